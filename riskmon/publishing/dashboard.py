"""Reading what the dashboard shows beyond the overview's figures. Call this inside a snapshot."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from sqlalchemy import Connection

from riskmon.alerts.kinds.overshootings import overshot
from riskmon.reports.pages.dashboard import PATH_DAYS, Extras
from riskmon.results import Fund
from riskmon.settings import Settings
from riskmon.store import stress
from riskmon.store.forecasts import official
from riskmon.store.queries.period import recent_limit_use

DETAILED = 300  # funds; in a longer list, only the first so many get a chart and a count


def read_extras(
    connection: Connection,
    settings: Settings,
    as_of: date,
    funds: Sequence[Fund],
    *,
    count_all: bool = False,
) -> Extras:
    """For these funds, worst first. A fund with a limit always has its overshootings counted."""
    limited = {fund.id for fund in funds if settings.mandates(fund.code).has_limit}
    counted = [f for n, f in enumerate(funds) if count_all or n < DETAILED or f.id in limited]
    window = settings.rules.overshooting_window
    wanted = [(fund.id, fund.code, as_of, window) for fund in counted]
    counts = {}
    for fund, days in zip(
        counted, official.read_official(connection, settings, wanted, as_of), strict=True
    ):
        judged = days["judged"] & (days["realized_on"] <= np.datetime64(as_of))
        own = days[judged & (days["level"] == settings.overshooting_level)][-window:]
        if len(own):
            counts[fund.code] = int(overshot(own["realized_return"], own["var"]).sum())
    charted = {fund.id: fund.code for fund in funds[:DETAILED] if fund.id in limited}
    paths = recent_limit_use(connection, charted, as_of, PATH_DAYS)
    worst = stress.worst(connection, as_of, [fund.id for fund in funds])
    return Extras(
        paths={code: paths[fund_id] for fund_id, code in charted.items()},
        overshootings=counts,
        all_counted=len(counted) == len(funds),
        stress={code: (w.estimate, w.title) for code, w in worst.items()},
    )
