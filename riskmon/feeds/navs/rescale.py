"""Chaining a vendor's back-adjusted prices, which shrink by one factor after every payout."""

from dataclasses import dataclass

import numpy as np

from riskmon.basics.arrays import Floats

_NOISE = 2e-6  # vendors compute in single precision, and differently at each download
FEWEST_DAYS = 3


@dataclass(frozen=True)
class Chained:
    prices: Floats
    scale: float


def chain(prices: Floats, stored: Floats, scale: float) -> Chained:
    """A download (n,) in the units of the `stored` prices (n,), NaN where there is none yet.

    `scale` is the factor that the previous download needed. It changes if most of the overlap,
    and several days, agree on another. A price that then matches the stored one, within the file's
    rounding, takes the stored value; one that still differs is a real correction.
    """
    known = ~np.isnan(stored)
    ratios = stored[known] / prices[known]
    rounding = _NOISE + _last_digit(prices) / prices[known]

    def matches(factor: float) -> np.ndarray:
        return np.asarray(np.abs(ratios / factor - 1) <= (_NOISE if factor == 1 else rounding))

    # A rescaling reaches back to the first day, which a correction of the last days does not.
    if len(ratios) >= FEWEST_DAYS and not matches(scale)[0] and matches(scale).mean() < 0.5:
        common = float(np.quantile(ratios, 0.5, method="lower"))
        if matches(common).mean() > 0.5 and matches(common).sum() >= FEWEST_DAYS:
            scale = common
    chained = prices * scale
    chained[known] = np.where(matches(scale), stored[known], chained[known])
    return Chained(chained, scale)


def _last_digit(prices: Floats) -> float:
    return next((10.0**-k for k in range(2, 9) if (prices.round(k) == prices).all()), 0.0)
