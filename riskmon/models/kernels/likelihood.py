"""Maximum likelihood for the GARCH family, and the variances that a set of parameters implies."""

import math

import numpy as np

from riskmon.arrays import Bools, Floats, Ints
from riskmon.models.kernels import egarch, gjr
from riskmon.models.kernels.compiler import kernel
from riskmon.models.kernels.quadratic import SYSTEM_SHAPE, constrained_step
from riskmon.models.kernels.vectors import MU, SIZE

_MAX_STEPS = 60
_CONVERGED = 1e-4
_NEAR = 2.0
_WORK_ROWS = 3


@kernel
def variance_paths(
    logarithmic: bool, x: Floats, counts: Ints, thetas: Floats, starts: Floats
) -> Floats:
    """(k, width + 1): column t is the variance known before day t, up to column `counts[i]`.

    Later columns hold 1. A path that explodes is infinite throughout.
    """
    paths = np.empty((len(counts), x.shape[1] + 1))
    work = np.empty((_WORK_ROWS, x.shape[1] + 1))
    for row in range(len(counts)):
        n = counts[row]
        value = _cost(logarithmic, x[row, :n], thetas[row], starts[row], work)
        for t in range(paths.shape[1]):
            if t > n:
                paths[row, t] = 1.0
            elif logarithmic:
                paths[row, t] = math.exp(work[0, t]) if value < math.inf else math.inf
            else:
                paths[row, t] = work[0, t]
    return paths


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
def local_optima(
    logarithmic: bool,
    x: Floats,
    counts: Ints,
    starts: Floats,
    guesses: Floats,
    free: Bools,
    walls: Floats,
    limits: Floats,
) -> tuple[Floats, Floats, Floats, Bools]:
    """Descend from each of g guesses, moving the `free` parameters within walls theta >= limits.

    Returns the parameters (k, g, 5) and, each (k, g), the cost, the next day's variance, and
    whether the descent converged.
    """
    shape = (len(counts), len(guesses))
    thetas = np.empty((*shape, SIZE))
    costs, variances, converged = np.empty(shape), np.empty(shape), np.empty(shape, np.bool_)
    work = np.empty((_WORK_ROWS, x.shape[1] + 1))
    for row in range(len(counts)):
        n = counts[row]
        for guess in range(len(guesses)):
            theta = thetas[row, guess]
            for i in range(SIZE):
                theta[i] = guesses[guess, i]
            costs[row, guess], last, converged[row, guess] = _descend(
                logarithmic, x[row, :n], starts[row], theta, free, walls, limits, work
            )
            variances[row, guess] = math.exp(last) if logarithmic else last
    return thetas, costs, variances, converged


@kernel
def _cost(logarithmic: bool, x: Floats, theta: Floats, start: float, work: Floats) -> float:
    return egarch.cost(x, theta, start, work) if logarithmic else gjr.cost(x, theta, start, work)


@kernel
def _descend(
    logarithmic: bool,
    x: Floats,
    start: float,
    theta: Floats,
    free: Bools,
    walls: Floats,
    limits: Floats,
    work: Floats,
) -> tuple[float, float, bool]:
    gradient, step, trial = np.empty(SIZE), np.empty(SIZE), np.empty(SIZE)
    hessian, expected = np.empty((SIZE, SIZE)), np.empty((SIZE, SIZE))
    model, system = np.empty((SIZE, SIZE)), np.empty(SYSTEM_SHAPE)
    room, touching = np.empty(len(limits)), np.empty(len(limits), np.bool_)
    value = _cost(logarithmic, x, theta, start, work)
    last = work[0, len(x)]
    if not value < math.inf:
        return math.inf, 0.0, False
    exact, hold_mu = value < -math.inf, False
    for _ in range(_MAX_STEPS):
        if logarithmic:
            egarch.derivatives(x, theta, start, work, exact, gradient, hessian)
        else:
            gjr.derivatives(x, theta, start, work, exact, gradient, hessian)
        for i in range(SIZE):
            if not free[i] or (i == MU and hold_mu):
                for j in range(SIZE):
                    hessian[i, j] = hessian[j, i] = expected[i, j] = expected[j, i] = 0.0
                gradient[i], hessian[i, i], expected[i, i] = 0.0, 1.0, 1.0
        if not exact:
            for i in range(SIZE):
                for j in range(SIZE):
                    expected[i, j] = hessian[i, j]
                expected[i, i] = expected[i, i] * (1 + 1e-7) + 1e-9
        for wall in range(len(limits)):
            room[wall], touching[wall] = -limits[wall], False
            for i in range(SIZE):
                room[wall] += walls[wall, i] * theta[i]
        if not constrained_step(expected, gradient, walls, room, touching, step, system):
            return value, last, False
        if exact:
            for wall in range(len(limits)):
                touching[wall] = touching[wall] and room[wall] < 1e-10
                if touching[wall]:
                    stiffness = 0.0
                    for i in range(SIZE):
                        stiffness += 100 * expected[i, i] * walls[wall, i] * walls[wall, i]
                    for i in range(SIZE):
                        for j in range(SIZE):
                            hessian[i, j] += stiffness * walls[wall, i] * walls[wall, j]
            for share in (0.0, 0.1, 0.3, 0.6, 0.85, 1.0):
                for i in range(SIZE):
                    for j in range(SIZE):
                        model[i, j] = (1 - share) * hessian[i, j] + share * expected[i, j]
                if constrained_step(model, gradient, walls, room, touching, step, system):
                    break
        promise = 0.0
        for i in range(SIZE):
            promise -= gradient[i] * step[i]
        if promise < _CONVERGED:
            return value, last, True
        length = 1.0
        while True:
            for i in range(SIZE):
                trial[i] = theta[i] + length * step[i]
            gain = value - _cost(logarithmic, x, trial, start, work)
            if gain > 0.1 * length * promise and gain < math.inf:
                break
            length *= 0.3
            if length * promise < _CONVERGED / 10:
                gain = 0.0
                break
        if gain > 0:
            for i in range(SIZE):
                theta[i] = trial[i]
            value, last = value - gain, work[0, len(x)]
        elif hold_mu or not logarithmic:
            return value, last, False
        else:
            _cost(logarithmic, x, theta, start, work)
        if logarithmic and exact and length < 0.1 and gain < 1e-3:
            hold_mu = True
        exact = gain < _NEAR
    return value, last, False
