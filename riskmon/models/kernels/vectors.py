"""Five numbers as a tuple, which stays in registers where an array would go through memory."""

from riskmon.arrays import Floats
from riskmon.models.kernels.compiler import kernel

MU, OMEGA, ALPHA, BETA, GAMMA = range(5)
SIZE = 5

Vector = tuple[float, float, float, float, float]
Matrix = tuple[Vector, Vector, Vector, Vector, Vector]

ZERO: Vector = (0.0, 0.0, 0.0, 0.0, 0.0)


@kernel
def add_scaled(a: Vector, by: float, b: Vector) -> Vector:
    return a[0] + by * b[0], a[1] + by * b[1], a[2] + by * b[2], a[3] + by * b[3], a[4] + by * b[4]


@kernel
def add_outer(total: Matrix, a: Vector, b: Vector) -> Matrix:
    return (
        add_scaled(total[0], a[0], b),
        add_scaled(total[1], a[1], b),
        add_scaled(total[2], a[2], b),
        add_scaled(total[3], a[3], b),
        add_scaled(total[4], a[4], b),
    )


@kernel
def store_derivatives(
    slope: Vector, mu_slope: float, half: Matrix, mu_half: Vector, gradient: Floats, hessian: Floats
) -> None:
    """Write out the sums of a pass, with mu's own terms; a Hessian is half plus its transpose."""
    for i in range(SIZE):
        gradient[i] = slope[i]
        for j in range(SIZE):
            hessian[i, j] = half[i][j] + half[j][i]
    gradient[MU] += mu_slope
    for i in range(SIZE):
        hessian[MU, i] += mu_half[i]
        hessian[i, MU] += mu_half[i]
