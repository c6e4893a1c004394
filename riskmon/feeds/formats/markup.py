"""HTML tables and Excel 2003's XML, which publishers often name .xls.

One forgiving parser reads both, since their XML is often not well formed. It knows HTML's own
character references and nothing of DTDs, so no declared entity is ever expanded or fetched.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from html.parser import HTMLParser

from riskmon.feeds import limits
from riskmon.feeds.cells.numbers import is_number
from riskmon.feeds.cells.spellings import spell
from riskmon.feeds.faults import Fault
from riskmon.feeds.formats import fund_xml
from riskmon.feeds.formats.encoding import Text, as_text
from riskmon.feeds.formats.sheet import Sheet, Typed, filled
from riskmon.feeds.holdings.columns import field_of
from riskmon.feeds.options import ReadOptions
from riskmon.feeds.tables.headers import role_of
from riskmon.feeds.words import Role

_START = re.compile(
    r"[\s\ufeff]*<(!|\?xml|\?mso|(\w+:)?(html|head|body|title|meta|link|style|script|form|table"
    r"|div|span|font|h[1-6]|p|b|br|center|workbook)[\s/>])",
    re.IGNORECASE,
)
_CELLS = ("td", "th", "cell")
_ASIDES = ("script", "style", "sup", "comment")  # a footnote's mark would become a digit


def claims(start: str) -> bool:
    return _START.match(start) is not None


def is_page(data: bytes) -> bool:
    """Whether a reply is markup without a table of data, as an error page is."""
    start = data[:4096].decode("utf-8", "replace")
    if not claims(start) or fund_xml.claims(start):
        return False
    with suppress(Fault):
        return not read(as_text(data, ReadOptions()), ReadOptions())
    return True


def read(text: Text, options: ReadOptions) -> list[Sheet]:
    with text.open() as stream:
        source = stream.read()
    if re.search("<!ENTITY", source, re.IGNORECASE):
        raise Fault("it declares XML entities, which are never expanded. Save it as CSV or xlsx")
    parser = _Parser()
    with suppress(AssertionError):  # how HTMLParser gives up; the tables so far stay open
        parser.feed(source)
    tables = [table for table in parser.tables if table.holds_data]
    if not tables:
        raise Fault(
            "it is an HTML or XML page, such as a server's error page, and not data. "
            "Download it again, or save its table as CSV or xlsx"
        )
    if any(table in parser.open for table in tables):
        raise Fault("its table is never closed, so the file is cut short. Download it again")
    understood = (f"format: {'Excel 2003 XML' if parser.sheet else 'HTML table'}", text.understood)
    doubtful = text.encoding if text.doubtful else None
    return [
        Sheet(partial(enumerate, t.padded(), 1), understood, t.name, "row", None, False, doubtful)
        for t in tables
    ]


@dataclass(eq=False)
class _Table:
    name: str
    sparse: bool  # its rows leave out the empty cells at their end
    rows: list[list[str]] = field(default_factory=list)
    spanning: dict[int, tuple[str, int]] = field(default_factory=dict)  # column: text, last row

    @property
    def holds_data(self) -> bool:
        """Error pages have tables too, for their layout or their details."""
        rows = [texts for row in self.rows[: limits.HEAD_ROWS] if len(texts := filled(row)) > 1]
        headers = [set(map(role_of, row)) for row in rows]
        dated = sum(any(spell(c, None) for c in row) and any(map(is_number, row)) for row in rows)
        return (
            dated >= (1 if any(Role.DATE in roles for roles in headers) else 3)
            or any({Role.DATE, Role.NAV} <= roles or Role.WEIGHT in roles for roles in headers)
            or any({"weight", "market_value"} & set(map(field_of, row)) for row in rows)
            or (self.sparse and bool(rows))
        )

    def padded(self) -> list[list[str]]:
        width = max(map(len, self.rows)) if self.sparse else 0
        limits.CELLS.check(width * len(self.rows))
        return [row + [""] * (width - len(row)) for row in self.rows]

    def fill_spanned(self) -> None:
        """Repeat the cells that reach down from earlier rows, or the next ones would shift."""
        row = self.rows[-1]
        while (above := self.spanning.get(len(row))) and above[1] >= len(self.rows):
            row.append(above[0])


class _Parser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[_Table] = []
        self.open: list[_Table] = []
        self.sheet = ""
        self._cell: dict[str, str] | None = None  # the attributes of the cell being read
        self._texts: list[str] = []
        self._aside = ""
        self._cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]
        attributes = {key.rpartition(":")[2]: value or "" for key, value in attrs}
        if tag in ("table", "tr", "row", *_CELLS):
            self._end_cell()  # HTML needs no end tags
        if tag == "worksheet":
            self.sheet = attributes.get("name") or "sheet"
        elif tag == "table":
            self.open.append(
                _Table(self.sheet or f"table {len(self.tables) + 1}", bool(self.sheet))
            )
            self.tables.append(self.open[-1])
        elif self.open and (tag in ("tr", "row") or (tag in _CELLS and not self.open[-1].rows)):
            self.open[-1].rows.append([])
        if self.open and tag in _CELLS:
            self._cell = attributes
        elif tag in _ASIDES:
            self._aside = tag
        elif self._cell is not None and tag == "data" and not self._aside:
            self._cell["type"] = attributes.get("type", "")
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == self._aside:
            self._aside = ""
        elif tag in ("table", "tr", "row", *_CELLS):
            self._end_cell()
        if tag == "table" and self.open:
            self.open.pop()

    def handle_data(self, data: str) -> None:
        if self._cell is not None and not self._aside:
            self._texts.append(data)

    def unknown_decl(self, data: str) -> None:
        if data.startswith("CDATA["):
            self.handle_data(data.removeprefix("CDATA["))

    def _end_cell(self) -> None:
        cell, text = self._cell, " ".join("".join(self._texts).split())
        self._cell, self._texts, self._aside = None, [], ""
        if cell is None:
            return

        def count(key: str) -> int:
            return int(cell[key][:9]) if cell.get(key, "").isdecimal() else 0

        table = self.open[-1]
        row = table.rows[-1]
        before = len(row)
        if not table.sparse:
            table.fill_spanned()
        at = max(len(row), count("index") - 1)
        end = at + max(count("colspan"), count("mergeacross") + 1)
        limits.COLUMNS.check(end)
        row += [""] * (end - len(row))
        row[at] = Typed(text) if cell.get("type") == "Number" else text
        if count("rowspan") > 1:
            last = len(table.rows) + count("rowspan") - 1
            table.spanning |= {column: (row[column], last) for column in range(at, end)}
        table.fill_spanned()
        self._cells += len(row) - before
        limits.CELLS.check(self._cells)
