"""What the readers hand on: checked tables, and the rows they had to leave out."""

import datetime
from dataclasses import dataclass

from riskmon.arrays import Days, Floats, Ints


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


@dataclass(frozen=True)
class HoldingsTable:
    """Rows sorted by date, then security, and unique."""

    date: Days
    security: tuple[str, ...]
    weight: Floats  # fractions of NAV; negative for a short position
    issues: tuple[Issue, ...]
    understood: tuple[str, ...]
