"""Why a fund lost, why its VaR moved, whether its NAV fits its holdings, and what a trade does."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskmon.basics.arrays import Bools, Floats
from riskmon.errors import UsageError
from riskmon.models.spec import ModelSpec
from riskmon.models.varcov import CASH
from riskmon.portfolio.book import Book
from riskmon.portfolio.holdings import RULES, SHARE, FundHistory, Holdings, Rules, Terms
from riskmon.portfolio.market import EXACT, MISSING, UNCHANGED, Market
from riskmon.portfolio.observed import Past, books_on
from riskmon.portfolio.replay import (
    DAYS_AT_ONCE,
    Replay,
    forecast_replays,
    replay,
    replay_books,
    simulate_replays,
)
from riskmon.portfolio.revalue import revalue

_USUAL_DAYS = 60
_LEAST_USUAL_DAYS = 20
DEPARTURE_LOOKBACK = _USUAL_DAYS + 1
_DEPARTURE_MULTIPLE = 6.0
_LEAST_DEPARTURE = 0.002
_UNSURE_MULTIPLE = 2.0
_MOST_WEIGHT = 100.0


@dataclass(frozen=True, eq=False)
class Hypothetical:
    """The return into `date` of the portfolio of the NAV date before, as fractions of NAV.

    `unsure` is the gross exposure whose price was absent, or merely repeated, at either end of the
    interval. `guessed` are the codes of the holdings whose return was filled in, largest first.
    """

    date: np.datetime64
    holdings: Holdings
    total: float
    parts: Floats  # (m,), which add up to the total
    unsure: float
    guessed: tuple[str, ...]

    def largest(self, count: int) -> list[tuple[str, float]]:
        """The codes and parts of the holdings that lost most, worst first."""
        worst = np.argsort(self.parts, kind="stable")[:count]
        return [(self.holdings.codes[i], float(self.parts[i])) for i in worst if self.parts[i] < 0]


def hypothetical_returns(
    fund: FundHistory, market: Market, first: int, rules: Rules = RULES
) -> list[Hypothetical | None]:
    """One for each of `fund.dates[first:]`, with the same bits however many are asked for.

    None stands where there was no usable portfolio, or too few of the day's prices are known.
    """
    found: list[Hypothetical | None] = [None] if first == 0 and len(fund.dates) else []
    for start in range(max(first, 1), len(fund.dates), DAYS_AT_ONCE):
        dates = fund.dates[start - 1 : start + DAYS_AT_ONCE]
        pairs = books_on(fund, market, dates[:-1], rules)
        books = [pair[1] if pair and isinstance(pair[1], Book) else None for pair in pairs]
        past = Past.of(market, filter(None, books), dates, rules.max_price_age)
        found += [
            _hypothetical(book, past, day, rules) if book else None
            for day, book in enumerate(books)
        ]
    return found


def _hypothetical(book: Book, past: Past, day: int, rules: Rules) -> Hypothetical | None:
    seen = past.seen_by(book, slice(day, day + 1))
    states, gross = seen.worst_states()[:, 0], book.gross
    unknown = states == MISSING
    unknown[book.priced[[*book.proxies]]] = seen.unknown[[*book.proxies], 0]
    risky = gross[~book.riskless].sum()
    share = (gross[unknown].sum() + book.unlisted) / (gross.sum() + book.unlisted)
    waiting = unknown.copy()
    waiting[book.priced] |= seen.states[:, 0] == UNCHANGED
    for bonds in book.bonds:
        waiting[bonds.rows] |= min(seen.factor_states[n][0] for n in bonds.curve.names) == UNCHANGED
    if round(1 - share, 9) < rules.min_coverage or gross[waiting].sum() > risky / 2:
        return None
    inexact = states != EXACT
    inexact[book.priced] |= seen.moves.prices[:, 0] == 0
    unsure = float(gross[inexact].sum() + book.unlisted)
    rows = sorted(np.flatnonzero(unknown & (gross > 0)), key=lambda row: -gross[row])
    guessed = tuple(book.holdings.codes[row] for row in rows)
    result = revalue(book, seen.filled())
    total, parts = float(result.total[0]), result.parts[:, 0]
    return Hypothetical(past.dates[day + 1], book.holdings, total, parts, unsure, guessed)


class Departures(NamedTuple):
    departs: Bools
    usual: Floats  # the size of the earlier differences, or NaN while there are too few


def departures(actual: Floats, hypothetical: Floats, unsure: Floats) -> Departures:
    """Which of a fund's returns (n,) differ from its holdings' by far more than usual.

    Arguments are by NAV date, with NaN where there is none. A row depends on no more than
    DEPARTURE_LOOKBACK rows before it. A day that only undoes the last one's departure is none.
    """
    difference = actual - hypothetical
    usual, move = _usual(np.abs(difference)), _usual(np.abs(hypothetical))
    move = np.fmax(move, np.abs(hypothetical))
    unsure = np.fmax(unsure, np.append(np.nan, unsure[:-1]))  # a late price catches up next day
    allowed = np.maximum(_DEPARTURE_MULTIPLE * usual, _LEAST_DEPARTURE)
    allowed = allowed + _UNSURE_MULTIPLE * unsure * move + np.abs(hypothetical) / 10
    far = np.abs(difference) > allowed
    undoes = np.zeros(len(far), dtype=np.bool_)
    both = (1 + difference[1:]) * (1 + difference[:-1]) - 1
    undoes[1:] = far[:-1] & (np.abs(both) < np.abs(difference[:-1]) / 2)
    return Departures(far & ~undoes, usual)


def _usual(sizes: Floats) -> Floats:
    """For each row, the size that four in five of the known ones just before it stayed within."""
    before = np.append(np.full(_USUAL_DAYS, np.nan), sizes)
    ordered = np.sort(sliding_window_view(before, _USUAL_DAYS)[:-1], axis=1)
    count = np.isfinite(ordered).sum(axis=1)
    return np.where(
        count >= _LEAST_USUAL_DAYS, ordered[np.arange(len(sizes)), count * 4 // 5], np.nan
    )


class VarChange(NamedTuple):
    """VaRs as fractions of NAV: `before` + `market` + `trades` is `after`."""

    before: float
    market: float
    trades: float
    after: float


def split_change(
    fund: FundHistory,
    market: Market,
    spec: ModelSpec,
    level: float,
    since: np.datetime64,
    as_of: np.datetime64,
    rules: Rules = RULES,
    horizon: int | None = None,
) -> VarChange | None:
    """The change in VaR between two of the fund's dates, or None if either has no VaR.

    The market's part is the change had the fund not traded. With a `horizon`, VaRs are simulated.
    """
    earlier = [own for own in fund.portfolios if own.date <= since]
    waited = rules.max_holdings_age + int((as_of - since).astype(np.int64))
    untraded = replace(fund, portfolios=earlier), replace(rules, max_holdings_age=waited)
    replays = []
    for day, (history, own_rules) in (
        (since, (fund, rules)),
        (as_of, untraded),
        (as_of, (fund, rules)),
    ):
        count = int(np.searchsorted(history.dates, day, side="right"))
        if not count:
            return None
        known = replace(history, dates=history.dates[:count])
        replays += replay(known, market, count - 1, spec, own_rules)
    if not all(own.made for own in replays):
        return None
    before, drifted, after = _vars(spec, level, horizon, replays)
    return VarChange(before, drifted - before, after - drifted, after)


class WhatIf(NamedTuple):
    """A portfolio before and after a trade. A VaR is NaN where its replay was not made."""

    before: Replay
    after: Replay
    var_before: float
    var_after: float


def what_if(
    fund: FundHistory,
    market: Market,
    spec: ModelSpec,
    level: float,
    changes: Mapping[str, float],
    rules: Rules = RULES,
    horizon: int | None = None,
    terms: Mapping[str, Terms] | None = None,
) -> WhatIf:
    """The VaR on the fund's last date, and the VaR with some holdings at new weights.

    A derivative's new weight is its exposure. Cash pays for the trades. A code that is not held is
    a share with prices in the market, unless `terms` says more.
    """
    last = len(fund.dates) - 1
    (before,) = replay(fund, market, last, spec, rules)
    if before.holdings is None:
        raise UsageError("The fund has no holdings yet. Load them with `riskmon holdings`.")
    wider = replace(fund, portfolios=[_widened(before.holdings, changes, terms or {}, market)])
    (pair,) = books_on(wider, market, fund.dates[last:], rules)
    if pair and isinstance(pair[1], Book):
        pair = pair[0], _traded(pair[1], changes)
    (after,) = replay_books(wider, market, last, [pair], spec, rules)
    return WhatIf(before, after, *_vars(spec, level, horizon, [before, after]))


def _vars(spec: ModelSpec, level: float, horizon: int | None, replays: list[Replay]) -> list[float]:
    if horizon is not None:
        return [*map(float, simulate_replays(spec, level, horizon, replays))]
    (made,) = forecast_replays({"": spec}, [level], replays).values()
    return [*map(float, np.where(made.made, made.var[:, 0], np.nan))]


def _widened(
    holdings: Holdings, changes: Mapping[str, float], terms: Mapping[str, Terms], market: Market
) -> Holdings:
    """The holdings with an empty line for each new code, and for cash."""
    known = {*holdings.codes, *terms, *market.prices, CASH}
    known |= {name for name, factor in market.factors.items() if factor.kind == "price"}
    for code, weight in changes.items():
        if code not in known:
            nearest = get_close_matches(code, sorted(known - {CASH}), n=1)
            hint = f"Did you mean {nearest[0]!r}?" if nearest else "Load its prices first."
            raise UsageError(f"The fund does not hold {code!r}, and it has no prices. {hint}")
        if code.upper() == CASH:
            raise UsageError("Cash pays for the trades, so change the other holdings' weights.")
        if not abs(weight) <= _MOST_WEIGHT:
            raise UsageError(f"The weight of {code} is {weight:g}; give a fraction of net assets.")
    new = [code for code in dict.fromkeys([*changes, CASH]) if code not in holdings.codes]
    added = [terms.get(code, SHARE) for code in new]
    added = [own if own.kind in ("share", "bond") else own._replace(exposure=0.0) for own in added]
    return Holdings(
        holdings.date,
        (*holdings.codes, *new),
        np.append(holdings.weights, np.zeros(len(new))),
        (*(holdings.terms or [SHARE] * len(holdings.codes)), *added),
        holdings.currency,
    )


def _traded(book: Book, changes: Mapping[str, float]) -> Book:
    codes, weights, exposures = (
        np.array(book.holdings.codes),
        book.weights.copy(),
        book.exposures.copy(),
    )
    derivative = book.unfunded | book.forwards
    if book.options:
        derivative[book.options.rows] = True
    for code, wanted in changes.items():
        rows = np.flatnonzero(codes == code)  # several lines under one code keep their proportions
        now = exposures[rows].sum()
        sizes = exposures[rows] * (wanted / now) if now else np.full(len(rows), wanted / len(rows))
        scaled = weights[rows] * (wanted / now if now else 0.0)
        weights[rows], exposures[rows] = np.where(derivative[rows], scaled, sizes), sizes
    cash = book.holdings.codes.index(CASH)
    weights[cash] += book.weights.sum() - weights.sum()
    exposures[cash] = weights[cash]
    return replace(book, weights=weights, exposures=exposures)
