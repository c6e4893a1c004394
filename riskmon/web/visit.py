"""One request as a page sees it, and the replies that it can give."""

import logging
import re
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from typing import Any, TypeVar
from urllib.parse import quote, unquote, urlencode

from jinja2 import Environment
from sqlalchemy import Connection
from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from riskmon.basics.files import bundled
from riskmon.basics.wording import one_line
from riskmon.errors import UsageError
from riskmon.publishing.fund_figures import FigureReader
from riskmon.reports.rendering import environment
from riskmon.review.signature import LONGEST_NOTE, Signature
from riskmon.settings import Settings, WebSettings
from riskmon.settings.workspace import Workspace
from riskmon.store import runs
from riskmon.store.inputs import assets
from riskmon.version import __version__
from riskmon.web.access import Visitor, cookie_name, form_token
from riskmon.web.desk import Desk, web_settings

log = logging.getLogger(__name__)

PAGE_SIZE = 50

_OWN_PATH = re.compile(r"/(?!/)[!-\[\]-~]{0,2000}")  # browsers read a backslash as a slash
_Item = TypeVar("_Item")


class Refusal(Exception):
    """Ends a request with this status, and a page that gives the reason."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def not_found(what: str) -> Refusal:
    """The same for a thing that does not exist and one that the visitor may not see."""
    return Refusal(404, f"There is no such {what}.")


@dataclass
class Visit:
    """`connection` is outside any transaction. `form` is empty unless the request is a POST."""

    desk: Desk
    request: Request
    workspace: Workspace
    connection: Connection
    form: QueryParams
    known: Visitor | None  # None for a stranger

    @property
    def settings(self) -> Settings:
        return self.workspace.settings

    @property
    def web(self) -> WebSettings:
        return web_settings(self.workspace)

    @property
    def visitor(self) -> Visitor:
        if self.known is None:
            raise Refusal(401, "You are not signed in, so nothing was recorded.")
        return self.known

    @property
    def query(self) -> QueryParams:
        return self.request.query_params

    @cached_property
    def as_of(self) -> date:
        """The latest run's date. Ask for it inside a transaction."""
        return runs.latest_as_of(self.connection) or self.workspace.today()

    @property
    def signature(self) -> Signature:
        note = self.form.get("note", "").replace("\r\n", "\n").strip()
        return Signature(self.visitor.address, note, signed_in=True)

    @property
    def form_token(self) -> str:
        return form_token(self.request, self.web, self.visitor, self.desk.secret)

    @property
    def here(self) -> str:
        """This page's path and query, as the browser wrote them."""
        scope = self.request.scope
        path, query = scope["raw_path"].decode("latin-1"), scope["query_string"].decode("latin-1")
        return own_path(f"{path}?{query}" if query else path)

    @property
    def page_number(self) -> int:
        text = self.query.get("page", "")
        return int(text) if re.fullmatch("[1-9][0-9]{0,6}", text) else 1

    @property
    def skipped(self) -> int:
        """How many items stand on the pages before this one."""
        return (self.page_number - 1) * PAGE_SIZE

    def on_page(self, items: Sequence[_Item]) -> Sequence[_Item]:
        return items[self.skipped : self.skipped + PAGE_SIZE]

    def pager(self, total: int) -> dict[str, Any]:
        """For the macro of that name: the span shown, and links to the pages on either side."""
        number, last = self.page_number, max(-(-total // PAGE_SIZE), 1)

        def link(page: int) -> str:
            return "?" + urlencode({**self.query, "page": page}) if 1 <= page <= last else ""

        return {
            "first": self.skipped + 1,
            "last": min(self.skipped + PAGE_SIZE, total),
            "total": total,
            "previous": link(min(number - 1, last)),
            "next": link(number + 1),
        }

    @contextmanager
    def figures(self) -> Iterator[FigureReader]:
        """Reads as of the latest run, and logs the funds that could not be read."""
        reader = FigureReader(self.connection, self.settings, self.as_of)
        yield reader
        log_failures(reader.failures)

    def ids(self) -> list[int]:
        """Those ticked in the form."""
        return [number_from(text) for text in self.form.getlist("id")]

    def require_fund(self, code: str | None) -> None:
        """Refuse a fund that the visitor may not see, or that is none. Needs a transaction."""
        if not self.visitor.sees(code) or (
            code and not assets.ids_of(self.connection, "fund", [code])
        ):
            raise not_found("fund")

    def page(self, name: str, context: Mapping[str, Any], status: int = 200) -> Response:
        said = self.request.cookies.get(cookie_name(self.web, "said"))
        shared = {"visit": self, "settings": self.settings, "said": unquote(said or "")}
        response = render(name, {**shared, **context}, status)
        if said:
            self.set_cookie(response, "said", "", 0)
        return response

    def redirect(self, path: str, said: str = "") -> Response:
        """On to a page of the desk, which shows `said` once."""
        response = RedirectResponse(own_path(path), 303)
        if said:
            self.set_cookie(response, "said", quote(one_line(said, 300), safe=""), 60)
        return response

    def done(self, said: str) -> Response:
        """Back to the page whose form was sent."""
        return self.redirect(self.form.get("back", "/"), said)

    def set_cookie(self, response: Response, purpose: str, value: str, seconds: int) -> None:
        name, secure = cookie_name(self.web, purpose), self.web.secure
        # Not strict, or a link in a mail would arrive without its session.
        response.set_cookie(name, value, seconds, secure=secure, httponly=True, samesite="lax")


def log_failures(failures: Mapping[str, str]) -> None:
    for code, cause in failures.items():
        log.error("The desk cannot show the figures of %r: %s", code, one_line(cause))


def own_path(text: str) -> str:
    """`text` if it stays on this site, else the first page."""
    return text if _OWN_PATH.fullmatch(text) else "/"


def number_from(text: str) -> int:
    if not re.fullmatch("[0-9]{1,9}", text):
        raise not_found("item")
    return int(text)


def date_from(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise UsageError(f"{one_line(text, 40)!r} is not a date such as 2024-03-31.") from None


def download(content: bytes, name: str, media_type: str) -> Response:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return Response(content, 200, {"Content-Disposition": disposition}, media_type)


def render(name: str, context: Mapping[str, Any], status: int = 200) -> Response:
    return HTMLResponse(templates().get_template(f"{name}.html").render(context), status)


@cache
def templates() -> Environment:
    """The desk's come first, so that the report's pages take the desk's frame, page.html."""
    found = environment([bundled("templates") / "desk", bundled("templates")])
    found.globals.update(version=__version__, longest_note=LONGEST_NOTE, visit=None, said="")
    found.globals["nonce"] = secrets.token_urlsafe
    return found
