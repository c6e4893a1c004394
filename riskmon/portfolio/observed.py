"""The moves that markets really made, for one book: what is known, and what is filled in."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from riskmon.basics.arrays import Bools, Codes, Days, Floats, Ints
from riskmon.basics.wording import counted
from riskmon.portfolio.binding import book_of
from riskmon.portfolio.book import Book
from riskmon.portfolio.holdings import FundHistory, Holdings, Reason, Rules
from riskmon.portfolio.market import EXACT, MISSING, Market
from riskmon.portfolio.revalue import Moves, moved, revalue

_PRIOR_DAYS = 20  # a holding is assumed to move with the others as if seen to do so for this long


class Past:
    """The moves of some securities and of the factors between n dates, laid out once."""

    def __init__(self, market: Market, names: Iterable[str], dates: Days, max_age: int) -> None:
        self.market, self.dates, self.max_age = market, dates, max_age
        self.rows = {name: row for row, name in enumerate(dict.fromkeys(names))}
        self.returns, self.states = market.returns([*self.rows], dates, max_age)
        self.days = np.diff(dates).astype(np.float64)
        self._factors: dict[str, tuple[Floats, Codes]] = {}
        self._last: tuple[Sequence[str], Ints] = (), np.empty(0, np.int64)

    @classmethod
    def of(cls, market: Market, books: Iterable[Book], dates: Days, max_age: int) -> "Past":
        groups = {own: None for book in books for own in (book.names, (*book.proxies.values(),))}
        return cls(market, chain.from_iterable(groups), dates, max_age)

    def factor(self, name: str) -> tuple[Floats, Codes]:
        if name not in self._factors:
            factor, dates, age = self.market.factors[name], self.dates, self.max_age
            self._factors[name] = factor.moves(dates, age), factor.states(dates, age)
        return self._factors[name]

    def seen_by(self, book: Book, span: slice = slice(None)) -> "Observed":
        """The book's own moves over some of the intervals."""
        if book.names is not self._last[0]:  # most days hold the same securities as the day before
            self._last = book.names, self._rows_of(book.names)
        rows = self._last[1]
        returns, states = self.returns[rows, span], self.states[rows, span]
        unknown = states == MISSING
        if book.proxies:
            own, rows = [*book.proxies], self._rows_of([*book.proxies.values()])
            returns[own] = np.where(unknown[own], self.returns[rows, span], returns[own])
            unknown[own] &= self.states[rows, span] == MISSING
        found = {name: self.factor(name) for name in book.factors}
        factors = {name: moves[span] for name, (moves, _) in found.items()}
        known = {name: own[span] for name, (_, own) in found.items()}
        return Observed(book, Moves(returns, factors, self.days[span]), states, unknown, known)

    def _rows_of(self, names: Sequence[str]) -> Ints:
        return np.fromiter(map(self.rows.__getitem__, names), np.int64, len(names))


@dataclass(frozen=True, eq=False)
class Observed:
    """k intervals' moves for a book with p names. Unknown returns are 0 until they are filled."""

    book: Book
    moves: Moves
    states: Codes  # (p, k), of each name's own return
    unknown: Bools  # (p, k), neither its own nor its proxy's
    factor_states: Mapping[str, Codes]  # (k,) each

    @cached_property
    def needs(self) -> list[tuple[Ints, str, Codes]]:
        """Rows, a factor or curve that they need, and how well its moves (k,) are known."""
        return [
            (rows, what, np.min([self.factor_states[name] for name in names], axis=0))
            for rows, what, names in self.book.needs
        ]

    def worst_states(self) -> Codes:
        """For each holding and interval (m, k), the state of the least known move that it needs."""
        worst = np.full((len(self.book.weights), len(self.moves.days)), EXACT, dtype=np.int8)
        worst[self.book.priced] = self.states
        for rows, _, states in self.needs:
            worst[rows] = np.maximum(worst[rows], states)
        worst[[*self.book.lacking]] = MISSING
        return worst

    @cached_property
    def short(self) -> Ints:
        """The indexes of the names that lack some return."""
        return np.flatnonzero(self._is_short)

    @cached_property
    def _is_short(self) -> Bools:
        return np.asarray(self.unknown.any(axis=1))

    @cached_property
    def known_exposure(self) -> Floats:
        """The gross exposure (k,) of the names that have a return."""
        sizes = self.book.gross[self.book.priced]
        partly = np.einsum("i,ij->j", sizes[self.short], self._known)
        total: Floats = sizes[~self._is_short].sum() + partly
        return total

    @cached_property
    def _known(self) -> Floats:
        return (~self.unknown[self.short]).astype(np.float64)

    def filled(self, fitted_on: Bools | None = None) -> Moves:
        """The moves, with b times the other holdings' mean return in place of each unknown one.

        b is a holding's slope on that mean over the intervals `fitted_on` (k,), drawn towards 1, or
        1 without them. The returns are filled in place.
        """
        returns, short = self.moves.prices, self.short
        if not len(short):
            return self.moves
        mean, own = self._mean(), returns[short]
        slopes = np.ones(len(short))
        if fitted_on is not None:
            x, counted_days = np.where(fitted_on, mean, 0.0), fitted_on.astype(np.float64)
            squares = np.einsum("ij,j->i", self._known, x * x)
            np.divide(np.einsum("ij,j->i", own, x), squares, out=slopes, where=squares > 0)
            days = np.einsum("ij,j->i", self._known, counted_days)
            slopes = (days * slopes + _PRIOR_DAYS) / (days + _PRIOR_DAYS)
        guesses = np.multiply.outer(slopes, mean)
        np.copyto(own, np.maximum(guesses, -1.0, out=guesses), where=self.unknown[short])
        returns[short] = own
        return self.moves

    def _mean(self) -> Floats:
        """The mean known return (k,) of what has prices, or failing that of the bonds."""
        book, known = self.book, self.known_exposure
        sums = np.einsum("i,ij->j", book.gross[book.priced], self.moves.prices)
        mean: Floats = np.divide(sums, known, out=np.zeros(len(known)), where=known > 0)
        if book.bonds and not known.all():
            rows = np.concatenate([bonds.rows for bonds in book.bonds])
            if gross := book.gross[rows].sum():
                parts = revalue(book, self.moves).parts[rows]
                of_bonds = np.einsum("i,ij->j", np.sign(book.exposures[rows]), parts) / gross
                mean = np.where(known > 0, mean, of_bonds)
        return mean


def books_on(
    fund: FundHistory, market: Market, days: Days, rules: Rules
) -> list[tuple[Holdings, Book | Reason] | None]:
    """The portfolio in force on each day, and its book with the weights drifted to that day."""
    dated = np.array([own.date for own in fund.portfolios], dtype="datetime64[D]")
    in_force = (np.searchsorted(dated, days, side="right") - 1).tolist()
    books: dict[int, Book | Reason] = {}
    found: list[tuple[Holdings, Book | Reason] | None] = []
    for day, index in zip(days, in_force, strict=True):
        if index < 0:
            found.append(None)
            continue
        holdings = fund.portfolios[index]
        if (age := int((day - dated[index]).astype(np.int64))) > rules.max_holdings_age:
            found.append((holdings, _too_old(holdings, age, rules)))
            continue
        if index not in books:
            before = books.get(index - 1)
            alike = before.reweighted(holdings) if isinstance(before, Book) else None
            books[index] = alike or book_of(holdings, market, fund.currency, rules)
        book = books[index]
        if age and isinstance(book, Book):
            past = Past.of(market, [book], np.array([dated[index], day]), rules.max_price_age)
            book = moved(book, past.seen_by(book).filled()) or _lost(holdings)
        found.append((holdings, book))
    return found


def _too_old(holdings: Holdings, age: int, rules: Rules) -> Reason:
    return Reason(
        "old_holdings",
        f"The latest holdings, of {holdings.date}, are {counted(age, 'day')} old, and at most "
        f"{rules.max_holdings_age} are allowed. Load newer ones with `riskmon holdings`.",
    )


def _lost(holdings: Holdings) -> Reason:
    return Reason(
        "old_holdings",
        f"The holdings of {holdings.date} would since have lost the whole fund. Check their "
        "weights, or load newer ones with `riskmon holdings`.",
    )
