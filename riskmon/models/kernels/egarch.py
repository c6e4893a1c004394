"""EGARCH: ln h' = omega + alpha (|u| - E|u|) + gamma u + beta ln h, with u = e / sigma.

The arguments and the cost are those of the `gjr` kernels.
"""

import math

from riskmon.arrays import Floats
from riskmon.models.kernels.compiler import kernel
from riskmon.models.kernels.quad import add_scaled, quad
from riskmon.models.kernels.sums import add_day, no_days, store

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
    sums, direct = no_days(), quad(0.0, 0.0, 0.0, 0.0)
    d_mu, d = 0.0, quad(1.0, 0.0, math.log(start), 0.0)
    for t in range(len(x)):
        inverse = work[1, t]
        u = (x[t] - mu) * inverse
        sign = math.copysign(1.0, u)
        response = alpha * sign + gamma
        weight, with_mu, later = 0.25, 0.0, 0.0
        if exact:
            later = work[2, t]
            pull = u + later * response / 2
            weight, with_mu = u * pull / 4, pull * inverse
        v = add_scaled(quad(0.0, -later * abs(u) / 2, later, -later * u / 2), weight, d)
        sums = add_day(sums, (1 - u * u) / 2, d_mu, d, with_mu + weight * d_mu, v)
        direct = add_scaled(direct, inverse, quad(-u, inverse, -later * sign, -later))
        memory = beta - response * u / 2
        d_mu = memory * d_mu - response * inverse
        d = add_scaled(quad(1.0, abs(u) - _MEAN_SIZE, work[0, t], u), memory, d)
    store(sums, direct, gradient, hessian)
