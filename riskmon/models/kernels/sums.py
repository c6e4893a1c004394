"""The gradient and Hessian of a cost, summed through a variance recursion.

With d the derivative of a day's variance by (mu, omega, alpha, beta, gamma), the day adds `slope` d
to the gradient, and v d' + d v' to the Hessian for some v. What mu does directly, through the
error, is added at the end. Only `propagate` goes day by day; the sums take eight days at a time.
"""

import numpy as np

from riskmon.arrays import Floats
from riskmon.models.kernels.compiler import inlined, kernel
from riskmon.models.kernels.lanes import LANES, Lanes, load, spread, total
from riskmon.models.kernels.vectors import ALPHA, BETA, GAMMA, MU, OMEGA, SIZE

# The rows of `work`, with a column a day. `cost` fills the first two, and d takes five from D on.
STATE, INVERSE, ERROR, MEMORY, LATER, D = range(6)

Five = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]
Sums = tuple[Five, Five, Five, Five, Five, Five]  # the rows of v d', then the gradient


@kernel
def new_work(days: int) -> Floats:
    return np.empty((D + SIZE, days + LANES))


@inlined
def seed(work: Floats, t: int, effects: tuple[float, float, float, float, float]) -> None:
    """What each parameter does to day t's variance, with the variance before it held still."""
    work[D + MU, t], work[D + OMEGA, t], work[D + ALPHA, t] = effects[:3]
    work[D + BETA, t], work[D + GAMMA, t] = effects[3:]


@inlined
def propagate(work: Floats, days: int) -> None:
    """Turn the seeds into d: each day passes on the share MEMORY of its own.

    LATER comes holding the slopes, and is left with what tomorrow's variance adds to the cost of
    all later days. With that, the variance's second derivatives need no recursions of their own.
    """
    memory, later = work[MEMORY], work[LATER]
    mu, omega, alpha, beta, gamma = _rows_of_d(work)
    a, b, c, d, e, ahead = mu[0], omega[0], alpha[0], beta[0], gamma[0], 0.0
    for t in range(days):
        kept, after, back = memory[t], np.uint64(t + 1), np.uint64(days - 1 - t)
        a = mu[after] = mu[after] + kept * a
        b = omega[after] = omega[after] + kept * b
        c = alpha[after] = alpha[after] + kept * c
        d = beta[after] = beta[after] + kept * d
        e = gamma[after] = gamma[after] + kept * e
        later[back], ahead = ahead, later[back] + memory[back] * ahead
    for row in range(INVERSE, len(work)):  # days that only fill the last lanes count for nothing
        for t in range(days, days + LANES):
            work[row, t] = 0.0


@inlined
def load_d(work: Floats, t: int) -> Five:
    mu, omega, alpha, beta, gamma = _rows_of_d(work)
    return load(mu, t), load(omega, t), load(alpha, t), load(beta, t), load(gamma, t)


@inlined
def nothing() -> Five:
    zero = spread(0.0)
    return zero, zero, zero, zero, zero


@inlined
def no_days() -> Sums:
    return nothing(), nothing(), nothing(), nothing(), nothing(), nothing()


@inlined
def add_scaled(to: Five, by: Lanes, d: Five) -> Five:
    return (
        to[0] + by * d[0],
        to[1] + by * d[1],
        to[2] + by * d[2],
        to[3] + by * d[3],
        to[4] + by * d[4],
    )


@inlined
def add_days(sums: Sums, slope: Lanes, d: Five, v: Five) -> Sums:
    return (
        add_scaled(sums[0], v[0], d),
        add_scaled(sums[1], v[1], d),
        add_scaled(sums[2], v[2], d),
        add_scaled(sums[3], v[3], d),
        add_scaled(sums[4], v[4], d),
        add_scaled(sums[5], slope, d),
    )


@inlined
def store(sums: Sums, pull: Lanes, direct: Five, gradient: Floats, hessian: Floats) -> None:
    """`pull` and `direct` are mu's own shares of the gradient and of its row of the Hessian."""
    for i in range(SIZE):
        gradient[i] = total(sums[SIZE][i])
        for j in range(i + 1):
            both = sums[i][j] + sums[j][i]
            hessian[i, j] = hessian[j, i] = total(both + direct[i] if j == MU else both)
    gradient[MU] += total(pull)


@inlined
def _rows_of_d(work: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    return work[D + MU], work[D + OMEGA], work[D + ALPHA], work[D + BETA], work[D + GAMMA]
