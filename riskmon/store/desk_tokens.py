"""Sign-in links and sessions. A token is stored only as its hash."""

import hashlib
import secrets
from collections.abc import Collection
from datetime import timedelta
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from riskmon.store.database import execute, rows

Purpose = Literal["link", "session"]

_LIVE = "sha256 = :sha256 AND purpose = :purpose AND expires_at > now()"


class Holder(NamedTuple):
    address: str
    destination: str  # the page to which a link leads


def issue(connection: Connection, purpose: Purpose, holder: Holder, life: timedelta) -> str:
    token = secrets.token_urlsafe(32)
    execute(connection, "DELETE FROM desk_token WHERE expires_at <= now()")
    sql = "INSERT INTO desk_token VALUES (:sha256, :purpose, :address, :destination, now() + :life)"
    execute(connection, sql, sha256=_hash(token), purpose=purpose, life=life, **holder._asdict())
    return token


def holder(connection: Connection, purpose: Purpose, token: str) -> Holder | None:
    """Who a sign-in token belongs to, or None if it is unknown, used or expired."""
    sql = f"SELECT address, destination FROM desk_token WHERE {_LIVE}"
    return _one(connection, sql, purpose, token)


def spend(connection: Connection, purpose: Purpose, token: str) -> Holder | None:
    """As `holder`, but the token ends. Of two callers at once, one gets None."""
    sql = f"DELETE FROM desk_token WHERE {_LIVE} RETURNING address, destination"
    return _one(connection, sql, purpose, token)


def end_all_but(connection: Connection, addresses: Collection[str]) -> None:
    sql = "DELETE FROM desk_token WHERE address <> ALL(CAST(:addresses AS text[]))"
    execute(connection, sql, addresses=list(addresses))


def _one(connection: Connection, sql: str, purpose: Purpose, token: str) -> Holder | None:
    found = rows(connection, sql, sha256=_hash(token), purpose=purpose)
    return Holder(*found[0]) if found else None


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
