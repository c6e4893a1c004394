"""The desk's socket and its process."""

import socket

from riskmon.web.server import listen
from tests.operations.support import free_port


def test_a_connection_to_the_desk_holds_back_no_reply():
    with listen("127.0.0.1", 0) as listener, socket.create_connection(listener.getsockname()):
        accepted, _ = listener.accept()
        with accepted:
            assert accepted.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_the_desk_stops_quietly_the_moment_after_it_starts(site):
    site.configure(f'[web]\nport = {free_port()}\nreviewers = ["a@example.com"]\n')
    process = site.spawn("web")
    first = process.stderr.readline()
    process.terminate()
    _, rest = process.communicate(timeout=30)
    assert "The desk listens" in first
    assert (process.returncode, rest) == (0, "")
