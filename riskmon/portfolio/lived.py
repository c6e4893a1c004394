"""What a fund really lost: in a past episode, and at its own worst."""

from typing import NamedTuple

import numpy as np

from riskmon.basics.arrays import Bools, Days, Floats, Ints

_MONTH_INTERVALS, _MONTH_DAYS = 20, 35  # a weekly fund's "20 days" are 5 intervals


class OwnReturns(NamedTuple):
    """A fund's return into each of n NAVs: NaN for the first and for a suspect one."""

    dates: Days
    returns: Floats
    gaps: Bools  # true returns, but across an interval that is too long to count as one

    def until(self, day: np.datetime64) -> "OwnReturns":
        count = np.searchsorted(self.dates, day, side="right")
        return OwnReturns(self.dates[:count], self.returns[:count], self.gaps[:count])

    def log_levels(self) -> Floats:
        """The logarithm of the fund's growth by each date, leaving out suspect returns."""
        return np.log1p(
            np.fmax(np.where(np.isnan(self.returns), 0, self.returns), 1e-9 - 1)
        ).cumsum()


class Loss(NamedTuple):
    """A return from one NAV date to a later one."""

    value: float
    start: np.datetime64
    end: np.datetime64


class Extremes(NamedTuple):
    """A fund's worst returns so far, and its `fall` from its highest NAV to its last."""

    day: Loss | None
    month: Loss | None
    drawdown: Loss | None
    fall: Loss


def lived_through(own: OwnReturns, start: np.datetime64, end: np.datetime64, max_age: int) -> float:
    """The return between two closes; NaN without a recent NAV at each, or across a suspect one."""
    days = np.array([start, end])
    first, last = np.searchsorted(own.dates, days, side="right") - 1
    if not 0 <= first < last or (days - own.dates[[first, last]]).astype(np.int64).max() > max_age:
        return np.nan
    return float(np.prod(1 + own.returns[first + 1 : last + 1]) - 1)


def extremes(own: OwnReturns, earlier: Extremes | None = None) -> Extremes:
    """The worst day, 20 days and drawdown of a fund with at least one NAV.

    Given the `earlier` ones, `own` need only begin 20 NAVs before the last date that they knew.
    """
    dates, levels = own.dates, own.log_levels()
    known = int(np.searchsorted(dates, earlier.fall.end)) if earlier else 0
    ends = np.arange(known + 1, len(dates))

    def worst(starts: Ints, counted: Bools | bool, before: Loss | None) -> Loss | None:
        changes = np.where(counted, levels[ends] - levels[starts], np.inf)
        if not len(ends) or changes[at := changes.argmin()] == np.inf:
            return before
        found = Loss(float(np.expm1(changes[at])), dates[starts[at]], dates[ends[at]])
        return before if before and before.value <= found.value + 1e-12 else found

    single = ~own.gaps[ends] & ~np.isnan(own.returns[ends])
    day = worst(ends - 1, single, earlier and earlier.day)
    starts = np.maximum(ends - _MONTH_INTERVALS, np.searchsorted(dates, dates[ends] - _MONTH_DAYS))
    whole = (starts < ends) & ((ends >= _MONTH_INTERVALS) | (dates[ends] - _MONTH_DAYS >= dates[0]))
    month = worst(starts, whole, earlier and earlier.month)
    if earlier:  # the last known NAV stands in for the peak before it
        dates = dates.copy()
        levels[known], dates[known] = (
            levels[known] - np.log1p(earlier.fall.value),
            earlier.fall.start,
        )
    since = np.arange(known, len(dates))
    highest = levels[since] >= np.maximum.accumulate(levels[since])
    peaks = np.maximum.accumulate(np.where(highest, since, known))
    drawdown = worst(peaks[1:], True, earlier and earlier.drawdown)
    if earlier and not len(ends):
        return earlier
    fall = Loss(float(np.expm1(levels[-1] - levels[peaks[-1]])), dates[peaks[-1]], own.dates[-1])
    return Extremes(day, month, drawdown, fall)
