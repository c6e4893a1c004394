"""Statistics of the waits between exceedances, (count,) each and NaN where there are too few."""

import numpy as np

from riskmon.backtests.coverage import kupiec
from riskmon.backtests.hit_series import HitSeries
from riskmon.basics.arrays import Floats

_MAX_SHAPE = 10.0  # evenly spaced exceedances have no finite optimum
_NEWTON_STEPS = 30


def first_failure(samples: HitSeries, tail: float) -> Floats:
    """Kupiec's likelihood ratio of the time until the first exceedance."""
    ratios = samples.total(_wait_ratios(samples, tail) * samples.is_first())
    return np.where(samples.total() > 0, ratios, np.nan)


def between_failures(samples: HitSeries, tail: float) -> Floats:
    """Haas's likelihood ratio: that of the first failure, summed over every wait."""
    return np.where(samples.total() > 0, samples.total(_wait_ratios(samples, tail)), np.nan)


def _wait_ratios(samples: HitSeries, tail: float) -> Floats:
    days = np.arange(1, samples.n + 1)
    return kupiec(days, np.ones_like(days), days.astype(np.float64) * tail)[samples.waits() - 1]


def weibull(samples: HitSeries) -> tuple[Floats, Floats]:
    """Christoffersen and Pelletier's likelihood ratio against memoryless waits, and the shape.

    The waits before the first exceedance and after the last are censored. A shape below 1 means
    that exceedances cluster. Two exceedances are needed.
    """
    first, last = samples.is_first(), samples.is_last()
    waits = samples.waits()
    started = ~first | (samples.day > 0)
    unfinished = last & (samples.day < samples.n - 1)
    series = np.concatenate([samples.series[started], samples.series[unfinished]])
    logs = np.log(np.concatenate([waits[started], samples.n - 1 - samples.day[unfinished]]))
    complete = samples.total(~first)
    defined = complete > 0
    mean_log = samples.total(np.log(waits) * ~first) / np.maximum(complete, 1)

    def total(values: Floats) -> Floats:
        return np.where(defined, np.bincount(series, values, samples.count), 1.0)

    def likelihood(shape: Floats) -> Floats:
        """Per complete wait, with the scale at its optimum and constants dropped."""
        return np.log(shape / total(np.exp(shape[series] * logs))) + shape * mean_log

    memoryless = shape = np.ones(samples.count)
    for _ in range(_NEWTON_STEPS):  # the likelihood is concave in the shape
        powers = np.exp(shape[series] * logs)
        mass = total(powers)
        mean = total(powers * logs) / mass
        spread = total(powers * logs**2) / mass - mean**2
        step = np.where(defined, (1 / shape + mean_log - mean) / (shape**-2 + spread), 0.0)
        before, shape = shape, np.clip(shape + step, shape / 2, np.minimum(2 * shape, _MAX_SHAPE))
        if np.abs(shape - before).max() < 1e-6:
            break
    ratio = np.maximum(2 * complete * (likelihood(shape) - likelihood(memoryless)), 0.0)
    return np.where(defined, ratio, np.nan), np.where(defined, shape, np.nan)
