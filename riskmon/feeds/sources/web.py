"""Patient downloads: time-outs, retries, redirects and a size cap. httpx is loaded on first use."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from riskmon.errors import InputError, RiskmonError
from riskmon.feeds import limits
from riskmon.feeds.faults import NoRowsError, blamed_on
from riskmon.feeds.formats.content import gunzip
from riskmon.feeds.formats.markup import is_page
from riskmon.feeds.sources.delivery import PullContext
from riskmon.feeds.sources.settings import WebSource

_SHORTEST = 6  # shorter values, such as "csv", would be found in any text
# File-sharing sites pass these on when they redirect to their download host.
_EXPORT_KEYS = ("format", "output", "gid", "single", "download", "dl", "raw")


@dataclass(frozen=True, repr=False)
class Secrets:
    headers: Mapping[str, str]
    tokens: frozenset[str]

    def found_in(self, url: str) -> bool:
        return any(token in url or token in unquote(url) for token in self.tokens)


def secrets_of(url: str, headers_from_env: Mapping[str, str]) -> Secrets:
    headers = {header: _variable(name, header) for header, name in headers_from_env.items()}
    parts = urlsplit(url)
    pairs = [
        pair
        for pair in parts.query.split("&")
        if pair and "{" not in pair and pair.partition("=")[0] not in _EXPORT_KEYS
    ]
    values = [
        parts.username or "",
        parts.password or "",
        *(pair.partition("=")[2] for pair in pairs),
        *(value.split()[-1] for value in headers.values()),
    ]
    tokens = [*pairs, *(value for value in values if len(value) >= _SHORTEST)]
    return Secrets(headers, frozenset([*tokens, *map(unquote, tokens)]))


def _variable(name: str, header: str) -> str:
    value = os.environ.get(name, "").strip()
    if not value or not (value.isascii() and value.isprintable()):
        state = "holds characters that a header cannot carry" if value else "is not set"
        raise RiskmonError(
            f"The environment variable {name} {state}. Set it to the value of the {header} header."
        )
    return value


if TYPE_CHECKING:
    import httpx

_FIRST_WAIT = 2.0
_LONGEST_WAIT = 300.0
_REDIRECTS = 5
_TIMEOUTS_A_REPLY = 10  # bounds a reply that trickles and so never times out
_FAILURES_IN_A_ROW = 3


class NotPublishedError(InputError):
    """The server has nothing at this address."""


class ForbiddenError(RiskmonError):
    """The server will not give out what is at this address, or say that there is nothing."""


class _Passing(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, wait: float = 0, unreachable: bool = False) -> None:
        super().__init__(cause)
        self.wait = wait
        self.unreachable = unreachable


class Web:
    """Raises InputError when one request fails, and RiskmonError when the rest would fail too."""

    def __init__(
        self, client: "httpx.Client", source: WebSource, secrets: Secrets, context: PullContext
    ) -> None:
        self.secrets = secrets
        self._client = client
        self._source = source
        self._context = context
        self._failures = 0
        self._answered = False

    def get(
        self,
        url: str,
        name: str,
        means_empty: Callable[[bytes], object] = lambda page: False,
        *,
        failed_before: bool = False,
    ) -> bytes:
        """The reply's body. An HTML page is a failure, or NoRowsError if it `means_empty`.

        An address that `failed_before` gets one attempt, and says nothing about the server.
        """
        tired = failed_before or self._failures >= _FAILURES_IN_A_ROW
        attempt = 0
        while True:
            attempt += 1
            try:
                body = self._attempt(url, name)
                if is_page(body):
                    if means_empty(body):
                        raise NoRowsError(f"{name}: the server has no data for it.")
                    raise _Passing("the server sent an HTML page and not data")
            except _Passing as failure:
                if tired or attempt > self._source.retries or failure.wait > _LONGEST_WAIT:
                    self._failures += not failed_before
                    raise self._given_up(name, failure, attempt) from None
                back_off = min(_FIRST_WAIT * 2 ** (attempt - 1), _LONGEST_WAIT)
                self._context.sleep(max(failure.wait, back_off))
            else:
                self._failures, self._answered = 0, True
                return body

    def _given_up(self, name: str, failure: _Passing, attempts: int) -> RiskmonError:
        must_wait = failure.wait > _LONGEST_WAIT
        hopeless = self._failures >= _FAILURES_IN_A_ROW and not self._answered
        whole = failure.unreachable or must_wait or hopeless
        asked = f" and asks for a wait of {failure.wait:.0f} seconds" if must_wait else ""
        return (RiskmonError if whole else InputError)(
            f"{name}: {failure}{asked} (attempts: {attempts}). "
            "The next run tries again; if it lasts, check the address and the network."
        )

    def _attempt(self, url: str, name: str) -> bytes:
        import httpx

        # httpx's own messages are not passed on, because they can quote the URL or a header.
        try:
            return self._follow(httpx.URL(url), name)
        except httpx.TimeoutException:
            cause = f"the server was silent for {self._source.timeout:g} seconds"
            raise _Passing(cause, unreachable=True) from None
        except (httpx.ConnectError, httpx.ProxyError) as error:
            untrusted = "CERTIFICATE" in str(error)
            cause = "its certificate is not trusted" if untrusted else "no connection could be made"
            raise _Passing(cause, unreachable=True) from None
        except httpx.HTTPError:
            raise _Passing("the reply was broken off or malformed") from None
        except (httpx.InvalidURL, UnicodeError):
            raise RiskmonError(f"{name}: the address is not valid. Correct it.") from None

    def _follow(self, first: "httpx.URL", name: str) -> bytes:
        url = first
        for _ in range(_REDIRECTS + 1):
            own = _same_server(first, url)
            if not own and self.secrets.found_in(str(url)):
                raise RiskmonError(
                    f"{name}: a redirect would pass the address's query or a token to {url.host}. "
                    "If that host is right, put it in the source's address."
                )
            target = url.copy_with(userinfo=first.userinfo) if own else url
            headers = self.secrets.headers if own else {}
            with self._client.stream("GET", target, headers=headers) as reply:
                if not reply.has_redirect_location:
                    self._check_status(reply, name)
                    return self._body(reply, name)
                url = url.copy_with(userinfo=b"").join(reply.headers["location"])
            if url.scheme not in ("https", first.scheme):
                raise RiskmonError(
                    f"{name}: it redirects to a less secure address. Correct the source's address."
                )
        raise InputError(f"{name}: it redirects over {_REDIRECTS} times. Correct the address.")

    def _check_status(self, reply: "httpx.Response", name: str) -> None:
        status = reply.status_code
        cause = f"the server answered with status {status}"
        if status in (204, 404, 410):
            self._answered = True
            raise NotPublishedError(f"{name}: {cause}. Check the address.")
        if status in (408, 425, 429) or status >= 500:
            raise _Passing(cause, self._retry_after(reply.headers.get("retry-after", "")))
        if status in (401, 403, 407):
            error = ForbiddenError if status == 403 else RiskmonError
            raise error(f"{name}: {cause}. Check the source's credentials.")
        if status != 200:
            raise InputError(f"{name}: {cause}. Check the address.")

    def _retry_after(self, header: str) -> float:
        from email.utils import mktime_tz, parsedate_tz

        try:
            moment = parsedate_tz(header)
            return float(mktime_tz(moment) - self._context.now() if moment else int(header))
        except (ValueError, OverflowError):
            return 0

    def _body(self, reply: "httpx.Response", name: str) -> bytes:
        deadline = self._context.now() + _TIMEOUTS_A_REPLY * self._source.timeout
        body = bytearray()
        with blamed_on(name):
            limits.FILE_BYTES.check(int(reply.headers.get("content-length", 0)))
            for piece in reply.iter_raw():  # raw, so that unpacking stays under its limit
                body += piece
                limits.FILE_BYTES.check(len(body))
                if self._context.now() > deadline:
                    raise _Passing("the reply came too slowly", unreachable=True)
            packed = reply.headers.get("content-encoding", "").lower() == "gzip"
            return gunzip(bytes(body))[:] if packed else bytes(body)


def _same_server(first: "httpx.URL", url: "httpx.URL") -> bool:
    # The port is None where it is the scheme's own, so a step up from http to https passes.
    return (url.host, url.port) == (first.host, first.port)


@contextmanager
def connected(
    source: WebSource, url: str, headers_from_env: Mapping[str, str], context: PullContext
) -> Iterator[Web]:
    import httpx

    for library in ("httpx", "httpcore"):  # below this level they log URLs and headers
        logging.getLogger(library).setLevel(logging.WARNING)
    secrets = secrets_of(url, headers_from_env)
    headers = {"User-Agent": "riskmon", "Accept-Encoding": "gzip"}
    try:
        client = httpx.Client(timeout=source.timeout, headers=headers)
    except (ValueError, OSError, ImportError, httpx.InvalidURL):
        raise RiskmonError(
            "The proxy or certificate settings in the environment cannot be used. "
            "Check HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and SSL_CERT_FILE."
        ) from None
    with client:
        yield Web(client, source, secrets, context)
