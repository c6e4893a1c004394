"""Whose NAV each row of a long table holds."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import pairwise

import numpy as np

from riskmon.basics.arrays import Days, Ints
from riskmon.feeds.cells.codes import read_codes
from riskmon.feeds.cells.numbers import is_missing
from riskmon.feeds.faults import Fault, quoted
from riskmon.feeds.navs.layout import Layout
from riskmon.feeds.navs.payouts import is_payout_plan
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.tables.body import Body
from riskmon.feeds.tables.grid import Grid
from riskmon.feeds.tables.headers import role_of
from riskmon.feeds.words import SIGNS, Role

_FUND_HOUSE = re.compile(r".* mutual fund", re.IGNORECASE)
_INDIAN = re.compile(r"scheme.?(code|name)|amfi|Historical NAV Data", re.IGNORECASE)


def names_funds(grid: Grid, column: int, cells: Collection[str], options: ReadOptions) -> bool:
    """Whether the fund column, with these distinct cells, gives the codes."""
    values = {cell.strip() for cell in cells}
    header = grid.header.names[column]
    if values == {""} and not options.fund:
        raise Fault(
            f"the column {quoted(header)} is empty. Fill it, or name the fund with {flag('fund')}",
            grid.header.line,
        )
    if len(values) > 1 or (values != {""} and options.fund_column):
        return True
    if role_of(header) is Role.NAME:
        # One name is a description, not a code; in AMFI's exports it is the fund house's.
        return not (options.fund or _FUND_HOUSE.fullmatch(values.pop()))
    return values != {""}


def row_funds(
    grid: Grid, layout: Layout, body: Body, dates: Days, column: int
) -> tuple[list[str], Ints, tuple[str, ...]]:
    """The codes, each row's index among them, and a line if share classes were told apart.

    Classes that share a name take their ISIN or ticker. The file's other funds keep their names,
    so that one fund's new class does not rename them all.
    """
    cells, doubtful = body.columns[column], grid.sheet.doubtful_encoding
    codes, fund = read_codes(cells, body.lines, doubtful)
    said: tuple[str, ...] = ()
    for index in layout.identifiers:
        own = body.columns[index]
        if shared := _shared_names(fund, own, dates):
            cells = [
                code if at in shared and not is_missing(code) else name
                for at, name, code in zip(fund.tolist(), cells, own, strict=True)
            ]
            codes, fund = read_codes(cells, body.lines, doubtful)
            said += (f"share classes with one name: by {quoted(grid.header.names[index])}",)
    if layout.series_kind is not None:
        kinds = [cell.strip() for cell in body.columns[layout.series_kind]]
        if shared := _shared_names(fund, kinds, dates):
            main = _shares_among(kinds)
            cells = [
                f"{name.strip()} {kind}" if at in shared and kind not in main else name
                for at, name, kind in zip(fund.tolist(), cells, kinds, strict=True)
            ]
            codes, fund = read_codes(cells, body.lines, doubtful)
            header = quoted(grid.header.names[layout.series_kind])
            said += (f"securities with a share's symbol: by symbol and {header}",)
    return codes, fund, said


def _shares_among(kinds: list[str]) -> set[str]:
    """The series that keep their bare symbols: those known to be shares, or else the commonest."""
    (first, most), (_, second) = Counter(kinds).most_common(2)
    known = {kind for kind in set(kinds) if SIGNS["share"].search(kind.lower())}
    return known or ({first} if most > second else set())


def _shared_names(fund: Ints, identifiers: list[str], dates: Days) -> set[int]:
    """The indexes of funds with two identifiers on overlapping dates, so not merely renamed."""
    days: dict[tuple[int, str], list[int]] = defaultdict(list)
    for at, code, day in zip(
        fund.tolist(), identifiers, dates.view(np.int64).tolist(), strict=True
    ):
        days[at, code.strip()].append(day)
    spans = sorted((at, min(d), max(d)) for (at, code), d in days.items() if not is_missing(code))
    pairs = pairwise(spans)
    return {one[0] for one, later in pairs if one[0] == later[0] and later[1] <= one[2]}


def refuse_classes(grid: Grid, layout: Layout, body: Body, fund: Ints) -> None:
    if layout.share_class is None:
        return
    classes: dict[int, str] = {}
    cells = body.columns[layout.share_class]
    for index, cell, line in zip(fund.tolist(), cells, body.lines, strict=True):
        if classes.setdefault(index, cell.strip()) != cell.strip():
            raise Fault(
                f"one fund has several values of {quoted(grid.header.names[layout.share_class])}, "
                f"and each has its own NAV. Name a column that tells them apart with "
                f"{flag('fund_column')}",
                line,
            )


def payout_plans(grid: Grid, layout: Layout, body: Body, codes: list[str], fund: Ints) -> set[str]:
    """The codes that the file describes as Indian payout plans."""
    titles = [" ".join(cells) for _, cells in grid.titles]
    indian = any(map(_INDIAN.search, (*grid.header.names, *titles)))
    found = set()
    for at, row in zip(*np.unique(fund, return_index=True), strict=True):
        words = [*(titles[-1:] if len(codes) == 1 else ()), codes[at]]
        words += [body.columns[index][row] for index in layout.descriptions]
        if is_payout_plan(" ".join(w for w in words if not _FUND_HOUSE.fullmatch(w)), indian):
            found.add(codes[at])
    return found
