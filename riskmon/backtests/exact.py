"""Finite-sample p-values of the Kupiec and Christoffersen tests.

A series' counts are fixed by its x exceedances, the number of runs they form, and whether it
starts and ends with one. Counting the series of each such shape gives the whole distribution
under independent exceedances without simulation.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.special import gammaln

from riskmon.backtests.coverage import coverage, independence, kupiec, tail_probability
from riskmon.basics.arrays import Floats, Ints

_NEGLIGIBLE = np.log(1e-20)
_TIE = 1e-9  # equal statistics can differ in their last bits


@dataclass(frozen=True)
class ExactPValues:
    """The chance of a statistic at least as large, if the level is right and days independent."""

    p_uc: float
    p_ind: float
    p_cc: float


def exact_p_values(counts: Ints, level: float) -> ExactPValues:
    """The three p-values for one series' counts (5,). One below about 1e-15 may come out as 0."""
    seen = coverage(counts[None, :], level)
    chance, lr_uc, lr_ind = _distribution(int(seen.n[0]), tail_probability(level))

    def at_least(statistic: Floats, observed: Floats) -> float:
        return min(float(chance[statistic >= observed[0] - _TIE].sum()), 1.0)

    return ExactPValues(
        p_uc=at_least(lr_uc, seen.lr_uc),
        p_ind=at_least(lr_ind, seen.lr_ind),
        p_cc=at_least(lr_uc + lr_ind, seen.lr_cc),
    )


@lru_cache(maxsize=16)
def _distribution(n: int, tail: float) -> Floats:
    """Rows of probability, LRuc and LRind, with a column for each shape of series."""
    log_factorial = gammaln(np.arange(n + 1) + 1.0)

    def log_choose(total: Ints | int, chosen: Ints) -> Floats:
        ways: Floats = log_factorial[total] - log_factorial[chosen] - log_factorial[total - chosen]
        return ways

    every_x = np.arange(n + 1)
    log_series = every_x * np.log(tail) + (n - every_x) * np.log1p(-tail)
    lr_uc = kupiec(n, every_x, n * tail)
    uniform = np.unique([0, n])  # no exceedance, or nothing else
    shapes = [np.array([np.exp(log_series[uniform]), lr_uc[uniform], np.zeros(len(uniform))])]

    likely = every_x[log_series + log_choose(n, every_x) > _NEGLIGIBLE]
    any_x, any_runs = np.meshgrid(likely, np.arange(1, likely[-1] + 1))
    for starts, ends in product((0, 1), repeat=2):
        any_lulls = any_runs + 1 - starts - ends
        possible = (any_runs <= any_x) & (any_lulls >= 1) & (any_lulls <= n - any_x)
        x, runs, lulls = any_x[possible], any_runs[possible], any_lulls[possible]
        log_chance = log_series[x] + log_choose(x - 1, runs - 1) + log_choose(n - x - 1, lulls - 1)
        kept = log_chance > _NEGLIGIBLE
        x, runs, lulls = x[kept], runs[kept], lulls[kept]
        lr_ind = independence(n - x - lulls, runs - starts, runs - ends, x - runs)
        shapes.append(np.array([np.exp(log_chance[kept]), lr_uc[x], lr_ind]))
    return np.concatenate(shapes, axis=1)
