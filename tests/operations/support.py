"""Small tools that the operations tests share."""

import socket
import time
import uuid
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import psycopg

from riskmon.alerts.records import Outgoing
from riskmon.store.alerting.outbox import enqueue
from riskmon.store.database import connect
from riskmon.store.locks import try_for_session


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def children_of(pid):
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            if int(path.read_text().rpartition(") ")[2].split()[1]) == pid:
                found.append(int(path.parent.name))
        except (FileNotFoundError, ProcessLookupError):
            continue
    return found


def ask(url, query):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(query)
        return cursor.fetchall() if cursor.description else None


def add_run(site, status="ok", started_at=None, error=None):
    started_at = started_at or datetime.now(UTC)
    return site.value(
        """INSERT INTO run (as_of, started_at, status, version, settings, counts, error)
           VALUES (%s, %s, %s, '1', '{}', '{}', %s) RETURNING id""",
        site.workspace.today(),
        started_at,
        status,
        error,
    )


def queue_message(site, *recipients):
    message_id = f"<{uuid.uuid4().hex}@example.com>"
    body = f"Message-ID: {message_id}\r\nSubject: VaR\r\n\r\nFirst\r\n.\r\nLast é\r\n".encode()
    message = Outgoing(recipients, message_id, "VaR", body, ())
    run_id = site.value("SELECT max(id) FROM run") or add_run(site)
    with connect(site.workspace) as connection, connection.begin():
        enqueue(connection, run_id, [message])
    return message


@contextmanager
def holding(site, lock):
    with connect(site.workspace) as connection:
        assert try_for_session(connection, lock)
        yield
