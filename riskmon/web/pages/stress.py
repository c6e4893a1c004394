"""The heat map of funds by scenario, a page of funds at a time."""

from starlette.responses import Response

from riskmon.publishing.stress import read_heat_map, worst_first
from riskmon.reports.desk_paths import fund_path
from riskmon.store.database import snapshot
from riskmon.web.visit import PAGE_SIZE, Visit


def show(visit: Visit) -> Response:
    connection, settings = visit.connection, visit.settings
    with snapshot(connection):
        as_of = visit.as_of
        codes = worst_first(connection, settings, as_of, visit.visitor.funds)
        shown = codes[visit.skipped :][:PAGE_SIZE]
        links = {code: fund_path(code) for code in shown}
        context = read_heat_map(connection, settings, as_of, shown, links)
    more = {"as_of": as_of, "fund_count": len(codes), "pager": visit.pager(len(codes))}
    return visit.page("records/stress", context | more)
