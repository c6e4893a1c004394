"""What the readers hand on: checked tables, and the rows they had to leave out."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from riskmon.basics.arrays import Bools, Days, Floats, Ints

UNCHECKED = (
    "Yahoo's adjusted prices can count a capital gain twice. Download the prices again with "
    "auto_adjust=False"
)


@dataclass(frozen=True)
class Issue:
    """A row that was left out or changed. `detail` holds no file name and no line."""

    fund: str | None
    date: datetime.date | None
    kind: str
    detail: str
    line: int | None


@dataclass(frozen=True)
class NavTable:
    """Rows sorted by fund, then date, and unique; NAVs are finite and positive. May be empty.

    It also carries securities' prices, and market factors, whose values may have any sign.
    """

    codes: tuple[str, ...]  # sorted; every code has at least one row
    fund: Ints  # index into codes
    date: Days
    nav: Floats
    distribution: Floats | None  # per old unit, 0 where blank; None without such a column
    split: Floats | None  # new units per old, 1 where blank; None without such a column
    line: Ints
    adjusted: bool  # a vendor's back-adjusted price, which a later download may rescale
    issues: tuple[Issue, ...]
    understood: tuple[str, ...]
    unchecked: Bools | None = None  # an adjusted price meets a capital gain: see UNCHECKED
    left_out: tuple[str, ...] = ()  # the headers of columns with figures that were not read
    payout_plans: tuple[str, ...] = ()  # codes that pay out, while the file has no payouts

    def row_codes(self) -> list[str]:
        return [self.codes[index] for index in self.fund.tolist()]

    def only(self, keep: Bools) -> "NavTable":
        """The table with just these rows."""
        present, fund = np.unique(self.fund[keep], return_inverse=True)
        return replace(
            self,
            codes=tuple(self.codes[index] for index in present),
            fund=fund.astype(np.int64),
            date=self.date[keep],
            nav=self.nav[keep],
            distribution=None if self.distribution is None else self.distribution[keep],
            split=None if self.split is None else self.split[keep],
            line=self.line[keep],
            unchecked=None if self.unchecked is None else self.unchecked[keep],
        )


# What can be known of a holding. Rates are fractions, durations years, and money is in the
# fund's currency. TERMS describe the security, and FIGURES change from day to day.
TEXT_TERMS = (
    *("name", "isin", "cusip", "sedol", "ticker", "kind", "currency", "counter_currency"),
    *("sector", "country", "option_type", "underlying", "proxy", "spread"),
)
TERMS = (*TEXT_TERMS, "coupon", "strike", "multiplier", "maturity")
SENSITIVITIES = ("duration", "spread_duration", "ytm", "volatility", "delta")
FIGURES = (
    *("quantity", "price", "market_value", "notional", "exposure", "underlying_price"),
    *SENSITIVITIES,
)

Details = Mapping[str, Sequence[Any]]  # by field, a value or None for each row


@dataclass(frozen=True)
class NetAssets:
    amount: float | None = None
    currency: str | None = None


@dataclass(frozen=True)
class HoldingsTable:
    """One fund's rows, sorted by date, then security, and unique."""

    date: Days
    security: tuple[str, ...]
    weight: Floats  # fractions of NAV; negative if short
    issues: tuple[Issue, ...]
    understood: tuple[str, ...]
    # Any of TERMS and FIGURES; and shared_ticker, True where other securities have that ticker.
    details: Details = field(default_factory=dict)
    net_assets: Mapping[datetime.date, NetAssets] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()  # sentences on what was stored though it may not be meant
    named: tuple[str, ...] = ()  # the file's own names for the fund, if none is the given one

    def only(self, keep: Bools) -> "HoldingsTable":
        """The table with just these rows."""
        return replace(
            self,
            date=self.date[keep],
            security=tuple(compress(self.security, keep)),
            weight=self.weight[keep],
            details={name: [*compress(values, keep)] for name, values in self.details.items()},
        )


@dataclass(frozen=True)
class SecuritiesTable:
    """What a user states about securities: any of TERMS and SENSITIVITIES."""

    security: tuple[str, ...]  # unique
    details: Details
    understood: tuple[str, ...]
