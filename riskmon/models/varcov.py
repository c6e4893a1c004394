"""The variance-covariance model: VaR from what a fund holds, not from its own past returns.

Securities' returns are compounded onto the fund's NAV dates, and a day on which a security did
not trade leaves its price unchanged. An interval is missing for a security if it holds a NaN
return, or if the price at either end is over MAX_PRICE_AGE days old. A security is priced if its
price at `as_of` is that recent and it has 90% of `min_history` intervals in the window. What is
not priced adds no risk, and the priced weights are not scaled up to stand in for it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from math import ceil
from statistics import NormalDist

import numpy as np

from riskmon.basics.arrays import Bools, Days, Floats
from riskmon.models.result import Forecasts
from riskmon.models.spec import ModelSpec

CASH = "CASH"  # a holding of this name, in any case, is riskless unless it has prices
MAX_PRICE_AGE = 14  # days; outlasts the longest market holidays
_LONGEST_INTERVAL = np.timedelta64(45, "D")  # lets monthly funds through
_NAMED_IN_REASON = 3


@dataclass(frozen=True)
class Portfolio:
    """Holdings known from `date` on, as fractions of NAV of any sign and any sum."""

    date: np.datetime64
    securities: tuple[str, ...]
    weights: Floats


@dataclass(frozen=True, eq=False)
class SecurityReturns:
    """The return since the previous price, by ascending price date; NaN where there is none."""

    dates: Days
    returns: Floats


@dataclass(frozen=True)
class Contributions:
    """The m priced holdings at L levels, as fractions of NAV. Components add up to the VaR."""

    securities: tuple[str, ...]
    weights: Floats  # (m,)
    standalone: Floats  # (m, L)
    component: Floats  # (m, L)


@dataclass(frozen=True)
class Varcov:
    """One entry for each `as_of`. A reason is given where too little of the fund was priced."""

    forecasts: Forecasts
    coverage: Floats
    reasons: list[str | None]
    contributions: list[Contributions | None]


@dataclass(frozen=True)
class _Aligned:
    """A security on the fund's NAV dates: the return up to each, and whether its price is fresh."""

    returns: Floats
    fresh: Bools


# By NAV dates and gaps, then by security and its prices.
Alignments = dict[bytes, dict[tuple[str, SecurityReturns | None], _Aligned]]


def varcov(
    spec: ModelSpec,
    levels: Sequence[float] | Floats,
    nav_dates: Days,
    first: int,
    portfolios: Sequence[Portfolio],
    securities: Mapping[str, SecurityReturns],
    gaps: Bools | None = None,
    shared: Alignments | None = None,
) -> Varcov:
    """Forecasts as of each of nav_dates[first:], from `portfolios` in order of date.

    Give `spec.window` NAV dates before `first`, or all there are; a row then has the same bits
    in any batch. `gaps` marks the NAV dates that end an interval to be left out; by default those
    of over 45 days. Coverage is the priced gross weight over the whole gross weight, or over 1 if
    the holdings list less than that. Calls for funds with the same dates and prices save work if
    they are given one `shared`.
    """
    normal = NormalDist()
    z = np.array([normal.inv_cdf(level) for level in levels])
    shortfall = np.array([normal.pdf(q) for q in z]) / (1 - np.asarray(levels))
    rows = max(len(nav_dates) - first, 0)
    made, sigma, coverage = np.zeros(rows, dtype=np.bool_), np.zeros(rows), np.zeros(rows)
    reasons: list[str | None] = [None] * rows
    contributions: list[Contributions | None] = [None] * rows

    if gaps is None:
        gaps = np.diff(nav_dates, prepend=nav_dates[:1]) > _LONGEST_INTERVAL
    held_from = np.array([portfolio.date for portfolio in portfolios], dtype="datetime64[D]")
    in_force = np.searchsorted(held_from, nav_dates[first:], side="right") - 1
    needed = max(2, ceil(9 * spec.returns_needed / 10))
    aligned = ({} if shared is None else shared).setdefault(
        nav_dates.tobytes() + gaps.tobytes(), {}
    )
    for index in np.unique(in_force[in_force >= 0]):
        portfolio = portfolios[int(index)]
        own = [
            aligned.get(key) or aligned.setdefault(key, _align(*key, nav_dates, gaps))
            for name in portfolio.securities
            for key in [(name, securities.get(name))]
        ]
        shape = (len(own), len(nav_dates))
        returns = np.reshape([each.returns for each in own], shape)
        fresh = np.reshape([each.fresh for each in own], shape)
        for row in np.flatnonzero(in_force == index).tolist():
            day = first + row
            window = returns[:, max(day - spec.window, 0) + 1 : day + 1]
            priced = (fresh[:, day] > 0) & (np.isfinite(window).sum(axis=1) >= needed)
            gross = np.abs(portfolio.weights)
            # Rounded so that weights of 0.6 and 0.3 cover 90%.
            coverage[row] = round(gross[priced].sum() / max(gross.sum(), 1.0), 9)
            if day < spec.returns_needed:
                continue
            if coverage[row] < spec.min_coverage:
                reasons[row] = _reason(portfolio, priced, coverage[row], spec.min_coverage)
                continue
            weights = portfolio.weights[priced]
            sigma[row], alone, component = _decompose(window[priced], weights)
            names = tuple(compress(portfolio.securities, priced.tolist()))
            contributions[row] = Contributions(
                names, weights, np.outer(alone, z), np.outer(component, z)
            )
            made[row] = True

    fit = np.zeros(rows, dtype=np.int8)
    forecasts = Forecasts(made, np.outer(sigma, z), np.outer(sigma, shortfall), fit)
    return Varcov(forecasts, coverage, reasons, contributions)


def _align(name: str, security: SecurityReturns | None, nav_dates: Days, gaps: Bools) -> _Aligned:
    days = len(nav_dates)
    if security is not None and (start := _start_of(nav_dates, security.dates)) is not None:
        returns = 1 + security.returns[start : start + days] - 1  # rounded as if compounded
        returns[0] = returns[gaps] = np.nan
        return _Aligned(returns, _always(days))
    growth = np.ones(days)
    if security is None or not len(security.dates):
        fresh = np.full(days, name.upper() == CASH)
    else:
        interval = np.searchsorted(nav_dates, security.dates)
        inside = (interval > 0) & (interval < days)
        np.multiply.at(growth, interval[inside], 1 + security.returns[inside])
        latest = np.searchsorted(security.dates, nav_dates, side="right") - 1
        age = nav_dates - security.dates[latest]
        fresh = (latest >= 0) & (age <= np.timedelta64(MAX_PRICE_AGE, "D"))
    usable = np.zeros(days, dtype=np.bool_)
    usable[1:] = fresh[:-1] & fresh[1:] & ~gaps[1:]
    return _Aligned(np.where(usable, growth - 1, np.nan), fresh)


@lru_cache(maxsize=16)
def _always(days: int) -> Bools:
    return np.ones(days, dtype=np.bool_)


def _start_of(nav_dates: Days, dates: Days) -> int | None:
    """Where the NAV dates begin among a security's, if it has a price on just those days."""
    start = int(dates.view(np.int64).searchsorted(nav_dates.view(np.int64)[0]))
    return start if dates[start : start + len(nav_dates)].tobytes() == nav_dates.tobytes() else None


def _decompose(returns: Floats, weights: Floats) -> tuple[float, Floats, Floats]:
    """sqrt(w' C w), and each holding's own and component deviation, from returns (m, n).

    A missing return counts as the security's mean, and the others are scaled to keep its sample
    variance. So C = D D' is positive semi-definite and never has to be formed. Plain sums are
    used because a matrix product's last bits depend on threads and memory alignment.
    """
    known = np.isfinite(returns)
    count = known.sum(axis=1)
    if known.all():
        deviations = returns - (returns.sum(axis=1) / count)[:, None]
    else:
        mean = np.where(known, returns, 0.0).sum(axis=1) / count
        deviations = np.where(known, returns - mean[:, None], 0.0)
    deviations *= (weights / np.sqrt(count - 1))[:, None]
    fund = deviations.sum(axis=0)
    sigma = float(np.sqrt((fund * fund).sum()))
    alone = np.sqrt((deviations * deviations).sum(axis=1))
    component = (deviations * fund).sum(axis=1) / sigma if sigma else np.zeros(len(weights))
    return sigma, alone, component


def _reason(portfolio: Portfolio, priced: Bools, coverage: float, needed: float) -> str:
    gross = np.abs(portfolio.weights)
    unpriced = [i for i in np.argsort(-gross, kind="stable") if gross[i] and not priced[i]]
    # Rounded down, so that 89.96% does not read as the 90% that was needed.
    share = np.floor(round(coverage * 1000, 6)) / 10
    sentences = [
        f"Only {share:g}% of the fund is priced in the holdings of {portfolio.date}, "
        f"and {needed * 100:g}% is needed."
    ]
    if unpriced:
        largest = ", ".join(
            f"{portfolio.securities[i]} ({portfolio.weights[i]:.1%})"
            for i in unpriced[:_NAMED_IN_REASON]
        )
        others = len(unpriced) - _NAMED_IN_REASON
        more = f" and {others} more" if others > 0 else ""
        sentences.append(
            f"Prices are missing, too few or out of date for {largest}{more}; "
            "load them with `riskmon prices`."
        )
    if round(gross.sum(), 9) < needed:
        sentences.append(
            f"The holdings add up to {gross.sum():.1%} of NAV; list the rest, with cash as {CASH}."
        )
    return " ".join(sentences)
