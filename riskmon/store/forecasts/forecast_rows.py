"""Writing what a run computed for its funds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection, Table

from riskmon.store import schema
from riskmon.store.array_parameters import columns_of, delete_for_each, transposed, unnest
from riskmon.store.bulk import Record, Records, copy_in, copy_rows
from riskmon.store.database import execute, rows, scalar
from riskmon.store.forecasts.fund_state import FundState
from riskmon.store.schema.forecasts import exposure


@dataclass(frozen=True)
class Rows:
    """Some funds' new rows; the bytes are packed for COPY."""

    judged: bytes
    open: bytes
    checkpoints: bytes
    horizon_vars: bytes
    exposures: bytes


class Rewind(NamedTuple):
    """What to clear of some series of one fund, before its new rows are added."""

    fund: int
    series: Sequence[int]
    keep: date  # the forecasts up to this date are made again as they were
    redo: date  # the rows from this date on go
    before: date  # the fund's returns up to this date are unchanged


def rewind(connection: Connection, wanted: Sequence[Rewind], run_id: int) -> None:
    """Clear the rows, keeping a copy of the forecasts that may come out different."""
    if not wanted:
        return
    table = unnest(fund="int", series="text", keep="date", redo="date", before="date")
    listed = "series_id = ANY(CAST(w.series AS int[]))"
    own = f"asset_id = w.fund AND as_of >= w.redo AND {listed}"
    copied = "asset_id, as_of, series_id, var, es, fit, run_id, realized_on, realized_return"
    sql = f"""
        WITH kept AS (
            INSERT INTO forecast_superseded ({copied}, superseded_by)
            SELECT f.*, :run FROM {table}, LATERAL (
                SELECT {copied} FROM forecast WHERE {own}
                  AND (as_of > w.keep OR as_of >= w.before AND realized_on IS NOT NULL) OFFSET 0) f
        ),
        judged AS ({delete_for_each("forecast_judged", table, own)}),
        waiting AS ({delete_for_each("forecast_open", table, own)})
        {delete_for_each("exposure", table, f"{listed} AND as_of > w.keep")}
    """
    columns = columns_of(wanted, *Rewind._fields)
    columns["series"] = [f"{{{','.join(map(str, own.series))}}}" for own in wanted]
    execute(connection, sql, run=run_id, **columns)


def retire_series(connection: Connection, ids: Sequence[int], run_id: int) -> None:
    """End series that have been rewound to their beginning."""
    if ids:
        sql = "UPDATE series SET retired_by = :run WHERE id = ANY(:ids)"
        execute(connection, sql, run=run_id, ids=list(ids))


def create_series(
    connection: Connection,
    series: Sequence[tuple[int, int, str, float, str, date | None, str | None]],
    run_id: int,
) -> None:
    """Store each (reserved id, fund id, model, level, fingerprint, first date, valuation)."""
    if series:
        names = ("created_by", "id", "asset_id", "model", "level", "spec", "start", "valuation")
        copy_rows(connection, "series", names, ((run_id, *own) for own in series))


def clear_horizon_vars(
    connection: Connection,
    after: Sequence[tuple[int, int, date]],
    horizons: Mapping[int, str | None],
) -> None:
    """Clear each (fund id, series id, date) after its date, and store series' new `horizon`."""
    if after:
        table = unnest(fund="int", series="int", after="date")
        own = "asset_id = w.fund AND series_id = w.series AND as_of > w.after"
        sql = delete_for_each("horizon_var", table, own)
        execute(connection, sql, **transposed(after, "fund", "series", "after"))
    if horizons:
        table = unnest(id="int", horizon="text")
        sql = f"UPDATE series SET horizon = w.horizon FROM {table} WHERE series.id = w.id"
        execute(connection, sql, id=list(horizons), horizon=list(horizons.values()))


def append(connection: Connection, funds: Sequence[FundState], new: Sequence[Rows]) -> None:
    """Add the rows, in place of the forecasts that were waiting and of the old checkpoints."""
    sql = f"""
        WITH waiting AS (
            DELETE FROM forecast_open f USING {unnest(id="int", through="date")}
            WHERE f.asset_id = ANY(:id) AND f.asset_id = w.id AND f.as_of = w.through)
        DELETE FROM checkpoint WHERE asset_id = ANY(:id)
    """
    execute(connection, sql, **columns_of(funds, "id", "through"))
    copy_in(connection, schema.forecast_judged, (own.judged for own in new))
    copy_in(connection, schema.forecast_open, (own.open for own in new))
    copy_in(connection, schema.checkpoint, (own.checkpoints for own in new))
    if horizon_vars := [own.horizon_vars for own in new if own.horizon_vars]:
        copy_in(connection, schema.horizon_var, horizon_vars)
    if exposures := [own.exposures for own in new if own.exposures]:
        copy_in(connection, exposure, exposures)


def record_progress(connection: Connection, funds: Sequence[FundState]) -> None:
    """Mark each fund as done up to its `newest` NAV, under its fingerprints of the settings."""
    types = {"id": "int", "newest": "date", "forecasting": "text", "judging": "text"}
    sql = f"""
        INSERT INTO fund_state (asset_id, through, watched_from, forecasting, judging)
        SELECT id, newest, newest, forecasting, judging FROM {unnest(**types)}
        ON CONFLICT (asset_id) DO UPDATE SET through = excluded.through,
            forecasting = excluded.forecasting, judging = excluded.judging
    """
    execute(connection, sql, **columns_of(funds, *types))


def read_rows(connection: Connection, table: Table, fund_id: int) -> Records:
    """Every column of a fund's rows in a table that is written by COPY, oldest first."""
    record = Record.of(table, table.columns.keys())
    sql = f"SELECT {record.aggregate('as_of')} FROM {table.name} WHERE asset_id = :id"
    return record.decode(scalar(connection, sql, id=fund_id))


def latest_verdicts(connection: Connection) -> dict[tuple[str, str, float], str]:
    """By fund, model and level, the rolling verdict with its number of exceedances."""
    found = rows(connection, "SELECT * FROM v_backtest_latest WHERE span = 'rolling'")
    return {(r.fund, r.model, r.level): f"{r.verdict} ({r.exceedances})" for r in found}
