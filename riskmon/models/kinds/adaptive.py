"""The `adaptive` model: filtered historical simulation that follows accrual, with no fitting."""

from functools import lru_cache

import numpy as np

from riskmon.basics.arrays import Floats
from riskmon.models.kernels.accrual import FIRST_DAYS, Filtering, filter_windows, path_growth
from riskmon.models.kinds.unconditional import exact_when_constant
from riskmon.models.spec import ModelSpec
from riskmon.models.tails import Chances, Tail, empirical_tail
from riskmon.models.windows import Samples, Windows

PATHS = 2000


def adaptive(windows: Windows, spec: ModelSpec, chances: Chances) -> Tail:
    """Tomorrow's mean, plus tomorrow's scale times the tail of the window's residuals."""
    filtering = _filtered(windows)
    residuals = Samples(filtering.residuals, windows.returns.counts)
    tail = empirical_tail(residuals, chances, spec.quantile)
    tail = exact_when_constant(tail.rescaled(filtering.means, filtering.scales), windows)
    worst = -filtering.reaches[:, None]
    return Tail(np.maximum(tail.quantile, worst), np.maximum(tail.mean, worst))


def simulated(windows: Windows, spec: ModelSpec, chances: Chances, horizon: int) -> Tail:
    """The tail of the return over `horizon` days, from paths along which the filter runs on."""
    filtering, spans = _filtered(windows), windows.spans
    # Sorted, a draw picks nearly the same shock tomorrow, so chance does not move the VaR.
    filtering.shocks.sort()
    outcomes = path_growth(filtering, spans.values, spans.counts, path_draws(horizon)) - 1
    return empirical_tail(Samples(outcomes, np.full(len(outcomes), PATHS)), chances, spec.quantile)


@lru_cache(maxsize=4)
def path_draws(horizon: int) -> Floats:
    """(horizon, PATHS): on each day, one uniform number from each equal slice of (0, 1).

    They come from the generator's raw bits, which numpy keeps the same from release to release.
    """
    order = np.random.PCG64(0).random_raw((horizon, PATHS)).argsort(kind="stable")
    return (order + 0.5) / PATHS


def _filtered(windows: Windows) -> Filtering:
    returns, spans, counts = windows.returns.values, windows.spans.values, windows.returns.counts
    rates = returns[:, :FIRST_DAYS] / spans[:, :FIRST_DAYS]
    first_accruals = Samples(rates, np.minimum(counts, FIRST_DAYS)).median
    return filter_windows(returns, spans, counts, windows.spans.median, first_accruals)
