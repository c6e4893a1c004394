"""The order of a fund's models: by pinball loss on the days they share, failed models last."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from riskmon.backtests.losses import Losses, mean_losses
from riskmon.basics.arrays import Bools, Floats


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
