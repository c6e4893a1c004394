"""The one function that values a portfolio under market moves.

The window, the hypothetical return, the drift of weights and every stress scenario are calls of it.
Sums are taken by `einsum`, since a matrix product's last bits depend on threads and memory.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskmon.basics.arrays import Floats, Ints
from riskmon.portfolio.book import Bonds, Book, Options
from riskmon.portfolio.instruments import option_value
from riskmon.portfolio.market import Curve, Route

RISKS = ("price", "currency", "rates", "spread", "volatility")
PRICE, CURRENCY, RATES, SPREAD, VOLATILITY = range(len(RISKS))


class Moves(NamedTuple):
    """k sets of market moves for one book.

    Prices and exchange rates move by returns, other factors by differences. A yield whose move is
    NaN follows its neighbours on the curve, and any other such factor stands still; whoever makes
    the moves must account for those.
    """

    prices: Floats  # (len(book.names), k), finite
    factors: Mapping[str, Floats]  # (k,) for each of book.factors
    days: Floats  # (k,), over which bonds accrue


class Leg(NamedTuple):
    """What one kind of risk adds to the return of some holdings: `sizes` times `unit`."""

    risk: int
    rows: Ints  # (n,)
    sizes: Floats  # (n,)
    unit: Floats  # (n, k)


@dataclass(frozen=True, eq=False)
class Revaluation:
    """The returns of m holdings under k sets of moves, as fractions of net assets."""

    shape: tuple[int, int]
    legs: list[Leg]

    @cached_property
    def total(self) -> Floats:
        """The fund's return (k,)."""
        total = np.zeros(self.shape[1])
        for leg in self.legs:
            total += np.einsum("i,ij->j", leg.sizes, leg.unit)
        return total

    @property
    def parts(self) -> Floats:
        """Each holding's part (m, k) of it."""
        parts = np.zeros(self.shape)
        for leg in self.legs:
            parts[leg.rows] += leg.sizes[:, None] * leg.unit
        return parts

    def weighted(self, weights: Floats) -> tuple[Floats, Floats]:
        """The sum over the moves, with weights (k,): by holding (m,), and by each of `RISKS`."""
        by_holding, by_risk = np.zeros(self.shape[0]), np.zeros(len(RISKS))
        for leg in self.legs:
            sums = leg.sizes * np.einsum("ij,j->i", leg.unit, weights)
            by_holding[leg.rows] += sums
            by_risk[leg.risk] += sums.sum()
        return by_holding, by_risk


def revalue(book: Book, moves: Moves) -> Revaluation:
    """What the book would gain under each set of moves."""
    exposures, count = book.exposures, len(book.linear)
    shape = (len(exposures), len(moves.days))
    legs = [Leg(PRICE, book.linear, exposures[book.linear], moves.prices[:count])]
    for bonds in book.bonds:
        legs += _bond_legs(bonds, exposures[bonds.rows], moves)
    if options := book.options:
        legs += _option_legs(options, exposures[options.rows], moves.prices[count:], moves)
    if book.foreign:
        worth = Revaluation(shape, legs).parts
        worth += _in_own_currency(book)[:, None]
        for rows, route, sign in book.foreign:
            unit = worth[rows] * currency_moves(route, moves.factors)
            legs.append(Leg(CURRENCY, rows, np.full(len(rows), float(sign)), unit))
    return Revaluation(shape, legs)


def moved(book: Book, moves: Moves) -> Book | None:
    """The book after one set of moves and no trades, or None if the fund is then worth nothing."""
    result = revalue(book, moves)
    if (growth := 1 + result.total[0]) <= 0:
        return None
    local = Revaluation(result.shape, [leg for leg in result.legs if leg.risk != CURRENCY])
    exposures, options = book.exposures + local.parts[:, 0], book.options
    if options:
        rise = np.maximum(1 + moves.prices[len(book.linear) :, 0], 1e-9)
        exposures[options.rows] = book.exposures[options.rows] * rise
        options = options._replace(
            strike=options.strike / rise,
            years=options.years - moves.days[0] / 365,
            volatility=options.volatility + _volatility_moves(options, moves)[:, 0],
        )
    for rows, route, sign in book.foreign:
        if sign > 0:
            exposures[rows] *= 1 + currency_moves(route, moves.factors)
    weights = book.weights + result.parts[:, 0]
    return replace(book, weights=weights / growth, exposures=exposures / growth, options=options)


def currency_moves(route: Route, factors: Mapping[str, Floats]) -> Floats:
    """The returns (k,) of the currency at the start of a route, in the one at its end."""
    growth = np.ones(1)
    for name, power in route:
        own = 1 + _or_still(factors[name])
        growth = growth * own if power > 0 else growth / own
    return growth - 1


def _in_own_currency(book: Book) -> Floats:
    amounts = np.where(book.unfunded, 0.0, book.exposures)
    if book.options:
        amounts[book.options.rows] = book.weights[book.options.rows]
    return amounts


def _or_still(moves: Floats) -> Floats:
    return np.where(np.isnan(moves), 0.0, moves)


def _bond_legs(bonds: Bonds, sizes: Floats, moves: Moves) -> list[Leg]:
    nodes = _curve_moves(bonds.curve, moves.factors)
    place = np.interp(bonds.life, bonds.curve.years, np.arange(len(nodes)))
    below = place.astype(np.int64)
    change = np.diff(nodes, axis=0, append=nodes[-1:])[below]
    change *= (place - below)[:, None]
    change += nodes[below]
    # Past its lowest point the parabola would have a bond gain from a further rise in yields.
    turn = np.divide(
        bonds.duration, bonds.convexity, np.full(len(sizes), np.inf), where=bonds.convexity > 0
    )
    np.minimum(change, np.where(turn > 0, turn, np.inf)[:, None], out=change)
    unit = change * (bonds.convexity / 2)[:, None]
    unit -= bonds.duration[:, None]
    unit *= change
    unit += np.multiply.outer(bonds.carry / 365, moves.days)
    legs = [Leg(RATES, bonds.rows, sizes, unit)]
    if bonds.spread:
        widening = np.multiply.outer(-bonds.spread_duration, _or_still(moves.factors[bonds.spread]))
        legs.append(Leg(SPREAD, bonds.rows, sizes, np.maximum(widening, -1 - unit)))
    return legs


def _curve_moves(curve: Curve, factors: Mapping[str, Floats]) -> Floats:
    """The moves (nodes, k), with unknown ones interpolated between the known."""
    nodes = np.array([factors[name] for name in curve.names])
    known = np.isfinite(nodes)
    for column in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
        own = known[:, column]
        nodes[:, column] = np.interp(curve.years, curve.years[own], nodes[own, column])
    return _or_still(nodes)


def _volatility_moves(options: Options, moves: Moves) -> Floats:
    still = np.zeros(len(moves.days))
    names = options.volatility_factors
    return _or_still(np.array([moves.factors[name] if name else still for name in names]))


def _option_legs(options: Options, sizes: Floats, returns: Floats, moves: Moves) -> list[Leg]:
    def value(spot: Floats, volatility: Floats) -> Floats:
        sign, strike, years = options.sign[:, None], options.strike[:, None], options.years[:, None]
        rate, dividends = options.rate[:, None], options.dividend_yield[:, None]
        return option_value(sign, spot, strike, years, volatility, rate, dividends)

    volatility = options.volatility[:, None]
    after_price = value(1 + returns, volatility)
    after_both = value(1 + returns, volatility + _volatility_moves(options, moves))
    return [
        Leg(PRICE, options.rows, sizes, after_price - value(np.ones((1, 1)), volatility)),
        Leg(VOLATILITY, options.rows, sizes, after_both - after_price),
    ]
