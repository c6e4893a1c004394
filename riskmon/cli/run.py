"""`run`, `serve` and `verify`."""

import logging
import random
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from riskmon.basics import logs
from riskmon.basics.wording import counted, printable
from riskmon.cli.options import DaskOption, HomeOption, WorkersOption, date_option, workspace_of

if TYPE_CHECKING:
    from riskmon.basics.workers import Workers
    from riskmon.settings.workspace import Workspace

log = logging.getLogger(__name__)

_DIFFERENCES_SHOWN = 50


def run(
    context: typer.Context,
    as_of: Annotated[date | None, date_option("--as-of", "The last date. Default: today.")] = None,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Say what would be recomputed and withdrawn; change nothing."
        ),
    ] = False,
    workers: WorkersOption = None,
    dask: DaskOption = None,
    home: HomeOption = None,
) -> None:
    """Pull the sources, then forecast, judge, alert and mail whatever is new."""
    workspace = workspace_of(context)  # first, so that a fault in the settings is told at once

    from riskmon.basics.workers import Workers
    from riskmon.daily.run import daily_run

    today = workspace.today()
    if as_of and as_of > today:
        log.warning("%s has not come yet, so the run ends at %s.", as_of, today)
    as_of = min(as_of or today, today)
    if dry_run:
        _preview(workspace, as_of, Workers(workers, dask))
        return
    result = daily_run(workspace, as_of, Workers(workers, dask))
    counts = result.counts
    print(
        f"Run {result.id}, up to {as_of}: {counted(counts['funds'], 'fund')} updated, "
        f"{counted(counts['forecasts'], 'forecast')} made, {counts['judged']:,} judged, "
        f"{counted(counts['alerts'], 'alert')} recorded, {counted(counts['messages'], 'message')}."
    )
    if counts["corrections"]:
        print(f"The sources corrected {counted(counts['corrections'], 'NAV')}; see v_nav_revision.")
    for path in result.mail_files:
        print(f"Mail:   {path}")
    if result.report:
        print(f"Report: {result.report}")
    if result.problems:
        raise typer.Exit(1)


def _preview(workspace: "Workspace", as_of: date, workers: "Workers") -> None:
    from riskmon.cli.preview import print_preview
    from riskmon.daily.dry_run import dry_run

    preview = dry_run(workspace, as_of, workers)
    print_preview(preview, as_of)
    if preview.problems:
        raise typer.Exit(1)


def verify(
    context: typer.Context,
    fund: Annotated[list[str] | None, typer.Option(help="Only this fund; may be repeated.")] = None,
    sample: Annotated[
        int | None, typer.Option(min=1, help="Only so many funds, at random.")
    ] = None,
    home: HomeOption = None,
) -> None:
    """Recompute stored forecasts, statistics and stress tests from the stored NAVs and settings."""
    from riskmon.admin.verify import reason_to_skip, verify_fund
    from riskmon.admin.verify_stress import verify_stress
    from riskmon.basics.logs import progress_bar
    from riskmon.store.database import connect, snapshot
    from riskmon.store.forecasts import fund_state
    from riskmon.store.inputs import assets

    checked, forecasts, faults = 0, 0, 0
    with connect(workspace_of(context)) as connection:
        with snapshot(connection):
            named = [assets.require(connection, "fund", code) for code in fund or ()]
            ids = [
                state.id for state in fund_state.read_states(connection, date.max, named or None)
            ]
        if sample:
            ids = sorted(random.sample(ids, min(sample, len(ids))))
        with progress_bar("Verifying funds", len(ids)) as step:
            for fund_id in ids:
                with snapshot(connection):
                    (state,) = fund_state.read_states(connection, date.max, [fund_id])
                    code = printable(state.code)
                    if reason := reason_to_skip(connection, state):
                        log.warning("%s was left out: %s.", code, reason)
                        continue
                    count, differences = verify_fund(connection, state)
                for difference in differences[:_DIFFERENCES_SHOWN]:
                    print(f"{code}: {printable(difference)}")
                if len(differences) > _DIFFERENCES_SHOWN:
                    print(f"{code}: and {len(differences) - _DIFFERENCES_SHOWN:,} more")
                checked, forecasts, faults = (
                    checked + 1,
                    forecasts + count,
                    faults + len(differences),
                )
                step()
        stress = verify_stress(connection, ids)
    for code, difference in stress.differences[:_DIFFERENCES_SHOWN]:
        print(printable(f"{code}: {difference}"))
    print(
        f"Recomputed {counted(forecasts, 'forecast')} of {counted(checked, 'fund')}: "
        f"{counted(faults, 'difference')}."
    )
    if stress.tests or stress.overtaken:
        later = f" {stress.overtaken:,} more used data that has since changed." * bool(
            stress.overtaken
        )
        wrong = counted(len(stress.differences), "difference")
        print(f"Recomputed {counted(stress.tests, 'stress test')}: {wrong}.{later}")
    if faults or stress.differences:
        raise typer.Exit(1)


def serve(
    context: typer.Context,
    workers: WorkersOption = None,
    dask: DaskOption = None,
    home: HomeOption = None,
) -> None:
    """Run on the schedule, catch up after downtime, and retry failed runs and unsent mail."""
    from riskmon.service.scheduler import Pace, Service

    if logs.current_format() is logs.LogFormat.TEXT:
        logs.configure(logs.LogFormat.TIMED)
    given = {"--workers": workers, "--dask": dask}
    options = [f"{flag}={value}" for flag, value in given.items() if value is not None]
    Service(workspace_of(context), options, Pace()).serve()
