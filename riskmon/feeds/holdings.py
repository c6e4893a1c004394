"""A fund's holdings: a weight for each security and date."""

import datetime
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from riskmon.basics.arrays import Days, Floats
from riskmon.feeds.cells.codes import clean_code, read_codes
from riskmon.feeds.cells.dates import read_dates
from riskmon.feeds.cells.numbers import Numbers, is_number, read_numbers
from riskmon.feeds.faults import Fault, listed, quoted
from riskmon.feeds.formats.sheet import Row, filled
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.table import HoldingsTable, Issue
from riskmon.feeds.tables.body import Body, read_body
from riskmon.feeds.tables.grid import Grid
from riskmon.feeds.words import Role

_TOTAL = re.compile(r"(grand |sub-? ?)?totals?:?", re.IGNORECASE)
_AS_OF = re.compile(
    r"(?:\bas (?:of|at|on)(?: date)?|^(?:holdings |portfolio |valuation )?date|^stichtag)"
    r"\b[: ]*(.+)",
    re.IGNORECASE,
)
_NO_CODE = ("", "-", "--", "N/A", "n/a")


def holdings_columns(grid: Grid, options: ReadOptions) -> tuple[int, int]:
    header = grid.header
    weight = header.require("weight_column", options, "weight", Role.WEIGHT)
    return header.require("fund_column", options, "security", Role.SECURITY, Role.NAME), weight


def holdings_by_fund(
    grid: Grid,
    options: ReadOptions,
    today: datetime.date,
    fallback_date: datetime.date | None,
    stem: str | None,
) -> dict[str, HoldingsTable]:
    """Those of the fund in `options`, else of each fund that the file names, else of `stem`."""
    body, owner = _body(grid, options)
    if owner is not None and not options.fund:
        codes, fund = read_codes(body.columns[owner], body.lines, grid.sheet.doubtful_encoding)
        if "" in codes:
            raise Fault("the row names no fund. Fill it in", body.lines[int(fund.argmin())])
        bodies = {
            code: _rows(body, np.flatnonzero(fund == at).tolist()) for at, code in enumerate(codes)
        }
    elif code := clean_code(options.fund or stem or ""):
        bodies = {code: body if owner is None else _of_one_fund(body, owner, code)}
    else:
        raise Fault(f"it names no fund. Name it with {flag('fund')}")
    return {c: _table(grid, own, options, today, None, fallback_date) for c, own in bodies.items()}


def holdings_table(
    grid: Grid, options: ReadOptions, today: datetime.date, date: datetime.date | None
) -> HoldingsTable:
    body, owner = _body(grid, options)
    own = body if owner is None else _of_one_fund(body, owner, options.fund)
    return _table(grid, own, options, today, date, None)


def _body(grid: Grid, options: ReadOptions) -> tuple[Body, int | None]:
    """The rows of holdings, and the column that names their funds, if any."""
    security, weight = holdings_columns(grid, options)
    header = grid.header
    dated = header.find("date_column", options, Role.DATE)
    owner = next((index for index in header.having(Role.FUND) if index != security), None)

    def is_data(cells: list[str]) -> bool:
        if is_number(cells[weight]):
            return True
        texts = filled(cells)
        return cells[security].strip() not in ("", header.names[security]) and (
            len(texts) > 1 or " " not in texts[0]
        )

    def refuse(row: Row) -> Fault:
        return Fault("the row has neither a security nor a weight. Mend or remove it", row[0])

    rows = (row for row in grid.rows if not _is_total(row[1], security))
    wanted = [index for index in (weight, security, dated, owner) if index is not None]
    return read_body(replace(grid, rows=rows), wanted, is_data, refuse), owner


def _table(
    grid: Grid,
    body: Body,
    options: ReadOptions,
    today: datetime.date,
    date: datetime.date | None,
    fallback_date: datetime.date | None,
) -> HoldingsTable:
    security, weight = holdings_columns(grid, options)
    header = grid.header
    dated = header.find("date_column", options, Role.DATE)
    dates, on_dates = _dates(grid, body, dated, date, fallback_date)
    cells = body.columns[weight]
    numbers = read_numbers(cells, body.lines, options.decimal, grid.sheet.delimiter)
    if numbers.unreadable.any():
        first = int(numbers.unreadable.argmax())
        raise Fault(
            f"the weight {quoted(cells[first])} is no number. "
            f"Mend it, or name the right column with {flag('weight_column')}",
            body.lines[first],
        )
    weights, unit = _fractions(numbers, dates, header.names[weight], options)
    codes, index = read_codes(body.columns[security], body.lines, grid.sheet.doubtful_encoding)
    held, issues = _summed([codes[at] for at in index], dates, weights, body.lines, today)
    understood = (
        *grid.understood,
        f"security column: {quoted(header.names[security])}",
        f"weight column: {quoted(header.names[weight])}, in {unit}",
        on_dates,
        *numbers.understood,
        *body.understood,
    )
    return HoldingsTable(
        date=np.array([day for day, _ in held], "datetime64[D]"),
        security=tuple(code for _, code in held),
        weight=np.array(list(held.values()), np.float64),
        issues=tuple(issues),
        understood=understood,
    )


def _is_total(cells: list[str], security: int) -> bool:
    """A total stands in the place of the code, or anywhere in a row without one."""
    code = filled(cells[security : security + 1])
    return any(map(_TOTAL.fullmatch, code or filled(cells)))


def _of_one_fund(body: Body, owner: int, fund: str | None) -> Body:
    owners = [cell.strip() for cell in body.columns[owner]]
    names = sorted(set(owners) - {""})
    if len(names) < 2:
        return body
    if fund not in names:
        raise Fault(f"it holds several funds. Give {flag('fund')} one of {listed(names)}")
    rows = [row for row, name in enumerate(owners) if name == fund]
    note = f"rows of other funds left out: {len(owners) - len(rows)}"
    return replace(_rows(body, rows), understood=(*body.understood, note))


def _rows(body: Body, rows: list[int]) -> Body:
    columns = {index: [cells[row] for row in rows] for index, cells in body.columns.items()}
    return Body([body.lines[row] for row in rows], columns, body.understood)


def _dates(
    grid: Grid,
    body: Body,
    column: int | None,
    given: datetime.date | None,
    fallback: datetime.date | None,
) -> tuple[Days, str]:
    if column is not None:
        return read_dates(body.columns[column], body.lines, grid.spellings)
    if given:
        return np.full(len(body.lines), given, "datetime64[D]"), f"date: {given}, as given"
    for line, cells in grid.titles:
        match = _AS_OF.search(" ".join(filled(cells)))
        if match and grid.spellings.is_date(text := match[1].rstrip(").")):
            (day,), _ = read_dates([text], [line], grid.spellings)
            return np.full(len(body.lines), day), f"date: {day}, from the title"
    if fallback:
        return np.full(len(body.lines), fallback, "datetime64[D]"), f"date: {fallback}, of the URL"
    raise Fault(
        f"no date is found in a column or a title. Name its column with {flag('date_column')}, "
        'or add a title such as "Holdings as of 2024-03-31". Or give the date with --date'
    )


def _fractions(
    numbers: Numbers, dates: Days, header: str, options: ReadOptions
) -> tuple[Floats, str]:
    """Weights as fractions of NAV. Cells with a percent sign are fractions already."""
    bare = np.where(numbers.percent, 0.0, np.nan_to_num(numbers.values))
    unit = options.weight_unit
    if not bare.any():
        return numbers.values, "percent"
    if unit is None:
        _, day = np.unique(dates, return_inverse=True)
        gross = np.bincount(day, np.abs(bare))
        gross = gross[gross > 0]
        says_percent = numbers.percent.any() or re.search("%|percent|pct", header, re.IGNORECASE)
        if gross.min() >= (3 if says_percent else 20):
            unit = "percent"
        elif not says_percent and gross.min() >= 0.25 and gross.max() <= 3:
            unit = "fraction"
        else:
            raise Fault(
                f"the weights add up to {gross.min():.4g}, which leaves their unit in doubt. "
                f"Give {flag('weight_unit')} either percent or fraction"
            )
    scale = np.where(numbers.percent | (unit == "fraction"), 1.0, 100.0)
    return numbers.values / scale, "percent" if unit == "percent" else "fractions"


def _summed(
    codes: list[str], dates: Days, weights: Floats, lines: list[int], today: datetime.date
) -> tuple[dict[tuple[datetime.date, str], float], list[Issue]]:
    held: dict[tuple[datetime.date, str], float] = defaultdict(float)
    issues = []
    for code, day, weight, line in zip(codes, dates.tolist(), weights.tolist(), lines, strict=True):
        if np.isnan(weight):
            kind, detail = "missing", f"{quoted(code)} has no weight"
        elif code in _NO_CODE:
            kind, detail = "missing", f"a weight of {weight:.2%} has no security code"
        elif day > today:
            kind, detail = "future", f"the holding of {quoted(code)} is dated in the future"
        else:
            repeated = (day, code) in held
            held[day, code] += weight
            if not repeated:
                continue
            kind, detail = "repeated", f"{quoted(code)} is listed again; its weights are added"
        issues.append(Issue(None, day, kind, detail, line))
    return dict(sorted(held.items())), issues
