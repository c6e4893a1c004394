"""The gate through which every request passes, and the headers that every reply carries."""

import asyncio
import hmac
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from urllib.parse import urlencode

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from riskmon.alerts.commands import Remediable
from riskmon.errors import Changed, RiskmonError, UsageError
from riskmon.reports.desk_paths import remedy_link
from riskmon.reports.rendering import open_templates
from riskmon.settings.workspace import Workspace
from riskmon.store.database import DATABASE_ERRORS, connect, explain
from riskmon.store.inputs import assets
from riskmon.web.access import admit, is_cross_site, vouched_address
from riskmon.web.desk import Desk, web_settings
from riskmon.web.routes import ROUTES, Access, DeskRoute
from riskmon.web.visit import Refusal, Visit, render, templates

log = logging.getLogger(__name__)

LARGEST_BODY = 128 * 1024  # bytes: the longest note in any script, and a page of ticked boxes

_AT_ONCE = 8  # requests, so that a crowd cannot take the connections that a run needs
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src data:; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_UNAVAILABLE = "The desk is not available at present. Tell whoever runs riskmon; its log says why."

_Endpoint = Callable[[Request], Awaitable[Response]]


def create_app(workspace: Workspace) -> Starlette:
    desk, turns = Desk(workspace), asyncio.Semaphore(_AT_ONCE)
    with suppress(RiskmonError, *DATABASE_ERRORS):  # each request tries again, and logs why not
        desk.workspace()
    styles = open_templates(workspace.home).render("report.css", {})
    own = {name: templates().get_template(name).render() for name in ("desk.css", "desk.js")}
    app = Starlette(
        routes=[
            Route("/health", _fixed("ok", "text/plain")),
            Route("/desk.css", _fixed(styles + own["desk.css"], "text/css")),
            Route("/desk.js", _fixed(own["desk.js"], "text/javascript")),
            *(Route(r.path, _gate(desk, r, turns), methods=[r.method]) for r in ROUTES),
        ],
        exception_handlers={HTTPException: _no_route},
    )
    app.router.redirect_slashes = False  # it would build a link from the Host header
    return app


def _fixed(text: str, media_type: str) -> _Endpoint:
    async def endpoint(request: Request) -> Response:
        return _sealed(PlainTextResponse(text, media_type=media_type))

    return endpoint


async def _no_route(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    response = _refused(error.status_code, "There is no such page.")
    response.headers.update(error.headers or {})
    return _sealed(response)


def _gate(desk: Desk, route: DeskRoute, turns: asyncio.Semaphore) -> _Endpoint:
    async def endpoint(request: Request) -> Response:
        try:
            form = await _read_form(request)

            async def answer() -> Response:
                async with turns:
                    return await run_in_threadpool(_answer, desk, route, request, form)

            # `once` differs for each page that is shown, so only a true repeat has the same key.
            key = request.url.path, str(form)
            response = await (desk.sent_forms.reply(key, answer) if "once" in form else answer())
        except Refusal as refusal:
            response = _refused(refusal.status, str(refusal))
        except ClientDisconnect:
            response = Response(status_code=400)
        except (RiskmonError, *DATABASE_ERRORS) as error:
            log.error("%s", error if isinstance(error, RiskmonError) else explain(error))
            response = _refused(503, _UNAVAILABLE)
        except Exception:
            log.exception("The desk met an error at %s. Please report this:", route.path)
            response = _refused(500, "This page failed. Tell whoever runs riskmon.")
        return _sealed(response)

    return endpoint


async def _read_form(request: Request) -> QueryParams:
    body = b""
    if request.method == "POST":
        async for chunk in request.stream():
            if len(body := body + chunk) > LARGEST_BODY:
                raise Refusal(413, f"A form may hold {LARGEST_BODY // 1024} KB. Shorten the note.")
    form = QueryParams(body.decode(errors="replace"))
    given = [*form.multi_items(), *request.query_params.multi_items()]
    if "\0" in request.scope["path"] or any("\0" in value for _, value in given):
        raise Refusal(400, "The request holds bytes that are not text.")
    return form


def _answer(desk: Desk, route: DeskRoute, request: Request, form: QueryParams) -> Response:
    workspace = desk.workspace()
    web = web_settings(workspace)
    if request.method == "POST" and is_cross_site(request, web):
        raise Refusal(403, f"This form did not come from {web.url}, so nothing was recorded.")
    with connect(workspace) as connection:
        visitor = admit(workspace.settings, vouched_address(request, web, connection))
        if visitor and visitor.funds:  # for an unknown code, an error would suggest another fund's
            with connection.begin():
                loaded = assets.ids_of(connection, "fund", visitor.funds)
            visitor = replace(visitor, funds=frozenset(loaded))
        visit = Visit(desk, request, workspace, connection, form, visitor)
        try:
            if route.access is not Access.ANYONE:
                if visitor is None and request.method != "POST":
                    return visit.redirect(f"/sign-in?{urlencode({'next': visit.here})}")
                _check_permission(visit, route)
            return route.handler(visit)
        except (Refusal, UsageError) as error:
            status = error.status if isinstance(error, Refusal) else 400
            status = 409 if isinstance(error, Changed) else status
            context = _refusal(status, str(error), form)
            if isinstance(error, Remediable):
                context |= {"reason": error.reason, "remedy": remedy_link(error.remedy)}
            return visit.page("refused", context, status)


def _check_permission(visit: Visit, route: DeskRoute) -> None:
    if not visit.visitor.reviewer and route.access is Access.REVIEWER:
        raise Refusal(403, "You may read the desk, but only a reviewer can do that.")
    given = visit.form.get("form_token", "").encode()
    if route.method == "POST" and not hmac.compare_digest(given, visit.form_token.encode()):
        raise Refusal(403, "This form is out of date, so nothing was recorded. Load it again.")


def _refusal(status: int, reason: str, form: QueryParams) -> dict[str, object]:
    return {"status": status, "reason": reason, "note": form.get("note", ""), "remedy": None}


def _refused(status: int, reason: str) -> Response:
    return render("refused", _refusal(status, reason, QueryParams()), status)


def _sealed(response: Response) -> Response:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    return response
