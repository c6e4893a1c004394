"""A section's rows as the lines of a portfolio, each with its codes, its weight and its terms."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from riskmon.feeds.cells.codes import read_codes
from riskmon.feeds.cells.numbers import is_number, read_numbers, settled_mark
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
    without_footnote,
)
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.table import FIGURES, TERMS
from riskmon.feeds.tables.body import check_whole, is_label, misfit
from riskmon.feeds.tables.clues import plain_words
from riskmon.feeds.words import TOTALS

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


@dataclass(frozen=True)
class Table:
    """The cells of a section's holdings and totals."""

    columns: Columns
    lines: list[int]
    cells: list[Sequence[str]]  # by column


def data_rows(section: Section) -> tuple[list[Row], list[str | None]]:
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
                labelled = is_label(texts[0]) or total_label(texts[0]) or field_of(texts[0])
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
                    kind = kind if total_label(texts[0]) else heading
                continue
        rows.append((line, cells))
        kinds.append(kind)
    if rows and sheet.unterminated:
        check_whole(section.rows[-1], rows[-1], [cells[-1] for _, cells in rows[-200:]])
    return rows, kinds


def read_weights(part: Part, table: Table, options: ReadOptions) -> str | None:
    """Set each line's weight as written. Gives the amounts' decimal mark, if they show one."""
    columns, sheet = table.columns, part.section.sheet
    telling = [*columns.amounts, *columns.found.get("price", ())]
    usual = next(filter(None, (settled_mark(table.cells[index]) for index in telling)), None)
    if (at := columns.first("weight")) is None:
        return usual
    written = table.cells[at]
    cells = [cell if isinstance(cell, Typed) else without_footnote(cell) for cell in written]
    # A mark alone stands for a weight too small to show.
    cells = [cell or "0" * bool(own.strip()) for cell, own in zip(cells, written, strict=True)]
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


def read_securities(part: Part, table: Table, options: ReadOptions) -> list[int]:
    """Set each line's codes, identifiers and name, and give the columns that were used.

    A column that is the same in every row is about the fund, and so is not used.
    """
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
                if name != "name" and not (" " in code and total_label(code)):
                    line["identified"] = True
                own = scheme_of(code) if name == "code" else name.removeprefix("issuer_")
                line.setdefault(own or "other_code", code)
    part.understood.append(f"security column: {', else '.join(map(columns.name, used))}")
    return used


def read_details(part: Part, table: Table, cells: Cells) -> None:
    """Set each line's other fields.

    A column in doubt is left out and named, unless the weights must come from it.
    """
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
def total_label(text: str) -> str | None:
    """ "sure" for "Grand Total" or "Total Equities"; "maybe" for "Total Banks" or "Total SA"."""
    plain = plain_words(text)
    rest = re.sub(rf"^({_TOTAL})\b|\b({_TOTAL})$", "", plain).strip()
    if field_of(text) == "net_assets":
        return "sure"
    if rest == plain:
        return None
    whole = re.fullmatch(r"|portfolio|fund|holdings|investments|assets", rest)
    return "sure" if whole or kind_in(rest) or field_of(rest) == "net_assets" else "maybe"


def complete(line: Line, heading: str | None, tpt: bool) -> None:
    """Settle the line's kind, currency and side, and mark it if it says it is a total."""
    name = line.get("name", "")
    code = line["codes"][0] if line["codes"] else ""
    label = total_label(code) if code else None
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
