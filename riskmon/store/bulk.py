"""Arrays to and from PostgreSQL in its binary format, with no Python object a row."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sqlalchemy import Connection, Table

from riskmon.store.database import driver, execute, rows
from riskmon.store.schema import metadata

Records = NDArray[np.void]

_EPOCH = np.datetime64("2000-01-01")
_EPOCH_DAYS = int(_EPOCH.astype(np.int64))
_HEADER, _TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
# SQL type: its send function, its form on the wire and its form in an array.
_TYPES = {
    "date": ("date_send", ">i4", "datetime64[D]"),
    "double": ("float8send", ">f8", "f8"),
    "integer": ("int4send", ">i4", "i8"),
    "smallint": ("int2send", ">i2", "i8"),
    "boolean": ("boolsend", "?", "?"),
}


class Record:
    """Columns that a query folds into one bytea, and that come back as a structured array.

    Each is `name="type"` or `name=("type", "expression")`, and must not be null.
    """

    def __init__(self, **columns: str | tuple[str, str]) -> None:
        typed = {
            name: (column, name) if isinstance(column, str) else column
            for name, column in columns.items()
        }
        self._bytes = " || ".join(f"{_TYPES[kind][0]}({sql})" for kind, sql in typed.values())
        self._wire = np.dtype([(name, _TYPES[kind][1]) for name, (kind, _) in typed.items()])
        self._native = np.dtype([(name, _TYPES[kind][2]) for name, (kind, _) in typed.items()])
        self._plain = np.dtype(
            [
                (name, "i8" if kind == "date" else _TYPES[kind][2])
                for name, (kind, _) in typed.items()
            ]
        )
        self._dates = [name for name, (kind, _) in typed.items() if kind == "date"]

    @classmethod
    def of(cls, table: Table, names: Iterable[str]) -> "Record":
        return cls(**{name: _column_types(table)[name] for name in names})

    def aggregate(self, order: str = "") -> str:
        """The SQL that folds the rows. Without an `order` it spares the sort."""
        return f"string_agg({self._bytes}, ''{order and f' ORDER BY {order}'})"

    def decode(self, data: bytes | None) -> Records:
        return self.convert(self.raw(data))

    def raw(self, data: bytes | None) -> Records:
        """The records as they came, at no cost: big-endian, and dates as days since 2000."""
        return np.frombuffer(data or b"", self._wire)

    def decode_each(self, folded: Sequence[bytes | None]) -> list[Records]:
        """One conversion for all costs a fraction of one for each."""
        ends = accumulate(len(each or b"") // self._wire.itemsize for each in folded)
        whole = self.decode(b"".join(filter(None, folded)))
        return [whole[start:end] for start, end in pairwise([0, *ends])]

    def convert(self, wire: Records) -> Records:
        """`wire` has this record's columns, in their order."""
        plain = wire.astype(self._plain)
        for name in self._dates:
            plain[name] += _EPOCH_DAYS
        return plain.view(self._native)


@cache
def _column_types(table: Table) -> dict[str, str]:
    return {column.name: str(column.type).lower() for column in table.columns}


@cache
def _copy_layout(table: Table, blob_size: int) -> Records:
    """One empty row of a binary COPY, with its field count and lengths filled in."""
    fields: list[tuple[Any, ...]] = [("fields", ">i2")]
    for name, kind in _column_types(table).items():
        value = ("u1", (blob_size,)) if kind == "blob" else (_TYPES[kind][1],)
        fields += [(f"{name} size", ">i4"), (name, *value)]
    row = np.zeros(1, fields)
    row["fields"] = len(table.columns)
    for name in _column_types(table):
        row[f"{name} size"] = row.dtype[name].itemsize
    return row


def pack(table: Table, count: int, columns: Mapping[str, ArrayLike], blob_size: int = 0) -> bytes:
    """`count` whole rows for `copy_in`. A bytea column is given as (count, blob_size) bytes."""
    layout = _copy_layout(table, blob_size)
    packed = np.frombuffer(bytearray(layout.tobytes()) * count, layout.dtype)
    for name, kind in _column_types(table).items():
        values = columns[name]
        packed[name] = (np.asarray(values) - _EPOCH).astype("i8") if kind == "date" else values
    return packed.tobytes()


def unpack(table: Table, packed: bytes) -> Records:
    """The rows that `pack` made."""
    wire = np.frombuffer(packed, _copy_layout(table, 0).dtype)
    names = [*_column_types(table)]
    return Record.of(table, names).convert(wire[names])


def copy_in(connection: Connection, table: Table, pieces: Iterable[bytes]) -> None:
    names = ", ".join(_column_types(table))
    with (
        driver(connection).cursor() as cursor,
        cursor.copy(f"COPY {table.name} ({names}) FROM STDIN (FORMAT binary)".encode()) as copy,
    ):
        copy.write(_HEADER)
        for piece in pieces:
            copy.write(piece)
        copy.write(_TRAILER)


def copy_rows(
    connection: Connection, table: str, columns: Sequence[str], values: Iterable[Sequence[Any]]
) -> None:
    """Add rows that hold text or nulls, which `pack` cannot."""
    sql = f"COPY {table} ({', '.join(columns)}) FROM STDIN"
    with driver(connection).cursor() as cursor, cursor.copy(sql.encode()) as copy:
        for row in values:
            copy.write_row(row)


def copy_text(
    connection: Connection, table: str, columns: Sequence[str], pieces: Iterable[str]
) -> None:
    """Add rows of numbers and dates that are written out already, with tabs and line ends."""
    sql = f"COPY {table} ({', '.join(columns)}) FROM STDIN"
    with driver(connection).cursor() as cursor, cursor.copy(sql.encode()) as copy:
        for piece in pieces:
            copy.write(piece)


def days(raw: NDArray[Any]) -> NDArray[np.datetime64]:
    """The dates in a column of `Record.raw`."""
    return (raw.astype(np.int64) + _EPOCH_DAYS).view("datetime64[D]")


def analyze_grown(connection: Connection) -> None:
    """Refresh the planner's statistics after a bulk load; autovacuum comes a minute too late."""
    sql = """
        SELECT oid::regclass::text AS name FROM pg_class
        WHERE oid = ANY(CAST(:tables AS regclass[]))
          AND pg_relation_size(oid) / 8192 > 2 * relpages + 8
    """
    for table in rows(connection, sql, tables=list(metadata.tables)):
        execute(connection, f"ANALYZE (SKIP_LOCKED) {table.name}")
