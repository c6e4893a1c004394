"""Backups that any supported PostgreSQL, and any later riskmon, can restore.

A backup is a zip archive of each table as COPY text, and a manifest with the schema's revision.
The schema itself is not in it: a restore builds that revision with the migrations.
"""

import logging
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import datetime
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Literal

import psycopg
from psycopg.sql import SQL, Composed, Identifier
from pydantic import BaseModel, ValidationError
from sqlalchemy import Connection

from riskmon.basics.files import replacing
from riskmon.errors import RiskmonError
from riskmon.store.database import REVISION, driver, rows, scalar, snapshot, stored_revision
from riskmon.store.locks import Lock, wait_in_transaction
from riskmon.store.schema import metadata
from riskmon.store.server.migrate import upgrade
from riskmon.version import __version__

log = logging.getLogger(__name__)

_MANIFEST = "riskmon-backup.json"
_SCRATCH_SCHEMA = "riskmon_restoring"
_CHUNK = 1 << 20
_PORTABLE_TEXT = """
    SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL TimeZone = 'UTC'; SET LOCAL extra_float_digits = 3;
    SET LOCAL client_encoding = 'UTF8'; SET LOCAL statement_timeout = 0
"""
_TABLES = """
    SELECT t.relname AS name,
           ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = t.oid AND attnum > 0
                 AND NOT attisdropped ORDER BY attnum) AS columns,
           ARRAY(SELECT p.relname::text FROM pg_constraint k JOIN pg_class p ON p.oid = k.confrelid
                 WHERE k.conrelid = t.oid AND p.oid <> t.oid) AS parents
    FROM pg_class t JOIN pg_class v ON v.oid = 'alembic_version'::regclass
    WHERE t.relkind = 'r' AND t.relnamespace = v.relnamespace AND t.oid <> v.oid
    ORDER BY 1
"""
_COUNTERS = """
    SELECT a.attname AS name, s.relname AS sequence FROM pg_attribute a
    JOIN pg_class s ON s.oid = pg_get_serial_sequence(quote_ident(:table), a.attname)::regclass
    WHERE a.attrelid = quote_ident(:table)::regclass AND a.attidentity <> ''
"""


class StoredTable(BaseModel):
    """One table of a backup. `next_ids` has the next value of each identity column."""

    columns: list[str]
    rows: int
    next_ids: dict[str, int]


class Manifest(BaseModel):
    """A backup's table of contents."""

    format: Literal[1] = 1
    revision: str
    version: str
    made_at: datetime
    tables: dict[str, StoredTable]

    @property
    def rows(self) -> int:
        return sum(table.rows for table in self.tables.values())


def back_up(connection: Connection, path: Path, now: datetime) -> Manifest:
    """Write the database as it was at one moment, readable by its owner only. Runs may go on."""
    try:
        if path.exists() and not _is_replaceable(path):
            raise RiskmonError(f"{path} exists and is not a riskmon backup. Name another file.")
        with snapshot(connection):
            revision = stored_revision(connection)
            if revision is None:
                raise RiskmonError("The database has no riskmon tables to back up.")
            driver(connection).execute(_PORTABLE_TEXT)
            with (
                replacing(path, 0o600) as file,
                zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
            ):
                tables = {
                    name: _dump(connection, archive, name, columns)
                    for name, columns in _tables(connection, revision).items()
                }
                manifest = Manifest(
                    revision=revision, version=__version__, made_at=now, tables=tables
                )
                archive.writestr(_MANIFEST, manifest.model_dump_json(indent=1))
    except OSError as error:
        raise RiskmonError(f"{path} cannot be written: {error.strerror}.") from None
    return manifest


def restore(connection: Connection, path: Path) -> Manifest:
    """Load a backup into a database without data and upgrade it, all in one transaction."""
    with _opened(path) as archive, connection.begin():
        manifest = Manifest.model_validate_json(archive.read(_MANIFEST))
        if not (manifest.revision.isdecimal() and int(manifest.revision) <= int(REVISION)):
            raise RiskmonError(
                f"{path} is from a newer riskmon ({manifest.version}, schema "
                f"{manifest.revision}). Install that release or a later one."
            )
        driver(connection).execute(_PORTABLE_TEXT)
        present = _require_empty(connection)
        too_new = present is not None and int(present) > int(manifest.revision)
        with _in_a_scratch_schema(connection) if too_new else nullcontext():
            upgrade(connection, manifest.revision)
            tables = _tables(connection, manifest.revision)
            for name, columns in tables.items():
                if set(columns) != set(manifest.tables[name].columns):
                    raise zipfile.BadZipFile(f"the table {name} has other columns")
                _load(connection, archive, name, manifest.tables[name])
            for name in manifest.tables.keys() - tables.keys():
                log.warning("The table %s is not riskmon's, and was not restored.", name)
            upgrade(connection)
    return manifest


@contextmanager
def _in_a_scratch_schema(connection: Connection) -> Iterator[None]:
    """Build riskmon's tables elsewhere, then move their rows to the empty ones that `init` made.

    Those stay in place, with their grants and the users' own views on them.
    """
    session, scratch = driver(connection), Identifier(_SCRATCH_SCHEMA)
    upgrade(connection)
    path = scalar(connection, "SHOW search_path")
    session.execute(SQL("CREATE SCHEMA {0}; SET LOCAL search_path = {0}").format(scratch))
    yield
    tables = _tables(connection, REVISION)
    next_ids = {table: _next_ids(connection, table) for table in tables}
    scalar(connection, "SELECT set_config('search_path', :path, true)", path=path)
    move = SQL("INSERT INTO {0} ({1}) OVERRIDING SYSTEM VALUE SELECT {1} FROM {2}.{0}")
    for table, columns in tables.items():
        names = SQL(", ").join(map(Identifier, columns))
        session.execute(move.format(Identifier(table), names, scratch))
        _make_ready(connection, table, next_ids[table])
    session.execute(SQL("DROP SCHEMA {} CASCADE").format(scratch))


def _is_replaceable(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return _MANIFEST in archive.namelist()
    except zipfile.BadZipFile:
        return path.stat().st_size == 0


def _tables(connection: Connection, revision: str) -> dict[str, list[str]]:
    """Each table's columns, with every table after those it refers to."""
    found = rows(connection, _TABLES)
    if revision == REVISION:  # only then can riskmon's tables be told from other people's
        found = [row for row in found if row.name in metadata.tables]
    columns = {row.name: row.columns for row in found}
    order = TopologicalSorter({row.name: row.parents for row in found}).static_order()
    return {name: columns[name] for name in order if name in columns}


def _copy(table: str, columns: list[str], direction: SQL) -> Composed:
    names = SQL(", ").join(map(Identifier, columns))
    return SQL("COPY {} ({}) {}").format(Identifier(table), names, direction)


def _dump(
    connection: Connection, archive: zipfile.ZipFile, table: str, columns: list[str]
) -> StoredTable:
    cursor = driver(connection).cursor()
    with (
        archive.open(f"{table}.tsv", "w", force_zip64=True) as member,
        cursor.copy(_copy(table, columns, SQL("TO STDOUT"))) as copy,
    ):
        chunk = bytearray()
        for line in copy:
            chunk += line
            if len(chunk) > _CHUNK:
                member.write(chunk)
                chunk.clear()
        member.write(chunk)
    return StoredTable(columns=columns, rows=cursor.rowcount, next_ids=_next_ids(connection, table))


def _next_ids(connection: Connection, table: str) -> dict[str, int]:
    cursor, next_ids = driver(connection).cursor(), {}
    for column in rows(connection, _COUNTERS, table=table):
        query = SQL("SELECT last_value + is_called::int FROM {}")
        cursor.execute(query.format(Identifier(column.sequence)))
        next_ids[column.name] = cursor.fetchall()[0][0]
    return next_ids


def _require_empty(connection: Connection) -> str | None:
    """Gives the revision of the empty tables, or None if there are no tables."""
    wait_in_transaction(connection, Lock.MIGRATION)
    present = stored_revision(connection)
    if present is None:
        return None
    session = driver(connection)
    for table in map(Identifier, _tables(connection, present)):
        session.execute(SQL("LOCK {} IN EXCLUSIVE MODE").format(table))
        if session.execute(SQL("SELECT true FROM {} LIMIT 1").format(table)).fetchone():
            raise RiskmonError(
                "The database already holds data, and a restore overwrites nothing. "
                "Restore into a new workspace or an empty database."
            )
    return present


def _load(
    connection: Connection, archive: zipfile.ZipFile, table: str, stored: StoredTable
) -> None:
    cursor = driver(connection).cursor()
    with (
        archive.open(f"{table}.tsv") as member,
        cursor.copy(_copy(table, stored.columns, SQL("FROM STDIN"))) as copy,
    ):
        while chunk := member.read(_CHUNK):
            copy.write(chunk)
    if cursor.rowcount != stored.rows:
        raise zipfile.BadZipFile(f"{table} has {cursor.rowcount} of its {stored.rows} rows")
    _make_ready(connection, table, stored.next_ids)


def _make_ready(connection: Connection, table: str, next_ids: dict[str, int]) -> None:
    """Set a filled table's id counters, and the planner's statistics."""
    cursor = driver(connection).cursor()
    for column, value in next_ids.items():
        restart = SQL("ALTER TABLE {} ALTER {} RESTART WITH {}")  # unlike setval, it rolls back
        cursor.execute(restart.format(Identifier(table), Identifier(column), value))
    cursor.execute(SQL("ANALYZE {}").format(Identifier(table)))


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except OSError as error:
        raise RiskmonError(f"{path} cannot be read: {error.strerror or error}.") from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        RuntimeError,  # zipfile's word for a flipped bit that claims encryption or a new method
        UnicodeDecodeError,
        ValidationError,
        psycopg.DataError,
        psycopg.IntegrityError,
    ) as error:
        cause = (str(error) or "it ends early").splitlines()[0]
        raise RiskmonError(
            f"{path} is damaged or not a riskmon backup ({cause}). Nothing was restored."
        ) from None
