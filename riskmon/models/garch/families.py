"""The GARCH family: what each member may move, within which bounds, and from where."""

import math
from dataclasses import dataclass

import numpy as np

from riskmon.basics.arrays import Floats

Constraint = tuple[float, float, float, float, float, float]


@dataclass(frozen=True, eq=False)
class Family:
    """Parameters are (mu, omega, alpha, beta, gamma), for a window scaled to unit variance."""

    logarithmic: bool
    asymmetric: bool
    constraints: Floats  # (w, 5): constraints @ parameters >= minimums, as in `arch`
    minimums: Floats  # (w,)
    guesses: Floats  # (g, 5)
    usual: int  # every fit starts from this many guesses; the rest only while no fit is sound
    nudges: Floats  # shifts of mu from which the best fit is tried again


def _family(
    constraints: list[Constraint],
    guesses: list[tuple[float, float, float]],
    spare_guesses: list[tuple[float, float, float]],
    *,
    logarithmic: bool = False,
    asymmetric: bool = True,
) -> Family:
    def with_unit_variance(alpha: float, beta: float, gamma: float) -> list[float]:
        omega = 0.0 if logarithmic else 1 - alpha - beta - gamma / 2
        return [0.0, omega, alpha, beta, gamma]

    table = np.array(constraints, dtype=np.float64)
    return Family(
        logarithmic,
        asymmetric,
        table[:, :-1].copy(),
        table[:, -1].copy(),
        np.array([with_unit_variance(*guess) for guess in guesses + spare_guesses]),
        len(guesses),
        # The kinks of |u| leave small bumps along mu, with a maximum on either side.
        np.array([-0.015, 0.015] if logarithmic else []),
    )


_POSITIVE: list[Constraint] = [(0, 1, 0, 0, 0, 1e-8), (0, 0, 1, 0, 0, 0), (0, 0, 0, 1, 0, 0)]

# The likelihood often has two or three maxima, so the guesses, as (alpha, beta, gamma), are an
# ordinary memory, a very long one and a short one. EGARCH, the dearest, does with two.
GARCH = _family(
    [*_POSITIVE, (0, 0, -1, -1, 0, -1)],
    guesses=[(0.1, 0.8, 0), (0.02, 0.97, 0), (0.15, 0.3, 0)],
    spare_guesses=[(0.0, 0.0, 0), (0.5, 0.45, 0)],
    asymmetric=False,
)
GJR = _family(
    [*_POSITIVE, (0, 0, 1, 0, 1, 0), (0, 0, -1, 0, 0, -1), (0, 0, -1, -1, -0.5, -1)],
    guesses=[(0.05, 0.8, 0.1), (0.01, 0.97, 0.02), (0.1, 0.3, 0.1)],
    spare_guesses=[(0.0, 0.0, 0), (0.5, 0.45, 0)],
)
EGARCH = _family(
    [
        (0, 1, 0, 0, 0, -math.log(1e4)),
        (0, -1, 0, 0, 0, -math.log(1e4)),
        (0, 0, 0, 1, 0, 0),
        (0, 0, 0, -1, 0, -1),
    ],
    guesses=[(0.035, 0.98, -0.05), (0.15, 0.6, 0)],
    spare_guesses=[(0.0, 0.0, 0), (0.5, 0.8, 0)],
    logarithmic=True,
)
