"""`alerts`: the review trail."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskmon.alerts.kinds import ALERT_KINDS, describe
from riskmon.alerts.records import Alert
from riskmon.basics.wording import counted, listed, printable
from riskmon.cli.options import (
    FormatOption,
    HomeOption,
    date_option,
    filled,
    parse_date,
    workspace_of,
)
from riskmon.cli.output import Format, print_rows
from riskmon.errors import UsageError
from riskmon.review.signature import LONGEST_NOTE, Signature

if TYPE_CHECKING:
    from sqlalchemy import Connection

log = logging.getLogger(__name__)

app = typer.Typer(no_args_is_help=True, help="Review alerts, duties and requests.")

By = Annotated[str, typer.Option(parser=filled, metavar="NAME", help="Who does this.")]
Note = Annotated[
    str,
    typer.Option(
        parser=filled, metavar="TEXT", help=f"For the record; up to {LONGEST_NOTE:,} characters."
    ),
]
LossDay = Annotated[date, typer.Argument(parser=parse_date, metavar="DATE", help="Of the loss.")]
Fund = Annotated[str | None, typer.Option(help="Only this fund.")]
Kind = Annotated[str | None, typer.Option(help=f"Only this kind: {', '.join(ALERT_KINDS)}.")]

_SIGNED_IN = " (signed in)"
_LISTED = ("id", "kind", "severity", "fund", "model", "level", "opened_on", "resolved_on")


@contextmanager
def transaction(context: typer.Context) -> Iterator["Connection"]:
    from riskmon.store.database import connect

    with connect(workspace_of(context)) as connection, connection.begin():
        yield connection


def _record(alert: Alert) -> dict[str, Any]:
    fields = {name: getattr(alert, name) for name in (*_LISTED, "acknowledged_by")}
    return fields | {"summary": describe(alert)}


@app.command("list")
def list_alerts(
    context: typer.Context,
    everything: Annotated[bool, typer.Option("--all", help="Resolved ones too.")] = False,
    challengers: Annotated[
        bool, typer.Option("--challengers", help="Those of challenger models too.")
    ] = False,
    fund: Fund = None,
    kind: Kind = None,
    form: FormatOption = Format.TABLE,
    home: HomeOption = None,
) -> None:
    """Show the open alerts, the most serious first."""
    from riskmon.store.alerting import reviews
    from riskmon.store.inputs import assets

    if kind not in (None, *ALERT_KINDS):
        raise UsageError(f"--kind is one of {', '.join(ALERT_KINDS)}.")
    challengers |= workspace_of(context).settings.alerts.challengers is True
    with transaction(context) as connection:
        if fund is not None:
            assets.require(connection, "fund", fund)
        found = reviews.list_alerts(connection, resolved=everything, fund=fund, kind=kind)
    alerts = [alert for alert in found if challengers or not alert.challenger]
    columns = [*_LISTED, "acknowledged_by", "summary"]
    records = [_record(alert) for alert in alerts]
    if form is Format.TABLE:
        columns[-1] = "when it opened"
        if not everything:
            columns.remove("resolved_on")
        for alert, row in zip(alerts, records, strict=True):
            # A long line for each challenger would bury the rest.
            row["when it opened"] = None if alert.challenger else row["summary"]
    if alerts or form is not Format.TABLE:
        print_rows(columns, ([row[name] for name in columns] for row in records), form)
    else:
        print("No alerts." if everything else "No open alerts.")
    if form is Format.TABLE and (hidden := len(found) - len(alerts)):
        log.info("--challengers adds %s on challenger models.", counted(hidden, "alert"))


@app.command()
def show(
    context: typer.Context,
    alert_id: Annotated[int, typer.Argument(metavar="ID", help="The alert's id.")],
    home: HomeOption = None,
) -> None:
    """Show one alert, what it said earlier, and all that was sent and done about it."""
    from riskmon.alerts.kinds import kind_named
    from riskmon.publishing import record
    from riskmon.review.settle import suspect_dates
    from riskmon.store.alerting import reviews

    workspace = workspace_of(context)
    with transaction(context) as connection:
        (alert,) = reviews.read_alerts(connection, [alert_id])
        revisions = reviews.revisions(connection, alert_id)
        trail = reviews.trail(connection, alert, suspect_dates(alert))
        causes = record.causes_of_alerts(connection, workspace.settings, [alert] * alert.withdrawn)
    state = {"state": alert.state, "because of": causes.get(alert.id), "note": alert.note}
    _print_facts({**_record(alert), **state, "continued_by": alert.continued_by, **alert.facts})
    if suspect_dates(alert) and alert.state == "open":
        remedies = kind_named(alert.kind).remedies(alert, workspace.settings, workspace.today())
        print("\nOne of these explains it:", *remedies, sep="\n  ")
    for earlier in revisions:
        print(f"\nBefore run {earlier.run_id}, as of {earlier.as_of}, restated it:")
        then = {name: getattr(earlier, name) for name in ("severity", "opened_on", "resolved_on")}
        _print_facts(then | earlier.facts, "  ")
    if trail:
        print()
        entries = (
            [f"{e.at:%Y-%m-%d %H:%M %Z}", e.what, e.who + _SIGNED_IN * bool(e.signed_in), e.said]
            for e in trail
        )
        print_rows(["when", "what", "who", "note"], entries, Format.TABLE)


def _print_facts(facts: Mapping[str, Any], indent: str = "") -> None:
    for name, value in facts.items():
        if value is not None and name != "commands":
            print(f"{indent}{name:<15} {printable(str(value))}")


@app.command()
def ack(
    context: typer.Context,
    ids: Annotated[list[int], typer.Argument(metavar="ID...", help="One or more alerts' ids.")],
    by: By,
    note: Note,
    owner: Annotated[str | None, typer.Option(help="Of a breach: who is to end it.")] = None,
    cause: Annotated[str | None, typer.Option(help="Of a breach: trades or market.")] = None,
    plan: Annotated[str | None, typer.Option(help="Of a breach: how it is to be ended.")] = None,
    home: HomeOption = None,
) -> None:
    """Acknowledge alerts. That ends their reminders; they stay open until the data clears them."""
    from riskmon.review.actions import Case, acknowledge

    with transaction(context) as connection:
        alerts = acknowledge(connection, ids, Signature(by, note), Case(owner, cause, plan))
    for alert in alerts:
        ended = "" if alert.state == "open" else f" It was already {alert.state}."
        print(f"Alert {alert.id} is acknowledged by {printable(by)}.{ended}")


@app.command("note")
def note_funds(
    context: typer.Context,
    funds: Annotated[list[str], typer.Argument(metavar="FUND...", help="One or more codes.")],
    day: LossDay,
    by: By,
    note: Note,
    home: HomeOption = None,
) -> None:
    """Record a reviewer's note on these funds' exceedances of a day, for the period report."""
    from riskmon.review.actions import note_exceedances

    with transaction(context) as connection:
        noted = note_exceedances(connection, funds, day, Signature(by, note))
    _print_noted(noted, day)


@app.command("note-day")
def note_whole_day(
    context: typer.Context, day: LossDay, by: By, note: Note, home: HomeOption = None
) -> None:
    """Record one note on all of a day's exceedances of the official VaR that have none yet."""
    from riskmon.review.actions import note_day

    with transaction(context) as connection:
        noted = note_day(connection, workspace_of(context).settings, day, Signature(by, note))
    _print_noted(noted, day)


def _print_noted(funds: list[str], day: date) -> None:
    print(f"Noted for {printable(listed(funds, 20))} on {day}.")


@app.command()
def silence(
    context: typer.Context,
    by: By,
    reason: Note,
    until: Annotated[date, date_option("--until", "The last silent day.")],
    ids: Annotated[
        list[int] | None,
        typer.Argument(metavar="[ID]...", help="These, and any of the same rule and severity."),
    ] = None,
    fund: Fund = None,
    kind: Kind = None,
    model: Annotated[str | None, typer.Option(help="Only this model.")] = None,
    home: HomeOption = None,
) -> None:
    """Keep alerts out of the mail until a date. They are still recorded."""
    from riskmon.review import actions, approval
    from riskmon.store.database import connect

    if bool(ids) == bool(fund or kind or model):
        raise UsageError(
            "Give either an alert's id, or at least one of --fund, --kind and --model."
        )
    workspace = workspace_of(context)
    with connect(workspace) as connection:
        with connection.begin():
            if ids:
                scopes = actions.scopes_of_alerts(connection, ids)
            else:
                scopes = [actions.scope_matching(connection, workspace.settings, fund, kind, model)]
        print(
            approval.silence(connection, workspace.settings, scopes, until, Signature(by, reason))
        )
    log.info("`riskmon alerts lift NUMBER` ends a silence sooner.")


@app.command()
def silences(
    context: typer.Context, form: FormatOption = Format.TABLE, home: HomeOption = None
) -> None:
    """Show the silences in force."""
    from riskmon.store import runs
    from riskmon.store.alerting import reviews

    with transaction(context) as connection:
        found = reviews.standing_silences(connection, runs.latest_as_of(connection) or date.min)
    columns = ["id", "until", "fund", "kind", "model", "level", "author", "reason"]
    rows = (
        (s.id, s.date, s.fund, s.kind, s.model, s.level, s.author, s.note, s.rule, s.severity)
        for s in found
    )
    print_rows([*columns, "rule", "severity"], rows, form)


@app.command()
def lift(
    context: typer.Context,
    numbers: Annotated[list[int], typer.Argument(metavar="ID...", help="The silences' ids.")],
    by: By,
    note: Note,
    home: HomeOption = None,
) -> None:
    """End silences early."""
    from riskmon.review import actions

    with transaction(context) as connection:
        actions.lift(connection, numbers, Signature(by, note))
    for number in dict.fromkeys(numbers):
        print(f"Silence {number} is lifted.")
