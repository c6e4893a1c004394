"""The lower tail of a return: what every model estimates, and its empirical estimator."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from riskmon.arrays import Codes, Floats, Ints
from riskmon.models.kernels.samples import ordered_tail
from riskmon.models.spec import QuantileRule
from riskmon.models.windows import Samples

_FINEST = 10**12  # a million draws times this denominator still fit in 64 bits


@dataclass(frozen=True, eq=False)
class Chances:
    """The tail probabilities a = 1 - level, each array (L,), also as exact fractions."""

    numerators: Ints
    denominators: Ints
    values: Floats
    normal_quantiles: Floats


@lru_cache(maxsize=64)
def chances_of(levels: tuple[float, ...]) -> Chances:
    if not all(1 / _FINEST < level < 1 - 1 / _FINEST for level in levels):
        raise ValueError(f"levels must lie between 0 and 1, not {levels}")
    exact = [1 - Fraction(level).limit_denominator(_FINEST) for level in levels]
    numerators = np.array([chance.numerator for chance in exact], dtype=np.int64)
    denominators = np.array([chance.denominator for chance in exact], dtype=np.int64)
    values = numerators / denominators
    return Chances(numerators, denominators, values, ndtri(values))


@dataclass(frozen=True)
class Tail:
    """Quantiles and the means at or below them, (k, L) or (L,), signed as returns are."""

    quantile: Floats
    mean: Floats
    fit: Codes | int = 0

    def rescaled(self, centre: Floats, scale: Floats, fit: Codes | int = 0) -> "Tail":
        """The tail of centre + scale x, both (k,)."""
        centre, scale = centre[:, None], scale[:, None]
        return Tail(centre + scale * self.quantile, centre + scale * self.mean, fit)


def quantile_ranks(counts: Ints, chances: Chances, rule: QuantileRule) -> tuple[Ints, Floats]:
    """Where the quantiles of sorted samples lie: a rank from 0, and the way to the next; (k, L)."""
    n, top, bottom = counts[:, None], chances.numerators, chances.denominators
    if rule == "order":
        position = n * top // bottom * bottom
    elif rule == "linear":
        position = (n - 1) * top
    else:
        position = np.minimum(np.maximum((n + 1) * top - bottom, 0), (n - 1) * bottom)
    ranks, remainders = np.divmod(position, bottom)
    return ranks, remainders / bottom


def empirical_tail(samples: Samples, chances: Chances, rule: QuantileRule) -> Tail:
    ranks, fractions = quantile_ranks(samples.counts, chances, rule)
    return Tail(*ordered_tail(samples.ordered, samples.counts, ranks, fractions))
