"""The GARCH family: what each member may move, within which limits, and from where."""

import math
from dataclasses import dataclass

import numpy as np

from riskmon.arrays import Floats

Wall = tuple[float, float, float, float, float, float]


@dataclass(frozen=True, eq=False)
class Family:
    """Parameters are (mu, omega, alpha, beta, gamma), for a window scaled to unit variance."""

    logarithmic: bool
    asymmetric: bool
    walls: Floats  # (w, 5): walls @ parameters >= limits, the same region as in `arch`
    limits: Floats  # (w,)
    guesses: Floats  # (g, 5): every fit starts from all of these
    spare_guesses: Floats  # (s, 5): tried when no sound fit came from the others


def _family(
    walls: list[Wall],
    guesses: list[tuple[float, float, float]],
    spare_guesses: list[tuple[float, float, float]],
    *,
    logarithmic: bool = False,
    asymmetric: bool = True,
) -> Family:
    def with_unit_variance(alpha: float, beta: float, gamma: float) -> list[float]:
        omega = 0.0 if logarithmic else 1 - alpha - beta - gamma / 2
        return [0.0, omega, alpha, beta, gamma]

    table = np.array(walls, dtype=np.float64)
    return Family(
        logarithmic,
        asymmetric,
        table[:, :-1].copy(),
        table[:, -1].copy(),
        np.array([with_unit_variance(*guess) for guess in guesses]),
        np.array([with_unit_variance(*guess) for guess in spare_guesses]),
    )


_POSITIVE: list[Wall] = [(0, 1, 0, 0, 0, 1e-8), (0, 0, 1, 0, 0, 0), (0, 0, 0, 1, 0, 0)]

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
    guesses=[(0.2, 0.9, -0.05), (0.05, 0.98, 0), (0.2, 0.5, 0)],
    spare_guesses=[(0.0, 0.0, 0), (0.5, 0.8, 0)],
    logarithmic=True,
)
