"""Connections, and the two calls through which every query runs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, cast

import psycopg
from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, make_url, text
from sqlalchemy.exc import DBAPIError

from riskmon.basics.logs import redact
from riskmon.errors import RiskmonError, UsageError
from riskmon.settings.workspace import SETTINGS_FILE, Workspace
from riskmon.store.array_parameters import with_quick_arrays
from riskmon.store.server import embedded
from riskmon.store.server.connection_string import parse_connection_string

REVISION = "0003"
OLDEST_SERVER = 15
DATABASE_ERRORS = (DBAPIError, psycopg.Error)  # COPY raises psycopg's own

_OPTIONS = {
    "connect_timeout": 10,
    "application_name": "riskmon",
    "client_encoding": "utf8",
    # A server that vanishes without a word is noticed in two minutes, not two hours.
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 9,
    "tcp_user_timeout": 120_000,
}


def database_url(workspace: Workspace) -> URL:
    """RISKMON_DATABASE_URL, or else the workspace's own server, started if need be."""
    if secret := workspace.environment.database_url:
        url = parse_connection_string(secret.get_secret_value())
    elif (workspace.home / SETTINGS_FILE).exists() or embedded.exists(workspace.home):
        url = make_url(embedded.start(workspace.home))
    else:
        raise UsageError(
            f"{workspace.home} is not a riskmon workspace. Run `riskmon init` there, "
            "or name another folder with --home."
        )
    return url.set(drivername="postgresql+psycopg")


def public_url(workspace: Workspace) -> str:
    """A URL for psql, without the password."""
    url = database_url(workspace)
    if "@" in f"{url.host}{url.database}":  # the rest of the password would be shown as the host
        raise UsageError("Write an @ in the password of RISKMON_DATABASE_URL as %40.")
    url = url.difference_update_query([name for name in url.query if "password" in name])
    text = url._replace(drivername="postgresql", password=None).render_as_string()
    base, mark, query = text.partition("?")
    query = query.replace("+", "%20")  # libpq keeps a + as it is
    return base + mark + query.replace("%2F", "/").replace("%2C", ",")


def location(workspace: Workspace) -> str:
    """The external database's URL without its password, or the own server's folder."""
    if workspace.environment.database_url:
        return public_url(workspace)
    return str(embedded.data_folder(workspace.home))


@lru_cache(maxsize=8)  # an engine keeps no connection, but it remembers its compiled statements
def open_engine(url: URL) -> Engine:
    """An engine without a pool. Options in the URL override riskmon's own."""
    hosts = url.query.get("host", "")
    several = isinstance(hosts, tuple) or "," in hosts
    defaults = _OPTIONS | ({"target_session_attrs": "primary"} if several else {})
    arguments = {name: value for name, value in defaults.items() if name not in url.query}
    # A prepared statement would keep the plan it got while the tables were nearly empty.
    return create_engine(
        url,
        poolclass=NullPool,
        hide_parameters=True,
        connect_args={**arguments, "prepare_threshold": None},
    )


@contextmanager
def connect(workspace: Workspace, *, check: bool = True) -> Iterator[Connection]:
    """A connection outside any transaction; with `check`, to a schema that this release knows."""
    with open_engine(database_url(workspace)).connect() as connection:
        with connection.begin():
            execute(connection, "SET jit = off")  # compiling costs more than these queries do
            # Else a host that loses power keeps its locks on the server for two hours.
            execute(connection, "SET tcp_keepalives_idle = 60")
            if check:
                check_revision(connection)
        yield connection


def stored_revision(connection: Connection) -> str | None:
    """The schema's revision, or None for an empty database. Refuses what cannot be used."""
    server = driver(connection).info.server_version // 10_000
    if server < OLDEST_SERVER:
        raise RiskmonError(f"riskmon needs PostgreSQL {OLDEST_SERVER} or later, not {server}.")
    if scalar(connection, "SELECT to_regclass('alembic_version')") is None:
        return None
    revision: str | None = scalar(connection, "SELECT version_num FROM alembic_version")
    if revision and not (revision.isdecimal() and int(revision) <= int(REVISION)):
        raise RiskmonError(
            f"The database is newer than this riskmon (schema {revision}, known {REVISION}). "
            "Install the newer riskmon."
        )
    return revision


def check_revision(connection: Connection) -> None:
    """Raise RiskmonError unless the schema is this release's."""
    revision = stored_revision(connection)
    if revision != REVISION:
        state = f"has the older schema {revision}" if revision else "has no riskmon tables yet"
        raise RiskmonError(f"The database {state}. Run `riskmon db upgrade`.")


@contextmanager
def connect_to_change(workspace: Workspace) -> Iterator[Connection]:
    """Connect, but refuse a folder without riskmon.toml if the database has been used with one.

    In the wrong folder, RISKMON_DATABASE_URL would otherwise meet the default settings: every
    series would be replaced, and the mail would be written to a folder that nobody reads.
    """
    with connect(workspace) as connection:
        with connection.begin():
            if (workspace.home / SETTINGS_FILE).exists():
                sql = "INSERT INTO memo VALUES ('has settings', 'yes') ON CONFLICT DO NOTHING"
                execute(connection, sql)
            elif scalar(connection, "SELECT true FROM memo WHERE key = 'has settings'"):
                raise UsageError(
                    f"This database is used with a {SETTINGS_FILE}, and {workspace.home} has none. "
                    "Name its workspace with --home, or put the file back."
                )
        yield connection


@contextmanager
def snapshot(connection: Connection, *, read_only: bool = True) -> Iterator[None]:
    """A transaction whose queries all see the same moment."""
    mode = "READ ONLY" if read_only else "READ WRITE"
    with connection.begin():
        if not connection.in_nested_transaction():  # a dry run is one transaction already
            execute(connection, f"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, {mode}")
        yield


def execute(connection: Connection, sql: str, /, **parameters: Any) -> int:
    """Run a statement and count the rows it changed."""
    return connection.execute(text(sql), with_quick_arrays(parameters)).rowcount


def rows(connection: Connection, sql: str, /, **parameters: Any) -> Sequence[Any]:
    """Run a query and give all its rows."""
    return connection.execute(text(sql), with_quick_arrays(parameters)).all()


def scalar(connection: Connection, sql: str, /, **parameters: Any) -> Any:
    """Run a query and give its first value, or None if it has no rows."""
    return connection.execute(text(sql), with_quick_arrays(parameters)).scalar()


def driver(connection: Connection) -> psycopg.Connection[Any]:
    """The psycopg connection underneath, for COPY and binary results."""
    return cast("psycopg.Connection[Any]", connection.connection.driver_connection)


def is_database_fault(error: BaseException) -> bool:
    """Whether the database itself is in trouble, so that no other fund or step would fare better.

    False for any other error, and for a value or a row that the database rightly turned down.
    """
    cause = getattr(error, "orig", None) or error
    turned_down = psycopg.DataError | psycopg.IntegrityError | psycopg.errors.RaiseException
    return isinstance(error, DATABASE_ERRORS) and not isinstance(cause, turned_down)


def explain(error: BaseException) -> str:
    """One of DATABASE_ERRORS as a sentence with a remedy."""
    cause = getattr(error, "orig", None) or error
    said = str(cause).strip().partition("\n")[0].rstrip(".")
    if isinstance(cause, psycopg.errors.InsufficientPrivilege):
        remedy = "Use a role that owns the database."
    elif isinstance(cause, psycopg.errors.DiskFull):
        remedy = "Free some disk space and try again."
    elif isinstance(cause, psycopg.OperationalError | psycopg.InterfaceError):
        remedy = (
            "Check that PostgreSQL is up and that any RISKMON_DATABASE_URL is right; try again."
        )
    else:
        remedy = "Try again once the cause is mended."
    return redact(f"Database error: {said}. Nothing was left half-written. {remedy}")
