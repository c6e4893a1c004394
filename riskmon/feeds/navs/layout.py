"""Which columns of a table hold whose NAVs."""

import re
from dataclasses import dataclass, replace

import numpy as np

from riskmon.feeds.cells.numbers import is_missing, is_number, rough_numbers
from riskmon.feeds.faults import Fault, quoted
from riskmon.feeds.navs import unknown_headers
from riskmon.feeds.navs.evidence import ENOUGH_ROWS, Evidence, Shape
from riskmon.feeds.navs.nav_columns import NavColumns, known_nav, nav_columns
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.tables.body import Body
from riskmon.feeds.tables.clues import (
    clue,
    is_ex_date,
    is_fund_name,
    is_side_date,
    payout_kind,
    plain_words,
)
from riskmon.feeds.tables.grid import Grid
from riskmon.feeds.tables.headers import Header, role_of, unnumbered
from riskmon.feeds.words import CODES, PRICES, SIGNS, Role

_NOT_FUNDS = (Role.MARKET, Role.OTHER, Role.WEIGHT, Role.DISTRIBUTION, Role.SPLIT, *CODES)
_ALSO_FUND_NAMES = {"value", "dividend", "stock", "yield", "portfolio", "asset"}
_PLAN = re.compile(r"option|plan", re.IGNORECASE)
_IDENTIFIER = re.compile(r"(?<![a-z])(isin|ticker|symbol|cusip|sedol)(?![a-z])", re.IGNORECASE)
_FEW_COLUMNS = 40  # one fund's table has no more, so a wider one need not be examined


@dataclass(frozen=True)
class Layout:
    series: tuple[NavColumns, ...]
    wide: bool = False
    fund: int | None = None
    share_class: int | None = None
    identifiers: tuple[int, ...] = ()  # ISINs or tickers, beside a fund column that may be a name
    series_kind: int | None = None  # tells a share from a bond under the same symbol
    descriptions: tuple[int, ...] = ()  # a scheme's name and plan

    @property
    def dates(self) -> list[int]:
        return sorted({each.date for each in self.series})

    @property
    def columns(self) -> list[int]:
        labels = (
            self.fund,
            self.share_class,
            self.series_kind,
            *self.identifiers,
            *self.descriptions,
        )
        own = (index for each in self.series for index in each.columns)
        return sorted({*own, *(index for index in labels if index is not None)})


def is_plainly_navs(grid: Grid, options: ReadOptions) -> bool:
    """Whether the headers alone make it a table of NAVs. Raises Fault if it has no dates."""
    header, dates = grid.header, date_columns(grid, options)
    if payout_kind(grid.sheet.name) and any(map(is_ex_date, header.names)):
        return False  # a list of payouts may show the NAV at which each was reinvested
    if options.nav_column:
        header.named(options.nav_column, f"Name the right one with {flag('nav_column')}")
    if header.tickers or header.having(*PRICES) or options.nav_column or options.layout == "wide":
        return True
    others = _named_columns(header, dates)
    dated = role_of(header.names[dates[0]]) is Role.DATE or not header.names[dates[0]]
    return dated and len(others) > 1 and not header.having(*_NOT_FUNDS)


def date_columns(grid: Grid, options: ReadOptions) -> list[int]:
    """The one date column, or each of those that stand beside their own funds' columns."""
    header = grid.header
    names = header.names
    dated = [index for index in grid.dated_columns() if not is_side_date(names[index])]
    words = {unnumbered(names[index]) for index in dated} - {""}
    dated = sorted({*dated, *(i for i, name in enumerate(names) if unnumbered(name) in words)})
    if len(dated) > 1 and (header.tickers or len(words) <= 1 or not header.having(*PRICES)):
        figures = [i for i in _named_columns(header, dated) if any(map(is_number, grid.sample(i)))]
        if len(owners := {_date_of(index, dated, header) for index in figures}) > 1:
            return sorted(owners)
    return [grid.date_column(options)]


def _date_of(column: int, dates: list[int], header: Header) -> int:
    """The date column before this one; or after it, in a table where the dates follow."""
    if dates[0] > 0 and dates[-1] == len(header.names) - 1:
        return min(date for date in dates if date >= column)
    return max((date for date in dates if date < column), default=dates[0])


def _named_columns(header: Header, dates: list[int]) -> list[int]:
    return [
        index
        for index, name in enumerate(header.names)
        if name and index not in dates and role_of(name) is not Role.REMARK
    ]


def find_layout(grid: Grid, body: Body, dates: list[int], options: ReadOptions) -> Layout:
    """Find the columns of NAVs and funds. `body` has all columns, of all rows or the first part."""
    header = grid.header
    if header.tickers:
        return Layout(_by_ticker(grid, body, dates, options), wide=True)
    if options.layout == "wide":
        return _wide(header, body, dates, [])
    fund = header.find("fund_column", options, *CODES)
    if fund is not None and not options.fund_column and _holds_prices(body.columns[fund]):
        fund = None  # such as a fund called Stock
    doubt = None
    if _may_be_wide(header, body, options):
        if len(header.names) > _FEW_COLUMNS:
            return _wide(header, body, dates, [])
        evidence = Evidence.of(grid, body, dates, None, options.decimal)
        aside = evidence.having(Shape.TEXT, Shape.ROW_NUMBER)
        funds = [index for index in _named_columns(header, dates) if index not in aside]
        doubt = unknown_headers.why_not_funds(header, dates[0], evidence)
        if not doubt and (nav := unknown_headers.lone_nav(header, evidence, bool(options.fund))):
            return Layout((nav_columns(header, body, nav[0], dates[0], evidence, options),))
        if len(funds) > 1 and not doubt:
            return _wide(header, body, dates, evidence.having(Shape.ROW_NUMBER))
        if len(funds) == 1 and not doubt:
            if options.fund and evidence.shapes[funds[0]] is Shape.PRICE:
                return Layout((NavColumns(funds[0], dates[0]),))
            if unknown_headers.is_one_funds_name(header, dates[0], funds[0], evidence):
                return _wide(header, body, dates, evidence.having(Shape.ROW_NUMBER))
    return _long(grid, body, dates, fund, doubt, options)


def _holds_prices(cells: list[str]) -> bool:
    first = cells[:200]
    amounts = {cell for cell in first if re.fullmatch(r"\s*\d+[.,]\d+\s*", cell)}
    return len(amounts) > max(len(first) / 2, ENOUGH_ROWS)


def _may_be_wide(header: Header, body: Body, options: ReadOptions) -> bool:
    if options.layout or options.nav_column or options.fund_column:
        return False
    known = header.having(*PRICES, *_NOT_FUNDS)
    if not known:
        return True
    named = {header.names[index].lower() for index in known}
    if options.fund or "value" not in named or named - _ALSO_FUND_NAMES:
        return False
    figures = [index for index, cells in body.columns.items() if any(map(is_number, cells))]
    names = [header.names[index] for index in figures]
    unknown = [name for name in names if name and not role_of(name) and name.lower() != "benchmark"]
    return set(known) <= set(figures) and any(is_fund_name(n) or not clue(n) for n in unknown)


def _wide(header: Header, body: Body, dates: list[int], row_numbers: list[int]) -> Layout:
    """A fund for each column, but for those that hold words, such as the weekday, or returns."""
    for index in range(dates[0] + 1, len(header.names)):
        nameless = not header.names[index] and index not in dates
        if nameless and any(map(is_number, body.columns[index])):
            raise header.fault("a column of numbers has no header", "Give it its fund's code")
    names = set(header.names)
    funds = [
        NavColumns(index, _date_of(index, dates, header), header.names[index])
        for index in _named_columns(header, dates)
        if index not in row_numbers and _has_figures(body, index)
        if not _holds_returns(header.names[index], body.columns[index], names)
    ]
    if not funds:
        raise header.fault("there is no fund's column", "Add one")
    return Layout(tuple(funds), wide=True)


def _holds_returns(name: str, cells: list[str], names: set[str]) -> bool:
    """Whether a column has percentages, changes of both signs, or small ones beside a price."""
    sample = [cell for cell in (*cells[:30], *cells[30:][-30:]) if cell]
    if not any(cell.lstrip()[:1] in "-−(0.," or "%" in cell for cell in sample):
        return False
    values = rough_numbers(sample, None)
    values = values[np.isfinite(values) & (values != 0)]
    negative, small = (values < 0).sum(), abs(values).max(initial=0) < 0.5
    stems = (name[:cut].strip("_ .-(") for cut in range(1, len(name)) if not name[cut].isalnum())
    return bool(len(values)) and bool(
        sum("%" in cell for cell in sample) > len(sample) / 2
        or negative > max(1, len(values) / 10)
        or (small and (negative or any(stem in names for stem in stems)))
    )


def _has_figures(body: Body, column: int) -> bool:
    """True if the column has a number or is empty, and False if it has only words."""
    return any(map(is_number, body.columns[column])) or all(map(is_missing, body.columns[column]))


def _long(
    grid: Grid,
    body: Body,
    dates: list[int],
    fund: int | None,
    doubt: str | None,
    options: ReadOptions,
) -> Layout:
    header = grid.header
    headed = bool(options.nav_column or header.having(*PRICES))
    several = len(set(body.columns[dates[0]])) <= len(body.lines) / 2
    if fund is None and (several or not (headed or options.fund)):
        fund = unknown_headers.code_column(header, body, dates[0], by_values=not headed)
    evidence = Evidence.of(grid, body, dates, fund, options.decimal)
    nav = known_nav(header, evidence, options) if headed else None
    if nav is None:
        nav = unknown_headers.nav_column(header, evidence, fund is not None, bool(options.fund))
    if nav is None or (headed and doubt and len(evidence.having(Shape.PRICE)) > 1):
        raise no_nav_column(header, doubt)
    series = nav_columns(header, body, nav, _date_of(nav, dates, header), evidence, options)
    _refuse_payouts_dated_apart(grid, body, series, dates)
    hinted = [i for i, n in enumerate(header.names) if not role_of(n) and _IDENTIFIER.search(n)]
    labels = [] if options.fund_column else [*header.having(Role.SECURITY), *hinted]
    by_symbol = fund is not None and role_of(header.names[fund]) is Role.SECURITY
    return Layout(
        (series,),
        fund=fund,
        share_class=next((i for i in header.having(Role.SHARE_CLASS) if i != fund), None),
        identifiers=tuple(index for index in labels if index != fund),
        series_kind=next(
            (
                i
                for i, n in enumerate(header.names)
                if by_symbol and SIGNS["series"].search(plain_words(n))
            ),
            None,
        ),
        descriptions=tuple(
            index
            for index, name in enumerate(header.names)
            if role_of(name) is Role.NAME or _PLAN.fullmatch(name)
        ),
    )


def no_nav_column(header: Header, doubt: str | None = None) -> Fault:
    return header.fault(
        "no NAV column is recognised",
        (f"They are not taken for funds, as {doubt}. " if doubt else "")
        + f"Name it with {flag('nav_column')} or, if each column is a fund, "
        f"give {flag('layout')} the value wide",
    )


def _refuse_payouts_dated_apart(
    grid: Grid, body: Body, series: NavColumns, dates: list[int]
) -> None:
    """Raise Fault if a payout has an ex-date other than that of the NAV in its row."""
    names, spellings = grid.header.names, grid.spellings
    ex_dates = [index for index, name in enumerate(names) if is_ex_date(name)]
    for column in series.distributions:
        own = next(iter(ex_dates), _date_of(column, dates, grid.header))
        if own == series.date:
            continue
        cells = (body.columns[index] for index in (column, own, series.date))
        for line, paid, paid_on, day in zip(body.lines, *cells, strict=True):
            one, other = spellings[paid_on], spellings[day]
            if one and re.search("[1-9]", paid) and not (other and one.dates & other.dates):
                raise Fault(
                    f"the payout {quoted(paid)} is dated {quoted(paid_on)}, unlike its row. Move "
                    "each payout to the row of its ex-date",
                    line,
                )


def _by_ticker(
    grid: Grid, body: Body, dates: list[int], options: ReadOptions
) -> tuple[NavColumns, ...]:
    header = grid.header
    own: dict[str, list[int]] = {}
    for index, ticker in enumerate(header.tickers):
        name = header.names[index]
        if index not in dates and ticker and name and (role_of(name) or _has_figures(body, index)):
            own.setdefault(ticker, []).append(index)
    found = []
    for ticker, columns in own.items():
        date = _date_of(columns[0], dates, header)
        fields = Header(header.line, tuple(header.names[index] for index in (*columns, date)))
        cells = dict(enumerate(body.columns[index] for index in (*columns, date)))
        part = replace(body, columns=cells)
        evidence = Evidence.of(grid, part, [len(columns)], None, options.decimal)
        nav = known_nav(fields, evidence, options)
        if nav is None and (len(columns) > 1 or role_of(fields.names[0])):
            raise fields.fault("no NAV column is recognised", f"Name it with {flag('nav_column')}")
        series = nav_columns(fields, part, nav or 0, len(columns), evidence, options)
        found.append(series.among([*columns, date], ticker))
    return tuple(found)
