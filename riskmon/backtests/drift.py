"""Drift: returns that have grown against their VaR, as when an engine loses some holdings.

Exceedances are rare, but every day's |return| / VaR says something. The score is a CUSUM of the
evidence that this size has grown by half against its usual value. Arrays (n,) are of consecutive
counted days, oldest first.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskmon.basics.arrays import Bools, Floats, Ints

LEAST_VAR = 1e-4  # of NAV: against a smaller VaR a return's size means nothing
USUAL_DAYS, FEWEST_DAYS = 500, 250  # that set the usual size
OPENS_ABOVE, HIGHEST = 3.0, 4.5
FALL = 1.3  # the NAV-based VaR over this one must have grown as many times, or the market moved

_GROWTH = 1.5
_LARGEST = 3.0  # times the usual size, so that no single day decides


@dataclass(frozen=True)
class Drift:
    """Arrays (n,). The score is NaN until there are FEWEST_DAYS earlier days."""

    score: Floats
    began: Ints  # the first day since the score was last 0
    too_low: Floats  # by what share of the right VaR; NaN unless the day `alarms`

    @property
    def alarms(self) -> Bools:
        """The score is high, and the NAV-based model shows that the market is not the cause."""
        return ~np.isnan(self.too_low)

    @property
    def open(self) -> Bools:
        """From the first alarm until the score is back at 0."""
        days = np.arange(len(self.score))
        return (np.maximum.accumulate(np.where(self.alarms, days, -1)) >= self.began) & (
            self.score > 0
        )


def counts(returns: Floats, var: Floats) -> Bools:
    """The days that drift is measured on: judged ones with a VaR of over a basis point."""
    return np.isfinite(returns + var) & (var > LEAST_VAR)


def drift_scores(sizes: Floats, first: int = 0) -> tuple[Floats, Ints, Floats]:
    """From each day's |return| / VaR: the score, the day its rise began, and the usual size.

    Days before `first` only set the usual size. To go on from a day whose score was 0, give the
    USUAL_DAYS up to it, and `first` just after it: the results have the same bits.
    """
    scores, usuals = np.full((2, len(sizes)), np.nan)
    began = np.arange(len(sizes))
    score, start, usual = 0.0, 0, 1.0
    for day in range(max(first, FEWEST_DAYS), len(sizes)):
        if score == 0:  # the usual size stands still while the score is up, or it would catch up
            before = sizes[max(day - USUAL_DAYS, 0) : day]
            start, usual = day, max(float(before.sum()) / len(before), 1e-9)
        evidence = min(sizes[day] / usual, _LARGEST) * (1 - 1 / _GROWTH) - math.log(_GROWTH)
        score = min(max(score + evidence, 0.0), HIGHEST)
        scores[day], began[day], usuals[day] = score, start, usual
    return scores, began, usuals


def drift(returns: Floats, var: Floats, nav_var: Callable[[Ints], Floats]) -> Drift:
    """The drift of a VaR series from its first counted day on.

    `nav_var` gives a NAV-based model's VaR for some of the days, NaN where it has none. It is only
    asked when the score is high.
    """
    sizes = np.abs(returns) / var
    scores, began, usuals = drift_scores(sizes)
    too_low, high = np.full(len(sizes), np.nan), np.flatnonzero(scores > OPENS_ABOVE)
    if len(high):
        needed = np.arange(max(began[high[0]] - USUAL_DAYS, 0), high[-1] + 1)
        other = np.full(len(sizes), np.nan)
        other[needed] = nav_var(needed)
        gaps = np.log(np.where(other > LEAST_VAR, other, np.nan) / var)
        for day in high.tolist():
            start = began[day]
            before, since = gaps[max(start - USUAL_DAYS, 0) : start], gaps[start : day + 1]
            fall = math.exp(_mean(since) - _mean(before))
            growth = float(sizes[start : day + 1].mean() / usuals[day])
            if fall > FALL and growth > 1:
                too_low[day] = 1 - 1 / min(fall, growth)  # each alone tends to overstate it
    return Drift(scores, began, too_low)


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan
