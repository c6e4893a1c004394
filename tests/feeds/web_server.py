"""A loopback server that answers as a test tells it, and a pull that does not sleep."""

import datetime
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from riskmon.feeds.sources.pull import PullContext, pull
from tests.feeds.reading import TODAY, rows

AS_OF = datetime.date(2024, 6, 14)


@dataclass(frozen=True)
class Reply:
    body: str | bytes = ""
    status: int = 200
    headers: dict = field(default_factory=dict)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        self.server.headers.append(self.headers)
        reply = self.server.answer(self.path)
        body = reply.body.encode() if isinstance(reply.body, str) else reply.body
        with suppress(ConnectionError):
            self.send_response(reply.status)
            for name, value in ({"Content-Length": len(body)} | reply.headers).items():
                if value is not None:
                    self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(*replies):
    """Give one function of the path, or replies in turn, of which the last repeats."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.url = f"http://127.0.0.1:{server.server_port}"
    server.paths, server.headers = [], []
    server.answer = (
        replies[0]
        if callable(replies[0])
        else lambda path: replies[min(len(server.paths), len(replies)) - 1]
    )
    thread = threading.Thread(target=server.serve_forever, args=(0.005,))
    thread.start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()
        thread.join()


def pulled(source, known=None, through=None, waits=None, **context):
    sleep = ([] if waits is None else waits).append
    last_nav = {code: datetime.date.fromisoformat(day) for code, day in (known or {}).items()}
    given = PullContext(Path(), AS_OF, TODAY, through, lambda codes: last_nav, sleep, **context)
    return list(pull(source, given))


def stored(deliveries):
    return [row for each in deliveries if each.table is not None for row in rows(each.table)]
