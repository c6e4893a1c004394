"""Short ways to read a file's text and to look at the result."""

import datetime
import io
import zipfile

import openpyxl
import pytest

from riskmon.errors import InputError
from riskmon.feeds.options import ReadOptions
from riskmon.feeds.reader import read_navs

TODAY = datetime.date(2026, 12, 20)


def read(content, name="alpha.csv", **options):
    data = content.encode() if isinstance(content, str) else content
    return read_navs(data, name, ReadOptions(**options), TODAY)


def rows(table):
    columns = zip(table.fund, table.date, table.nav, strict=True)
    return [(table.codes[fund], str(date), float(nav)) for fund, date, nav in columns]


def issues(table):
    return [(issue.fund, str(issue.date), issue.kind, issue.line) for issue in table.issues]


def refusal(content, reader=read, **options):
    with pytest.raises(InputError) as caught:
        reader(content, **options)
    return str(caught.value)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    return saved(book)


def saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def table_text(columns, newest_first=False):
    """CSV from a dict of columns."""
    body = [",".join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    return "\n".join([",".join(columns), *(body[::-1] if newest_first else body), ""])


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def sweep(quick, full):
    """Give a test its `count` of random cases: few in each run, and all under `make soak`."""
    return pytest.mark.parametrize("count", [quick, pytest.param(full, marks=pytest.mark.soak)])
