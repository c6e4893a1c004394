"""Fitting a GARCH-family model to each window, and what to try when a fit is bad."""

from dataclasses import dataclass

import numpy as np

from riskmon.arrays import Bools, Codes, Floats, Ints
from riskmon.models.families import Family
from riskmon.models.kernels.likelihood import local_optima, recursion_starts
from riskmon.models.result import FIT_NAMES
from riskmon.models.spec import Distribution, Mean
from riskmon.models.windows import Samples

OK, RETRY, ARCH, EWMA = (FIT_NAMES.index(name) for name in ("ok", "retry", "arch", "ewma"))
MIN_SIGMA, MAX_SIGMA = 0.02, 20.0  # of the window's own deviation


@dataclass(frozen=True)
class Method:
    """All that decides the fit of a window."""

    family: Family
    mean: Mean = "constant"
    distribution: Distribution = "normal"
    engine: str = "numba"


@dataclass(frozen=True)
class Fits:
    """k fits to x = (return - centre) / scale. A row whose code is EWMA has no parameters."""

    centre: Floats  # (k,)
    scale: Floats  # (k,)
    start: Floats  # (k,): the variance before the first day
    theta: Floats  # (k, 5): mu, omega, alpha, beta, gamma
    lag: Floats  # (k,): the AR(1) coefficient
    shape: Floats  # (k, 2): the parameters of the distribution
    code: Codes  # (k,)


def window_deviation(returns: Samples, mean: Mean) -> Floats:
    """What a sigma is measured against: a model without a mean must explain the drift too."""
    return np.sqrt(returns.mean_square) if mean == "zero" else returns.moments[1]


def plausible(variance: Floats) -> Bools:
    """Whether a variance, as a multiple of the window's, is within the bounds. NaN is not."""
    return (variance >= MIN_SIGMA**2) & (variance <= MAX_SIGMA**2)


def fit_windows(returns: Samples, method: Method) -> Fits:
    """Gaussian models with no AR term go to the compiled optimiser, the others to `arch`."""
    mean, deviation, _ = returns.moments
    k, varying = len(mean), deviation > 0
    centre = np.zeros(k) if method.mean == "zero" else mean
    scale = window_deviation(returns, method.mean)
    scale = np.where(scale > 0, scale, 1.0)
    x = Samples((returns.values - centre[:, None]) / scale[:, None], returns.counts)
    start = recursion_starts(x.values, x.counts)
    code = np.full(k, EWMA, dtype=np.int8)
    fits = Fits(centre, scale, start, np.zeros((k, 5)), np.zeros(k), np.zeros((k, 2)), code)

    rows = varying.nonzero()[0]
    if method.engine == "numba" and method.distribution == "normal" and method.mean != "ar1":
        _compiled_then_arch(x, rows, method, fits)
    else:
        _arch_then_compiled(x, rows, method, fits)
    return fits


def _compiled_then_arch(x: Samples, rows: Ints, method: Method, fits: Fits) -> None:
    family = method.family
    for guesses, code in ((family.guesses, OK), (family.spare_guesses, RETRY)):
        theta, sound, converged = _best_optimum(x, rows, method, fits.start, guesses)
        fits.theta[rows[sound]], fits.code[rows[sound]] = theta[sound], code
        if sound.all():
            return
        rows, converged = rows[~sound], converged[~sound]
    # Where the optimum was found and is itself absurd, another optimiser has nothing to add.
    for row in rows[~converged]:
        _try_arch(x, row, method, fits, ARCH)


def _arch_then_compiled(x: Samples, rows: Ints, method: Method, fits: Fits) -> None:
    for row in rows:
        if not _try_arch(x, row, method, fits, OK):
            theta, _, _ = _best_optimum(
                x, np.array([row]), method, fits.start, method.family.guesses
            )
            _try_arch(x, row, method, fits, RETRY, theta[0])


def _best_optimum(
    x: Samples, rows: Ints, method: Method, start: Floats, guesses: Floats
) -> tuple[Floats, Bools, Bools]:
    """The likeliest sound optimum of each row, whether there is one, and whether any converged."""
    family = method.family
    free = np.array([method.mean != "zero", True, True, True, family.asymmetric])
    thetas, costs, variances, converged = local_optima(
        family.logarithmic,
        x.values[rows],
        x.counts[rows],
        start[rows],
        guesses,
        free,
        family.walls,
        family.limits,
    )
    sound = converged & plausible(variances)
    best = np.where(sound, costs, np.inf).argmin(axis=1)
    return thetas[np.arange(len(rows)), best], sound.any(axis=1), converged.any(axis=1)


def _try_arch(
    x: Samples, row: int, method: Method, fits: Fits, code: int, guess: Floats | None = None
) -> bool:
    from riskmon.models.arch_engine import fit_with_arch

    window = x.values[row, : x.counts[row]]
    fit = fit_with_arch(
        window, method.family, method.mean, method.distribution, fits.start[row], guess
    )
    if fit is None or not (fit.converged and plausible(np.array(fit.next_variance))):
        return False
    fits.theta[row], fits.lag[row], fits.shape[row] = fit.theta, fit.lag, fit.shape
    fits.code[row] = code
    return True
