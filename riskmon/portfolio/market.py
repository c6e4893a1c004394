"""Securities' returns and factors' levels, and their moves between any dates."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from riskmon.basics.arrays import Codes, Days, Floats, Ints
from riskmon.portfolio.scenarios import FactorKind

Route = tuple[tuple[str, int], ...]  # exchange rates to multiply (1) or divide (-1) by

# How well a move is known. It is LATE if it starts from an older price than its interval does,
# UNCHANGED if there is no price within the interval, and MISSING if it cannot be told at all.
EXACT, LATE, UNCHANGED, MISSING = range(4)
_NEVER = -(2**30)  # the day of the last price, before there is one
_MOST_KEPT = 2  # sets of dates for which all returns are kept


@dataclass(frozen=True, eq=False)
class Prices:
    """A security's return since its previous price, by ascending date; NaN where there is none.

    `levels` are the prices as quoted. Only an option on it that states no spot needs them.
    """

    dates: Days
    returns: Floats
    levels: Floats | None = None


@dataclass(frozen=True, eq=False)
class Factor:
    """A market factor's finite levels, by ascending date.

    Yields, spreads and volatilities are fractions (0.04), and move by differences. Prices and
    exchange rates move by ratios. An exchange rate is in units of `currency` for one of `base`.
    """

    kind: FactorKind
    dates: Days
    values: Floats
    currency: str | None = None
    base: str | None = None  # of an exchange rate
    years: float | None = None  # of a yield: its maturity
    underlying: str | None = None  # of a volatility: the security or price factor that it is of
    commodity: bool = False  # of a price: False for an index of shares

    @property
    def by_ratio(self) -> bool:
        return self.kind in ("price", "fx")

    def levels(self, dates: Days, max_age: int) -> Floats:
        """The last level by each of the dates, or NaN if that is over `max_age` days old."""
        return _last_known(self.dates, self.values, dates, max_age)

    def moves(self, dates: Days, max_age: int) -> Floats:
        """The move (n - 1,) from each of n dates to the next; NaN where it is unknown."""
        levels = self.levels(dates, max_age)
        if not self.by_ratio:
            return levels[1:] - levels[:-1]
        levels[levels <= 0] = np.nan
        return levels[1:] / levels[:-1] - 1

    def states(self, dates: Days, max_age: int) -> Codes:
        """How well each of `moves` is known."""
        days = np.append(_NEVER, self.dates.astype(np.int64))
        last = days[np.searchsorted(self.dates, dates, side="right")]
        states = _states(last, dates.astype(np.int64), max_age)
        states[np.isnan(self.moves(dates, max_age))] = MISSING
        return states


@dataclass(frozen=True, eq=False)
class Market:
    """Securities and factors by name. Share one between funds: it lays its prices out only once.

    It may reach past the dates that are asked about, which see nothing later than themselves.
    """

    prices: Mapping[str, Prices] = field(default_factory=dict)
    factors: Mapping[str, Factor] = field(default_factory=dict)

    def returns(self, names: Sequence[str], dates: Days, max_age: int) -> tuple[Floats, Codes]:
        """Securities' or price factors' returns from each of n dates to the next, and their states.

        Both have shape (names, n - 1). A return that is MISSING is 0.
        """
        table, key = self._table, (dates.tobytes(), max_age)
        rows = np.array([table.rows.get(name, 0) for name in names], dtype=np.int64)
        # Funds mostly ask about the same dates. Once that has cost as much, work them out for all.
        self._asked[key] += len(rows)
        if self._asked[key] <= len(table.growth):
            return self._returns_of(rows, dates, max_age)
        if key not in self._for_all:
            if len(self._for_all) >= _MOST_KEPT:
                self._for_all.clear()
                self._asked.clear()
            self._for_all[key] = self._returns_of(np.arange(len(table.growth)), dates, max_age)
        returns, states = self._for_all[key]
        return returns[rows], states[rows]

    def _returns_of(self, rows: Ints, dates: Days, max_age: int) -> tuple[Floats, Codes]:
        table, days = self._table, dates.astype(np.int64)
        columns = np.searchsorted(table.days, days, side="right") - 1
        span = slice(columns[0], columns[-1] + 1)
        growth, last, columns = (
            table.growth[rows, span],
            table.last[rows, span],
            columns - span.start,
        )
        steps = np.diff(columns)
        if (steps == 1).all():
            returns = growth[:, 1:] - 1
        elif (
            len(steps) == 1 and steps[0]
        ):  # the same products in the same order as below, but sooner
            returns, last = growth[:, :0:-1].cumprod(axis=1)[:, -1:] - 1, last[:, [0, -1]]
        else:
            returns, last = growth.take(columns[1:], axis=1), last.take(columns, axis=1)
            returns[:, steps == 0] = 1
            for back in range(1, steps.max()):
                longer = np.flatnonzero(steps > back)
                returns[:, longer] *= growth[:, columns[longer + 1] - back]
            returns -= 1
        states = _states(last, days.astype(np.int32), max_age)
        states[np.isnan(returns)] = MISSING
        returns[states == MISSING] = 0
        return returns, states

    def ages(self, names: Sequence[str], day: np.datetime64) -> Ints:
        """Days since each one's last price; more than a million if it has had none."""
        table, today = self._table, day.astype(np.int64)
        rows = [table.rows.get(name, 0) for name in names]
        last = table.last[rows, np.searchsorted(table.days, today, side="right") - 1]
        ages: Ints = today - last.astype(np.int64)
        return ages

    def level(self, name: str, day: np.datetime64, max_age: int) -> float:
        """A security's price or a factor's level on a day, or NaN."""
        if (own := self.prices.get(name)) is not None and own.levels is not None:
            return float(_last_known(own.dates, own.levels, np.array([day]), max_age)[0])
        factor = self.factors.get(name)
        return np.nan if factor is None else float(factor.levels(np.array([day]), max_age)[0])

    def on(self, day: np.datetime64, max_age: int) -> "Quotes":
        """The factors that have a level on a day."""
        if (day, max_age) not in self._quotes:
            days = np.array([day])
            found = {name: f.levels(days, max_age)[0] for name, f in sorted(self.factors.items())}
            levels = {name: float(level) for name, level in found.items() if np.isfinite(level)}
            self._quotes[day, max_age] = Quotes({n: self.factors[n] for n in levels}, levels)
        return self._quotes[day, max_age]

    @cached_property
    def _quotes(self) -> dict[tuple[np.datetime64, int], "Quotes"]:
        return {}

    @cached_property
    def _asked(self) -> Counter[tuple[bytes, int]]:
        return Counter()

    @cached_property
    def _for_all(self) -> dict[tuple[bytes, int], tuple[Floats, Codes]]:
        return {}

    @cached_property
    def _table(self) -> "_Table":
        indexes = {name: _as_prices(f) for name, f in self.factors.items() if f.kind == "price"}
        own = {name: prices for name, prices in self.prices.items() if len(prices.dates)}
        return _Table.of(indexes | own)


@dataclass(frozen=True, eq=False)
class Curve:
    """One currency's yields on a day, from the shortest to the longest."""

    currency: str | None
    names: tuple[str, ...]
    years: Floats
    levels: Floats


@dataclass(frozen=True, eq=False)
class Quotes:
    """The factors that are current on a day, in order of name. Only these can value a portfolio."""

    factors: Mapping[str, Factor]
    levels: Mapping[str, float]

    def curve(self, currency: str | None) -> Curve | None:
        """A currency's curve. For an unknown currency, the only curve that there is."""
        if currency is None and len(self._curves) == 1:
            return next(iter(self._curves.values()))
        return self._curves.get(currency)

    def spreads(self, currency: str | None) -> dict[str, float]:
        """The levels of a currency's spread factors, and of those that name no currency."""
        return {
            name: self.levels[name]
            for name, factor in self.factors.items()
            if factor.kind == "spread" and factor.currency in (currency, None)
        }

    def volatility_of(self, underlying: str | None) -> str | None:
        """The volatility factor of a security or index, or else one that is of nothing special."""
        found = {f.underlying: n for n, f in self.factors.items() if f.kind == "volatility"}
        return found.get(underlying, found.get(None))

    def route(self, currency: str | None, into: str | None) -> Route | None:
        """The fewest exchange rates that convert one currency into another, if any do."""
        routes: dict[str | None, Route] = {currency: ()}
        reached = [currency]
        for start in reached:
            for name, f in self.factors.items():
                for source, target, power in ((f.base, f.currency, 1), (f.currency, f.base, -1)):
                    if f.kind == "fx" and source == start and target not in routes:
                        routes[target] = (*routes[start], (name, power))
                        reached.append(target)
        return routes.get(into)

    @cached_property
    def _curves(self) -> dict[str | None, Curve]:
        nodes: dict[str | None, dict[float, str]] = {}
        for name, factor in self.factors.items():
            if factor.kind == "yield" and factor.years is not None:
                nodes.setdefault(factor.currency, {}).setdefault(factor.years, name)
        curves = {}
        for currency, own in nodes.items():
            names = tuple(own[years] for years in sorted(own))
            levels = np.array([self.levels[name] for name in names])
            curves[currency] = Curve(currency, names, np.array(sorted(own), np.float64), levels)
        return curves


@dataclass(frozen=True, eq=False)
class _Table:
    """Every security on every day on which any has a price. Row 0 and column 0 have none."""

    rows: Mapping[str, int]
    days: Ints
    growth: Floats  # 1 + the return, or 1 without a price
    last: NDArray[np.int32]  # the day of the last price

    @classmethod
    def of(cls, prices: Mapping[str, Prices]) -> "_Table":
        # Securities that share their array of dates are laid out together.
        groups: dict[int, list[int]] = defaultdict(list)
        series = [*prices.values()]
        for index, each in enumerate(series):
            groups[id(each.dates)].append(index)
        own_days = [
            series[own[0]].dates.astype("datetime64[D]").view(np.int64) for own in groups.values()
        ]
        first = min((own[0] for own in own_days if len(own)), default=0)
        used = np.zeros(max((own[-1] for own in own_days if len(own)), default=0) - first + 1, bool)
        for own in own_days:
            used[own - first] = True
        column = np.cumsum(used)
        days = np.append(_NEVER, first + np.flatnonzero(used))
        growth = np.ones((len(prices) + 1, len(days)))
        last = np.full(growth.shape, _NEVER, dtype=np.int32)
        for own, group in zip(own_days, groups.values(), strict=True):
            columns, known = column[own - first], last[0].copy()
            known[columns] = own
            np.maximum.accumulate(known, out=known)
            for index in group:
                growth[index + 1][columns], last[index + 1] = 1 + series[index].returns, known
        return cls({name: row for row, name in enumerate(prices, 1)}, days, growth, last)


def _as_prices(factor: Factor) -> Prices:
    levels = np.append(np.nan, np.where(factor.values > 0, factor.values, np.nan))
    return Prices(factor.dates, levels[1:] / levels[:-1] - 1)


def _last_known(own_dates: Days, values: Floats, dates: Days, max_age: int) -> Floats:
    if not len(own_dates):
        return np.full(len(dates), np.nan)
    last = np.searchsorted(own_dates, dates, side="right") - 1
    recent = (last >= 0) & ((dates - own_dates[last]).astype(np.int64) <= max_age)
    return np.where(recent, values[last], np.nan)


def _states(last: NDArray[np.signedinteger], days: NDArray[np.signedinteger], age: int) -> Codes:
    """The states (..., n - 1) of the moves between n days, given the last price's day on each."""
    old = last < days - age
    states: Codes = (last[..., :-1] < days[:-1]).astype(np.int8)
    states[last[..., 1:] == last[..., :-1]] = UNCHANGED
    states[old[..., 1:] | old[..., :-1]] = MISSING
    return states
