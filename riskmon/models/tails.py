"""The lower tail of a return: what every model estimates, and its empirical estimator."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from riskmon.basics.arrays import Codes, Floats, Ints
from riskmon.models.kernels.samples import RULES, ordered_tail
from riskmon.models.spec import QuantileRule
from riskmon.models.windows import Samples

_FINEST = 10**12  # a million draws times this denominator still fit in 64 bits


@dataclass(frozen=True, eq=False)
class Chances:
    """The tail probabilities a = 1 - level, each array (L,), also as exact fractions."""

    numerators: Ints
    denominators: Ints
    values: Floats


@lru_cache(maxsize=64)
def chances_of(levels: tuple[float, ...]) -> Chances:
    """The tail probabilities of confidence levels such as 0.99."""
    if not all(1 / _FINEST < level < 1 - 1 / _FINEST for level in levels):
        raise ValueError(f"levels must lie between 0 and 1, not {levels}")
    exact = [1 - Fraction(level).limit_denominator(_FINEST) for level in levels]
    numerators = np.array([chance.numerator for chance in exact], dtype=np.int64)
    denominators = np.array([chance.denominator for chance in exact], dtype=np.int64)
    return Chances(numerators, denominators, numerators / denominators)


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


def empirical_tail(samples: Samples, chances: Chances, rule: QuantileRule) -> Tail:
    """Each sample's own quantiles, and the means of its values at or below them."""
    return sorted_tail(samples.ordered, samples.counts, chances, rule, ties=True)


def sorted_tail(
    ordered: Floats, counts: Ints, chances: Chances, rule: QuantileRule, *, ties: bool
) -> Tail:
    """The same for ascending rows. With `ties`, a mean counts every value equal to its quantile."""
    top, bottom = chances.numerators, chances.denominators
    return Tail(*ordered_tail(ordered, counts, top, bottom, RULES.index(rule), ties))
