"""Hansen, Lunde and Nason's model confidence set: which models cannot be told from the best."""

from collections.abc import Mapping

import numpy as np

from riskmon.backtests.coverage import MIN_FORECASTS
from riskmon.basics.arrays import Floats


def model_confidence_set(losses: Mapping[str, Floats], size: float = 0.10) -> dict[str, float]:
    """Each model's p-value from its daily losses (n,); the set is those with at least `size`.

    Days on which any loss is NaN are left out, and with fewer than 30 days no model is excluded.
    The bootstrap is seeded.
    """
    table = np.array(list(losses.values()))
    if len(losses) < 2 or (shared := np.isfinite(table).all(axis=0)).sum() < MIN_FORECASTS:
        return dict.fromkeys(losses, 1.0)
    table = table[:, shared]
    means, noise = table.mean(axis=1), 1e-9 * np.abs(table).mean(axis=1)

    # The bootstrap divides by the variance of each difference, so of models that differ by a
    # constant only the best takes part. The others equal it, or are worse on every day.
    leaders: list[int] = []
    leader_of = {}
    for model in np.argsort(means, kind="stable").tolist():
        parallel = (
            other for other in leaders if np.ptp(table[model] - table[other]) <= noise[model]
        )
        leader_of[model] = next(parallel, model)
        if leader_of[model] == model:
            leaders.append(model)
    p_values = dict(zip(leaders, _bootstrap(table[leaders], size), strict=True))
    worse = [means[model] - means[leader_of[model]] > noise[model] for model in range(len(means))]
    return {name: 0.0 if worse[i] else p_values[leader_of[i]] for i, name in enumerate(losses)}


def _bootstrap(table: Floats, size: float) -> list[float]:
    if len(table) == 1:
        return [1.0]
    from arch.bootstrap import MCS

    search = MCS(table.T / np.abs(table).max(), size, seed=0)
    search.compute()
    return [float(p) for p in search.pvalues["Pvalue"].sort_index()]
