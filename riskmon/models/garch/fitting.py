"""Fitting a GARCH-family model to each window, and what to try when a fit is bad."""

from dataclasses import dataclass, fields

import numpy as np

from riskmon.basics.arrays import Bools, Codes, Floats, Ints
from riskmon.models.garch.families import Family
from riskmon.models.kernels.likelihood import likeliest_fits, recursion_starts
from riskmon.models.result import FIT_NAMES
from riskmon.models.spec import Distribution, Mean
from riskmon.models.windows import Samples

OK, RETRY, ARCH, EWMA = (FIT_NAMES.index(name) for name in ("ok", "retry", "arch", "ewma"))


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

    def only(self, rows: Ints) -> "Fits":
        return Fits(*(getattr(self, column.name)[rows] for column in fields(self)))


def fit_windows(returns: Samples, method: Method) -> Fits:
    """Gaussian models with no AR term go to the compiled optimiser, the others to `arch`."""
    scaled = returns.scaled(centred=method.mean != "zero")
    x, k = scaled.x, len(returns.counts)
    start, code = recursion_starts(x.values, x.counts), np.full(k, EWMA, dtype=np.int8)
    fits = Fits(
        scaled.centre, scaled.scale, start, np.zeros((k, 5)), np.zeros(k), np.zeros((k, 2)), code
    )
    rows = returns.moments[1].nonzero()[0]  # a constant window needs no fit
    if method.engine == "numba" and method.distribution == "normal" and method.mean != "ar1":
        _compiled_then_arch(x, rows, method, fits)
    else:
        _arch_then_compiled(x, rows, method, fits)
    return fits


def compiled_fits(x: Samples, start: Floats, method: Method) -> tuple[Floats, Floats, Bools, Bools]:
    """Gaussian fits with no AR term to windows of unit variance; see `likeliest_fits`."""
    family = method.family
    free = np.array([method.mean != "zero", True, True, True, family.asymmetric])
    return likeliest_fits(
        family.logarithmic,
        x.values,
        x.counts,
        start,
        family.guesses,
        family.usual,
        family.nudges if free[0] else family.nudges[:0],
        free,
        family.constraints,
        family.minimums,
    )


def _compiled_then_arch(x: Samples, rows: Ints, method: Method, fits: Fits) -> None:
    theta, cost, regular, converged = compiled_fits(x.only(rows), fits.start[rows], method)
    fits.theta[rows], fits.code[rows] = theta, OK
    for i in (~regular).nonzero()[0]:
        fits.code[rows[i]] = RETRY if cost[i] < np.inf else EWMA
        # Where a maximum was found and is itself absurd, another optimiser has nothing to add.
        if cost[i] == np.inf and not converged[i]:
            _try_arch(x, rows[i], method, fits, ARCH)


def _arch_then_compiled(x: Samples, rows: Ints, method: Method, fits: Fits) -> None:
    for row in rows:
        if not _try_arch(x, row, method, fits, OK):
            theta, cost, _, _ = compiled_fits(x.only(np.array([row])), fits.start[[row]], method)
            if cost[0] < np.inf:
                _try_arch(x, row, method, fits, RETRY, theta[0])


def _try_arch(
    x: Samples, row: int, method: Method, fits: Fits, code: int, guess: Floats | None = None
) -> bool:
    from riskmon.models.garch.arch_engine import fit_with_arch

    window = x.values[row, : x.counts[row]]
    fit = fit_with_arch(
        window, method.family, method.mean, method.distribution, fits.start[row], guess
    )
    if fit is None or not fit.sound:
        return False
    fits.theta[row], fits.lag[row], fits.shape[row] = fit.theta, fit.lag, fit.shape
    fits.code[row] = code
    return True
