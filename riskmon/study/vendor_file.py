"""A file of returns beside someone else's VaR figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from riskmon.backtests.conventions import convention_fault
from riskmon.basics.arrays import Floats
from riskmon.errors import InputError, UsageError
from riskmon.feeds.faults import listed, quoted
from riskmon.feeds.options import ReadOptions
from riskmon.feeds.reader import Columns, read_columns, read_file
from riskmon.study.comparison import RiskFigures, compare
from riskmon.study.inputs import check_significance, checked_levels
from riskmon.study.nav_file import DateRange

_USUAL_RETURN_HEADERS = ("return", "returns", "realized_return", "ret", "pnl", "p&l")


@dataclass(frozen=True)
class VendorLayout:
    """What the user says of the file. Whatever is not said is checked, never guessed."""

    var_columns: Sequence[str]
    levels: Sequence[float]  # one for all VaR columns, or one for each
    es_columns: Sequence[str] = ()
    return_column: str | None = None
    negative_losses: bool = False
    var_in_percent: bool | None = None
    returns_in_percent: bool | None = None
    dated_as_of: bool = False  # a row's VaR is for the next row's return

    def __post_init__(self) -> None:
        columns = len(self.var_columns)
        if len(self.levels) not in (1, columns):
            raise UsageError("Give one --level, such as 0.99, or one for each --var-column.")
        if len(self.es_columns) not in (0, columns):
            raise UsageError("Give one --es-column for each --var-column, or none.")
        checked_levels(self.levels)


@dataclass(frozen=True)
class VendorFile:
    """A file's returns and the VaR that they judge, and how it was read."""

    returns: pd.Series
    figures: dict[float, dict[str, RiskFigures]]  # by level and VaR column
    understood: tuple[str, ...]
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
    path: Path, options: ReadOptions, layout: VendorLayout, dates_used: DateRange
) -> VendorFile:
    """Refuses a VaR whose sign or unit does not fit the returns."""
    columns = read_columns(read_file(path), str(path), options)
    return_column = layout.return_column or _usual_return_column(columns)
    inside = dates_used.holds(columns.date)
    returns = _fractions(columns, return_column, layout.returns_in_percent)[inside]

    def losses(header: str) -> Floats:
        values = _fractions(columns, header, layout.var_in_percent)
        if layout.dated_as_of:
            values = np.append(np.nan, values[:-1])
        return -values[inside] if layout.negative_losses else values[inside]

    figures: dict[float, dict[str, RiskFigures]] = {}
    for index, header in enumerate(layout.var_columns):
        es = losses(layout.es_columns[index]) if layout.es_columns else None
        risk = RiskFigures(losses(header), es)
        _check(f"{path}, column {quoted(header)}", returns, risk, layout)
        level = layout.levels[index % len(layout.levels)]
        figures.setdefault(level, {})[header] = risk
    told = (
        *columns.understood,
        f"return column: {quoted(return_column)}",
        f"a VaR is judged by the return of {'the next' if layout.dated_as_of else 'its own'} row",
        f"a {'negative' if layout.negative_losses else 'positive'} VaR is a loss",
    )
    fractions = layout.returns_in_percent is not None or columns.has_percent_signs(return_column)
    dated = pd.Series(returns, pd.DatetimeIndex(columns.date[inside]))
    return VendorFile(dated, figures, told, fractions)


def _usual_return_column(columns: Columns) -> str:
    found = [header for header in columns.headers if header.casefold() in _USUAL_RETURN_HEADERS]
    if len(found) != 1:
        raise UsageError(
            f"{columns.name}: say which of {listed(columns.headers)} holds the returns, "
            "with --return-column."
        )
    return found[0]


def _fractions(columns: Columns, header: str, in_percent: bool | None) -> Floats:
    values = columns.numbers(header)  # a cell with a percent sign is a fraction already
    return values / 100 if in_percent and not columns.has_percent_signs(header) else values


def _check(where: str, returns: Floats, risk: RiskFigures, layout: VendorLayout) -> None:
    judged = np.isfinite(returns + risk.var)
    if not judged.any():
        raise InputError(f"{where}: no day has both a return and a VaR. Check columns and dates.")
    es = None if risk.es is None else risk.es[judged]
    arrays = returns[judged], risk.var[judged], es
    units_stated = layout.var_in_percent is not None and layout.returns_in_percent is not None
    if fault := convention_fault(
        *arrays, units_stated=units_stated, negative_losses=layout.negative_losses
    ):
        raise InputError(f"{where}: {fault}")
