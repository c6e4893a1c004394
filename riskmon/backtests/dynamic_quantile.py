"""Engle and Manganelli's test: can recent exceedances or the VaR itself predict the next one?

hit - a is regressed on a constant, the last LAGS hits and the day's VaR. The statistic is the
explained sum of squares over a (1 - a). Exceedances are rare, so the cross products are
gathered from their days alone, which makes thousands of simulated series cheap.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from riskmon.backtests.hit_series import HitSeries
from riskmon.basics.arrays import Floats

LAGS = 4
_CONSTANT, _VAR = LAGS + 1, LAGS + 2  # columns 0 to LAGS hold the hit and its lags
_RIDGE = 1e-9  # a regressor that never varies then explains nothing, as with a pseudo-inverse


@dataclass(frozen=True)
class HitProducts:
    """The cross products (count, 7, 7) that do not depend on the VaR, and so can be reused."""

    samples: HitSeries
    products: Floats


def hit_products(samples: HitSeries) -> HitProducts:
    """The regression's cross products of hits and lagged hits, for series of over LAGS days."""
    products = np.zeros((samples.count, _VAR + 1, _VAR + 1))
    cell = samples.series * samples.n + samples.day
    hit_before = [np.isin(cell - gap, cell, kind="table") for gap in range(LAGS + 1)]
    for lag, longer in combinations_with_replacement(range(LAGS + 1), 2):
        regressed = (samples.day + lag >= LAGS) & (samples.day + lag < samples.n)
        both = samples.total(regressed & hit_before[longer - lag])
        products[:, lag, longer] = products[:, longer, lag] = both
        if lag == longer:
            products[:, lag, _CONSTANT] = products[:, _CONSTANT, lag] = both
    products[:, _CONSTANT, _CONSTANT] = samples.n - LAGS
    return HitProducts(samples, products)


def dynamic_quantile(hits: HitProducts, var: Floats, tail: float) -> Floats:
    """The statistic (count,) of each series against the same VaR (n,)."""
    samples, products = hits.samples, hits.products.copy()
    used = var[LAGS:]
    varies = np.ptp(used) > 1e-9 * np.abs(used).max()
    standard = (used - used.mean()) / used.std() if varies else np.zeros(len(used))
    padded = np.pad(standard, LAGS)
    for lag in range(LAGS + 1):
        products[:, lag, _VAR] = products[:, _VAR, lag] = samples.total(padded[samples.day + lag])
    products[:, _VAR, _VAR] = standard @ standard
    moments = products[:, 1:, 0] - tail * products[:, 1:, _CONSTANT]
    gram = products[:, 1:, 1:] + _RIDGE * np.eye(_VAR)
    slopes = np.linalg.solve(gram, moments[:, :, None])[:, :, 0]
    explained: Floats = (moments * slopes).sum(axis=1)
    return explained / (tail * (1 - tail))
