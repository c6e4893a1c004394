"""EGARCH: ln h' = omega + alpha (|u| - E|u|) + gamma u + beta ln h, with u = e / sigma.

The arguments and the cost are those of the `gjr` kernels.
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

_MEAN_SIZE = math.sqrt(2 / math.pi)
_LOG_LIMIT = math.log(1e8)


@kernel
def cost(x: Floats, theta: Floats, start: float, work: Floats) -> float:
    """The cost, infinite if a variance leaves 1e-8 to 1e8 (the path is then cut short).

    Leaves the n + 1 values of ln h in `work[0]` and 1 / sigma in `work[1]`.
    """
    mu, omega, alpha, beta, gamma = theta[0], theta[1], theta[2], theta[3], theta[4]
    log_h = omega + beta * math.log(start)
    level, total = omega - alpha * _MEAN_SIZE, 0.0
    for t in range(len(x)):
        if not abs(log_h) < _LOG_LIMIT:
            return math.inf
        e, inverse = x[t] - mu, math.exp(-0.5 * log_h)
        work[0, t], work[1, t] = log_h, inverse
        total += log_h + (e * inverse) * (e * inverse)
        log_h = (level + beta * log_h) + (alpha * abs(e) + gamma * e) * inverse
    work[0, len(x)] = log_h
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
    if exact:
        later = 0.0
        for t in range(len(x) - 1, -1, -1):
            u = (x[t] - mu) * work[1, t]
            work[2, t] = later
            later = (1 - u * u) / 2 + (beta - (alpha * abs(u) + gamma * u) / 2) * later
    dl = (0.0, 1.0, 0.0, math.log(start), 0.0)
    slope, mu_slope = ZERO, 0.0
    half = (ZERO, ZERO, ZERO, ZERO, ZERO)
    mu_mu = mu_alpha = mu_gamma = 0.0
    for t in range(len(x)):
        inverse = work[1, t]
        u = (x[t] - mu) * inverse
        sign = math.copysign(1.0, u)
        response = alpha * sign + gamma
        slope = add_scaled(slope, (1 - u * u) / 2, dl)
        mu_slope -= u * inverse
        mu_mu += inverse * inverse / 2
        weight, mixed = 0.25, ZERO
        if exact:
            later = work[2, t]
            weight = u * (u + later * response / 2) / 4
            with_mu = (u + later * response / 2) * inverse
            mixed = (with_mu, 0.0, -later * abs(u) / 2, later, -later * u / 2)
            mu_alpha -= later * sign * inverse
            mu_gamma -= later * inverse
        half = add_outer(half, add_scaled(mixed, weight, dl), dl)
        news = (-response * inverse, 1.0, abs(u) - _MEAN_SIZE, work[0, t], u)
        dl = add_scaled(news, beta - response * u / 2, dl)
    mu_half = (mu_mu, 0.0, mu_alpha, 0.0, mu_gamma)
    store_derivatives(slope, mu_slope, half, mu_half, gradient, hessian)
