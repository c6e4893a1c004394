"""What people have said about odd NAVs. Nothing here is changed or deleted."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from sqlalchemy import Connection

from riskmon.errors import UsageError
from riskmon.store.array_parameters import unnest
from riskmon.store.database import rows, scalar

Action = Literal["split", "distribution", "accept", "drop", "continues", "hold"]

_BY = "author, note, signed_in, approved_by"
_BY_VALUES = ":author, :note, :signed_in, :approved_by"


@dataclass(frozen=True)
class Adjustment:
    date: date
    action: Action
    value: float | None = None
    predecessor_id: int | None = None  # the asset that is continued


@dataclass(frozen=True)
class Authorship:
    author: str
    note: str
    signed_in: bool = False
    approved_by: str | None = None


def in_force(connection: Connection, ids: Iterable[int]) -> dict[int, list[Adjustment]]:
    """By asset. Those made under its earlier codes come first, so that its own prevail."""
    found = defaultdict(list)
    sql = """
        WITH RECURSIVE lineage (owner, asset_id, until) AS (
            SELECT id, id, date 'infinity' FROM unnest(CAST(:ids AS int[])) id
            UNION
            SELECT owner, predecessor_id, least(date, until)
            FROM lineage JOIN active_adjustment USING (asset_id) WHERE action = 'continues')
        SELECT owner, date, action, value FROM lineage JOIN active_adjustment USING (asset_id)
        WHERE date < until ORDER BY until, id
    """
    for row in rows(connection, sql, ids=list(ids)):
        found[row.owner].append(Adjustment(row.date, row.action, row.value))
    return found


def hold(
    connection: Connection, ids: Sequence[int], dates: Sequence[date], note: str
) -> list[tuple[int, date]]:
    """Mark the return into each asset's NAV of that date as suspect; list the newly marked."""
    sql = f"""
        INSERT INTO adjustment (asset_id, date, nav, action, author, note)
        SELECT asset_id, date, nav, 'hold', 'riskmon', :note
        FROM {unnest(asset_id="int", date="date")}
        JOIN nav n USING (asset_id, date)
        WHERE NOT EXISTS (
            SELECT FROM adjustment j
            WHERE (j.asset_id, j.date, j.nav, j.action) = (n.asset_id, n.date, n.nav, 'hold'))
        RETURNING asset_id, date
    """
    found = rows(connection, sql, asset_id=list(ids), date=list(dates), note=note)
    return sorted((row.asset_id, row.date) for row in found)


def add(connection: Connection, asset_id: int, change: Adjustment, by: Authorship) -> int:
    sql = f"""
        INSERT INTO adjustment (
            asset_id, date, nav, action, value, predecessor_id, {_BY})
        SELECT asset_id, date, nav, :action, :value, :predecessor_id, {_BY_VALUES}
        FROM nav WHERE asset_id = :id AND date = :date RETURNING id
    """
    added: int | None = scalar(connection, sql, id=asset_id, **vars(change), **vars(by))
    if added is None:
        sql = "SELECT date FROM nav WHERE asset_id = :id ORDER BY abs(date - :date), date LIMIT 1"
        nearest = scalar(connection, sql, id=asset_id, date=change.date)
        hint = f"The nearest is on {nearest}." if nearest else "Load it first."
        raise UsageError(f"No NAV is stored for {change.date}. {hint}")
    return added


def undo(connection: Connection, asset_id: int, day: date, by: Authorship) -> str:
    """Take back the latest adjustment of that date that still stands, and name its action."""
    sql = f"""
        WITH last AS (
            SELECT * FROM adjustment j WHERE asset_id = :id AND date = :day AND action <> 'undo'
              AND NOT EXISTS (SELECT FROM adjustment WHERE undoes = j.id)
            ORDER BY id DESC LIMIT 1
        ), undone AS (
            INSERT INTO adjustment (asset_id, date, nav, action, undoes, {_BY})
            SELECT asset_id, date, nav, 'undo', id, {_BY_VALUES} FROM last
        )
        SELECT action FROM last
    """
    action: str | None = scalar(connection, sql, id=asset_id, day=day, **vars(by))
    if action is None:
        raise UsageError(f"There is no adjustment to undo on {day}. Check the date.")
    return action


def drop_span(
    connection: Connection, asset_id: int, first: date, last: date, by: Authorship
) -> int:
    """Drop every NAV between the dates that is not dropped yet, and count them."""
    sql = f"""
        INSERT INTO adjustment (asset_id, date, nav, action, {_BY})
        SELECT asset_id, date, nav, 'drop', {_BY_VALUES}
        FROM nav JOIN nav_return USING (asset_id, date)
        WHERE asset_id = :id AND date BETWEEN :first AND :last ORDER BY date RETURNING id
    """
    if added := rows(connection, sql, id=asset_id, first=first, last=last, **vars(by)):
        return len(added)
    raise UsageError(f"There is no NAV to drop from {first} to {last}; v_nav lists them all.")


def undo_drops(
    connection: Connection, asset_id: int, first: date, last: date, by: Authorship
) -> int:
    """Take back every drop between the dates, and count their NAVs."""
    sql = f"""
        INSERT INTO adjustment (asset_id, date, nav, action, undoes, {_BY})
        SELECT asset_id, date, nav, 'undo', id, {_BY_VALUES} FROM adjustment j
        WHERE asset_id = :id AND date BETWEEN :first AND :last AND action = 'drop'
          AND NOT EXISTS (SELECT FROM adjustment WHERE undoes = j.id)
        ORDER BY id RETURNING date
    """
    if added := rows(connection, sql, id=asset_id, first=first, last=last, **vars(by)):
        return len({row.date for row in added})
    raise UsageError(f"There is no drop to undo from {first} to {last}; see v_adjustment.")
