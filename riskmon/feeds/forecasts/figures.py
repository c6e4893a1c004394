"""The dated rows of another engine's file, and their figures in riskmon's unit and sign."""

import datetime
from dataclasses import dataclass

import numpy as np

from riskmon.basics.arrays import Bools, Floats
from riskmon.feeds.cells.dates import read_dates
from riskmon.feeds.cells.numbers import Numbers, read_numbers
from riskmon.feeds.faults import Fault, quoted
from riskmon.feeds.options import ForecastOptions
from riskmon.feeds.tables.body import dated_body
from riskmon.feeds.tables.grid import Grid


@dataclass(frozen=True)
class Column:
    values: Floats  # NaN where there is none
    unreadable: Bools
    bare: Bools  # a number without a percent sign


class DatedRows:
    """Some columns of the rows that have a date, in the file's order."""

    def __init__(self, grid: Grid, dated: int, wanted: list[int], options: ForecastOptions) -> None:
        self.grid, self.options = grid, options
        self.body = dated_body(grid, dated, wanted)
        days, self._on_dates = read_dates(self.body.columns[dated], self.body.lines, grid.spellings)
        self.dates: list[datetime.date] = days.tolist()

    @property
    def understood(self) -> tuple[str, ...]:
        """Lines on the dates, and on the conventions that were stated or assumed."""
        options = self.options
        judge = "the next" if options.var_dated == "as-of" else "its own date's"
        how = "as stated" if options.dating_is_stated else "assumed"
        return (
            self._on_dates,
            f"a VaR is judged by {judge} return (--var-dated {options.var_dated}, {how})",
            f"a {options.loss_sign} VaR is a loss",
            *self.body.understood,
        )

    def numbers(self, column: int, mark: str | None) -> Numbers:
        cells = self.body.columns[column]
        return read_numbers(cells, self.body.lines, mark, self.grid.sheet.delimiter)

    def losses(self, column: int) -> Column:
        """A VaR or an ES, with a loss positive."""
        return self._figures(column, self.options.var_unit, self.options.loss_sign == "negative")

    def returns(self, column: int, negated: bool = False) -> Column:
        return self._figures(column, self.options.return_unit, negated)

    def _figures(self, column: int, unit: str | None, negated: bool) -> Column:
        numbers = self.numbers(column, self.options.decimal)
        values, bare = numbers.values.copy(), np.isfinite(numbers.values) & ~numbers.percent
        if unit == "percent":  # by way of the text, so that 1.1 gives the bits of 0.011
            values[bare] = [float(f"{value / 100:.15g}") for value in values[bare].tolist()]
        return Column(0.0 - values if negated else values, numbers.unreadable, bare)

    def cell(self, column: int, row: int) -> str:
        """How a message names a cell."""
        cell, header = self.body.columns[column][row], self.grid.header.names[column]
        return f"{quoted(cell) if cell.strip() else 'a blank'} in column {quoted(header)}"

    def fault(self, column: int, row: int, cause: str) -> Fault:
        return Fault(f"{self.cell(column, row)} {cause}", self.body.lines[row])
