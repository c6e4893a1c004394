"""Signing in by a mailed link, and out again."""

import logging
from datetime import timedelta

from sqlalchemy import Connection
from starlette.background import BackgroundTask
from starlette.responses import Response

from riskmon.basics.wording import counted
from riskmon.channels.registry import send_text
from riskmon.errors import RiskmonError
from riskmon.settings import WebSettings
from riskmon.settings.workspace import Workspace
from riskmon.store import desk_tokens
from riskmon.store.database import DATABASE_ERRORS, connect
from riskmon.store.desk_tokens import Holder
from riskmon.web.access import Visitor, admit, client_address, session_token
from riskmon.web.desk import RATE_MINUTES, web_settings
from riskmon.web.visit import Refusal, Visit, own_path

log = logging.getLogger(__name__)

_LONGEST_ADDRESS = 254
_MAIL = """Open this link to sign in to the riskmon desk:

{link}

It works once, within {life}. Do not pass it on: whoever opens it acts in your name.
If you did not ask for it, you need do nothing.
"""


def new_link(connection: Connection, web: WebSettings, holder: Holder) -> str:
    with connection.begin():
        token = desk_tokens.issue(connection, "link", holder, timedelta(minutes=web.link_minutes))
    return f"{web.url}/sign-in/link?token={token}"


def form(visit: Visit) -> Response:
    destination = own_path(visit.query.get("next", "/"))
    if visit.known:
        return visit.redirect(destination)
    _refuse_under_single_sign_on(visit)
    return visit.page("sign_in", {"step": "ask", "next": destination})


def request_link(visit: Visit) -> Response:
    """Neither the reply nor its delay tells whether the address is listed."""
    _refuse_under_single_sign_on(visit)
    desk, address = visit.desk, visit.form.get("address", "").strip()[:_LONGEST_ADDRESS]
    client = client_address(visit.request, visit.web)
    if not (desk.links_by_client.allows(client) and desk.links_by_address.allows(address.lower())):
        wait = f"Use one that has come, or ask again in {RATE_MINUTES} minutes."
        raise Refusal(429, f"Too many links have been asked for. {wait}")
    response = visit.page("sign_in", {"step": "sent"})
    destination = own_path(visit.form.get("next", "/"))
    response.background = BackgroundTask(_mail_link, visit.workspace, address, destination)
    return response


def _mail_link(workspace: Workspace, address: str, destination: str) -> None:
    web = web_settings(workspace)
    if not (visitor := admit(workspace.settings, address)):
        return
    try:
        with connect(workspace) as connection:
            link = new_link(connection, web, Holder(visitor.address, destination))
    except (RiskmonError, *DATABASE_ERRORS):
        log.error("No sign-in link for %s: the database is away.", visitor.address)
        return
    text = _MAIL.format(link=link, life=counted(web.link_minutes, "minute"))
    if error := send_text(workspace, visitor.address, "Sign in to the riskmon desk", text).error:
        log.error("The sign-in link for %s was not sent. %s", visitor.address, error)


def confirm(visit: Visit) -> Response:
    """Only a form, since a mail scanner may open the link before its owner does."""
    token = visit.query.get("token", "")
    with visit.connection.begin():
        holder = desk_tokens.holder(visit.connection, "link", token)
    visitor = _admitted(visit, holder)
    return visit.page("sign_in", {"step": "confirm", "token": token, "address": visitor.address})


def sign_in(visit: Visit) -> Response:
    connection, life = visit.connection, timedelta(hours=visit.web.session_hours)
    with connection.begin():
        holder = desk_tokens.spend(connection, "link", visit.form.get("token", ""))
        visitor = _admitted(visit, holder)
        desk_tokens.spend(connection, "session", session_token(visit.request, visit.web))
        token = desk_tokens.issue(connection, "session", Holder(visitor.address, "/"), life)
    log.info("%s signed in to the desk.", visitor.address)
    response = visit.redirect(holder.destination if holder else "/")
    visit.set_cookie(response, "session", token, int(life.total_seconds()))
    return response


def sign_out(visit: Visit) -> Response:
    with visit.connection.begin():
        desk_tokens.spend(visit.connection, "session", session_token(visit.request, visit.web))
    response = visit.redirect("/sign-in", "You are signed out.")
    visit.set_cookie(response, "session", "", 0)
    return response


def _admitted(visit: Visit, holder: Holder | None) -> Visitor:
    _refuse_under_single_sign_on(visit)
    if visitor := holder and admit(visit.settings, holder.address):
        return visitor
    raise Refusal(401, "This link has been used, or has expired. Ask for a new one.")


def _refuse_under_single_sign_on(visit: Visit) -> None:
    if visit.web.user_header:
        raise Refusal(
            403,
            "This desk lets in those whom your organisation's sign-on names and its settings "
            "list. Ask whoever runs riskmon for access.",
        )
