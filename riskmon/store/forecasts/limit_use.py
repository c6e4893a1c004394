"""Stored limit use, and the mandates and VaRs that it is computed from."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Any

from sqlalchemy import Connection

from riskmon.alerts.limit_use import LimitUse, VarHistory
from riskmon.settings import Mandate, Mandates
from riskmon.store.array_parameters import SINCE, delete_for_each, since_each, transposed, unnest
from riskmon.store.bulk import Record, copy_rows
from riskmon.store.database import execute, rows

_VARS = Record(
    date="date",
    one_day=("double", "coalesce(one_day, 'NaN')"),
    horizon=("double", "coalesce(horizon, 'NaN')"),
)
_COLUMNS = ", ".join("var_limit" if name == "limit" else name for name in LimitUse._fields)


def latest(
    connection: Connection, until: date, ids: Collection[int] | None = None
) -> dict[str, list[LimitUse]]:
    """By fund code, the last two rows up to `until`, newest first.

    Without `ids`, of every fund. One whose limit had ended by then is left out.
    """
    sql = f"""
        SELECT a.code, u.* FROM asset a CROSS JOIN LATERAL (
            SELECT {_COLUMNS} FROM limit_use WHERE asset_id = a.id AND as_of <= :until
            ORDER BY as_of DESC LIMIT 2) u
        WHERE a.kind = 'fund' AND (CAST(:ids AS int[]) IS NULL OR a.id = ANY(:ids))
          AND NOT EXISTS (
              SELECT FROM mandate JOIN fund_state t USING (asset_id)
              WHERE asset_id = a.id AND least(t.through, :until) BETWEEN first AND last
                AND terms -> 'rules' IS NULL)
        ORDER BY a.code, as_of DESC
    """
    found = defaultdict(list)
    for code, *values in rows(connection, sql, until=until, ids=None if ids is None else [*ids]):
        found[code].append(LimitUse(*values))
    return dict(found)


def history(connection: Connection, fund_id: int, first: date, last: date) -> list[LimitUse]:
    """One fund's rows from `first` to `last`, oldest first."""
    sql = f"""
        SELECT {_COLUMNS} FROM limit_use
        WHERE asset_id = :id AND as_of BETWEEN :first AND :last ORDER BY as_of
    """
    return [LimitUse(*row) for row in rows(connection, sql, id=fund_id, first=first, last=last)]


def replace_after(
    connection: Connection,
    since: Mapping[int, date],
    uses: Mapping[int, Sequence[LimitUse]],
    run_id: int,
) -> None:
    """Put `uses` in the place of each fund's rows after its date."""
    sql = delete_for_each("limit_use", SINCE, "asset_id = w.id AND as_of > w.since")
    execute(connection, sql, **since_each(since))
    if lines := [(fund_id, run_id, *day) for fund_id, days in uses.items() for day in days]:
        copy_rows(connection, "limit_use", ("asset_id", "run_id", _COLUMNS), lines)


def last_known(connection: Connection, until: Mapping[int, date]) -> dict[int, LimitUse]:
    """By fund, its last row up to its date."""
    sql = f"""
        SELECT w.id, u.* FROM {SINCE} CROSS JOIN LATERAL (
            SELECT {_COLUMNS} FROM limit_use WHERE asset_id = w.id AND as_of <= w.since
            ORDER BY as_of DESC LIMIT 1) u
    """
    return {row[0]: LimitUse(*row[1:]) for row in rows(connection, sql, **since_each(until))}


def read_vars(
    connection: Connection, wanted: Sequence[tuple[int, str, float, date, date]]
) -> list[VarHistory]:
    """The VaRs of each (fund id, model, level, since, until), from its last NAV by `since` on.

    NAVs that no run has taken in are left out.
    """
    types = {"id": "int", "model": "text", "level": "float8", "since": "date", "until": "date"}
    own = "asset_id = w.id AND series_id = s.id AND as_of"
    last = f"WHERE {own} <= w.since ORDER BY as_of DESC LIMIT 1"
    sql = f"""
        SELECT (
            SELECT {_VARS.aggregate("date")} FROM (
                SELECT date, (SELECT var FROM forecast WHERE {own} = r.date) AS one_day,
                       (SELECT var FROM horizon_var WHERE {own} = r.date) AS horizon
                FROM nav_return r
                WHERE asset_id = w.id AND date <= w.until AND date <= t.through
                  AND date >= coalesce(
                    (SELECT max(date) FROM nav_return WHERE asset_id = w.id AND date <= w.since),
                    w.since)) days),
            greatest((SELECT as_of FROM forecast_judged {last}),
                     (SELECT as_of FROM forecast_open {last})),
            (SELECT as_of FROM horizon_var {last})
        FROM {unnest(True, **types)} LEFT JOIN fund_state t ON t.asset_id = w.id
        LEFT JOIN series s
            ON (s.asset_id, s.model, s.level) = (w.id, w.model, w.level) AND retired_by IS NULL
        ORDER BY place
    """
    return [
        VarHistory(own["date"], own["one_day"], own["horizon"], row[1], row[2])
        for row in rows(connection, sql, **transposed(wanted, *types))
        for own in [_VARS.decode(row[0])]
    ]


def read_mandates(connection: Connection, ids: Collection[int]) -> dict[int, tuple[Mandates, str]]:
    """By fund, the mandates that the rules step last applied, and its other settings then."""
    sql = "SELECT * FROM mandate WHERE asset_id = ANY(:ids) ORDER BY asset_id, first"
    found: dict[int, list[Any]] = defaultdict(list)
    for row in rows(connection, sql, ids=list(ids)) if ids else ():
        found[row.asset_id].append(row)
    return {
        fund: (Mandates(Mandate.from_terms(*row[1:]) for row in own), own[0].terms["others"])
        for fund, own in found.items()
    }


def replace_mandates(connection: Connection, applied: Mapping[int, tuple[Mandates, str]]) -> None:
    """Store what `read_mandates` gives."""
    if applied:
        execute(connection, "DELETE FROM mandate WHERE asset_id = ANY(:ids)", ids=list(applied))
        lines = (
            (fund, m.first, m.last, m.model, json.dumps(m.limit_terms() | {"others": others}))
            for fund, (mandates, others) in applied.items()
            for m in mandates
        )
        copy_rows(connection, "mandate", ("asset_id", "first", "last", "model", "terms"), lines)
