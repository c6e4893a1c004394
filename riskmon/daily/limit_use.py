"""Computing funds' limit use from their stored VaRs, and checking it against the stored rows."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from math import isclose

from sqlalchemy import Connection

from riskmon.alerts.limit_use import LimitDay, LimitUse, limit_days
from riskmon.settings import Mandate, Mandates
from riskmon.store.forecasts import limit_use, official
from riskmon.store.inputs import assets


def read_limit_days(
    connection: Connection, funds: Mapping[int, tuple[Mandates, date]]
) -> dict[int, list[LimitDay]]:
    """By fund id, given its mandates and a date: its NAV dates after that, each with its use.

    A benchmark is measured with the official model of the fund that is compared with it.
    """
    parts = [
        (fund_id, mandate, since)
        for fund_id, (mandates, since) in funds.items()
        for mandate in mandates.between(since, date.max)
    ]
    if not parts:
        return {}
    ids = assets.ids_of(connection, "fund", {m.benchmark for _, m, _ in parts if m.benchmark})

    def key(fund_id: int, mandate: Mandate, since: date) -> tuple[int, str, float, date, date]:
        before = mandate.first - timedelta(days=mandate.first > date.min)
        return fund_id, mandate.model, mandate.rules.level, max(since, before), mandate.last

    sides = [
        [key(own, mandate, since) for own in (fund_id, ids.get(mandate.benchmark or "")) if own]
        for fund_id, mandate, since in parts
    ]
    wanted = list({own for pair in sides for own in pair})
    histories = dict(zip(wanted, limit_use.read_vars(connection, wanted), strict=True))
    found: dict[int, list[LimitDay]] = {fund_id: [] for fund_id in funds}
    for (fund_id, mandate, since), (own, *other) in zip(parts, sides, strict=True):
        benchmark = histories[other[0]] if other else None
        found[fund_id] += limit_days(mandate, histories[own], benchmark, since)
    return found


def limit_differences(connection: Connection, fund_id: int) -> Iterator[str]:
    """A sentence for each stored day of limit use that the stored VaRs do not give again."""
    mandates, _ = limit_use.read_mandates(connection, [fund_id]).get(fund_id, (Mandates(), ""))
    if not mandates.has_limit:
        return
    days = read_limit_days(connection, {fund_id: (mandates, date.min)})[fund_id]
    ids = assets.ids_of(connection, "fund", {m.benchmark for m in mandates if m.benchmark})
    if not days or official.awaiting_a_run(connection, days[-1].as_of) & {fund_id, *ids.values()}:
        return
    again = {day.as_of: day.use for day in days if day.use}
    stored = {use.as_of: use for use in limit_use.history(connection, fund_id, date.min, date.max)}
    for day in sorted(stored.keys() ^ again.keys()):
        yield f"its limit use and its official forecasts disagree on whether {day} has a VaR"
    for day in sorted(stored.keys() & again.keys()):
        for name, was, now in zip(LimitUse._fields, stored[day], again[day], strict=True):
            if isinstance(was, float) and isinstance(now, float):
                same = isclose(was, now, rel_tol=1e-6, abs_tol=1e-12)
            else:
                same = was == now
            if not same:
                yield f"limit use as of {day}: {name} is {was}, recomputed {now}"
