"""What a source is told, how its files are read, and what it hands back."""

import datetime
import hashlib
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from riskmon.errors import RiskmonError
from riskmon.feeds.forecasts.read import ForecastTable, read_forecasts
from riskmon.feeds.reader import read_factors, read_holdings, read_navs
from riskmon.feeds.sources.settings import FileSource, FolderSource
from riskmon.feeds.table import HoldingsTable, NavTable

Contents = NavTable | ForecastTable | dict[str, HoldingsTable]  # holdings by fund


@dataclass(frozen=True)
class PullContext:
    home: Path
    as_of: datetime.date
    today: datetime.date
    pulled_through: datetime.date | None  # as_of of this source's last pull without any error
    last_nav: Callable[[Sequence[str]], Mapping[str, datetime.date]]
    sleep: Callable[[float], None] = time.sleep
    now: Callable[[], float] = time.time
    failed_days: frozenset[datetime.date] = frozenset()  # of a dated URL, in earlier pulls


@dataclass(frozen=True)
class Delivery:
    """One file or reply: either a table with the hash of its bytes, or why there is none.

    Call `settle` once the table or the error is committed. It may raise RiskmonError.
    A table that could not be stored is settled with `refused=True`.
    """

    name: str
    table: Contents | None = None
    sha256: str | None = None
    error: str | None = None
    settle: Callable[..., None] = lambda refused=False: None
    day: datetime.date | None = None  # the date in its URL

    @classmethod
    def of(cls, name: str, table: Contents, data: bytes) -> "Delivery":
        return cls(name, table, hashlib.sha256(data).hexdigest())


def failure(name: str, error: BaseException) -> str:
    """The error in words, also an unforeseen one, which must not stop the other files."""
    if isinstance(error, RiskmonError):
        return str(error)
    return f"{name}: {type(error).__name__}: {error}"


def read_contents(
    source: FileSource,
    data: bytes,
    name: str,
    today: datetime.date,
    day: datetime.date | None = None,
) -> Contents:
    """`day` is the date in the file's URL, which dates holdings that have no date of their own."""
    if source.delivers == "forecasts":
        return read_forecasts(data, name, source.options, today)
    # A URL's last part is no fund's code: with a date in it, each day would be a fund.
    by_name = isinstance(source, FolderSource)
    if source.delivers == "holdings":
        return read_holdings(
            data, name, source.options, today, url_date=day, fund_from_name=by_name
        )
    if source.delivers == "factors":
        return read_factors(data, name, source.options, today, factor_from_name=by_name)
    return read_navs(data, name, source.options, today, fund_from_name=by_name)


def without_seen(contents: Contents, seen: set[Any]) -> Contents:
    """Leave out what newer files have given, and add the rest to `seen`."""

    def unseen(keys: list[Any]) -> Any:
        fresh = np.array([key not in seen for key in keys], np.bool_)
        seen.update(keys)
        return fresh

    if isinstance(contents, NavTable):
        fresh = unseen(list(zip(contents.row_codes(), contents.date.tolist(), strict=True)))
        # A restated series needs its overlap, by which it is chained.
        return contents if contents.adjusted and fresh.any() else contents.only(fresh)
    if isinstance(contents, ForecastTable):
        rows = {key: row for key, row in contents.rows.items() if key not in seen}
        seen.update(rows)
        return replace(contents, rows=rows)
    return {
        fund: table.only(unseen([(fund, day) for day in table.date.tolist()]))
        for fund, table in contents.items()
    }
