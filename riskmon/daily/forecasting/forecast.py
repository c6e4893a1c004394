"""Filling a grid with forecasts: the stored ones that wait for a verdict, and the new ones."""

from collections.abc import Callable
from datetime import date
from math import sqrt

import numpy as np

from riskmon.basics.arrays import Days, Ints
from riskmon.basics.returns import GAP, REVERSAL, SUSPECT, gaps
from riskmon.daily.forecasting.grid import Grid, Part
from riskmon.models.forecast import FundReturns, forecast_funds, simulate_var
from riskmon.models.registry import Input
from riskmon.models.result import Forecasts
from riskmon.models.varcov import Alignments, Varcov, varcov
from riskmon.portfolio.replay import Replay, forecast_replays, simulate_replays
from riskmon.store.bulk import Records
from riskmon.store.forecasts.fund_state import CARRIED
from riskmon.store.forecasts.varcov import pack_exposure


def fill(grid: Grid) -> None:
    """Put every forecast of the grid in its cell."""
    _FILLERS[grid.parts[0].step.input](grid)


def _from_returns(grid: Grid) -> None:
    _carry(grid)
    columns = [grid.new_columns(index) for index in range(len(grid.parts))]
    funds = [
        _fund_returns(part, part.first_new)
        for part, own in zip(grid.parts, columns, strict=True)
        if own
    ]
    if funds:
        specs = {model: grid.recipe.models[model] for model, _ in grid.keys}
        made = forecast_funds(specs, _levels(grid), funds)
        _place(grid, np.array([column for own in columns for column in own]), made)
    for part in grid.parts:
        for (model, level), days, first in part.horizons():
            var = simulate_var(grid.recipe.models[model], level, days, [_fund_returns(part, first)])
            grid.add_horizon_vars(part, (model, level), part.returns["date"][first:], var)


def _fund_returns(part: Part, first: int) -> FundReturns:
    """The fund's usable returns, with a forecast wanted for each of `part.returns[first:]`."""
    own = part.job.history.all_returns()
    dates, values, status = own["date"], own["value"], own["status"]
    # The oldest row is the fund's first NAV, or was read only for its date.
    usable = status[1:] <= REVERSAL
    returns, spans = values[1:][usable], (dates[1:] - dates[:-1])[usable].astype(np.int64)
    ordinals = part.returns["ordinal"]
    offset = int(ordinals[-1]) - len(returns)
    return FundReturns(returns, ordinals[first:] - offset, offset, spans)


def _from_replays(grid: Grid) -> None:
    """Each model reads the returns that each day's portfolio would have had."""
    _carry(grid)
    parts = [(index, part.job.replays) for index, part in enumerate(grid.parts) if part.job.replays]
    for model in dict.fromkeys(model for model, _ in grid.keys):
        columns: list[int] = []
        replays: list[Replay] = []
        for index, fund in parts:
            new = grid.new_columns(index)
            own = fund.last(model, len(new))
            columns += new[len(new) - len(own) :]
            replays += own
        if replays:
            made = forecast_replays({model: grid.recipe.models[model]}, _levels(grid), replays)
            _place(grid, np.array(columns), made)
    for index, fund in parts:
        part = grid.parts[index]
        for (model, level), days, first in part.horizons():
            if replays := fund.last(model, len(part.returns) - first):
                var = simulate_replays(grid.recipe.models[model], level, days, replays)
                grid.add_horizon_vars(part, (model, level), part.returns["date"][-len(var) :], var)


def _from_holdings(grid: Grid) -> None:
    _carry(grid)
    levels = _levels(grid)
    aligned: Alignments = {}
    for index, part in enumerate(grid.parts):
        if not (columns := np.array(grid.new_columns(index))).size:
            continue
        holdings = part.job.holdings
        assert holdings is not None
        own = np.concatenate([holdings.earlier, part.returns])
        dates, status, first = own["date"], own["status"], len(holdings.earlier) + part.first_new
        left_out = (status == GAP) | (status == SUSPECT) & gaps(dates, part.job.return_rules)
        for model in dict.fromkeys(model for model, _ in grid.keys):
            spec = grid.recipe.models[model]
            result = varcov(
                spec,
                levels,
                dates,
                first,
                holdings.portfolios,
                holdings.securities,
                left_out,
                aligned,
            )
            _place(grid, columns, {model: result.forecasts})
            for place, level in enumerate(levels):
                if series_id := part.step.series.get((model, level)):
                    grid.exposures += _exposures(series_id, dates[first:], result, place)


def _from_external(grid: Grid) -> None:
    """Every cell comes from the engine's stored figures. An unchanged one keeps its run."""
    given = []
    for part in grid.parts:
        if (own := part.job.external) is not None:
            given.append(own)
            for key, days, first in part.horizons():
                wanted = np.isin(own["as_of"], part.returns["date"][first:])
                rows = own[wanted & (own["series_id"] == part.step.series[key])]
                grid.add_horizon_vars(part, key, rows["as_of"], rows["var_20d"] * sqrt(days / 20))
    if not given:
        return
    figures = np.concatenate(given)
    figures = figures[figures["as_of"] >= np.datetime64(grid.recipe.start or date.min)]
    figures, cells = grid.cells_of(figures)
    grid.made[cells], grid.var[cells], grid.es[cells] = True, figures["var"], figures["es"]
    stored, cells = _carried(grid)
    grid.made_by[cells] = np.where(stored["var"] == grid.var[cells], stored["run_id"], grid.run_id)


_FILLERS: dict[Input, Callable[[Grid], None]] = {
    "returns": _from_returns,
    "replay": _from_replays,
    "holdings": _from_holdings,
    "external": _from_external,
}


def _levels(grid: Grid) -> list[float]:
    return sorted({level for _, level in grid.keys})


def _place(grid: Grid, columns: Ints, made: dict[str, Forecasts]) -> None:
    levels = _levels(grid)
    for row, (model, level) in enumerate(grid.keys):
        if (new := made.get(model)) is not None:
            var, es = new.var[:, levels.index(level)], new.es[:, levels.index(level)]
            if not (np.isfinite(var).all() and np.isfinite(es).all()):
                raise ArithmeticError(f"{model} gave a forecast that is not a finite number")
            grid.made[row, columns], grid.fit[row, columns] = new.made, new.fit
            grid.var[row, columns], grid.es[row, columns] = var, es


def _carried(grid: Grid) -> tuple[Records, tuple[Ints, Ints]]:
    """The stored forecasts that stay, and their cells."""
    data = b"".join(part.job.history.carried or b"" for part in grid.parts)
    stored, (rows, columns) = grid.cells_of(CARRIED.decode(data))
    last = np.array([part.step.keep_through for part in grid.parts], "datetime64[D]")
    kept = stored["as_of"] <= last[grid.part_of[columns]]
    return stored[kept], (rows[kept], columns[kept])


def _carry(grid: Grid) -> None:
    stored, cells = _carried(grid)
    grid.made[cells], grid.made_by[cells], grid.fit[cells] = True, stored["run_id"], stored["fit"]
    grid.var[cells], grid.es[cells] = stored["var"], stored["es"]


def _exposures(series_id: int, dates: Days, result: Varcov, column: int) -> list[bytes]:
    found = []
    for day, share, refusal, parts in zip(
        dates.tolist(), result.coverage.tolist(), result.reasons, result.contributions, strict=True
    ):
        if parts:
            figures = parts.weights, parts.standalone[:, column], parts.component[:, column]
            found.append(pack_exposure(series_id, day, share, None, parts.securities, figures))
        elif refusal:
            found.append(pack_exposure(series_id, day, share, refusal, [], [np.empty(0)] * 3))
    return found
