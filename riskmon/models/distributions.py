"""Closed-form lower tails of distributions with mean 0 and variance 1.

Shape parameters are (k, 1) and results (k, L). The functions come from `scipy.special`, whose
loops give the same bits for a value wherever it stands in an array.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from riskmon.basics.arrays import Floats
from riskmon.models.tails import Chances, Tail


@lru_cache(maxsize=64)
def normal_tail(chances: Chances) -> Tail:
    z = special.ndtri(chances.values)
    density = np.array([math.exp(-value * value / 2) for value in z]) / math.sqrt(2 * math.pi)
    return Tail(z, -density / chances.values)


def freedom_from_kurtosis(kurtosis: Floats) -> Floats:
    """The degrees of freedom of the Student t with this kurtosis; infinite at 3 and below."""
    heavy = kurtosis > 3
    return np.where(heavy, (4 * kurtosis - 6) / np.where(heavy, kurtosis - 3, 1), np.inf)


def student_t_quantile(chance: Floats, freedom: Floats) -> Floats:
    """Infinite freedom gives the normal quantile."""
    quantile: Floats = special.stdtrit(freedom, chance) * np.sqrt(1 - 2 / freedom)
    return quantile


def student_t_tail(chances: Chances, freedom: Floats) -> Tail:
    quantile = student_t_quantile(chances.values, freedom)
    finite = np.isfinite(freedom)
    mean = _student_t_moment(quantile, np.where(finite, freedom, 4.0)) / chances.values
    return Tail(quantile, np.where(finite, mean, normal_tail(chances).mean))


def skew_t_tail(chances: Chances, freedom: Floats, skew: Floats) -> Tail:
    """Hansen's skewed t: a Student t stretched by 1 - skew on its left, 1 + skew on its right."""
    a = chances.values
    left_moment = _student_t_moment(np.zeros_like(freedom), freedom)
    shift = -4 * skew * left_moment
    spread = np.sqrt(1 + 3 * skew * skew - shift * shift)
    on_left = a < (1 - skew) / 2
    stretch = np.where(on_left, 1 - skew, 1 + skew)
    t = student_t_quantile(np.where(on_left, a, a + skew) / stretch, freedom)
    moment = stretch * stretch * _student_t_moment(t, freedom) + np.where(on_left, 0, shift)
    return Tail((stretch * t - shift) / spread, (moment / a - shift) / spread)


def ged_tail(chances: Chances, power: Floats) -> Tail:
    """The generalised error distribution, whose density falls as exp(-|x / scale|^power)."""
    a = chances.values
    scale = np.sqrt(special.gamma(1 / power) / special.gamma(3 / power))
    depth = special.gammainccinv(1 / power, 2 * np.minimum(a, 1 - a))
    size = special.powm1(depth, 1 / power) + 1
    moment = special.gammaincc(2 / power, depth) * special.poch(1 / power, 1 / power)
    return Tail(np.sign(a - 0.5) * scale * size, -scale * moment / (2 * a))


def _student_t_moment(limit: Floats, freedom: Floats) -> Floats:
    """The integral of x times the density, up to `limit`."""
    peak = special.poch(freedom / 2, 0.5) / np.sqrt(np.pi * (freedom - 2))
    fall = special.expm1(-(freedom - 1) / 2 * special.log1p(limit * limit / (freedom - 2))) + 1
    moment: Floats = -peak * fall * (freedom - 2) / (freedom - 1)
    return moment
