"""Holdings made ready for revaluation: what moves each one, and by how much."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskmon.basics.arrays import Bools, Floats, Ints
from riskmon.portfolio.holdings import Holdings
from riskmon.portfolio.market import Curve, Route


class Bonds(NamedTuple):
    """Bonds and bond futures on one curve with one spread factor. Arrays are (n,)."""

    rows: Ints
    curve: Curve
    spread: str | None
    life: Floats
    duration: Floats
    spread_duration: Floats
    convexity: Floats
    carry: Floats  # a year


class Options(NamedTuple):
    """Options that are revalued in full. Arrays are (n,); a strike is a multiple of the spot."""

    rows: Ints
    sign: Floats
    strike: Floats
    years: Floats
    volatility: Floats
    rate: Floats
    dividend_yield: Floats
    volatility_factors: tuple[str | None, ...]


class Foreign(NamedTuple):
    """Holdings in one currency. The `sign` is -1 for the sold leg of forwards."""

    rows: Ints
    route: Route
    sign: int


@dataclass(frozen=True, eq=False)
class Book:
    """A portfolio's m holdings as arrays. `rows` are indexes into them.

    `names` are the securities and price factors that move the `linear` rows and then the options.
    """

    holdings: Holdings
    currency: str | None  # the fund's
    weights: Floats  # (m,), value over net assets
    exposures: Floats  # (m,), the weight, or what a derivative is written on
    unfunded: Bools  # (m,), futures: only their gain or loss is in their currency
    riskless: Bools  # (m,), cash and forward legs in the fund's currency
    forwards: Bools  # (m,)
    linear: Ints
    names: tuple[str, ...]
    proxies: Mapping[int, str]  # by index into `names`
    bonds: Sequence[Bonds]
    options: Options | None
    foreign: Sequence[Foreign]
    lacking: Mapping[int, str]  # by row: what it cannot be valued without
    notes: tuple[str, ...]

    @cached_property
    def priced(self) -> Ints:
        """The row of each of `names`."""
        return self.linear if self.options is None else np.append(self.linear, self.options.rows)

    @cached_property
    def gross(self) -> Floats:
        """Each holding's part (m,) of the gross exposure, in which a forward counts once."""
        return np.where(self.riskless & self.forwards, 0.0, np.abs(self.exposures))

    @property
    def unlisted(self) -> float:
        """The share of net assets that the holdings cannot account for."""
        return max(1 - float(np.maximum(self.gross, np.abs(self.weights)).sum()), 0.0)

    @cached_property
    def needs(self) -> list[tuple[Ints, str, tuple[str, ...]]]:
        """Rows, what they need besides prices, and the factors of which any one provides it."""
        needs: list[tuple[Ints, str, tuple[str, ...]]] = []
        for rows, route, _ in self.foreign:
            needs += [(rows, name, (name,)) for name, _ in route]
        for bonds in self.bonds:
            curve = bonds.curve
            needs.append((bonds.rows, f"{curve.currency or 'market'} yields", curve.names))
            if bonds.spread:
                needs.append((bonds.rows, bonds.spread, (bonds.spread,)))
        if options := self.options:
            names = np.array(options.volatility_factors)
            for name in dict.fromkeys(filter(None, options.volatility_factors)):
                needs.append((options.rows[names == name], name, (name,)))
        return needs

    @property
    def factors(self) -> list[str]:
        """The factors other than prices that move it."""
        return sorted({name for _, _, names in self.needs for name in names})

    def reweighted(self, holdings: Holdings) -> "Book | None":
        """The book of another date's holdings, if only the weights of shares and cash differ."""
        old, plain = self.holdings, len(self.linear) + self.riskless.sum() == len(self.weights)
        if not plain or self.foreign or self.lacking or self.notes:
            return None
        same = (old.codes, old.terms, old.currency) == (
            holdings.codes,
            holdings.terms,
            holdings.currency,
        )
        if not same or self.unfunded.any() or self.forwards.any():
            return None
        return replace(
            self, holdings=holdings, weights=holdings.weights, exposures=holdings.weights
        )
