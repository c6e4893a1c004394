"""GJR: h' = omega + (alpha + gamma [e < 0]) e^2 + beta h. GARCH and EWMA are special cases.

`x` is a window in units of its own deviation, `theta` is (mu, omega, alpha, beta, gamma), and
`start` stands for both h and e^2 on the day before the window. The cost is minus the Gaussian
log-likelihood, without its constant.
"""

import math

from riskmon.arrays import Floats
from riskmon.models.kernels.compiler import kernel
from riskmon.models.kernels.vectors import (
    ZERO,
    add_outer,
    add_scaled,
    store_derivatives,
)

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
    dh = (0.0, 1.0, start, start, start / 2)
    slope, mu_slope = ZERO, 0.0
    half = (ZERO, ZERO, ZERO, ZERO, ZERO)
    mu_mu = mu_alpha = mu_gamma = 0.0
    for t in range(len(x)):
        e, inverse = x[t] - mu, work[1, t]
        fall, surprise = (e - abs(e)) / 2, e * e * inverse
        slope = add_scaled(slope, (1 - surprise) * inverse / 2, dh)
        mu_slope -= e * inverse
        mu_mu += inverse / 2
        weight, with_mu, later = inverse * inverse / 4, 0.0, 0.0
        if exact:
            weight, with_mu, later = weight * (2 * surprise - 1), e * inverse * inverse, work[2, t]
            mu_mu += later * (alpha + gamma * (e < 0))
            mu_alpha -= 2 * later * e
            mu_gamma -= 2 * later * fall
        # -0.0 is the one number whose addition the compiler may leave out.
        half = add_outer(half, add_scaled((with_mu, -0.0, -0.0, later, -0.0), weight, dh), dh)
        news = (-2 * (alpha * e + gamma * fall), 1.0, e * e, work[0, t], fall * fall)
        dh = add_scaled(news, beta, dh)
    mu_half = (mu_mu, 0.0, mu_alpha, 0.0, mu_gamma)
    store_derivatives(slope, mu_slope, half, mu_half, gradient, hessian)
