"""Returns that span several business days because NAVs are missing, but meet a one-day VaR."""

import numpy as np

from riskmon.basics.arrays import Days, Ints
from riskmon.basics.wording import counted, listed
from riskmon.results import Track

_MOST_DATES = 25


def long_spans(as_of: Days, days: Days, calendar: np.busdaycalendar) -> Ints:
    """For each return from `as_of` to `days` (n,), its business days if a NAV is missing, else 0.

    A fund that is not usually priced on every business day misses none.
    """
    spans: Ints = np.busday_count(as_of + 1, days + 1, busdaycal=calendar)
    daily = len(spans) and np.median(spans) <= 1
    return np.where(daily & (spans > 1), spans, 0)


def span_mark(span: int) -> str:
    """Such as " (over 3 business days)", to follow a return's date; "" if `span` is 0."""
    return f" (over {span} business days)" if span else ""


def marked_dates(track: Track, spans: Ints) -> str:
    """The track's dates as a sentence, newest first, with those marked that span missing NAVs."""
    dates = [f"{day}{span_mark(span)}" for day, span in zip(track.days, spans, strict=True)]
    return f"{listed(dates[::-1], _MOST_DATES)}."


def missing_clause(spans: Ints) -> str:
    """For the `long_spans` of some exceedances: how many span missing NAVs; "" if none does."""
    if not (long := spans[spans > 0]).size:
        return ""
    missing = int((long - 1).sum())
    return (
        f"{len(long)} of them {'spans' if len(long) == 1 else 'span'} more than one business day, "
        f"as {counted(missing, 'NAV')} {'is' if missing == 1 else 'are'} missing"
    )
