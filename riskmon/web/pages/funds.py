"""The dashboard and the models, a page of funds at a time, and each fund's own page."""

import threading
from collections import Counter
from datetime import UTC, datetime
from typing import Any

from starlette.responses import Response

from riskmon.alerts.kinds import topic_of
from riskmon.publishing.dashboard import read_extras
from riskmon.reports.desk_paths import fund_path
from riskmon.reports.pages.dashboard import (
    COLUMNS,
    FundLine,
    as_csv,
    dashboard_context,
    fund_lines,
    sorted_by,
)
from riskmon.reports.pages.fund import fund_context
from riskmon.reports.pages.overview import Grid, OverviewFigures
from riskmon.service.status import in_trouble
from riskmon.store.alerting import reviews
from riskmon.store.database import snapshot
from riskmon.store.inputs import assets
from riskmon.store.queries import desk, reporting
from riskmon.web.pages import alerts
from riskmon.web.visit import PAGE_SIZE, Refusal, Visit, download, log_failures, not_found

# The further tests import numba and load its kernels, which two threads cannot safely do at once.
COMPUTING = threading.Lock()


def first_page(visit: Visit) -> Response:
    """The dashboard. Links in earlier mail ask for the waiting alerts here."""
    asks_for_alerts = "kind" in visit.query or visit.query.get("show") == "acknowledged"
    return alerts.waiting(visit) if asks_for_alerts else dashboard(visit)


def dashboard(visit: Visit) -> Response:
    sort = visit.query.get("sort", "")
    with snapshot(visit.connection):
        # Any order but the usual one needs every fund's figures.
        grid, figures, context = _grid(visit, paged=sort.lstrip("-") not in COLUMNS)
        if sort.lstrip("-") in COLUMNS:
            everyone = _lines(visit, grid, figures, count_all="overshootings" in sort)
            shown = {line.values.fund for line in visit.on_page(everyone)}
            grid.rows = [row for row in grid.rows if row.code in shown]
        lines = _lines(visit, grid, figures)
    trouble = in_trouble(visit.connection, visit.workspace, datetime.now(UTC))
    context |= dashboard_context(lines, PAGE_SIZE) | {"sort": sort, "trouble": trouble}
    return visit.page("records/overview", context)


def export(visit: Visit) -> Response:
    with snapshot(visit.connection):
        grid, figures, context = _grid(visit, paged=False)
        lines = _lines(visit, grid, figures, count_all=True)
    return download(as_csv(lines), f"funds-{context['as_of']}.csv", "text/csv")


def models(visit: Visit) -> Response:
    with snapshot(visit.connection):
        _, _, context = _grid(visit, paged=True)
    return visit.page("records/models", context)


def _lines(
    visit: Visit, grid: Grid, figures: OverviewFigures, *, count_all: bool = False
) -> list[FundLine]:
    """The grid's rows, in the order that the query asks for."""
    by_code = {fund.code: fund for fund in figures.funds}
    funds, settings = [by_code[row.code] for row in grid.rows], visit.settings
    extras = read_extras(visit.connection, settings, visit.as_of, funds, count_all=count_all)
    lines, sort = (
        fund_lines(settings, grid, figures, extras, "/waiting"),
        visit.query.get("sort", ""),
    )
    if sort.lstrip("-") in COLUMNS:
        return sorted_by(lines, sort.lstrip("-"), reverse=sort.startswith("-"))
    return lines


def _grid(visit: Visit, *, paged: bool) -> tuple[Grid, OverviewFigures, dict[str, Any]]:
    """The funds that the query asks for, worst first: this page's, or all."""
    connection, settings, visible = visit.connection, visit.settings, visit.visitor.funds
    words, tag = visit.query.get("words", "").strip(), visit.query.get("show", "")
    candidates = settings.funds.items() if words else ()
    named = [code for code, fund in candidates if words.casefold() in (fund.name or "").casefold()]
    with visit.figures() as reader:
        samples = reviews.read_alerts(connection, desk.one_open_alert_a_rule(connection))
        ranks = {(alert.kind, alert.rule): topic_of(alert).rank for alert in samples}
        search = desk.FundSearch(visible, words, named, tag)
        span = (visit.skipped, PAGE_SIZE) if paged else (0, None)
        left = {code: own.topics(visit.as_of)[0].rank for code, own in reader.unfinished.items()}
        ids, total = desk.find_funds(connection, search, ranks, left, *span)
        places = {fund_id: place for place, fund_id in enumerate(ids)}
        funds = sorted(reporting.funds(connection, visit.as_of, ids), key=lambda f: places[f.id])
        figures = reader.overview(funds, whole=False)
        tally = Counter(desk.tally(connection, visible))
    links = {fund.code: (fund_path(fund.code), "") for fund in funds}
    grid = Grid(settings, visit.as_of, figures, links)
    grid.sort()
    log_failures(grid.failures)
    context = {
        "as_of": visit.as_of,
        "fund_count": tally[""],
        "tally": tally,
        "most_rows": PAGE_SIZE,
        "pager": visit.pager(total),
        "words": words,
        "tag": tag,
    }
    return grid, figures, grid.context() | context


def show(visit: Visit) -> Response:
    connection = visit.connection
    code = visit.request.path_params["code"] or visit.query.get("code", "")
    with snapshot(connection), visit.figures() as reader:
        visit.require_fund(code)
        if not (ids := assets.ids_of(connection, "fund", [code]).values()):
            raise not_found("fund")
        if not (funds := reporting.funds(connection, visit.as_of, ids)):
            raise Refusal(404, f"This fund has no NAV up to {visit.as_of}, the latest run's date.")
        found = reader.fund_figures(funds, detailed=True)
    if not found:
        raise Refusal(500, "This fund's figures cannot be shown. Tell whoever runs riskmon.")
    with COMPUTING:
        context = fund_context(visit.settings, visit.as_of, found[0], on_desk=True)
    return visit.page("records/fund", context | {"as_of": visit.as_of})
