"""What the watch step reads of the funds' NAVs, and how far it has come with each."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection

from riskmon.alerts.watched import Moves, OddMove, Watched
from riskmon.basics.returns import FIRST, GAP, REVERSAL, RHYTHM_INTERVALS
from riskmon.store.array_parameters import transposed, unnest
from riskmon.store.bulk import Record
from riskmon.store.database import execute, rows, scalar

_MOVES = Record(
    date="date", value=("double", f"CASE WHEN status <= {REVERSAL} THEN value ELSE 'NaN' END")
)
_USUAL_RETURNS, _FEWEST_USUAL = 60, 10


@dataclass(frozen=True)
class WatchState:
    """How far the watch step has come with a fund. date.min stands for "before any NAV"."""

    id: int
    code: str
    through: date  # the last NAV that has been through forecasting
    newest: date  # the last NAV that this run may use
    returns: int
    seen: date | None  # the last NAV that was watched; None until the first look
    had_official: bool
    dormant: bool
    loaded_on: date | None
    recent: Moves


def fund_ids(connection: Connection) -> list[int]:
    return [r.id for r in rows(connection, "SELECT id FROM asset WHERE kind = 'fund' ORDER BY id")]


def read_states(connection: Connection, ids: Sequence[int], as_of: date) -> list[WatchState]:
    sql = f"""
        SELECT a.id, a.code, coalesce(t.through, :never), coalesce(l.date, :never),
               coalesce(l.ordinal, 0), w.through, coalesce(w.had_official, false),
               coalesce(w.dormant, false),
               CASE WHEN l.date <= t.watched_from THEN (
                   SELECT r.as_of FROM nav n JOIN load ON load.id = n.load_id
                   JOIN run r ON r.id = load.run_id
                   WHERE (n.asset_id, n.date) = (a.id, l.date)) END,
               (SELECT {_MOVES.aggregate("date")} FROM nav_return
                WHERE asset_id = a.id AND date <= l.date AND date >= coalesce((
                    SELECT date FROM nav_return WHERE asset_id = a.id AND date <= w.through
                    ORDER BY date DESC OFFSET {RHYTHM_INTERVALS} LIMIT 1), :never))
        FROM asset a
        LEFT JOIN fund_state t ON t.asset_id = a.id LEFT JOIN watch_state w ON w.asset_id = a.id
        LEFT JOIN LATERAL (
            SELECT date, ordinal FROM nav_return
            WHERE asset_id = a.id AND date <= greatest(:as_of, t.through)
            ORDER BY date DESC LIMIT 1) l ON true
        WHERE a.id = ANY(:ids) ORDER BY a.id
    """
    found = rows(connection, sql, ids=list(ids), as_of=as_of, never=date.min)
    return [WatchState(*row[:-1], recent=_moves(row[-1])) for row in found]  # type: ignore[misc]


def _moves(packed: bytes | None) -> Moves:
    table = _MOVES.decode(packed)
    return Moves(table["date"], table["value"])


def history(connection: Connection, fund: WatchState) -> Moves:
    if fund.seen is None:
        return fund.recent
    sql = f"SELECT {_MOVES.aggregate('date')} FROM nav_return WHERE asset_id = :id AND date <= :end"
    return _moves(scalar(connection, sql, id=fund.id, end=fund.newest))


def odd_moves(connection: Connection, until: Mapping[int, date]) -> dict[int, list[OddMove]]:
    """By fund, its suspect, gap and reversal returns up to its date, oldest first."""
    kept = "SELECT * FROM nav_return JOIN nav USING (asset_id, date) WHERE asset_id = r.asset_id"
    sql = f"""
        SELECT r.asset_id, r.status, r.date, n.nav, r.value, p.date, p.nav, p.value, x.nav, e.nav,
               u.mean, u.deviation, u.days
        FROM nav_return r JOIN nav n USING (asset_id, date)
        JOIN unnest(CAST(:ids AS int[]), CAST(:until AS date[])) t (asset_id, through)
            USING (asset_id)
        CROSS JOIN LATERAL ({kept} AND date < r.date ORDER BY date DESC LIMIT 1) p
        LEFT JOIN LATERAL ({kept} AND date < p.date ORDER BY date DESC LIMIT 1) e ON true
        LEFT JOIN LATERAL ({kept} AND date > r.date AND date <= t.through ORDER BY date LIMIT 1) x
            ON true
        LEFT JOIN LATERAL (
            SELECT avg(value) AS mean, stddev(value) AS deviation,
                   (max(date) - min(date)) / (count(*) - 1.0)::float8 AS days
            FROM (SELECT date, value FROM nav_return
                  WHERE r.status = {GAP} AND asset_id = r.asset_id AND date < r.date
                    AND status <= {REVERSAL}
                  ORDER BY date DESC LIMIT {_USUAL_RETURNS}) earlier
            HAVING count(*) >= {_FEWEST_USUAL}) u ON true
        WHERE r.asset_id = ANY(:ids) AND r.status <> 0 AND r.status <> {FIRST}
          AND r.date <= t.through
        ORDER BY r.asset_id, r.date
    """
    found = defaultdict(list)
    for fund_id, *values in rows(connection, sql, ids=list(until), until=list(until.values())):
        found[fund_id].append(OddMove(*values))
    return found


def last_forecasts(
    connection: Connection, wanted: Mapping[tuple[int, str], float | None]
) -> dict[int, dict[str, date | None]]:
    """By fund and model, the date of the last forecast at a level (None: at any)."""
    sql = f"""
        SELECT w.id, w.model, (
            SELECT max(greatest(
                (SELECT as_of FROM forecast_open WHERE asset_id = w.id AND series_id = s.id
                 ORDER BY as_of DESC LIMIT 1),
                (SELECT as_of FROM checkpoint WHERE asset_id = w.id AND series_id = s.id)))
            FROM series s WHERE (s.asset_id, s.model) = (w.id, w.model) AND s.retired_by IS NULL
              AND s.level = coalesce(w.level, s.level))
        FROM {unnest(id="int", model="text", level="float8")}
    """
    columns = transposed(wanted, "id", "model")
    found: dict[int, dict[str, date | None]] = defaultdict(dict)
    for fund_id, model, day in rows(connection, sql, level=[*wanted.values()], **columns):
        found[fund_id][model] = day
    return found


def were_judged(connection: Connection, wanted: Sequence[tuple[int, date, str]]) -> list[bool]:
    """For each fund, `as_of` and model, whether the next NAV judged a forecast."""
    sql = f"""
        SELECT EXISTS (
            SELECT FROM series s JOIN forecast_judged j ON j.series_id = s.id
            WHERE (s.asset_id, s.model, j.asset_id, j.as_of) = (w.id, w.model, w.id, w.as_of)
              AND s.retired_by IS NULL)
        FROM {unnest(True, id="int", as_of="date", model="text")} ORDER BY place
    """
    return [row[0] for row in rows(connection, sql, **transposed(wanted, "id", "as_of", "model"))]


def record(connection: Connection, funds: Sequence[Watched]) -> None:
    sql = """
        INSERT INTO watch_state AS w SELECT * FROM unnest(
            CAST(:ids AS int[]), CAST(:through AS date[]), CAST(:had AS bool[]),
            CAST(:dormant AS bool[]))
        ON CONFLICT (asset_id) DO UPDATE
        SET through = excluded.through, had_official = excluded.had_official,
            dormant = excluded.dormant
        WHERE w IS DISTINCT FROM excluded
    """
    execute(
        connection,
        sql,
        ids=[fund.id for fund in funds],
        through=[fund.due for fund in funds],
        had=[fund.had_official or bool(fund.last_forecast[fund.official]) for fund in funds],
        dormant=[fund.dormant for fund in funds],
    )


def dormant_ids(connection: Connection, ids: Collection[int] | None = None) -> set[int]:
    """The funds, of `ids` or of all, whose NAVs had long ended when they were first loaded."""
    sql = """SELECT asset_id FROM watch_state
             WHERE dormant AND (CAST(:ids AS int[]) IS NULL OR asset_id = ANY(:ids))"""
    return {row[0] for row in rows(connection, sql, ids=None if ids is None else list(ids))}
