"""Volatility filters: each window to tomorrow's mean and sigma, and the past days' residuals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskmon.arrays import Bools, Codes, Floats
from riskmon.models.families import Family
from riskmon.models.fitting import (
    EWMA,
    OK,
    Method,
    fit_windows,
    plausible,
    window_deviation,
)
from riskmon.models.kernels.likelihood import MAX_SIGMA, MIN_SIGMA, variance_paths
from riskmon.models.spec import DAILY_DECAY, Mean, ModelSpec
from riskmon.models.windows import Samples, Windows

_LEAST_VARIANCE = 1e-16  # of the window's: a long flat run would otherwise decay to 0


@dataclass(frozen=True)
class Filtered:
    """Tomorrow's return is mean + sigma u, where u is distributed like the residuals."""

    mean: Floats  # (k,)
    sigma: Floats  # (k,)
    residuals: Samples  # each day's error over the sigma known the day before
    fit: Codes  # (k,)
    shape: Floats  # (k, 2): the fitted distribution's parameters, zero where there are none


Filter = Callable[[Windows, ModelSpec], Filtered]


def ewma_about_zero(windows: Windows, spec: ModelSpec) -> Filtered:
    return _ewma(windows.returns, spec.decay, "zero")


def ewma_about_mean(windows: Windows, spec: ModelSpec) -> Filtered:
    return windows.shared(_centred_ewma, spec.decay)


def fitted(family: Family) -> Filter:
    """The filter that fits this member of the GARCH family by maximum likelihood."""

    def run(windows: Windows, spec: ModelSpec) -> Filtered:
        method = Method(family, spec.mean, spec.distribution, spec.engine)
        return windows.shared(_garch, method, spec.refit_every, spec.first_position)

    return run


def _centred_ewma(windows: Windows, decay: float) -> Filtered:
    return _ewma(windows.returns, decay, "constant")


def _ewma(
    returns: Samples,
    decay: float,
    mean: Mean,
    bounds: tuple[float, float] = (_LEAST_VARIANCE, np.inf),
) -> Filtered:
    k, counts = len(returns.counts), returns.counts
    centre = np.zeros(k) if mean == "zero" else returns.moments[0]
    scale = window_deviation(returns, mean)
    x = (returns.values - centre[:, None]) / np.where(scale > 0, scale, 1.0)[:, None]
    mean_square = np.ones(k) if mean == "zero" else (counts - 1) / counts
    theta = np.full((k, 5), (0.0, 0.0, 1 - decay, decay, 0.0))
    sigma = np.sqrt(variance_paths(False, x, counts, theta, mean_square).clip(*bounds))
    tomorrow = scale * sigma[np.arange(k), counts]
    residuals = Samples(x / sigma[:, :-1], counts)
    return Filtered(centre, tomorrow, residuals, np.zeros(k, dtype=np.int8), np.zeros((k, 2)))


def _garch(windows: Windows, method: Method, refit_every: int, first_position: int) -> Filtered:
    """Fit on each refit day, and run that fit's recursion on through the days since."""
    returns = windows.returns
    rows = np.arange(len(returns.counts))
    if refit_every == 1:
        fits, latest, span = fit_windows(returns, method), rows, returns
    else:
        positions = windows.ends + windows.offset
        refit_ends = (
            np.maximum(positions - positions % refit_every, first_position) - windows.offset
        )
        days, latest = np.unique(refit_ends, return_inverse=True)
        fitted_on = Windows(windows.history, days, windows.offset, windows.length).returns
        fits = fit_windows(fitted_on, method)
        firsts = (days - fitted_on.counts)[latest]
        span = Samples.cut(windows.history, firsts, windows.ends - firsts)

    centre, scale, theta = fits.centre[latest], fits.scale[latest], fits.theta[latest]
    x, counts = (span.values - centre[:, None]) / scale[:, None], span.counts
    expected = theta[:, 0]
    if method.mean == "ar1":
        lag = fits.lag[latest]
        expected = expected + lag * x[rows, counts - 1]
        x, counts = x[:, 1:] - lag[:, None] * x[:, :-1], counts - 1
    paths = variance_paths(method.family.logarithmic, x, counts, theta, fits.start[latest])
    sigmas = np.sqrt(np.maximum(paths, _LEAST_VARIANCE))
    residuals = Samples((x - theta[:, :1]) / sigmas[:, :-1], counts)
    if refit_every > 1:
        kept = np.minimum(counts, returns.counts)
        residuals = Samples.cut(residuals.values, rows * x.shape[1] + counts - kept, kept)

    sigma, code = scale * sigmas[rows, counts], fits.code[latest]
    filtered = Filtered(centre + scale * expected, sigma, residuals, code, fits.shape[latest])
    deviation = window_deviation(returns, method.mean)
    relative = sigma / np.where(deviation > 0, deviation, np.inf)
    bad = (code == EWMA) | ~plausible(relative * relative) | (returns.moments[1] == 0)
    return _with_fallback(filtered, bad, returns, method.mean) if bad.any() else filtered


def _with_fallback(filtered: Filtered, bad: Bools, returns: Samples, mean: Mean) -> Filtered:
    """Bad rows take the EWMA filter, held within the bounds. Constant windows need no filter."""
    spare = _ewma(returns, DAILY_DECAY, mean, (MIN_SIGMA**2, MAX_SIGMA**2))
    constant = returns.moments[1] == 0
    residuals = spare.residuals.values.copy()
    residuals[~bad, : filtered.residuals.values.shape[1]] = filtered.residuals.values[~bad]
    return Filtered(
        np.select([constant, bad], [returns.moments[0], spare.mean], filtered.mean),
        np.select([constant, bad], [0.0, spare.sigma], filtered.sigma),
        Samples(residuals, np.where(bad, returns.counts, filtered.residuals.counts)),
        np.select([constant, bad], [OK, EWMA], filtered.fit).astype(np.int8),
        np.where(bad[:, None], 0.0, filtered.shape),
    )
