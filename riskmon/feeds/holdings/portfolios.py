"""A file's sheets as each fund's checked holdings, with one row for each security and date."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from riskmon.feeds.cells.codes import clean_code
from riskmon.feeds.faults import Fault, NoRows, listed, quoted
from riskmon.feeds.formats.sheet import Sheet
from riskmon.feeds.holdings.lines import Line, Part, near_whole
from riskmon.feeds.holdings.lots import holdings_of, set_exposures
from riskmon.feeds.holdings.parts import read_part
from riskmon.feeds.holdings.sections import sections_of
from riskmon.feeds.holdings.weights import Portfolio, settle, to_fractions
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.table import FIGURES, TERMS, HoldingsTable, Issue
from riskmon.feeds.words import spelling


@dataclass(frozen=True)
class Defaults:
    """What counts where the file itself does not say."""

    date: datetime.date | None = None  # the user's: it yields to a column, but not to a title
    url_date: datetime.date | None = None
    fund: str | None = None  # the file's name


def holdings_by_fund(
    sheets: Sequence[Sheet], options: ReadOptions, today: datetime.date, defaults: Defaults
) -> dict[str, HoldingsTable]:
    """The holdings of the fund in `options`, or else of every fund in the file."""
    given = clean_code(options.fund or "")
    sheets = [sheet for sheet in sheets if given and _same(sheet.name, given)] or sheets
    parts, said = _read_sheets(sheets, options, defaults.date, today)
    _set_dates(parts, defaults)
    _set_funds(parts, given)
    by_fund: dict[str, list[Line]] = defaultdict(list)
    names: dict[str, set[str]] = defaultdict(set)
    for part in parts:
        for line in part.lines:
            line["part"] = part
            by_fund[line.get("fund", "")].append(line)
        for fund, own in part.aliases.items():
            names[fund] |= own
    _refuse_two_spellings(by_fund)
    named: tuple[str, ...] = ()
    if given:
        found = [fund for fund in by_fund if fund == given] or [
            fund for fund in by_fund if any(_same(name, given) for name in (fund, *names[fund]))
        ]
        if len(by_fund) > 1 and len(found) != 1:
            raise Fault(
                f"it holds several funds, and {quoted(given)} is not one of them. Give "
                f"{flag('fund')} one of {listed(sorted(by_fund))}, or leave it out to load them all"
            )
        (fund,) = found or by_fund
        named = () if found else tuple(sorted(names[fund]))
        said += [f"other funds left out: {len(by_fund) - 1}"] * (len(by_fund) > 1)
        by_fund = {given: by_fund[fund]}
    elif "" in by_fund:
        titled = (name for part in parts for name in part.titles.funds)
        if len(by_fund) > 1 or not (fund := clean_code(defaults.fund or next(titled, ""))):
            raise Fault(f"it names no fund. Name it with {flag('fund')}")
        by_fund = {fund: by_fund[""]}
    tables = {}
    for fund, lines in sorted(by_fund.items()):
        with _about(f"for {quoted(fund)}", len(by_fund) > 1):
            tables[fund] = _table(lines, options, today, said, named)
    return tables


def _refuse_two_spellings(by_fund: dict[str, list[Line]]) -> None:
    """Funds that differ in case or punctuation alone, and add up to one, are one mistyped."""
    first: dict[str, str] = {}
    for fund, lines in by_fund.items():
        if (other := first.setdefault(spelling(fund), fund)) != fund:
            both = [
                line
                for line in (*by_fund[other], *lines)
                if line.get("date") == lines[0].get("date")
            ]
            if near_whole(sum(line.get("weight", 0) for line in both), 0.25):
                cause = f"one fund is written {quoted(other)} and {quoted(fund)}. Write it one way"
                raise Fault(cause, lines[0]["line"])


@contextmanager
def _about(place: str, needed: bool) -> Iterator[None]:
    try:
        yield
    except Fault as fault:
        raise Fault(f"{place}, {fault}", fault.line) if needed else fault from None


def _same(one: str, other: str) -> bool:
    return spelling(one) == spelling(other) != ""


def _read_sheets(
    sheets: Sequence[Sheet], options: ReadOptions, date: datetime.date | None, today: datetime.date
) -> tuple[list[Part], list[str]]:
    """The sections that have rows, and a line that names any sheets without holdings."""
    parts, faults = [], {}
    for sheet in sheets:
        try:
            sections = sections_of(sheet, options)
        except Fault as fault:
            if len(sheets) == 1:
                raise
            faults[sheet.name] = f"In {quoted(sheet.name)}, {fault}"
            continue
        with _about(f"in {quoted(sheet.name)}", len(sheets) > 1):
            parts += [read_part(section, options, date, today) for section in sections]
    if len(faults) == len(sheets):
        first = [*faults.values()][:3]
        raise Fault(". ".join([f"none of the sheets {listed([*faults])} can be read", *first]))
    for earlier, part in pairwise(parts):
        if part.section.sheet is earlier.section.sheet:  # titles hold until others replace them
            part.titles.funds = part.titles.funds or earlier.titles.funds
            if not part.titles.stated_as_of and earlier.titles.date:
                part.titles.date = earlier.titles.date
                part.titles.stated_as_of = earlier.titles.stated_as_of
    if not any(part.lines for part in parts):
        raise NoRows
    said = [f"sheets without holdings left out: {listed([*faults])}"] if faults else []
    return [part for part in parts if part.lines], said


def _set_dates(parts: Sequence[Part], defaults: Defaults) -> None:
    """From a column, else as the user says, else from a title, else from the URL."""
    titled = {part.titles.date for part in parts} - {None}
    for part in parts:
        if any("date" in line for line in part.lines):
            continue
        title = part.titles.date or (next(iter(titled)) if len(titled) == 1 else None)
        for day, how in (
            (defaults.date, "as given"),
            (title if part.titles.stated_as_of else None, "from the title"),
            (defaults.url_date, "of the URL"),
            (title, "from the title"),
        ):
            if day:
                part.understood.append(f"date: {day}, {how}")
                break
        else:
            raise Fault(
                "no date of the portfolio is found in a column or a title. Name its column with "
                f'{flag("date_column")}, or add a title such as "Holdings as of 2024-03-31". '
                "Or give the date with --date"
            )
        for line in part.lines:
            line["date"] = day


def _set_funds(parts: Sequence[Part], given: str) -> None:
    """With no column of funds, each sheet or titled section is one, unless they add up to one."""
    by_sheet = _sheets_are_funds(parts)
    by_title = len({tuple(part.titles.funds) for part in parts}) > 1
    for part in parts:
        if not part.aliases:
            sheet, titled = part.section.sheet.name, part.titles.funds
            unnamed = by_title and titled and re.fullmatch(r"(\w+ ?\d{1,2})?", sheet.lower())
            fund = (
                titled[0] if titled and by_title and (unnamed or not by_sheet) else sheet * by_sheet
            )
            part.aliases[fund] = {*titled, *([sheet] if _same(sheet, given) else [])}
            for line in part.lines:
                line["fund"] = fund
        elif len(part.aliases) > 1:  # a total that names no fund is that of the rows above it
            for earlier, line in pairwise(part.lines):
                if "fund" not in line:
                    line["fund"] = earlier.get("fund")
            part.lines = [line for line in part.lines if line.get("fund")]


def _sheets_are_funds(parts: Sequence[Part]) -> bool:
    """False for one sheet, for the parts of one portfolio, and for one fund's successive dates."""
    if all(part.section.sheet is parts[0].section.sheet for part in parts):
        return False
    sheets: dict[int, list[Line]] = defaultdict(list)
    for part in parts:
        sheets[id(part.section.sheet)] += [line for line in part.lines if "total" not in line]
    nets = [sum(line.get("weight", 0) for line in lines) for lines in sheets.values()]
    if near_whole(sum(nets), 0.15) and not any(near_whole(net, 0.02) for net in nets):
        return False
    dates = [day for lines in sheets.values() for day in {line.get("date") for line in lines}]
    return len(set(dates)) < len(dates)


def _table(
    lines: list[Line],
    options: ReadOptions,
    today: datetime.date,
    said: Sequence[str],
    named: tuple[str, ...],
) -> HoldingsTable:
    by_date: dict[datetime.date, Portfolio] = defaultdict(lambda: Portfolio([]))
    day = None
    for line in lines:
        if day := line.get("date", day):  # a total's own cell may be blank
            own, line["date"] = by_date[day], day
            (own.totals if line.get("total") == "sure" else own.lines).append(line)
    portfolios = {day: own for day, own in sorted(by_date.items()) if own.lines}
    on_weights = to_fractions(list(portfolios.values()), options)
    rows: list[Line] = []
    issues: list[Issue] = []
    for day, portfolio in portfolios.items():
        with _about(f"on {day}", len(portfolios) > 1):
            settle(portfolio, options)
        set_exposures(portfolio)
        rows += holdings_of(portfolio.lines, day, today, issues)
    parts = list(dict.fromkeys(line["part"] for line in lines))
    understood = [
        *parts[0].section.sheet.understood,
        *(f"sheet: {quoted(p.section.sheet.name)}" for p in parts if p.section.sheet.name),
        *(text for part in parts for text in part.understood),
        on_weights,
        *(text for portfolio in portfolios.values() for text in portfolio.understood),
        *said,
    ]
    doubts = [(day, text) for day, own in portfolios.items() for text in own.doubts]
    shown = [f"on {day}, {text}" for day, text in doubts[-3:]]
    shown += [f"there are {len(doubts) - 3:,} such remarks on earlier dates"] * (len(doubts) > 3)
    if named and not any(spelling(options.fund or "") in spelling(name) for name in named):
        shown.append(f"it names the fund {listed(named)}, and is stored for {options.fund}")
    present = set().union(*rows)
    return HoldingsTable(
        date=np.array([row["date"] for row in rows], "datetime64[D]"),
        security=tuple(row["code"] for row in rows),
        weight=np.array([row["weight"] for row in rows], np.float64),
        issues=tuple(sorted(issues, key=lambda issue: issue.line or 0)),
        understood=tuple(dict.fromkeys(understood)),
        details={
            name: [row.get(name) for row in rows]
            for name in (*TERMS, *FIGURES, "shared_ticker")
            if name in present
        },
        net_assets={day: own.net_assets for day, own in portfolios.items()},
        doubts=tuple(shown),
        named=named,
    )
