"""Which format a file is in, told by its content and never by its name."""

import re
from importlib import import_module
from typing import Any, Protocol, cast

from riskmon.feeds import limits
from riskmon.feeds.faults import Fault
from riskmon.feeds.formats import delimited
from riskmon.feeds.formats.content import GZIP, Content, gunzip
from riskmon.feeds.formats.encoding import as_text
from riskmon.feeds.formats.sheet import Sheet
from riskmon.feeds.options import ReadOptions

# A format is a module of this package with `claims(start)` and `read(file, options)`, which gives
# its sheets. A binary one gets bytes; a text one gets its first characters, then a `Text`.
BINARY_FORMATS = ("xlsx", "xls", "parquet")
TEXT_FORMATS = ("fund_xml", "markup", "json_records")

_START = 4096
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19]")


class _Format(Protocol):
    def claims(self, start: Any) -> bool: ...
    def read(self, file: Any, options: ReadOptions) -> list[Sheet]: ...


def read_sheets(data: Content, options: ReadOptions) -> list[Sheet]:
    limits.FILE_BYTES.check(len(data))
    if data[:2] == GZIP:
        data = gunzip(data)
    if binary := _claimant(BINARY_FORMATS, data[:_START]):
        return binary.read(data[:], options)
    text = as_text(data, options)
    with text.open() as stream:
        start = stream.read(_START)
    if not start.strip() and len(start) < _START:
        raise Fault("it is empty. Export it again")
    if start.startswith("%PDF") or len(_CONTROL.findall(start)) > 2 + len(start) / 20:
        raise Fault("it is not CSV, Excel or JSON. Save it in one of these formats")
    claimant = _claimant(TEXT_FORMATS, start)
    return claimant.read(text, options) if claimant else delimited.read(text, options)


def _claimant(names: tuple[str, ...], start: bytes | str) -> _Format | None:
    formats = (cast(_Format, import_module(f"{__package__}.{name}")) for name in names)
    return next((each for each in formats if each.claims(start)), None)
