"""Some funds' results up to a date. Each fund costs a bounded range of the big table's key."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

import numpy as np
from sqlalchemy import Connection

from riskmon.alerts.records import Alert
from riskmon.backtests.coverage import VERDICTS, ZONES
from riskmon.basics.arrays import Floats
from riskmon.models.result import FIT_NAMES
from riskmon.results import BacktestState, Field, Forecast, Loss, Track
from riskmon.store.array_parameters import IDS, columns_of, unnest
from riskmon.store.bulk import Record, Records
from riskmon.store.database import rows, scalar

_VERDICT = f"(ARRAY{list(VERDICTS)})[{{}} + 1]"
FIT = f"(ARRAY{list(FIT_NAMES)})[f.fit + 1]"
_P_CC = "exp(-least(rolling_lr_uc + rolling_lr_ind, 1400) / 2)"  # exp() refuses to underflow

# The last row of the series s that was judged by :until. Starting from its checkpoint c keeps
# this one index probe, also for a series that has stopped.
LAST_JUDGED = """
    JOIN checkpoint c ON (c.asset_id, c.series_id) = (s.asset_id, s.id)
    CROSS JOIN LATERAL (
        SELECT * FROM forecast_judged
        WHERE asset_id = s.asset_id AND series_id = s.id AND realized_on <= :until
          AND as_of <= least(c.as_of, CAST(:until AS date) - 1)
        ORDER BY as_of DESC LIMIT 1
    ) j"""

_TRACK = Record(
    as_of="date",
    realized_on="date",
    realized_return="double",
    var="double",
    es="double",
    rolling_p_uc="double",
    rolling_p_ind="double",
    rolling_p_cc=("double", _P_CC),
)
_RETURNS = Record(value="double")
_FIELD = Record(
    series_id="integer",
    as_of="date",
    realized_on="date",
    realized_return="double",
    var="double",
    es="double",
)


def backtests(
    connection: Connection, ids: Collection[int], until: date
) -> dict[int, list[BacktestState]]:
    sql = f"""
        SELECT s.asset_id, s.id, s.model, s.level, realized_on, rolling_n, rolling_x, rolling_n11,
               rolling_p_uc, rolling_p_ind, {_P_CC},
               (ARRAY{list(ZONES)})[rolling_zone + 1],
               {_VERDICT.format("rolling_verdict")}, all_n, all_x, {_VERDICT.format("all_verdict")}
        FROM series s {LAST_JUDGED}
        WHERE s.asset_id = ANY(:ids) AND c.asset_id = ANY(:ids) AND s.retired_by IS NULL
        ORDER BY s.id"""
    found: dict[int, list[BacktestState]] = {asset_id: [] for asset_id in ids}
    for asset_id, *values in rows(connection, sql, ids=[*found], until=until):
        found[asset_id].append(BacktestState(*values))
    return found


def tracks(
    connection: Connection, funds: Mapping[int, int], until: date, days: int
) -> dict[int, Track]:
    """By series, its last `days` judged forecasts. `funds` gives each series' fund."""
    sql = f"""
        SELECT w.series, (SELECT {_TRACK.aggregate("as_of")} FROM (
            SELECT * FROM forecast_judged
            WHERE asset_id = w.fund AND series_id = w.series
              AND as_of < :until AND realized_on <= :until
            ORDER BY as_of DESC LIMIT :days) recent)
        FROM {unnest(series="int", fund="int")}"""
    found = rows(connection, sql, series=[*funds], fund=[*funds.values()], until=until, days=days)
    return {series_id: _track(_TRACK.decode(packed)) for series_id, packed in found}


def tracks_between(
    connection: Connection, wanted: Sequence[tuple[int, Alert, date, date]], lead: int
) -> list[Track]:
    """For each fund and alert, its series from `lead` judged days before one date up to another."""
    sql = f"""
        SELECT (SELECT {_TRACK.aggregate("as_of")} FROM forecast_judged
                WHERE asset_id = w.id AND series_id = s.id AND as_of < w.last
                  AND as_of >= coalesce((
                    SELECT as_of FROM forecast_judged
                    WHERE asset_id = w.id AND series_id = s.id AND as_of < w.first
                    ORDER BY as_of DESC OFFSET :lead LIMIT 1), '-infinity'))
        FROM {unnest(True, id="int", model="text", level="float8", first="date", last="date")}
        LEFT JOIN series s ON (s.asset_id, s.model, s.level) = (w.id, w.model, w.level)
            AND s.retired_by IS NULL
        ORDER BY place"""
    ids, first, last = ([item[part] for item in wanted] for part in (0, 2, 3))
    series = columns_of([own[1] for own in wanted], "model", "level")
    found = rows(connection, sql, id=ids, first=first, last=last, lead=lead, **series)
    return [_track(_TRACK.decode(row[0])) for row in found]


def _track(table: Records) -> Track:
    return Track(*(table[name] for name in table.dtype.names or ()))


def fields(connection: Connection, spans: Mapping[int, Track]) -> dict[int, Field]:
    """By fund, all its series on the days from the first to the last of its span."""
    sql = f"""
        SELECT w.id, (
            SELECT {_FIELD.aggregate("as_of")} FROM forecast_judged
            WHERE asset_id = w.id AND as_of BETWEEN w.first AND w.last)
        FROM {unnest(id="int", first="date", last="date")}"""
    first, last = ([span.as_of[end].item() for span in spans.values()] for end in (0, -1))
    found = rows(connection, sql, id=[*spans], first=first, last=last)
    return {asset_id: _field(_FIELD.decode(packed)) for asset_id, packed in found}


def _field(table: Records) -> Field:
    series, row = np.unique(table["series_id"], return_inverse=True)
    days, column = np.unique(table["realized_on"], return_inverse=True)
    returns, risks = np.empty(len(days)), np.full((2, len(series), len(days)), np.nan)
    returns[column], risks[:, row, column] = table["realized_return"], (table["var"], table["es"])
    var, es = (dict(zip(series.tolist(), risk, strict=True)) for risk in risks)
    return Field(returns, var, days, es)


def forecasts(
    connection: Connection, ids: Collection[int], until: date
) -> dict[int, list[Forecast]]:
    """The forecasts made from the last NAV that had any by `until`."""
    sql = f"""
        SELECT w.id, s.model, s.level, f.as_of, f.var, f.es, {FIT}
        FROM {IDS} CROSS JOIN LATERAL (
            SELECT * FROM forecast WHERE asset_id = w.id AND as_of = (
                SELECT as_of FROM forecast WHERE asset_id = w.id AND as_of <= :until
                ORDER BY as_of DESC LIMIT 1)
            OFFSET 0  -- keeps this a lookup for each fund
        ) f JOIN series s ON s.id = f.series_id
        WHERE s.asset_id = ANY(:ids) AND s.retired_by IS NULL
        ORDER BY s.id"""
    found: dict[int, list[Forecast]] = {asset_id: [] for asset_id in ids}
    for asset_id, *values in rows(connection, sql, ids=[*found], until=until):
        found[asset_id].append(Forecast(*values))
    return found


def usable_returns(connection: Connection, asset_id: int, until: date, count: int) -> Floats:
    """The last `count` returns that models may use, oldest first."""
    sql = f"""
        SELECT {_RETURNS.aggregate("date")} FROM (
            SELECT date, value FROM nav_return
            WHERE asset_id = :asset AND date <= :until AND status <= 1
            ORDER BY date DESC LIMIT :count) recent"""
    packed = scalar(connection, sql, asset=asset_id, until=until, count=count)
    return np.array(_RETURNS.decode(packed)["value"], np.float64)


def last_moves(connection: Connection) -> list[Loss]:
    """Each fund's return into the last NAV that a run has taken in, counted or not."""
    sql = """
        SELECT a.code, a.id,
               coalesce((SELECT max(date) FROM nav_return WHERE asset_id = a.id AND date < r.date),
                        r.date),
               r.date, r.value, r.status <= 1
        FROM fund_state t JOIN asset a ON a.id = t.asset_id
        CROSS JOIN LATERAL (
            SELECT * FROM nav_return WHERE (asset_id, date) = (a.id, t.through) OFFSET 0) r"""
    return [Loss(*row) for row in rows(connection, sql)]


def var_on(connection: Connection, loss: Loss, model: str, level: float) -> float | None:
    """The VaR that a model made for that day, if it made one."""
    sql = """
        SELECT var FROM forecast_judged j JOIN series s ON s.id = j.series_id
        WHERE (j.asset_id, j.as_of, s.model, s.level) = (:id, :as_of, :model, :level)"""
    var: float | None = scalar(
        connection, sql, id=loss.fund_id, as_of=loss.as_of, model=model, level=level
    )
    return var
