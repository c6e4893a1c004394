"""The compiled GARCH-family fits against `arch`: speed, and the likelihood that each reaches."""

import time
import warnings
from dataclasses import dataclass

import numpy as np
from arch.univariate.base import ARCHModel

from riskmon.basics.arrays import Floats
from riskmon.models.garch.arch_engine import arch_model_of, arch_order
from riskmon.models.garch.families import EGARCH, GARCH, GJR, Family
from riskmon.models.garch.fitting import EWMA, Method, fit_windows
from riskmon.models.kernels.vectors import MU
from riskmon.models.windows import Samples

WINDOW = 500
TOLERANCE = 0.01  # of log-likelihood
_WINDOWS_A_TURN = 20  # the two sides take turns, so that a busy machine slows both alike


@dataclass(frozen=True)
class FitResult:
    """Times are CPU seconds for one equity window, scaling and fallbacks included."""

    family: str
    seconds: float
    arch_seconds: float
    equity_share: float  # of windows with a likelihood at most TOLERANCE below arch's
    debt_share: float | None

    @property
    def speedup(self) -> float:
        return self.arch_seconds / self.seconds


def measure_fits(equity: list[Floats], debt: list[Floats], windows: int) -> list[FitResult]:
    """Fit `windows` windows, spread evenly over each list of return series, with both engines.

    Every window counts, whether or not `arch` converged on it.
    """
    equity_windows, debt_windows = _spread(equity, windows), _spread(debt, windows)
    if not len(equity_windows):
        raise ValueError(f"no equity series has {WINDOW} returns")
    results = []
    for name, family in (("GARCH", GARCH), ("GJR", GJR), ("EGARCH", EGARCH)):
        _race(equity_windows[:1], family)  # imports and compilation are not part of a fit
        seconds, arch_seconds, equity_share = _race(equity_windows, family)
        debt_share = _race(debt_windows, family)[2] if len(debt_windows) else None
        results.append(FitResult(name, seconds, arch_seconds, equity_share, debt_share))
    return results


def _spread(series: list[Floats], count: int) -> Floats:
    every = [r[end - WINDOW : end] for r in series for end in range(WINDOW, len(r) + 1)]
    every = [window for window in every if window.min() < window.max()]
    chosen = np.linspace(0, len(every) - 1, min(count, len(every))).astype(int)
    return np.array([every[i] for i in chosen])


def _race(windows: Floats, family: Family) -> tuple[float, float, float]:
    ours = theirs = 0.0
    close = 0
    for first in range(0, len(windows), _WINDOWS_A_TURN):
        turn = windows[first : first + _WINDOWS_A_TURN]
        began = time.thread_time()
        fits = fit_windows(Samples(turn, np.full(len(turn), WINDOW)), Method(family))
        ours += time.thread_time() - began
        for row, window in enumerate(turn):
            x, start = (window - fits.centre[row]) / fits.scale[row], fits.start[row]
            with warnings.catch_warnings(action="ignore"):
                began = time.thread_time()
                model = arch_model_of(x, family, "constant", "normal")
                target = model.fit(disp="off", show_warning=False, backcast=start).loglikelihood
                theirs += time.thread_time() - began
            if fits.code[row] != EWMA:
                reached = _likelihood(model, x, fits.theta[row], family, start)
                close += reached >= target - TOLERANCE
    return ours / len(windows), theirs / len(windows), close / len(windows)


def _likelihood(model: ARCHModel, x: Floats, theta: Floats, family: Family, start: float) -> float:
    """Of our parameters, but computed by `arch`."""
    process, errors, variances = model.volatility, x - theta[MU], np.empty(len(x))
    process.compute_variance(
        theta[arch_order(family)],
        errors,
        variances,
        process.backcast_transform(start),
        process.variance_bounds(x),
    )
    return float(model.distribution.loglikelihood([], errors, variances))
