"""A file of another engine's forecasts, read into one row for each fund, date and level."""

import datetime
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskmon.basics.arrays import Floats
from riskmon.feeds.cells.codes import clean_code, read_codes
from riskmon.feeds.faults import Fault
from riskmon.feeds.forecasts.figures import DatedRows
from riskmon.feeds.forecasts.layout import ForecastLayout, find_layout
from riskmon.feeds.options import ForecastOptions, as_level, flag
from riskmon.feeds.table import Issue
from riskmon.feeds.tables.grid import opened

Key = tuple[str, datetime.date, float]  # the fund, the date as written, and the level

_DAYS_AHEAD = 14  # that the day forecast may lie after today


class Figures(NamedTuple):
    """Fractions of NAV, or None where absent. VaR and ES are positive for a loss."""

    var: float | None
    es: float | None
    var_20d: float | None
    hypothetical_return: float | None  # into the row's own date


@dataclass(frozen=True)
class ForecastTable:
    """Rows in the order of their keys. Each has a VaR or a hypothetical return."""

    rows: dict[Key, Figures]
    options: ForecastOptions
    issues: tuple[Issue, ...]
    understood: tuple[str, ...]

    @property
    def codes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(fund for fund, _, _ in self.rows))


def read_forecasts(
    data: bytes, name: str, options: ForecastOptions, today: datetime.date
) -> ForecastTable:
    """The checked table, or an InputError that says what to do."""
    with opened(data, name, options, lambda grid: find_layout(grid, options)) as grid:
        layout = find_layout(grid, options)
        cells = _Cells(grid, layout.date, layout.columns, options)
        if layout.horizon is not None:
            cells.refuse_longer_horizons(layout.horizon)
        given = _given_rows(cells, layout, cells.dates)
        ahead = datetime.timedelta(days=_DAYS_AHEAD if options.var_dated == "for" else 0)
        rows, issues = _checked(given, today + ahead)
    understood = (*grid.understood, *layout.understood(grid.header), *cells.understood)
    unreadable = {issue.line for issue in cells.issues}
    issues = [one for one in issues if one.kind != "no_var" or one.line not in unreadable]
    return ForecastTable(rows, options, (*cells.issues, *issues), understood)


class _Cells(DatedRows):
    """Also reads funds and levels, and keeps an issue for each cell that has to be left out."""

    @cached_property
    def issues(self) -> list[Issue]:
        return []

    def funds(self, column: int | None) -> list[str]:
        if column is not None:
            doubtful = self.grid.sheet.doubtful_encoding
            codes, places = read_codes(self.body.columns[column], self.body.lines, doubtful)
            return [codes[place] for place in places.tolist()]
        if not (code := clean_code(self.options.fund or "")):
            remedy = f"Name it with {flag('fund_column')}, or the fund with {flag('fund')}"
            raise self.grid.header.fault("no fund column is recognised", remedy)
        return [code] * len(self.body.lines)

    def levels(self, column: int) -> list[float]:
        """With 0 for a cell that holds none."""
        # A level has no thousands, so its mark is a decimal one whatever follows it.
        mark = "," if any("," in cell for cell in self.body.columns[column]) else "."
        values = self.numbers(column, mark).values.tolist()
        known = {value: as_level(value) for value in values if not math.isnan(value)}
        levels = [known.get(value) or 0 for value in values]
        if 2 * levels.count(0) > len(levels):
            raise self.fault(column, levels.index(0), "is no confidence level such as 0.99 or 99")
        return levels

    def refuse_longer_horizons(self, column: int) -> None:
        for row, cell in enumerate(self.body.columns[column]):
            if cell.strip().casefold().rstrip("days ") not in ("1", "1.0", "1,0"):
                cause = "is not 1 day. Give a 20-day VaR in a column var_20d beside the daily one"
                raise self.fault(column, row, cause)

    def figures(self, column: int, what: str) -> tuple[Floats, dict[int, str]]:
        """A column as fractions with NaN where there is none, and by row why one was left out."""
        is_return, options = what == "hypothetical", self.options
        key = "return_unit" if is_return else "var_unit"
        numbers = self.returns(column) if is_return else self.losses(column)
        if getattr(options, key) is None and options.var_unit and numbers.bare.any():
            cause = f"may not share the VaR's unit. Give {flag(key)} too"
            raise self.fault(column, int(numbers.bare.argmax()), cause)
        values = numbers.values
        # A month's VaR, as the square root of time gives it, can pass the whole NAV.
        too_large = np.abs(values) > (5 if what == "var_20d" else 1)
        advice = f"Give {flag(key)} percent if it is one, and divide an amount by the net assets"
        left_out: dict[int, str] = {}
        # More bad cells than the given share are a fault of the column, not of some rows.
        for bad, share, cause, remedy in (
            (numbers.unreadable, 0.5, "is no number", "Mend it or leave it blank"),
            (too_large, 0.1, "is more than the whole NAV", advice),
        ):
            if bad.mean() > share:
                raise self.fault(column, int(bad.argmax()), f"{cause}. {remedy}")
            left_out |= {r: f"{self.cell(column, r)} {cause}" for r in np.flatnonzero(bad).tolist()}
        return np.where(too_large, np.nan, values), left_out


def _given_rows(
    cells: _Cells, layout: ForecastLayout, dates: list[datetime.date]
) -> Iterator[tuple[Key, Figures, int]]:
    """Every row at every level, with its line."""
    funds, lines = cells.funds(layout.fund), cells.body.lines

    def read(column: int | None, what: str) -> list[float | None]:
        if column is None:
            return [None] * len(lines)
        values, left_out = cells.figures(column, what)
        for row, why in left_out.items():
            cells.issues.append(
                Issue(funds[row] or None, dates[row], "unreadable", why, lines[row])
            )
        return [None if math.isnan(value) else value for value in values.tolist()]

    figures = {
        level: [read(own.get(what), what) for what in ("var", "es", "var_20d")]
        for level, own in layout.figures.items()
    }
    hypothetical = read(layout.hypothetical, "hypothetical")
    for level, columns in figures.items():
        levels = [level or 0] * len(lines) if layout.level is None else cells.levels(layout.level)
        keys = zip(funds, dates, levels, strict=True)
        yield from zip(keys, map(Figures, *columns, hypothetical), lines, strict=True)


def _checked(
    given: Iterator[tuple[Key, Figures, int]], last_day: datetime.date
) -> tuple[dict[Key, Figures], list[Issue]]:
    issues = []
    found: dict[Key, dict[Figures, int]] = defaultdict(dict)

    def issue(key: Key, kind: str, cause: str, line: int) -> None:
        detail = f"the {100 * key[2]:g}% VaR {cause}" if key[2] else f"the VaR {cause}"
        issues.append(Issue(key[0] or None, key[1], kind, detail, line))

    for key, figures, line in given:
        if not key[0]:
            issue(key, "missing", "has no fund code", line)
        elif not key[2]:
            issue(key, "unreadable", "has no level such as 0.99 or 99", line)
        elif key[1] > last_day:
            issue(key, "future", "is dated in the future", line)
        elif figures.var is not None:
            found[key].setdefault(figures, line)
        else:
            issue(key, "no_var", "is missing", line)
            if figures.hypothetical_return is not None:
                found[key].setdefault(figures._replace(es=None, var_20d=None), line)
    conflicts = {key: own for key, own in found.items() if len(own) > 1}
    if 2 * len(conflicts) > len(found):
        raise Fault(
            "most funds have several different rows for one date and level, as if of several "
            f"models or share classes. Give each its own file, or check {flag('fund_column')}",
            max(next(iter(conflicts.values())).values()),
        )
    for key, own in conflicts.items():
        for line in own.values():
            issue(key, "conflict", "is one of several rows that differ", line)
    return {key: next(iter(found[key])) for key in sorted(found.keys() - conflicts.keys())}, issues
