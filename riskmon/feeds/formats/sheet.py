"""What every format is turned into."""

import datetime
from collections.abc import Callable, Iterator
from dataclasses import dataclass

Row = tuple[int, list[str]]  # the number by which a user finds the row, and its cells
HOLDING = "holding"  # the `row_word` of a format that has nothing but holdings


@dataclass(frozen=True)
class Block:
    """Consecutive lines with as many cells each, by column: far cheaper than a list a row."""

    lines: range
    columns: list[list[str]]

    def rows(self) -> Iterator[Row]:
        return zip(self.lines, map(list, zip(*self.columns, strict=True)), strict=True)


class Typed(str):
    """A cell that its format stores as a number, so no decimal mark is in doubt."""

    __slots__ = ()


class Unclosed(str):
    """A cell that opens a quote and never closes it: harmless in a name, but no sound code."""

    __slots__ = ()


@dataclass(frozen=True)
class Sheet:
    rows: Callable[[], Iterator[Row]]
    understood: tuple[str, ...]
    name: str = ""  # what --sheet selects it by
    row_word: str = "line"
    delimiter: str | None = None  # only delimited text can have its columns shifted
    unterminated: bool = False  # the last line has no line end, so it may have been cut
    doubtful_encoding: str | None = None  # a guess too weak to spell a fund's code by
    # The rows after a given line, with as many as possible in blocks. Optional, for speed.
    blocks: Callable[[int], Iterator[Row | Block]] | None = None


def cell_text(value: object) -> str:
    """The cell for a value that its format stores with a type."""
    if isinstance(value, float):
        return Typed(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return value.isoformat(timespec="seconds").removesuffix("T00:00:00")
    return "" if value is None else str(value)


def filled(cells: list[str]) -> list[str]:
    return [text for cell in cells if (text := cell.strip())]
