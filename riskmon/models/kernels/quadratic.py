"""The step of the optimiser: a small quadratic programme, solved exactly by an active set."""

from riskmon.basics.arrays import Bools, Floats
from riskmon.models.kernels.compiler import inlined
from riskmon.models.kernels.vectors import SIZE

SYSTEM_SHAPE = (2 * SIZE + 1, 2 * SIZE + 2)
_MAX_CHANGES = 20


@inlined
def constrained_step(
    hessian: Floats,
    gradient: Floats,
    constraints: Floats,
    slack: Floats,
    touching: Bools,
    step: Floats,
    system: Floats,
) -> bool:
    """Set `step` to minimise g'd + d'Hd / 2 subject to `constraints` d + `slack` >= 0.

    `touching` marks constraints with no slack at the start, and then those the step ends on.
    `system` is scratch space. False if the Hessian is not positive definite.
    """
    for i in range(SIZE):
        step[i] = 0.0
    for _ in range(_MAX_CHANGES):
        size = _solve_on_constraints(hessian, gradient, constraints, slack, touching, system)
        if size == 0:
            return False
        share, first_hit = 1.0, -1
        for constraint in range(len(slack)):
            if not touching[constraint]:
                now = then = slack[constraint]
                for i in range(SIZE):
                    now += constraints[constraint, i] * step[i]
                    then += constraints[constraint, i] * system[i, size]
                if then < -1e-12 and now < share * (now - then):
                    share, first_hit = max(now, 0.0) / (now - then), constraint
        for i in range(SIZE):
            step[i] += share * (system[i, size] - step[i])
        if first_hit >= 0:
            touching[first_hit] = True
            continue
        pull, loosest, row = 0.0, -1, SIZE
        for constraint in range(len(slack)):
            if touching[constraint]:
                if system[row, size] > pull:
                    pull, loosest = system[row, size], constraint
                row += 1
        if loosest < 0:
            break
        touching[loosest] = False
    return True


@inlined
def _solve_on_constraints(
    hessian: Floats,
    gradient: Floats,
    constraints: Floats,
    slack: Floats,
    touching: Bools,
    system: Floats,
) -> int:
    """Solve the Lagrange equations, and return their number, or 0 if there is no minimum.

    That column of `system` then holds the step, followed by each touched constraint's pull on it.
    """
    size = SIZE
    for constraint in range(len(slack)):
        size += touching[constraint]
    row = SIZE
    for constraint in range(len(slack)):
        if touching[constraint]:
            for i in range(SIZE):
                system[i, row] = constraints[constraint, i]
            for j in range(row, size):
                system[row, j] = 0.0
            system[row, size] = -slack[constraint]
            row += 1
    for i in range(SIZE):
        for j in range(i, SIZE):
            system[i, j] = hessian[i, j]
        system[i, size] = -gradient[i]
    # The matrix is symmetric, so elimination needs its upper triangle only.
    for i in range(size):
        pivot = system[i, i]
        if not (pivot > 0 if i < SIZE else pivot < 0):
            return 0
        for j in range(i + 1, size):
            factor = system[i, j] / pivot
            for k in range(j, size + 1):
                system[j, k] -= factor * system[i, k]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            system[i, size] -= system[i, j] * system[j, size]
        system[i, size] /= system[i, i]
    return size
