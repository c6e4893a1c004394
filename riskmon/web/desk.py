"""What outlives a request: the settings as last read, a secret, and the rate limits."""

import asyncio
import secrets
import threading
import time
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import replace

from starlette.responses import Response

from riskmon.errors import RiskmonError, UsageError
from riskmon.settings import WebSettings
from riskmon.settings.workspace import SETTINGS_FILE, Workspace, read_settings
from riskmon.store import desk_tokens
from riskmon.store.database import connect

RATE_MINUTES = 15
LINKS_AN_ADDRESS, LINKS_A_CLIENT = 5, 30
_REPEAT_SECONDS = 60


def web_settings(workspace: Workspace) -> WebSettings:
    if workspace.settings.web is None:
        raise UsageError(
            f"{workspace.home / SETTINGS_FILE} has no [web] table. Add one with a line such as "
            'reviewers = ["compliance@example.com"].'
        )
    return workspace.settings.web


class Desk:
    def __init__(self, workspace: Workspace) -> None:
        self.secret = secrets.token_bytes(32)
        self.links_by_address = RateLimit(LINKS_AN_ADDRESS)
        self.links_by_client = RateLimit(LINKS_A_CLIENT)
        self.sent_forms = SentForms()
        self._workspace = workspace
        self._file_state: object = None
        self._lock = threading.Lock()

    def workspace(self) -> Workspace:
        """With the settings as they are now. While they are wrong, nobody gets in."""
        path = self._workspace.home / SETTINGS_FILE
        with self._lock:
            try:
                stat = path.stat()
            except OSError as error:
                raise RiskmonError(f"{path} cannot be read: {error.strerror}.") from None
            if (state := (stat.st_mtime_ns, stat.st_size, stat.st_ino)) != self._file_state:
                workspace = replace(self._workspace, settings=read_settings(path))
                listed = web_settings(workspace).listed
                # Else an address that is listed again would get its old sessions back.
                with connect(workspace) as connection, connection.begin():
                    desk_tokens.end_all_but(connection, listed)
                self._workspace, self._file_state = workspace, state
            return self._workspace


class SentForms:
    """The replies to the last minute's forms, so that a double click acts only once."""

    def __init__(self) -> None:
        self._replies: dict[object, tuple[float, asyncio.Future[Response]]] = {}

    async def reply(self, key: object, answer: Callable[[], Awaitable[Response]]) -> Response:
        """Call `answer`, unless a form with this key has just been answered with success."""
        now = time.monotonic()
        self._replies = {k: v for k, v in self._replies.items() if v[0] > now - _REPEAT_SECONDS}
        if key not in self._replies:
            self._replies[key] = now, asyncio.ensure_future(answer())
        succeeded = False
        try:
            # Shielded, since the browser drops the first request when it sends the second.
            response = await asyncio.shield(self._replies[key][1])
            succeeded = response.status_code < 400
            return response
        finally:
            if not succeeded and (own := self._replies.get(key)) and own[1].done():
                del self._replies[key]


class RateLimit:
    """At most `most` events for one key in any RATE_MINUTES."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._events: deque[tuple[float, str]] = deque()
        self._counts: dict[str, int] = {}
        self._lock = threading.Lock()

    def allows(self, key: str) -> bool:
        """Counts the event if it is allowed."""
        with self._lock:
            now = time.monotonic()
            while self._events and self._events[0][0] < now - 60 * RATE_MINUTES:
                _, old = self._events.popleft()
                if left := self._counts.pop(old) - 1:
                    self._counts[old] = left
            if (count := self._counts.get(key, 0)) >= self._most:
                return False
            self._events.append((now, key))
            self._counts[key] = count + 1
            return True
