"""Reading a source's file as what that source delivers: such as NAVs or holdings."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np

from riskmon.feeds.forecasts.read import ForecastTable, read_forecasts
from riskmon.feeds.reader import read_factors, read_holdings, read_navs
from riskmon.feeds.sources.delivery import Contents
from riskmon.feeds.sources.settings import FileSource, FolderSource
from riskmon.feeds.table import NavTable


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
