"""The gradient and Hessian of a cost, summed day by day through a variance recursion.

Parameters are (mu, omega, alpha, beta, gamma): mu is kept apart and the other four form a quad.
With d the derivative of a day's variance, the day adds `slope` d to the gradient, and v d' + d v'
to the Hessian for some v. What mu does directly, through the error, is added at the end.
"""

from riskmon.arrays import Floats
from riskmon.models.kernels.compiler import inlined
from riskmon.models.kernels.quad import Quad, add_scaled, lane, quad
from riskmon.models.kernels.vectors import MU

# The gradient by mu and by the rest; the Hessian's row for mu likewise; four rows of v d'.
Sums = tuple[float, Quad, float, Quad, tuple[Quad, Quad, Quad, Quad]]


@inlined
def no_days() -> Sums:
    zero = quad(0.0, 0.0, 0.0, 0.0)
    return 0.0, zero, 0.0, zero, (zero, zero, zero, zero)


@inlined
def add_day(sums: Sums, slope: float, d_mu: float, d: Quad, v_mu: float, v: Quad) -> Sums:
    by_mu, by_rest, mu_mu, mu_rest, rows = sums
    return (
        by_mu + slope * d_mu,
        add_scaled(by_rest, slope, d),
        mu_mu + v_mu * d_mu,
        add_scaled(add_scaled(mu_rest, v_mu, d), d_mu, v),
        (
            add_scaled(rows[0], lane(v, 0), d),
            add_scaled(rows[1], lane(v, 1), d),
            add_scaled(rows[2], lane(v, 2), d),
            add_scaled(rows[3], lane(v, 3), d),
        ),
    )


@inlined
def store(sums: Sums, direct: Quad, gradient: Floats, hessian: Floats) -> None:
    """`direct` is mu's own share of the gradient, then of the Hessian with mu, alpha and gamma."""
    by_mu, by_rest, mu_mu, mu_rest, rows = sums
    gradient[MU] = by_mu + lane(direct, 0)
    hessian[MU, MU] = 2 * mu_mu + lane(direct, 1)
    mu_rest = add_scaled(mu_rest, 1.0, quad(0.0, lane(direct, 2), 0.0, lane(direct, 3)))
    for i in range(4):
        gradient[i + 1] = lane(by_rest, i)
        hessian[MU, i + 1] = hessian[i + 1, MU] = lane(mu_rest, i)
        for j in range(4):
            hessian[i + 1, j + 1] = lane(rows[i], j) + lane(rows[j], i)
