"""A file in any readable format at a URL, which may hold the date."""

import datetime
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from riskmon.errors import InputError
from riskmon.feeds.faults import NoRowsError
from riskmon.feeds.reader import read_navs
from riskmon.feeds.sources.delivery import Delivery, PullContext, only_rows, row_codes
from riskmon.feeds.sources.settings import DATE_FIELD, HttpSource, public_url
from riskmon.feeds.sources.web import NotPublishedError, connected


def pull(source: HttpSource, context: PullContext) -> Iterator[Delivery]:
    dated = DATE_FIELD.search(source.url) is not None
    deliveries = []
    with connected(source, source.url, source.headers_from_env, context) as web:
        for url, day in _addresses(source, context).items():
            name = public_url(url) + (f" for {day}" if dated else "")
            try:
                data = web.get(url, name)
                # A URL's last part is no fund's code: with a date in it, each day would be a fund.
                table = read_navs(data, name, source.options, context.today, fund_from_name=False)
                deliveries.append(Delivery.of(name, table, data))
            except InputError as error:
                holiday = dated and isinstance(error, NotPublishedError | NoRowsError)
                if not holiday:
                    deliveries.append(Delivery(name, error=web.secrets.hidden(str(error))))
    if not deliveries and context.pulled_through is None:
        name = public_url(source.url)
        yield Delivery(
            name,
            error=f"{name}: nothing is published for any day from {_first_day(source, context)} "
            f"to {context.as_of}. Check the source's url, or raise its lookback_days.",
        )
    yield from _newest_word(deliveries)


def _first_day(source: HttpSource, context: PullContext) -> datetime.date:
    reached = min(context.pulled_through or context.as_of, context.as_of)
    return reached - datetime.timedelta(source.lookback_days)


def _addresses(source: HttpSource, context: PullContext) -> dict[str, datetime.date]:
    """Each distinct URL with the last day it stands for: a monthly file is fetched once."""
    first = _first_day(source, context)
    days = (first + datetime.timedelta(step) for step in range((context.as_of - first).days + 1))
    return {_filled_in(source.url, day): day for day in days}


def _filled_in(template: str, day: datetime.date) -> str:
    return DATE_FIELD.sub(lambda field: day.strftime(field[1] or "%Y-%m-%d"), template)


def _newest_word(deliveries: list[Delivery]) -> list[Delivery]:
    """Where files overlap, the newest speaks; else each run would undo and redo a correction."""
    seen: set[tuple[str, datetime.date]] = set()
    kept = []
    for delivery in reversed(deliveries):
        table = delivery.table
        if table is not None:
            keys = list(zip(row_codes(table), table.date.tolist(), strict=True))
            fresh = np.array([key not in seen for key in keys], np.bool_)
            seen.update(keys)
            # A restated series needs its overlap, by which it is chained.
            if not (table.adjusted and fresh.any()):
                delivery = replace(delivery, table=only_rows(table, fresh))
        kept.append(delivery)
    return kept[::-1]
