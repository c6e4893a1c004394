"""Working on many funds together, so that one fund's fault costs only that fund."""

import logging
from collections.abc import Callable, Sequence
from typing import TypeVar

from sqlalchemy import Connection

from riskmon.store.database import is_database_fault

log = logging.getLogger(__name__)

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def apart(
    connection: Connection,
    items: Sequence[_Item],
    work: Callable[[Sequence[_Item]], _Result],
    failed: Callable[[_Item, Exception], object],
) -> list[_Result]:
    """Call `work` on all the items, in a transaction or savepoint of its own.

    If that fails it is rolled back and tried in halves, until `failed` can be given the one item at
    fault. Returns what each successful call returned. A fault of the database is raised instead.
    """
    if not items:
        return []
    try:
        with connection.begin_nested() if connection.in_transaction() else connection.begin():
            return [work(items)]
    except Exception as error:
        if is_database_fault(error):
            raise
        if len(items) == 1:
            log.debug("The work on one item failed.", exc_info=True)
            failed(items[0], error)
            return []
    halves = items[: len(items) // 2], items[len(items) // 2 :]
    return [result for half in halves for result in apart(connection, half, work, failed)]
