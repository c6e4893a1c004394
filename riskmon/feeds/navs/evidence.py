"""What the values of a table show about its columns, where the headers do not say."""

from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import combinations, permutations

import numpy as np

from riskmon.basics.arrays import Floats
from riskmon.feeds.cells.numbers import is_missing, is_number, rough_numbers, settled_mark
from riskmon.feeds.tables.body import Body
from riskmon.feeds.tables.grid import Grid

ENOUGH_ROWS = 8  # to tell a series by how it moves
_MOST_ROWS = 3000
_MOST_RELATED = 14  # columns among which relations are sought; a wider table is one of funds


class Shape(Enum):
    PRICE = auto()
    DOUBTFUL = auto()  # a price in another currency, or else a count or a total
    SIZE = auto()  # units, holders, volume or net assets
    CHANGE = auto()
    SPARSE = auto()  # like payouts
    EMPTY = auto()
    ROW_NUMBER = auto()
    TEXT = auto()


@dataclass(frozen=True)
class Evidence:
    """The rows of one fund, or of a wide table, oldest first."""

    cells: dict[int, list[str]]  # by column, without the dates
    days: Floats
    decimal: str | None

    @classmethod
    def of(
        cls, grid: Grid, body: Body, dates: list[int], fund: int | None, decimal: str | None
    ) -> "Evidence":
        rows = list(range(len(body.lines)))
        if fund is not None:
            codes = body.columns[fund]
            commonest = Counter(codes).most_common(1)[0][0]
            rows = [row for row in rows if codes[row] == commonest]
        written = body.columns[dates[0]]
        days = grid.spellings.rough_days([written[row] for row in rows])
        order = np.argsort(days, kind="stable")[-_MOST_ROWS:]
        rows = [rows[place] for place in order.tolist()]
        cells = {
            index: [column[row] for row in rows]
            for index, column in body.columns.items()
            if index not in dates and index != fund
        }
        mark = decimal or next(filter(None, map(settled_mark, cells.values())), None)
        return cls(cells, days[order], mark)

    @cached_property
    def values(self) -> dict[int, Floats]:
        return {index: rough_numbers(cells, self.decimal) for index, cells in self.cells.items()}

    def level(self, column: int) -> float:
        positive = _positive(self.values[column])
        return float(np.median(positive)) if len(positive) else 0.0

    @cached_property
    def shapes(self) -> dict[int, Shape]:
        shapes = {index: self._own_shape(index) for index in self.cells}
        prices = [index for index, shape in shapes.items() if shape is Shape.PRICE]
        levels = [self.level(index) for index in prices]
        fractions = any(not is_whole(self.values[index]) for index in prices)
        for index, level in zip(prices, levels, strict=True):
            values = self.values[index]
            if level < max(levels) / 10 and _is_sparse(values):
                shapes[index] = Shape.SPARSE
            elif level >= max(1e5, 1000 * min(levels)):
                counted = fractions and _whole_shape(values) is Shape.SIZE
                shapes[index] = Shape.SIZE if level >= 1e6 or counted else Shape.DOUBTFUL
            elif fractions:
                shapes[index] = _whole_shape(values)
        return shapes

    def having(self, *shapes: Shape) -> list[int]:
        return [index for index, shape in self.shapes.items() if shape in shapes]

    def _own_shape(self, index: int) -> Shape:
        values, cells = self.values[index], self.cells[index]
        known = values[np.isfinite(values)]
        if not len(known):
            return Shape.EMPTY if all(map(is_missing, cells)) else Shape.TEXT
        percent = any("%" in cell and is_number(cell) for cell in cells[-ENOUGH_ROWS:])
        if percent or (known < 0).sum() > max(1, len(known) / 10):
            return Shape.CHANGE
        if not (known > 0).any():
            return Shape.EMPTY
        if len(known) >= ENOUGH_ROWS and known.min() in (0, 1) and (abs(np.diff(known)) == 1).all():
            return Shape.ROW_NUMBER
        moves = abs(np.diff(np.log(_positive(values))))
        if len(moves) >= ENOUGH_ROWS - 1 and np.median(moves) > (0.08 if is_whole(known) else 0.2):
            return Shape.SIZE if is_whole(known) or self.level(index) > 1000 else Shape.CHANGE
        return Shape.PRICE

    def product(self) -> tuple[int, int, int] | None:
        """Two columns, the smaller first, and a third that is their product, in any unit."""
        columns = self.having(Shape.PRICE, Shape.DOUBTFUL, Shape.SIZE)
        if len(columns) > _MOST_RELATED:
            return None
        logs = {index: np.log10(_or_nan(self.values[index])) for index in columns}
        for one, other in combinations(sorted(columns, key=self.level), 2):
            for total in set(columns) - {one, other}:
                rest = logs[one] + logs[other] - logs[total]
                rows = np.isfinite(rest)
                if not rows.any() or not np.ptp(logs[one][rows]) + (rows.sum() < 3):
                    continue
                power = round(float(np.median(rest[rows])))
                miss = np.quantile(abs(rest[rows] - power), 0.8)
                if rows.sum() < ENOUGH_ROWS:
                    fits = power == 0 and miss < 5e-6 and self.level(total) > 1e4
                else:  # funds that hardly move would fit any tolerance that is not relative
                    moves = min(np.ptp(logs[each][rows]) for each in (one, total))
                    fits = miss < min(1e-3, moves / 20) and self.level(other) not in (1, 10, 100)
                if fits:
                    return one, other, total
        return None

    def within_range(self) -> list[int]:
        """The columns that swing between a high and a low, as a day's open and close do."""
        columns = self.having(Shape.PRICE, Shape.DOUBTFUL)
        if len(columns) > _MOST_RELATED:
            return []
        for low, high in permutations(columns, 2):
            bottom, top = self.values[low], self.values[high]
            rows = top > bottom
            if rows.sum() < 5 or (top < bottom).mean() > 0.02:
                continue
            span = (top - bottom)[rows]
            places = {index: (self.values[index] - bottom)[rows] / span for index in columns}
            inside = [
                index
                for index, place in places.items()
                if index not in (low, high) and ((place >= 0) & (place <= 1)).mean() > 0.98
            ]
            # One fund between two others drifts; it does not cross their range day after day.
            swings = any(np.nanmean(abs(np.diff(places[index]))) > 0.2 for index in inside)
            opens = len(inside) == 2 and self.closing(*inside) is not None
            if not (swings or opens) or np.median(span / top[rows]) > 0.15:
                continue
            # A few days of many funds at one level can look like this by chance.
            neighbours = any(
                self.stay_close(index, low) and not any(self.is_spread(index, i) for i in inside)
                for index in set(columns) - {low, high, *inside}
            )
            if rows.sum() >= 30 or (len(inside) == 2 and not neighbours):
                return inside
        return []

    def closing(self, one: int, other: int) -> int | None:
        """Which of two columns is the close, the other being the open; None if that is unclear."""
        gaps = {
            close: np.nanmean(abs(self.values[opening][1:] - self.values[close][:-1]))
            for close, opening in ((one, other), (other, one))
        }
        close, opening = sorted(gaps, key=gaps.__getitem__)
        return close if gaps[close] < 0.6 * gaps[opening] else None

    def stay_close(self, one: int, other: int) -> bool:
        """Whether two columns are within a tenth of each other, as a NAV and its dealing price."""
        apart = abs(np.log(_or_nan(self.values[one]) / _or_nan(self.values[other])))
        return bool((apart > 0.1).sum() <= np.isfinite(apart).sum() / 10)

    def is_spread(self, one: int, other: int) -> bool:
        """Whether two prices stay a small, fixed share apart, as bid and offer do."""
        first, second = (np.log(_or_nan(self.values[index])) for index in (one, other))
        rows = np.isfinite(first + second)
        if len(np.unique(first[rows])) < 5:
            return False
        apart = (first - second)[rows]
        return self.stay_close(one, other) and bool(apart.std() < 0.1 * np.diff(first[rows]).std())

    def move_together(self, one: int, other: int) -> bool:
        moves = np.diff(np.log([_or_nan(self.values[index]) for index in (one, other)]))
        moves = moves[:, np.isfinite(moves).all(axis=0)]
        varied = moves.shape[1] >= ENOUGH_ROWS - 1 and moves.std(axis=1).all()
        return bool(varied and np.corrcoef(moves)[0, 1] > 0.7)


def _positive(values: Floats) -> Floats:
    return values[values > 0]


def _or_nan(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def is_whole(values: Floats) -> bool:
    return not (_positive(values) % 1).any()


def _whole_shape(values: Floats) -> Shape:
    """The shape of a column of whole numbers: a count, unless it moves as a price or is at par."""
    positive = _positive(values)
    if len(positive) < ENOUGH_ROWS or not is_whole(values):
        return Shape.PRICE
    steps = np.diff(positive)
    if not steps.any() and np.log10(positive[0]) % 1 == 0:
        return Shape.PRICE
    both_ways = min((steps > 0).mean(), (steps < 0).mean()) > 0.15
    return Shape.DOUBTFUL if both_ways and np.median(positive) >= 500 else Shape.SIZE


def _is_sparse(values: Floats) -> bool:
    """Whether a column has as few values as payouts do, and is no new, closed or monthly fund."""
    (rows,) = np.nonzero(values > 0)
    if len(values) < ENOUGH_ROWS or len(rows) > 0.3 * len(values):
        return False
    if np.ptp(rows) < len(rows) and (rows[0] == 0 or rows[-1] == len(values) - 1):
        return False
    moves = abs(np.diff(np.log(values[rows])))
    return not (len(moves) and 0 < np.median(moves) < 0.1 and not (values == 0).any())
