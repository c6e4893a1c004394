"""Market factors: a row for each value, or a column for each factor as publishers give them."""

import datetime
import re

import numpy as np

from riskmon.feeds.cells.codes import clean_code, read_codes
from riskmon.feeds.cells.dates import read_dates
from riskmon.feeds.cells.numbers import is_missing, is_number, read_numbers
from riskmon.feeds.faults import Fault, listed, quoted
from riskmon.feeds.navs.checks import RawNavs, checked
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.table import NavTable
from riskmon.feeds.tables.body import Body, dated_body
from riskmon.feeds.tables.grid import Grid
from riskmon.feeds.tables.headers import Header, role_of, same_header
from riskmon.feeds.words import CODES, PRICES, Role

_NAMES = ("factor", "series", "series id", "key", "indicator")
_VALUES = ("value", "obs value", "level", "rate", "yield", "spread")
# In this case alone: the Treasury heads its real yields "5 YR".
_TENOR = re.compile(r"(\d+(?:\.\d)?) (?:(M)o(?:nth)?|(Y)r)")


def factor_table(
    grid: Grid, options: ReadOptions, today: datetime.date, stem: str | None
) -> NavTable:
    """The values as published, in `nav`, by factor and date. Days without a value are left out."""
    header, dated = grid.header, grid.date_column(options)
    body = dated_body(grid, dated, range(len(header.names)))
    dates, on_dates = read_dates(body.columns[dated], body.lines, grid.spellings)
    columns, names, how = _layout(header, body, dated, options, stem)
    lines = body.lines * len(columns)
    codes, factor = read_codes(names, lines, grid.sheet.doubtful_encoding)
    cells = [cell for index in columns for cell in body.columns[index]]
    numbers = read_numbers(cells, lines, options.decimal, grid.sheet.delimiter)
    if numbers.unreadable.sum() > np.isfinite(numbers.values).sum():
        first = int(numbers.unreadable.argmax())
        raise Fault(
            f"most values, such as {quoted(cells[first])}, are no numbers. "
            f"Mend them, or name the right column with {flag('nav_column')}",
            lines[first],
        )
    values = numbers.values.copy()  # 4.5% is stored as 4.5, like its neighbours without the sign
    values[numbers.percent] = [float(f"{100 * each:.15g}") for each in values[numbers.percent]]
    raw = RawNavs(
        codes=codes,
        fund=factor,
        date=np.tile(dates, len(columns)),
        cells=cells,
        nav=values,
        unreadable=numbers.unreadable,
        expected=np.isfinite(values) | numbers.unreadable,
        distribution=None,
        split=None,
        unchecked=None,
        line=np.array(lines, np.int64),
        signed=True,
    )
    on_column = f"date column: {quoted(header.names[dated])}"
    understood = (*grid.understood, how, on_column, on_dates, *numbers.understood, *body.understood)
    return checked(raw, today, False, understood)


def _layout(
    header: Header, body: Body, dated: int, options: ReadOptions, stem: str | None
) -> tuple[list[int], list[str], str]:
    """The columns of values, the factor of each of their cells in turn, and a line on this."""

    def find(key: str, words: tuple[str, ...], roles: tuple[Role, ...]) -> int | None:
        own = (i for word in words for i, n in enumerate(header.names) if same_header(n, word))
        found = None if getattr(options, key) else next(own, None)
        return header.find(key, options, *roles) if found is None else found

    figures = [
        index
        for index, cells in body.columns.items()
        if index != dated and header.names[index] and not all(map(is_missing, cells))
        if any(map(is_number, cells))
    ]
    name, value = find("fund_column", _NAMES, CODES), find("nav_column", _VALUES, PRICES)
    if name is not None:
        rest = [index for index in figures if index != name]
        if value is None and len(rest) != 1:
            remedy = f"Name it with {flag('nav_column')}"
            raise header.fault("no value column is recognised", remedy)
        value = rest[0] if value is None else value
        how = f"factor column: {quoted(header.names[name])}"
        return [value], body.columns[name], f"{how}; values: {quoted(header.names[value])}"
    if not figures:
        raise header.fault("there is no column of values", "Add one")
    one_series = options.nav_column or all(
        index == value or role_of(header.names[index]) for index in figures
    )
    if (value is not None and one_series) or (options.fund and len(figures) == 1):
        if not (code := clean_code(options.fund or stem or "")):
            raise Fault(f"it names no factor. Name it with {flag('fund')}")
        value = figures[0] if value is None else value
        return [value], [code] * len(body.lines), f"values: {quoted(header.names[value])}"
    names, whose = _published_names([header.names[index] for index in figures])
    each = [name for name in names for _ in body.lines]
    return figures, each, f"factors{whose}, a column each: {listed(names)}"


def _published_names(headers: list[str]) -> tuple[list[str], str]:
    """The factors' names. The Treasury's and the ECB's headers say too little to stand alone."""
    tenors = [tenor for name in headers if (tenor := _TENOR.fullmatch(name))]
    if len(tenors) == len(headers):
        return [f"UST{tenor[1]}{tenor[2] or tenor[3]}" for tenor in tenors], " of the US Treasury"
    if headers[:2] == ["USD", "JPY"] and all(re.fullmatch("(?!EUR)[A-Z]{3}", h) for h in headers):
        return [f"EUR{name}" for name in headers], " of the ECB, in units per euro"
    return headers, ""
