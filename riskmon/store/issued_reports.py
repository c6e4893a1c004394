"""The period reports that were issued, and what has changed in their figures since."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, insert

from riskmon.errors import UsageError
from riskmon.store.array_parameters import SINCE, since_each
from riskmon.store.database import execute, rows
from riskmon.store.schema.limits import issued_change, issued_report


@dataclass(frozen=True)
class Documents:
    """A period report's two files."""

    stem: str  # their name without its suffix
    html: str
    workbook: bytes


@dataclass(frozen=True)
class IssuedReport:
    id: int
    period: str
    funds: list[str] | None  # None: all
    version: int
    as_of: date  # the last day that it covers
    author: str
    signed_in: bool
    note: str
    issued_at: datetime
    sha256: str  # of the page
    changed: bool  # whether a figure came to differ while this was the latest version
    approved_by: str | None


@dataclass(frozen=True)
class Recomputed:
    """A fund whose figures after `since` may have changed."""

    id: int
    code: str
    since: date


def listed(connection: Connection) -> list[IssuedReport]:
    """Every version, newest first."""
    names = ", ".join(field.name for field in fields(IssuedReport))
    found = rows(connection, f"SELECT {names} FROM v_issued_report ORDER BY id DESC")
    return [IssuedReport(*row) for row in found]


def documents(connection: Connection, report_id: int) -> Documents:
    """The files as they were issued."""
    sql = "SELECT stem, html, workbook FROM issued_report WHERE id = CAST(:id AS numeric)"
    for row in rows(connection, sql, id=report_id):
        return Documents(row.stem, row.html.decode(), row.workbook)
    raise UsageError(f"There is no issued report {report_id}.")


def contents(connection: Connection, report_id: int) -> tuple[Any, Any]:
    """The figures and the remarks, each by fund and label."""
    sql = "SELECT figures, remarks FROM issued_report WHERE id = :id"
    ((figures, remarks),) = rows(connection, sql, id=report_id)
    return figures, remarks


def lock(connection: Connection) -> None:
    """Wait for anybody else who is issuing. Call before the transaction's first query."""
    execute(connection, "LOCK TABLE issued_report IN SHARE ROW EXCLUSIVE MODE")


def add(connection: Connection, files: Documents, **columns: Any) -> None:
    html = files.html.encode()
    columns |= {"stem": files.stem, "html": html, "workbook": files.workbook}
    sha256 = hashlib.sha256(html).hexdigest()
    connection.execute(insert(issued_report).values(sha256=sha256, **columns))


def last_differences(
    connection: Connection, report_id: int, codes: Collection[str]
) -> dict[str, list[tuple[str, ...]]]:
    """By fund, how its figures differed from the report's when they were last compared."""
    sql = """
        SELECT DISTINCT ON (fund) fund, differences FROM issued_change
        WHERE report_id = :id AND fund = ANY(:codes) ORDER BY fund, id DESC
    """
    found = rows(connection, sql, id=report_id, codes=list(codes))
    return {row.fund: [*map(tuple, row.differences)] for row in found}


def add_differences(
    connection: Connection, report_id: int, fund: str, differences: Sequence[Any], run_id: int
) -> None:
    values = {"report_id": report_id, "run_id": run_id, "fund": fund, "differences": differences}
    connection.execute(insert(issued_change).values(values))


def queue_comparison(connection: Connection, since: Mapping[int, date]) -> None:
    """Note, by fund, the date after which it was recomputed, if an issued report goes further."""
    sql = f"""
        INSERT INTO report_check AS c
        SELECT w.id, w.since FROM {SINCE} WHERE w.since < (SELECT max(as_of) FROM issued_report)
        ON CONFLICT (asset_id) DO UPDATE SET since = least(c.since, excluded.since)
    """
    if since:
        execute(connection, sql, **since_each(since))


def awaiting_comparison(connection: Connection) -> list[Recomputed]:
    sql = "SELECT a.id, a.code, since FROM report_check JOIN asset a ON a.id = asset_id ORDER BY 1"
    return [Recomputed(*row) for row in rows(connection, sql)]


def clear_comparisons(connection: Connection, funds: Sequence[Recomputed]) -> None:
    sql = "DELETE FROM report_check WHERE asset_id = ANY(:ids)"
    execute(connection, sql, ids=[fund.id for fund in funds])
