"""What the readers hand on: checked tables, and the rows they had to leave out."""

import datetime
from dataclasses import dataclass, replace
from itertools import compress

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
    """Rows sorted by fund, then date, and unique; NAVs are finite and positive. May be empty."""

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


@dataclass(frozen=True)
class HoldingsTable:
    """Rows sorted by date, then security, and unique."""

    date: Days
    security: tuple[str, ...]
    weight: Floats  # fractions of NAV; negative for a short position
    issues: tuple[Issue, ...]
    understood: tuple[str, ...]

    def only(self, keep: Bools) -> "HoldingsTable":
        """The table with just these rows."""
        security = tuple(compress(self.security, keep))
        return replace(self, date=self.date[keep], security=security, weight=self.weight[keep])
