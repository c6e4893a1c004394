"""What bears on whether a NAV is to be believed: open suspicions, recent falls, other funds."""

from collections.abc import Collection, Sequence
from datetime import date

import numpy as np
from sqlalchemy import Connection

from riskmon.alerts.records import Facts, Notice
from riskmon.basics.arrays import Days, Floats
from riskmon.basics.returns import REVERSAL, RHYTHM_INTERVALS
from riskmon.store.array_parameters import IDS, transposed, unnest
from riskmon.store.bulk import Record
from riskmon.store.database import rows

_RETURNS = Record(date="date", value="double")
_NEIGHBOURS = 150  # on each side, so that a fund house is compared whole and a market in part
_MOST_FUNDS = 1000


def suspect_navs(
    connection: Connection, ids: Collection[int], until: date
) -> list[tuple[str, Facts, int]]:
    """Each unsettled reversal, oldest first: its fund, its facts, and the returns since."""
    ordinal = "SELECT ordinal FROM nav_return WHERE asset_id = a.id AND date <="
    sql = f"""
        SELECT a.code, l.facts, ({ordinal} :until ORDER BY date DESC LIMIT 1)
                              - ({ordinal} l.opened_on ORDER BY date DESC LIMIT 1)
        FROM alert l JOIN asset a ON a.id = l.asset_id
        WHERE l.asset_id = ANY(:ids) AND l.kind = 'reversal' AND withdrawn_by IS NULL
          AND resolved_on IS NULL AND opened_on <= :until
        ORDER BY opened_on"""
    found = rows(connection, sql, ids=list(ids), until=until)
    return [(code, facts, since) for code, facts, since in found if since is not None]


def unexplained_exceedances(
    connection: Connection, codes: Collection[str], first: date, last: date
) -> list[Notice]:
    """The official ones between the dates that have neither a note nor an adjustment."""
    sql = f"""
        SELECT n.kind, n.fund, n.date, n.facts FROM notice n
        JOIN asset a ON (a.code, a.kind) = (n.fund, 'fund')
        WHERE n.fund = ANY(:codes) AND n.date BETWEEN :first AND :last AND n.kind = 'exceedance'
          AND withdrawn_by IS NULL
          AND NOT EXISTS (SELECT FROM review WHERE (action, fund, date) = ('note', n.fund, n.date))
          AND NOT EXISTS (SELECT FROM active_adjustment WHERE (asset_id, date) = (a.id, n.date))
          AND NOT EXISTS (SELECT FROM nav_return
                          WHERE (asset_id, date, status) = (a.id, n.date, {REVERSAL}))
        ORDER BY n.date"""
    return [Notice(*r) for r in rows(connection, sql, codes=list(codes), first=first, last=last)]


def surroundings(
    connection: Connection, days: Sequence[tuple[str, date]]
) -> list[tuple[Days, bool, bool]]:
    """For each fund and date: its last NAV dates up to then, whether that day's return undoes the
    one before, and whether that day's NAV has been adjusted.
    """
    sql = f"""
        SELECT ARRAY(SELECT date FROM nav_return WHERE asset_id = a.id AND date <= w.day
                     ORDER BY date DESC LIMIT {RHYTHM_INTERVALS + 1}),
               EXISTS (SELECT FROM nav_return
                       WHERE (asset_id, date, status) = (a.id, w.day, {REVERSAL})),
               EXISTS (SELECT FROM active_adjustment
                       WHERE (asset_id, date) = (a.id, w.day) AND action <> 'hold')
        FROM {unnest(True, code="text", day="date")}
        LEFT JOIN asset a ON (a.code, a.kind) = (w.code, 'fund') ORDER BY place"""
    found = rows(connection, sql, **transposed(days, "code", "day"))
    return [(np.array(row[0][::-1], "datetime64[D]"), row[1], row[2]) for row in found]


def returns_around(
    connection: Connection, ids: Collection[int], first: date, last: date
) -> tuple[list[str], Days, Floats]:
    """These funds and those loaded next to them: codes, dates, and returns (funds, dates)."""
    sql = f"""
        SELECT code, (SELECT {_RETURNS.aggregate("date")} FROM nav_return WHERE asset_id = a.id
                      AND date BETWEEN :first AND :last AND status <= {REVERSAL})
        FROM (SELECT a.id, a.code FROM {IDS}
              JOIN asset a ON a.id BETWEEN w.id - {_NEIGHBOURS} AND w.id + {_NEIGHBOURS}
              WHERE a.kind = 'fund' GROUP BY a.id ORDER BY min(abs(a.id - w.id)), a.id
              LIMIT {_MOST_FUNDS}) a
        ORDER BY code"""
    found = rows(connection, sql, ids=list(ids), first=first, last=last)
    series = {code: _RETURNS.decode(packed) for code, packed in found if packed}
    dates = np.unique(np.concatenate([_RETURNS.decode(None), *series.values()])["date"])
    table = np.full((len(series), len(dates)), np.nan)
    for row, own in zip(table, series.values(), strict=True):
        row[np.searchsorted(dates, own["date"])] = own["value"]
    return list(series), dates, table
