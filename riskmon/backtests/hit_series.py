"""Many series of hits at once, so that one formula serves the observed series and the simulated."""

from dataclasses import dataclass

import numpy as np

from riskmon.basics.arrays import Bools, Floats, Ints

SIMULATIONS = 1999


@dataclass(frozen=True)
class HitSeries:
    """`count` series of n days, as the series and the day (from 0) of each exceedance, in order."""

    count: int
    n: int
    series: Ints
    day: Ints

    def total(self, values: Floats | Bools | None = None) -> Floats:
        """The sum (count,) in each series of a value per exceedance; by default their number."""
        return np.bincount(self.series, values, self.count).astype(np.float64)

    def is_first(self) -> Bools:
        return np.diff(self.series, prepend=-1) > 0

    def is_last(self) -> Bools:
        return np.diff(self.series, append=self.count) > 0

    def waits(self) -> Ints:
        """For each exceedance, the days since the one before, or since the series began."""
        return np.where(self.is_first(), self.day + 1, np.diff(self.day, prepend=0))


def observed(hits: Bools) -> HitSeries:
    """The one series of these hits (n,)."""
    day = np.flatnonzero(hits)
    return HitSeries(1, len(hits), np.zeros_like(day), day)


def simulated(n: int, tail: float, rng: np.random.Generator) -> HitSeries:
    """What a correct model gives: each day is exceeded independently with probability `tail`."""
    cells = SIMULATIONS * n
    enough = int(cells * tail + 10 * np.sqrt(cells * tail) + 10)
    chosen = np.cumsum(rng.geometric(tail, enough)) - 1  # waits along all series, end to end
    chosen = chosen[chosen < cells]
    return HitSeries(SIMULATIONS, n, chosen // n, chosen % n)


def simulated_p_value(score: float, null: Floats) -> float:
    """How often a correct model scores as high, among the series whose score is not NaN."""
    defined = null[~np.isnan(null)]
    as_high = np.count_nonzero(defined >= score - 1e-7 * abs(score))  # ties despite rounding
    return float((1 + as_high) / (1 + len(defined)))
