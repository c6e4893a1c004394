"""EGARCH: ln h' = omega + alpha (|u| - E|u|) + gamma u + beta ln h, with u = e / sigma.

The arguments and the cost are those of the `gjr` kernels.
"""

import math

import numpy as np

from riskmon.basics.arrays import Floats
from riskmon.models.kernels import sums
from riskmon.models.kernels.compiler import kernel
from riskmon.models.kernels.exponential import STEPS, exp_factors
from riskmon.models.kernels.sums import BLOCK, ERROR, INVERSE, LATER, MEMORY, STATE, add_scaled

_MEAN_SIZE = math.sqrt(2 / math.pi)
_LOG_LIMIT = math.log(1e8)  # also keeps the exponent inside the table
_TO_STEPS = -STEPS / 2


@kernel
def cost(x: Floats, theta: Floats, start: float, work: Floats) -> float:
    """The cost, infinite if a variance leaves 1e-8 to 1e8 (the path is then cut short).

    Leaves the n + 1 values of ln h in `work[STATE]` and 1 / sigma in `work[INVERSE]`.
    """
    mu, omega, alpha, beta, gamma = theta[0], theta[1], theta[2], theta[3], theta[4]
    # The recursion runs on ln(1 / sigma) in steps. The factor is a power of two, so it is exact.
    z = _TO_STEPS * (omega + beta * math.log(start))
    level, total = _TO_STEPS * (omega - alpha * _MEAN_SIZE), 0.0
    for t in range(len(x)):
        log_h = z / _TO_STEPS
        if not abs(log_h) < _LOG_LIMIT:
            return math.inf
        coarse, fine = exp_factors(z)
        e, inverse = x[t] - mu, coarse * fine
        work[STATE, t], work[INVERSE, t] = log_h, inverse
        total += log_h + (e * inverse) * (e * inverse)
        z = (level + beta * z) + _TO_STEPS * (alpha * abs(e) + gamma * e) * coarse * fine
    work[STATE, len(x)] = z / _TO_STEPS
    return total / 2


@kernel
def derivatives(
    x: Floats,
    theta: Floats,
    start: float,
    work: Floats,
    exact: bool,
    gradient: Floats,
    hessian: Floats,
) -> None:
    """The gradient and the Hessian, `exact` or expected, given the `work` that `cost` left."""
    mu, alpha, beta, gamma = theta[0], theta[2], theta[3], theta[4]
    sums.seed(work, 0, (0.0, 1.0, 0.0, math.log(start), 0.0))
    for t in range(len(x)):
        inverse = work[INVERSE, t]
        u = (x[t] - mu) * inverse
        response = gamma + (-alpha if u < 0 else alpha)
        work[ERROR, t], work[MEMORY, t] = u, beta - response * u / 2
        work[LATER, t] = (1 - u * u) / 2 if exact else 0.0
        sums.seed(work, t + 1, (-response * inverse, 1.0, abs(u) - _MEAN_SIZE, work[STATE, t], u))
    sums.propagate(work, len(x))
    summed = sums.new_sums()
    for first in range(0, len(x), BLOCK):
        for part in range(sums.block_length(work)):
            day = np.uint64(first + part)
            inverse, u, later = work[INVERSE, day], work[ERROR, day], work[LATER, day]
            d, sign, weight, with_mu = sums.d_of(work, day), -1.0 if u < 0 else 1.0, 0.25, 0.0
            if exact:
                drag = u + 0.5 * later * (alpha * sign + gamma)
                weight, with_mu = 0.25 * u * drag, drag * inverse
            with_gamma = -0.5 * later * u
            v = add_scaled((with_mu, 0.0, with_gamma * sign, later, with_gamma), weight, d)
            sums.add_day(summed, part, 0.5 - 0.5 * u * u, d, v)
            sums.add(summed, part, sums.MU_GRADIENT, -inverse * u)
            direct = (inverse, 0.0, -later * sign, 0.0, -later)
            sums.add_five(summed, part, sums.MU_HESSIAN, inverse, direct)
    sums.store(summed, gradient, hessian)
