"""GJR: h' = omega + (alpha + gamma [e < 0]) e^2 + beta h. GARCH and EWMA are special cases.

`x` is a window in units of its own deviation, `theta` is (mu, omega, alpha, beta, gamma), and
`start` stands for both h and e^2 on the day before the window. The cost is minus the Gaussian
log-likelihood, without its constant.
"""

import math

import numpy as np

from riskmon.basics.arrays import Floats
from riskmon.models.kernels import sums
from riskmon.models.kernels.compiler import kernel
from riskmon.models.kernels.sums import BLOCK, ERROR, INVERSE, LATER, MEMORY, STATE, add_scaled

_DAYS_A_LOGARITHM = 32  # the product of this many variances, each 1e-8 or more, cannot underflow


@kernel
def cost(x: Floats, theta: Floats, start: float, work: Floats) -> float:
    """Leaves the n + 1 variances in `work[STATE]`, and their inverses in `work[INVERSE]`."""
    mu, omega, alpha, beta, gamma = theta[0], theta[1], theta[2], theta[3], theta[4]
    h = omega + (alpha + gamma / 2 + beta) * start
    total, product = 0.0, 1.0
    for t in range(len(x)):
        e, inverse = x[t] - mu, 1 / h
        work[STATE, t], work[INVERSE, t] = h, inverse
        total += e * e * inverse
        product *= h
        if t % _DAYS_A_LOGARITHM == _DAYS_A_LOGARITHM - 1:
            total += math.log(product)
            product = 1.0
        fall = (e - abs(e)) / 2
        h = (omega + alpha * (e * e) + gamma * (fall * fall)) + beta * h
    work[STATE, len(x)] = h
    return (total + math.log(product)) / 2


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
    sums.seed(work, 0, (0.0, 1.0, start, start, start / 2))
    for t in range(len(x)):
        e, inverse = x[t] - mu, work[INVERSE, t]
        fall = min(e, 0.0)
        work[ERROR, t], work[MEMORY, t] = e, beta
        work[LATER, t] = (1 - e * e * inverse) * inverse / 2 if exact else 0.0
        by_mu = -2 * (alpha * e + gamma * fall)
        sums.seed(work, t + 1, (by_mu, 1.0, e * e, work[STATE, t], fall * fall))
    sums.propagate(work, len(x))
    summed = sums.new_sums()
    for first in range(0, len(x), BLOCK):
        for part in range(sums.block_length(work)):
            day = np.uint64(first + part)
            inverse, e, later = work[INVERSE, day], work[ERROR, day], work[LATER, day]
            d, falling, surprise = sums.d_of(work, day), 1.0 if e < 0 else 0.0, e * e * inverse
            weight, with_mu = 0.25 * inverse * inverse, 0.0
            if exact:
                weight, with_mu = weight * (2.0 * surprise - 1.0), e * inverse * inverse
            v = add_scaled((with_mu, 0.0, 0.0, later, 0.0), weight, d)
            sums.add_day(summed, part, 0.5 * (1.0 - surprise) * inverse, d, v)
            sums.add(summed, part, sums.MU_GRADIENT, -inverse * e)
            sums.add(summed, part, sums.MU_HESSIAN, inverse)
            through_h = (-alpha - gamma * falling, 0.0, e, 0.0, falling * e)
            sums.add_five(summed, part, sums.MU_HESSIAN, -2.0 * later, through_h)
    sums.store(summed, gradient, hessian)
