"""A file in any readable format at a URL, which may hold the date."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from riskmon.basics.logs import redact
from riskmon.errors import InputError, RiskmonError
from riskmon.feeds.faults import NoRowsError
from riskmon.feeds.sources.delivery import (
    Delivery,
    PullContext,
    failure,
    read_contents,
    without_seen,
)
from riskmon.feeds.sources.settings import DATE_FIELD, HttpSource, public_url
from riskmon.feeds.sources.web import ForbiddenError, NotPublishedError, Web, connected


def pull(source: HttpSource, context: PullContext) -> Iterator[Delivery]:
    dated = DATE_FIELD.search(source.url) is not None
    deliveries: list[Delivery] = []
    try:
        with connected(source, source.url, source.headers_from_env, context) as web:
            for url, day in _addresses(source, context).items():
                if delivery := _fetch(web, source, url, day if dated else None, context):
                    deliveries.append(delivery)
    except RiskmonError:
        yield from _newest_word(deliveries)
        raise
    if not deliveries and context.pulled_through is None:
        name = public_url(source.url)
        yield Delivery(
            name,
            error=f"{name}: nothing is published for any day from {_first_day(source, context)} "
            f"to {context.as_of}. Check the source's url, or raise its lookback_days.",
        )
    yield from _newest_word(deliveries)


def _fetch(
    web: Web, source: HttpSource, url: str, day: datetime.date | None, context: PullContext
) -> Delivery | None:
    """None on a holiday."""
    name = public_url(url) + (f" for {day}" if day else "")
    try:
        data = web.get(url, name, failed_before=day in context.failed_days)
        contents = read_contents(source, data, name, context.today, day)
        return replace(Delivery.of(name, contents, data), day=day)
    except Exception as error:
        if day and isinstance(error, NotPublishedError | NoRowsError):
            return None
        # Object stores answer 403 for a file that is not there.
        own = isinstance(error, InputError) or (day and isinstance(error, ForbiddenError))
        if isinstance(error, RiskmonError) and not own:
            raise
        return Delivery(
            name, error=redact(failure(name, error), tokens=web.secrets.tokens), day=day
        )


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
    seen: set[Any] = set()
    kept = [
        each if each.table is None else replace(each, table=without_seen(each.table, seen))
        for each in reversed(deliveries)
    ]
    return kept[::-1]
