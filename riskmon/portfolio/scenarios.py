"""What a stress scenario is. The settings loader imports this, so it must not import numpy."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import numpy as np

FactorKind = Literal["price", "fx", "yield", "spread", "volatility"]
SHOCK_DAYS = 20  # business days over which a stated or a reverse move is taken to come about

# The names that shock every factor of a kind, and that kind.
GROUPS = {
    "equity": "price",
    "commodities": "price",
    "currencies": "fx",
    "rates": "yield",
    "spreads": "spread",
    "volatility": "volatility",
}
# A fund's own worst losses stand beside the scenarios, under these names and titles.
OWN_WORST = {
    "worst_day": "Its worst day",
    "worst_20_days": "Its worst 20 days",
    "worst_drawdown": "Its worst drawdown",
}


class Why(IntEnum):
    """Why a scenario has no estimate. The numbers are stored: only ever append."""

    ESTIMATED = 0
    NO_FACTORS = 1
    NOT_REACHED = 2
    NO_SUCH_FACTOR = 3
    POOR_FIT = 4
    SHORT_HISTORY = 5
    SHORT_FACTORS = 6
    NOT_OVER = 7
    NO_CURRENCY = 8
    HOLDINGS = 9
    NO_SPREAD = 10


@dataclass(frozen=True)
class Scenario:
    """The market's moves between two closes, or stated `shocks`.

    A shock is to a factor or to one of GROUPS: a return for a price or an exchange rate, and else
    a difference, both as fractions. "currencies" moves all others against the fund's own. Factors
    that are not shocked follow those that are, unless they are to `hold_still`.
    """

    name: str
    title: str
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    shocks: tuple[tuple[str, float], ...] = ()
    hold_still: bool = False
    stated: str = ""  # the shocks as they were written

    @property
    def days(self) -> int:
        """The business days that it takes."""
        import numpy as np

        if self.start is None or self.end is None:
            return SHOCK_DAYS
        return max(int(np.busday_count(self.start, self.end)), 1)
