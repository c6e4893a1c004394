"""The gradient and Hessian of a cost, summed through a variance recursion.

With d the derivative of a day's variance by (mu, omega, alpha, beta, gamma), the day adds `slope` d
to the gradient, and v d' + d v' to the Hessian for some v. What mu does directly, through the
error, is added at the end.

Only `propagate` goes day by day. Each sum is kept in BLOCK parts, one for each day of a block, so
the compiler can work on a block at once while every part keeps the order of its additions. The
bits are then the same on any processor.
"""

import numpy as np

from riskmon.basics.arrays import Floats
from riskmon.models.kernels.compiler import inlined, kernel
from riskmon.models.kernels.vectors import ALPHA, BETA, GAMMA, MU, OMEGA, SIZE

# The rows of `work`, with a column a day. `cost` fills the first two, and d takes five from D on.
STATE, INVERSE, ERROR, MEMORY, LATER, D = range(6)

BLOCK = 8
# The sums: first the rows of v d', then the gradient, then mu's own shares of its row and entry.
_GRADIENT = SIZE * SIZE
MU_HESSIAN, MU_GRADIENT, _SUMS = _GRADIENT + SIZE, _GRADIENT + 2 * SIZE, _GRADIENT + 2 * SIZE + 1

Five = tuple[float, float, float, float, float]


@kernel
def new_work(days: int) -> Floats:
    """Working space for `cost` and `derivatives` on windows of up to `days`."""
    return np.empty((D + SIZE, days + BLOCK))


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
    for row in range(INVERSE, len(work)):  # days that only fill the last block count for nothing
        for t in range(days, days + BLOCK):
            work[row, t] = 0.0


@inlined
def d_of(work: Floats, t: np.uint64) -> Five:
    """The derivative of day t's variance by each parameter."""
    mu, omega, alpha, beta, gamma = _rows_of_d(work)
    return mu[t], omega[t], alpha[t], beta[t], gamma[t]


@inlined
def block_length(work: Floats) -> int:
    """BLOCK, hidden from the compiler, which unrolls a short loop that it should vectorise."""
    return len(work) - (D + SIZE) + BLOCK


@inlined
def new_sums() -> Floats:
    """Zeros. Part p of sum i is at BLOCK * i + p."""
    return np.zeros(BLOCK * _SUMS)


@inlined
def add_scaled(to: Five, by: float, d: Five) -> Five:
    return (
        to[0] + by * d[0],
        to[1] + by * d[1],
        to[2] + by * d[2],
        to[3] + by * d[3],
        to[4] + by * d[4],
    )


@inlined
def add(sums: Floats, part: int, i: int, value: float) -> None:
    """Add to one part of sum i."""
    sums[np.uint64(BLOCK * i + part)] += value


@inlined
def add_five(sums: Floats, part: int, first: int, by: float, d: Five) -> None:
    """Add `by` times d to one part of five sums in a row."""
    add(sums, part, first, by * d[0])
    add(sums, part, first + 1, by * d[1])
    add(sums, part, first + 2, by * d[2])
    add(sums, part, first + 3, by * d[3])
    add(sums, part, first + 4, by * d[4])


@inlined
def add_day(sums: Floats, part: int, slope: float, d: Five, v: Five) -> None:
    """One day's v d' and its share of the gradient."""
    add_five(sums, part, 0, v[0], d)
    add_five(sums, part, SIZE, v[1], d)
    add_five(sums, part, 2 * SIZE, v[2], d)
    add_five(sums, part, 3 * SIZE, v[3], d)
    add_five(sums, part, 4 * SIZE, v[4], d)
    add_five(sums, part, _GRADIENT, slope, d)


@inlined
def store(sums: Floats, gradient: Floats, hessian: Floats) -> None:
    """Add up the parts into the gradient and the Hessian; `sums` is spoilt."""
    for i in range(SIZE):
        gradient[i] = _total(sums, _GRADIENT + i)
        for j in range(i + 1):
            for part in range(BLOCK):
                add(sums, part, SIZE * i + j, sums[BLOCK * (SIZE * j + i) + part])
                if j == MU:
                    add(sums, part, SIZE * i, sums[BLOCK * (MU_HESSIAN + i) + part])
            hessian[i, j] = hessian[j, i] = _total(sums, SIZE * i + j)
    gradient[MU] += _total(sums, MU_GRADIENT)


@inlined
def _total(sums: Floats, i: int) -> float:
    t = BLOCK * i
    even = (sums[t] + sums[t + 4]) + (sums[t + 2] + sums[t + 6])
    total: float = even + ((sums[t + 1] + sums[t + 5]) + (sums[t + 3] + sums[t + 7]))
    return total


@inlined
def _rows_of_d(work: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    return work[D + MU], work[D + OMEGA], work[D + ALPHA], work[D + BETA], work[D + GAMMA]
