"""Who is asking, what they may see and do, and whether the request came from the desk itself."""

import hmac
from collections.abc import Collection
from dataclasses import dataclass
from ipaddress import ip_address
from urllib.parse import urlsplit

from sqlalchemy import Connection
from starlette.requests import Request

from riskmon.settings import Settings, WebSettings
from riskmon.store import desk_tokens


@dataclass(frozen=True)
class Visitor:
    address: str
    reviewer: bool
    funds: frozenset[str] | None  # None: every fund, and what concerns none

    def sees(self, fund: str | None) -> bool:
        return self.funds is None or fund in self.funds

    def sees_all(self, funds: Collection[str] | None) -> bool:
        """None stands for every fund."""
        return self.funds is None or (bool(funds) and self.funds.issuperset(funds or ()))


def admit(settings: Settings, address: str) -> Visitor | None:
    """None for an address that the settings do not list."""
    web, address = settings.web, address.strip()
    if not web or not address.isascii() or (address := address.lower()) not in web.listed:
        return None
    followed = (code for code, fund in settings.funds.items() if address in map(str.lower, fund.to))
    limited = frozenset(followed) if address in web.limited else None
    return Visitor(address, address in web.reviewers, limited)


def vouched_address(request: Request, web: WebSettings, connection: Connection) -> str:
    """The address that the sign-on proxy or the session vouches for; empty for a stranger."""
    if web.user_header:
        given = request.headers.getlist(web.user_header)
        return given[0] if len(given) == 1 and _is_proxy(_peer(request), web) else ""
    if not (token := session_token(request, web)):
        return ""
    with connection.begin():
        session = desk_tokens.holder(connection, "session", token)
    return session.address if session else ""


def cookie_name(web: WebSettings, purpose: str) -> str:
    """The prefix keeps a neighbouring site from setting the cookie, and needs https."""
    return f"{'__Host-' if web.secure else ''}riskmon-{purpose}"


def session_token(request: Request, web: WebSettings) -> str:
    return request.cookies.get(cookie_name(web, "session"), "")


def form_token(request: Request, web: WebSettings, visitor: Visitor, secret: bytes) -> str:
    """What this visitor's forms carry. `secret` stands in for the session under single sign-on."""
    key = secret if web.user_header else session_token(request, web).encode()
    return hmac.new(key, visitor.address.encode(), "sha256").hexdigest()


def is_cross_site(request: Request, web: WebSettings) -> bool:
    """Whether the browser says that another site made this request."""
    if request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        return True
    origin = request.headers.get("origin", web.url)
    return origin != web.url and origin != f"{urlsplit(web.url).scheme}://{_host(request)}"


def client_address(request: Request, web: WebSettings) -> str:
    """The nearest address that is none of our proxies. Those beyond it could be made up."""
    hops = ",".join(request.headers.getlist("x-forwarded-for")).split(",")
    chain = [_peer(request), *(hop.strip() for hop in reversed(hops))]
    return next((hop for hop in chain if not _is_proxy(hop, web)), "")


def _host(request: Request) -> str:
    return request.headers.get("host", "")


def _peer(request: Request) -> str:
    return request.client.host if request.client else ""


def _is_proxy(host: str, web: WebSettings) -> bool:
    try:
        address = ip_address(host.removeprefix("::ffff:"))
    except ValueError:
        return False
    return any(address in network for network in web.proxies)
