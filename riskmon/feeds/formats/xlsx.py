"""Excel workbooks, xlsx."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, TYPE_CHECKING

from riskmon.feeds import limits
from riskmon.feeds.faults import Fault
from riskmon.feeds.formats.archive import ZIP, ZIP_ERRORS, path_of
from riskmon.feeds.formats.sheet import Row, Sheet, cell_text
from riskmon.feeds.options import ReadOptions

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

UNDERSTOOD = ("format: Excel workbook",)

_CELL_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,9})(\d{1,12})["']""")


def claims(start: bytes) -> bool:
    return start.startswith(ZIP)


def read(data: bytes, options: ReadOptions) -> list[Sheet]:
    return calamine_sheets(_checked(data), options)


def calamine_sheets(data: bytes, options: ReadOptions) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _damage_reported():
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return [
        Sheet(partial(_rows, book, sheet.name), UNDERSTOOD, sheet.name, "row")
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
        and (options.sheet or sheet.visible == SheetVisibleEnum.Visible)
    ]


def _damaged() -> Fault:
    return Fault(
        "the workbook is damaged, cut short or protected by a password. "
        "Save it again from Excel, without a password"
    )


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException:  # a panic in calamine's Rust is no Exception
        raise _damaged() from None


def _checked(data: bytes) -> bytes:
    """The workbook, if it is within the limits, with the paths of its parts mended."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {path_of(member): member for member in archive.infolist()}
            if "xl/workbook.xml" not in map(str.lower, members):
                raise Fault(
                    "it is a ZIP archive but no xlsx workbook. Unpack it or save it as xlsx"
                )
            limits.UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                with archive.open(member) as part:
                    _check_extent(part)
            if all(path == member.orig_filename for path, member in members.items()):
                return data
            mended = io.BytesIO()
            with zipfile.ZipFile(mended, "w") as copy:
                for path, member in members.items():
                    copy.writestr(path, archive.read(member))
            return mended.getvalue()
    except ZIP_ERRORS:
        raise _damaged() from None


def _check_extent(part: IO[bytes]) -> None:
    """Refuse a sheet with a far-off cell: calamine would allocate the whole rectangle up to it."""
    rows, columns, tail = 0, 0, b""
    while piece := part.read(1 << 20):
        if found := _CELL_ADDRESS.findall(tail + piece):
            letters, numbers = zip(*found, strict=True)
            rows = max(rows, *map(int, set(numbers)))
            columns = max(columns, *map(_column_number, set(letters)))
            limits.CELLS.check(rows * columns)
        tail = piece[-40:]


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(letters.upper()[::-1]))


def _rows(book: "CalamineWorkbook", name: str) -> Iterator[Row]:
    with _damage_reported():
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    for number, row in enumerate(values, start=1):
        yield number, [cell_text(value) for value in row]
