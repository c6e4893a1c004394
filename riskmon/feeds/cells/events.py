"""Distributions and splits: reading them, and keeping those whose row has no usable NAV."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from riskmon.basics.arrays import Floats, Ints
from riskmon.feeds.cells.numbers import Numbers
from riskmon.feeds.faults import Fault, quoted
from riskmon.feeds.options import flag

_FIGURE = r"(\d{1,12}(?:\.\d+)?)"
# Chinese sites describe the event: so much cash for each n units, or each unit becomes so many.
_CASH = re.compile(rf"每([1-9]\d{{0,3}})?份(?:基金份额)?派?(?:现金|发现金红利|现){_FIGURE}元")
_CONVERSION = re.compile(rf"每份(?:基金)?(?:份额)?(?:折算|分拆|拆分){_FIGURE}份")
_RATIO = re.compile(rf"{_FIGURE}[ -]?(?::|/|for)[ -]?{_FIGURE}", re.IGNORECASE)

ColumnReader = Callable[[Sequence[str]], Numbers]


def _refuse(what: str, cell: str, line: int) -> Fault:
    # Storing the NAV without its event would show a loss that never happened.
    return Fault(
        f"the {what} {quoted(cell)} is not a positive number. "
        f"Mend it, or name another column with {flag(f'{what}_column')}",
        line,
    )


def read_distributions(
    cells: Sequence[str], lines: Sequence[int], read: ColumnReader
) -> tuple[Floats, Floats]:
    """Cash per unit (0 where blank), and the splits described in the same column (else 1)."""
    numbers = read(cells)
    cash, split = np.nan_to_num(numbers.values), np.ones(len(cells))
    for index in np.flatnonzero(numbers.unreadable | numbers.percent | (cash < 0)).tolist():
        text = cells[index].strip()
        if paid := _CASH.fullmatch(text):
            cash[index] = float(paid[2]) / int(paid[1] or 1)
        elif (converted := _CONVERSION.fullmatch(text)) and float(converted[1]):
            split[index] = float(converted[1])
        else:
            raise _refuse("distribution", text, lines[index])
    return cash, split


def read_splits(cells: Sequence[str], lines: Sequence[int], read: ColumnReader) -> Floats:
    """New units per old, from 2, 2:1 or 2-for-1; 1 where blank or 0."""
    numbers = read(cells)
    split = np.where(np.nan_to_num(numbers.values) == 0, 1.0, numbers.values)
    for index in np.flatnonzero(numbers.unreadable | numbers.percent | (split < 0)).tolist():
        if (ratio := split_ratio(cells[index])) is None:
            raise _refuse("split", cells[index], lines[index])
        split[index] = ratio
    return split


def split_ratio(text: str) -> float | None:
    """From 3:2, 3/2 or 3-for-2."""
    ratio = _RATIO.fullmatch(text.strip())
    if not ratio or not float(ratio[1]) or not float(ratio[2]):
        return None
    return float(ratio[1]) / float(ratio[2])


@dataclass(frozen=True)
class Event:
    """All that the rows of one fund and date say besides the NAV."""

    rows: list[int]
    distributions: list[float]
    splits: list[float]

    @property
    def disputed(self) -> bool:
        return len(self.distributions) > 1 or len(self.splits) > 1

    def __str__(self) -> str:
        parts = (("distribution", self.distributions), ("split", self.splits))
        return " and ".join(
            f"{what} {' or '.join(f'{value:.10g}' for value in values)}"
            for what, values in parts
            if values
        )


def gather_events(key: Ints, distribution: Floats, split: Floats) -> dict[int, Event]:
    """The events by key (a fund and a date), in order; a repeated row counts once."""
    rows = defaultdict(list)
    for row in np.flatnonzero((distribution != 0) | (split != 1)).tolist():
        rows[int(key[row])].append(row)
    return {
        each: Event(
            rows[each],
            sorted({float(distribution[row]) for row in rows[each]} - {0.0}),
            sorted({float(split[row]) for row in rows[each]} - {1.0}),
        )
        for each in sorted(rows)
    }
