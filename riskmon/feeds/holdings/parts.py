"""A section read whole: its lines, and the fund and date that each belongs to."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from statistics import median

from riskmon.feeds.cells.codes import read_codes
from riskmon.feeds.cells.dates import Spellings, read_dates
from riskmon.feeds.cells.numbers import is_missing
from riskmon.feeds.faults import Fault
from riskmon.feeds.formats.sheet import filled
from riskmon.feeds.holdings.columns import (
    SIGNS,
    Cells,
    field_of,
)
from riskmon.feeds.holdings.lines import (
    Line,
    Part,
    Table,
    complete,
    data_rows,
    near_whole,
    read_details,
    read_securities,
    read_weights,
    total_label,
)
from riskmon.feeds.holdings.sections import (
    Section,
    Titles,
    read_titles,
)
from riskmon.feeds.options import ReadOptions
from riskmon.feeds.tables.clues import plain_words
from riskmon.feeds.tables.headers import role_of
from riskmon.feeds.words import Role


def read_part(
    section: Section, options: ReadOptions, given: datetime.date | None, today: datetime.date
) -> Part:
    """`given` is the date that the user has given the portfolio, if any."""
    columns, sheet = section.columns, section.sheet
    spellings = Spellings(options.date_format, options.timezone)
    rows, kinds = data_rows(section)
    part = Part(section, Titles(), [{"line": line} for line, _ in rows])
    table = Table(columns, [row[0] for row in rows], [*zip(*(r[1] for r in rows), strict=True)])
    dated = None
    if rows:
        mark = read_weights(part, table, options)
        codes = read_securities(part, table, options)
        dated = _date_column(part, table, spellings, options)
        owners = _fund_columns(part, table, options, codes, dated)
        if dated is None and owners and all(map(spellings.is_date, set(table.cells[owners[0]]))):
            dated = owners.pop(0)
        if dated is not None:
            _settle_order(part, table.cells[dated], spellings, given, today)
        _read_owners(part, table, spellings, dated, owners)
        some_dates = [] if dated is None else sorted(set(table.cells[dated]))
        cells = Cells(table.lines, spellings, options.decimal, sheet.delimiter, mark, some_dates)
        read_details(part, table, cells)
        for line, kind in zip(part.lines, kinds, strict=True):
            complete(line, kind, columns.tpt)
    part.titles = read_titles(section.titles, spellings, dated is not None or given is not None)
    return part


def _groups(part: Part, *columns: Sequence[str]) -> list[list[Line]]:
    """The lines that have a code and are no totals, by their cells in these columns."""
    groups: dict[tuple[str, ...], list[Line]] = defaultdict(list)
    for line, key in zip(part.lines, zip(*columns, strict=True), strict=True):
        if line["codes"] and (line["identified"] or not total_label(line["codes"][0])):
            groups[key].append(line)
    return list(groups.values())


def _net(lines: Sequence[Line]) -> float:
    return float(sum(line.get("weight", 0) for line in lines))


def _date_column(
    part: Part, table: Table, spellings: Spellings, options: ReadOptions
) -> int | None:
    """The column of the portfolios' dates. One that spreads a portfolio over days is not it."""
    columns = table.columns
    for index in columns.found.get("date", ()):
        cells = table.cells[index]
        if options.date_column or columns.tpt:
            return index
        own = SIGNS["own_date"].search(plain_words(columns.header.names[index]))
        groups = _groups(part, cells)
        lines = [line for group in groups for line in group]
        # From one portfolio to the next, most securities are the same.
        recurring = len({line["codes"][0] for line in lines}) <= 0.75 * len(lines)
        if len(groups) < 2:
            titled = own and read_titles(part.section.titles, spellings, False).date
            fits = not titled and any(map(spellings.is_date, set(cells)))
        elif "weight" not in columns.found:
            fits = recurring or not own
        else:
            funds = (table.cells[each] for each in columns.found.get("fund", ())[:1])
            portfolios = _groups(part, cells, *funds)
            each_whole = near_whole(median(map(_net, portfolios)), 0.25)
            spread = own or near_whole(_net(lines), 0.25)
            fits = recurring or not spread or (each_whole and len(lines) >= 2 * len(portfolios))
        if fits:
            return index
        part.understood.append(f"{columns.name(index)} does not date the portfolio")
    return None


def _settle_order(
    part: Part,
    cells: Sequence[str],
    spellings: Spellings,
    given: datetime.date | None,
    today: datetime.date,
) -> None:
    """Settle the order of day and month for a single date such as 06/04/2024, where that can be.

    The user's date settles it. So do CUSIPs, which are American, if the date would otherwise be a
    weekend or in the future.
    """
    dates = [each for cell in set(cells) if (each := spellings[cell])]
    if len(dates) != 1 or not (day_first := dates[0].day_first) or not dates[0].month_first:
        return
    impossible = day_first.weekday() > 4 or day_first > today
    american = "cusip" in part.section.columns.found and dates[0].month_first.weekday() < 5
    if day_first != dates[0].month_first and given in (day_first, dates[0].month_first):
        spellings.day_first = given == day_first
    elif impossible and american and not dates[0].usually_day_first:
        spellings.day_first = False


def _fund_columns(
    part: Part, table: Table, options: ReadOptions, codes: list[int], dated: int | None
) -> list[int]:
    """The columns that name each row's fund, its code first.

    "Account" may divide one fund, and an unknown header may stand over funds. The weights tell.
    """
    columns, names = table.columns, table.columns.header.names
    dates = [""] * len(table.lines) if dated is None else table.cells[dated]
    several = not all(near_whole(_net(group), 0.45) for group in _groups(part, dates))

    def divides(index: int, tolerance: float) -> bool:
        groups = _groups(part, dates, table.cells[index])
        if not groups or max(map(len, groups)) == 1:
            return False
        wholes = [near_whole(_net(group), tolerance) for group in groups]
        return "weight" not in columns.found or (
            sum(wholes) > len(wholes) / 2 and (several or len(groups) > 50)
        )

    found = [
        index
        for index in columns.found.get("fund", ())
        if options.portfolio_column or columns.tpt or role_of(names[index]) is Role.FUND
        or (len(set(filled([*table.cells[index]]))) == 1 and all(table.cells[index][:2]))
        or divides(index, 0.6)
    ]  # fmt: skip
    if found or not several or "weight" not in columns.found:
        return [index for index in found if filled([*table.cells[index]])]
    unknown = (i for i, name in enumerate(names) if not field_of(name) and i not in codes)
    return [i for i in unknown if len(set(table.cells[i])) > 1 and divides(i, 0.1)][:1]


def _read_owners(
    part: Part, table: Table, spellings: Spellings, dated: int | None, owners: list[int]
) -> None:
    """Set each line's fund and date. A blank counts as the only value that its column has."""
    columns = table.columns

    def cells_of(index: int) -> list[str]:
        cells = table.cells[index]
        known = {cell for cell in set(cells) if not is_missing(cell) or cell.strip() == "NA"}
        only = next(iter(known)) if len(known) == 1 else ""
        return [cell if cell in known else only for cell in cells]

    if dated is not None:
        cells = cells_of(dated)
        rows = [
            row
            for row, line in enumerate(part.lines)
            if line["identified"] or not _is_total(line) or spellings.is_date(cells[row])
        ]
        days, how = read_dates([cells[r] for r in rows], [table.lines[r] for r in rows], spellings)
        for row, day in zip(rows, days.tolist(), strict=True):
            part.lines[row]["date"] = day
        part.understood += [f"date column: {columns.name(dated)}", how]
    if owners:
        doubtful = part.section.sheet.doubtful_encoding
        funds, places = read_codes(cells_of(owners[0]), table.lines, doubtful)
        for row, (line, place) in enumerate(zip(part.lines, places.tolist(), strict=True)):
            if funds[place]:
                line["fund"] = funds[place]
                if funds[place] not in part.aliases:
                    part.aliases[funds[place]] = {*filled([table.cells[i][row] for i in owners])}
            elif line["identified"] or not _is_total(line):
                raise Fault("the row names no fund. Fill it in", line["line"])
        part.understood.append(f"fund column: {columns.name(owners[0])}")


def _is_total(line: Line) -> bool:
    return not line["codes"] or total_label(line["codes"][0]) is not None
