"""News that is told once."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from sqlalchemy import Connection, Row

from riskmon.alerts.commands import Remedy
from riskmon.alerts.records import Notice
from riskmon.store.array_parameters import unnest
from riskmon.store.database import execute, rows

_LONGEST_SUBJECT = 500  # characters; an index cannot hold many more


def _notice(row: Row[Any]) -> Notice:
    remedies = tuple(map(Remedy.from_stored, row.remedies or ()))
    return Notice(row.kind, row.fund, row.date, row.facts, remedies=remedies)


def first_time(
    connection: Connection,
    topic: str,
    subjects: Iterable[str],
    lapsed: Callable[[str], bool] | None = None,
) -> list[str]:
    """Those of `subjects` that have not been told under this topic. They now count as told.

    An earlier subject that is not among them is forgotten if `lapsed` says so.
    """
    given = {subject[:_LONGEST_SUBJECT]: subject for subject in subjects}
    if lapsed:
        known = rows(connection, "SELECT subject FROM told WHERE topic = :topic", topic=topic)
        if gone := [own for (own,) in known if own not in given and lapsed(own)]:
            sql = "DELETE FROM told WHERE topic = :topic AND subject = ANY(:gone)"
            execute(connection, sql, topic=topic, gone=gone)
    if not given:
        return []
    sql = """
        INSERT INTO told SELECT :topic, unnest(CAST(:subjects AS text[]))
        ON CONFLICT DO NOTHING RETURNING subject
    """
    new = {row.subject for row in rows(connection, sql, topic=topic, subjects=[*given])}
    return [whole for subject, whole in given.items() if subject in new]


def add(connection: Connection, notices: Sequence[Notice]) -> None:
    """Store them for the next digest, but none whose kind and key have been stored before."""
    fresh = [n for n in notices if n.key is None or first_time(connection, n.kind, [n.key])]
    if not fresh:
        return
    sql = """
        INSERT INTO notice (kind, fund, date, facts, remedies)
        SELECT * FROM jsonb_to_recordset(CAST(:notices AS jsonb))
            n (kind text, fund text, date date, facts jsonb, remedies jsonb)
    """
    entries = [vars(n) | {"remedies": [r.stored() for r in n.remedies] or None} for n in fresh]
    execute(connection, sql, notices=json.dumps(entries, default=str))


def untold(connection: Connection) -> dict[int, Notice]:
    sql = "SELECT * FROM notice WHERE told_by IS NULL AND withdrawn_by IS NULL ORDER BY id"
    return {row.id: _notice(row) for row in rows(connection, sql)}


def exceedances_after(
    connection: Connection, since: Mapping[str, date]
) -> list[tuple[int, Notice, bool]]:
    """The id of each fund's exceedance notices after its date, and whether they were told."""
    sql = f"""
        SELECT n.* FROM {unnest(fund="text", since="date")}
        JOIN notice n ON n.fund = w.fund AND n.date > w.since
        WHERE kind = 'exceedance' AND withdrawn_by IS NULL
    """
    found = rows(connection, sql, fund=list(since), since=list(since.values()))
    return [(row.id, _notice(row), row.told_by is not None and not row.silenced) for row in found]


def mark_told(
    connection: Connection, ids: Iterable[int], silenced: Iterable[int], run_id: int
) -> None:
    sql = "UPDATE notice SET told_by = :run, silenced = id = ANY(:silenced) WHERE id = ANY(:ids)"
    execute(connection, sql, ids=list(ids), silenced=list(silenced), run=run_id)


def withdraw(connection: Connection, ids: Iterable[int], run_id: int) -> None:
    sql = "UPDATE notice SET withdrawn_by = :run WHERE id = ANY(:ids)"
    execute(connection, sql, ids=list(ids), run=run_id)


def restate(connection: Connection, notice_id: int, facts: Mapping[str, Any]) -> None:
    sql = "UPDATE notice SET facts = CAST(:facts AS jsonb) WHERE id = :id"
    execute(connection, sql, id=notice_id, facts=json.dumps(facts))


def withdraw_request(connection: Connection, request_id: int) -> None:
    """A request that is answered before the next digest waits for nobody, so it is no news."""
    sql = """DELETE FROM notice
             WHERE kind = 'request' AND told_by IS NULL AND (facts ->> 'id')::int = :id"""
    execute(connection, sql, id=request_id)
