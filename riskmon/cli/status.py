"""riskmon status"""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from riskmon.cli.options import HomeOption, workspace_of
from riskmon.cli.output import print_json

if TYPE_CHECKING:
    from riskmon.service.status import Status
    from riskmon.settings import ScheduleSettings

LISTED = 10


class StatusFormat(StrEnum):
    TABLE = "table"
    JSON = "json"


def status(
    context: typer.Context,
    check: Annotated[
        bool, typer.Option("--check", help="Exit 1 if runs, forecasts or mail have stopped.")
    ] = False,
    form: Annotated[
        StatusFormat, typer.Option("--format", help="How to print the result.")
    ] = StatusFormat.TABLE,
    home: HomeOption = None,
) -> None:
    """Show the last and the next run, late data, open alerts and unsent mail."""
    from riskmon.basics.wording import printable
    from riskmon.service.status import read_status
    from riskmon.store.database import connect

    workspace = workspace_of(context)
    with connect(workspace) as connection:
        state = read_status(connection, workspace, datetime.now(UTC))
    if form is StatusFormat.JSON:
        print_json(asdict(state))
    else:
        for label, lines in _sections(state, workspace.settings.schedule):
            if len(lines) > LISTED:
                lines = [*lines[:LISTED], f"and {len(lines) - LISTED:,} more; see --format json"]
            for index, line in enumerate(lines or ["none"]):
                print(f"{'' if index else label:14}{printable(line)}")
    if check and not state.ok:
        raise typer.Exit(1)


def _sections(state: "Status", schedule: "ScheduleSettings") -> Iterator[tuple[str, list[str]]]:
    from riskmon.service.status import clock_time

    yield "Health", state.problems or ["runs and mail are in order"]
    if run := state.last_run:
        started = clock_time(run.started_at, schedule)
        yield "Last run", [f"{run.status}: run {run.id}, as of {run.as_of}, started {started}"]
    else:
        yield "Last run", []
    serving = "`riskmon serve` is running" if state.serving else "`riskmon serve` is not running"
    yield "Next run", [f"{clock_time(state.next_run, schedule)}; {serving}"]
    yield "Funds", [f"{state.funds:,}"]
    if state.warming_up:
        yield "Warming up", [f"{fund}: too little history yet" for fund in state.warming_up]
    if state.unknown_funds:
        yield (
            "Unknown funds",
            [f"{f}: in riskmon.toml, but has no NAVs" for f in state.unknown_funds],
        )
    late = [feed for feed in state.late_feeds if not feed.file]
    yield "Late feeds", [f"{feed.source} since {feed.since}: {feed.error}" for feed in late]
    yield "Refused files", [f"{feed.since}: {feed.error}" for feed in state.late_feeds if feed.file]
    yield "Stale funds", [f"{fund.fund}: last NAV {fund.last_nav}" for fund in state.stale_funds]
    alerts = [f"{count:,} {severity}" for severity, count in state.open_alerts.items() if count]
    yield "Open alerts", [", ".join(alerts) or "none"]
    unsent = [
        f"message {copy.message} to {copy.recipient or 'the mail folder'}, next try "
        f"{clock_time(copy.next_attempt_at, schedule)}: {copy.detail or 'not tried yet'}"
        for copy in state.unsent_mail
    ]
    yield "Unsent mail", unsent
    refused = [
        f"message {copy.message} to {copy.recipient}: {copy.detail}" for copy in state.refused_mail
    ]
    again = ["`riskmon mail retry` sends it again"] if refused else []
    yield "Refused mail", [*refused, *again]
    yield "Database", [state.database]
