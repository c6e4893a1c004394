"""Stored NAVs and their revisions."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from riskmon.store import schema
from riskmon.store.array_parameters import unnest
from riskmon.store.bulk import Record, Records, copy_in, pack
from riskmon.store.database import execute, rows, scalar

NAVS = Record.of(schema.nav, ("asset_id", "date", "nav", "distribution", "split"))
_COPY_ROWS = 5_000  # small pieces, so that the server works while the next is packed


def read_navs(
    connection: Connection, ids: Sequence[int], first: Sequence[date], last: Sequence[date]
) -> list[Records]:
    """For each asset in turn, its NAVS between its two dates."""
    sql = f"""
        SELECT (SELECT {NAVS.aggregate("date")} FROM nav
                WHERE asset_id = w.id AND date BETWEEN w.first AND w.last) AS navs
        FROM {unnest(True, id="int", first="date", last="date")} ORDER BY place
    """
    found = rows(connection, sql, id=list(ids), first=list(first), last=list(last))
    return NAVS.decode_each([row.navs for row in found])


def count_navs(connection: Connection, ids: Sequence[int]) -> dict[int, int]:
    sql = "SELECT asset_id, count(*) AS navs FROM nav WHERE asset_id = ANY(:ids) GROUP BY asset_id"
    return {row.asset_id: row.navs for row in rows(connection, sql, ids=list(ids))}


def drop_keys_if_empty(connection: Connection) -> bool:
    """Before a first large load: a key built afterwards costs a fifth of one kept up row by row.

    If this returns True, call `add_keys` in the same transaction; readers wait until it ends.
    """
    if scalar(connection, "SELECT EXISTS (SELECT FROM nav)"):
        return False
    try:
        with connection.begin_nested():
            execute(connection, "LOCK nav, nav_return NOWAIT")
            for table in ("nav", "nav_return"):
                execute(connection, f"ALTER TABLE {table} DROP CONSTRAINT {table}_pkey")
    except DBAPIError:  # in use, or not ours to alter
        return False
    return True


def add_keys(connection: Connection) -> None:
    for table in ("nav", "nav_return"):
        execute(connection, f"ALTER TABLE {table} ADD PRIMARY KEY (asset_id, date)")


def add_navs(connection: Connection, navs: Records, load_id: int) -> None:
    def packed(part: Records) -> bytes:
        columns = {name: part[name] for name in part.dtype.names or ()}
        return pack(schema.nav, len(part), columns | {"load_id": load_id})

    parts = np.split(navs, range(_COPY_ROWS, len(navs), _COPY_ROWS))
    copy_in(connection, schema.nav, map(packed, parts))


def correct_navs(connection: Connection, navs: Records, load_id: int) -> None:
    if not len(navs):
        return
    new = unnest(asset_id="int", date="date", nav="float8", distribution="float8", split="float8")
    sql = f"""
        WITH new AS (SELECT * FROM {new}), kept AS (
            INSERT INTO nav_revision (
                asset_id, date, old_nav, old_distribution, old_split, old_load_id,
                new_nav, new_distribution, new_split, load_id)
            SELECT asset_id, date, old.nav, old.distribution, old.split, old.load_id,
                   new.nav, new.distribution, new.split, :load
            FROM new JOIN nav old USING (asset_id, date)
        )
        UPDATE nav SET nav = new.nav, distribution = new.distribution, split = new.split,
                       load_id = :load
        FROM new WHERE nav.asset_id = new.asset_id AND nav.date = new.date
    """
    columns = {name: navs[name].tolist() for name in navs.dtype.names or ()}
    execute(connection, sql, load=load_id, **columns)
