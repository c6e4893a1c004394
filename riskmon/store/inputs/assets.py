"""Funds, securities and market factors, which share the table of NAVs."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Literal

from sqlalchemy import Connection

from riskmon.errors import UsageError
from riskmon.store.database import execute, rows

Kind = Literal["fund", "security", "factor"]


def ids_of(connection: Connection, kind: Kind, codes: Iterable[str]) -> dict[str, int]:
    sql = "SELECT code, id FROM asset WHERE kind = :kind AND code = ANY(:codes)"
    return {row.code: row.id for row in rows(connection, sql, kind=kind, codes=list(codes))}


def register(connection: Connection, kind: Kind, codes: Sequence[str]) -> dict[str, int]:
    """The ids of these codes, new ones included."""
    known = ids_of(connection, kind, codes)
    new = [code for code in dict.fromkeys(codes) if code not in known]
    sql = "INSERT INTO asset (kind, code) SELECT :kind, unnest(CAST(:new AS text[])) RETURNING *"
    return known | {row.code: row.id for row in rows(connection, sql, kind=kind, new=new)}


def all_codes(connection: Connection, kind: Kind) -> list[str]:
    sql = "SELECT code FROM asset WHERE kind = :kind ORDER BY id"
    return [row.code for row in rows(connection, sql, kind=kind)]


def require(connection: Connection, kind: Kind, code: str) -> int:
    if found := ids_of(connection, kind, [code]):
        return found[code]
    nearest = difflib.get_close_matches(code, all_codes(connection, kind), n=1)
    loader = {"fund": "ingest", "security": "prices", "factor": "factors"}[kind]
    hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Load it with `riskmon {loader}`."
    raise UsageError(f"There is no {kind} {code!r}. {hint}")


def all_ids(connection: Connection) -> list[int]:
    """The ids of all that has returns: funds and securities."""
    sql = "SELECT id FROM asset WHERE kind <> 'factor' ORDER BY id"
    return [row.id for row in rows(connection, sql)]


def scales(connection: Connection, ids: Sequence[int]) -> dict[int, float]:
    sql = "SELECT id, scale FROM asset WHERE id = ANY(:ids)"
    return {row.id: row.scale for row in rows(connection, sql, ids=list(ids))}


def set_scale(connection: Connection, asset_id: int, scale: float) -> None:
    execute(connection, "UPDATE asset SET scale = :scale WHERE id = :id", id=asset_id, scale=scale)


def last_nav_dates(connection: Connection, codes: Sequence[str]) -> Mapping[str, date]:
    sql = "SELECT fund, last_nav FROM v_fund WHERE fund = ANY(:codes)"
    return {row.fund: row.last_nav for row in rows(connection, sql, codes=list(codes))}
