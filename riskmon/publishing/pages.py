"""The HTML report, from one consistent reading of the database."""

from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from datetime import date
from functools import partial
from pathlib import Path

from sqlalchemy import Connection

from riskmon.basics.files import replacing
from riskmon.basics.logs import progress_bar
from riskmon.basics.wording import listed, one_line
from riskmon.basics.workers import Workers, in_turn, open_executor
from riskmon.errors import RiskmonError
from riskmon.publishing.dashboard import read_extras
from riskmon.publishing.fund_figures import FigureReader
from riskmon.publishing.page_writer import PageWriter
from riskmon.publishing.stress import read_heat_map, worst_first
from riskmon.reports.pages import files
from riskmon.reports.pages.dashboard import as_csv, dashboard_context, fund_lines
from riskmon.reports.pages.overview import MOST_ALERTS, Grid, overview_context
from riskmon.reports.stress import MOST_FUNDS
from riskmon.results import Fund
from riskmon.settings.workspace import Workspace
from riskmon.store.database import snapshot
from riskmon.store.queries import reporting

_PAGES_A_TASK = 8  # the settings travel with each task


def publish(
    connection: Connection,
    workspace: Workspace,
    as_of: date,
    codes: Sequence[str] | None,
    folder: Path,
    *,
    detailed: bool = True,
    workers: int | None = None,
) -> Path:
    """Write the overview and return its path, with the pages of all funds or of `codes`.

    Call it outside a transaction. `workers` defaults to one for each core.
    """
    settings = workspace.settings
    writer = PageWriter(settings, workspace.home, as_of, folder)
    reader = FigureReader(connection, settings, as_of)
    with snapshot(connection):
        known = {fund.code: fund for fund in reporting.funds(connection, as_of)}
        named = known if codes is None else [code for code in codes if code in known]
        wanted = [known[code] for code in named]
        failures = _write_funds(wanted, reader, writer, Workers(workers), detailed)
        figures = reader.overview([*known.values()], whole=True)
        accounts = reader.accounts(figures.alerts[:MOST_ALERTS])
        pages, tested = (
            files.existing_pages(folder, known),
            worst_first(connection, settings, as_of),
        )
        grid = Grid(settings, as_of, figures, pages)
        grid.sort()
        extras = read_extras(connection, settings, as_of, [known[row.code] for row in grid.rows])
        links = {code: link for code, (link, _) in pages.items()}
        heat_map = read_heat_map(connection, settings, as_of, tested[:MOST_FUNDS], links)
    if tested:
        writer.write("stress.html", "stress", heat_map | {"fund_count": len(tested)})
    context = overview_context(grid, figures.alerts, accounts) | {"has_stress": bool(tested)}
    lines = fund_lines(settings, grid, figures, extras, "")
    writer.write("models.html", "models", context)
    with replacing(folder / "funds.csv", durable=False) as file:
        file.write(as_csv(lines))
    dashboard = dashboard_context(lines, context["most_rows"]) | {
        "partly_counted": not extras.all_counted
    }
    overview = writer.write("index.html", "overview", context | dashboard)
    if failures := reader.failures | failures | grid.failures:
        first = one_line(next(iter(failures.values()))).rstrip(".")
        raise RiskmonError(
            f"The report was written without new figures for {listed([*map(repr, failures)], 10)}: "
            f"{first}. Mend that, then run `riskmon report`."
        )
    return overview


def _write_funds(
    funds: Sequence[Fund],
    reader: FigureReader,
    writer: PageWriter,
    workers: Workers,
    detailed: bool,
) -> dict[str, str]:
    """Workers print some pages while the next are read. Returns, by fund, why one was not."""
    tasks = [funds[i : i + _PAGES_A_TASK] for i in range(0, len(funds), _PAGES_A_TASK)]
    failures: dict[str, str] = {}
    done = 0
    warm_up = partial(writer.warm_up, detailed=detailed)
    with (
        open_executor(workers, len(tasks), warm_up) as (executor, width),
        progress_bar("Writing pages", len(funds)) as step,
    ):
        read = (reader.fund_figures(task, detailed=detailed) for task in tasks)
        sent = (executor.submit(writer.write_funds, figures) for figures in read)
        try:
            for task, future in zip(tasks, in_turn(sent, width), strict=True):
                failures |= future.result()
                done += len(task)
                for _ in task:
                    step()
        except BrokenExecutor:
            cause = "A worker process died, perhaps for lack of memory"
            failures |= {fund.code: cause for fund in funds[done:]}
    return failures
