"""Storing what funds hold, and what is known of those securities."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple, dataclass
from datetime import date
from typing import Any

from sqlalchemy import Connection

from riskmon.feeds.table import FIGURES, SENSITIVITIES, TERMS, NetAssets
from riskmon.store.bulk import copy_rows, copy_text
from riskmon.store.database import execute, rows

TERMS_ROW = ("code", *TERMS, "shared_ticker")
HOLDING_ROW = ("security_id", "terms_id", "weight", *FIGURES)
STATED = (*TERMS, *SENSITIVITIES)
Terms = tuple[Any, ...]  # the values of TERMS_ROW
FundDay = tuple[int, date]  # a fund's id, and the date of one of its portfolios
_FUND_DAYS = "unnest(CAST(:ids AS int[]), CAST(:days AS date[])) w (asset_id, date)"
_CURRENT = "replaced_by IS NULL"


@dataclass(frozen=True)
class StoredPortfolio:
    net_assets: NetAssets
    holdings: set[tuple[Any, ...]]  # the values of HOLDING_ROW


def register_terms(connection: Connection, described: Sequence[Terms]) -> list[int]:
    """The id of each description, storing those that are new."""
    digests = [_digest(terms) for terms in described]
    sql = "SELECT digest, id FROM terms WHERE digest = ANY(:digests)"
    ids = {row.digest: row.id for row in rows(connection, sql, digests=digests)}
    new = {d: terms for d, terms in zip(digests, described, strict=True) if d not in ids}
    if new:
        copy_rows(connection, "terms", ("digest", *TERMS_ROW), ((d, *new[d]) for d in new))
        added = {row.digest: row.id for row in rows(connection, sql, digests=list(new))}
        _match_stated(connection, list(added.values()))
        ids |= added
    return [ids[digest] for digest in digests]


def _digest(terms: Terms) -> str:
    named = zip(TERMS_ROW[1:], terms[1:], strict=True)
    text = "\x1f".join([terms[0], *(f"{n}={value}" for n, value in named if value is not None)])
    return hashlib.sha256(text.encode()).hexdigest()


def stored_portfolios(
    connection: Connection, keys: Collection[FundDay]
) -> dict[FundDay, StoredPortfolio]:
    """The current portfolios of those funds and days that have one."""
    sql = f"SELECT * FROM portfolio JOIN {_FUND_DAYS} USING (asset_id, date) WHERE {_CURRENT}"
    found = {
        (row.asset_id, row.date): StoredPortfolio(NetAssets(row.net_assets, row.currency), set())
        for row in rows(connection, sql, **_fund_days(keys))
    }
    sql = f"""
        SELECT asset_id, date, {", ".join(HOLDING_ROW)}
        FROM holding JOIN {_FUND_DAYS} USING (asset_id, date) WHERE {_CURRENT}
    """
    for row in rows(connection, sql, **_fund_days(found)) if found else ():
        found[row[:2]].holdings.add(row[2:])
    return found


def _fund_days(keys: Collection[FundDay]) -> dict[str, list[Any]]:
    return {"ids": [fund for fund, _ in keys], "days": [day for _, day in keys]}


def replace_portfolios(
    connection: Connection,
    portfolios: Mapping[FundDay, StoredPortfolio],
    replaced: Collection[FundDay],
    load_id: int,
) -> None:
    """Store the portfolios. Those that they replace stay, marked as `replaced`."""
    for table in ("holding", "portfolio") if replaced else ():
        sql = f"""
            UPDATE {table} t SET replaced_by = :load FROM {_FUND_DAYS}
            WHERE (t.asset_id, t.date) = (w.asset_id, w.date) AND {_CURRENT}
        """
        execute(connection, sql, load=load_id, **_fund_days(replaced))
    key = ("asset_id", "date", "load_id")
    sizes = ((*own, load_id, *astuple(each.net_assets)) for own, each in portfolios.items())
    copy_rows(connection, "portfolio", (*key, "net_assets", "currency"), sizes)
    columns = {own: [*zip(*sorted(p.holdings), strict=True)] for own, p in portfolios.items()}
    used = [
        at
        for at in range(len(HOLDING_ROW))
        if any(own[at].count(None) < len(own[at]) for own in columns.values())
    ]

    def text(own: FundDay) -> str:
        start = f"{own[0]}\t{own[1]}\t{load_id}\t"
        lines = map("\t".join, zip(*(map(str, columns[own][at]) for at in used), strict=True))
        return start + f"\n{start}".join(lines).replace("None", "\\N") + "\n"

    copy_text(connection, "holding", (*key, *(HOLDING_ROW[at] for at in used)), map(text, columns))
    # What the portfolio before had is listed already, and that is nearly everything.
    own = "SELECT terms_id FROM holding WHERE asset_id = w.asset_id AND date"
    sql = f"""
        INSERT INTO fund_terms
        SELECT terms_id, asset_id, min(date) FROM {_FUND_DAYS} CROSS JOIN LATERAL (
            {own} = w.date EXCEPT
            {own} = (SELECT max(date) FROM portfolio WHERE asset_id = w.asset_id AND date < w.date)
        ) new
        GROUP BY 1, 2 ON CONFLICT (terms_id, asset_id)
        DO UPDATE SET since = excluded.since WHERE excluded.since < fund_terms.since
    """
    execute(connection, sql, **_fund_days(portfolios))


def stated_terms(connection: Connection, codes: Sequence[str]) -> dict[str, dict[str, Any]]:
    """By code, the STATED fields that are in force."""
    sql = "SELECT * FROM stated_terms WHERE code = ANY(:codes) AND replaced_by IS NULL"
    found = rows(connection, sql, codes=list(codes))
    return {row.code: {name: getattr(row, name) for name in STATED} for row in found}


def replace_stated(
    connection: Connection, stated: Mapping[str, Mapping[str, Any]], load_id: int
) -> dict[int, date]:
    """Store what is stated, by code. Gives the first date that it affects, by fund."""
    sql = """
        UPDATE stated_terms SET replaced_by = :load WHERE code = ANY(:codes) AND replaced_by IS NULL
    """
    execute(connection, sql, load=load_id, codes=list(stated))
    lines = ((code, load_id, *(own[name] for name in STATED)) for code, own in stated.items())
    copy_rows(connection, "stated_terms", ("code", "load_id", *STATED), lines)
    sql = "SELECT asset_id, min(since) FROM fund_terms WHERE terms_id = ANY(:ids) GROUP BY 1"
    return dict(rows(connection, sql, ids=_match_stated(connection, None)))


def unmatched(connection: Connection, codes: Sequence[str]) -> list[str]:
    """Those of the codes whose statements apply to no holding."""
    sql = """
        SELECT code FROM stated_terms s WHERE code = ANY(:codes) AND replaced_by IS NULL
          AND NOT EXISTS (SELECT FROM terms WHERE stated_id = s.id) ORDER BY id
    """
    return [row.code for row in rows(connection, sql, codes=list(codes))]


def _match_stated(connection: Connection, ids: list[int] | None) -> list[int]:
    """Point these terms, or all, at the statement that shares their best identifier.

    Gives the ids of those that now point elsewhere.
    """
    sql = """
        WITH own AS (
            SELECT * FROM identified_terms WHERE CAST(:ids AS int[]) IS NULL OR id = ANY(:ids)),
        best AS (
            SELECT DISTINCT ON (t.id) t.id, s.id AS stated_id
            FROM own t CROSS JOIN unnest(ARRAY[code, isin, cusip, sedol, own_ticker])
                WITH ORDINALITY known (identifier, rank)
            JOIN (
                SELECT id, isin, c.* FROM stated_terms,
                    unnest(ARRAY[code, isin, cusip, sedol, ticker])
                    WITH ORDINALITY c (identifier, rank)
                WHERE replaced_by IS NULL) s USING (identifier)
            WHERE s.rank = 1 OR (s.isin <> t.isin) IS NOT TRUE
            ORDER BY t.id, s.rank > 1, known.rank, s.rank, s.id DESC)
        UPDATE terms SET stated_id = best.stated_id FROM own LEFT JOIN best USING (id)
        WHERE terms.id = own.id AND own.stated_id IS DISTINCT FROM best.stated_id RETURNING terms.id
    """
    return [row.id for row in rows(connection, sql, ids=ids)]
