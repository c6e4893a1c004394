"""The desk's lists, a page at a time. `funds` limits one to these codes; None does not."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import Connection, Row

from riskmon.store.array_parameters import transposed, unnest
from riskmon.store.database import rows, scalar

_NEEDING_ATTENTION = "resolved_on IS NULL AND withdrawn_by IS NULL AND severity <> 'info'"
_VISIBLE = "(CAST(:funds AS text[]) IS NULL OR a.code = ANY(:funds))"
_ADDRESSED = "(CAST(:reader AS text) IS NULL OR lower(d.recipient) = :reader)"

# By the overview's tags, the open alerts that give a fund each.
_TAGS = {
    "alert": "true",
    "official": "kind = 'backtest'",
    "over": "kind = 'limit' AND rule = 'breach'",
}
_NO_FORECAST = """
    NOT EXISTS (SELECT FROM forecast_open WHERE asset_id = a.id)
    AND NOT EXISTS (SELECT FROM checkpoint WHERE asset_id = a.id)"""


@dataclass(frozen=True)
class FundSearch:
    """Funds whose code holds `words` or is among `named`, and which have the tag, if one."""

    funds: Collection[str] | None
    words: str
    named: Collection[str]
    tag: str


def tally(connection: Connection, funds: Collection[str] | None) -> dict[str, int]:
    """How many funds have each tag, and under "" how many there are."""
    shown = f"SELECT id FROM asset a WHERE kind = 'fund' AND {_VISIBLE}"
    counts = [
        f"count(DISTINCT asset_id) FILTER (WHERE {condition})" for condition in _TAGS.values()
    ]
    sql = f"""
        SELECT (SELECT count(*) FROM ({shown}) a), {", ".join(counts)} FROM alert
        WHERE {_NEEDING_ATTENTION} {"" if funds is None else f"AND asset_id IN ({shown})"}"""
    return dict(zip(["", *_TAGS], rows(connection, sql, funds=_array(funds))[0], strict=True))


def one_open_alert_a_rule(connection: Connection) -> list[int]:
    sql = f"SELECT min(id) AS id FROM alert WHERE {_NEEDING_ATTENTION} GROUP BY kind, rule"
    return [row.id for row in rows(connection, sql)]


def find_funds(
    connection: Connection,
    search: FundSearch,
    ranks: Mapping[tuple[str, str], int],
    own_ranks: Mapping[str, int],
    skip: int,
    most: int | None,
) -> tuple[list[int], int]:
    """A page of ids, by the worst of a fund's open alerts and its limit use; and how many match.

    `ranks` is by kind and rule. `own_ranks` has, by code, that of a trouble which is no open alert.
    Only the funds' codes and the index of open alerts are read.
    """
    conditions = ["a.kind = 'fund'", _VISIBLE]
    if search.words:
        conditions.append("(strpos(lower(a.code), lower(:words)) > 0 OR a.code = ANY(:named))")
    if search.tag in _TAGS:
        tagged = f"SELECT asset_id FROM alert WHERE {_NEEDING_ATTENTION} AND {_TAGS[search.tag]}"
        conditions.append(f"a.id IN ({tagged})")
    elif search.tag == "waiting":
        conditions.append(_NO_FORECAST)
    matching = " AND ".join(conditions)
    given: dict[str, Any] = {
        "funds": _array(search.funds),
        "words": search.words,
        "named": list(search.named),
    }
    sql = f"""
        SELECT a.id FROM asset a LEFT JOIN (
            SELECT asset_id, min(rank) AS rank FROM alert
            JOIN {unnest(kind="text", rule="text", rank="int")} USING (kind, rule)
            WHERE {_NEEDING_ATTENTION} GROUP BY asset_id) worst ON worst.asset_id = a.id
        LEFT JOIN {unnest(code="text", own="int")} USING (code)
        WHERE {matching} ORDER BY least(rank, own), CASE WHEN rank IS NOT NULL THEN (
            SELECT use FROM limit_use WHERE asset_id = a.id ORDER BY as_of DESC LIMIT 1) END
            DESC NULLS LAST, a.code
        OFFSET :skip LIMIT :most"""
    order = transposed(ranks, "kind", "rule") | {"code": [*own_ranks], "own": [*own_ranks.values()]}
    page = rows(connection, sql, **given, **order, rank=[*ranks.values()], skip=skip, most=most)
    total = scalar(connection, f"SELECT count(*) FROM asset a WHERE {matching}", **given)
    return [row.id for row in page], total


def unexplained_days(
    connection: Connection, funds: Collection[str] | None, since: date, level: float
) -> Sequence[Row[Any]]:
    """Newest first, each date with the number of funds whose new exceedance has no note.

    Overshootings on hypothetical returns are not mailed one by one, so they have no notice.
    """
    sql = """
        SELECT date, count(DISTINCT fund) AS funds FROM (
            SELECT fund, date FROM notice WHERE kind = 'exceedance' AND withdrawn_by IS NULL
            UNION ALL
            SELECT a.code, h.date FROM hypothetical h JOIN asset a ON a.id = h.asset_id
            JOIN fund_state t USING (asset_id)
            CROSS JOIN LATERAL (
                SELECT * FROM forecast_judged j WHERE asset_id = a.id AND as_of = (
                    SELECT max(as_of) FROM forecast_judged WHERE asset_id = a.id AND as_of < h.date)
                  AND realized_on = h.date AND h.value < least(-j.var, 0) OFFSET 0) j
            JOIN series s ON (s.id, s.model, s.level) = (j.series_id, h.model, :level)
            JOIN mandate m ON (m.asset_id, m.model) = (a.id, h.model)
                AND j.as_of BETWEEN m.first AND m.last
            WHERE h.value < 0 AND h.date > t.watched_from) n
        WHERE date >= :since AND (CAST(:funds AS text[]) IS NULL OR fund = ANY(:funds))
          AND NOT EXISTS (SELECT FROM review r
                          WHERE action = 'note' AND (r.fund, r.date) = (n.fund, n.date))
        GROUP BY date ORDER BY date DESC"""
    return rows(connection, sql, funds=_array(funds), since=since, level=level)


def adjusted_since_last_run(connection: Connection) -> set[tuple[str, date]]:
    """The NAVs, as fund and date, whose latest adjustment stands and no run has yet taken in."""
    sql = """
        SELECT a.code, j.date FROM active_adjustment j JOIN asset a ON a.id = j.asset_id
        WHERE a.kind = 'fund' AND made_at > (
            SELECT max(started_at) FROM run WHERE status IN ('ok', 'partial'))"""
    return {(row.code, row.date) for row in rows(connection, sql)}


def adjustments_between(
    connection: Connection, fund: str, first: date, last: date
) -> Sequence[Row[Any]]:
    sql = """
        SELECT * FROM v_adjustment
        WHERE fund = :fund AND NOT is_security AND date BETWEEN :first AND :last ORDER BY id"""
    return rows(connection, sql, fund=fund, first=first, last=last)


def messages(
    connection: Connection, reader: str | None, skip: int, most: int
) -> tuple[Sequence[Row[Any]], int]:
    """A page of those addressed to `reader` (None: anyone), newest first, and their number."""
    sql = f"""
        SELECT m.id, subject, created_at, array_agg(DISTINCT status) AS statuses,
               count(*) OVER () AS total
        FROM message m JOIN delivery d ON d.message_id = m.id WHERE {_ADDRESSED}
        GROUP BY m.id ORDER BY m.id DESC OFFSET :skip LIMIT :most"""
    found = rows(connection, sql, reader=reader, skip=skip, most=most)
    return found, found[0].total if found else 0


def deliveries(connection: Connection, message: int, reader: str | None) -> Sequence[Row[Any]]:
    """A message's copies to `reader` (None: anyone)."""
    sql = f"""
        SELECT recipient, status, delivered_at, detail FROM delivery d
        WHERE message_id = :id AND {_ADDRESSED} ORDER BY recipient"""
    return rows(connection, sql, id=message, reader=reader)


def message(connection: Connection, message_id: int) -> Row[Any]:
    found: Row[Any] = rows(connection, "SELECT * FROM message WHERE id = :id", id=message_id)[0]
    return found


def recent_runs(connection: Connection, most: int) -> Sequence[Row[Any]]:
    sql = """
        SELECT id, as_of, started_at, status, counts, error FROM run ORDER BY id DESC LIMIT :most"""
    return rows(connection, sql, most=most)


def latest_loads(connection: Connection) -> Sequence[Row[Any]]:
    """Each source's latest file."""
    sql = "SELECT DISTINCT ON (source) source, name, loaded_at FROM load ORDER BY source, id DESC"
    return rows(connection, sql)


def _array(codes: Collection[str] | None) -> list[str] | None:
    return None if codes is None else list(codes)
