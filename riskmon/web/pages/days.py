"""A day's exceedances, and their notes."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from starlette.responses import Response

from riskmon.basics.wording import counted
from riskmon.publishing.holdings import explain_losses
from riskmon.reports.desk_paths import day_path
from riskmon.review import actions
from riskmon.store.database import snapshot
from riskmon.store.queries import desk
from riskmon.web.visit import Visit, date_from

_RECENT = timedelta(days=366)


def unexplained_days(visit: Visit) -> Sequence[Any]:
    since, level = visit.as_of - _RECENT, visit.settings.overshooting_level
    return desk.unexplained_days(visit.connection, visit.visitor.funds, since, level)


def choose(visit: Visit) -> Response:
    if day := visit.query.get("day"):
        return visit.redirect(day_path(date_from(day)))
    with snapshot(visit.connection):
        context = {"days": unexplained_days(visit), "as_of": visit.as_of}
    return visit.page("review/days", context)


def show(visit: Visit) -> Response:
    day = date_from(visit.request.path_params["day"])
    with snapshot(visit.connection):
        found = actions.day_exceedances(visit.connection, visit.settings, day)
        own = [exceedance for exceedance in found if visit.visitor.sees(exceedance.fund)]
        why = explain_losses(visit.connection, [(each.fund, day) for each in visit.on_page(own)])
    context = {
        "day": day,
        "exceedances": visit.on_page(own),
        "why": {fund: sentence for (fund, _), sentence in why.items()},
        "pager": visit.pager(len(own)),
        "unexplained": sum(exceedance.note is None for exceedance in own),
    }
    return visit.page("review/day", context)


def note(visit: Visit) -> Response:
    connection, day = visit.connection, date_from(visit.request.path_params["day"])
    with connection.begin():
        if visit.form.get("which") == "all":
            among = visit.visitor.funds
            noted = actions.note_day(connection, visit.settings, day, visit.signature, among)
        else:
            funds = visit.form.getlist("fund")
            for fund in funds:
                visit.require_fund(fund)
            noted = actions.note_exceedances(connection, funds, day, visit.signature)
    return visit.redirect(day_path(day), f"Noted for {counted(len(noted), 'fund')}.")
