"""How far each fund has come, and the stored state that its next forecasts start from."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from struct import unpack
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from riskmon.basics.returns import REVERSAL
from riskmon.store import schema
from riskmon.store.array_parameters import IDS, columns_of, unnest
from riskmon.store.bulk import Record, days
from riskmon.store.database import execute, rows, scalar
from riskmon.store.inputs.nav_returns import RETURNS

EARLIER = Record.of(schema.nav_return, ("date", "value", "status"))
CARRIED = Record.of(schema.forecast_open, ("as_of", "series_id", "run_id", "var", "es", "fit"))
HITS = Record(series_id="integer", as_of="date", hit=("boolean", "exceeded(realized_return, var)"))
CHECKPOINTS = Record.of(schema.checkpoint, ("series_id", "as_of", *schema.COUNTS))

# A saved window ends a little before the newest NAV, so that the usual corrections spare it.
_WINDOW_LAG_DAYS = 14
_WINDOW_LASTS_DAYS = 90

# A series is one fund's forecasts by one model at one level.
SeriesKey = tuple[str, float]  # the model and the level
SeriesIds = dict[SeriesKey, int]


class Definition(NamedTuple):
    """What a stored series was made with."""

    spec: str  # its model's fingerprint
    start: date | None
    valuation: str | None  # the other settings behind a VaR from holdings
    horizon: str | None  # which VaRs over the rules' horizon are kept for it


@dataclass(frozen=True)
class FundState:
    """Where a fund stands before a run. date.min means "before any NAV"."""

    id: int
    code: str
    first: date  # its first NAV
    through: date  # the last NAV that a run has taken in
    newest: date  # the last NAV that this run may use
    forecasting: str | None  # fingerprints of the settings behind the stored results
    judging: str | None
    has_holdings: bool
    pending: list[int]  # its rows in the queue of changes
    # The last NAV before the earliest change in each input; `through` if there is none.
    before_returns: date
    before_holdings: date
    before_external: date

    @property
    def unchanged_through(self) -> date:
        return min(self.before_returns, self.before_holdings, self.before_external)


@dataclass(frozen=True)
class DatesToRead:
    """The dates of a fund's returns to read, and of the stored forecasts to carry over."""

    first: date
    last: date
    carried_from: date
    carried_to: date
    rewound: bool  # whether judging starts before the checkpoints, and so needs the earlier hits
    alerts_after: date


@dataclass(frozen=True)
class History:
    """A fund's stored rows as bytes. The workers decode them, to spare the main process."""

    earlier: bytes | None  # EARLIER, in any order: at least the lookback before DatesToRead.first
    returns: bytes | None  # RETURNS
    carried: bytes | None  # CARRIED
    checkpoints: bytes | None  # CHECKPOINTS
    recent: bytes | None  # their bits, end to end
    hits: bytes | None  # HITS: all judged forecasts, for a rewound fund only
    alerts: str | None  # JSON: [model, level, kind, opened_on, resolved_on, id, severity, facts]

    def all_returns(self) -> dict[str, NDArray[Any]]:
        """The date, value and status of `earlier` and `returns`, oldest first."""
        earlier, later = EARLIER.raw(self.earlier), RETURNS.raw(self.returns)
        order = earlier["date"].argsort(kind="stable")
        dates, value, status = (
            np.concatenate([earlier[name][order], later[name]], dtype=kind)
            for name, kind in (("date", np.int64), ("value", np.float64), ("status", np.int64))
        )
        return {"date": days(dates), "value": value, "status": status}


def read_states(
    connection: Connection, as_of: date, ids: Sequence[int] | None = None
) -> list[FundState]:
    """Funds with a NAV up to `as_of`. An earlier `as_of` takes back nothing that is done."""
    last_nav = "SELECT max(date) FROM nav_return WHERE asset_id = a.id AND date"
    scopes = ("returns", "holdings", "external")
    earliest = (f"min(since) FILTER (WHERE scope = '{scope}') AS {scope}" for scope in scopes)
    before = (
        f"coalesce(CASE WHEN p.{scope} <= t.through THEN ({last_nav} < p.{scope}) "
        "ELSE t.through END, :never)"
        for scope in scopes
    )
    sql = f"""
        SELECT a.id, a.code,
               coalesce((SELECT min(date) FROM nav_return WHERE asset_id = a.id), :never),
               coalesce(t.through, :never) AS through,
               coalesce(({last_nav} <= greatest(:as_of, t.through)), :never) AS newest,
               t.forecasting, t.judging,
               EXISTS (SELECT FROM portfolio WHERE asset_id = a.id OFFSET 0),
               coalesce(p.ids, '{{}}'), {", ".join(before)}
        FROM asset a LEFT JOIN fund_state t ON t.asset_id = a.id
        CROSS JOIN LATERAL (
            SELECT array_agg(id) AS ids, {", ".join(earliest)}
            FROM pending WHERE asset_id = a.id AND scope <> 'rules') p
        WHERE a.kind = 'fund' {"" if ids is None else "AND a.id = ANY(:ids)"}
        ORDER BY a.id
    """
    found = rows(connection, sql, as_of=as_of, ids=ids, never=date.min)
    states = (FundState(*row) for row in found)
    return [fund for fund in states if max(fund.through, fund.newest) > date.min]


def any_processed(connection: Connection) -> bool:
    """Whether a run has ever taken in a fund."""
    return bool(scalar(connection, "SELECT EXISTS (SELECT FROM fund_state)"))


def read_series(connection: Connection, ids: Sequence[int]) -> dict[int, SeriesIds]:
    """By fund, its current series."""
    sql = f"""
        SELECT w.id, s.* FROM {IDS} CROSS JOIN LATERAL (
            SELECT string_agg(int4send(id), ''), CAST(json_agg(model) AS text),
                   string_agg(float8send(level), '')
            FROM series WHERE asset_id = w.id AND retired_by IS NULL HAVING count(*) > 0) s
    """
    return {
        fund: dict(zip(_keys(models, levels), unpack(f">{len(own) // 4}i", own), strict=True))
        for fund, own, models, levels in rows(connection, sql, ids=list(ids))
    }


@lru_cache(maxsize=64)  # most funds have the same series
def _keys(models: str, levels: bytes) -> list[SeriesKey]:
    return [*zip(json.loads(models), unpack(f">{len(levels) // 8}d", levels), strict=True)]


def read_definitions(connection: Connection, ids: Sequence[int]) -> dict[int, Definition]:
    """By id, the current series of these funds."""
    sql = """
        SELECT id, spec, start, valuation, horizon FROM series
        WHERE asset_id = ANY(:ids) AND retired_by IS NULL
    """
    return {row.id: Definition(*row[1:]) for row in rows(connection, sql, ids=list(ids))}


def models_in_use(connection: Connection, models: Collection[str]) -> dict[int, set[str]]:
    """By fund, those of these models of which it has a current series."""
    sql = """
        SELECT asset_id, array_agg(model) FROM series
        WHERE model = ANY(:models) AND retired_by IS NULL GROUP BY asset_id
    """
    found = rows(connection, sql, models=list(models)) if models else ()
    return {fund: set(own) for fund, own in found}


def with_failed_fits(connection: Connection, codes: Collection[int]) -> set[int]:
    """The funds whose last forecast by some model has one of these codes for its fit."""
    sql = "SELECT DISTINCT asset_id FROM forecast_open WHERE fit = ANY(:codes)"
    return {row.asset_id for row in rows(connection, sql, codes=list(codes))}


def analyze_series(connection: Connection) -> None:
    """Else the planner takes a new model for one row, and a query on it can take minutes."""
    execute(connection, "ANALYZE (SKIP_LOCKED) series")


def reserve_series_ids(connection: Connection, count: int) -> list[int]:
    sql = "SELECT nextval(pg_get_serial_sequence('series', 'id')) FROM generate_series(1, :count)"
    return [row.nextval for row in rows(connection, sql, count=count)]


def _earlier(day: str) -> str:
    """SQL for fund w.id's last :lookback usable returns before a day, as EARLIER.

    One more row comes with them, whose date is where the oldest return's interval begins.
    """
    before = f"FROM nav_return WHERE asset_id = w.id AND date < {day}"
    return f"""
        SELECT {EARLIER.aggregate()} FROM (
            SELECT * {before} ORDER BY date DESC LIMIT :lookback + 1 + (
                SELECT count(*) {before} AND status <> 0 AND status > {REVERSAL})) r
    """


def save_windows(connection: Connection, read: Mapping[int, DatesToRead], lookback: int) -> None:
    """Renew the funds' saved windows that are missing, old, short or overtaken by a change.

    Every change to a fund's returns makes a run read from before it, which renews a window that
    holds them, in the transaction that clears the change from the queue.
    """
    sql = f"""
        INSERT INTO saved_window
        SELECT w.id, w.last - :lag, :lookback, coalesce(({_earlier("w.last - :lag")}), '')
        FROM {unnest(id="int", first="date", last="date")}
        WHERE NOT EXISTS (
            SELECT FROM saved_window WHERE asset_id = w.id AND lookback >= :lookback
              AND before BETWEEN w.last - :lasts AND w.first)
        ON CONFLICT (asset_id) DO UPDATE
        SET before = excluded.before, lookback = excluded.lookback, returns = excluded.returns
    """
    first = [dates.first for dates in read.values()]
    last = [max(dates.last, date.min + timedelta(_WINDOW_LAG_DAYS)) for dates in read.values()]
    spans = {"lag": _WINDOW_LAG_DAYS, "lasts": _WINDOW_LASTS_DAYS}
    execute(connection, sql, id=list(read), first=first, last=last, lookback=lookback, **spans)


def read_histories(
    connection: Connection,
    wanted: Mapping[int, DatesToRead],
    lookback: int,
    alert_kinds: Collection[str],
) -> dict[int, History]:
    """By fund, the returns, forecasts, counts and alerts that its next forecasts start from."""
    types = dict.fromkeys(DatesToRead.__annotations__, "date") | {"rewound": "bool"}
    sql = f"""
        SELECT w.id,
            CASE WHEN saved.returns IS NULL THEN ({_earlier("w.first")})
                 ELSE saved.returns || coalesce((
                     SELECT {EARLIER.aggregate()} FROM nav_return
                     WHERE asset_id = w.id AND date >= saved.before AND date < w.first), '') END,
            (SELECT {RETURNS.aggregate("date")} FROM nav_return
             WHERE asset_id = w.id AND date BETWEEN w.first AND w.last),
            (SELECT {CARRIED.aggregate()} FROM forecast
             WHERE asset_id = w.id AND as_of BETWEEN w.carried_from AND w.carried_to),
            c.counts, c.recent,
            (SELECT {HITS.aggregate("as_of")} FROM forecast_judged
             WHERE asset_id = w.id AND w.rewound),
            (SELECT CAST(json_agg(json_build_array(
                        model, level, kind, opened_on, resolved_on, id, severity, facts)) AS text)
             FROM alert WHERE asset_id = w.id AND kind = ANY(:kinds) AND withdrawn_by IS NULL
               AND (resolved_on IS NULL OR resolved_on > w.alerts_after))
        FROM {unnest(id="int", **types)}
        LEFT JOIN saved_window saved
            ON saved.asset_id = w.id AND saved.before <= w.first AND saved.lookback >= :lookback
        CROSS JOIN LATERAL (
            SELECT {CHECKPOINTS.aggregate()} AS counts, string_agg(recent, '') AS recent
            FROM checkpoint WHERE asset_id = w.id) c
    """
    columns = columns_of([*wanted.values()], *types)
    kinds = list(alert_kinds)
    found = rows(connection, sql, id=list(wanted), lookback=lookback, kinds=kinds, **columns)
    return {row[0]: History(*row[1:]) for row in found}
