"""The codes of funds and securities: the user's own text, checked so that it can be stored."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from riskmon.basics.arrays import Ints
from riskmon.feeds import limits
from riskmon.feeds.faults import Fault, quoted
from riskmon.feeds.formats.sheet import Unclosed
from riskmon.feeds.options import flag

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def clean_code(cell: str, doubtful_encoding: str | None = None) -> str:
    """A code without its padding. Spellings that look alike are made one, or a fund would fork."""
    if isinstance(cell, Unclosed):
        raise Fault(f"the quote before {quoted(cell[1:])} is never closed. Mend the row")
    code = cell.replace("\u00a0", " ").strip().strip("\0\ufeff\u200b").strip()
    code = unicodedata.normalize("NFC", code)
    if _UNSTORABLE.search(code):
        raise Fault(f"the code {quoted(code)} holds a NUL or bytes that are no text. Mend it")
    if len(code) > limits.CODE_LENGTH:
        raise Fault(
            f"the code {quoted(code)} is longer than {limits.CODE_LENGTH} characters. "
            f"Shorten it, or name another column with {flag('fund_column')}"
        )
    if doubtful_encoding and not code.isascii():
        raise Fault(
            f"the file is not UTF-8 and its encoding is uncertain: as {doubtful_encoding}, a code "
            f"reads {quoted(code)}. Name the encoding with {flag('encoding')}"
        )
    return code


def read_codes(
    cells: Sequence[str], lines: Sequence[int], doubtful_encoding: str | None
) -> tuple[list[str], Ints]:
    """The distinct codes in order, blank included, and each cell's index among them."""
    cleaned = {}
    for cell in dict.fromkeys(cells):
        try:
            cleaned[cell] = clean_code(cell, doubtful_encoding)
        except Fault as fault:
            raise Fault(str(fault), lines[cells.index(cell)]) from None
    codes = sorted(set(cleaned.values()))
    places = {code: index for index, code in enumerate(codes)}
    by_cell = {cell: places[code] for cell, code in cleaned.items()}
    return codes, np.fromiter(map(by_cell.__getitem__, cells), np.int64, len(cells))
