"""The period report's tables as an Excel workbook."""

import io
from collections.abc import Iterable, Sequence
from typing import Any

import xlsxwriter

from riskmon.reports.period.tables import Table

_NUMBER_FORMATS = {
    "date": "yyyy-mm-dd",
    "count": "0",
    "number": "0.00",
    "percent": "0.00##%",
    "use": "0.0%",
    "p": "0.0000",
}
_WIDEST = 60


def workbook_of(about: Sequence[str], tables: Iterable[Table]) -> bytes:
    """A sheet with the lines `about` the report, and one for each table. Numbers are unrounded."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        formats = {
            kind: book.add_format({"num_format": own}) for kind, own in _NUMBER_FORMATS.items()
        }
        text, heading = book.add_format({"num_format": "@"}), book.add_format({"bold": True})
        sheet = book.add_worksheet("About")
        for row, line in enumerate(about):
            _write_text(sheet, row, 0, line, None if row else heading)
        for table in tables:
            sheet = book.add_worksheet(table.title)
            sheet.freeze_panes(1, 1)
            for place, column in enumerate(table.columns):
                sheet.write_string(0, place, column.title, heading)
                values = [own[place] for own in table.rows]
                width = max(map(len, [column.title, *map(column.shown, values)]))
                sheet.set_column(place, place, min(width + 3, _WIDEST))
                for row, value in enumerate(values, 1):
                    if column.kind in formats and not isinstance(value, str | None):
                        sheet.write(row, place, value, formats[column.kind])
                    elif shown := column.shown(value):
                        _write_text(sheet, row, place, shown, text)
    return file.getvalue()


def _write_text(sheet: Any, row: int, place: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # which XlsxWriter would copy in as XML
        sheet.write_rich_string(row, place, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, place, text, style)
