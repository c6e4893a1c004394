"""Moments and tails of samples. Row i of a (k, width) input holds `counts[i]` finite values."""

import math

import numpy as np

from riskmon.basics.arrays import Floats, Ints
from riskmon.models.kernels.compiler import kernel

RULES = ("unbiased", "order", "linear")
_ORDER, _LINEAR = RULES.index("order"), RULES.index("linear")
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
    ordered: Floats, counts: Ints, numerators: Ints, denominators: Ints, rule: int, ties: bool
) -> tuple[Floats, Floats]:
    """The quantiles of ascending rows at L exact fractions, and the means at or below them.

    `rule` is a position in RULES, and both results are (k, L). Without `ties`, nothing is read
    past the two values around a quantile, so the rows may be cut short there.
    """
    rows, levels = len(counts), len(numerators)
    quantiles, means = np.empty((rows, levels)), np.empty((rows, levels))
    for row in range(rows):
        n = counts[row]
        for level in range(levels):
            # The position among the values, from 0, is counted in whole parts of the denominator.
            top, bottom = numerators[level], denominators[level]
            if rule == _ORDER:
                position = n * top // bottom * bottom
            elif rule == _LINEAR:
                position = (n - 1) * top
            else:
                position = min(max((n + 1) * top - bottom, 0), (n - 1) * bottom)
            rank = position // bottom
            low, high = ordered[row, rank], ordered[row, min(rank + 1, n - 1)]
            quantile = low + position % bottom / bottom * (high - low)
            beyond, t = 0.0, 0
            while t <= rank or (ties and t < n and ordered[row, t] <= quantile):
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
