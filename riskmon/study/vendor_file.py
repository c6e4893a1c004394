"""A file of returns beside someone else's VaR figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd

from riskmon.backtests.conventions import convention_fault, timing_remark
from riskmon.basics.arrays import Floats
from riskmon.basics.wording import level_name
from riskmon.errors import InputError, UsageError
from riskmon.feeds.faults import Fault, listed, quoted
from riskmon.feeds.forecasts.figures import Column, DatedRows
from riskmon.feeds.forecasts.layout import level_in, refuse_longer_horizon
from riskmon.feeds.options import ForecastOptions
from riskmon.feeds.reader import read_file
from riskmon.feeds.tables.clues import plain_words
from riskmon.feeds.tables.grid import opened
from riskmon.feeds.tables.headers import Header
from riskmon.feeds.words import SIGNS
from riskmon.study.comparison import RiskFigures, compare
from riskmon.study.inputs import check_significance, checked_levels
from riskmon.study.nav_file import DateRange

_USUAL_RETURN_HEADERS = ("return", "returns", "realized_return", "ret", "pnl", "p&l")


@dataclass(frozen=True)
class VendorLayout:
    """The columns that the user has named, and the VaR's levels."""

    var_columns: Sequence[str]
    levels: Sequence[float]  # one for all VaR columns, or one for each
    es_columns: Sequence[str] = ()
    return_column: str | None = None

    def __post_init__(self) -> None:
        columns = len(self.var_columns)
        if len(self.levels) not in (1, columns):
            raise UsageError("Give one --level, such as 0.99, or one for each --var-column.")
        if len(self.es_columns) not in (0, columns):
            raise UsageError("Give one --es-column for each --var-column, or none.")
        checked_levels(self.levels)
        for headers in self.var_columns, self.es_columns:
            for header, level in zip(headers, cycle(self.levels)):
                if (named := level_in(header)) and not math.isclose(named, level):
                    raise UsageError(
                        f"The column {quoted(header)} names the level {level_name(named)}, not "
                        f"{level_name(level)}. Give --level {named:g}, or rename the column."
                    )


@dataclass(frozen=True)
class VendorFile:
    """A file's returns and the VaR that they judge, and how it was read."""

    returns: pd.Series
    figures: dict[float, dict[str, RiskFigures]]  # by level and VaR column
    understood: tuple[str, ...]
    remarks: tuple[str, ...]
    fractions: bool  # known to be, and not money or percentages without their sign

    def compare(self, significance: float, further: bool) -> pd.DataFrame:
        """The rows of `compare_models`, with each VaR column as a model."""
        check_significance(significance)
        tables = [
            compare(self.returns, figures, level, significance, further)
            for level, figures in sorted(self.figures.items())
        ]
        return pd.concat(tables, ignore_index=True)


def read_vendor_file(
    path: Path, options: ForecastOptions, layout: VendorLayout, dates_used: DateRange
) -> VendorFile:
    """Read returns and VaR, as fractions or money. Refuses a VaR of the wrong sign or unit."""
    options = options.dated_by_default("for")
    with opened(read_file(path), str(path), options, lambda g: g.date_column(options)) as grid:
        header, dated = grid.header, grid.date_column(options)
        names = [layout.return_column or _usual_return_column(path, header)]
        names += [*layout.var_columns, *layout.es_columns]
        at = {name: header.named(name, "Name one of these") for name in names}
        table = DatedRows(grid, dated, [*at.values()], options)
        rows = _one_a_date(table)
        # A column headed "loss" has the sign that the VaR has.
        of_losses = bool(SIGNS["loss"].search(plain_words(header.names[at[names[0]]])))
        negated = of_losses and options.loss_sign == "positive"
        read = {name: table.losses(at[name]) for name in names[1:]}
        actual = table.returns(at[names[0]], negated)
        for name, column in (names[0], actual), *read.items():
            _refuse_unreadable(table, at[name], column)
        for name in layout.var_columns:
            refuse_longer_horizon(header.names[at[name]], header.line)
    dates = np.array(table.dates, "datetime64[D]")[rows]
    inside = dates_used.holds(dates)
    returns = actual.values[rows][inside]

    def losses(name: str) -> Floats:
        values = read[name].values[rows]
        return (np.append(np.nan, values[:-1]) if options.var_dated == "as-of" else values)[inside]

    figures: dict[float, dict[str, RiskFigures]] = {}
    remarks = []
    for index, (name, level) in enumerate(zip(layout.var_columns, cycle(layout.levels))):
        es = losses(layout.es_columns[index]) if layout.es_columns else None
        risk = figures.setdefault(level, {})[name] = RiskFigures(losses(name), es)
        where = f"{path}, column {quoted(name)}"
        _check(where, returns, risk, options)
        if remark := timing_remark(returns, risk.var, options.var_dated == "for"):
            remarks.append(f"{where}: {remark}")
    told = (
        *grid.understood,
        f"date column: {quoted(header.names[dated])}",
        f"return column: {quoted(names[0])}" + ", in which a positive figure is a loss" * negated,
        *table.understood,
    )
    fractions = options.return_unit is not None or not actual.bare.any()
    series = pd.Series(returns, pd.DatetimeIndex(dates[inside]))
    return VendorFile(series, figures, told, tuple(remarks), fractions)


def _usual_return_column(path: Path, header: Header) -> str:
    found = [name for name in header.names if name.casefold() in _USUAL_RETURN_HEADERS]
    if len(found) != 1:
        raise UsageError(
            f"{path}: say which of {listed(header.names)} holds the returns, with --return-column."
        )
    return found[0]


def _one_a_date(table: DatedRows) -> list[int]:
    """The first row of each date, oldest first. A repeated date must repeat its figures too."""
    first_rows: dict[date, int] = {}
    for row, day in enumerate(table.dates):
        first = first_rows.setdefault(day, row)
        if any(cells[row] != cells[first] for cells in table.body.columns.values()):
            raise Fault(
                f"{day} is here a second time, with other values. "
                "The file must hold one fund, with one row for each date",
                table.body.lines[row],
            )
    return [first_rows[day] for day in sorted(first_rows)]


def _refuse_unreadable(table: DatedRows, index: int, column: Column) -> None:
    if column.unreadable.any():
        cause = "is no number. Mend it or leave it blank"
        raise table.fault(index, int(column.unreadable.argmax()), cause)


def _check(where: str, returns: Floats, risk: RiskFigures, options: ForecastOptions) -> None:
    judged = np.isfinite(returns + risk.var)
    if not judged.any():
        raise InputError(f"{where}: no day has both a return and a VaR. Check columns and dates.")
    arrays = returns[judged], risk.var[judged], None if risk.es is None else risk.es[judged]
    stated, negative = (
        bool(options.var_unit and options.return_unit),
        options.loss_sign == "negative",
    )
    if fault := convention_fault(*arrays, units_stated=stated, negative_losses=negative):
        raise InputError(f"{where}: {fault}")
