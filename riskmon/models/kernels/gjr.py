"""GJR: h' = omega + (alpha + gamma [e < 0]) e^2 + beta h. GARCH and EWMA are special cases.

`x` is a window in units of its own deviation, `theta` is (mu, omega, alpha, beta, gamma), and
`start` stands for both h and e^2 on the day before the window. The cost is minus the Gaussian
log-likelihood, without its constant.
"""

import math

from riskmon.arrays import Floats
from riskmon.models.kernels.compiler import kernel
from riskmon.models.kernels.quad import add_scaled, quad
from riskmon.models.kernels.sums import add_day, no_days, store

_DAYS_A_LOGARITHM = 32  # the product of this many variances, each 1e-8 or more, cannot underflow


@kernel
def cost(x: Floats, theta: Floats, start: float, work: Floats) -> float:
    """The cost. Leaves the n + 1 variances in `work[0]` and their inverses in `work[1]`."""
    mu, omega, alpha, beta, gamma = theta[0], theta[1], theta[2], theta[3], theta[4]
    h = omega + (alpha + gamma / 2 + beta) * start
    total, product = 0.0, 1.0
    for t in range(len(x)):
        e, inverse = x[t] - mu, 1 / h
        work[0, t], work[1, t] = h, inverse
        total += e * e * inverse
        product *= h
        if t % _DAYS_A_LOGARITHM == _DAYS_A_LOGARITHM - 1:
            total += math.log(product)
            product = 1.0
        fall = (e - abs(e)) / 2
        h = (omega + alpha * (e * e) + gamma * (fall * fall)) + beta * h
    work[0, len(x)] = h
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
    if exact:
        # What tomorrow's variance adds to the cost of all later days. With it, the second
        # derivatives of h need no recursions of their own.
        later = 0.0
        for t in range(len(x) - 1, -1, -1):
            e, inverse = x[t] - mu, work[1, t]
            work[2, t] = later
            later = (1 - e * e * inverse) * inverse / 2 + beta * later
    sums, direct = no_days(), quad(0.0, 0.0, 0.0, 0.0)
    d_mu, d = 0.0, quad(1.0, start, start, start / 2)
    for t in range(len(x)):
        e, inverse = x[t] - mu, work[1, t]
        falling = 0.5 - math.copysign(0.5, e)
        fall, response, surprise = falling * e, alpha + gamma * falling, e * e * inverse
        weight, with_mu, later = inverse * inverse / 4, 0.0, 0.0
        if exact:
            weight, with_mu, later = weight * (2 * surprise - 1), e * inverse * inverse, work[2, t]
        v = add_scaled(quad(0.0, 0.0, later, 0.0), weight, d)
        sums = add_day(sums, (1 - surprise) * inverse / 2, d_mu, d, with_mu + weight * d_mu, v)
        direct = add_scaled(direct, inverse, quad(-e, 1.0, 0.0, 0.0))
        direct = add_scaled(direct, -2 * later, quad(0.0, -response, e, fall))
        d_mu = beta * d_mu - 2 * response * e
        d = add_scaled(quad(1.0, e * e, work[0, t], fall * fall), beta, d)
    store(sums, direct, gradient, hessian)
