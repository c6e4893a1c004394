"""The HTML report, from one consistent reading of the database."""

import logging
from collections import deque
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from datetime import date
from functools import partial
from pathlib import Path

from sqlalchemy import Connection

from riskmon.daily.dossiers import Archive
from riskmon.daily.executors import Workers, open_executor
from riskmon.daily.press import FundPage, Press
from riskmon.errors import RiskmonError, UsageError
from riskmon.progress import progress_bar
from riskmon.reports import files
from riskmon.reports.figures import listed, one_line
from riskmon.reports.fund_page import MOST_ISSUES
from riskmon.reports.overview import headline_level, overview_context
from riskmon.reports.period import Period
from riskmon.store import reporting
from riskmon.store.database import snapshot
from riskmon.workspace import Workspace

_log = logging.getLogger(__name__)

_PAGES_A_TASK = 8  # the settings travel with each task


def publish(
    connection: Connection,
    workspace: Workspace,
    as_of: date,
    funds: Collection[str] | None,
    folder: Path,
    *,
    detailed: bool = True,
    workers: int | None = None,
) -> Path:
    """Write the pages of `funds` (None: all) and the overview, and return the overview's path.

    Call it outside a transaction. `workers` defaults to one for each core.
    """
    settings = workspace.settings
    press = Press(settings, workspace.home, as_of, folder)
    archive = Archive(connection, settings, as_of)
    with snapshot(connection):
        known = {fund.code: fund for fund in reporting.funds(connection, as_of)}
        level = headline_level(settings)
        latest = reporting.latest_forecasts(connection, settings.official, level, as_of)
        wanted = [code for code in known if funds is None or code in funds]
        issues = reporting.data_issues(connection, wanted, as_of, MOST_ISSUES + 1)

        def read(codes: Sequence[str]) -> list[FundPage]:
            # A failed query would otherwise spoil the transaction for the other funds.
            with connection.begin_nested():
                return [
                    FundPage(own, archive.window(own.fund) if detailed and own.forecasts else None)
                    for own in archive.dossiers([known[c] for c in codes], known, latest, issues)
                ]

        tasks = [wanted[i : i + _PAGES_A_TASK] for i in range(0, len(wanted), _PAGES_A_TASK)]
        warm_up = partial(press.warm_up, detailed=detailed)
        with (
            open_executor(Workers(workers), len(tasks), warm_up) as (executor, width),
            progress_bar("Writing pages", len(wanted)) as step,
        ):
            queue = _PrintQueue(read, press, executor, step)
            for codes in tasks:
                queue.add(codes)
                queue.wait(leave=2 * (width - 1))
            verdicts = reporting.verdicts(connection, as_of)
            alerts = reporting.open_alerts(connection, as_of)
            queue.wait(leave=0)
    dates = files.page_dates(folder / files.FUND_FOLDER)
    context = overview_context(settings, as_of, [*known.values()], verdicts, latest, alerts, dates)
    overview = press.print("index.html", "overview", context)
    if failed := [code for code in wanted if code in queue.failures]:
        first = one_line(queue.failures[failed[0]]).rstrip(".")
        raise RiskmonError(
            f"The report was written without a new page for {listed([*map(repr, failed)], 10)}: "
            f"{first}. Mend that, then run `riskmon report`."
        )
    return overview


def publish_period(
    connection: Connection,
    workspace: Workspace,
    period: Period,
    as_of: date,
    code: str | None,
    folder: Path,
) -> Path:
    """Write the overshooting report of one fund (None: all), as far as `as_of`."""
    settings = workspace.settings
    if settings.rules.level not in settings.levels:
        raise UsageError(
            f"Overshootings are counted at {settings.rules.level}, which is not among `levels`. "
            "Add it there, or change rules.level."
        )
    if period.first > as_of:
        raise UsageError(f"{period.name} begins after {as_of}. Name an earlier period.")
    press = Press(settings, workspace.home, min(as_of, period.last), folder)
    archive = Archive(connection, settings, press.as_of)
    with snapshot(connection):
        funds = [f for f in reporting.funds(connection, press.as_of) if code in (None, f.code)]
        rows = [archive.period_row(fund, period) for fund in funds]
    rows.sort(key=lambda row: (not row["reportable"], -len(row["overshootings"])))
    suffix = ".html" if code is None else f"-{files.page_name(code)}"
    name = f"overshootings-{period.name}{suffix}"
    return press.print(name, "period", {"period": period, "funds": rows})


class _PrintQueue:
    """Workers print some funds' pages while this process reads the next."""

    def __init__(
        self,
        read: Callable[[Sequence[str]], list[FundPage]],
        press: Press,
        executor: Executor,
        step: Callable[[], None],
    ) -> None:
        self.failures: dict[str, str] = {}
        self._read, self._press, self._executor, self._step = read, press, executor, step
        self._queued: deque[tuple[Sequence[str], Future[dict[str, str]]]] = deque()

    def add(self, codes: Sequence[str]) -> None:
        pages = self._readable(codes)
        try:
            self._queued.append((codes, self._executor.submit(self._press.print_funds, pages)))
        except BrokenExecutor:
            self._lose(codes)

    def wait(self, leave: int) -> None:
        while len(self._queued) > leave:
            codes, future = self._queued.popleft()
            try:
                self.failures |= future.result()
            except BrokenExecutor:
                self._lose(codes)
            for _ in codes:
                self._step()

    def _readable(self, codes: Sequence[str]) -> list[FundPage]:
        try:
            return self._read(codes)
        except Exception as error:
            if len(codes) == 1:
                _log.debug("The page of %r could not be read", codes[0], exc_info=True)
                self.failures[codes[0]] = str(error)
                return []
        return [page for code in codes for page in self._readable([code])]

    def _lose(self, codes: Sequence[str]) -> None:
        self.failures |= dict.fromkeys(codes, "A worker process died, perhaps for lack of memory")
