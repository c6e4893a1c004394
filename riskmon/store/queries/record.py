"""What people did to the figures and the mail, and what each run took in that was new."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

from sqlalchemy import Connection, Row

from riskmon.store.database import rows

# People's adjustments. Those of one command, such as a span of dropped NAVs, make one row.
_ADJUSTMENTS = """
    SELECT a.code AS fund, j.action, u.action AS undone, min(j.value) AS value, p.code AS continues,
           min(j.date) AS first, max(j.date) AS last, j.author, j.approved_by, j.note, j.made_at
    FROM adjustment j JOIN asset a ON a.id = j.asset_id
    LEFT JOIN adjustment u ON u.id = j.undoes LEFT JOIN asset p ON p.id = j.predecessor_id
    WHERE a.kind = 'fund' AND a.code = ANY(:codes) AND j.action <> 'hold' AND {}
    GROUP BY a.code, j.action, u.action, p.code, j.author, j.approved_by, j.note, j.made_at
    ORDER BY min(j.id)"""


def adjustments_bearing_on(
    connection: Connection, codes: Collection[str], first: date, last: date
) -> Sequence[Row[Any]]:
    """The adjustments of NAVs up to `last` that are dated from `first` on, or were made since."""
    condition = "j.date <= :last AND (j.date >= :first OR j.made_at::date >= :first)"
    return rows(connection, _ADJUSTMENTS.format(condition), codes=[*codes], first=first, last=last)


def silences_between(
    connection: Connection, codes: Collection[str], first: date, last: date
) -> Sequence[Row[Any]]:
    """The silences, of these funds or of all, that held on some run's date between the two.

    Each is followed by its lifting, if it has one, with `lifted` true and the silence's scope.
    """
    sql = """
        SELECT s.id, s.fund, s.kind, s.model, s.level, s.alert_rule, s.alert_severity, s.date,
               r.action = 'lift' AS lifted, r.author, r.approved_by, r.note, r.made_at
        FROM review s JOIN review r ON s.id IN (r.id, r.lifts)
        WHERE s.action = 'silence' AND (s.fund IS NULL OR s.fund = ANY(:codes)) AND s.date >= :first
          AND coalesce((SELECT max(as_of) FROM run WHERE started_at <= s.made_at) <= :last, true)
        ORDER BY r.id"""
    return rows(connection, sql, codes=[*codes], first=first, last=last)


def run_and_its_forerunner(connection: Connection, run_id: int) -> Row[Any]:
    """A run's date, version, settings and end, with those of the last one before it that finished.

    The earlier run's columns begin with `earlier_`, and are null if there was none.
    """
    sql = """
        SELECT r.id, r.as_of, r.version, r.settings, coalesce(r.finished_at, now()) AS ended,
               e.id AS earlier_id, e.version AS earlier_version, e.settings AS earlier_settings,
               e.started_at AS earlier_start,
               EXISTS (SELECT FROM load WHERE run_id > e.id AND run_id <= r.id) AS loaded
        FROM run r LEFT JOIN LATERAL (
            SELECT * FROM run WHERE id < r.id AND status IN ('ok', 'partial')
            ORDER BY id DESC LIMIT 1) e ON true
        WHERE r.id = :id"""
    found: Row[Any] = rows(connection, sql, id=run_id)[0]
    return found


def adjustments_taken_in(
    connection: Connection, codes: Collection[str], run: Row[Any]
) -> Sequence[Row[Any]]:
    """Those made between the start of the run's forerunner and the run's end."""
    sql = _ADJUSTMENTS.format("j.made_at > :start AND j.made_at <= :end")
    return rows(connection, sql, codes=[*codes], start=run.earlier_start, end=run.ended)


def corrections_taken_in(
    connection: Connection, codes: Collection[str], run: Row[Any]
) -> Sequence[Row[Any]]:
    """For each fund with NAVs that the run found corrected: how many, the first and the last."""
    sql = """
        SELECT a.code AS fund, count(DISTINCT date) AS navs, min(date) AS first, max(date) AS last
        FROM nav_revision v JOIN load l ON l.id = v.load_id JOIN asset a ON a.id = v.asset_id
        WHERE a.kind = 'fund' AND a.code = ANY(:codes) AND l.run_id > :earlier AND l.run_id <= :id
        GROUP BY a.code"""
    return rows(connection, sql, codes=[*codes], earlier=run.earlier_id, id=run.id)
