"""What waits for a second approver, and answering it."""

from starlette.responses import Response

from riskmon.errors import UsageError
from riskmon.review import approval
from riskmon.store.alerting import requests
from riskmon.store.alerting.requests import Request
from riskmon.store.database import snapshot
from riskmon.web.visit import Visit, not_found, number_from


def visible_requests(visit: Visit) -> list[Request]:
    return [own for own in requests.listed(visit.connection) if visit.visitor.sees_all(own.funds)]


def show(visit: Visit) -> Response:
    with snapshot(visit.connection):
        found = visible_requests(visit)
    context = {"requests": visit.on_page(found), "pager": visit.pager(len(found))}
    return visit.page("review/requests", context)


def answer(visit: Visit) -> Response:
    connection, number = visit.connection, number_from(visit.request.path_params["id"])
    with snapshot(connection):
        if all(own.id != number for own in visible_requests(visit)):
            raise not_found("request")
    request, given = approval.waiting_request(connection, number), visit.form.get("answer")
    if given == "approve":
        said = approval.approve(connection, visit.workspace, request, visit.signature)
    elif given == "reject":
        said = approval.reject(connection, request, visit.signature)
    else:
        raise UsageError("Choose whether to approve or to reject it.")
    return visit.redirect("/requests", said)
