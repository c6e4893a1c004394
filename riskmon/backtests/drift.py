"""Drift: returns that have grown against their VaR, as when an engine loses some holdings.

Exceedances are rare, but every day's |return| / VaR says something. The score is a CUSUM of the
evidence that this size has grown by half against its usual value. Arrays (n,) are of consecutive
counted days, oldest first.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from riskmon.basics.arrays import Bools, Floats, Ints

LEAST_VAR = 1e-4  # of NAV: against a smaller VaR a return's size means nothing
USUAL_DAYS, FEWEST_DAYS = 500, 250  # that set the usual size
OPENS_ABOVE, HIGHEST = 2.75, 4.5
QUIET_BELOW = 1.0  # the score of a NAV-based model: if that is up too, the market has moved
FALL = 1.25  # the NAV-based VaR must be so many times this one, and have grown as much against it

_GROWTH = 1.5
_LARGEST = 3.0  # times the usual size, so that no single day decides


@dataclass(frozen=True)
class Drift:
    """Each day's drift, as arrays (n,). The score is NaN until there are FEWEST_DAYS before."""

    score: Floats
    began: Ints  # the first day since the score was last 0
    too_low: Floats  # by what share of the right VaR; NaN unless the day `alarms`

    @property
    def alarms(self) -> Bools:
        """The days on which the score is high and the market is not the cause."""
        return ~np.isnan(self.too_low)

    @property
    def open(self) -> Bools:
        """The days from a first alarm until the score is back at 0."""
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
        score = _next_score(score, sizes[day] / usual)
        scores[day], began[day], usuals[day] = score, start, usual
    return scores, began, usuals


def _next_score(score: float, size: float) -> float:
    """The score after a day whose |return| / VaR was `size` times the usual one."""
    evidence = min(size, _LARGEST) * (1 - 1 / _GROWTH) - math.log(_GROWTH)
    return min(max(score + evidence, 0.0), HIGHEST)


def drift(returns: Floats, var: Floats, nav_var: Callable[[Ints], Floats], first: int = 0) -> Drift:
    """The drift of a VaR series on its counted days; `first` is that of `drift_scores`.

    `nav_var` gives a NAV-based VaR at the same level for some of the days, NaN where it has none.
    It is only asked when the score is high.
    """
    sizes = np.abs(returns) / var
    scores, began, usuals = drift_scores(sizes, first)
    too_low, high = np.full(len(sizes), np.nan), np.flatnonzero(scores > OPENS_ABOVE)
    for start in np.unique(began[high]).tolist():
        days = high[began[high] == start]
        before = np.arange(max(start - USUAL_DAYS, 0), start)
        since = np.arange(start, days[-1] + 1)
        (gap_before, size_before), (gaps, others) = (
            _against(returns[part], var[part], nav_var(part)) for part in (before, since)
        )
        relative = np.nan_to_num(others / max(_mean(size_before), 1e-9), nan=1.0)
        market = [*accumulate(relative.tolist(), _next_score, initial=0.0)]
        for day in days.tolist():
            length = day + 1 - start
            # A VaR that was the more cautious one, and has only come level, is not too low.
            fall = math.exp(_mean(gaps[:length]) - max(_mean(gap_before), 0.0))
            growth = float(sizes[start : day + 1].mean() / usuals[day])
            if market[length] < QUIET_BELOW and fall > FALL and growth > 1:
                too_low[day] = 1 - 1 / min(fall, growth)  # each alone tends to overstate it
    return Drift(scores, began, too_low)


def _against(returns: Floats, var: Floats, nav_var: Floats) -> tuple[Floats, Floats]:
    """The log of the NAV-based VaR over this one, and each return's size against the former."""
    known = np.where(nav_var > LEAST_VAR, nav_var, np.nan)
    return np.log(known / var), np.abs(returns) / known


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan
