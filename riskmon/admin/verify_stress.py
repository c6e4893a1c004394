"""Making stored stress tests again, with the scenarios and settings of their time."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from sqlalchemy import Connection

from riskmon.daily.stress import VERSION, Order, Tester, batches
from riskmon.portfolio.holdings import Rules
from riskmon.portfolio.stress_test import Line, StressTest
from riskmon.settings.factors import FactorSettings
from riskmon.store import stress as store
from riskmon.store.database import snapshot


@dataclass
class Verified:
    """How many tests were confirmed or found wrong, and how many can no longer be made again."""

    tests: int = 0
    overtaken: int = 0
    differences: list[tuple[str, str]] = field(default_factory=list)  # a fund's code, a sentence


def verify_stress(connection: Connection, fund_ids: Sequence[int]) -> Verified:
    """A test is a record of what was known. One whose inputs have since changed may differ."""
    found = Verified()
    with snapshot(connection):
        rounds, defined = store.rounds(connection), store.scenarios(connection)
    for round_id, text, ends in rounds if fund_ids else ():
        setup = json.loads(text)
        scenarios = [defined[own] for own in setup["scenarios"]]
        factors = {name: FactorSettings(**own) for name, own in setup["factors"].items()}
        tester = Tester(connection, scenarios, factors, Rules(**setup["rules"]), date.max, ends)
        with snapshot(connection):
            _verify_round(tester, round_id, fund_ids, found, same=setup["version"] == VERSION)
    return found


def _verify_round(
    tester: Tester, round_id: int, fund_ids: Sequence[int], found: Verified, *, same: bool
) -> None:
    stored = {own.fund_id: own for own in store.of_round(tester.connection, round_id, fund_ids)}
    dates = {fund_id: own.test.as_of.astype(date) for fund_id, own in stored.items()}
    waiting = store.awaiting_run(tester.connection, dates)
    orders = []
    for fund_id, own in stored.items():
        changed = own.changed_from or fund_id in waiting
        if changed or not same or own.basis.factor_digest != tester.digest(dates[fund_id]):
            found.overtaken += 1
        else:
            has_holdings = own.test.portfolio_date is not None
            orders.append(Order(fund_id, own.code, dates[fund_id], *own.basis[:2], has_holdings))
    for batch in batches(orders):
        for order, again in zip(batch, tester.tests(batch), strict=True):
            found.tests += 1
            found.differences += [
                (order.code, f"its stress test of {order.as_of}: {text}")
                for text in _differences(stored[order.id].test, again)
            ]


def _differences(stored: StressTest, again: StressTest) -> Iterator[str]:
    lines = [{line.scenario: line for line in test.lines()} for test in (stored, again)]
    for name in {**lines[0], **lines[1]}:
        one, other = (own.get(name, Line(name, "", "")) for own in lines)
        for figure, before, after in zip(Line._fields, one, other, strict=True):
            if not _same(before, after):
                yield f"{figure} of {name} is {before}, recomputed {after}"
    if not _same(stored.estimates.reverse, again.estimates.reverse):
        yield "its reverse test differs"
    for index, scenario in enumerate(stored.scenarios):
        if not _same(*([part for _, part in test.drivers(index)] for test in (stored, again))):
            yield f"the parts of {scenario.name} differ"


def _same(one: object, other: object) -> bool:
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return bool(np.isclose(one, other, rtol=1e-6, atol=1e-9))
    return one == other
