"""Moments and tails of samples. Row i of a (k, width) input holds `counts[i]` finite values."""

import math

import numpy as np

from riskmon.arrays import Floats, Ints
from riskmon.models.kernels.compiler import kernel

_ROUNDING = 1e-12


@kernel
def row_moments(values: Floats, counts: Ints) -> tuple[Floats, Floats, Floats]:
    """Mean, sample deviation and plain kurtosis, each (k,).

    A constant row gives exactly its value, 0 and 0.
    """
    rows = len(counts)
    means, deviations, kurtoses = np.empty(rows), np.empty(rows), np.empty(rows)
    for row in range(rows):
        n, first = counts[row], values[row, 0]
        total = reach = 0.0
        for t in range(n):
            total += values[row, t] - first
            reach = max(reach, abs(values[row, t] - first))
        mean = first + total / n
        means[row], deviations[row], kurtoses[row] = mean, 0.0, 0.0
        if reach * reach == 0:
            continue
        second = fourth = 0.0
        for t in range(n):
            scaled = (values[row, t] - mean) / reach  # keeps fourth powers from underflowing
            second += scaled * scaled
            fourth += (scaled * scaled) * (scaled * scaled)
        deviations[row] = reach * math.sqrt(second / (n - 1))
        kurtoses[row] = n * fourth / (second * second)
    return means, deviations, kurtoses


@kernel
def ordered_tail(
    ordered: Floats, counts: Ints, ranks: Ints, fractions: Floats
) -> tuple[Floats, Floats]:
    """The value `fractions` of the way from rank `ranks` to the next, and the mean at or below it.

    Rows are ascending and ranks count from 0. Ranks, fractions and both results are (k, L).
    """
    rows, levels = ranks.shape
    quantiles, means = np.empty((rows, levels)), np.empty((rows, levels))
    for row in range(rows):
        last = counts[row] - 1
        for level in range(levels):
            rank = ranks[row, level]
            low, high = ordered[row, rank], ordered[row, min(rank + 1, last)]
            quantile = low + fractions[row, level] * (high - low)
            beyond, t = 0.0, 0
            while t <= last and ordered[row, t] <= quantile:
                beyond += ordered[row, t] - quantile
                t += 1
            quantiles[row, level], means[row, level] = quantile, quantile + beyond / t
    return quantiles, means


@kernel
def age_weighted_tail(
    values: Floats, order: Ints, counts: Ints, decay: float, chances: Floats
) -> tuple[Floats, Floats]:
    """Quantiles at `chances` (L,) and the means at or below them, when weight decays with age.

    Rows run from old to new, and `order` sorts them. Both results are (k, L).
    """
    rows, width = values.shape
    weights, totals = np.empty(width), np.empty(width)
    weight, total = 1.0, 0.0
    for age in range(width):
        total += weight
        weights[age], totals[age] = weight, total
        weight *= decay
    quantiles, means = np.empty((rows, len(chances))), np.empty((rows, len(chances)))
    for row in range(rows):
        last = counts[row] - 1
        for level in range(len(chances)):
            needed = chances[level] * totals[last] * (1 - _ROUNDING)
            quantile, mass, beyond = values[row, order[row, 0]], 0.0, 0.0
            for rank in range(last + 1):
                t = order[row, rank]
                if mass >= needed and values[row, t] > quantile:
                    break
                beyond += mass * (quantile - values[row, t])
                quantile = values[row, t]
                mass += weights[last - t]
            quantiles[row, level], means[row, level] = quantile, quantile + beyond / mass
    return quantiles, means
