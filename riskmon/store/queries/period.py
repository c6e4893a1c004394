"""The alerts that a period report draws on."""

from collections.abc import Collection
from datetime import date

from sqlalchemy import Connection

from riskmon.alerts.records import Alert
from riskmon.store.alerting.alerts import alert_from
from riskmon.store.array_parameters import IDS
from riskmon.store.database import rows


def alerts_between(
    connection: Connection, ids: Collection[int], first: date, last: date
) -> dict[int, list[Alert]]:
    """By fund, its limit, overshootings and backtest alerts within these dates, oldest first.

    Among them are the withdrawn breaches that were announced or reviewed, and that no other alert
    carries on.
    """
    sql = """
        SELECT * FROM reviewed_alert l
        WHERE asset_id = ANY(:ids) AND kind IN ('limit', 'overshootings', 'backtest')
          AND opened_on <= :last AND CASE
            WHEN withdrawn_by IS NULL THEN resolved_on IS NULL OR resolved_on >= :first
            ELSE rule IN ('breach', 'board') AND continued_by IS NULL
                AND (told IS NOT NULL OR acknowledged_by IS NOT NULL)
                AND (SELECT known_until FROM alert WHERE id = l.id) >= :first END
        ORDER BY opened_on, id
    """
    found: dict[int, list[Alert]] = {fund_id: [] for fund_id in ids}
    for row in rows(connection, sql, ids=[*found], first=first, last=last):
        found[row.asset_id].append(alert_from(row))
    return found


def first_and_last_mailed(
    connection: Connection, ids: Collection[int]
) -> dict[int, tuple[int, date, date]]:
    """By alert, on how many runs' dates it was mailed, and the first and the last of those."""
    sql = """
        SELECT alert_id, count(DISTINCT as_of), min(as_of), max(as_of)
        FROM alert_message a JOIN message m ON m.id = a.message_id JOIN run r ON r.id = m.run_id
        WHERE alert_id = ANY(CAST(:ids AS int[])) GROUP BY alert_id
    """
    return {row[0]: tuple(row[1:]) for row in rows(connection, sql, ids=[*ids])}


def recent_limit_use(
    connection: Connection, ids: Collection[int], until: date, count: int
) -> dict[int, list[tuple[date, float]]]:
    """By fund, the date and the use of its last `count` known days up to `until`, oldest first."""
    sql = f"""
        SELECT w.id, as_of, use FROM {IDS} CROSS JOIN LATERAL (
            SELECT as_of, use FROM limit_use WHERE asset_id = w.id AND as_of <= :until
            ORDER BY as_of DESC LIMIT :count) u
        ORDER BY as_of
    """
    found: dict[int, list[tuple[date, float]]] = {fund_id: [] for fund_id in ids}
    for fund_id, day, use in rows(connection, sql, ids=[*found], until=until, count=count):
        found[fund_id].append((day, use))
    return found
