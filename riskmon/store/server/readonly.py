"""Running a user's SQL so that it can only read, also on a superuser's connection.

The statement is declared as a cursor, which the server allows for one query and nothing else, in
a read-only transaction that is never committed. That leaves functions which act outside
transactions, such as setval and lo_export. All of them are volatile, so a query may not name a
volatile function unless it is known to be harmless.
"""

import math
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import psycopg
from pydantic import SecretStr

from riskmon.errors import RiskmonError, UsageError
from riskmon.settings.workspace import Workspace
from riskmon.store.database import connect, database_url, driver
from riskmon.store.server import embedded

_BATCH = 20_000
_ONLY_READS = "`riskmon sql` only reads: give it one SELECT, EXPLAIN or SHOW."
_HARMLESS = re.compile(
    r"random(_normal)?|gen_random_uuid|uuidv\d|array_(sample|shuffle)|clock_timestamp|timeofday"
    r"|pg_sleep|pg_\w+_size|pg_blocking_pids|pg_is_in_recovery"
)
_VOLATILE = """
    SELECT DISTINCT lower(proname) FROM pg_proc
    WHERE provolatile = 'v' AND prorettype <> 'trigger'::regtype
      AND 'internal'::regtype <> ALL (proargtypes::oid[])
"""


@dataclass(frozen=True)
class Answer:
    """A query's result. Read the rows before the connection closes."""

    columns: list[str]
    rows: Iterator[tuple[Any, ...]]


@contextmanager
def read_only_query(workspace: Workspace, query: str, timeout: float) -> Iterator[Answer]:
    """The query's rows as they arrive. `timeout` is in seconds of the server's work."""
    with connect(_as_reader(workspace)) as connection:
        session = driver(connection)
        try:
            session.execute("SET TRANSACTION READ ONLY; SET LOCAL cursor_tuple_fraction = 1")
            _refuse_side_effects(session, query)
            results = _results(_Budget(session, timeout), query)
            first = next(results)  # so that most errors come before any output
            columns = [column.name for column in first.description or ()]
            yield Answer(columns, chain(first, chain.from_iterable(results)))
        except UnicodeEncodeError:
            raise UsageError("The query or its result is not text in this encoding.") from None
        except psycopg.Error as error:
            raise _explained(error, timeout) from None
        finally:
            connection.invalidate()  # hangs up, which rolls back


def _as_reader(workspace: Workspace) -> Workspace:
    """On the workspace's own server there is a login that has no right to write at all."""
    if workspace.environment.database_url:
        return workspace
    url = database_url(workspace).set(username=embedded.READER).render_as_string()
    environment = workspace.environment.model_copy(update={"database_url": SecretStr(url)})
    return replace(workspace, environment=environment)


def _refuse_side_effects(session: psycopg.Connection[Any], query: str) -> None:
    lowered = query.lower()
    if 'u&"' in lowered:
        raise RiskmonError('`riskmon sql` takes no U&"..." names. Write the name itself.')
    for (name,) in session.execute(_VOLATILE).fetchall():
        named = name in lowered and re.search(rf"(?<![a-z_]){re.escape(name)}(?![a-z_])", lowered)
        if named and not _HARMLESS.fullmatch(name):
            raise RiskmonError(f"The function {name} may have side effects. {_ONLY_READS}")


class _Budget:
    """One time limit over several statements. Time spent on printing does not count."""

    def __init__(self, session: psycopg.Connection[Any], seconds: float) -> None:
        session.prepare_threshold = sys.maxsize  # None would overrule prepare=True
        self._session = session
        self._left = seconds

    def execute(self, statement: str) -> psycopg.Cursor[Any]:
        if self._left <= 0:
            raise psycopg.errors.QueryCanceled
        self._session.execute(f"SET LOCAL statement_timeout = {math.ceil(self._left * 1000)}")
        started = time.monotonic()
        # The server prepares one statement at a time, so it refuses several.
        result = self._session.execute(statement.encode(), prepare=True)
        self._left -= time.monotonic() - started
        return result


def _results(budget: _Budget, query: str) -> Iterator[psycopg.Cursor[Any]]:
    if re.match(r"\s*(explain|show)\s", query, re.IGNORECASE | re.ASCII):
        yield budget.execute(query)
        return
    budget.execute(f"DECLARE answer NO SCROLL CURSOR FOR {query}")
    while True:
        batch = budget.execute(f"FETCH {_BATCH} FROM answer")
        yield batch
        if batch.rowcount < _BATCH:
            return


def _explained(error: psycopg.Error, timeout: float) -> RiskmonError:
    if isinstance(error, psycopg.errors.QueryCanceled):
        return RiskmonError(
            f"The query was stopped at its time limit of {timeout:g} s. Raise it with --timeout."
        )
    cause = (error.diag.message_primary or str(error)).rstrip(".")
    not_a_query = (
        psycopg.errors.SyntaxError,
        psycopg.errors.ReadOnlySqlTransaction,
        psycopg.errors.FeatureNotSupported,
    )
    hint = error.diag.message_hint or (_ONLY_READS if isinstance(error, not_a_query) else "")
    return RiskmonError(f"The query failed: {cause}. {hint}".rstrip())
