"""The funds of a NAV file as series of returns."""

import datetime
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from riskmon.basics.arrays import Bools, Days, Ints
from riskmon.errors import InputError, UsageError
from riskmon.feeds.faults import listed, quoted
from riskmon.feeds.options import ReadOptions
from riskmon.feeds.reader import read_file, read_headers, read_navs
from riskmon.feeds.table import UNCHECKED, Issue, NavTable
from riskmon.study.navs import nav_returns

_VAR_HEADER = re.compile(r"(?<![a-z])(var|value.at.risk)(?![a-z])", re.IGNORECASE)
_RETURN_HEADER = re.compile(r"(?<![a-z])(ret|returns?|p&?n?l)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class DateRange:
    """The dates of a file that a study uses, both ends included."""

    start: datetime.date | None = None
    end: datetime.date | None = None

    def __post_init__(self) -> None:
        if self.start and self.end and self.start > self.end:
            raise UsageError(f"--start {self.start} is after --end {self.end}; swap them.")

    def holds(self, dates: Days) -> Bools:
        first, last = self.start or datetime.date.min, self.end or datetime.date.max
        return (dates >= np.datetime64(first)) & (dates <= np.datetime64(last))


@dataclass(frozen=True)
class NavFile:
    """A file's returns, how it was read, and what was wrong in it."""

    returns: dict[str, pd.Series]  # by fund, as from `nav_returns`
    understood: tuple[str, ...]
    issues: tuple[str, ...]


def read_nav_file(
    path: Path,
    options: ReadOptions,
    today: datetime.date,
    funds: Sequence[str] = (),
    dates_used: DateRange = DateRange(),
    *,
    log: bool = False,
    accept: Sequence[datetime.date] = (),
) -> NavFile:
    """Each fund's returns. `funds` picks some, or names the fund of a file that names none."""
    data, name = read_file(path), str(path)
    try:
        table = _table(data, name, options, today, funds)
    except InputError as refusal:
        try:
            headers = read_headers(data, name, options)
        except InputError:
            raise refusal from None
        _refuse_forecasts(name, headers)
        raise
    if options.layout is None:
        _refuse_forecasts(name, table.codes)
    if not table.codes:
        raise InputError(f"{name}: it holds no valid NAV. Check the file.")
    for fund in funds:
        if fund not in table.codes:
            raise UsageError(
                f"{name} has no NAVs of {quoted(fund)}; choose --fund from {listed(table.codes)}."
            )
    chosen = set(funds or table.codes)
    edges = np.searchsorted(table.fund, np.arange(len(table.codes) + 1))
    returns = {
        code: _returns(table, np.arange(edges[index], edges[index + 1]), dates_used, log, accept)
        for index, code in enumerate(table.codes)
        if code in chosen
    }
    issues = [issue for issue in table.issues if not funds or issue.fund in (None, *funds)]
    return NavFile(returns, table.understood, (*_summaries(issues), *_doubts(table, chosen)))


def _doubts(table: NavTable, chosen: Collection[str]) -> Iterator[str]:
    """Where a return of the chosen funds may not be what an investor got."""
    if plans := [code for code in table.payout_plans if code in chosen]:
        yield f"the payouts of {listed(plans)} are not in the file, and so count as losses"
    if table.unchecked is not None:
        rows = [
            row for row in np.flatnonzero(table.unchecked) if table.codes[table.fund[row]] in chosen
        ]
        if days := sorted({str(table.date[row]) for row in rows}):
            yield f"no return of {listed(days)} is used unless accepted. {UNCHECKED}"


def _summaries(issues: Sequence[Issue]) -> tuple[str, ...]:
    """The first issue of each kind, and how many more there are."""
    totals, firsts = Counter(issue.kind for issue in issues), {}
    for issue in issues:
        if issue.kind not in firsts:
            line, others = f"line {issue.line}: " if issue.line else "", totals[issue.kind] - 1
            more = f" (and {others:,} more like it)" if others else ""
            firsts[issue.kind] = f"{line}{issue.detail.rstrip('.')}{more}"
    return tuple(firsts.values())


def _table(
    data: bytes, name: str, options: ReadOptions, today: datetime.date, funds: Sequence[str]
) -> NavTable:
    if len(funds) != 1:
        return read_navs(data, name, options, today)
    with suppress(InputError):  # the reader may be asking for the very name that was given
        table = read_navs(data, name, options, today)
        if len(table.codes) != 1 or table.codes[0] == funds[0]:
            return table
    return read_navs(data, name, options.model_copy(update={"fund": funds[0]}), today)


def _returns(
    table: NavTable, rows: Ints, dates_used: DateRange, log: bool, accept: Sequence[datetime.date]
) -> pd.Series:
    rows = rows[dates_used.holds(table.date[rows])]
    dates = pd.DatetimeIndex(table.date[rows])
    distributions, splits = (
        None if column is None else pd.Series(column[rows], dates)
        for column in (table.distribution, table.split)
    )
    navs = pd.Series(table.nav[rows], dates)
    unchecked = np.zeros(len(rows), bool) if table.unchecked is None else table.unchecked[rows]
    if distributions is not None:
        distributions = distributions.mask(unchecked, 0)  # an adjusted price holds it already
    returns = nav_returns(navs, distributions, splits, log=log, accept=accept)
    return returns.mask(unchecked & ~np.isin(table.date[rows], np.array(accept, "datetime64[D]")))


def _refuse_forecasts(name: str, headers: Sequence[str]) -> None:
    """A file of returns and VaR would otherwise pass for two funds' NAVs."""
    var = [header for header in headers if _VAR_HEADER.search(header)]
    if var and any(_RETURN_HEADER.search(header) for header in headers):
        raise UsageError(
            f"{name} seems to hold returns and VaR, not NAVs. Name the VaR column "
            f"({listed(var)}) with --var-column, and give its --level."
        )
