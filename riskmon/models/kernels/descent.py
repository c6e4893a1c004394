"""Descent to a local minimum of the cost, by damped Newton steps that respect the walls exactly.

Far from a minimum the expected Hessian is used (Fisher scoring), near one the exact Hessian. A
step that disappoints is not shortened, which stalls on a wall, but solved again with more damping.
"""

import math
from typing import NamedTuple

import numpy as np

from riskmon.arrays import Bools, Floats
from riskmon.models.kernels import egarch, gjr
from riskmon.models.kernels.compiler import inlined
from riskmon.models.kernels.quadratic import SYSTEM_SHAPE, constrained_step
from riskmon.models.kernels.sums import STATE, new_work
from riskmon.models.kernels.vectors import MU, SIZE

_MAX_STEPS = 100
_FIRST_DAMPING, _DAMPING_FACTOR, _MAX_DAMPING = 0.5, 3.0, 1e12
# In units of log-likelihood:
_NEGLIGIBLE = 1e-4  # a step that promises less ends the descent
_NEAR = 2.0  # after a smaller gain, the exact Hessian is used
_SAME_MINIMUM = 0.3  # a squared distance, measured by the Hessian


class Problem(NamedTuple):
    """Minimise the cost of window `x` over the `free` parameters, with walls theta >= limits."""

    logarithmic: bool
    x: Floats
    start: float
    free: Bools
    walls: Floats
    limits: Floats


class Scratch(NamedTuple):
    work: Floats
    gradient: Floats
    step: Floats
    trial: Floats
    hessian: Floats
    metric: Floats  # what damping adds to the Hessian: an earlier expected Hessian
    damped: Floats
    system: Floats
    room: Floats
    held: Bools  # the walls that the last step ended on
    touching: Bools  # the walls that the proposed step ends on


@inlined
def new_scratch(days: int, walls: int) -> Scratch:
    return Scratch(
        new_work(days),
        np.empty(SIZE),
        np.empty(SIZE),
        np.empty(SIZE),
        np.empty((SIZE, SIZE)),
        np.empty((SIZE, SIZE)),
        np.empty((SIZE, SIZE)),
        np.empty(SYSTEM_SHAPE),
        np.empty(walls),
        np.empty(walls, np.bool_),
        np.empty(walls, np.bool_),
    )


@inlined
def descend(
    problem: Problem, scratch: Scratch, theta: Floats, rival: Floats, rival_cost: float
) -> tuple[float, float, bool]:
    """Move `theta`; return its cost, the recursion's last value, and whether it converged.

    A descent that is joining the minimum `rival`, or is too slow ever to overtake it, is dropped
    with an infinite cost.
    """
    value = _cost(problem, theta, scratch)
    last = scratch.work[STATE, len(problem.x)]
    for wall in range(len(scratch.held)):
        scratch.held[wall] = False
    damping, gain, pace = _FIRST_DAMPING, math.inf, 1.0
    exact = hold_mu = False
    for steps in range(_MAX_STEPS if value < math.inf else 0):
        # Heavy damping is a sign that the metric is out of date; one Fisher step renews it.
        exact = gain < _NEAR and (damping < 1 or not exact or problem.logarithmic)
        _expand(problem, scratch, theta, exact, hold_mu, steps == 0)
        gain, at_once = 0.0, True
        while damping < _MAX_DAMPING:
            promise, leaves_wall = _propose(problem, scratch, theta, damping)
            if promise < math.inf:
                if rival_cost < value and promise < 5 and _reaches(scratch, rival):
                    return math.inf, last, False
                gain = value - _cost(problem, scratch.trial, scratch)
                settled = promise * (1 + damping if at_once else 1) < _NEGLIGIBLE
                if settled or gain > 0.1 * promise:
                    break
                at_once = False
            damping = max(damping * _DAMPING_FACTOR, 0.1)
        else:
            return value, last, False
        if gain > -1e-9:
            value, last = value - gain, scratch.work[STATE, len(problem.x)]
            _accept(scratch, theta)
        if settled and not (leaves_wall and gain > -1e-9):
            # |u| gives EGARCH a kink wherever mu equals a return. Stuck on one, hold mu there.
            if at_once or hold_mu or not problem.logarithmic:
                return value, last, True
            _cost(problem, theta, scratch)
            hold_mu, damping = True, 0.0
        if gain > 0.35 * promise:
            damping /= _DAMPING_FACTOR
        pace = 0.7 * pace + 0.3 * min(gain, 1.0)
        if steps >= 10 and gain < 1 and value - rival_cost > 30 * pace:
            return math.inf, last, False
    return value, last, False


@inlined
def _cost(problem: Problem, theta: Floats, scratch: Scratch) -> float:
    if problem.logarithmic:
        value = egarch.cost(problem.x, theta, problem.start, scratch.work)
    else:
        value = gjr.cost(problem.x, theta, problem.start, scratch.work)
    return value if math.isfinite(value) else math.inf


@inlined
def _expand(
    problem: Problem, scratch: Scratch, theta: Floats, exact: bool, hold_mu: bool, first: bool
) -> None:
    """Fill in the quadratic model of the cost around theta."""
    gradient, hessian, metric = scratch.gradient, scratch.hessian, scratch.metric
    x, start, walls = problem.x, problem.start, problem.walls
    if problem.logarithmic:
        egarch.derivatives(x, theta, start, scratch.work, exact, gradient, hessian)
    else:
        gjr.derivatives(x, theta, start, scratch.work, exact, gradient, hessian)
    # EGARCH's expected Hessian can grow without bound in one direction, so its first is kept.
    if first or not (exact or problem.logarithmic):
        for i in range(SIZE):
            for j in range(SIZE):
                metric[i, j] = hessian[i, j]
            metric[i, i] += 1e-7 * metric[i, i] + 1e-9
    for i in range(SIZE):
        if not problem.free[i] or (hold_mu and i == MU):
            for j in range(SIZE):
                hessian[i, j] = hessian[j, i] = metric[i, j] = metric[j, i] = 0.0
            gradient[i], hessian[i, i] = 0.0, 1.0
    for wall in range(len(walls)):
        scratch.room[wall] = _room(problem, wall, theta)
        if exact and scratch.held[wall]:
            # At a minimum on a wall the cost may curve downwards across it. Stiffening that
            # direction makes the Hessian positive without changing a step along the wall.
            stiffness = 0.0
            for i in range(SIZE):
                stiffness += 1e4 * metric[i, i] * walls[wall, i] * walls[wall, i]
            for i in range(SIZE):
                for j in range(SIZE):
                    hessian[i, j] += stiffness * walls[wall, i] * walls[wall, j]


@inlined
def _propose(
    problem: Problem, scratch: Scratch, theta: Floats, damping: float
) -> tuple[float, bool]:
    """Set the trial point; return the gain its slope promises and whether it leaves a wall.

    The promise is infinite if this much damping gives no usable step.
    """
    damped, step, touching = scratch.damped, scratch.step, scratch.touching
    for i in range(SIZE):
        for j in range(SIZE):
            damped[i, j] = scratch.hessian[i, j] + damping * scratch.metric[i, j]
    for wall in range(len(touching)):
        touching[wall] = scratch.held[wall]
    if not constrained_step(
        damped, scratch.gradient, problem.walls, scratch.room, touching, step, scratch.system
    ):
        return math.inf, False
    promise, leaves_wall = 0.0, False
    for i in range(SIZE):
        promise -= scratch.gradient[i] * step[i]
        scratch.trial[i] = theta[i] + step[i]
    for wall in range(len(touching)):
        if _room(problem, wall, scratch.trial) < -1e-11:  # rounding in a near-singular system
            return math.inf, False
        leaves_wall |= scratch.held[wall] and not touching[wall]
    return promise, leaves_wall


@inlined
def _room(problem: Problem, wall: int, theta: Floats) -> float:
    room: float = -problem.limits[wall]
    for i in range(SIZE):
        room += problem.walls[wall, i] * theta[i]
    return room


@inlined
def _reaches(scratch: Scratch, rival: Floats) -> bool:
    trial, distance = scratch.trial, 0.0
    for i in range(SIZE):
        for j in range(SIZE):
            distance += scratch.damped[i, j] * (trial[i] - rival[i]) * (trial[j] - rival[j])
    return distance < _SAME_MINIMUM


@inlined
def _accept(scratch: Scratch, theta: Floats) -> None:
    for i in range(SIZE):
        theta[i] = scratch.trial[i]
    for wall in range(len(scratch.held)):
        scratch.held[wall] = scratch.touching[wall]
