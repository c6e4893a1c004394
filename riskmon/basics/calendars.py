"""Business days. They decide when a NAV is overdue and how long a breach has lasted."""

import warnings
from datetime import date
from functools import cache

import numpy as np

_YEARS = range(1990, 2061)


@cache
def business_days(code: str | None, extra: tuple[date, ...] = ()) -> np.busdaycalendar:
    """The calendar of a country or market of the `holidays` package, less the `extra` dates.

    Without a code it is Monday to Friday. A country that moved its weekend gets its present one.
    """
    if code is None:
        return np.busdaycalendar(holidays=list(extra))
    import holidays

    with warnings.catch_warnings(action="ignore"):  # of the years that a lunar calendar lacks
        known = getattr(holidays, code)(years=_YEARS)
    week = [day not in known.weekend for day in range(7)]
    return np.busdaycalendar(week, [*known, *extra])


@cache
def dated_business_days(
    spans: tuple[tuple[date, str | None, tuple[date, ...]], ...],
) -> np.busdaycalendar:
    """One calendar from several, each given as (first date, code, extra holidays), oldest first."""
    if len({span[1:] for span in spans}) == 1:
        return business_days(*spans[0][1:])
    days = np.arange(str(_YEARS.start), str(_YEARS.stop), dtype="datetime64[D]")
    is_open, week = np.zeros(len(days), bool), np.zeros(7, bool)
    for first, code, extra in spans:
        calendar, later = business_days(code, extra), days >= np.datetime64(first)
        is_open[later] = np.is_busday(days[later], busdaycal=calendar)
        week |= calendar.weekmask
    return np.busdaycalendar(week, days[~is_open])
