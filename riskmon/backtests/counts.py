"""Exceedances and the five counts that every coverage test is a function of.

Counts are int64 arrays (..., 5) with the columns n, x, n01, n10, n11: the judged days, the
exceedances, and how often a day in state i was followed by a day in state j.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from riskmon.arrays import Bools, Floats, Ints

N, X, N01, N10, N11 = range(5)


def exceeded(returns: Floats, var: Floats) -> Bools:
    """Whether each return is strictly below -VaR. A NaN on either side is no exceedance."""
    return returns < -var


def count(hits: Bools) -> Ints:
    """The counts (5,) of a whole series of hits (n,), oldest first."""
    before, after = hits[:-1], hits[1:]
    marks = (hits, ~before & after, before & ~after, before & after)
    return np.array([len(hits), *map(np.count_nonzero, marks)], dtype=np.int64)


def quiet_pairs(counts: Ints) -> Ints:
    """n00, the count that the other five imply; shape (...)."""
    pairs: Ints = np.maximum(counts[..., N] - 1, 0)
    return pairs - counts[..., N01] - counts[..., N10] - counts[..., N11]


def running_counts(hits: Bools, window: int, recent: Bools, total: Ints) -> tuple[Ints, Ints]:
    """The rolling and the all-history counts, each (k, 5), after each of k new hits.

    `recent` holds the last `window` earlier hits (all of them if there are fewer) and `total`
    (5,) the counts of all earlier hits. No argument is changed.
    """
    return _compiled_slide()(hits, window, recent, total)


@cache
def _compiled_slide() -> Callable[[Bools, int, Bools, Ints], tuple[Ints, Ints]]:
    from numba import njit, types

    # Every array converts to a read-only one of any layout, so one compilation serves all callers.
    flags = types.Array(types.boolean, 1, "A", readonly=True)
    totals = types.Array(types.int64, 1, "A", readonly=True)
    return njit((flags, types.int64, flags, totals), cache=True, nogil=True)(_slide)


def _slide(hits: Bools, window: int, recent: Bools, total: Ints) -> tuple[Ints, Ints]:
    known, new = len(recent), len(hits)
    series = np.empty(known + new, np.int64)
    for day in range(known + new):
        series[day] = recent[day] if day < known else hits[day - known]
    rolling = np.empty((new, 5), np.int64)
    history = np.empty((new, 5), np.int64)
    inside = np.zeros(5, np.int64)
    ever = total.copy()
    for day in range(known + new):
        # The pair (i, j) is counted in column 1 + 2 i + j; (0, 0) has no column.
        pair = 2 * series[day - 1] + series[day] if day else 0
        inside[N] += 1
        inside[X] += series[day]
        if pair:
            inside[1 + pair] += 1
        if day >= window:
            leaving = 2 * series[day - window] + series[day - window + 1]
            inside[N] -= 1
            inside[X] -= series[day - window]
            if leaving:
                inside[1 + leaving] -= 1
        if day >= known:
            ever[N] += 1
            ever[X] += series[day]
            if pair:
                ever[1 + pair] += 1
            for column in range(5):
                rolling[day - known, column] = inside[column]
                history[day - known, column] = ever[column]
    return rolling, history
