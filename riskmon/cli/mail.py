"""riskmon mail ..."""

import logging
from datetime import UTC, datetime
from typing import Annotated

import typer

from riskmon.basics.wording import counted
from riskmon.cli.options import HomeOption, workspace_of
from riskmon.errors import RiskmonError, UsageError

log = logging.getLogger(__name__)

app = typer.Typer(help="Try the mail settings, and look after unsent mail.", no_args_is_help=True)

Messages = Annotated[
    list[int] | None, typer.Argument(metavar="[MESSAGE]...", help="Numbers, as in `status`.")
]
Addresses = Annotated[list[str] | None, typer.Option(metavar="ADDRESS", help="May be repeated.")]

_TEST = "This is a test from riskmon. Its messages reach you this way, and nothing needs doing."


@app.command()
def test(
    context: typer.Context,
    to: Addresses = None,
    home: HomeOption = None,
) -> None:
    """Send a test message to email.to and chat, or to --to, and show the server's answer."""
    from riskmon.channels.chat import rooms
    from riskmon.channels.registry import send_text
    from riskmon.settings.workspace import SETTINGS_FILE

    workspace = workspace_of(context)
    email = workspace.settings.email
    recipients = _addresses(to) or [*(email.to if email.host else ()), *rooms(workspace)]
    if not email.host and (to or not recipients):
        raise UsageError(
            f"{workspace.home / SETTINGS_FILE} has no email.host, so messages are only written "
            "to mail/. Set email.host and email.to."
        )
    failed = False
    for recipient in recipients:
        reply = send_text(workspace, recipient, "riskmon: test message", _TEST)
        if reply.error:
            log.error("Not sent to %s. %s", recipient, reply.error)
            failed = True
        else:
            print(f"Sent to {recipient}: {reply.detail}")
    if failed:
        raise typer.Exit(1)


@app.command()
def retry(
    context: typer.Context,
    messages: Messages = None,
    to: Addresses = None,
    home: HomeOption = None,
) -> None:
    """Send refused mail again, by default that of the last 30 days, and try all that waits.

    With --to, it goes to that address instead of the refused one.
    """
    from riskmon.daily.deliver import deliver
    from riskmon.service.status import REFUSAL_SHOWN
    from riskmon.store.alerting import outbox
    from riskmon.store.database import connect_to_change

    workspace, addresses, now = workspace_of(context), _addresses(to), datetime.now(UTC)
    with connect_to_change(workspace) as connection:
        with connection.begin():
            refused = outbox.refused(connection, None if messages else now - REFUSAL_SHOWN)
            if unknown := sorted(set(messages or ()) - set(refused)):
                raise RiskmonError(
                    f"Message {unknown[0]} was not refused. `riskmon status` lists those that were."
                )
            queued = outbox.requeue(connection, messages or refused, addresses)
        report = deliver(connection, workspace, now=now, force=True)
    for error in report.errors:
        log.error("%s", error)
    print(
        f"Queued {counted(queued, 'message')} again. Sent {report.sent + len(report.written):,}; "
        f"{report.waiting:,} waiting."
    )
    if report.errors:
        raise typer.Exit(1)


@app.command()
def drop(
    context: typer.Context, messages: Messages = None, to: Addresses = None, home: HomeOption = None
) -> None:
    """Stop trying these messages, or all for this address. They count as refused."""
    from riskmon.store.alerting import outbox
    from riskmon.store.database import connect
    from riskmon.store.locks import Lock, wait_in_transaction

    if not (messages or to):
        raise UsageError("Name the messages, or an address with --to. `riskmon status` lists them.")
    with connect(workspace_of(context)) as connection, connection.begin():
        wait_in_transaction(connection, Lock.MAIL)
        count = outbox.give_up(connection, messages or (), _addresses(to))
    if not count:
        raise RiskmonError("No such mail waits. `riskmon status` lists what does.")
    print(f"Dropped {count:,} waiting. `riskmon mail retry` brings them back.")


def _addresses(given: list[str] | None) -> list[str]:
    from email.utils import parseaddr

    from riskmon.settings.fields import one_address

    try:
        return [parseaddr(one_address(text))[1] for text in given or ()]
    except ValueError as error:
        raise UsageError(f"--to: {error}.") from None
