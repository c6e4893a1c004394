"""Exceedances and the five counts that every coverage test is a function of.

Counts are int64 arrays (..., 5) with the columns n, x, n01, n10, n11: the judged days, the
exceedances, and how often a day in state i was followed by a day in state j.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from riskmon.basics.arrays import Bools, Floats, Ints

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


def running_counts(hits: Bools, ends: Ints, recent: Bools, total: Ints) -> tuple[Ints, Ints]:
    """The rolling and the all-history counts, each (k, 5), after each of k new hits.

    The hits of series i end at `ends[i]`. Row i of `recent` (series, window) ends with that
    series' earlier hits, and row i of `total` (series, 5) counts all of them. Both are brought
    up to date in place.
    """
    return _compiled_slide()(hits, ends, recent, total)


@cache
def _compiled_slide() -> Callable[[Bools, Ints, Bools, Ints], tuple[Ints, Ints]]:
    from numba import types

    from riskmon.basics.compiling import compiled

    # Any layout, and read-only where nothing is written, so one compilation serves all callers.
    flags = types.Array(types.boolean, 1, "A", readonly=True)
    ends = types.Array(types.int64, 1, "A", readonly=True)
    recent, total = types.Array(types.boolean, 2, "A"), types.Array(types.int64, 2, "A")
    return compiled(_slide, (flags, ends, recent, total), nogil=True)


def _slide(hits: Bools, ends: Ints, recent: Bools, total: Ints) -> tuple[Ints, Ints]:
    window = recent.shape[1]
    rolling = np.empty((len(hits), 5), np.int64)
    history = np.empty((len(hits), 5), np.int64)
    for row in range(len(ends)):
        first, ever = ends[row - 1] if row else 0, total[row]
        known, new = min(ever[N], window), ends[row] - first
        series = np.empty(known + new, np.int64)
        for day in range(known + new):
            old = day < known
            series[day] = recent[row, window - known + day] if old else hits[first + day - known]
        inside = np.zeros(5, np.int64)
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
                    rolling[first + day - known, column] = inside[column]
                    history[first + day - known, column] = ever[column]
        for back in range(1, min(known + new, window) + 1):
            recent[row, window - back] = series[known + new - back]
    return rolling, history
