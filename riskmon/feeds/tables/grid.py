"""The one table of a file: its sheet, its header, and the rows above and below that."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from riskmon.feeds import limits
from riskmon.feeds.cells.dates import Spellings
from riskmon.feeds.cells.numbers import is_missing, is_number
from riskmon.feeds.faults import Fault, blamed_on, listed, quoted
from riskmon.feeds.formats.archive import as_archive
from riskmon.feeds.formats.content import Content
from riskmon.feeds.formats.registry import read_sheets
from riskmon.feeds.formats.sheet import HOLDING, Row, Sheet, filled
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.tables.clues import clue, is_side_date
from riskmon.feeds.tables.headers import (
    Header,
    find_header,
    header_of,
    is_known,
    role_of,
    same_header,
)
from riskmon.feeds.words import Role

_ENOUGH_DATES = 8  # to take a column for the dates by its values alone


@dataclass(frozen=True)
class Grid:
    sheet: Sheet
    header: Header
    titles: list[Row]
    first_rows: list[Row]
    rows: Iterator[Row]  # all rows below the header, once
    spellings: Spellings
    others: tuple[Sheet, ...] = ()  # the file's other sheets

    @property
    def understood(self) -> tuple[str, ...]:
        sheet = (f"sheet: {quoted(self.sheet.name)}",) if self.sheet.name else ()
        header = (f"header: {self.sheet.row_word} {self.header.line}",) if self.titles else ()
        return (*self.sheet.understood, *sheet, *header)

    def date_column(self, options: ReadOptions) -> int:
        """The index of the date column: by its header, or else the only one that holds dates."""
        if self.header.find("date_column", options, Role.DATE) is None:
            names = self.header.names
            dated = [index for index in self.dated_columns() if not is_side_date(names[index])]
            headed = [i for i in dated if not names[i] or clue(names[i]) is Role.DATE]
            varied = [i for i in dated if len(set(self.sample(i))) >= _ENOUGH_DATES]
            for found in (headed, varied):
                if len(found) == 1:
                    return found[0]
        return self.header.require("date_column", options, "date", Role.DATE)

    def sample(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.first_rows if column < len(cells)]

    def dated_columns(self) -> list[int]:
        """The columns whose first rows are mostly dates, and not amounts that look like them."""
        return [index for index in range(len(self.header.names)) if self._holds_dates(index)]

    def _holds_dates(self, column: int) -> bool:
        cells = [cell.strip() for cell in self.sample(column) if not is_missing(cell)]
        if not any(map(self.spellings.is_date, cells[:5])):
            return False
        dates = list(dict.fromkeys(filter(self.spellings.is_date, cells)))
        if sum(map(self.spellings.is_date, cells)) < len(cells) / 2:
            return False
        if not is_number(dates[0]) or clue(self.header.names[column]) is Role.DATE:
            return True
        # Amounts do not advance by a day or a few, row after row.
        days = self.spellings.rough_days(dates)
        steps = np.diff(days if days[0] < days[-1] else days[::-1])
        advancing = len(dates) >= _ENOUGH_DATES and steps.min() >= 1 and np.median(steps) <= 31
        weekdays = np.is_busday(days.astype("datetime64[D]")).all()
        return bool(advancing and (len(dates[0]) >= 8 or weekdays))


@contextmanager
def opened(
    data: Content, name: str, options: ReadOptions, check: Callable[[Grid], object]
) -> Iterator[Grid]:
    """The file's table; of several sheets, the one that passes `check`. Faults name the file.

    A sheet for which `check` returns False is taken only for want of a better one.
    """
    with blamed_on(name):
        spellings = Spellings(options.date_format, options.timezone)
        if archive := as_archive(data):
            if len(archive) > 1:
                raise Fault("it is a zip archive of several files. Unpack it and name one")
            ((_, data),) = archive
        every = read_sheets(data, options)
        sheets = selected(every, options.sheet)
        if len(sheets) > 1:
            sheets = [_only_fitting(sheets, options, spellings, check)]
    with blamed_on(name, sheets[0].row_word):
        others = tuple(sheet for sheet in every if sheet is not sheets[0])
        yield replace(grid_of(sheets[0], options, spellings), others=others)


def selected(sheets: list[Sheet], wanted: str | None) -> list[Sheet]:
    """The sheet that the user has named, or else all."""
    if not sheets:
        raise Fault(f"it has no visible sheet. Name a hidden one with {flag('sheet')}")
    if not wanted or not any(sheet.name for sheet in sheets):
        return sheets
    chosen = [sheet for sheet in sheets if sheet.name == wanted] or [
        sheet for sheet in sheets if same_header(sheet.name, wanted)
    ]
    if not chosen:
        names = listed([sheet.name for sheet in sheets])
        raise Fault(f"there is no sheet {quoted(wanted)}. Give {flag('sheet')} one of {names}")
    return chosen


def _only_fitting(
    sheets: list[Sheet], options: ReadOptions, spellings: Spellings, check: Callable[[Grid], object]
) -> Sheet:
    fitting: list[Sheet] = []
    possible: list[Sheet] = []
    faults = []
    for sheet in sheets:
        try:
            doubtful = check(grid_of(sheet, options, spellings)) is False
            (possible if doubtful else fitting).append(sheet)
        except Fault as fault:
            faults.append(f"In {quoted(sheet.name)}, {fault}")
    fitting = fitting or possible
    if len(fitting) == 1:
        return fitting[0]
    names = listed([sheet.name for sheet in fitting or sheets])
    if fitting:
        raise Fault(f"the sheets {names} each hold a table. Choose one with {flag('sheet')}")
    raise Fault(". ".join([f"none of the sheets {names} can be read", *faults[:3]]))


def grid_of(sheet: Sheet, options: ReadOptions, spellings: Spellings) -> Grid:
    """The sheet's table, under the row that looks most like a header."""
    if sheet.row_word == HOLDING:
        raise Fault("it is a file of holdings. Load it with `riskmon holdings`")
    rows = sheet.rows()
    head = list(islice((row for row in rows if filled(row[1])), limits.HEAD_ROWS))
    keyed = head and head[0][0] == 0  # a format with named fields gives its header as row 0
    header = header_of(head[0]) if keyed else find_header(head, options, spellings.is_date)
    if header is None:
        raise _headless(head, options)
    limits.COLUMNS.check(len(header.names), header.line)
    below = [row for row in head if row[0] > header.line]
    titles = [row for row in head if row[0] < header.line]
    _refuse_data_above(titles, spellings)
    return Grid(sheet, header, titles, below, chain(below, rows), spellings)


def _refuse_data_above(titles: list[Row], spellings: Spellings) -> None:
    """Raise Fault if the rows above the header look like data. One may have a date and a figure."""
    suspect = False
    for line, cells in titles:
        texts = filled(cells)
        figures = [text for text in texts if is_number(text)]
        dated = any(spellings.is_date(text) for text in set(texts) - set(figures))
        if dated and figures and suspect:
            raise Fault(
                "there are data rows above the header, or two tables. "
                "Put each table in a file of its own, with its header first",
                line,
            )
        suspect = bool(dated and figures) or (not dated and Role.DATE in map(role_of, texts))


def _headless(head: list[Row], options: ReadOptions) -> Fault:
    for line, cells in head:
        if len(cells) > 1:
            return Fault("no header row is found. Add one, such as fund,date,nav", line)
        if is_known(cells[0], options):
            return Fault(
                f"{quoted(cells[0])} is the only column. The table needs at least two, "
                "separated by commas, semicolons, tabs or pipes",
                line,
            )
    return Fault("it holds no table. Check that it is the right file")
