"""One daily run, from the lock to the heartbeat."""

import logging
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from sqlalchemy import Connection

from riskmon.basics.workers import Workers, head_start
from riskmon.daily.aftermath import compare_issued_reports, end_alerts_of_closed_funds
from riskmon.daily.announce import announce
from riskmon.daily.context import RunContext
from riskmon.daily.deliver import deliver
from riskmon.daily.forecasting.batches import advance_funds
from riskmon.daily.forecasting.task import warm_up
from riskmon.daily.heartbeat import beat
from riskmon.daily.holdings import read_the_holdings
from riskmon.daily.pull import pull_sources
from riskmon.daily.rules import apply_rules
from riskmon.daily.setbacks import cause_of, contained, note_refused_mail, warn_plainly
from riskmon.daily.stress import stress_funds
from riskmon.daily.watch import watch_data
from riskmon.errors import RiskmonError
from riskmon.loading.refresh import begin_input
from riskmon.publishing.pages import publish
from riskmon.settings.workspace import Workspace
from riskmon.store import runs
from riskmon.store.bulk import analyze_grown
from riskmon.store.database import DATABASE_ERRORS, connect, connect_to_change
from riskmon.store.inputs import assets, loads
from riskmon.store.locks import Lock, try_for_session

log = logging.getLogger(__name__)

# The server takes a moment to notice that a killed run's connection has gone.
_LOCK_PATIENCE_SECONDS = 3
_MANY_FUNDS = 2000  # their file takes as long to load as the kernels do
_MOST_PAGES = 32  # of the funds in a digest; nobody opens thousands
_COUNTED = ("navs", "corrections", "funds", "forecasts", "judged", "alerts", "messages")


@dataclass(frozen=True)
class RunResult:
    """What a run did. It went well if there are no `problems`."""

    id: int
    counts: dict[str, int]
    problems: list[str]
    mail_files: list[Path]
    report: Path | None


def daily_run(workspace: Workspace, as_of: date, workers: Workers) -> RunResult:
    """Do every step, whichever fails. Only the database or a signal ends a run early."""
    with connect_to_change(workspace) as connection:
        take_run_lock(connection)
        with connection.begin():
            for dead in runs.mark_dead(connection):
                log.warning("Run %d died before it finished; this one takes up its work.", dead)
            run_id = runs.start(connection, as_of, workspace.settings.recorded())
        run = RunContext(workspace, connection, run_id, as_of)
        failures: list[str] = []  # of whole steps, which `serve` retries until they succeed
        try:
            _work_out_news(run, workers, failures)
            funds, mail_files = _tell(run, failures)
            told = len(run.problems)
            report = _refresh_report(run, workers, funds)
            if len(run.problems) > told:
                mail_files += _tell(run, failures, again=True)[1]
        except BaseException as error:
            run.problems.insert(0, cause_of(error))
            # The run's own connection may be what failed.
            with suppress(RiskmonError, *DATABASE_ERRORS), connect(workspace) as another:
                _finish(another, run, "failed")
            raise
        status = "failed" if failures else "partial" if run.problems else "ok"
        counts = _finish(connection, run, status)
    if not run.problems:
        beat(workspace)
    return RunResult(run_id, counts, run.problems, mail_files, report)


def take_run_lock(connection: Connection) -> None:
    """Hold the lock until the connection closes. Raises RiskmonError if another run has it."""
    deadline = time.monotonic() + _LOCK_PATIENCE_SECONDS
    while not try_for_session(connection, Lock.RUN):
        if time.monotonic() > deadline:
            raise RiskmonError("Another run is working on this database. Try again when it ends.")
        time.sleep(0.1)


def _work_out_news(run: RunContext, workers: Workers, failures: list[str]) -> None:
    connection = run.connection
    with head_start(workers, warm_up if _is_large(run) else None) as ready:
        with contained(run, "The sources could not be pulled", failures):
            pull_sources(run)
        with contained(run, "The loaded NAVs could not be taken in", failures), connection.begin():
            begin_input(connection, run.settings.data)
            loads.adopt_loads(connection, run.id)
            analyze_grown(connection)
        with contained(run, "The forecasts are incomplete", failures):
            advance_funds(run, ready)
    with connection.begin():
        analyze_grown(connection)
    with contained(run, "Limits and exceedances were not checked", failures):
        apply_rules(run)
    with contained(run, "Suspect, overdue and frozen NAVs were not checked", failures):
        watch_data(run)
    with contained(run, "The stress tests are incomplete", failures):
        stress_funds(run)
    with contained(run, "Closed funds and issued reports were not checked", failures):
        end_alerts_of_closed_funds(run)
        compare_issued_reports(run)
    with contained(run, "NAVs were not compared with the holdings", failures):
        read_the_holdings(run)
    with contained(run, "Refused mail was not looked for", failures):
        note_refused_mail(run)


def _is_large(run: RunContext) -> bool:
    """True if there are so many funds that the workers should get ready during the pull."""
    with run.connection.begin():
        funds = len(assets.all_codes(run.connection, "fund"))
    return funds >= _MANY_FUNDS


def _tell(
    run: RunContext, failures: list[str], *, again: bool = False
) -> tuple[list[str], list[Path]]:
    """Queue the digest and empty the outbox. Gives the digest's funds and the files written."""
    funds: list[str] | None = None
    with contained(run, "The digest could not be written", failures):
        funds = announce(run)
    if funds is None:
        warn_plainly(run.connection, run.workspace, run.id, "\n".join(failures))
    mail = deliver(run.connection, run.workspace, now=datetime.now(UTC), force=not again)
    for error in mail.errors:
        if error in mail.unheard:
            run.problem(error)
        else:
            log.warning("%s", error)
    return funds or [], mail.written


def _refresh_report(run: RunContext, workers: Workers, funds: list[str]) -> Path | None:
    with contained(run, "The report is incomplete", []):
        return publish(
            run.connection,
            run.workspace,
            run.as_of,
            funds[:_MOST_PAGES],
            run.workspace.reports,
            detailed=len(funds) <= run.settings.report.detailed_pages,
            # A Dask client leaves threads behind, beside which a fork is not safe.
            workers=1 if workers.dask else workers.count,
        )
    return None


def _finish(connection: Connection, run: RunContext, status: str) -> dict[str, int]:
    counts = {name: run.counts[name] for name in _COUNTED}
    with connection.begin():
        runs.finish(connection, run.id, status, counts, "\n".join(run.problems) or None)
    return counts
