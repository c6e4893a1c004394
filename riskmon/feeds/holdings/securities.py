"""The user's plain file of securities: a row for each, with whatever is to be stated of it."""

from riskmon.feeds.cells.codes import read_codes
from riskmon.feeds.cells.numbers import is_missing
from riskmon.feeds.faults import Fault, listed, quoted
from riskmon.feeds.formats.sheet import Row, filled
from riskmon.feeds.holdings.columns import KINDS, Cells, field_of, find_columns
from riskmon.feeds.options import ReadOptions
from riskmon.feeds.table import SENSITIVITIES, TERMS, SecuritiesTable
from riskmon.feeds.tables.body import read_body
from riskmon.feeds.tables.grid import Grid
from riskmon.feeds.tables.headers import role_of, same_header
from riskmon.feeds.words import Role

_STATED = (*TERMS, *SENSITIVITIES)
_EXPECTED = {
    "kind": f"one of {', '.join(KINDS)}",
    "option_type": "call or put",
    "maturity": "a date",
    "currency": "a code such as EUR",
    "counter_currency": "a code such as EUR",
}


def securities_table(grid: Grid, options: ReadOptions) -> SecuritiesTable:
    """Unlike a publisher's file, it is refused for any cell or header that is not understood."""
    header = grid.header
    codes = find_columns(header, options).codes
    headed = [index for index in codes if same_header(header.names[index], "security")]
    if not codes:
        raise header.fault("no security column is recognised", 'Head it "security"')
    key = codes[0] if options.fund_column else (headed or codes)[0]
    fields: dict[str, int] = {}
    for index, name in enumerate(header.names):
        field = "spread" if same_header(name, "spread") else field_of(name)
        if field in _STATED and field not in fields:
            fields[field] = index
        elif name and index != key and role_of(name) is not Role.REMARK:
            remedy = f"Remove it, or head it as one of {', '.join(_STATED)}"
            raise Fault(f"the column {quoted(name)} is unknown or repeated. {remedy}", header.line)

    def refuse(row: Row) -> Fault:
        return Fault("the row names no security. Fill it in", row[0])

    def is_data(cells: list[str]) -> bool:
        return bool(filled(cells))

    body = read_body(grid, [key, *fields.values()], is_data, refuse)
    known, places = read_codes(body.columns[key], body.lines, grid.sheet.doubtful_encoding)
    first: dict[int, int] = {}
    for place, line in zip(places.tolist(), body.lines, strict=True):
        if not known[place]:
            raise refuse((line, []))
        if first.setdefault(place, line) != line:
            raise Fault(f"{quoted(known[place])} is listed twice. Keep one row for it", line)
    cells = Cells(body.lines, grid.spellings, options.decimal, grid.sheet.delimiter)
    details = {}
    for field, index in fields.items():
        details[field] = cells.values(field, header.names[index], body.columns[index])
        for cell, value, line in zip(body.columns[index], details[field], body.lines, strict=True):
            if value is None and not is_missing(cell):
                expected = _EXPECTED.get(field, "a number")
                raise Fault(f"the {field} {quoted(cell)} is not {expected}. Mend it", line)
    said = f"security column: {quoted(header.names[key])}", f"stated: {listed([*fields])}"
    securities = tuple(known[place] for place in places.tolist())
    return SecuritiesTable(securities, details, (*grid.understood, *said))
