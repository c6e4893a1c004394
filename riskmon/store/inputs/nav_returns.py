"""Stored returns, and the queue of work that a change in them causes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

from sqlalchemy import Connection

from riskmon.store import schema
from riskmon.store.array_parameters import SINCE, delete_for_each, since_each
from riskmon.store.bulk import Record, Records, copy_in
from riskmon.store.database import execute, rows

RETURNS = Record.of(schema.nav_return, ("date", "value", "ordinal", "status"))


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
        FROM {SINCE}
    """
    found = rows(connection, sql, skip=lead - 1, **since_each(since))
    stored = RETURNS.decode_each([row.stored for row in found])
    return {
        row.id: StoredReturns(own, row.ordinal or 0, row.lead_from or date.min)
        for row, own in zip(found, stored, strict=True)
    }


def replace_since(connection: Connection, since: Mapping[int, date], new: Iterable[bytes]) -> None:
    sql = delete_for_each("nav_return", SINCE, "asset_id = w.id AND date >= w.since")
    execute(connection, sql, **since_each(since))
    add(connection, new)


def add(connection: Connection, new: Iterable[bytes]) -> None:
    copy_in(connection, schema.nav_return, new)


def queue(
    connection: Connection, scope: Literal["holdings", "rules"], since: Mapping[int, date]
) -> None:
    sql = f"INSERT INTO pending (asset_id, scope, since) SELECT id, :scope, since FROM {SINCE}"
    execute(connection, sql, scope=scope, **since_each(since))


def queue_changed_returns(connection: Connection, since: Mapping[int, date]) -> None:
    """Queue all models of a fund whose returns changed, and the holdings of whoever holds it."""
    sql = f"""
        INSERT INTO pending (asset_id, scope, since)
        SELECT w.id, 'returns', w.since FROM {SINCE} JOIN asset USING (id) WHERE kind = 'fund'
        UNION ALL
        SELECT f.asset_id, 'holdings', min(greatest(w.since, f.since))
        FROM {SINCE} JOIN asset a USING (id)
        JOIN (SELECT id, unnest(codes || underlying || proxy) AS code FROM known_terms) t
            USING (code)
        JOIN fund_terms f ON f.terms_id = t.id GROUP BY f.asset_id
    """
    execute(connection, sql, **since_each(since))


def clear_queue(connection: Connection, ids: Iterable[int]) -> None:
    """Delete finished rows of `pending`, and mark the stress tests whose inputs they changed."""
    sql = """
        WITH done AS (DELETE FROM pending WHERE id = ANY(:ids) RETURNING *)
        UPDATE stress_test t SET changed_from = least(changed_from, since)
        FROM (SELECT asset_id, min(since) AS since FROM done
              WHERE scope IN ('returns', 'holdings') GROUP BY asset_id) d
        WHERE t.asset_id = d.asset_id AND t.as_of >= since
    """
    execute(connection, sql, ids=list(ids))
