"""The files that were loaded, and the rows of theirs that were skipped."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from riskmon.feeds.table import Issue
from riskmon.store.database import execute, rows, scalar


@dataclass(frozen=True)
class Origin:
    source: str
    name: str
    sha256: str
    run_id: int | None = None


def record_load(connection: Connection, origin: Origin, understood: Sequence[str]) -> int:
    sql = """
        INSERT INTO load (source, name, sha256, run_id, understood)
        VALUES (:source, :name, :sha256, :run_id, :understood) RETURNING id
    """
    return int(scalar(connection, sql, **vars(origin), understood="\n".join(understood)))


def adopt_loads(connection: Connection, run_id: int) -> None:
    """Files ingested by hand belong to the first run that uses them."""
    execute(connection, "UPDATE load SET run_id = :run WHERE run_id IS NULL", run=run_id)


def unseen_issues(connection: Connection, issues: Sequence[Issue], sha256: str) -> dict[str, Issue]:
    """By hash, the issues not stored yet: a feed repeats a dead fund's last row for years."""
    by_digest: dict[str, Issue] = {}
    for issue in issues:
        place = issue.date or (sha256, issue.line)
        identity = repr((issue.fund, place, issue.kind, issue.detail))
        by_digest.setdefault(hashlib.sha256(identity.encode()).hexdigest()[:32], issue)
    sql = "SELECT digest FROM data_issue WHERE digest = ANY(:digests)"
    seen = {row.digest for row in rows(connection, sql, digests=list(by_digest))}
    return {digest: issue for digest, issue in by_digest.items() if digest not in seen}


def record_issues(connection: Connection, load_id: int, issues: dict[str, Issue]) -> None:
    sql = """
        INSERT INTO data_issue (load_id, digest, fund, date, kind, detail, line)
        SELECT :load, * FROM unnest(
            CAST(:digest AS text[]), CAST(:fund AS text[]), CAST(:date AS date[]),
            CAST(:kind AS text[]), CAST(:detail AS text[]), CAST(:line AS int[]))
    """
    names = ("fund", "date", "kind", "detail", "line")
    columns = {name: [getattr(issue, name) for issue in issues.values()] for name in names}
    execute(connection, sql, load=load_id, digest=list(issues), **columns)


def recurring_issues(connection: Connection, load_id: int) -> set[tuple[str, str]]:
    """The funds and kinds in this load's issues that an earlier load had in the month before."""
    sql = """
        SELECT fund, kind FROM (
            SELECT fund, kind, min(date) AS first FROM data_issue WHERE load_id = :load
            GROUP BY fund, kind) new
        WHERE EXISTS (
            SELECT FROM data_issue WHERE fund = new.fund AND kind = new.kind AND load_id < :load
              AND date >= new.first - 31 AND date < new.first)
    """
    return {(row.fund, row.kind) for row in rows(connection, sql, load=load_id)}
