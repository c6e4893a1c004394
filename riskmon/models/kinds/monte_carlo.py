"""One simulated step of geometric Brownian motion with the window's drift and volatility.

The draws are stratified: one uniform number from each of `draws` equal slices of (0, 1). That
leaves little sampling error, so every day can use the same draws, and they come already sorted,
so only the steps in the tail need computing.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from riskmon.basics.arrays import Floats
from riskmon.models.distributions import freedom_from_kurtosis, student_t_quantile
from riskmon.models.kinds.unconditional import exact_when_constant, log_returns
from riskmon.models.spec import ModelSpec
from riskmon.models.tails import Chances, Tail, sorted_tail
from riskmon.models.windows import Samples, Windows


def monte_carlo(windows: Windows, spec: ModelSpec, chances: Chances) -> Tail:
    logs = windows.shared(log_returns)
    # Resampled days repeat, and ES counts every step that ties with the quantile.
    ties = spec.innovations == "bootstrap"
    needed = spec.draws if ties else int(spec.draws * chances.values.max(initial=0)) + 3
    steps = special.expm1(_worst_log_steps(logs, spec, needed))
    counts = np.full(len(steps), spec.draws)
    return exact_when_constant(
        sorted_tail(steps, counts, chances, spec.quantile, ties=ties), windows
    )


def _worst_log_steps(logs: Samples, spec: ModelSpec, count: int) -> Floats:
    """Each window's `count` lowest simulated log returns (k, count), ascending."""
    uniform, normal = _draws(spec.seed, spec.draws)
    if spec.innovations == "bootstrap":
        days = (uniform[:count] * logs.counts[:, None]).astype(np.int64)
        return np.take_along_axis(logs.ordered, days, axis=1)
    drift, volatility, kurtosis = logs.moments
    shocks = normal[:count]
    if spec.innovations == "student_t":
        shocks = student_t_quantile(uniform[:count], freedom_from_kurtosis(kurtosis[:, None]))
    return drift[:, None] + volatility[:, None] * shocks


@lru_cache(maxsize=8)
def _draws(seed: int, draws: int) -> tuple[Floats, Floats]:
    uniform = (np.arange(draws) + np.random.default_rng(seed).random(draws)) / draws
    return uniform, special.ndtri(uniform)
