"""Another engine's figures, as its files gave them."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import Connection

from riskmon.feeds.forecasts.read import Figures, Key
from riskmon.store.array_parameters import unnest
from riskmon.store.bulk import Record, Records
from riskmon.store.database import execute, rows

FORECASTS = Record(
    series_id="integer",
    as_of="date",
    var="double",
    es=("double", "coalesce(es, 'NaN')"),
    var_20d=("double", "coalesce(var_20d, 'NaN')"),
)
_KEYS = unnest(fund="text", date="date", level="float8")


class Stored(NamedTuple):
    """A row's figures, and whether its date is the forecast's `as_of` or the day it is for."""

    figures: Figures
    dated_as_of: bool


def _key_columns(keys: Collection[Key]) -> dict[str, list[Any]]:
    names = ("fund", "date", "level")
    return {name: [key[place] for key in keys] for place, name in enumerate(names)}


def read_current(connection: Connection, model: str, keys: Collection[Key]) -> dict[Key, Stored]:
    """Those of the keys that are stored."""
    sql = f"""
        SELECT fund, date, level, dated_as_of, {", ".join(Figures._fields)}
        FROM {_KEYS} JOIN external_forecast USING (fund, date, level)
        WHERE model = :model AND replaced_by IS NULL
    """
    found = rows(connection, sql, model=model, **_key_columns(keys))
    return {row[:3]: Stored(Figures(*row[4:]), row[3]) for row in found}


def store(connection: Connection, model: str, new: Mapping[Key, Stored], load_id: int) -> None:
    """Add the rows in place of any with the same key, and queue their funds for the next run."""
    shared = {"model": model, "load": load_id}
    sql = f"""
        UPDATE external_forecast e SET replaced_by = :load
        FROM {_KEYS}
        WHERE (e.fund, e.model, e.date, e.level) = (w.fund, :model, w.date, w.level)
          AND replaced_by IS NULL
        RETURNING dated_as_of
    """
    replaced = rows(connection, sql, **shared, **_key_columns(new))
    figures = dict.fromkeys(Figures._fields, "float8")
    table = unnest(fund="text", date="date", level="float8", dated_as_of="bool", **figures)
    sql = f"""
        INSERT INTO external_forecast (
            model, load_id, fund, date, level, dated_as_of, {", ".join(Figures._fields)})
        SELECT :model, :load, * FROM {table}
    """
    columns = {n: [getattr(row.figures, n) for row in new.values()] for n in Figures._fields}
    columns["dated_as_of"] = [row.dated_as_of for row in new.values()]
    execute(connection, sql, **shared, **_key_columns(new), **columns)

    # A row that is dated by the day it is for belongs to the NAV before that day.
    one_back = not all(row.dated_as_of for row in (*new.values(), *replaced))
    first = {fund: day for fund, day, _ in sorted(new, reverse=True)}
    sql = f"""
        INSERT INTO pending (asset_id, scope, since)
        SELECT a.id, 'external', coalesce(
            (SELECT max(date) FROM nav_return WHERE :one_back AND asset_id = a.id AND date < first),
            first)
        FROM {unnest(code="text", first="date")}
        JOIN asset a ON a.code = w.code AND a.kind = 'fund'
    """
    execute(connection, sql, one_back=one_back, code=[*first], first=[*first.values()])


def without_nav(connection: Connection, keys: Collection[Key]) -> list[tuple[str, date]]:
    """The keys' funds and dates that have no NAV although a later date has one, newest first."""
    sql = f"""
        SELECT DISTINCT fund, w.date FROM {_KEYS}
        JOIN asset a ON a.code = w.fund AND a.kind = 'fund'
        WHERE w.date < (SELECT min(date) FROM nav_return WHERE asset_id = a.id AND date >= w.date)
        ORDER BY w.date DESC, fund
    """
    return [(fund, day) for fund, day in rows(connection, sql, **_key_columns(keys))]


def read_forecasts(
    connection: Connection, wanted: Sequence[tuple[int, int, str, float, date]]
) -> dict[int, Records]:
    """By fund, the FORECASTS of each (fund id, series id, model, level, first `as_of`).

    A figure that is not given is NaN. Of two rows that follow one NAV, the earlier counts.
    """
    types = {"id": "int", "series_id": "int", "model": "text", "level": "float8", "since": "date"}
    sql = f"""
        SELECT w.id, {FORECASTS.aggregate()} FROM {unnest(**types)} CROSS JOIN LATERAL (
            SELECT DISTINCT ON (as_of) * FROM external_placed
            WHERE (asset_id, model, level) = (w.id, w.model, w.level) AND var IS NOT NULL
              AND date >= w.since AND as_of >= w.since
            ORDER BY as_of, date) e
        GROUP BY w.id
    """
    columns = dict(zip(types, map(list, zip(*wanted, strict=True)), strict=True))
    return {fund: FORECASTS.decode(data) for fund, data in rows(connection, sql, **columns)}
