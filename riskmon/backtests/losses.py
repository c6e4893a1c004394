"""How far forecasts were from what happened, in fractions of NAV."""

from dataclasses import dataclass

import numpy as np

from riskmon.backtests.counts import exceeded
from riskmon.backtests.coverage import tail_probability
from riskmon.basics.arrays import Floats


@dataclass(frozen=True)
class Losses:
    """Means over all judged days."""

    pinball: float
    quadratic: float
    unexpected: float


def pinball(returns: Floats, var: Floats, level: float) -> Floats:
    """(a - hit)(r + VaR) for each day: never negative, and least for the true quantile."""
    return (tail_probability(level) - exceeded(returns, var)) * (returns + var)


def quadratic(returns: Floats, var: Floats) -> Floats:
    """Lopez's 1 + (r + VaR)^2 on exceedances, 0 on other days."""
    return np.where(exceeded(returns, var), 1 + (returns + var) ** 2, 0.0)


def unexpected(returns: Floats, var: Floats) -> Floats:
    """r + VaR (negative) on exceedances, 0 on other days."""
    return np.where(exceeded(returns, var), returns + var, 0.0)


def mean_losses(returns: Floats, var: Floats, level: float) -> Losses:
    """The three means over finite returns (n,) and their VaR (n,); NaN if n = 0."""
    if not len(returns):
        return Losses(np.nan, np.nan, np.nan)
    return Losses(
        pinball=float(pinball(returns, var, level).mean()),
        quadratic=float(quadratic(returns, var).mean()),
        unexpected=float(unexpected(returns, var).mean()),
    )
