"""A column of numbers, with the decimal mark decided once."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from riskmon.basics.arrays import Bools, Floats
from riskmon.feeds.faults import Fault, quoted
from riskmon.feeds.formats.sheet import Typed
from riskmon.feeds.options import flag
from riskmon.feeds.words import CURRENCY

_PLAIN = str.maketrans(
    "，．％－＋￥−–’\u00a0\u202f\u2009\u3000", ",.%-+¥--'    ", "\0\u200b\u200e\u200f\ufeff"
)
_DRESSED = re.compile(
    rf"'?(?P<open>\()?(?P<sign>[+-])? ?(?:{CURRENCY} ?)?(?P<late>[+-])?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.,])?)(?P<power>e[+-]?\d{1,3})?(?P<trailing>-)?"
    rf" ?(?:(?P<percent>%)|{CURRENCY})?(?P<close>\))?",
    re.IGNORECASE,
)
_DIGITS = {
    mark: re.compile(
        rf"(\d*|(?!0)\d{{1,3}}([{group} ']\d{{3}})+"
        rf"|(?!0)\d\d?([{group}]\d\d)+[{group}]\d{{3}})"
        rf"([{mark}]\d*)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_BARE_COMMA = re.compile(r"\d+,(\d\d?|\d{4,})")  # a short cut for the commonest case
_MISSING = re.compile(
    r"|#.*|[-–—.?*_]+|<na>|n[./]? ?[ad]\.?|nan|nat|null|none|nil|missing|b\. ?c\.?", re.IGNORECASE
)
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where missing or unreadable; 1.5% is 0.015
    unreadable: Bools  # holds something other than a number or a word for "missing"
    percent: Bools
    mark: str | None  # None where no cell has one

    @property
    def understood(self) -> tuple[str, ...]:
        return (f"decimal mark: {_MARK_NAMES[self.mark]}",) if self.mark else ()


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it."""
    if _BARE_COMMA.fullmatch(cell):
        return {",": float(cell.replace(",", "."))}
    match = _DRESSED.fullmatch(cell.translate(_PLAIN).strip()) if len(cell) < 100 else None
    if not match or bool(match["open"]) != bool(match["close"]):
        return {}
    negative = match["open"] or "-" in match.group("sign", "late", "trailing")
    power = int((match["power"] or "e0")[1:]) - (2 if match["percent"] else 0)
    found = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(match["digits"]):
            digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
            found[mark] = float(f"{'-' if negative else ''}{digits}e{power}")
    return found


def _float(cell: str) -> float:
    try:
        return math.nan if "_" in cell else float(cell)
    except ValueError:
        return math.nan


def _floats(cells: Sequence[str]) -> Floats:
    """NaN for each cell that is no plain number with a decimal point."""
    with suppress(ValueError):
        if "_" not in "".join(cells):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    return np.fromiter(map(_float, cells), np.float64, len(cells))


def settled_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark of the first cell that only one mark can read, if there is such a cell."""
    seen = set()
    for cell in cells:
        if ("." in cell or "," in cell or not cell.isascii()) and not (
            cell in seen or isinstance(cell, Typed)
        ):
            seen.add(cell)
            if len(found := _readings(cell)) == 1:
                return next(iter(found))
    return None


def rough_numbers(cells: Sequence[str], decimal: str | None) -> Floats:
    """Values to judge a column by, never to store: a doubtful mark is a point, and text NaN."""
    mark = decimal or settled_mark(cells) or "."
    values = _floats(cells)
    for index, cell in enumerate(cells):
        if cell and not isinstance(cell, Typed) and (mark == "," or math.isnan(values[index])):
            values[index] = _readings(cell).get(mark, math.nan)
    return np.where(abs(values) < 1e100, values, math.nan)


def read_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    decimal: str | None,
    delimiter: str | None,
    usual: str | None = None,
) -> Numbers:
    """A column's numbers. Its decimal mark is `decimal`, else what the cells show, else `usual`."""
    values = _floats(cells)
    odd = np.flatnonzero(~np.isfinite(values)).tolist()
    readings = {cell: _readings(cell) for cell in {cells[index] for index in odd}}
    mark = decimal or settled_mark(cells) or _by_custom(cells, lines, readings, delimiter, usual)
    if mark == ",":
        odd = [index for index, cell in enumerate(cells) if not isinstance(cell, Typed)]
    unreadable, percent = np.zeros((2, len(cells)), np.bool_)
    for index in odd:
        cell = cells[index]
        if (found := readings.get(cell)) is None:
            found = readings[cell] = _readings(cell)
        if found and mark and mark not in found:
            raise Fault(
                f"the number {quoted(cell)} does not fit the decimal {_MARK_NAMES[mark]} of its "
                f"column. Write all numbers one way, or check {flag('decimal')}",
                lines[index],
            )
        values[index] = found.get(mark or ".", math.nan)
        unreadable[index] = not found and not is_missing(cell)
        percent[index] = bool(found) and ("%" in cell or "％" in cell)
    unreadable |= np.isinf(values)
    values[unreadable] = math.nan
    return Numbers(values, unreadable, percent, mark)


def _by_custom(
    cells: Sequence[str],
    lines: Sequence[int],
    readings: dict[str, dict[str, float]],
    delimiter: str | None,
    usual: str | None,
) -> str | None:
    """The mark of a column in which no cell settles it."""
    doubtful: dict[str, str] = {}  # the first cell with each mark that may also group thousands
    hundreds = False
    for cell in dict.fromkeys(cell for cell in cells if not isinstance(cell, Typed)):
        found = readings[cell] if cell in readings else _readings(cell)
        if found and found["."] != found[","]:
            doubtful.setdefault("," if abs(found[","]) < abs(found["."]) else ".", cell)
        elif found:
            hundreds |= 100 <= found["."] < 1000
    if not doubtful:
        return None
    if usual:
        return usual
    # 10.125 is an everyday NAV, unless the file is of the kind written with a decimal comma,
    # or 998 stands beside 1.002.
    if "," not in doubtful and (delimiter == "," or (delimiter != ";" and not hundreds)):
        return "."
    cell = doubtful.get(",") or doubtful["."]
    raise Fault(
        f"the number {quoted(cell)} is ambiguous: its mark may be a decimal mark or may "
        f"group thousands, and no other row settles it. Give {flag('decimal')} either '.' or ','",
        lines[cells.index(cell)],
    )
