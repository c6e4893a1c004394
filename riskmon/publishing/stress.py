"""Stored stress tests, read for the heat map and the period report. Call these in a snapshot."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Any

from sqlalchemy import Connection

from riskmon.portfolio.stress_test import StressTest
from riskmon.reports.period.periods import Period
from riskmon.reports.period.tables import Table
from riskmon.reports.stress import heat_map, period_stress
from riskmon.settings import Settings
from riskmon.store import stress as store
from riskmon.store.inputs import assets


def worst_first(
    connection: Connection, settings: Settings, as_of: date, visible: Collection[str] | None = None
) -> list[str]:
    """The tested funds' codes: those beyond their limit, then by their worst estimate.

    Funds without an estimate follow, by their own worst drawdown.
    """
    ranks = {}
    for code, worst in store.worst(connection, as_of).items():
        if (visible is None or code in visible) and not settings.fund(code).benchmark_only:
            limit, value = settings.mandate(code, worst.as_of).stress_limit, worst.estimate
            beyond = limit is not None and value is not None and value < -limit
            ranks[code] = not beyond, value is None, value or worst.drawdown or 0.0, code
    return sorted(ranks, key=ranks.__getitem__)


def last_tests(connection: Connection, as_of: date, ids: Sequence[int]) -> dict[str, StressTest]:
    """By code, for those of the funds that have had one by then."""
    return {own.code: own.test for own in store.latest(connection, as_of, ids)} if ids else {}


def read_heat_map(
    connection: Connection,
    settings: Settings,
    as_of: date,
    codes: Sequence[str],
    links: Mapping[str, str],
) -> dict[str, Any]:
    """For stress.html, of these tested funds in this order."""
    tests = last_tests(connection, as_of, [*assets.ids_of(connection, "fund", codes).values()])
    return heat_map(settings, {code: tests[code] for code in codes}, links)


def stress_tables(
    connection: Connection, settings: Settings, period: Period, as_of: date, ids: Sequence[int]
) -> dict[str, Table]:
    """The period report's tables on these funds, as far as `as_of`."""
    lowest = store.lowest_estimates(connection, period.first, as_of)
    return period_stress(settings, last_tests(connection, as_of, ids), lowest)
