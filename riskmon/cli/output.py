"""Rows to standard output as a table, CSV or JSON."""

import csv
import json
import math
import sys
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from enum import StrEnum
from typing import Any

from riskmon.basics.wording import printable, spreadsheet_safe


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def print_rows(columns: Sequence[str], rows: Iterable[Sequence[Any]], form: Format) -> None:
    if form is Format.JSON:
        _print_json(columns, rows)
    elif form is Format.CSV:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(spreadsheet_safe, columns))
        writer.writerows([spreadsheet_safe(_flat(value)) for value in row] for row in rows)
    else:
        _print_table(columns, list(rows))


def print_json(document: Any) -> None:
    print(_json(_plain(document), indent=2))


def _json(value: Any, indent: int | None = None) -> str:
    """With JSON's own escapes where standard output could not hold every character."""
    narrow = (sys.stdout.encoding or "utf-8").lower() != "utf-8"
    return json.dumps(value, ensure_ascii=narrow, indent=indent)


def _print_json(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    keys: list[str] = []
    for column in columns:  # a join can repeat a name, and an object would lose that value
        keys.append(f"{column}_{len(keys) + 1}" if column in keys else column)
    separator = "["
    for row in rows:
        record = _plain(dict(zip(keys, row, strict=True)))
        sys.stdout.write(f"{separator}\n{_json(record)}")
        separator = ","
    print("[]" if separator == "[" else "\n]")


def _plain(value: Any) -> Any:
    """The value in JSON's own types."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Decimal) and value.is_finite() and value == int(value):
        return int(value)
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return value if value is None or isinstance(value, str | int) else str(value)


def _flat(value: Any) -> Any:
    plain = _plain(value)
    if isinstance(plain, dict | list | bool):
        return json.dumps(plain, ensure_ascii=False)
    return plain


def _cell(value: Any) -> str:
    flat = _flat(value)
    return (
        "" if flat is None else f"{flat:.8g}" if isinstance(flat, float) else printable(str(flat))
    )


def _print_table(columns: Sequence[str], rows: list[Sequence[Any]]) -> None:
    # Padded by hand: a Rich table cuts values to fit, and takes seconds over many rows.
    from rich.cells import cell_len

    body = [[_cell(value) for value in row] for row in rows]
    head = [printable(column) for column in columns]
    widths = [max(map(cell_len, column)) for column in zip(head, *body, strict=True)]
    numeric = [
        any(isinstance(row[index], float | Decimal) or type(row[index]) is int for row in rows)
        for index in range(len(head))
    ]
    for line in (head, ["-" * width for width in widths], *body):
        cells = []
        for cell, width, right in zip(line, widths, numeric, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if right else cell + padding)
        print("  ".join(cells).rstrip())
