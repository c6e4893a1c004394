"""A table of NAVs in any layout, read into one row for each fund and date."""

import datetime
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, repeat

import numpy as np

from riskmon.basics.arrays import Bools, Days, Floats, Ints
from riskmon.feeds.cells.codes import clean_code, read_codes
from riskmon.feeds.cells.dates import read_dates
from riskmon.feeds.cells.events import ColumnReader, read_distributions, read_splits
from riskmon.feeds.cells.numbers import is_missing, is_number, read_numbers, settled_mark
from riskmon.feeds.faults import Fault, listed, quoted
from riskmon.feeds.navs import funds, parts
from riskmon.feeds.navs.checks import RawNavs, checked
from riskmon.feeds.navs.layout import Layout, date_columns, find_layout, no_nav_column
from riskmon.feeds.navs.nav_columns import NavColumns
from riskmon.feeds.navs.sheets import read_other_sheets, with_payouts
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.table import NavTable
from riskmon.feeds.tables.body import Body, dated_parts
from riskmon.feeds.tables.grid import Grid
from riskmon.feeds.tables.headers import role_of
from riskmon.feeds.words import CODES, Role


@dataclass
class _Survey:
    """What is decided once for the whole file, gathered while its parts go by."""

    grid: Grid
    layout: Layout
    mark: str | None
    date_lines: dict[str, int] = field(default_factory=dict)  # where each date cell first stands
    fund_cells: set[str] = field(default_factory=set)
    left_out: set[int] = field(default_factory=set)  # columns with figures

    def take(self, body: Body) -> Body:
        """Note a part, and hand it on without the columns that are not used."""
        layout, names = self.layout, self.grid.header.names
        for index in layout.dates:
            cells = body.columns[index]
            if new := set(cells) - self.date_lines.keys():
                first = dict(zip(reversed(cells), reversed(body.lines), strict=True))
                self.date_lines |= {cell: first[cell] for cell in new}
        if layout.fund is not None:
            self.fund_cells.update(body.columns[layout.fund])
        self.mark = self.mark or settled_mark(_stacked(body, (s.nav for s in layout.series)))
        used = layout.columns
        for index in body.columns.keys() - used - self.left_out:
            labels = (Role.DATE, Role.APPLIED_SPLIT, *CODES)
            cells = body.columns[index]
            row_number = not index and not names[index]
            if not (row_number or role_of(names[index]) in labels) and any(
                map(is_number, set(cells))
            ):
                self.left_out.add(index)
        return replace(body, columns={index: body.columns[index] for index in used})

    def days(self) -> tuple[dict[str, int], str]:
        """By date cell, its day since 1970, and a line on how the dates were read."""
        spellings = self.grid.spellings
        cells = sorted(filter(spellings.is_date, self.date_lines), key=self.date_lines.__getitem__)
        dates, how = read_dates(cells, [self.date_lines[cell] for cell in cells], spellings)
        return dict(zip(cells, dates.astype(np.int64).tolist(), strict=True)), how


def nav_tables(
    grid: Grid,
    options: ReadOptions,
    today: datetime.date,
    stem: str | None,
    keep: Collection[str] | None,
    in_parts: bool,
) -> Iterator[NavTable]:
    """One table or, `in_parts`, one for each group of a long file's funds."""
    dates = date_columns(grid, options)
    at = None if keep is None else grid.header.find("fund_column", options, *CODES)
    if keep is not None and at is not None:
        wanted = (row for row in grid.rows if len(row[1]) <= at + 1 or row[1][at].strip() in keep)
        grid = replace(grid, rows=wanted, sheet=replace(grid.sheet, blocks=None))
    read = dated_parts(grid, dates, parts.PART_ROWS)
    first = next(read)
    layout = find_layout(grid, first, dates, options)
    survey = _Survey(grid, layout, options.decimal)
    surveyed = map(survey.take, chain([first], read))
    with ExitStack() as stack:
        if in_parts and layout.fund is not None and len(first.lines) >= parts.PART_ROWS:
            bodies = stack.enter_context(parts.by_fund(surveyed, layout.fund))
        else:
            bodies = iter([parts.joined(surveyed)])
        days = survey.days()
        for body in bodies:
            yield _table(survey, body, days, options, today, stem)


def _table(
    survey: _Survey,
    body: Body,
    days: tuple[dict[str, int], str],
    options: ReadOptions,
    today: datetime.date,
    stem: str | None,
) -> NavTable:
    grid, layout = survey.grid, survey.layout
    series, names = layout.series, grid.header.names
    lines = body.lines * len(series)
    cells = _stacked(body, (each.nav for each in series))
    read = partial(read_numbers, lines=lines, delimiter=grid.sheet.delimiter)
    navs = read(cells, decimal=survey.mark)
    unreadable = navs.unreadable | navs.percent
    _refuse_mostly_unreadable(cells, lines, unreadable, navs.values)
    by_column = {index: _dates(body.columns[index], days[0]) for index in layout.dates}
    date = np.concatenate([by_column[each.date] for each in series])
    for row in np.flatnonzero(np.isnat(date)).tolist():  # below the end of a fund's own dates
        if not is_missing(cells[row]):
            own = body.columns[series[row // len(body.lines)].date]
            raise grid.spellings.unreadable(own[row % len(body.lines)], lines[row])
    events = partial(read, decimal=options.decimal, usual=navs.mark)
    distribution, split, unchecked = _events(series, body, lines, events)
    codes, fund, on_funds = _funds(survey, body, date, options, stem)
    raw = RawNavs(
        codes=codes,
        fund=fund,
        date=date,
        cells=cells,
        nav=navs.values,
        unreadable=unreadable,
        expected=_since_launch(np.isfinite(navs.values) | unreadable, date, layout),
        distribution=distribution,
        split=split,
        unchecked=unchecked,
        line=np.array(lines, np.int64),
    )
    others = read_other_sheets(grid, options, codes, any(each.total_return for each in series))
    if others.understood:
        raw = with_payouts(raw, others.payouts)
    left_out = tuple(dict.fromkeys(names[i] or f"column {i + 1}" for i in sorted(survey.left_out)))
    understood = (
        *grid.understood,
        *on_funds,
        f"date column: {', '.join(dict.fromkeys(quoted(names[i]) for i in layout.dates))}"
        + (", each for the funds beside it" if len(layout.dates) > 1 else ""),
        *dict.fromkeys(line for each in series for line in each.understood),
        *([f"columns with figures left out: {', '.join(map(quoted, left_out))}"] * bool(left_out)),
        *others.understood,
        *([f"sheets with figures left out: {listed(others.left_out)}"] * bool(others.left_out)),
        days[1],
        *navs.understood,
        *body.understood,
    )
    table = checked(raw, today, any(each.adjusted for each in series), understood)
    _refuse_conflicts(survey, table, options)
    left_out += tuple(f"sheet {name}" for name in others.left_out)
    paid = raw.distribution is not None or any(each.total_return for each in series)
    plans = set() if paid else funds.payout_plans(grid, layout, body, codes, fund)
    return replace(table, left_out=left_out, payout_plans=tuple(sorted(plans & set(table.codes))))


def _stacked(body: Body, columns: Iterable[int | None]) -> list[str]:
    cells: list[str] = []
    for at in columns:
        cells += [""] * len(body.lines) if at is None else body.columns[at]
    return cells


def _dates(cells: list[str], days: dict[str, int]) -> Days:
    """NaT where a cell holds no date."""
    numbers = np.fromiter(
        map(days.get, cells, repeat(np.iinfo(np.int64).min)), np.int64, len(cells)
    )
    return numbers.astype("datetime64[D]")


def _refuse_mostly_unreadable(
    cells: Sequence[str], lines: Sequence[int], unreadable: Bools, values: Floats
) -> None:
    if unreadable.sum() > (np.isfinite(values) & ~unreadable).sum():
        first = int(unreadable.argmax())
        raise Fault(
            f"most NAVs, such as {quoted(cells[first])}, are not amounts. "
            f"Mend them, or name the right column with {flag('nav_column')}",
            lines[first],
        )


def _since_launch(written: Bools, date: Days, layout: Layout) -> Bools:
    if not layout.wide:
        return ~np.isnat(date)
    days = date.astype(np.int64).reshape(len(layout.series), -1)
    # A column without any NAV gets one issue, on the last date.
    launch = np.where(written.reshape(days.shape), days, days.max()).min(axis=1, keepdims=True)
    return np.ravel(days >= launch)


def _events(
    series: Sequence[NavColumns], body: Body, lines: Sequence[int], read: ColumnReader
) -> tuple[Floats | None, Floats | None, Bools | None]:
    """Each row's distribution and split, and whether its price was adjusted for a capital gain."""
    distribution: Floats | None = None
    split: Floats | None = None
    if any(each.split is not None for each in series):
        split = read_splits(_stacked(body, (each.split for each in series)), lines, read)
    for place in range(max(len(each.distributions) for each in series)):
        columns = (next(iter(each.distributions[place:]), None) for each in series)
        cash, described = read_distributions(_stacked(body, columns), lines, read)
        distribution = cash if distribution is None else distribution + cash
        if (described != 1).any():
            split = described if split is None else np.where(split == 1, described, split)
    if all(each.gains is None for each in series):
        return distribution, split, None
    gains, _ = read_distributions(_stacked(body, (each.gains for each in series)), lines, read)
    if distribution is None:
        return None, split, gains > 0
    # Dividends smaller than the gain cannot include it.
    return distribution + np.where(gains > 1.01 * distribution, gains, 0), split, None


def _funds(
    survey: _Survey, body: Body, dates: Days, options: ReadOptions, stem: str | None
) -> tuple[list[str], Ints, tuple[str, ...]]:
    """The codes, each NAV cell's index among them, and lines on where they come from."""
    grid, layout = survey.grid, survey.layout
    classes: tuple[str, ...] = ()
    if layout.wide:
        names = [each.code or "" for each in layout.series]
        lines = [grid.header.line] * len(names)
        codes, fund = read_codes(names, lines, grid.sheet.doubtful_encoding)
        fund, where = np.repeat(fund, len(body.lines)), "funds: a column each"
    elif layout.fund is not None and funds.names_funds(
        grid, layout.fund, survey.fund_cells, options
    ):
        codes, fund, classes = funds.row_funds(grid, layout, body, dates, layout.fund)
        where = f"fund column: {quoted(grid.header.names[layout.fund])}"
    else:
        codes, fund = [clean_code(options.fund or stem or "")], np.zeros(len(dates), np.int64)
        if codes == [""]:
            raise Fault(f"it names no fund. Name it with {flag('fund')}")
        where = f"fund: {quoted(codes[0])}, {'as given' if options.fund else 'the file name'}"
    if not options.fund_column:
        funds.refuse_classes(grid, layout, body, fund)
    if options.fund and codes != [options.fund]:
        where += f"; the file names its funds, so {quoted(options.fund)} is not used"
    return codes, fund, (where, *classes)


def _refuse_conflicts(survey: _Survey, table: NavTable, options: ReadOptions) -> None:
    """Raise Fault if most dates have differing NAVs: an unknown column may tell funds apart."""
    header, layout = survey.grid.header, survey.layout
    conflicts = [issue for issue in table.issues if issue.kind == "conflict"]
    if len(conflicts) <= len(table.nav):
        return
    if layout.wide and not (options.layout or header.tickers):
        raise no_nav_column(header, "most dates have several rows")
    spare = (name for index, name in enumerate(header.names) if index not in layout.columns)
    if not layout.wide and any(role_of(name) is None for name in spare):
        raise Fault(
            "most dates have several NAVs, so the file seems to hold several funds. "
            f"Name the column that tells them apart with {flag('fund_column')}",
            conflicts[0].line,
        )
