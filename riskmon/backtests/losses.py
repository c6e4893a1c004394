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
    fz0: float = np.nan  # NaN unless every day has an ES that is a loss


def pinball(returns: Floats, var: Floats, level: float) -> Floats:
    """(a - hit)(r + VaR) for each day: never negative, and least for the true quantile."""
    return (tail_probability(level) - exceeded(returns, var)) * (returns + var)


def quadratic(returns: Floats, var: Floats) -> Floats:
    """Lopez's 1 + (r + VaR)^2 on exceedances, 0 on other days."""
    return np.where(exceeded(returns, var), 1 + (returns + var) ** 2, 0.0)


def unexpected(returns: Floats, var: Floats) -> Floats:
    """r + VaR (negative) on exceedances, 0 on other days."""
    return np.where(exceeded(returns, var), returns + var, 0.0)


def fz0(returns: Floats, var: Floats, es: Floats, level: float) -> Floats:
    """Fissler and Ziegel's loss for each day: least for the true VaR and ES together.

    It is NaN where the ES is no loss. A change of unit shifts every model's alike.
    """
    es = np.where(es > 0, es, np.nan)
    return (var - unexpected(returns, var) / tail_probability(level)) / es + np.log(es) - 1


def mean_losses(returns: Floats, var: Floats, level: float, es: Floats | None = None) -> Losses:
    """The means over finite returns (n,) and their VaR and ES (n,); NaN if n = 0."""
    if not len(returns):
        return Losses(np.nan, np.nan, np.nan)
    return Losses(
        pinball=float(pinball(returns, var, level).mean()),
        quadratic=float(quadratic(returns, var).mean()),
        unexpected=float(unexpected(returns, var).mean()),
        fz0=np.nan if es is None else float(fz0(returns, var, es, level).mean()),
    )
