"""Volatility filters: each window to tomorrow's mean and sigma, and the past days' residuals."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from riskmon.basics.arrays import Bools, Codes, Floats
from riskmon.models.garch.families import Family
from riskmon.models.garch.fitting import EWMA, OK, Fits, Method, fit_windows
from riskmon.models.kernels.likelihood import MAX_SIGMA, MIN_SIGMA, filter_rows
from riskmon.models.kernels.vectors import MU
from riskmon.models.spec import DAILY_DECAY, ModelSpec
from riskmon.models.windows import Samples, Scaled, Windows

_LEAST_SIGMA = 1e-8  # of the window's: a long flat run would otherwise decay to 0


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
    return _ewma(windows.returns, spec.decay, centred=False)


def ewma_about_mean(windows: Windows, spec: ModelSpec) -> Filtered:
    return windows.shared(_centred_ewma, spec.decay)


def fitted(family: Family) -> Filter:
    """The filter that fits this member of the GARCH family by maximum likelihood."""

    def run(windows: Windows, spec: ModelSpec) -> Filtered:
        method = Method(family, spec.mean, spec.distribution, spec.engine)
        return windows.shared(_garch, method, spec.refit_every, spec.returns_needed)

    return run


def _centred_ewma(windows: Windows, decay: float) -> Filtered:
    return _ewma(windows.returns, decay, centred=True)


def _ewma(
    returns: Samples,
    decay: float,
    *,
    centred: bool,
    least: float = _LEAST_SIGMA,
    most: float = np.inf,
) -> Filtered:
    scaled, k, counts = returns.scaled(centred=centred), len(returns.counts), returns.counts
    mean_square = (counts - 1) / counts if centred else np.ones(k)
    theta = np.full((k, 5), (0.0, 0.0, 1 - decay, decay, 0.0))
    residuals, sigma = filter_rows(False, scaled.x.values, counts, theta, mean_square, least, most)
    fit, shape = np.zeros(k, dtype=np.int8), np.zeros((k, 2))
    return Filtered(scaled.centre, scaled.scale * sigma, Samples(residuals, counts), fit, shape)


def _garch(windows: Windows, method: Method, refit_every: int, returns_needed: int) -> Filtered:
    returns, centred = windows.returns, method.mean != "zero"
    if refit_every == 1:
        filtered = _run(returns.scaled(centred=centred).x, fit_windows(returns, method), method)
        bad = filtered.fit == EWMA
    else:
        filtered = _run_from_refit_days(windows, method, refit_every, returns_needed)
        # An old fit can be led astray by new days, or the returns may have stopped moving.
        scale = returns.scaled(centred=centred).scale
        plausible = (filtered.sigma >= MIN_SIGMA * scale) & (filtered.sigma <= MAX_SIGMA * scale)
        bad = (filtered.fit == EWMA) | ~plausible | (returns.moments[1] == 0)
    return _with_fallback(filtered, bad, returns, centred) if bad.any() else filtered


def _run_from_refit_days(
    windows: Windows, method: Method, refit_every: int, returns_needed: int
) -> Filtered:
    """Fit on each refit day, and run that fit's recursion on through the days since."""
    history, ends, ordinals = windows.history, windows.ends, windows.ordinals
    age = np.minimum(ordinals % refit_every, ordinals - returns_needed)
    days, rows, latest = np.unique(ends - age, return_index=True, return_inverse=True)
    fitted_on = windows.only(rows, age[rows]).returns
    fits = fit_windows(fitted_on, method).only(latest)
    firsts = (days - fitted_on.counts)[latest]
    span = Scaled.of(Samples.cut(history, firsts, ends - firsts), fits.centre, fits.scale)
    filtered = _run(span.x, fits, method)
    values, counts = filtered.residuals.values, filtered.residuals.counts
    kept = np.minimum(counts, windows.returns.counts)
    in_window = Samples.cut(values, np.arange(len(ends)) * values.shape[1] + counts - kept, kept)
    return replace(filtered, residuals=in_window)


def _run(x: Samples, fits: Fits, method: Method) -> Filtered:
    values, counts, expected = x.values, x.counts, fits.theta[:, MU]
    if method.mean == "ar1":
        expected = expected + fits.lag * values[np.arange(len(counts)), counts - 1]
        values, counts = values[:, 1:] - fits.lag[:, None] * values[:, :-1], counts - 1
    residuals, sigma = filter_rows(
        method.family.logarithmic, values, counts, fits.theta, fits.start, _LEAST_SIGMA, np.inf
    )
    mean = fits.centre + fits.scale * expected
    return Filtered(mean, fits.scale * sigma, Samples(residuals, counts), fits.code, fits.shape)


def _with_fallback(filtered: Filtered, bad: Bools, returns: Samples, centred: bool) -> Filtered:
    """Bad rows take the EWMA filter, held within the bounds. Constant windows need no filter."""
    spare = _ewma(returns, DAILY_DECAY, centred=centred, least=MIN_SIGMA, most=MAX_SIGMA)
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
