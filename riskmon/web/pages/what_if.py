"""A fund's VaR and limit use before a trade. It stores nothing, so readers may use it too."""

from starlette.responses import Response

from riskmon.errors import UsageError
from riskmon.store.database import snapshot
from riskmon.store.inputs import assets
from riskmon.web.pages.funds import COMPUTING
from riskmon.web.visit import Visit, not_found


def show(visit: Visit) -> Response:
    with COMPUTING:
        return _show(visit)


def _show(visit: Visit) -> Response:
    from riskmon.publishing.what_if import LIMIT_USE, parse_changes, try_trade

    connection, code = visit.connection, visit.query.get("fund", "")
    text = visit.query.get("changes", "")
    trial, refusal = None, ""
    with snapshot(connection):
        visit.require_fund(code)
        if not assets.ids_of(connection, "fund", [code]):
            raise not_found("fund")
        try:
            changes = parse_changes(text.splitlines())
            # A held fund's NAVs are its prices, so one that is not the visitor's stays unknown.
            for other in assets.ids_of(connection, "fund", changes):
                visit.require_fund(other)
            trial = try_trade(connection, visit.settings, code, changes, visit.workspace.today())
        except UsageError as error:
            refusal = str(error)
    context = {"code": code, "text": text, "trial": trial, "refusal": refusal, "use": LIMIT_USE}
    return visit.page("records/what_if", context, 400 if refusal and text else 200)
