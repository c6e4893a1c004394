"""One fit by the `arch` package. Importing this module takes over a second, so do it late."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from arch import univariate

from riskmon.basics.arrays import Floats
from riskmon.models.garch.families import Family
from riskmon.models.kernels.likelihood import MAX_SIGMA, MIN_SIGMA, filter_rows
from riskmon.models.kernels.vectors import ALPHA, BETA, GAMMA, MU, OMEGA, SIZE
from riskmon.models.spec import Distribution, Mean

_DISTRIBUTIONS: dict[Distribution, type[univariate.Distribution]] = {
    "normal": univariate.Normal,
    "student_t": univariate.StudentsT,
    "skew_t": univariate.SkewStudent,
    "ged": univariate.GeneralizedError,
}
_FEWEST_DAYS = 10  # `arch` refuses a window with fewer days than parameters
_CONSTANT_VARIANCE_LIKELIHOOD = -(1 + math.log(2 * math.pi)) / 2  # a day, at unit variance


@dataclass(frozen=True)
class ArchFit:
    theta: Floats  # (5,): mu, omega, alpha, beta, gamma
    lag: float
    shape: Floats  # (2,), padded with zeros
    sound: bool


def arch_model_of(
    x: Floats, family: Family, mean: Mean, distribution: Distribution
) -> univariate.HARX:
    """The `arch` package's model of window x (n,), not yet fitted."""
    process = univariate.EGARCH if family.logarithmic else univariate.GARCH
    return univariate.ARX(
        x,
        lags=int(mean == "ar1"),
        constant=mean != "zero",
        volatility=process(p=1, o=int(family.asymmetric), q=1),
        distribution=_DISTRIBUTIONS[distribution](),
        rescale=False,
    )


def log_density(
    distribution: Distribution, shape: Floats, errors: Floats, variances: Floats
) -> Floats:
    """The log-likelihood (n,) of errors (n,) with these variances (n,) and shape parameters."""
    density = _DISTRIBUTIONS[distribution]()
    return np.asarray(density.loglikelihood(shape, errors, variances, individual=True))


def arch_order(family: Family) -> list[int]:
    """The indexes in theta of the variance parameters, in the order that `arch` takes them."""
    return [OMEGA, ALPHA, GAMMA, BETA] if family.asymmetric else [OMEGA, ALPHA, BETA]


def fit_with_arch(
    x: Floats,
    family: Family,
    mean: Mean,
    distribution: Distribution,
    start: float,
    guess: Floats | None = None,
) -> ArchFit | None:
    """Fit a window of unit variance, from `arch`'s own starting values or from a `guess` at theta.

    None if `arch` cannot take the window at all.
    """
    if len(x) < _FEWEST_DAYS:
        return None
    model = arch_model_of(x, family, mean, distribution)
    order = arch_order(family)
    # A bad fit warns in many ways; it is recognised by its result instead.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        values = None
        if guess is not None:
            mean_guess = [guess[MU], 0.0][: model.num_params]
            inside = guess[order] * (1 - 1e-6) + 1e-7  # `arch` ignores a guess that is on a bound
            values = np.hstack([mean_guess, inside, model.distribution.starting_values(x)])
        try:
            result = model.fit(
                disp="off", show_warning=False, backcast=start, starting_values=values
            )
        except np.linalg.LinAlgError:
            return None

    found, theta = np.asarray(result.params), np.zeros(SIZE)
    location, variance, shape = np.split(found, [model.num_params, model.num_params + len(order)])
    theta[MU], lag = np.append(location, [0.0, 0.0])[:2]
    theta[order] = variance
    days = x[1:] - lag * x[:-1] if mean == "ar1" else x.copy()
    count, starts = np.array([len(days)]), np.array([start])
    _, sigma = filter_rows(family.logarithmic, days[None], count, theta[None], starts, 0.0, np.inf)
    # `arch` can report success at a point far worse than having no model at all.
    beats_constant = result.loglikelihood > len(days) * (_CONSTANT_VARIANCE_LIKELIHOOD - 0.05)
    return ArchFit(
        theta,
        lag,
        np.append(shape, [0.0, 0.0])[:2],
        bool(
            result.convergence_flag == 0 and beats_constant and MIN_SIGMA <= sigma[0] <= MAX_SIGMA
        ),
    )
