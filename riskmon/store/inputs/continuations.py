"""Funds that carry on under a new code, which holds copies of the old code's earlier NAVs."""

from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection

from riskmon.store.database import execute, rows, scalar


@dataclass(frozen=True)
class Continuation:
    predecessor_id: int
    successor_id: int
    date: date  # of the successor's first NAV of its own


def in_force(connection: Connection) -> list[Continuation]:
    """Every change of code that stands, oldest first, so that a chain is followed in one pass."""
    sql = """
        SELECT predecessor_id, asset_id, date FROM active_adjustment
        WHERE action = 'continues' ORDER BY date
    """
    return [Continuation(*row) for row in rows(connection, sql)]


def continued_funds(connection: Connection) -> set[int]:
    """The ids of the funds that another code continues. No further NAV is expected of them."""
    return {each.predecessor_id for each in in_force(connection)}


def first_nav_date(connection: Connection, asset_id: int) -> date:
    """The date of the asset's first NAV, dropped or not; date.max if it has none."""
    sql = "SELECT min(date) FROM nav WHERE asset_id = :id"
    return scalar(connection, sql, id=asset_id) or date.max


def copy_navs(connection: Connection, continuation: Continuation, since: date) -> None:
    """Bring the successor's copies from `since` on into line. Each still names its file."""
    remove_copies(connection, continuation, since)
    sql = """
        INSERT INTO nav (asset_id, date, nav, distribution, split, load_id)
        SELECT :successor_id, date, nav, distribution, split, load_id FROM nav
        WHERE asset_id = :predecessor_id AND date >= :since AND date < :date
    """
    execute(connection, sql, **vars(continuation), since=since)


def remove_copies(connection: Connection, continuation: Continuation, since: date) -> None:
    sql = "DELETE FROM nav WHERE asset_id = :successor_id AND date >= :since AND date < :date"
    execute(connection, sql, **vars(continuation), since=since)
