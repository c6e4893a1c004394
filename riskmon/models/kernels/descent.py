"""Descent to a local minimum of the cost, by damped Newton steps within linear constraints.

Far from a minimum the expected Hessian is used (Fisher scoring), near one the exact Hessian. A
step that disappoints is not shortened, which stalls on a constraint, but solved again with
more damping.
"""

import math
from typing import NamedTuple

import numpy as np

from riskmon.basics.arrays import Bools, Floats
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
    """Minimise the cost of `x` over the `free` parameters; constraints @ theta >= minimums."""

    logarithmic: bool
    x: Floats
    start: float
    free: Bools
    constraints: Floats
    minimums: Floats


class Scratch(NamedTuple):
    """Arrays that every descent reuses, so that none allocates."""

    work: Floats
    gradient: Floats
    step: Floats
    trial: Floats
    hessian: Floats
    metric: Floats  # what damping adds to the Hessian: an earlier expected Hessian
    damped: Floats
    system: Floats
    slack: Floats
    held: Bools  # the constraints that the last step ended on
    touching: Bools  # the constraints that the proposed step ends on


@inlined
def new_scratch(days: int, constraints: int) -> Scratch:
    return Scratch(
        new_work(days),
        np.empty(SIZE),
        np.empty(SIZE),
        np.empty(SIZE),
        np.empty((SIZE, SIZE)),
        np.empty((SIZE, SIZE)),
        np.empty((SIZE, SIZE)),
        np.empty(SYSTEM_SHAPE),
        np.empty(constraints),
        np.empty(constraints, np.bool_),
        np.empty(constraints, np.bool_),
    )


@inlined
def descend(
    problem: Problem, scratch: Scratch, theta: Floats, best: Floats, best_so_far: float
) -> tuple[float, float, bool]:
    """Move `theta`; return its cost, the recursion's last value, and whether it converged.

    A descent that is joining the minimum `best`, or is too slow ever to overtake it, is dropped
    with an infinite cost.
    """
    value = _cost(problem, theta, scratch)
    last = scratch.work[STATE, len(problem.x)]
    for constraint in range(len(scratch.held)):
        scratch.held[constraint] = False
    damping, gain, pace = _FIRST_DAMPING, math.inf, 1.0
    exact = hold_mu = False
    for steps in range(_MAX_STEPS if value < math.inf else 0):
        # Heavy damping is a sign that the metric is out of date; one Fisher step renews it.
        exact = gain < _NEAR and (damping < 1 or not exact or problem.logarithmic)
        _expand(problem, scratch, theta, exact, hold_mu, steps == 0)
        gain, at_once = 0.0, True
        while damping < _MAX_DAMPING:
            promise, leaves_constraint = _propose(problem, scratch, theta, damping)
            if promise < math.inf:
                if best_so_far < value and promise < 5 and _reaches(scratch, best):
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
        if settled and not (leaves_constraint and gain > -1e-9):
            # |u| gives EGARCH a kink wherever mu equals a return. Stuck on one, hold mu there.
            if at_once or hold_mu or not problem.logarithmic:
                return value, last, True
            _cost(problem, theta, scratch)
            hold_mu, damping = True, 0.0
        if gain > 0.35 * promise:
            damping /= _DAMPING_FACTOR
        pace = 0.7 * pace + 0.3 * min(gain, 1.0)
        if steps >= 10 and gain < 1 and value - best_so_far > 30 * pace:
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
    x, start, constraints = problem.x, problem.start, problem.constraints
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
    for constraint in range(len(constraints)):
        scratch.slack[constraint] = _slack(problem, constraint, theta)
        if exact and scratch.held[constraint]:
            # At a minimum on a constraint the cost may curve downwards across it. Stiffening that
            # direction makes the Hessian positive without changing a step along the constraint.
            stiffness = 0.0
            for i in range(SIZE):
                stiffness += (
                    1e4 * metric[i, i] * constraints[constraint, i] * constraints[constraint, i]
                )
            for i in range(SIZE):
                for j in range(SIZE):
                    hessian[i, j] += (
                        stiffness * constraints[constraint, i] * constraints[constraint, j]
                    )


@inlined
def _propose(
    problem: Problem, scratch: Scratch, theta: Floats, damping: float
) -> tuple[float, bool]:
    """Set the trial point; return the gain its slope promises and whether it leaves a constraint.

    The promise is infinite if this much damping gives no usable step.
    """
    damped, step, touching = scratch.damped, scratch.step, scratch.touching
    for i in range(SIZE):
        for j in range(SIZE):
            damped[i, j] = scratch.hessian[i, j] + damping * scratch.metric[i, j]
    for constraint in range(len(touching)):
        touching[constraint] = scratch.held[constraint]
    if not constrained_step(
        damped, scratch.gradient, problem.constraints, scratch.slack, touching, step, scratch.system
    ):
        return math.inf, False
    promise, leaves_constraint = 0.0, False
    for i in range(SIZE):
        promise -= scratch.gradient[i] * step[i]
        scratch.trial[i] = theta[i] + step[i]
    for constraint in range(len(touching)):
        if _slack(problem, constraint, scratch.trial) < -1e-11:  # a near-singular system
            return math.inf, False
        leaves_constraint |= scratch.held[constraint] and not touching[constraint]
    return promise, leaves_constraint


@inlined
def _slack(problem: Problem, constraint: int, theta: Floats) -> float:
    slack: float = -problem.minimums[constraint]
    for i in range(SIZE):
        slack += problem.constraints[constraint, i] * theta[i]
    return slack


@inlined
def _reaches(scratch: Scratch, best: Floats) -> bool:
    trial, distance = scratch.trial, 0.0
    for i in range(SIZE):
        for j in range(SIZE):
            distance += scratch.damped[i, j] * (trial[i] - best[i]) * (trial[j] - best[j])
    return distance < _SAME_MINIMUM


@inlined
def _accept(scratch: Scratch, theta: Floats) -> None:
    for i in range(SIZE):
        theta[i] = scratch.trial[i]
    for constraint in range(len(scratch.held)):
        scratch.held[constraint] = scratch.touching[constraint]
