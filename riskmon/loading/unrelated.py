"""Telling a restatement of a fund's NAVs from another series that has come under its code."""

from fractions import Fraction

import numpy as np

from riskmon.basics.arrays import Floats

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
