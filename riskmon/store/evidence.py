"""One fund's results up to a date. Every query is a bounded range of the big table's key."""

from datetime import date

import numpy as np
from sqlalchemy import Connection

from riskmon.arrays import Floats
from riskmon.backtests.coverage import VERDICTS, ZONES
from riskmon.models.result import FIT_NAMES
from riskmon.reports.records import Backtest, Field, Forecast, Track
from riskmon.store.bulk import Record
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
_FIELD = Record(series_id="integer", as_of="date", realized_return="double", var="double")


def backtests(connection: Connection, asset_id: int, until: date) -> list[Backtest]:
    sql = f"""
        SELECT s.id, s.model, s.level, realized_on, rolling_n, rolling_x, rolling_n11,
               rolling_p_uc, rolling_p_ind, {_P_CC},
               (ARRAY{list(ZONES)})[rolling_zone + 1],
               {_VERDICT.format("rolling_verdict")}, all_n, all_x, {_VERDICT.format("all_verdict")}
        FROM series s {LAST_JUDGED}
        WHERE s.asset_id = :asset AND s.retired_by IS NULL
        ORDER BY s.id"""
    return [Backtest(*row) for row in rows(connection, sql, asset=asset_id, until=until)]


def track(connection: Connection, asset_id: int, series_id: int, until: date, days: int) -> Track:
    """The last `days` judged forecasts of one series."""
    sql = f"""
        SELECT {_TRACK.aggregate("as_of")} FROM (
            SELECT * FROM forecast_judged
            WHERE asset_id = :asset AND series_id = :series
              AND as_of < :until AND realized_on <= :until
            ORDER BY as_of DESC LIMIT :days
        ) recent"""
    packed = scalar(connection, sql, asset=asset_id, series=series_id, until=until, days=days)
    table = _TRACK.decode(packed)
    return Track(*(table[name] for name in table.dtype.names or ()))


def field(connection: Connection, asset_id: int, span: Track) -> Field:
    """Every series of the fund on the days from the first to the last of `span`."""
    sql = f"""
        SELECT {_FIELD.aggregate("as_of")} FROM forecast_judged
        WHERE asset_id = :asset AND as_of BETWEEN :first AND :last"""
    first, last = span.as_of[[0, -1]].tolist()
    table = _FIELD.decode(scalar(connection, sql, asset=asset_id, first=first, last=last))
    series, row = np.unique(table["series_id"], return_inverse=True)
    days, column = np.unique(table["as_of"], return_inverse=True)
    returns, var = np.empty(len(days)), np.full((len(series), len(days)), np.nan)
    returns[column], var[row, column] = table["realized_return"], table["var"]
    return Field(returns, dict(zip(series.tolist(), var, strict=True)))


def forecasts(connection: Connection, asset_id: int, until: date) -> list[Forecast]:
    """The forecasts made from the last NAV that had any by `until`."""
    sql = f"""
        SELECT s.model, s.level, f.as_of, f.var, f.es, {FIT}
        FROM forecast f JOIN series s ON s.id = f.series_id
        WHERE f.asset_id = :asset AND s.asset_id = :asset AND s.retired_by IS NULL AND f.as_of = (
            SELECT as_of FROM forecast WHERE asset_id = :asset AND as_of <= :until
            ORDER BY as_of DESC LIMIT 1)
        ORDER BY s.id"""
    return [Forecast(*row) for row in rows(connection, sql, asset=asset_id, until=until)]


def usable_returns(connection: Connection, asset_id: int, until: date, count: int) -> Floats:
    """The last `count` returns that models may use, oldest first."""
    sql = f"""
        SELECT {_RETURNS.aggregate("date")} FROM (
            SELECT date, value FROM nav_return
            WHERE asset_id = :asset AND date <= :until AND status <= 1
            ORDER BY date DESC LIMIT :count) recent"""
    packed = scalar(connection, sql, asset=asset_id, until=until, count=count)
    return np.array(_RETURNS.decode(packed)["value"], np.float64)
