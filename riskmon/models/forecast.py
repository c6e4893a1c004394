"""The way into the package: a fund's returns to VaR and ES, for any set of models."""

from collections.abc import Mapping, Sequence

import numpy as np

from riskmon.arrays import Bools, Floats, Ints
from riskmon.models.registry import MODELS
from riskmon.models.result import Forecasts
from riskmon.models.spec import ModelSpec
from riskmon.models.tails import chances_of
from riskmon.models.windows import Samples, Windows

_CELLS_A_BATCH = 2**17  # a megabyte an array, however long the history


def forecast(
    specs: Mapping[str, ModelSpec],
    levels: Sequence[float],
    returns: Floats,
    ends: Ints,
    offset: int = 0,
) -> dict[str, Forecasts]:
    """Row i of each result is the forecast made knowing the finite `returns[:ends[i]]`.

    `ends` never decreases. `offset` earlier returns of the fund are left out; unless it is 0, at
    least `lookback` returns come before the first end. A row has the same bits whichever other
    rows, models and levels are asked for.
    """
    returns, ends = np.asarray(returns, dtype=np.float64), np.asarray(ends, dtype=np.int64)
    _check(returns, ends)
    chances = chances_of(tuple(levels))
    shape = (len(specs), len(ends))
    made, fit = np.zeros(shape, dtype=np.bool_), np.zeros(shape, dtype=np.int8)
    quantile, mean = np.zeros((2, *shape, len(levels)))
    groups: dict[tuple[int, int], dict[int, ModelSpec]] = {}
    for model, spec in enumerate(specs.values()):
        groups.setdefault((spec.window, spec.first_position), {})[model] = spec

    for (length, first_position), group in groups.items():
        batch = max(_CELLS_A_BATCH // max(map(_cells_a_row, group.values())), 1)
        for first in range(ends.searchsorted(first_position - offset), len(ends), batch):
            rows = slice(first, first + batch)
            windows = Windows(returns, ends[rows], offset, length)
            for model, spec in group.items():
                tail = MODELS[spec.kind](windows, spec, chances)
                quantile[model, rows], mean[model, rows] = tail.quantile, tail.mean
                made[model, rows], fit[model, rows] = True, tail.fit
            if (flat := _mostly_flat(windows.returns)).any():
                cells = np.ix_(np.array([*group]), first + np.flatnonzero(flat))
                quantile[cells] = np.minimum(quantile[cells], 0.0)

    var, es = 0.0 - quantile, 0.0 - np.minimum(mean, quantile)  # a plain minus would give -0.0
    return {name: Forecasts(made[i], var[i], es[i], fit[i]) for i, name in enumerate(specs)}


def warm_up() -> None:
    """Load every compiled kernel, so that forked workers inherit them."""
    specs = {kind: ModelSpec(kind=kind) for kind in MODELS}
    returns = np.random.default_rng(0).normal(0, 0.01, 250)
    forecast(specs, [0.99], returns, np.array([len(returns)]))


def _mostly_flat(returns: Samples) -> Bools:
    """Windows whose usual day is no change. No model may call such a day an exceedance."""
    inside = np.arange(returns.values.shape[1]) < returns.counts[:, None]
    flat: Bools = 2 * ((returns.values == 0) & inside).sum(axis=1) > returns.counts
    return flat


def _check(returns: Floats, ends: Ints) -> None:
    if not np.isfinite(returns).all():
        raise ValueError("returns must be finite")
    if len(ends) and (ends[0] < 0 or ends[-1] > len(returns) or (ends[1:] < ends[:-1]).any()):
        raise ValueError("ends must lie within the returns and never decrease")


def _cells_a_row(spec: ModelSpec) -> int:
    if spec.kind == "monte_carlo":
        return max(spec.window, spec.draws // 16)  # it holds one such array, not dozens
    return spec.lookback
