"""Maximum likelihood for the GARCH family, and the variances that a set of parameters implies.

Row i of `x` (k, width) is a window of `counts[i]` days, in units of its own deviation.
"""

import math

import numpy as np

from riskmon.basics.arrays import Bools, Floats, Ints
from riskmon.models.kernels import egarch, gjr
from riskmon.models.kernels.compiler import kernel
from riskmon.models.kernels.descent import Problem, descend, new_scratch
from riskmon.models.kernels.sums import INVERSE, STATE, new_work
from riskmon.models.kernels.vectors import MU, SIZE

MIN_SIGMA, MAX_SIGMA = 0.02, 20.0  # tomorrow's sigma, as a multiple of the window's deviation


@kernel
def filter_rows(
    logarithmic: bool,
    x: Floats,
    counts: Ints,
    thetas: Floats,
    starts: Floats,
    least: float,
    most: float,
) -> tuple[Floats, Floats]:
    """Each day's error over the sigma known before it (k, width), and the next day's sigma (k,).

    Sigmas are held between `least` and `most`. A recursion that explodes gives a next sigma of 0.
    """
    rows, width = x.shape
    residuals, next_sigmas = np.zeros((rows, width)), np.zeros(rows)
    work = new_work(width)
    for row in range(rows):
        n, theta = counts[row], thetas[row]
        if not logarithmic:
            gjr.cost(x[row, :n], theta, starts[row], work)
        elif egarch.cost(x[row, :n], theta, starts[row], work) == math.inf:
            continue
        for t in range(n):
            sigma = 1 / work[INVERSE, t] if logarithmic else math.sqrt(max(work[STATE, t], 0.0))
            residuals[row, t] = (x[row, t] - theta[MU]) / min(max(sigma, least), most)
        variance = math.exp(work[STATE, n]) if logarithmic else max(work[STATE, n], 0.0)
        next_sigmas[row] = min(max(math.sqrt(variance), least), most)
    return residuals, next_sigmas


@kernel
def recursion_starts(x: Floats, counts: Ints) -> Floats:
    """(k,): a mean of each row's first 75 squares, the earliest weighing most, as in `arch`."""
    starts = np.empty(len(counts))
    for row in range(len(counts)):
        weight, weights, total = 1.0, 0.0, 0.0
        for t in range(min(counts[row], 75)):
            total += weight * x[row, t] * x[row, t]
            weights += weight
            weight *= 0.94
        starts[row] = max(total / weights, 1e-6)
    return starts


@kernel
def likeliest_fits(
    logarithmic: bool,
    x: Floats,
    counts: Ints,
    starts: Floats,
    guesses: Floats,
    usual: int,
    nudges: Floats,
    free: Bools,
    constraints: Floats,
    minimums: Floats,
) -> tuple[Floats, Floats, Bools, Bools]:
    """The likeliest sound end of several descents.

    They start from the first `usual` guesses, from the others while no end is sound, and lastly
    from a converged best fit with its mu shifted by each of `nudges`.

    Sound means a sigma within the bounds and a likelihood no worse than a constant variance's.
    Returns the parameters (k, 5) and, each (k,): the cost, infinite if nothing was sound; whether
    the fit is a converged one from the usual guesses, with nothing likelier refused; and whether
    any descent converged.
    """
    rows = len(counts)
    thetas, costs = np.zeros((rows, SIZE)), np.empty(rows)
    regular, any_converged = np.empty(rows, np.bool_), np.empty(rows, np.bool_)
    scratch, theta = new_scratch(x.shape[1], len(constraints)), np.empty(SIZE)
    for row in range(rows):
        problem = Problem(
            logarithmic, x[row, : counts[row]], starts[row], free, constraints, minimums
        )
        best, best_cost, refused_cost = thetas[row], math.inf, math.inf
        regular[row] = any_converged[row] = False
        for attempt in range(len(guesses) + len(nudges)):
            nudged = attempt >= len(guesses)
            wanted = regular[row] if nudged else attempt < usual or best_cost == math.inf
            if not wanted:
                continue
            for i in range(SIZE):
                theta[i] = best[i] if nudged else guesses[attempt, i]
            if nudged:
                theta[MU] += nudges[attempt - len(guesses)]
            best_so_far = math.inf if nudged else best_cost
            cost, last, converged = descend(problem, scratch, theta, best, best_so_far)
            any_converged[row] |= converged
            variance = math.exp(last) if logarithmic else last
            if not (MIN_SIGMA**2 <= variance <= MAX_SIGMA**2 and cost <= counts[row] / 2 + 0.01):
                refused_cost = min(refused_cost, cost)
            elif cost < best_cost:
                best_cost, regular[row] = cost, converged and (nudged or attempt < usual)
                for i in range(SIZE):
                    best[i] = theta[i]
        costs[row] = best_cost
        regular[row] &= best_cost <= refused_cost
    return thetas, costs, regular, any_converged
