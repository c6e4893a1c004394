"""Business days. They decide when a NAV is overdue and how long a breach has lasted."""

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

    known = getattr(holidays, code)(years=_YEARS)
    week = [day not in known.weekend for day in range(7)]
    return np.busdaycalendar(week, [*known, *extra])
