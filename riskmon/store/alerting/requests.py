"""What waits for a second approver, and the answers. Nothing here is changed or deleted."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, insert

from riskmon.store.database import execute, rows
from riskmon.store.schema.reviews import request


@dataclass(frozen=True)
class Request:
    id: int
    action: str  # adjust, silence or issue
    summary: str
    funds: list[str] | None  # None: all
    author: str
    note: str
    signed_in: bool
    made_at: datetime
    details: Mapping[str, Any]
    status: str  # waiting, approved or rejected
    answered_by: str | None
    answer: str | None


def add(connection: Connection, details: Mapping[str, Any], **columns: Any) -> int:
    plain = json.loads(json.dumps(details, default=str))
    adding = insert(request).values(details=plain, **columns).returning(request.c.id)
    return int(connection.execute(adding).scalar_one())


def listed(connection: Connection) -> Sequence[Request]:
    """All requests for approval: the waiting and then the answered ones, each newest first."""
    names = ", ".join(field.name for field in fields(Request))
    sql = f"SELECT {names} FROM v_request ORDER BY status <> 'waiting', id DESC"
    return [Request(*row) for row in rows(connection, sql)]


def answer(connection: Connection, request_id: int, approved: bool, **signature: Any) -> bool:
    """Record the answer. False if somebody else has just given one."""
    sql = """
        INSERT INTO request_answer VALUES (:id, :author, :note, :signed_in, :approved)
        ON CONFLICT DO NOTHING"""
    return bool(execute(connection, sql, id=request_id, approved=approved, **signature))
