"""The report's overview, a page of funds at a time, and each fund's page, from current data."""

import threading
from collections import Counter

from starlette.responses import Response

from riskmon.alerts.kinds import topic_of
from riskmon.reports.desk_paths import fund_path
from riskmon.reports.pages.fund import fund_context
from riskmon.reports.pages.overview import Grid
from riskmon.store.alerting import reviews
from riskmon.store.database import snapshot
from riskmon.store.inputs import assets
from riskmon.store.queries import desk, reporting
from riskmon.web.visit import PAGE_SIZE, Refusal, Visit, log_failures, not_found

# The further tests import numba and load its kernels, which two threads cannot safely do at once.
COMPUTING = threading.Lock()


def overview(visit: Visit) -> Response:
    connection, settings, visible = visit.connection, visit.settings, visit.visitor.funds
    words, tag = visit.query.get("words", "").strip(), visit.query.get("show", "")
    candidates = settings.funds.items() if words else ()
    named = [code for code, fund in candidates if words.casefold() in (fund.name or "").casefold()]
    with snapshot(connection), visit.figures() as reader:
        samples = reviews.read_alerts(connection, desk.one_open_alert_a_rule(connection))
        ranks = {(alert.kind, alert.rule): topic_of(alert).rank for alert in samples}
        search = desk.FundSearch(visible, words, named, tag)
        ids, total = desk.find_funds(connection, search, ranks, visit.skipped, PAGE_SIZE)
        funds = sorted(reporting.funds(connection, visit.as_of, ids), key=lambda f: ids.index(f.id))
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
    return visit.page("records/overview", grid.context() | context)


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
