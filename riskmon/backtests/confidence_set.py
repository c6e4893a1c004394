"""Hansen, Lunde and Nason's model confidence set: which models cannot be told from the best."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from riskmon.backtests.coverage import MIN_FORECASTS
from riskmon.basics.arrays import Floats

_RESAMPLES = 1000


def model_confidence_set(losses: Mapping[str, Floats]) -> dict[str, float]:
    """Each model's p-value from its daily losses (n,); the 90% set is those with 0.1 or more.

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
    p_values = dict(zip(leaders, _bootstrap(table[leaders]), strict=True))
    worse = [means[model] - means[leader_of[model]] > noise[model] for model in range(len(means))]
    return {name: 0.0 if worse[i] else p_values[leader_of[i]] for i, name in enumerate(losses)}


def _bootstrap(table: Floats) -> list[float]:
    """The p-values of k models' losses (k, n), dropping the worst in turn by the range statistic.

    They equal those of `arch.bootstrap.MCS`, whose import would cost a run more than a second.
    """
    means = table.mean(axis=1)
    errors = _resample_weights(table.shape[1]) @ table.T - means
    gaps = errors[:, :, None] - errors[:, None, :]
    deviation = np.sqrt((gaps**2).mean(axis=0) + np.eye(len(table)))
    seen, chance = (means[:, None] - means) / deviation, gaps / deviation
    p_values, left, highest = [1.0] * len(table), [*range(len(table))], 0.0
    while len(left) > 1:
        rows, columns = np.ix_(left, left)
        excess = seen[rows, columns].max(axis=1)
        as_large = chance[:, rows, columns].max(axis=(1, 2)) > excess.max()
        highest = max(highest, float(as_large.mean()))
        p_values[left.pop(int(excess.argmax()))] = highest
    return p_values


@lru_cache(maxsize=4)
def _resample_weights(n: int) -> Floats:
    """Each day's share of each resample (resamples, n), drawn in blocks of about root n days."""
    rng, days, weights = np.random.default_rng(0), np.arange(n), np.empty((_RESAMPLES, n))
    for row in weights:
        starts, begins = rng.integers(n, size=n), rng.random(n) <= 1 / int(np.sqrt(n))
        began = np.maximum.accumulate(days * begins)
        row[:] = np.bincount((starts[began] + days - began) % n, minlength=n) / n
    return weights
