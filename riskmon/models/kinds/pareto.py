"""McNeil and Frey's model: a GARCH filter, and a generalised Pareto tail for its residuals."""

import math

import numpy as np
from scipy import special

from riskmon.basics.arrays import Floats, Ints
from riskmon.models.garch.families import GARCH
from riskmon.models.kinds.conditional import composed, observed
from riskmon.models.spec import ModelSpec
from riskmon.models.tails import Chances, Tail
from riskmon.models.volatility import Filtered, fitted

_FEWEST = 10  # losses to fit
_SHAPES = (-0.5, 0.9)  # below, the likelihood is irregular; from 1, the ES is infinite
_GRID = np.arange(-10.25, 14, 0.5)  # of ln(1 + largest excess x shape / scale)
_GOLDEN = (math.sqrt(5) - 1) / 2


def pareto_tail(filtered: Filtered, spec: ModelSpec, chances: Chances) -> Tail:
    """Fitted to the worst tenth of the residuals. Where that cannot serve, the empirical tail."""
    ordered, counts = filtered.residuals.ordered, filtered.residuals.counts
    worst, usual = counts // 10, observed(filtered, spec, chances)
    threshold = np.take_along_axis(ordered, worst[:, None], axis=1)
    excess = np.maximum(threshold - ordered[:, : worst.max() + 1], 0.0)
    fits = (worst >= _FEWEST) & (excess[:, 0] > 0)
    shape, scale = np.ones((2, len(counts), 1)) / 2
    if fits.any():
        shape[fits], scale[fits] = fit_pareto(excess[fits], worst[fits])
    share = chances.values * (counts / np.maximum(worst, 1))[:, None]
    beyond = scale * special.powm1(share, -shape) / shape
    applies = fits[:, None] & (share < 1)
    return Tail(
        np.where(applies, threshold - beyond, usual.quantile),
        np.where(applies, threshold - (beyond + scale) / (1 - shape), usual.mean),
    )


def fit_pareto(excess: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """The likeliest shape and scale, each (k, 1), of rows of `counts` excesses padded with zeros.

    For a given shape / scale the best shape has a closed form, so the search is along one line.
    """
    largest = excess.max(axis=1, keepdims=True)

    def profile(point: Floats) -> tuple[Floats, Floats, Floats]:
        ratio = special.expm1(point) / largest
        # A running sum has the same bits however much padding follows.
        mean = special.log1p(ratio * excess).cumsum(axis=1)[:, -1:] / counts[:, None]
        shape = mean.clip(*_SHAPES)
        return special.xlogy(1, shape / ratio) + (1 + 1 / shape) * mean, shape, shape / ratio

    costs = [profile(np.full_like(largest, point))[0] for point in _GRID]
    best = _GRID[np.argmin(costs, axis=0)]
    low, high = best - 0.5, best + 0.5
    for _ in range(30):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        falls = profile(right)[0] < profile(left)[0]
        low, high = np.where(falls, left, low), np.where(falls, high, right)
    return profile((low + high) / 2)[1:]


gpd = composed(fitted(GARCH), pareto_tail)
