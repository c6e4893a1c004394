"""A stored VaR from holdings, as the pages and the mail show it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple


class HoldingShare(NamedTuple):
    """One holding of a VaR from holdings. The shares of a fund's holdings add up to 1."""

    security: str
    name: str | None
    sector: str | None
    currency: str | None
    weight: float
    share: float


@dataclass(frozen=True)
class HoldingsRisk:
    """A one-day VaR from holdings and what it is made of, or the `reason` why there is none."""

    model: str
    level: float
    as_of: date
    portfolio_date: date
    priced: float  # shares of gross exposure, as are the next two
    filled: float
    unpriced: float
    reason: str | None
    notes: str | None
    var: float | None
    net_assets: float | None  # on `portfolio_date`
    currency: str | None
    by_risk: Sequence[float] | None  # shares, in the order of portfolio.revalue.RISKS
    holdings: Sequence[HoldingShare]  # the largest share first
