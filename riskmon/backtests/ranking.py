"""How far forecasts were from what happened, in fractions of NAV, and the models' order by it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from riskmon.backtests.counts import exceeded
from riskmon.backtests.coverage import tail_probability
from riskmon.basics.arrays import Bools, Floats


@dataclass(frozen=True)
class Losses:
    """A model's loss functions, each as a mean over all judged days."""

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


@dataclass(frozen=True)
class Standing:
    """A model's place in a ranking, with the losses behind it."""

    model: str
    rank: int
    days: int
    losses: Losses


def shared_days(returns: Floats, var: Mapping[str, Floats]) -> Bools:
    """The days (n,) that have a return and a VaR from every model; NaN marks a missing one."""
    return np.asarray(np.isfinite([returns, *var.values()]).all(axis=0))


def rank_models(
    returns: Floats,
    var: Mapping[str, Floats],
    level: float,
    failed: Collection[str] = (),
    es: Mapping[str, Floats] | None = None,
) -> list[Standing]:
    """The models, best first, given returns (n,) and each model's VaR (n,) for the same days.

    Equal models share a rank. A model with no judged day is left out, and nothing is ranked
    if the others have no day in common. The models in `es` also get an FZ0 loss.
    """
    judged = {name: v for name, v in var.items() if np.isfinite(returns + v).any()}
    shared = shared_days(returns, judged)
    if not shared.any():
        return []
    shortfalls = {name: own[shared] for name, own in (es or {}).items()}
    losses = {
        name: mean_losses(returns[shared], own[shared], level, shortfalls.get(name))
        for name, own in judged.items()
    }
    keys = {name: (name in failed, loss.pinball) for name, loss in losses.items()}
    order = sorted(keys.values())
    return [
        Standing(name, order.index(keys[name]) + 1, int(shared.sum()), losses[name])
        for name in sorted(keys, key=keys.__getitem__)
    ]
