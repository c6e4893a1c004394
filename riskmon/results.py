"""Stored results, as the store hands them to the digest and the report.

Returns, VaR and ES are fractions of NAV.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple

from riskmon.backtests.counts import exceeded
from riskmon.basics.arrays import Bools, Days, Floats


@dataclass(frozen=True)
class BacktestState:
    """Where one series stood on a date: the rolling window, then all its history."""

    series_id: int
    model: str
    level: float
    date: date
    n: int
    exceedances: int
    n11: int
    p_uc: float
    p_ind: float
    p_cc: float
    zone: str
    verdict: str
    all_n: int
    all_exceedances: int
    all_verdict: str


@dataclass(frozen=True)
class Track:
    """One series' judged forecasts, oldest first. Arrays (n,), without NaN."""

    as_of: Days
    days: Days  # of the returns
    returns: Floats
    var: Floats
    es: Floats
    p_uc: Floats
    p_ind: Floats
    p_cc: Floats

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, part: slice | Bools) -> "Track":
        return Track(*(column[part] for column in vars(self).values()))

    @property
    def exceeded(self) -> Bools:
        return exceeded(self.returns, self.var)

    @property
    def overshot(self) -> Bools:
        return self.exceeded & (self.returns < 0)


@dataclass(frozen=True)
class Field:
    """The days (n,) on which any of a fund's series was judged; a VaR is NaN where it has none."""

    returns: Floats
    var: dict[int, Floats]  # by series id
    days: Days  # of the returns
    es: dict[int, Floats]


@dataclass(frozen=True)
class Forecast:
    model: str
    level: float
    as_of: date
    var: float
    es: float
    fit: str


@dataclass(frozen=True)
class Loss:
    """A fund's latest return, which need not be negative, beside the VaR that was made for it."""

    fund: str
    fund_id: int
    as_of: date  # of the NAV before
    date: date
    move: float
    counted: bool = True  # false while the return is suspect, or crosses a gap
    var: float | None = None


@dataclass(frozen=True)
class Circumstances:
    """What a reader should know of an exceedance before taking it for an ordinary loss."""

    span: int = 0  # its business days, if NAVs are missing
    adjusted: bool = False  # somebody has said what happened to the NAV
    undoes: date | None = None  # the suspect NAV that it only takes back
    alone: str | None = None  # a clause if its peers did not fall, "" if they did, None without any
    why: str = ""  # a sentence on the holdings that made the loss


@dataclass(frozen=True)
class Fund:
    id: int
    code: str
    last_nav: date
    returns: int
    processed: bool  # by any run
    move: float | None = None  # the return into its last NAV
    counted: bool = True  # false while that is suspect, or if it crosses a gap


@dataclass(frozen=True)
class Holding:
    security: str
    weight: float
    standalone: float
    component: float


@dataclass(frozen=True)
class DataIssue:
    date: date | None
    kind: str
    detail: str
    source: str


@dataclass(frozen=True)
class Review:
    """An acknowledgement, a note or a duty done. An inherited one bears the heir's `alert_id`."""

    action: str
    author: str
    note: str
    made_at: datetime
    alert_id: int | None
    fund: str | None
    date: date | None
    owner: str | None = None  # these three are of an acknowledged breach
    cause: str | None = None
    plan: str | None = None
    duty: str | None = None


@dataclass(frozen=True)
class Intervention:
    """An adjustment or a silence, or the taking back of one."""

    fund: str | None  # None for a silence of every fund
    what: str
    author: str
    approved_by: str | None
    note: str
    made_at: datetime


@dataclass(frozen=True)
class BreachCause:
    """What a fund's holdings say of its breach. A sentence is empty if they say nothing."""

    moved: str  # how trades and the market moved the VaR on its first day
    cause: str | None  # the key of `duties.CAUSES` that this suggests
    contributors: str


@dataclass(frozen=True)
class Evidence:
    """How things stand today for one alert, which may have opened months ago."""

    backtest: BacktestState | None = None
    track: Track | None = None
    challenger: BacktestState | None = None  # the best that passes
    limit: Mapping[str, Any] | None = None  # the facts of a limit alert, and as_of
    returns: int | None = None  # how many the fund has
    holdings: BreachCause | None = None
    closed: bool = False  # the alert ended only because the fund did
    doubt: str = ""  # a sentence on a NAV that may be wrong, and so the cause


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


class BreachSplit(NamedTuple):
    """How the VaR of a fund's holdings moved on a breach's first day, as fractions of NAV."""

    since: date  # the last date on which the fund was within its limit
    days: int  # the VaR's horizon
    before: float
    market: float
    trades: float | None  # None if no portfolio is dated between the two days
