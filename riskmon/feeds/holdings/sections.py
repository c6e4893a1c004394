"""A sheet as sections, each a table of holdings under a header and titles of its own."""

import datetime
import re
from dataclasses import dataclass, field
from itertools import zip_longest

from riskmon.feeds import limits
from riskmon.feeds.cells.dates import Spellings, read_dates
from riskmon.feeds.cells.numbers import is_number, rough_numbers
from riskmon.feeds.faults import Fault
from riskmon.feeds.formats.sheet import Row, Sheet, filled
from riskmon.feeds.holdings.columns import (
    SIGNS,
    Columns,
    currency_in,
    field_of,
    find_columns,
    named_columns,
    scale_in,
)
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.tables.clues import is_side_date, plain_words
from riskmon.feeds.tables.headers import header_of, same_header

_MONTH = r"[^\W\d_]{3,10}\.?"
_DATE = re.compile(
    rf"(?<![\w.,/-])(\d{{1,4}}[-/.年] ?\d\d?[-/.月] ?\d{{1,4}}日?|20\d{{6}}"
    rf"|\d\d?(st|nd|rd|th|er)?[-/. ]{{0,2}}(de )?{_MONTH}[-/., ]{{0,2}}(de )?\d{{2,4}}"
    rf"|{_MONTH} \d\d?(st|nd|rd|th)?,? ?\d{{4}})(?!\d)"
)
_FOOTNOTE = re.compile(r"^\s*[#*^@~†‡$]+|([\s#*^@~†‡$¹²³]|(?<=[\d%\s])[(\[]\w[)\]])+$")
_AMOUNT = re.compile(r"\d([\d.,' ]*\d)?")


@dataclass
class Section:
    """The rows under one header, and the titles above it."""

    sheet: Sheet
    columns: Columns
    titles: list[Row]
    rows: list[Row] = field(default_factory=list)


@dataclass
class Titles:
    """What a section's titles say."""

    date: datetime.date | None = None
    stated_as_of: bool = False  # False for a date that merely stands in a title
    funds: list[str] = field(default_factory=list)  # names and codes of the one fund
    net_assets: float | None = None
    currency: str | None = None


def without_footnote(cell: str) -> str:
    """A figure without the marks that point to a footnote, as in "0.00 #"."""
    if (cell[-1:].isdigit() and cell[0].isdigit()) or cell.rstrip().endswith(("!", "?", "N/A")):
        return cell  # a plain number, or a spreadsheet's error such as #DIV/0!
    return _FOOTNOTE.sub("", cell[:100])


def has_amount(cells: list[str], amounts: list[int]) -> bool:
    """Whether a row has a figure in any of these columns."""
    for index in amounts:
        if index < len(cells) and (
            cells[index].replace(".", "", 1).isdecimal()  # the commonest case, quickly
            or is_number(without_footnote(cells[index]).removeprefix("<"))
        ):
            return True
    return False


def sections_of(sheet: Sheet, options: ReadOptions) -> list[Section]:
    """Raises Fault if the sheet has no header of holdings."""
    sections: list[Section] = []
    amounts: list[int] = []
    waiting: list[Row] = []  # since the last row with an amount
    count = 0
    for row in sheet.rows():
        line, cells = row
        if has_amount(cells, amounts) and len(cells) > max(amounts) and line:
            sections[-1].rows += [*waiting, row]
            waiting = []
            limits.ROWS.check(count := count + 1, line)
            limits.CELLS.check(count * len(cells), line)
        elif not filled(cells):
            continue
        elif columns := _header(row, waiting, options):
            limits.COLUMNS.check(len(columns.header.names), line)
            if sections:  # a row that may be a holding without a weight is no title
                wide = len(filled(list(sections[-1].columns.header.names)))
                while waiting and len(filled(waiting[0][1])) > max(2, wide / 2):
                    sections[-1].rows.append(waiting.pop(0))
            if sections and not waiting and columns.found == sections[-1].columns.found:
                continue  # as on each page of a report
            sections.append(Section(sheet, columns, waiting))
            amounts, waiting = columns.amounts, []
        else:
            waiting.append(row)
            if not sections and len(waiting) >= limits.HEAD_ROWS:
                break
    if not sections:
        raise _no_header(waiting, options)
    sections[-1].rows += waiting
    return sections


def _header(row: Row, above: list[Row], options: ReadOptions) -> Columns | None:
    """The row as a header, alone or as the lower half of one. That takes the upper from `above`."""
    line, cells = row
    candidates = [cells]
    if above and above[-1][0] == line - 1 and not any(map(is_number, [*cells, *above[-1][1]])):
        upper = above[-1][1]
        joined = [" ".join(filled([*two])) for two in zip_longest(upper, cells, fillvalue="")]
        # A row that is as full as the header is no title.
        candidates.insert(0 if len(filled(upper)) >= max(len(filled(cells)), 3) else 1, joined)
    for names in candidates:
        texts = filled(names)
        if len(texts) < 2:
            continue
        columns = find_columns(header_of((line, names)), options)
        given = named_columns(options).values()
        has_given = all(any(same_header(text, name) for text in texts) for name in given)
        if columns.are_holdings and has_given and (columns.tpt or not any(map(is_number, texts))):
            if names is not cells:
                above.pop()
            return columns
    return None


def _no_header(head: list[Row], options: ReadOptions) -> Fault:
    def score(row: Row) -> tuple[int, int]:
        return sum(map(bool, map(field_of, row[1]))), len(filled(row[1]))

    best = max(head, key=score, default=None)
    if best is None or len(filled(best[1])) < 2:
        return Fault("it holds no table of holdings. Check that it is the right file")
    header = header_of(best)
    for key in ("fund_column", "portfolio_column", "date_column", "weight_column", "value_column"):
        if name := getattr(options, key):
            header.named(name, f"Name the right one with {flag(key)}")
    if not find_columns(header, options).codes:
        remedy = f"Name it with {flag('fund_column')}"
        return header.fault("no security column is recognised", remedy)
    return header.fault(
        "no weight column is recognised",
        f"Name it with {flag('weight_column')}, or market values with {flag('value_column')}",
    )


def read_titles(titles: list[Row], spellings: Spellings, dated: bool) -> Titles:
    """The date, fund, net assets and currency in titles. If `dated`, the date is not read."""
    said = Titles()
    dates: list[tuple[bool, str, int]] = []
    for line, cells in titles:
        texts = filled(cells)
        text = " ".join(texts)[:1000]
        found = [(m.start(), m[0]) for m in _DATE.finditer(text)]
        found += [(len(texts[0]), cell) for cell in texts[1:2] if not found]
        for start, cell in found:
            before = plain_words(text[max(start - 60, 0) : start])
            as_of = SIGNS["as_of"].search(before) is not None
            plain = len(text) < 100 and not is_number(cell)
            if spellings.is_date(cell) and not is_side_date(before) and (as_of or plain):
                dates.append((as_of, cell, line))
        label, _, value = texts[0].partition(":")
        value = value.strip() or " ".join(texts[1:2])
        label = re.sub(r"(\b(as )?\w\w )?" + _DATE.pattern, "", label[:200])
        match field_of(label) if value else None:
            case "fund" | "ticker" | "isin":
                said.funds.insert(len(said.funds) * ("name" in label.lower()), value)
            case "fund_currency":
                said.currency = currency_in(value.upper())
            case "net_assets" if amount := _AMOUNT.search(value):
                number = rough_numbers([amount[0]], None)[0] * scale_in(value[amount.end() :])
                said.net_assets = float(number * scale_in(label)) if number > 0 else None
                said.currency = said.currency or currency_in(text)
    stated = [each for each in dates if each[0]]
    if not dated and (stated or len({cell for _, cell, _ in dates}) == 1):
        said.stated_as_of, cell, line = (stated or dates)[0]
        said.date = read_dates([cell], [line], spellings)[0][0].item()
    return said
