"""Any dated table, whose columns of numbers are fetched by header."""

from dataclasses import dataclass

import numpy as np

from riskmon.basics.arrays import Days, Floats, Ints
from riskmon.feeds.cells.dates import read_dates
from riskmon.feeds.cells.numbers import Numbers, read_numbers
from riskmon.feeds.faults import Fault, blamed_on, quoted
from riskmon.feeds.formats.sheet import Sheet
from riskmon.feeds.options import ReadOptions
from riskmon.feeds.tables.body import dated_body
from riskmon.feeds.tables.grid import Grid
from riskmon.feeds.tables.headers import Header


@dataclass(frozen=True)
class Columns:
    """Rows sorted by date, one for each date."""

    name: str
    date: Days
    line: Ints
    headers: tuple[str, ...]  # as written, without the date's
    understood: tuple[str, ...]
    _header: Header
    _cells: dict[int, list[str]]
    _sheet: Sheet
    _decimal: str | None

    def numbers(self, header: str) -> Floats:
        """A column's values: NaN where missing, and 0.015 where it says 1.5%."""
        return self._read(header).values

    def has_percent_signs(self, header: str) -> bool:
        return bool(self._read(header).percent.any())

    def _read(self, header: str) -> Numbers:
        with blamed_on(self.name, self._sheet.row_word):
            cells = self._cells[self._header.named(header, "Name one of these")]
            lines = self.line.tolist()
            numbers = read_numbers(cells, lines, self._decimal, self._sheet.delimiter)
            if numbers.unreadable.any():
                first = int(numbers.unreadable.argmax())
                raise Fault(
                    f"{quoted(cells[first])} in column {quoted(header)} is no number. "
                    "Mend it or leave it blank",
                    lines[first],
                )
            return numbers


def columns_table(grid: Grid, name: str, options: ReadOptions) -> Columns:
    names = grid.header.names
    dated = grid.date_column(options)
    body = dated_body(grid, dated, range(len(names)))
    dates, on_dates = read_dates(body.columns[dated], body.lines, grid.spellings)
    first_rows: dict[int, int] = {}
    for row, day in enumerate(dates.astype(np.int64).tolist()):
        first = first_rows.setdefault(day, row)
        if first != row and any(cells[row] != cells[first] for cells in body.columns.values()):
            raise Fault(
                f"{dates[row]} is here a second time, with other values. "
                "The file must hold one fund, with one row for each date",
                body.lines[row],
            )
    rows = [first_rows[day] for day in sorted(first_rows)]
    on_column = f"date column: {quoted(names[dated])}"
    return Columns(
        name=name,
        date=dates[rows],
        line=np.array(body.lines, np.int64)[rows],
        headers=tuple(own for index, own in enumerate(names) if own and index != dated),
        understood=(*grid.understood, on_column, on_dates, *body.understood),
        _header=grid.header,
        _cells={index: [cells[row] for row in rows] for index, cells in body.columns.items()},
        _sheet=grid.sheet,
        _decimal=options.decimal,
    )
