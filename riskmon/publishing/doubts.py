"""NAVs that may be wrong, which a reader should ask about before blaming a manager or a model."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np
from sqlalchemy import Connection

from riskmon.alerts.peers import PEER_DAYS, compare, is_far
from riskmon.alerts.records import Notice
from riskmon.basics.wording import one_line
from riskmon.settings import Settings
from riskmon.store.inputs import assets
from riskmon.store.queries import doubtful

_FALL_WEIGHS = timedelta(days=31)  # on a VaR, enough to be a breach's likely cause


def doubts_about(
    connection: Connection, settings: Settings, ids: Mapping[str, int], as_of: date
) -> dict[str, str]:
    """By fund, a sentence on the NAV that may be behind its breaches and failures."""
    falls = doubtful.unexplained_exceedances(connection, ids, as_of - _FALL_WEIGHS, as_of)
    found = {
        code: f"Ask first about a payout or a wrong NAV: on {day} {clause}."
        for (code, day), clause in lone_falls(connection, settings, falls).items()
        if clause
    }
    for code, facts, returns_since in doubtful.suspect_navs(connection, ids.values(), as_of):
        if returns_since < settings.models[settings.official_on(code, as_of)].window:
            found[code] = (
                f"The suspect NAV of {facts['previous_date']} ({facts['move']:+.1%}, undone by "
                "the next) is in the model's window and may be the cause; settle it first."
            )
    return found


def lone_falls(
    connection: Connection, settings: Settings, exceedances: Sequence[Notice]
) -> dict[tuple[str, date], str]:
    """By fund and day, for each far fall that has peers: a clause if it fell alone, else ""."""
    far = [
        (notice.fund, notice.date)
        for notice in exceedances
        if notice.fund
        and notice.date
        and is_far(notice.facts["realized_return"], notice.facts["var"])
    ]
    if not far:
        return {}
    benchmarks = {code: settings.fund(code).benchmark for code, _ in far}
    ids = assets.ids_of(connection, "fund", {*benchmarks, *filter(None, benchmarks.values())})
    first, last = min(day for _, day in far), max(day for _, day in far)
    codes, dates, table = doubtful.returns_around(
        connection, ids.values(), first - timedelta(days=PEER_DAYS * 7 // 5), last
    )
    found = {}
    for code, day in far:
        if code not in codes or np.datetime64(day) not in dates:
            continue
        span = table[:, dates <= np.datetime64(day)][:, -PEER_DAYS - 1 :].copy()
        own, span[codes.index(code)] = span[codes.index(code)].copy(), np.nan
        benchmark = codes.index(name) if (name := benchmarks[code] or "") in codes else None
        if np.isnan(own[-1]) or not (seen := compare(own, span, benchmark)):
            continue
        # Peers go unnamed, since a reader may follow this fund alone.
        who = "its closest peer" + "s" * (len(seen.peers) > 1)
        if seen.peers == [benchmark]:
            who = f"its benchmark ({one_line(name, 40)})"
        clause = f"it made {own[-1]:+.1%} while {who} made {seen.move:+z.1%}"
        found[code, day] = clause if seen.alone else ""
    return found
