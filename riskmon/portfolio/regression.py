"""Regressions of many series on the factors at once, each choosing its own factors."""

from typing import NamedTuple

import numpy as np

from riskmon.basics.arrays import Bools, Floats, Ints

_MOST_FACTORS = 8
_LEAST_NEW = 0.02  # of a factor's variance that the chosen ones must leave unexplained


class Fits(NamedTuple):
    slopes: Floats  # (p, F), 0 for the factors that were not chosen
    residual: Floats  # (p,), a variance
    explained: Floats  # (p,), the share of the variance


def regress(
    covariance: Floats,
    cross: Floats,
    variance: Floats,
    count: Floats | float,
    allowed: Bools,
    required: Bools | None = None,
) -> Fits:
    """Least squares for p series, adding the best of F factors for as long as BIC falls.

    `covariance` (F, F) or (p, F, F) is the factors', `cross` (p, F) is theirs with each series, and
    `variance` (p,) is the series'. `count` is the number of independent observations. Only the
    factors `allowed` (F,) or (p, F) are tried, and those `required` (F,) are taken first.
    """
    size, width = cross.shape
    every = np.arange(size)
    covariance = np.broadcast_to(covariance, (size, width, width))
    own = covariance.diagonal(axis1=1, axis2=2)
    left, shared, residual = own.copy(), cross.copy(), variance.copy()
    least_gain = -np.expm1(-np.log(count) / count)
    going = variance > 0
    # Each step's factor, with the part of the earlier ones taken out, in units of its deviation.
    steps: list[tuple[Ints, Floats, Floats]] = []
    for _ in range(min(width, _MOST_FACTORS)):
        free = allowed & (left > _LEAST_NEW * own)
        gains = np.divide(shared * shared, left, out=np.full(left.shape, -1.0), where=free)
        if required is not None:
            gains[free & required] = np.inf
        best = gains.argmax(axis=1)
        going &= gains[every, best] > np.maximum(least_gain * residual, 1e-12 * variance)
        if not going.any():
            break
        column = covariance[every, best] - sum(c * c[every, best, None] for _, c, _ in steps)
        scale = np.where(going, left[every, best], np.inf) ** -0.5
        column, slope = column * scale[:, None], shared[every, best] * scale
        left, shared = left - column * column, shared - column * slope[:, None]
        residual = np.maximum(residual - slope * slope, 0.0)
        steps.append((best, column, slope))
    slopes = np.zeros((size, width))
    for best, column, slope in reversed(steps):
        pivot, rest = column[every, best], slope - (column * slopes).sum(axis=1)
        slopes[every, best] += np.divide(rest, pivot, out=np.zeros(size), where=pivot > 0)
    unexplained = np.divide(residual, variance, out=np.ones(size), where=variance > 0)
    return Fits(slopes, residual, 1 - unexplained)
