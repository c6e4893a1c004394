"""What a source is told, and what it hands back."""

import datetime
import hashlib
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from riskmon.arrays import Bools
from riskmon.feeds.table import NavTable


@dataclass(frozen=True)
class PullContext:
    home: Path
    as_of: datetime.date
    today: datetime.date
    pulled_through: datetime.date | None  # as_of of this source's last pull without any error
    last_nav: Callable[[Sequence[str]], Mapping[str, datetime.date]]
    sleep: Callable[[float], None] = time.sleep
    now: Callable[[], float] = time.time


@dataclass(frozen=True)
class Delivery:
    """One file or reply: either a table with the hash of its bytes, or why there is none.

    Call `settle` once the table or the error is committed. It may raise RiskmonError.
    """

    name: str
    table: NavTable | None = None
    sha256: str | None = None
    error: str | None = None
    settle: Callable[[], None] = lambda: None

    @classmethod
    def of(cls, name: str, table: NavTable, data: bytes) -> "Delivery":
        return cls(name, table, hashlib.sha256(data).hexdigest())


def row_codes(table: NavTable) -> list[str]:
    return [table.codes[index] for index in table.fund.tolist()]


def only_rows(table: NavTable, keep: Bools) -> NavTable:
    present, fund = np.unique(table.fund[keep], return_inverse=True)
    return replace(
        table,
        codes=tuple(table.codes[index] for index in present),
        fund=fund.astype(np.int64),
        date=table.date[keep],
        nav=table.nav[keep],
        distribution=None if table.distribution is None else table.distribution[keep],
        split=None if table.split is None else table.split[keep],
        line=table.line[keep],
    )
