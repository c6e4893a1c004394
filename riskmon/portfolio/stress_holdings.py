"""Stress estimates of a fund with holdings: its revaluation under each scenario."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from riskmon.basics.arrays import Bools, Floats
from riskmon.portfolio.book import Book
from riskmon.portfolio.factor_history import (
    LEAST_STEPS,
    STEP,
    WINDOW,
    FactorHistory,
    Observations,
    weekdays,
)
from riskmon.portfolio.holdings import Reason, Rules
from riskmon.portfolio.market import MISSING, Market
from riskmon.portfolio.observed import Past
from riskmon.portfolio.regression import regress
from riskmon.portfolio.replay import coverage_of
from riskmon.portfolio.revalue import Moves, Revaluation, revalue
from riskmon.portfolio.scenarios import SHOCK_DAYS, Scenario, Why
from riskmon.portfolio.stress import Estimates, Reverse, margins, reverse_of, scenario_moves

MarketBetween = Callable[[np.datetime64, np.datetime64], Market]  # episodes may lie far back

_LEAST_EXPLAINED = 0.25  # of the variance of the securities that have to follow the factors
_IMMATERIAL = 0.1  # of the fund's variance, or of its exposure
_DISTANCES = np.geomspace(0.25, 100, 28)  # in deviations; where the reverse test looks for its loss


def estimate_from_holdings(
    history: FactorHistory,
    book: Book,
    market: Market,
    markets: MarketBetween,
    as_of: np.datetime64,
    scenarios: Sequence[Scenario],
    rules: Rules,
    loss: float | None = None,
    *,
    ahead: bool = False,
) -> Estimates | Reason:
    """The return in each scenario of the book of `as_of`, with a part for each holding.

    In an episode, a security that was priced throughout takes its own move. Otherwise it follows
    the factors by regression, whose residuals give the range. `loss` asks for a reverse test.
    """
    fund = _Stressed(history, book, market, as_of, rules)
    if reason := coverage_of(fund.seen, market, as_of, rules)[1]:
        return reason
    factors, why = scenario_moves(history, scenarios, as_of, book.currency, ahead=ahead)
    prices = np.zeros((len(book.names), len(scenarios)))
    residual = np.zeros(len(scenarios))
    for column, scenario in enumerate(scenarios):
        dated = scenario.start is not None
        if why[column] == Why.NOT_OVER or (why[column] and not dated):
            continue
        lacking = Why(why[column]) or (Why.NOT_REACHED if dated else Why.SHORT_FACTORS)
        moves = factors[:, column]
        own = fund.lived(scenario, markets) if dated else fund.indexes(moves)
        found = fund.completed(own, moves, lacking, dated) if fund.reached(moves) else lacking
        if isinstance(found, Why):
            why[column] = found
        else:
            why[column], (prices[:, column], residual[column]) = Why.ESTIMATED, found
    result = fund.revalued(prices, factors)
    value, margin = np.where(why, np.nan, result.total), margins(residual, scenarios)
    fit = np.where(why, np.nan, np.maximum(1 - residual / fund.variance, 0.0))
    spread = np.maximum(1 + value, 0.0)
    low, high = value + spread * np.expm1(-margin), value + spread * np.expm1(margin)
    parts = np.where(why, np.nan, result.parts)
    reverse = fund.reverse(loss) if loss else None
    return Estimates(why, value, low, high, fit, book.holdings.codes, parts, reverse)


class _Stressed:
    """A book with p names, and how they moved with F factors over the window."""

    def __init__(
        self, history: FactorHistory, book: Book, market: Market, as_of: np.datetime64, rules: Rules
    ) -> None:
        self.history, self.book, self.as_of, self.rules = history, book, as_of, rules
        self.dates = weekdays(as_of, WINDOW)
        self.seen = Past.of(market, [book], self.dates, rules.max_price_age).seen_by(book)
        self.columns = {name: column for column, name in enumerate(history.names)}
        self.gross = book.gross[book.priced]
        self._indexes = {
            row: self.columns[name]
            for row, name in enumerate(book.names)
            if name in self.columns and history.factors[name].kind == "price"
        }
        self._slopes: dict[bytes, Floats] = {}

    def revalued(self, prices: Floats, factors: Floats) -> Revaluation:
        """Under the names' returns (p, k) and the factors' moves (F, k), in logarithms."""
        moves = self.history.as_returns(factors)
        named = {name: moves[self.columns[name]] for name in self.book.factors}
        return revalue(self.book, Moves(prices, named, np.zeros(prices.shape[1])))

    def reached(self, moves: Floats) -> bool:
        """Whether the moves (F,) cover the curves, spreads and currencies that matter."""
        known = {name: np.isfinite(moves[self.columns[name]]) for name in self.book.factors}
        lacks = np.zeros(len(self.book.gross), dtype=np.bool_)
        for rows, _, names in self.book.needs:
            lacks[rows] |= not any(known[name] for name in names)
        risky = self.book.gross[~self.book.riskless].sum()
        return bool(self.book.gross[lacks].sum() <= _IMMATERIAL * risky)

    def lived(self, episode: Scenario, markets: MarketBetween) -> Floats:
        """Each name's return (p,) in an episode, or else its proxy's, or NaN."""
        proxies, count = self.book.proxies, len(self.book.names)
        dates = np.array([episode.start, episode.end])
        names = [*self.book.names, *proxies.values()]
        returns, states = markets(*dates).returns(names, dates, self.rules.max_price_age)
        found = np.where(states == MISSING, np.nan, returns)[:, 0]
        own, rows = found[:count], [*proxies]
        own[rows] = np.where(np.isnan(own[rows]), found[count:], own[rows])
        return own

    def indexes(self, moves: Floats) -> Floats:
        """The returns (p,) of the names that are factors themselves, and NaN for the others."""
        own = np.full(len(self.book.names), np.nan)
        own[[*self._indexes]] = np.expm1(moves[[*self._indexes.values()]])
        return own

    def completed(
        self, own: Floats, moves: Floats, lacking: Why, dated: bool
    ) -> tuple[Floats, float] | Why:
        """The returns (p,) with each NaN estimated, and the five-day variance left unexplained."""
        unknown, known = np.isnan(own), np.isfinite(moves)
        if not self.gross[unknown].any():
            return np.where(unknown, 0.0, own), 0.0
        if not known.any() and self.gross[unknown].sum() > self.book.gross.sum() / 2:
            return lacking  # as below, but without fitting anything
        explained = residual = 0.0
        guesses = np.zeros(len(own))
        if len(self._sample[0]) >= LEAST_STEPS * STEP:
            explained, residual = self._fit(unknown, known)
            logs = self._slopes_on(known) @ np.where(known, moves, 0.0)
            guesses = np.expm1(np.minimum(logs, 50))
            if explained >= _LEAST_EXPLAINED:
                return np.where(unknown, guesses, own), residual
            if self._fit(unknown, np.ones(len(moves), np.bool_))[0] < _LEAST_EXPLAINED:
                lacking = Why.POOR_FIT if (known & self._observed.usable).any() else lacking
        else:
            residual, lacking = self.variance, Why.SHORT_HISTORY
        if dated and (others := self.gross[~unknown]).sum() >= self.gross[unknown].sum():
            return np.where(unknown, others @ own[~unknown] / others.sum(), own), residual
        if residual < _IMMATERIAL**2 * self.variance:
            return np.where(unknown, guesses, own), residual
        return lacking

    @cached_property
    def _filled(self) -> Moves:
        return self.seen.filled(self._open)

    @cached_property
    def _open(self) -> Bools:
        """The days on which enough returns are known to fill in the others."""
        known = self.seen.known_exposure
        return known >= 0.25 * float(known.max())

    @cached_property
    def _whole(self) -> Bools:
        closed = np.append(
            0, ~self._open | (self.seen.known_exposure == 0) & self.gross.any()
        ).cumsum()
        whole: Bools = closed[STEP:] == closed[:-STEP]
        return whole

    def _five_days(self, returns: Floats) -> Floats:
        """Daily returns (n, WINDOW) as overlapping five-day log returns (T, n), less the means."""
        levels = np.zeros((len(returns), WINDOW + 1))
        np.log1p(np.maximum(returns, -0.999)).cumsum(axis=1, out=levels[:, 1:])
        sums = (levels[:, STEP:] - levels[:, :-STEP]).T[self._whole]
        centred: Floats = sums - sums.sum(axis=0) / max(len(sums), 1)
        return centred

    @cached_property
    def variance(self) -> float:
        """Of the fund's five-day return; never 0."""
        total = self._five_days(revalue(self.book, self._filled).total[None])
        return max(float((total * total).sum()) / max(len(total), 1), 1e-20)

    @cached_property
    def _observed(self) -> Observations:
        return self.history.observed(
            self.dates[:-STEP][self._whole], self.dates[STEP:][self._whole]
        )

    @cached_property
    def _sample(self) -> tuple[Floats, Floats, Floats]:
        """The names' returns (T, p), covariances (p, F) with the factors, and variances (p,)."""
        returns = self._five_days(self._filled.prices)
        count = max(len(returns), 1)
        return returns, returns.T @ self._observed.moves / count, (returns**2).sum(axis=0) / count

    @cached_property
    def _deltas(self) -> Floats:
        """What a fall of each name's price (p,) costs the fund, for each unit of it."""
        fall = self.revalued(np.full((len(self.gross), 1), -0.1), np.zeros((len(self.columns), 1)))
        deltas: Floats = fall.parts[self.book.priced, 0] / -0.1
        return deltas

    def _slopes_on(self, known: Bools) -> Floats:
        """The slopes (p, F). Each name has the factors of all together, and any of its own."""
        if (key := known.tobytes()) not in self._slopes:
            (returns, cross, variance), (_, usable, covariance) = self._sample, self._observed
            basket, count = returns @ self.gross, len(returns) / STEP
            whole = (self.gross @ cross)[None], np.array([basket @ basket / len(basket)])
            common = regress(covariance, *whole, count, usable & known).slopes[0] != 0
            fits = regress(covariance, cross, variance, count, usable & known, common)
            self._slopes[key] = fits.slopes
        return self._slopes[key]

    def _fit(self, rows: Bools, known: Bools) -> tuple[float, float]:
        """The explained share of some names' joint variance, and the fund's residual one."""
        sizes = np.where(rows, [self.gross, self._deltas], 0.0).T
        returns = self._sample[0] @ sizes
        residuals = returns - self._observed.moves @ (self._slopes_on(known).T @ sizes)
        whole, (left, residual) = (returns[:, 0] ** 2).mean(), (residuals**2).mean(axis=0)
        return float(1 - left / whole) if whole else 0.0, float(residual)

    def reverse(self, loss: float) -> Reverse | None:
        """The nearest move that loses `loss`: along the steepest way down, or with options also
        along each factor's own, since a loss may then lie on both sides."""
        _, usable, covariance = self.history.recent(self.as_of)
        covariance = covariance * np.outer(usable, usable) * (SHOCK_DAYS / STEP)
        moves = np.where(usable, 0.0, np.nan)
        found = self.completed(self.indexes(moves), moves, Why.POOR_FIT, dated=False)
        if isinstance(found, Why) or not usable.any() or not self.reached(moves):
            return None
        slopes = np.zeros((len(self.gross), len(usable)))
        if len(self._indexes) < len(self.gross) and len(self._sample[0]) >= LEAST_STEPS * STEP:
            slopes = self._slopes_on(usable).copy()
        slopes[[*self._indexes]] = np.eye(len(usable))[[*self._indexes.values()]]

        def total(moves: Floats) -> Floats:
            return self.revalued(np.expm1(np.minimum(slopes @ moves, 50)), moves).total

        nudges = 1e-5 * np.eye(len(usable))
        harms = ((total(-nudges) - total(nudges)) * usable / 2e-5)[:, None]
        if self.book.options:
            harms = np.hstack([harms, np.eye(len(usable)), -np.eye(len(usable))])
        best: tuple[float, Floats, Floats] | None = None
        for harm in harms.T:
            if (variance := harm @ covariance @ harm) < 1e-18:
                continue
            way = covariance @ harm / np.sqrt(variance)
            distance = _first_loss(total, way, loss, best[0] if best else np.inf)
            if distance < (best[0] * (1 - 1e-6) if best else np.inf):
                best = distance, distance * way, harm
        return best and reverse_of(self.history, self.as_of, loss, best[1], best[2], best[0])


def _first_loss(total: Callable[[Floats], Floats], way: Floats, loss: float, most: float) -> float:
    """How far along `way` (F,) the fund's `total` first loses `loss`; infinite if not by `most`."""
    grid = np.append(0, _DISTANCES[: np.searchsorted(_DISTANCES, most) + 1])
    for _ in range(4):
        returns = total(np.outer(way, grid))
        if not (far := int((returns <= -loss).argmax())):
            return np.inf
        ends, grid = grid[[far, far - 1]], np.linspace(grid[far - 1], grid[far], 9)
    return float(np.interp(-loss, returns[[far, far - 1]], ends))
