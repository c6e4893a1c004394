"""The stored drift of official models, and the judged forecasts that it goes on from."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from riskmon.backtests.drift import LEAST_VAR
from riskmon.basics.arrays import Days, Floats
from riskmon.store.array_parameters import (
    IDS,
    SINCE,
    columns_of,
    delete_for_each,
    since_each,
    unnest,
)
from riskmon.store.bulk import Record, Records, copy_rows
from riskmon.store.database import execute, rows

_DAYS = Record(as_of="date", date="date", realized_return="double", var="double")
_SCORES = Record(date="date", score="double")
_COLUMNS = ("asset_id", "model", "level", "as_of", "date", "realized_return", "var")


class Watched(NamedTuple):
    """A fund's model whose drift is followed, up to the last date on which it is official."""

    fund_id: int
    model: str
    until: date


class Counted(NamedTuple):
    """A series' counted days, oldest first. The score was 0, or not yet known, before `first`."""

    records: Records  # as_of, date, realized_return, var
    first: int
    stored: int  # how many of them have their row already


def with_rows(connection: Connection, ids: Collection[int]) -> set[int]:
    sql = f"""
        SELECT id FROM {IDS}, LATERAL (SELECT FROM drift WHERE asset_id = id LIMIT 1) found
    """
    return {row.id for row in rows(connection, sql, ids=list(ids))}


def rewind(connection: Connection, since: Mapping[int, date], level: float) -> None:
    """Delete each fund's rows after its date, and all of them if they are of another level."""
    first = "SELECT level FROM drift WHERE asset_id = w.id LIMIT 1"
    start = f"CASE WHEN ({first}) = :level THEN w.since ELSE '-infinity' END"
    sql = delete_for_each("drift", SINCE, f"asset_id = w.id AND date > {start}")
    execute(connection, sql, level=level, **since_each(since))


def read_days(
    connection: Connection, wanted: Sequence[Watched], level: float, lead: int
) -> list[Counted]:
    """Each series' new days, after its stored ones from `lead` before its last score of 0."""
    own = "FROM drift WHERE asset_id = w.fund_id AND model = w.model"
    sql = f"""
        SELECT calm.day AS calm, (
            SELECT {_DAYS.aggregate("date")} {own} AND date > coalesce((
                SELECT date {own} AND date <= calm.day ORDER BY date DESC OFFSET :lead LIMIT 1),
                '-infinity')
        ) AS stored, (
            SELECT {_DAYS.aggregate("date")} FROM (
                SELECT as_of, realized_on AS date, realized_return, var FROM forecast_judged
                WHERE asset_id = w.fund_id AND series_id = s.id AND var > {LEAST_VAR}
                  AND as_of >= coalesce((SELECT max(date) {own}), '-infinity')
                  AND as_of < w.until AND realized_on <= w.until) judged
        ) AS new
        FROM {unnest(True, fund_id="int", model="text", until="date")}
        LEFT JOIN series s
            ON (s.asset_id, s.model, s.level) = (w.fund_id, w.model, :level) AND retired_by IS NULL
        LEFT JOIN LATERAL (
            SELECT date AS day {own} AND coalesce(score, 0) = 0 ORDER BY date DESC LIMIT 1
        ) calm ON true
        ORDER BY place
    """
    found = []
    for row in rows(
        connection, sql, level=level, lead=lead, **columns_of(wanted, *Watched._fields)
    ):
        stored = _DAYS.decode(row.stored)
        first = int((stored["date"] <= np.datetime64(row.calm or date.min)).sum())
        found.append(Counted(np.concatenate([stored, _DAYS.decode(row.new)]), first, len(stored)))
    return found


def add(connection: Connection, lines: Iterable[Sequence[Any]]) -> None:
    """Store rows of fund id, model, level, as_of, date, return, VaR, score, since and too_low."""
    copy_rows(connection, "drift", (*_COLUMNS, "score", "since", "too_low"), lines)


def scores(
    connection: Connection, fund_id: int, model: str, until: date, most: int
) -> tuple[Days, Floats] | None:
    """The dates and scores of the last days up to `until`, oldest first, if there are any."""
    sql = f"""
        SELECT {_SCORES.aggregate("date")} FROM (
            SELECT date, score FROM drift
            WHERE asset_id = :id AND model = :model AND date <= :until AND score IS NOT NULL
            ORDER BY date DESC LIMIT :most) latest
    """
    ((data,),) = rows(connection, sql, id=fund_id, model=model, until=until, most=most)
    found = _SCORES.decode(data)
    return (found["date"], found["score"]) if len(found) else None
