"""A section's rows as lines of a portfolio: whose they are, of which date, and what they say."""

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from statistics import median
from typing import Any

from riskmon.feeds.cells.codes import read_codes
from riskmon.feeds.cells.dates import Spellings, read_dates
from riskmon.feeds.cells.numbers import is_missing, is_number, read_numbers, settled_mark
from riskmon.feeds.faults import Fault, listed, quoted
from riskmon.feeds.formats.sheet import Row, Typed, filled
from riskmon.feeds.holdings.columns import (
    IDENTIFIERS,
    SIGNS,
    Cells,
    Columns,
    currency_in,
    field_of,
    kind_in,
    scheme_of,
)
from riskmon.feeds.holdings.sections import (
    Section,
    Titles,
    has_amount,
    read_titles,
    without_footnote,
)
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.table import FIGURES, TERMS
from riskmon.feeds.tables.body import check_whole, is_label, misfit
from riskmon.feeds.tables.clues import plain_words
from riskmon.feeds.tables.headers import role_of
from riskmon.feeds.words import TOTALS, Role

# A row's fields by name, where it has them, and these: `line`, its number; `section`; `codes`, what
# it may be stored under, the best first; `identified`, False if it has a name at most; `weight`, as
# written; `signed`, if that has a percent sign; `below`, if it is only a bound, as in "<0.01%";
# `total`, the label of a row that says it adds up others; `fund`; and `date`.
Line = dict[str, Any]

DERIVATIVES = ("future", "forward", "swap", "option")
_READ = (*TERMS, *FIGURES, "cic", "side", "fx_rate", "exchange", "net_assets", "fund_currency")
_NO_CODE = re.compile(r"|[-–—.?*_]+|[nN]/[aA]|N\.A\.|#N/A.*|0{6,}|(?i:null|nil|none|unassigned)")
_TOTAL = "|".join(map(plain_words, TOTALS))
_PAIR = re.compile(r"\b([A-Z]{3}) ?/ ?([A-Z]{3})\b")


@dataclass(eq=False)
class Part:
    """A section once it is read."""

    section: Section
    titles: Titles
    lines: list[Line] = field(default_factory=list)
    aliases: dict[str, set[str]] = field(default_factory=dict)  # by fund, its other names
    understood: list[str] = field(default_factory=list)
    typed: bool = False  # its weights are a workbook's numbers, in which 5% is 0.05


def near_whole(total: float, tolerance: float) -> bool:
    """Whether weights of unknown unit add up to about the whole fund."""
    return abs(total - 1) <= tolerance or abs(total / 100 - 1) <= tolerance


def read_part(
    section: Section, options: ReadOptions, given: datetime.date | None, today: datetime.date
) -> Part:
    """`given` is the date that the user has given the portfolio, if any."""
    columns, sheet = section.columns, section.sheet
    spellings = Spellings(options.date_format, options.timezone)
    rows, kinds = _data_rows(section)
    part = Part(section, Titles(), [{"line": line} for line, _ in rows])
    table = _Table(columns, [row[0] for row in rows], [*zip(*(r[1] for r in rows), strict=True)])
    dated = None
    if rows:
        mark = _read_weights(part, table, options)
        codes = _read_codes(part, table, options)
        dated = _date_column(part, table, spellings, options)
        owners = _fund_columns(part, table, options, codes, dated)
        if dated is None and owners and all(map(spellings.is_date, set(table.cells[owners[0]]))):
            dated = owners.pop(0)
        if dated is not None:
            _settle_order(part, table.cells[dated], spellings, given, today)
        _read_owners(part, table, spellings, dated, owners)
        some_dates = [] if dated is None else sorted(set(table.cells[dated]))
        cells = Cells(table.lines, spellings, options.decimal, sheet.delimiter, mark, some_dates)
        _read_details(part, table, cells)
        for line, kind in zip(part.lines, kinds, strict=True):
            _complete(line, kind, columns.tpt)
    part.titles = read_titles(section.titles, spellings, dated is not None or given is not None)
    return part


@dataclass(frozen=True)
class _Table:
    columns: Columns
    lines: list[int]
    cells: list[Sequence[str]]  # by column


def _data_rows(section: Section) -> tuple[list[Row], list[str | None]]:
    """The rows that are holdings or totals, and the kind that each one's heading gives it."""
    columns, sheet = section.columns, section.sheet
    width, amounts, codes = len(columns.header.names), columns.amounts, columns.codes
    identifiers = [i for i in codes if i not in columns.found.get("name", ())] or codes
    kind = next((kind_in(filled(cells)[0]) for _, cells in section.titles[-1:]), None)
    rows: list[Row] = []
    kinds: list[str | None] = []
    for line, cells in section.rows:
        if len(cells) != width:
            texts = filled(cells)
            if sheet.delimiter and (len(cells) < width or filled(cells[width:])):
                labelled = is_label(texts[0]) or _total_label(texts[0]) or field_of(texts[0])
                prose = len(texts[0].split()) > 5 and not has_amount(cells, amounts)
                if any(map(is_number, texts)) and not (labelled or prose):
                    raise misfit((line, cells), width)
                cells = [texts[0]] if len(texts) == 1 or labelled or prose else cells
            cells = cells[:width] + [""] * (width - len(cells))
        if not has_amount(cells, amounts):
            texts = filled(cells)
            heading = kind_in(texts[0]) if texts else None
            code = next(iter(filled([cells[index] for index in identifiers])), " ")
            is_code = " " not in code and not _NO_CODE.fullmatch(code)
            if not (any(map(is_number, texts[1:])) or (is_code and not heading)):
                if texts and not SIGNS["subheading"].search(plain_words(texts[0])):
                    kind = kind if _total_label(texts[0]) else heading
                continue
        rows.append((line, cells))
        kinds.append(kind)
    if rows and sheet.unterminated:
        check_whole(section.rows[-1], rows[-1], [cells[-1] for _, cells in rows[-200:]])
    return rows, kinds


def _read_weights(part: Part, table: _Table, options: ReadOptions) -> str | None:
    """Gives the decimal mark of the table's amounts, if they show one."""
    columns, sheet = table.columns, part.section.sheet
    telling = [*columns.amounts, *columns.found.get("price", ())]
    usual = next(filter(None, (settled_mark(table.cells[index]) for index in telling)), None)
    if (at := columns.first("weight")) is None:
        return usual
    written = table.cells[at]
    cells = [cell if isinstance(cell, Typed) else without_footnote(cell) for cell in written]
    bare = [cell[1:] if cell.startswith("<") else cell for cell in cells]
    numbers = read_numbers(bare, table.lines, options.decimal, sheet.delimiter, usual)
    if numbers.unreadable.any():
        first = int(numbers.unreadable.argmax())
        raise Fault(
            f"the weight {quoted(written[first])} is no number. "
            f"Mend it, or name the right column with {flag('weight_column')}",
            table.lines[first],
        )
    read = zip(part.lines, numbers.values.tolist(), numbers.percent.tolist(), strict=True)
    for row, (line, weight, signed) in enumerate(read):
        if weight == weight:
            line["weight"], line["signed"] = weight, signed
            if bare[row] != cells[row] or (not weight and cells[row] != written[row]):
                line["below"] = True
    part.typed = any(isinstance(cell, Typed) for cell in written)
    part.understood += numbers.understood
    return numbers.mark or usual


def _read_codes(part: Part, table: _Table, options: ReadOptions) -> list[int]:
    """Gives the columns that were used. One that is the same in every row is the fund's own."""
    columns = table.columns
    varied = [index for index in columns.codes if len(set(filled([*table.cells[index]]))) > 1]
    used = [
        index
        for index in columns.codes
        if index in varied or not varied or "" in table.cells[index] or len(table.lines) < 3
        or index in columns.found.get("named", ())
    ]  # fmt: skip
    fields = {i: name for name in (*IDENTIFIERS, "name") for i in columns.found.get(name, ())}
    for line in part.lines:
        line["codes"], line["identified"] = [], False
    for index in used:
        cells, name = table.cells[index], fields.get(index, "code")
        if name == "code" and 2 * sum(" " in cell.strip() for cell in cells) > len(cells):
            name = "name"
        # Only the first column must be fit to store as it stands.
        texts = cells if index == used[0] else [" ".join(c.split())[:200] for c in cells]
        doubtful = part.section.sheet.doubtful_encoding if index == used[0] else None
        codes, places = read_codes(texts, table.lines, doubtful)
        known = ["" if _NO_CODE.fullmatch(code) else code for code in codes]
        for line, place in zip(part.lines, places.tolist(), strict=True):
            if code := known[place]:
                line["codes"].append(code)
                if name != "name" and not (" " in code and _total_label(code)):
                    line["identified"] = True
                own = scheme_of(code) if name == "code" else name.removeprefix("issuer_")
                line.setdefault(own or "other_code", code)
    part.understood.append(f"security column: {', else '.join(map(columns.name, used))}")
    return used


def _groups(part: Part, *columns: Sequence[str]) -> list[list[Line]]:
    """The lines that have a code and are no totals, by their cells in these columns."""
    groups: dict[tuple[str, ...], list[Line]] = defaultdict(list)
    for line, key in zip(part.lines, zip(*columns, strict=True), strict=True):
        if line["codes"] and (line["identified"] or not _total_label(line["codes"][0])):
            groups[key].append(line)
    return list(groups.values())


def _net(lines: Sequence[Line]) -> float:
    return float(sum(line.get("weight", 0) for line in lines))


def _date_column(
    part: Part, table: _Table, spellings: Spellings, options: ReadOptions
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
            each_whole = near_whole(median(map(_net, groups)), 0.25)
            spread = near_whole(_net(lines), 0.25) or (own and not recurring)
            fits = not spread or (each_whole and (recurring or len(lines) >= 2 * len(groups)))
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
    part: Part, table: _Table, options: ReadOptions, codes: list[int], dated: int | None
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
    part: Part, table: _Table, spellings: Spellings, dated: int | None, owners: list[int]
) -> None:
    """Set each line's fund and date. A blank counts as the only value that its column has."""
    columns = table.columns

    def cells_of(index: int) -> list[str]:
        cells = table.cells[index]
        known = {cell for cell in set(cells) if not is_missing(cell) or cell.strip() == "NA"}
        only = next(iter(known)) if len(known) == 1 else ""
        return [cell if cell in known else only for cell in cells]

    if dated is not None:
        totals = [not line["identified"] and _is_total(line) for line in part.lines]
        rows = [row for row, total in enumerate(totals) if not total]
        cells = cells_of(dated)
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


def _read_details(part: Part, table: _Table, cells: Cells) -> None:
    """A column in doubt is left out and named, unless the weights must come from it."""
    columns, names = table.columns, table.columns.header.names
    used = []
    for name in _READ:
        several = columns.tpt and name == "quantity"
        for index in columns.found.get(name, [])[: 2 if several else 1]:
            if name in (*IDENTIFIERS, "name"):
                continue
            own = table.cells[index]
            if name == "market_value":
                own = [c if isinstance(c, Typed) else without_footnote(c) for c in own]
            try:
                values = cells.values(name, names[index], own)
            except Fault as fault:
                if name == "market_value" and "weight" not in columns.found:
                    raise
                part.understood.append(f"{columns.name(index)} is left out: {fault}")
                continue
            used.append(names[index])
            key = "kind" if name == "cic" else name
            for line, value in zip(part.lines, values, strict=True):
                if value is not None:
                    line.setdefault(key, value)
    if (at := columns.first("market_value")) is not None and (code := currency_in(names[at])):
        for line in part.lines:
            line.setdefault("fund_currency", code)
    if used:
        part.understood.append(f"also read: {listed(used)}")


@lru_cache(maxsize=1 << 16)
def _total_label(text: str) -> str | None:
    """ "sure" for "Grand Total" or "Total Equities"; "maybe" for "Total Banks" or "Total SA"."""
    plain = plain_words(text)
    rest = re.sub(rf"^({_TOTAL})\b|\b({_TOTAL})$", "", plain).strip()
    if field_of(text) == "net_assets":
        return "sure"
    if rest == plain:
        return None
    whole = re.fullmatch(r"|portfolio|fund|holdings|investments|assets", rest)
    return "sure" if whole or kind_in(rest) or field_of(rest) == "net_assets" else "maybe"


def _is_total(line: Line) -> bool:
    return not line["codes"] or _total_label(line["codes"][0]) is not None


def _complete(line: Line, heading: str | None, tpt: bool) -> None:
    """Settle the line's kind, currency and side, and mark it if it says it is a total."""
    name = line.get("name", "")
    code = line["codes"][0] if line["codes"] else ""
    label = _total_label(code) if code else None
    if label and (not line["identified"] or code.rstrip(":").lower() in ("total", "subtotal")):
        line["total"] = label
        return
    kind = line.get("kind") or heading
    if "option_type" in line and "strike" in line and kind in (None, "other"):
        kind = "option"
    elif kind is None and "maturity" in line and line.keys() & {"coupon", "duration"}:
        kind = "bond"
    elif kind in (None, "fund", "other"):
        kind = _kind_by_name(code, name, line["identified"]) or kind
    if kind == "cash" and "currency" not in line and (found := currency_in(f"{code} {name}")):
        line["currency"] = found
    if kind == "forward" and "counter_currency" not in line and (pair := _PAIR.search(name)):
        line["currency"], line["counter_currency"] = pair.groups()
        line["by_pair"] = True
    if kind == "option" and tpt:  # its exposure there is already multiplied by its delta
        for key in {"notional", "exposure"} & line.keys():
            size = line.pop(key)
            if line.get("delta"):
                line[key] = size / line["delta"]
    if "side" in line and line["side"].lower() in ("short", "s", "sell", "written"):
        valued = kind not in DERIVATIVES[:3] or "notional" not in line  # else the value is a gain
        for key in ("quantity", "notional", "exposure", *(("weight", "market_value") * valued)):
            if key in line:
                line[key] = -abs(line[key])
    if kind:
        line["kind"] = kind


@lru_cache(maxsize=1 << 16)
def _kind_by_name(code: str, name: str, identified: bool) -> str | None:
    words = plain_words(name or code)
    coded = re.fullmatch(r"CASH[._ -]?([A-Z]{3})|([A-Z]{3})[._ -]CASH", code.upper())
    if SIGNS["cash"].search(words) or (coded and currency_in(coded[1] or coded[2])):
        return "cash"
    # "Future plc" is a company, but it has an identifier.
    return None if identified else next((k for k in DERIVATIVES if SIGNS[k].search(words)), None)
