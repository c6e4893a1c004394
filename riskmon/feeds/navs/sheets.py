"""A workbook's other sheets: one of payouts is applied to the NAVs, and the rest are named."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from riskmon.feeds import limits
from riskmon.feeds.cells.codes import clean_code
from riskmon.feeds.cells.dates import read_dates
from riskmon.feeds.cells.events import read_distributions
from riskmon.feeds.cells.numbers import is_number, read_numbers
from riskmon.feeds.faults import Fault, NoRows, quoted
from riskmon.feeds.formats.sheet import Sheet
from riskmon.feeds.navs.checks import RawNavs
from riskmon.feeds.navs.evidence import Evidence
from riskmon.feeds.navs.payouts import payout_columns
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.tables.body import dated_body
from riskmon.feeds.tables.clues import is_ex_date, payout_kind, plain_words
from riskmon.feeds.tables.grid import Grid, grid_of
from riskmon.feeds.tables.headers import role_of
from riskmon.feeds.words import CODES, SIGNS, Role


@dataclass(frozen=True)
class OtherSheets:
    payouts: dict[tuple[str, np.datetime64], float]  # by fund and ex-date, cash for a unit
    understood: tuple[str, ...]
    left_out: tuple[str, ...]  # the names of those with figures that are not read


def read_other_sheets(
    grid: Grid, options: ReadOptions, codes: Sequence[str], total_return: bool
) -> OtherSheets:
    """`codes` are the funds of the sheet of NAVs. A `total_return` price needs no payouts."""
    sheets = [sheet for sheet in grid.others if _has_figures(sheet)]
    plain = ReadOptions(date_format=options.date_format, decimal=options.decimal)
    payouts: dict[tuple[str, np.datetime64], float] = {}
    understood, left_out = [], []
    for sheet in sheets:
        found = None
        try:
            other = grid_of(sheet, plain, grid.spellings)
            # Beside several funds' sheets, payouts that name no fund could be any one's.
            only = codes[0] if len(codes) == 1 and not (options.sheet and sheets[1:]) else None
            found = None if total_return else _payouts(other, plain, codes, only)
        except NoRows:
            pass
        except Fault as fault:
            if _says_payouts(sheet) and not options.sheet:
                raise Fault(
                    f"in the sheet {quoted(sheet.name)}, {fault}. To load the NAVs without these "
                    f"payouts, name their sheet with {flag('sheet')}",
                    fault.line,
                ) from None
        if found is None:
            left_out.append(sheet.name)
        else:
            for key, amount in found.items():
                payouts[key] = amount + (payouts.get(key, 0) if payouts.get(key) != amount else 0)
            understood.append(f"distributions: from the sheet {quoted(sheet.name)}")
    return OtherSheets(payouts, tuple(understood), tuple(left_out))


def _has_figures(sheet: Sheet) -> bool:
    rows = islice(sheet.rows(), limits.HEAD_ROWS)
    return any(is_number(cell) for _, cells in rows for cell in cells[:50])


def _says_payouts(sheet: Sheet) -> bool:
    """By its name, or by a header such as "Ex-Date"."""
    headers = (cell for _, cells in islice(sheet.rows(), 20) for cell in cells[:50])
    return payout_kind(sheet.name) is not None or any(
        len(h) < 30 and is_ex_date(h) for h in headers
    )


def _payouts(
    grid: Grid, options: ReadOptions, codes: Sequence[str], only: str | None
) -> dict[tuple[str, np.datetime64], float] | None:
    """None if the sheet is no list of payouts. `only` is the fund of rows that name none."""
    header, names = grid.header, grid.header.names
    said = _says_payouts(grid.sheet)
    if not said and not (header.having(Role.DISTRIBUTION) and len(names) <= 4):
        return None
    dated = next((i for i in grid.dated_columns() if is_ex_date(names[i])), None)
    dated = grid.date_column(options) if dated is None else dated
    body = dated_body(grid, dated, range(len(names)))
    days, _ = read_dates(body.columns[dated], body.lines, grid.spellings)
    evidence = Evidence.of(grid, body, [dated], None, options.decimal)
    amounts = [i for i, name in enumerate(names) if SIGNS["amount"].search(plain_words(name))]
    paid = payout_columns(header, body, None, evidence, options) or amounts[:1]
    labels = [[*map(clean_code, body.columns[index])] for index in header.having(*CODES)]
    owners = next((own for own in labels if set(own) & set(codes)), None)
    if by_fund := [
        index for index, name in enumerate(names) if name in codes and not role_of(name)
    ]:
        columns = {index: [names[index]] * len(days) for index in by_fund}
    elif not paid:
        raise header.fault("no column of payouts is recognised", 'Head it "Distribution"')
    elif owners is None and (only is None or any(len(set(own)) > 1 for own in labels)):
        raise header.fault("the funds of the payouts are not found", 'Add a column "Fund"')
    else:
        columns = dict.fromkeys(paid, owners or [only or ""] * len(days))
    read = partial(read_numbers, lines=body.lines, decimal=options.decimal, delimiter=None)
    found: dict[tuple[str, np.datetime64], float] = defaultdict(float)
    rows = {row: at for at, row in enumerate(zip(*body.columns.values(), strict=True))}
    for index, funds in columns.items():
        cash, _ = read_distributions(body.columns[index], body.lines, read)
        for at in rows.values():  # a repeated row counts once, and a day's parts are added
            found[funds[at], days[at]] += float(cash[at])
    return found


def with_payouts(raw: RawNavs, payouts: dict[tuple[str, np.datetime64], float]) -> RawNavs:
    """The NAVs, and a row without a NAV for each payout within its fund's dates."""
    places = {code: index for index, code in enumerate(raw.codes)}
    spans = {
        code: (own.min(), own.max())
        for code in {code for code, _ in payouts} & places.keys()
        if len(own := raw.date[(raw.fund == places[code]) & (raw.nav > 0)])
    }
    kept = {
        (places[code], day): amount
        for (code, day), amount in payouts.items()
        if code in spans and spans[code][0] <= day <= spans[code][1]
    }
    no = np.zeros(len(kept), np.bool_)
    before = np.zeros(len(raw.nav)) if raw.distribution is None else raw.distribution
    return replace(
        raw,
        fund=np.append(raw.fund, np.array([fund for fund, _ in kept], np.int64)),
        date=np.append(raw.date, np.array([day for _, day in kept], "datetime64[D]")),
        cells=[*raw.cells, *[""] * len(kept)],
        nav=np.append(raw.nav, np.full(len(kept), np.nan)),
        unreadable=np.append(raw.unreadable, no),
        expected=np.append(raw.expected, no),
        distribution=np.append(before, list(kept.values())),
        split=None if raw.split is None else np.append(raw.split, np.ones(len(kept))),
        unchecked=None if raw.unchecked is None else np.append(raw.unchecked, no),
        line=np.append(raw.line, np.zeros(len(kept), np.int64)),
    )
