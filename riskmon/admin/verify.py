"""Computing a fund's stored figures again from its stored NAVs and settings."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
from sqlalchemy import Connection

from riskmon.daily.forecasting.jobs import jobs_for
from riskmon.daily.forecasting.plan import Horizon, Plan, Recipe, Step, Valuation, read_judging
from riskmon.daily.forecasting.task import work_out
from riskmon.daily.limit_use import limit_differences
from riskmon.loading.refresh import first_difference, return_columns, stored_rules
from riskmon.models.spec import ModelSpec
from riskmon.store import schema
from riskmon.store.bulk import Records, unpack
from riskmon.store.forecasts import forecast_rows, fund_state, replays
from riskmon.store.forecasts.fund_state import FundState, SeriesIds
from riskmon.store.inputs import adjustments, nav_returns, navs
from riskmon.store.inputs.portfolios import PortfolioReader

# On one machine the figures agree to the bit. This allows for another processor or library.
_TOLERANCE = 1e-6
_TABLES = {  # each with its field of `Rows`
    schema.forecast_judged: "judged",
    schema.forecast_open: "open",
    schema.horizon_var: "horizon_vars",
}


def reason_to_skip(connection: Connection, fund: FundState) -> str | None:
    """Why the fund's figures cannot be recomputed before the next run, if they cannot."""
    if fund.judging is None or fund.unchanged_through < fund.through:
        return "its changed NAVs or other inputs await a run"
    definitions = fund_state.read_definitions(connection, [fund.id]).values()
    if not all(ModelSpec.from_fingerprint(spec) for spec, *_ in definitions):
        return "another version of a model made its forecasts, which the next run replaces"
    return None


def verify_fund(connection: Connection, fund: FundState) -> tuple[int, list[str]]:
    """How many forecasts are stored, and a sentence for each row that differs."""
    series = fund_state.read_series(connection, [fund.id]).get(fund.id, {})
    differences = list(_check_returns(connection, fund))
    plan = _plan_from_scratch(connection, fund, series)
    valuation = plan.recipe.valuation
    reader = PortfolioReader(connection, valuation.factors if valuation else {})
    outcome = work_out(jobs_for(connection, [plan], reader, run_id=0), allow_early=True)
    differences += _compare_replays(replays.read_rows(connection, fund.id), outcome.replays)
    stored = 0
    for table, name in _TABLES.items():
        rows = forecast_rows.read_rows(connection, table, fund.id)
        again = unpack(table, b"".join(getattr(own, name) for own in outcome.rows))
        stored += len(rows) if table is not schema.horizon_var else 0
        differences += _compare(series, _settled(plan, fund, rows), _settled(plan, fund, again))
    if outcome.alerts:
        differences.append("its backtest alerts are not the ones that the statistics give")
    differences += limit_differences(connection, fund.id)
    return stored, differences


def _check_returns(connection: Connection, fund: FundState) -> Iterator[str]:
    (history,) = navs.read_navs(connection, [fund.id], [date.min], [date.max])
    changes = adjustments.in_force(connection, [fund.id])[fund.id]
    derived = return_columns(history, changes, stored_rules(connection))
    stored = nav_returns.read_since(connection, {fund.id: date.min}, lead=1)[fund.id].stored
    if day := first_difference(stored, derived):
        yield f"the stored return of {day} does not follow from the stored NAVs"


def _plan_from_scratch(connection: Connection, fund: FundState, series: SeriesIds) -> Plan:
    definitions = fund_state.read_definitions(connection, [fund.id])
    specs = {key[0]: ModelSpec.from_fingerprint(definitions[own][0]) for key, own in series.items()}
    valuations = (own.valuation for own in definitions.values() if own.valuation)
    recipe = Recipe(
        {model: spec for model, spec in specs.items() if spec},
        tuple(sorted({level for _, level in series})),
        next((own.start for own in definitions.values()), None),
        *read_judging(fund.judging or "{}"),
        {
            key: Horizon.from_stored(text)
            for key, own in series.items()
            if (text := definitions[own].horizon)
        },
        next((Valuation.model_validate_json(text) for text in valuations), None),
    )
    steps = [
        Step(source, {key: series[key] for key in keys if key in series}, date.min, date.min)
        for source, keys in recipe.series_by_input.items()
    ]
    return Plan(replace(fund, newest=fund.through), recipe, steps, created={}, retired=[])


def _settled(plan: Plan, fund: FundState, rows: Records) -> Records:
    """Without another engine's last forecast, if a NAV that awaits a run may move it."""
    ids = [own for step in plan.steps if step.input == "external" for own in step.series.values()]
    last = np.isin(rows["series_id"], ids) & (rows["as_of"] == np.datetime64(fund.through))
    return rows[~last] if fund.newest > fund.through else rows


def _compare(series: SeriesIds, stored: Records, computed: Records) -> Iterator[str]:
    names = {own: f"{model} at {level:g}" for (model, level), own in series.items()}

    def keys(records: Records) -> np.ndarray:
        return np.asarray(records["series_id"] * 2**32 + records["as_of"].astype(np.int64))

    def row(record: np.void) -> str:
        return f"{names.get(int(record['series_id']), 'a retired model')} as of {record['as_of']}"

    _, here, there = np.intersect1d(keys(stored), keys(computed), return_indices=True)
    yield from (f"{row(extra)} is stored but should not be" for extra in np.delete(stored, here))
    yield from (f"{row(absent)} is missing" for absent in np.delete(computed, there))
    stored, computed = stored[here], computed[there]
    wrong = {
        name: ~np.isclose(stored[name], computed[name], _TOLERANCE, 1e-12, equal_nan=True)
        if stored[name].dtype.kind == "f"
        else stored[name] != computed[name]
        for name in stored.dtype.names or ()
        if name != "run_id"
    }
    for index in np.flatnonzero(np.any(list(wrong.values()), axis=0)):
        details = (
            f"{name} is {stored[name][index]}, recomputed {computed[name][index]}"
            for name, marks in wrong.items()
            if marks[index]
        )
        yield f"{row(stored[index])}: {'; '.join(details)}"


def _compare_replays(stored: replays.ReplayRows, computed: replays.ReplayRows) -> Iterator[str]:
    def figures(rows: replays.ReplayRows) -> dict[str, list[float]]:
        found = {
            f"the hypothetical return of {r.date}": [r.value] for r in rows.hypothetical_return
        }
        for own in rows.replay:
            found[f"the coverage of {own.model} as of {own.as_of}"] = [own.priced, own.filled]
        for parts in rows.contribution:
            shares = [*map(float, parts.shares.strip("{}").split(",")), *parts.by_risk]
            found[f"the split of VaR as of {parts.as_of}"] = shares
        return found

    was, now = figures(stored), figures(computed)
    for name in sorted(was.keys() | now.keys()):
        one, other = was.get(name, []), now.get(name, [])
        if len(one) != len(other) or not np.allclose(one, other, 10 * _TOLERANCE, 1e-9):
            yield f"{name} does not follow from the stored holdings and prices"
