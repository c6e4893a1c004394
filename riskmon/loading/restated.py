"""How a file's prices relate to the stored ones: rescaled, corrected, or another series."""

from dataclasses import dataclass
from fractions import Fraction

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
    if not known.any():
        return Chained(prices * scale, scale)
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


FEWEST = 5  # fewer changed NAVs are corrections, whatever they are
_MANY = 20
_NEAR, _SIMILAR = 0.01, 0.25  # differences in level, as logarithms


def is_unrelated(old: Floats, new: Floats, stored_count: int) -> bool:
    """Whether a fund's `new` NAVs (n,) are another series than the `old` ones of the same dates.

    A restatement stays near the old level, or keeps the old returns: at a similar level, as after
    a repricing, or at a round multiple, as after a split.
    """
    changed = int((old != new).sum())
    apart = np.log(new) - np.log(old)
    if changed < FEWEST or changed <= len(old) / 2 or np.median(abs(apart)) < _NEAR:
        return False
    nearest = float(apart[abs(apart).argmin()])
    similar = abs(nearest) < _SIMILAR
    if changed <= stored_count / 2 and (similar or changed < _MANY):
        return False
    same_returns = np.median(abs(np.diff(apart))) <= np.median(abs(np.diff(np.log(old)))) / 4 + 1e-4
    return not (same_returns and (similar or _is_round(abs(nearest))))


def _is_round(log_ratio: float) -> bool:
    ratio = float(np.exp(min(log_ratio, 50)))
    simple = Fraction(ratio).limit_denominator(4) if ratio < 10 else float(f"{ratio:.2g}")
    return abs(ratio / float(simple) - 1) < 1e-3
