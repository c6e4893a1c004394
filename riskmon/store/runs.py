"""The record of runs, and the small facts that outlive them."""

import json
from collections.abc import Mapping
from datetime import date
from typing import Any

from sqlalchemy import Connection

from riskmon.store.database import execute, rows, scalar
from riskmon.version import __version__


def mark_dead(connection: Connection) -> list[int]:
    """Call with the run lock held: any run that still says it is running has died."""
    sql = "UPDATE run SET status = 'killed' WHERE status = 'running' RETURNING id"
    return [row.id for row in rows(connection, sql)]


def start(connection: Connection, as_of: date, settings_json: str) -> int:
    """Record a new run as running, and give its id."""
    sql = """
        INSERT INTO run (as_of, status, version, settings, counts)
        VALUES (:as_of, 'running', :version, CAST(:settings AS jsonb), '{}') RETURNING id
    """
    return int(scalar(connection, sql, as_of=as_of, version=__version__, settings=settings_json))


def finish(
    connection: Connection, run_id: int, status: str, counts: Mapping[str, int], error: str | None
) -> None:
    """Record how a run ended: ok, partial or failed."""
    sql = """
        UPDATE run SET status = :status, finished_at = now(), counts = CAST(:counts AS jsonb),
                       error = :error
        WHERE id = :id
    """
    execute(connection, sql, id=run_id, status=status, counts=json.dumps(counts), error=error)


def mark_failed(connection: Connection, run_id: int, error: str) -> None:
    """For a run that was stopped from outside, and so does not know why it ended."""
    sql = "UPDATE run SET status = 'failed', finished_at = now(), error = :error WHERE id = :id"
    execute(connection, sql, id=run_id, error=error)


def latest_as_of(connection: Connection) -> date | None:
    day: date | None = scalar(connection, "SELECT max(as_of) FROM run")
    return day


def last_applied(connection: Connection) -> tuple[str, Mapping[str, Any]] | None:
    """The version and the recorded settings of the latest run that finished."""
    sql = "SELECT * FROM run WHERE status IN ('ok', 'partial') ORDER BY id DESC LIMIT 1"
    return next(((row.version, row.settings) for row in rows(connection, sql)), None)


def ask(connection: Connection, author: str) -> None:
    """Leave word for the scheduler that somebody wants a run now."""
    sql = "INSERT INTO memo VALUES ('run asked for by', :author) ON CONFLICT DO NOTHING"
    execute(connection, sql, author=author)


def take_asked(connection: Connection) -> str | None:
    """Who has asked for a run since the last call, if anybody has."""
    author: str | None = scalar(
        connection, "DELETE FROM memo WHERE key = 'run asked for by' RETURNING value"
    )
    return author


def recall(connection: Connection, key: str) -> str | None:
    """What `remember` last stored under this key, if anything."""
    value: str | None = scalar(connection, "SELECT value FROM memo WHERE key = :key", key=key)
    return value


def remember(connection: Connection, key: str, value: str) -> None:
    sql = "INSERT INTO memo VALUES (:key, :value) ON CONFLICT (key) DO UPDATE SET value = :value"
    execute(connection, sql, key=key, value=value)
