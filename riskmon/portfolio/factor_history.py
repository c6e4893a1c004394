"""The factors' past, and the moves that a scenario stands for."""

from collections.abc import Mapping
from typing import NamedTuple
from zlib import crc32

import numpy as np

from riskmon.basics.arrays import Bools, Days, Floats, Ints
from riskmon.portfolio.market import Factor
from riskmon.portfolio.scenarios import GROUPS, SHOCK_DAYS, Scenario, Why

WINDOW = 500  # intervals, for every regression
STEP = 5  # business days in one observation: markets close at different hours, and some NAVs lag
LEAST_STEPS = 24  # a regression needs this many observations that do not overlap
_LEAST_KNOWN = 0.6  # of a window's observations, for a factor to be used
_COLLINEAR = 0.02  # of the largest eigenvalue: shocks that differ by less say nothing more


class Observations(NamedTuple):
    """T overlapping moves of F factors, less their means, with 0 where they are unknown."""

    moves: Floats  # (T, F)
    usable: Bools  # (F,)
    covariance: Floats  # (F, F)


class FactorHistory:
    """F factors on every calendar day, in logarithms for prices and exchange rates."""

    def __init__(self, factors: Mapping[str, Factor], max_age: int) -> None:
        self.factors = {name: own for name, own in sorted(factors.items()) if len(own.dates)}
        self.names = tuple(self.factors)
        self.by_ratio = np.array([own.by_ratio for own in self.factors.values()], dtype=np.bool_)
        ends = [own.dates[end] for own in self.factors.values() for end in (0, -1)]
        ends = ends or [np.datetime64("2000-01-01")]
        self._days = np.arange(min(ends) - 1, max(ends) + max_age + 2)
        self._levels = np.empty((len(self._days), len(self.names)))
        for column, own in enumerate(self.factors.values()):
            levels = own.levels(self._days, max_age)
            self._levels[:, column] = (
                np.log(np.where(levels > 0, levels, np.nan)) if own.by_ratio else levels
            )
        self._observed: dict[tuple[bytes, int], Observations] = {}
        self._moves: dict[tuple[Scenario, np.datetime64, str | None], tuple[Floats, Why]] = {}
        self._spans: dict[np.datetime64, tuple[Days, Floats]] = {}

    def levels(self, dates: Days) -> Floats:
        """The levels (n, F) on some dates, with NaN where there is no recent one."""
        rows: Ints = (dates - self._days[0]).astype(np.int64)
        return self._levels.take(rows, axis=0, mode="clip")

    def digest(self, until: np.datetime64) -> int:
        """A number that changes whenever any value up to a date does."""
        digest = 0
        for name, own in self.factors.items():
            if count := int(np.searchsorted(own.dates, until, side="right")):
                for part in (
                    name.encode(),
                    own.dates[:count].tobytes(),
                    own.values[:count].tobytes(),
                ):
                    digest = crc32(part, digest)
        return digest

    def observed(self, starts: Days, ends: Days) -> Observations:
        """The moves from each of T dates to a later one."""
        key = starts.tobytes() + ends.tobytes(), len(starts)
        if key not in self._observed:
            if len(self._observed) > 64:
                self._observed.clear()
            moves = self.levels(ends) - self.levels(starts)
            unknown = np.isnan(moves)
            count = len(moves) - unknown.sum(axis=0)
            moves[unknown] = 0
            moves -= moves.sum(axis=0) / np.maximum(count, 1)
            moves[unknown] = 0
            covariance = moves.T @ moves / max(len(moves), 1)
            usable = (count >= _LEAST_KNOWN * len(moves)) & (covariance.diagonal() > 1e-20)
            self._observed[key] = Observations(moves, usable, covariance)
        return self._observed[key]

    def recent(self, as_of: np.datetime64) -> Observations:
        """The moves over the window's weekdays, or over those since the factors began."""
        days = weekdays(as_of, WINDOW)
        days = days[min(np.searchsorted(days, self._days[0]), WINDOW - LEAST_STEPS * STEP) :]
        return self.observed(days[:-STEP], days[STEP:])

    def spans(self, as_of: np.datetime64) -> tuple[Days, Floats]:
        """Each of T weekdays up to a date, and the moves (F, T) of the SHOCK_DAYS before it."""
        if as_of not in self._spans:
            if len(self._spans) > 8:
                self._spans.clear()
            days = weekdays(as_of, max(int(np.busday_count(self._days[0], as_of)), SHOCK_DAYS))
            levels = self.levels(days)
            moves = levels[SHOCK_DAYS:] - levels[:-SHOCK_DAYS]
            self._spans[as_of] = days[SHOCK_DAYS:], np.ascontiguousarray(moves.T)
        return self._spans[as_of]

    def moves(
        self, scenario: Scenario, as_of: np.datetime64, currency: str | None
    ) -> tuple[Floats, Why]:
        """A scenario's moves (F,) for a fund in `currency`, with NaN where they cannot be told.

        Stated shocks spread as the factors moved together up to `as_of`.
        """
        key = scenario, as_of, currency
        if key not in self._moves:
            if scenario.start is None or scenario.end is None:
                moves, why = self._stated(scenario, as_of, currency)
            else:
                before, after = self.levels(np.array([scenario.start, scenario.end]))
                moves = after - before
                why = Why.NOT_REACHED if np.isnan(moves).all() else Why.ESTIMATED
            self._moves[key] = moves, why if self._begun(as_of) else Why.NO_FACTORS
        return self._moves[key]

    def as_returns(self, moves: Floats) -> Floats:
        """Moves (F, k) as `revalue` and readers take them: returns in place of their logarithms."""
        return np.where(self.by_ratio[:, None], np.expm1(np.minimum(moves, 50)), moves)

    def _begun(self, as_of: np.datetime64) -> dict[str, Factor]:
        return {name: own for name, own in self.factors.items() if own.dates[0] <= as_of}

    def _stated(
        self, scenario: Scenario, as_of: np.datetime64, currency: str | None
    ) -> tuple[Floats, Why]:
        moves, factors = np.full(len(self.names), np.nan), self._begun(as_of)
        # Each shock leads the other factors as the sum of those that it moves. Taken one by one,
        # like factors that all move by the same amount would say what history has never seen.
        sums = np.zeros((len(scenario.shocks), len(self.names)))
        # A factor's own shock wins over its group's.
        ordered = sorted(scenario.shocks, key=lambda shock: shock[0] in self.factors)
        for row, (target, size) in enumerate(ordered):
            if target in self.factors or target not in GROUPS:
                signs = {target: 1} if target in factors else {}
            else:
                signs = _members(target, factors, currency)
            if not any(signs.values()):
                unknown = target == "currencies" and signs and currency is None
                return moves, Why.NO_CURRENCY if unknown else Why.NO_SUCH_FACTOR
            for name, sign in signs.items():
                move = np.log(max(1 + size, 1e-9)) if factors[name].by_ratio else size
                column = self.names.index(name)
                moves[column], sums[:, column], sums[row, column] = sign * move, 0, sign
        shocked = np.isfinite(moves)
        if scenario.hold_still:
            return np.where(shocked, moves, 0.0), Why.ESTIMATED
        _, usable, covariance = self.recent(as_of)
        sums = (sums * usable)[(sums * usable).any(axis=1)]
        if len(sums):
            sums /= np.sqrt(((sums @ covariance) * sums).sum(axis=1) + 1e-30)[:, None]
            inverse = np.linalg.pinv(sums @ covariance @ sums.T, rtol=_COLLINEAR, hermitian=True)
            expected = covariance @ sums.T @ inverse @ sums @ np.where(shocked, moves, 0.0)
            moves = np.where(~shocked & usable, expected, moves)
        return moves, Why.ESTIMATED


def weekdays(last: np.datetime64, intervals: int) -> Days:
    """`intervals` + 1 dates: `last`, and the weekdays before it."""
    return np.append(np.busday_offset(last, np.arange(-intervals, 0), roll="forward"), last)


def _members(group: str, factors: Mapping[str, Factor], currency: str | None) -> dict[str, int]:
    """The factors of a group, and the sign of each one's move when the group rises."""
    own = {name: factor for name, factor in factors.items() if factor.kind == GROUPS[group]}
    if group == "currencies":
        return {name: (f.currency == currency) - (f.base == currency) for name, f in own.items()}
    return {name: 1 for name, f in own.items() if f.commodity == (group == "commodities")}
