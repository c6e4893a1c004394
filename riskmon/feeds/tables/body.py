"""The data rows of a table, told from headings and footers and checked for their shape."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from riskmon.feeds import limits
from riskmon.feeds.cells.numbers import is_missing, is_number
from riskmon.feeds.faults import Fault, NoRows, quoted
from riskmon.feeds.formats.sheet import Block, Row, filled
from riskmon.feeds.tables.clues import payout_kind
from riskmon.feeds.tables.grid import Grid
from riskmon.feeds.tables.headers import role_of, same_header
from riskmon.feeds.words import TOTALS, Role

_LABEL = re.compile(
    rf"({'|'.join(TOTALS)}|(grand |sub-?)totals|average|avg|mean|median|min(imum)?|max(imum)?"
    r"|highest|lowest|count|rows|records|page|source|notes?|disclaimer"
    r"|(report |file |last )?(generated|exported|printed|created|downloaded|updated)"
    r"|(data )?as (of|at))( (on|at|by|rows|records))?( ?:( .*)?)?|\D+:",
    re.IGNORECASE | re.DOTALL,
)
_DATE_SHAPE = re.compile(r"\d{1,4}([-/.]\w{0,9}([-/.]\d*)?| \w{3,9} \d+)")
_LAST_DIGITS = re.compile(r"[-/.,]\d+$")
# Writers leave out the empty cells that end a row, but only of columns that are mostly empty.
_OFTEN_EMPTY = (Role.DISTRIBUTION, Role.GAINS, Role.SPLIT, Role.REMARK)
_WIDEST_BLOCK = 50  # wider rows are read faster one by one


@dataclass(frozen=True)
class Body:
    """Data rows: the line of each, and their cells by the column's index."""

    lines: list[int]
    columns: dict[int, list[str]]
    understood: tuple[str, ...]


def dated_body(grid: Grid, date: int, wanted: Sequence[int]) -> Body:
    """The rows that have a date. One that lacks it and yet holds figures refuses the file."""
    spellings = grid.spellings

    def refuse(row: Row) -> Fault:
        line, cells = row
        return spellings.unreadable(cells[date], line)

    return read_body(grid, [date, *wanted], lambda cells: spellings[cells[date]], refuse)


def dated_parts(grid: Grid, dates: Sequence[int], size: int) -> Iterator[Body]:
    """Every column of the rows with a date in any of `dates`, in parts of about `size` rows."""
    spellings, width = grid.spellings, len(grid.header.names)

    def is_data(cells: list[str]) -> object:
        return spellings[cells[dates[0]]] or any(spellings[cells[index]] for index in dates)

    def rows() -> Iterator[Row | Block]:
        if grid.sheet.blocks is None or width > _WIDEST_BLOCK:
            yield from grid.rows
            return
        for item in grid.sheet.blocks(grid.header.line):
            if isinstance(item, Block) and not (
                len(item.columns) == width
                and all(map(spellings.__getitem__, item.columns[dates[0]]))
            ):
                yield from item.rows()
            else:
                yield item

    def refuse(row: Row) -> Fault:
        return spellings.unreadable(row[1][dates[0]], row[0])

    return _parts(grid, rows(), [dates[0], *range(width)], is_data, refuse, size)


def read_body(
    grid: Grid,
    wanted: Sequence[int],
    is_data: Callable[[list[str]], object],
    refuse: Callable[[Row], Fault],
) -> Body:
    """The `wanted` columns of the data rows. Any other row is a note, or else is refused."""
    (body,) = _parts(grid, grid.rows, wanted, is_data, refuse, math.inf)
    return body


def _parts(
    grid: Grid,
    rows: Iterable[Row | Block],
    wanted: Sequence[int],
    is_data: Callable[[list[str]], object],
    refuse: Callable[[Row], Fault],
    size: float,
) -> Iterator[Body]:
    """The `wanted` columns of the data rows, about `size` rows at a time. A Block is all data."""
    width = len(grid.header.names)
    most = min(limits.ROWS.most, limits.CELLS.most // width)
    shortest = _shortest_row(grid, wanted[0])
    columns: dict[int, list[str]] = {index: [] for index in wanted}
    lines: list[int] = []
    notes = count = 0
    last: Row = (0, [])
    latest: list[str] = []
    for item in rows:
        if isinstance(item, Block):
            last = item.lines[-1], [cells[-1] for cells in item.columns]
        else:
            last = item
        line, cells = last
        if len(cells) != width:
            fitted = _fitted(cells, width, shortest, grid.sheet.delimiter is None)
            if fitted is None:
                if not _is_note(grid, last, count > 0):
                    raise misfit(last, width)
                notes += bool(filled(cells))
                continue
            cells = fitted
        if not is_data(cells):
            if not _is_note(grid, last, count > 0):
                raise refuse((line, cells))
            notes += bool(filled(cells))
            continue
        if len(lines) >= size:
            yield Body(lines, columns, ())
            lines, columns = [], {index: [] for index in wanted}
        latest = cells
        if isinstance(item, Block):
            lines += item.lines
            for index, column in columns.items():
                column += item.columns[index]
        else:
            lines.append(line)
            for index, column in columns.items():
                column.append(cells[index])
        count += len(item.lines) if isinstance(item, Block) else 1
        if count > most:
            limits.ROWS.check(count, line)
            limits.CELLS.check(count * width, line)
    if not lines:
        raise NoRows
    if grid.sheet.unterminated:
        check_whole(last, (lines[-1], latest), columns.get(width - 1, []))
    yield Body(lines, columns, (f"headings and footers left out: {notes}",) if notes else ())


def _shortest_row(grid: Grid, needed: int) -> int:
    names = grid.header.names
    length = len(names)
    while length > needed + 1 and (
        role_of(names[length - 1]) in _OFTEN_EMPTY or payout_kind(names[length - 1])
    ):
        length -= 1
    return length


def _fitted(cells: list[str], width: int, shortest: int, in_cells: bool) -> list[str] | None:
    if len(cells) > width:
        return cells[:width] if in_cells or not filled(cells[width:]) else None
    return cells + [""] * (width - len(cells)) if len(cells) >= shortest else None


def misfit(row: Row, width: int) -> Fault:
    line, cells = row
    if len(cells) < width:
        return Fault(
            f"the row has {len(cells)} of the header's {width} columns: it is cut short or lacks "
            "a separator. Mend it or export the file again",
            line,
        )
    count = max(index for index, cell in enumerate(cells, start=1) if cell.strip())
    return Fault(
        f"the row has {count} values but the header names {width} columns, so the columns are "
        "shifted, as by a thousands separator or a decimal comma outside quotes. "
        "Export the file again with such values in quotes",
        line,
    )


def is_label(text: str) -> bool:
    """Whether a row that starts with this is a total or a footer, as "Source:" is."""
    return _LABEL.fullmatch(text) is not None


def _is_note(grid: Grid, row: Row, below_data: bool) -> bool:
    """Whether a row that is no data can be passed over: blank, a heading, a total or a footer."""
    line, cells = row
    texts = filled(cells)
    if len(texts) == 1 and not any(map(str.isdigit, texts[0])):
        return True
    if not texts:
        return True

    def is_figure(text: str) -> bool:
        return is_number(text) or grid.spellings.is_date(text)

    if any(_DATE_SHAPE.fullmatch(text) and not is_figure(text) for text in texts):
        return False  # a date gone wrong
    if is_label(texts[0]):
        return True
    if below_data:
        _refuse_other_header(grid, cells, line)
    if len(texts) == 1 and not is_figure(texts[0]):
        # It may be a row written with another separator; prose has spaces after its commas.
        return sum(map(is_figure, re.split(r"[;\t|]|,(?! )", texts[0][:1000]))) < 2
    sentence = len(texts[0].split()) > 3 and all(cell.startswith(" ") for cell in cells[1:])
    if sentence and len(cells) != len(grid.header.names):  # split at its commas
        return not any(map(grid.spellings.is_date, texts))
    return not any(map(is_figure, texts))


def _refuse_other_header(grid: Grid, cells: list[str], line: int) -> None:
    names = filled(list(grid.header.names))
    texts = filled(cells)
    repeated = len(texts) == len(names) and all(map(same_header, texts, names))
    if not repeated and len(texts) > 1 and Role.DATE in map(role_of, texts):
        raise Fault(
            f"a second table starts at {quoted(texts[0])}, with other columns. "
            "Put each table in a file of its own",
            line,
        )


def check_whole(last: Row, last_data: Row, last_column: list[str]) -> None:
    """Refuse a file whose last line has no line end and seems to be the start of a longer one."""
    if _is_cut(last, *last_data, last_column):
        raise Fault(
            "the last line seems cut short. Download the file again or, if it is whole, "
            "end it with a line break",
            last[0],
        )


def _is_cut(last: Row, last_data: int, latest: list[str], last_column: list[str]) -> bool:
    line, cells = last
    if line != last_data:
        return len(cells) == 1 and bool(cells[0].strip()) and latest[0].startswith(cells[0])
    earlier = [cell for cell in last_column[-200:-1] if not is_missing(cell)]
    lengths = {len(match[0]) if (match := _LAST_DIGITS.search(cell)) else 0 for cell in earlier}
    if len(earlier) < 8 or len(lengths) > 1 or is_missing(last_column[-1]):
        return False
    ending = _LAST_DIGITS.search(last_column[-1])
    return (len(ending[0]) if ending else 0) < lengths.pop()
