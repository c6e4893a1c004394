"""The silences in force; making and lifting them."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from starlette.responses import Response

from riskmon.basics.wording import counted
from riskmon.errors import UsageError
from riskmon.review import actions, approval
from riskmon.store.alerting import reviews
from riskmon.store.database import snapshot
from riskmon.web.pages.alerts import visible_alerts
from riskmon.web.visit import Refusal, Visit, date_from


def standing(visit: Visit) -> Response:
    with snapshot(visit.connection):
        found = _visible(visit, visit.as_of)[::-1]
    context = {"silences": visit.on_page(found), "pager": visit.pager(len(found))}
    return visit.page("review/silences", {**context, "kinds": actions.SILENCED_KINDS})


def silence(visit: Visit) -> Response:
    connection, form = visit.connection, visit.form
    if not form.get("until"):
        raise UsageError("A silence needs its last day.")
    until = date_from(form["until"])
    with snapshot(connection):
        if "fund" in form:
            fund, kind, model = (form.get(name) or None for name in ("fund", "kind", "model"))
            visit.require_fund(fund)
            scopes = [actions.scope_matching(connection, visit.settings, fund, kind, model)]
        else:
            ids = [alert.id for alert in visible_alerts(visit, visit.ids())]
            scopes = actions.scopes_of_alerts(connection, ids)
    return visit.done(approval.silence(connection, visit.settings, scopes, until, visit.signature))


def lift(visit: Visit) -> Response:
    numbers = visit.ids()
    with visit.connection.begin():
        if not set(numbers) <= {row.id for row in _visible(visit, date.min)}:
            raise Refusal(404, "One of these silences is not in force. Load the list again.")
        actions.lift(visit.connection, numbers, visit.signature)
    return visit.done(f"Lifted {counted(len(set(numbers)), 'silence')}.")


def _visible(visit: Visit, today: date) -> Sequence[Any]:
    found = reviews.standing_silences(visit.connection, today)
    return [row for row in found if visit.visitor.sees(row.fund)]
