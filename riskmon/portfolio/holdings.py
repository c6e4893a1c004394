"""What a fund holds, and the rules for when that gives a figure.

The settings loader imports this, so it must not import numpy.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    import numpy as np

    from riskmon.basics.arrays import Bools, Days, Floats

# "share" is anything that is valued by its own prices, and "future" includes a swap on a price.
Kind = Literal["share", "cash", "forward", "future", "bond", "bond_future", "option"]
VALUED_AS: dict[str, Kind] = {  # by the kind that a file or a table states
    **dict.fromkeys(("share", "equity", "fund", "other"), "share"),
    **{"cash": "cash", "forward": "forward", "future": "future", "swap": "future"},
    **{"bond": "bond", "option": "option"},
}
Cause = Literal[
    "old_holdings", "old_prices", "old_factors", "unpriced", "short_history", "terms", "currency"
]


class Terms(NamedTuple):
    """What is known of one holding besides its weight. None is unknown.

    Rates, yields and volatilities are fractions a year (0.04), and durations are in years.
    """

    kind: Kind = "share"
    currency: str | None = None  # of its prices or cash flows; by default its factor's or fund's
    prices: str | None = None  # the security or price factor that moves it; by default its code
    proxy: str | None = None  # a security or price factor that stands in for missing returns
    # Of a derivative: the signed value of what it is written on, over net assets. A written option
    # has a negative one, and a bought put a positive one. By default it follows from the weight.
    exposure: float | None = None
    against: str | None = None  # of a forward on one line: the currency sold; by default the fund's
    maturity: np.datetime64 | None = None  # or an option's expiry
    price: float | None = None  # a bond's clean price per 100, or an option's per unit
    coupon: float | None = None
    frequency: int = 2  # coupons a year
    ytm: float | None = None
    duration: float | None = None  # modified or effective
    spread_duration: float | None = None
    convexity: float | None = None
    spread: str | None = None  # its spread factor; by default the one nearest its own spread
    credit: bool | None = None  # False for a government's bond; by default judged by its yield
    call: bool | None = None  # False for a put
    strike: float | None = None
    spot: float | None = None  # the underlying's price; by default from the market
    volatility: float | None = None
    volatility_factor: str | None = None
    dividend_yield: float = 0.0
    delta: float | None = None  # per unit bought, so a put's is negative

    def by_duration(self) -> Terms:
        """These terms, but a future or swap with a duration is one on interest rates."""
        on_rates = self.kind == "future" and self.duration
        return self._replace(kind="bond_future") if on_rates else self


SHARE = Terms()


@dataclass(frozen=True, eq=False)
class Holdings:
    """A portfolio of m holdings, valued at the close of `date`.

    Weights are values over net assets, of any sign. Without `terms`, each holding is a share in the
    fund's currency, except that one with the code CASH is cash. Keep the order the same from run
    to run, since the last bits of a sum depend on it.
    """

    date: np.datetime64
    codes: tuple[str, ...]
    weights: Floats  # (m,)
    terms: tuple[Terms, ...] = ()  # m of them, or none
    currency: str | None = None  # the fund's, if its file names it


@dataclass(frozen=True, eq=False)
class FundHistory:
    """A fund's portfolios and the dates of its NAVs, both ascending.

    `gaps` (n,) marks the dates that end an interval to be left out of a window; by default those
    of over 45 days. Without a `currency`, a portfolio has its own, or that of nearly all it holds.
    """

    dates: Days  # (n,)
    portfolios: Sequence[Holdings]
    currency: str | None = None
    gaps: Bools | None = None


@dataclass(frozen=True)
class Rules:
    """When there is too little to go on. Ages are in calendar days."""

    min_coverage: float = 0.9  # of gross exposure, priced or filled in
    max_holdings_age: int = 45
    max_price_age: int = 7  # of prices and of factors


RULES = Rules()


@dataclass(frozen=True)
class Reason:
    """Why there is no figure: a name for programs, and sentences that end with the remedy."""

    cause: Cause
    text: str


class Coverage(NamedTuple):
    """Shares of gross exposure, which add up to 1.

    A holding with a current price is `priced` on the window's days on which it has a return, and
    `filled` on the others. One with no current price, or without a factor that it needs, is
    `unpriced`, and so is any part of the fund that the holdings do not list.
    """

    priced: float
    filled: float
    unpriced: float
