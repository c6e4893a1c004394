"""Telling the readers of the run's own trouble: a step that failed, and mail that was refused."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from sqlalchemy import Connection

from riskmon.alerts.records import Notice
from riskmon.basics.logs import redact
from riskmon.channels.plain import plain_message
from riskmon.daily.context import RunContext
from riskmon.daily.deliver import queue
from riskmon.errors import RiskmonError
from riskmon.settings.workspace import Workspace
from riskmon.store.alerting import notices, outbox
from riskmon.store.database import DATABASE_ERRORS, explain, is_database_fault

log = logging.getLogger(__name__)

_REFUSAL_IS_NEWS = timedelta(days=30)


@contextmanager
def contained(run: RunContext, what_failed: str, failures: list[str]) -> Iterator[None]:
    """Let the run go on if the step inside fails, unless the database is at fault.

    The failure joins the run's problems and `failures`, and becomes a notice for the digest.
    """
    try:
        yield
    except Exception as error:
        if is_database_fault(error):
            raise
        if not isinstance(error, (RiskmonError, OSError, *DATABASE_ERRORS)):
            log.exception("riskmon met an error that it did not expect. Please report this:")
        run.connection.rollback()
        run.failure(f"{what_failed}: {cause_of(error)}")
        failures.append(run.problems[-1])


def cause_of(error: BaseException) -> str:
    """Why a step or a run ended, in words that are safe to store and to mail."""
    if isinstance(error, DATABASE_ERRORS):
        return explain(error)
    if isinstance(error, KeyboardInterrupt):
        return "The run was told to stop."
    return redact(str(error) if isinstance(error, RiskmonError | OSError) else repr(error))


def warn_plainly(connection: Connection, workspace: Workspace, run_id: int, text: str) -> None:
    """Queue a message that needs no digest or template, for when those fail. Once a day."""
    today, subject = workspace.today().isoformat(), "riskmon cannot write its digest"
    advice = (
        "Until this is mended, silence does not mean that all is well. The news is kept, and "
        "comes with the first digest that can be written. `riskmon alerts list` shows the alerts."
    )
    with connection.begin():
        if notices.first_time(connection, "plain warning", [today]):
            everything = workspace.settings.email.to
            others = {name for fund in workspace.settings.funds.values() for name in fund.to}
            # The cause may name a fund, so it is only for those who follow them all.
            first = plain_message(workspace, everything, subject, f"{text}\n\n{advice}")
            messages = [replace(first, brief=(subject, advice))] + [
                plain_message(workspace, [name], subject, advice)
                for name in sorted(others.difference(everything))
            ]
            queue(connection, workspace, run_id, messages)


def note_refused_mail(run: RunContext) -> None:
    """A message whose news reached nobody is itself news, once."""
    connection, since = run.connection, datetime.now(UTC) - _REFUSAL_IS_NEWS
    with connection.begin():
        for message in outbox.unheard(connection, since, run.settings.email.to):
            facts = {
                "text": f'Message {message.id}, "{message.subject}", was refused for all its '
                f"recipients: {message.detail}",
                "commands": [f"riskmon mail retry {message.id}"],
            }
            notice = Notice("refused_mail", None, run.as_of, facts, str(message.id))
            notices.add(connection, [notice])
