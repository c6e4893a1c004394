"""Stored returns, and the queue of work that a change in them causes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

from sqlalchemy import Connection

from riskmon.store import schema
from riskmon.store.bulk import Record, Records, copy_in
from riskmon.store.database import execute, rows
from riskmon.store.inputs.navs import decoded

RETURNS = Record.of(schema.nav_return, ("date", "value", "ordinal", "status"))
_SINCE = "unnest(CAST(:ids AS int[]), CAST(:since AS date[])) w (id, since)"


@dataclass(frozen=True)
class StoredReturns:
    """An asset's stored RETURNS from some date on, and what leads up to them."""

    stored: Records
    ordinal: int  # usable returns before that date
    lead_from: date  # the NAVs from here on decide those returns


def read_since(
    connection: Connection, since: Mapping[int, date], lead: int
) -> dict[int, StoredReturns]:
    earlier = "FROM nav_return WHERE asset_id = w.id AND date < w.since ORDER BY date DESC"
    sql = f"""
        SELECT w.id, (SELECT ordinal {earlier} LIMIT 1) AS ordinal,
               (SELECT date {earlier} OFFSET :skip LIMIT 1) AS lead_from,
               (SELECT {RETURNS.aggregate("date")} FROM nav_return
                WHERE asset_id = w.id AND date >= w.since) AS stored
        FROM {_SINCE}
    """
    found = rows(connection, sql, ids=list(since), since=list(since.values()), skip=lead - 1)
    stored = decoded(RETURNS, [row.stored for row in found])
    return {
        row.id: StoredReturns(own, row.ordinal or 0, row.lead_from or date.min)
        for row, own in zip(found, stored, strict=True)
    }


def replace_since(connection: Connection, since: Mapping[int, date], new: Iterable[bytes]) -> None:
    sql = f"""
        DELETE FROM nav_return WHERE ctid = ANY(ARRAY(
            SELECT r.ctid FROM {_SINCE}, LATERAL (
                SELECT ctid FROM nav_return WHERE asset_id = w.id AND date >= w.since OFFSET 0) r))
    """
    execute(connection, sql, ids=list(since), since=list(since.values()))
    add(connection, new)


def add(connection: Connection, new: Iterable[bytes]) -> None:
    copy_in(connection, schema.nav_return, new)


def queue(
    connection: Connection, scope: Literal["holdings", "rules"], since: Mapping[int, date]
) -> None:
    sql = f"INSERT INTO pending (asset_id, scope, since) SELECT id, :scope, since FROM {_SINCE}"
    execute(connection, sql, scope=scope, ids=list(since), since=list(since.values()))


def queue_changed_returns(connection: Connection, since: Mapping[int, date]) -> None:
    """Queue all models of a fund whose returns changed, and the holdings of whoever holds it."""
    sql = f"""
        INSERT INTO pending (asset_id, scope, since)
        SELECT w.id, 'returns', w.since FROM {_SINCE} JOIN asset USING (id) WHERE kind = 'fund'
        UNION ALL
        SELECT f.asset_id, 'holdings', min(greatest(w.since, f.since))
        FROM {_SINCE} JOIN asset a USING (id)
        JOIN (SELECT id, unnest(codes || underlying || proxy) AS code FROM known_terms) t
            USING (code)
        JOIN fund_terms f ON f.terms_id = t.id GROUP BY f.asset_id
    """
    execute(connection, sql, ids=list(since), since=list(since.values()))


def clear_queue(connection: Connection, ids: Iterable[int]) -> None:
    execute(connection, "DELETE FROM pending WHERE id = ANY(:ids)", ids=list(ids))
