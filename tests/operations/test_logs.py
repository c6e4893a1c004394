import json
import logging
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from riskmon.basics import logs
from riskmon.daily.heartbeat import beat
from riskmon.settings.workspace import open_workspace

TOKEN = "5bf66975-d4c7-4bf5-bcc8-b8d8a82ea278"


@pytest.fixture(autouse=True)
def _own_handlers(monkeypatch):
    monkeypatch.setattr(logging.getLogger("riskmon"), "handlers", [])


@pytest.mark.parametrize(
    ("name", "value", "text", "expected"),
    [
        ("DATABASE_URL", "postgresql://u:p%40ss%20word@h/d", "bad p@ss word!", "bad ***!"),
        ("DATABASE_URL", "postgresql://u:p%40ss%20word@h/d", "p%40ss%20word", "***"),
        ("DATABASE_URL", "postgresql://u:left@right@h/d", "no host right@h", "no host ***@h"),
        ("DATABASE_URL", "postgresql://h/d?password=hunter2&x=1", "'hunter2'", "'***'"),
        ("SMTP_PASSWORD", "back\\slash9", repr("back\\slash9"), "'***'"),
        ("SMTP_PASSWORD", "x", "an exit, not x", "an exit, not ***"),
        ("SMTP_PASSWORD", "riskmon", "Run `riskmon init`.", "Run `riskmon init`."),
        ("SMTP_PASSWORD", "", "as it was", "as it was"),
        ("HEARTBEAT_URL", f"https://example.com/{TOKEN}", f"GET /{TOKEN}", "GET /***"),
        ("HOME", "/srv", "https://me:pw@example.com/a@b /srv", "https://***@example.com/a@b /srv"),
        ("HOME", "/srv", "host=h password=abc user=u", "host=h password=*** user=u"),
    ],
)
def test_redact(monkeypatch, name, value, text, expected):
    monkeypatch.setenv(f"RISKMON_{name}", value)
    assert logs.redact(text) == expected


def test_a_callers_own_secrets_are_hidden_whole_or_in_part():
    text = "key=abcdef123 was cut to abcdef1... on 2024-01-15"
    assert (
        logs.redact(text, ["abcdef123", "2024-01-01"]) == "key=*** was cut to ***... on 2024-01-15"
    )
    assert logs.redact(f"Bad [{TOKEN[9:20]}], sorry", tokens=[TOKEN]) == "Bad *** sorry"


def test_json_lines_hold_a_traceback_on_one_line_without_secrets(capsys, monkeypatch):
    monkeypatch.setenv("RISKMON_SMTP_PASSWORD", 'say "friend"')
    logs.configure()
    logs.configure(logs.LogFormat.JSON)
    try:
        raise ValueError('say "friend"')
    except ValueError:
        logging.getLogger("riskmon.daily").exception("Fund %s failed.", "A")
    (line,) = capsys.readouterr().err.splitlines()
    entry = json.loads(line)
    assert (entry["level"], entry["logger"]) == ("error", "riskmon.daily")
    assert entry["message"].startswith("Fund A failed.\nTraceback")
    assert "friend" not in line


def test_the_heartbeat_is_called_and_its_failure_is_a_warning(tmp_path, monkeypatch, capsys):
    calls, codes = [], [200, 503]

    class Monitor(BaseHTTPRequestHandler):
        def do_GET(self):
            calls.append(self.path)
            self.send_response_only(codes.pop(0))
            self.end_headers()

    logs.configure()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Monitor) as server:
        monkeypatch.setenv(
            "RISKMON_HEARTBEAT_URL", f"http://127.0.0.1:{server.server_port}/{TOKEN}"
        )
        for _ in range(2):
            thread = threading.Thread(target=server.handle_request, daemon=True)
            thread.start()
            beat(open_workspace(tmp_path))
            thread.join()
    beat(open_workspace(tmp_path))
    monkeypatch.setenv("RISKMON_HEARTBEAT_URL", TOKEN)
    beat(open_workspace(tmp_path))

    assert calls == [f"/{TOKEN}"] * 2
    assert capsys.readouterr().err.splitlines() == [
        f"The call to RISKMON_HEARTBEAT_URL failed: {cause}."
        for cause in ("HTTP status 503", "ConnectError", "UnsupportedProtocol")
    ]
