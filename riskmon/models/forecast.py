"""The way into the package: funds' returns to VaR and ES, for any set of models."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskmon.basics.arrays import Bools, Floats, Ints
from riskmon.models.registry import KINDS, function_named
from riskmon.models.result import Forecasts
from riskmon.models.spec import ModelSpec
from riskmon.models.tails import Chances, Tail, chances_of
from riskmon.models.windows import Samples, Windows

Model = Callable[[Windows, ModelSpec, Chances], Tail]
Simulation = Callable[[Windows, ModelSpec, Chances, int], Tail]  # the last is the horizon

NAV_BASED = ModelSpec(kind="adaptive", min_history=60)
_CELLS_A_BATCH = 2**17  # a megabyte an array, however long the history


@dataclass(frozen=True)
class FundReturns:
    """A fund's finite returns (n,), and the forecasts wanted: one knowing each `returns[:end]`.

    `ends` never decreases. `offset` earlier returns of the fund are left out; unless it is 0, at
    least `lookback` returns come before the first end. `spans` (n,) are the calendar days from each
    return's previous NAV to its own, for the models that need "dates".
    """

    returns: Floats
    ends: Ints
    offset: int = 0
    spans: Ints | Floats | None = None


def forecast(
    specs: Mapping[str, ModelSpec],
    levels: Sequence[float],
    returns: Floats,
    ends: Ints,
    offset: int = 0,
    spans: Ints | Floats | None = None,
) -> dict[str, Forecasts]:
    """By model, a row for each end of one fund; `FundReturns` describes the arguments."""
    return forecast_funds(specs, levels, [FundReturns(returns, ends, offset, spans)])


def forecast_funds(
    specs: Mapping[str, ModelSpec], levels: Sequence[float], funds: Sequence[FundReturns]
) -> dict[str, Forecasts]:
    """By model, a row for each end of the first fund, then of the second, and so on.

    A row has the same bits whichever other rows, funds, models and levels are asked for.
    """
    every = _windows_of(funds, dated=any("dates" in spec.needs for spec in specs.values()))
    chances = chances_of(tuple(levels))
    shape = (len(specs), len(every.ends))
    made, fit = np.zeros(shape, dtype=np.bool_), np.zeros(shape, dtype=np.int8)
    quantile, mean = np.zeros((2, *shape, len(levels)))
    groups: dict[tuple[int, int], dict[int, ModelSpec]] = {}
    for model, spec in enumerate(specs.values()):
        groups.setdefault((spec.window, spec.returns_needed), {})[model] = spec

    for group in groups.values():
        for rows, windows in _batches(every, [*group.values()]):
            for model, spec in group.items():
                tail = _model_of(spec)(windows, spec, chances)
                quantile[model, rows], mean[model, rows] = tail.quantile, tail.mean
                made[model, rows], fit[model, rows] = True, tail.fit
            if (flat := _mostly_flat(windows.returns)).any():
                cells = np.ix_(np.array([*group]), rows[flat])
                quantile[cells] = np.minimum(quantile[cells], 0.0)

    var, es = 0.0 - quantile, 0.0 - np.minimum(mean, quantile)  # a plain minus would give -0.0
    return {name: Forecasts(made[i], var[i], es[i], fit[i]) for i, name in enumerate(specs)}


def simulate_var(
    spec: ModelSpec, level: float, horizon: int, funds: Sequence[FundReturns]
) -> Floats:
    """The VaR over the next `horizon` returns, from seeded paths, as a fraction of NAV up to 1.

    The rows are those of `forecast_funds`, with NaN where the history is too short. A row has the
    same bits whichever other rows and funds are asked for.
    """
    if (name := KINDS[spec.kind].simulation) is None:
        raise ValueError(f"a model of kind {spec.kind!r} cannot be simulated")
    if horizon < 1:
        raise ValueError(f"a horizon is at least one day, not {horizon}")
    simulation: Simulation = function_named(name)
    every, chances = _windows_of(funds, dated="dates" in spec.needs), chances_of((level,))
    var = np.full(len(every.ends), np.nan)
    for rows, windows in _batches(every, [spec]):
        var[rows] = 0.0 - simulation(windows, spec, chances, horizon).quantile[:, 0]
    return var


def nav_based_var(returns: Floats, spans: Floats, level: float, days: Ints) -> Floats:
    """The VaR of `adaptive` for these days, from the returns (n,) before each; NaN at first.

    It is the yardstick for drift, and so depends on no setting.
    """
    (result,) = forecast({"": NAV_BASED}, [level], returns, days, spans=spans).values()
    return np.where(result.made, result.var[:, 0], np.nan)


def warm_up() -> None:
    """Load the compiled kernels of every kind, so that forked workers inherit them."""
    specs = {name: ModelSpec(kind=name) for name, kind in KINDS.items() if kind.model}
    returns = np.random.default_rng(0).normal(0, 0.01, 250)
    forecast(specs, [0.99], returns, np.array([len(returns)]), spans=np.ones(len(returns)))


def _model_of(spec: ModelSpec) -> Model:
    if (name := KINDS[spec.kind].model) is None:
        raise ValueError(f"a model of kind {spec.kind!r} does not forecast from a fund's returns")
    model: Model = function_named(name)
    return model


def _windows_of(funds: Sequence[FundReturns], *, dated: bool) -> Windows:
    """Every row of every fund, checked. `_batches` gives the windows their length."""
    sizes = np.array([len(fund.returns) for fund in funds], dtype=np.int64)
    fund_of = np.repeat(np.arange(len(funds)), [len(fund.ends) for fund in funds])
    returns = np.concatenate([np.empty(0), *(fund.returns for fund in funds)])
    own_ends = np.concatenate([np.empty(0), *(fund.ends for fund in funds)]).astype(np.int64)
    starts = (np.cumsum(sizes) - sizes)[fund_of]
    ends = starts + own_ends
    if not np.isfinite(returns).all():
        raise ValueError("returns must be finite")
    if ((own_ends < 0) | (own_ends > sizes[fund_of])).any() or (ends[1:] < ends[:-1]).any():
        raise ValueError("ends must lie within the returns and never decrease")
    spans = np.empty(0)
    if dated:
        given = [np.empty(0) if fund.spans is None else fund.spans for fund in funds]
        spans = np.concatenate([spans, *given])
        if [*map(len, given)] != sizes.tolist() or not ((spans > 0) & (spans < np.inf)).all():
            raise ValueError("a model needs the positive span of each return, in calendar days")
    offsets = np.array([fund.offset for fund in funds], dtype=np.int64)
    return Windows(returns, spans, starts, ends, own_ends + offsets[fund_of], length=0)


def _batches(every: Windows, specs: Sequence[ModelSpec]) -> Iterator[tuple[Ints, Windows]]:
    """The rows with enough history and their windows, for specs that agree on both."""
    size = max(_CELLS_A_BATCH // max(map(_cells_a_row, specs)), 1)
    ready = np.flatnonzero(every.ordinals >= specs[0].returns_needed)
    for first in range(0, len(ready), size):
        rows = ready[first : first + size]
        yield rows, replace(every.only(rows), length=specs[0].window)


def _mostly_flat(returns: Samples) -> Bools:
    """Windows whose usual day is no change. No model may call such a day an exceedance."""
    inside = np.arange(returns.values.shape[1]) < returns.counts[:, None]
    flat: Bools = 2 * ((returns.values == 0) & inside).sum(axis=1) > returns.counts
    return flat


def _cells_a_row(spec: ModelSpec) -> int:
    draws = spec.draws if "draws" in KINDS[spec.kind].settings else 0
    return max(spec.lookback, draws // 16)  # the draws fill one array, not dozens
