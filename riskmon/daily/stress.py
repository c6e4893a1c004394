"""The stress step: which funds are due, their tests, and their alerts."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date, timedelta
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from riskmon.alerts.episodes import Changes
from riskmon.alerts.kinds import stress as limit_kind
from riskmon.alerts.kinds import stress_overdue
from riskmon.daily.context import RunContext
from riskmon.portfolio.factor_history import FactorHistory
from riskmon.portfolio.holdings import Rules
from riskmon.portfolio.market import Factor, Market
from riskmon.portfolio.scenarios import Scenario
from riskmon.portfolio.stress import OLDEST
from riskmon.portfolio.stress_test import StressTest, Subject, stress_tests, with_main_drivers
from riskmon.settings import Settings
from riskmon.settings.factors import FactorSettings
from riskmon.settings.stress import scenarios_of
from riskmon.store import stress as store
from riskmon.store.alerting import alerts
from riskmon.store.inputs.factors import read_factors
from riskmon.store.inputs.portfolios import Portfolio, PortfolioReader
from riskmon.store.stress import Basis, Fund

_FUNDS_AT_ONCE, _PORTFOLIOS_AT_ONCE = 1000, 250
_RECENT = 14  # days; prices and factors this recent often come late, and that repeats no test
_CARRIED_DAYS = 365  # an earlier test is built on only while it lies within the window
VERSION = 1  # raise it when a formula changes: `verify` then leaves earlier tests alone


class Order(NamedTuple):
    """A test to make. `earlier` is one whose figures of the past still stand."""

    id: int
    code: str
    as_of: date
    currency: str | None
    loss: float
    has_holdings: bool
    earlier: StressTest | None = None


@dataclass(frozen=True)
class Tester:
    """Makes tests from the stored data, with the factors up to a date or up to their own `ends`."""

    connection: Connection
    scenarios: Sequence[Scenario]
    factors: Mapping[str, FactorSettings]
    rules: Rules
    until: date
    ends: Mapping[str, str] | None = None
    _digests: dict[date, int] = field(default_factory=dict)

    @classmethod
    def of(cls, connection: Connection, settings: Settings, until: date) -> "Tester":
        scenarios = scenarios_of(settings.stress.standard, settings.scenarios, settings.factors)
        return cls(connection, scenarios, settings.factors, settings.holdings.rules, until)

    @cached_property
    def history(self) -> FactorHistory:
        factors = read_factors(self.connection, self.factors, until=self.until)
        if self.ends is not None:
            factors = {n: _until(f, self.ends[n]) for n, f in factors.items() if n in self.ends}
        return FactorHistory(factors, self.rules.max_price_age)

    def digest(self, until: date) -> int:
        if until not in self._digests:
            self._digests[until] = self.history.digest(np.datetime64(until))
        return self._digests[until]

    def tests(self, orders: Sequence[Order]) -> list[StressTest]:
        reader = PortfolioReader(self.connection, self.factors)
        revalued = [order for order in orders if order.has_holdings]
        portfolios = (
            reader.portfolios({o.id: (o.as_of, o.as_of) for o in revalued}) if revalued else {}
        )
        for eve in {own.start.astype(date) for own in self.scenarios if own.start is not None}:
            if early := {o.id: (eve, eve) for o in revalued if o.earlier is None and eve < o.as_of}:
                for fund_id, found in reader.portfolios(early).items():
                    portfolios[fund_id] += found
        every = [portfolio for own in portfolios.values() for portfolio in own]

        @cache
        def markets(first: np.datetime64, last: np.datetime64) -> Market:
            return Market(
                reader.market(every, first.astype(date), last.astype(date)).prices,
                self.history.factors,
            )

        lead = timedelta(days=OLDEST)
        spans = {o.id: (o.as_of - lead if o.earlier else date.min, o.as_of) for o in orders}
        returns = store.own_returns(self.connection, spans, {o.id for o in orders if o.earlier})
        subjects = []
        for order in orders:
            own = sorted((p.holdings for p in portfolios.get(order.id, ())), key=lambda p: p.date)
            subjects.append(
                Subject(returns[order.id], own, order.currency, order.loss, order.earlier)
            )
        tests = stress_tests(self.history, subjects, self.scenarios, markets, self.rules)
        return [_named(t, portfolios.get(o.id, [])[:1]) for o, t in zip(orders, tests, strict=True)]


def _named(test: StressTest, in_force: Sequence[Portfolio]) -> StressTest:
    """With only the holdings that matter, under their names."""
    if test.method != "holdings":
        return test
    found = with_main_drivers(test.estimates)
    pairs = (pair for own in in_force for pair in zip(own.holdings.codes, own.names, strict=True))
    names = {code: name for code, name in pairs if name}
    shown = tuple(
        f"{names[code]} ({code})" if names.get(code, code) != code else code for code in found.names
    )
    return replace(test, estimates=replace(found, names=shown))


def _until(factor: Factor, end: str) -> Factor:
    count = np.searchsorted(factor.dates, np.datetime64(end), side="right")
    return replace(factor, dates=factor.dates[:count], values=factor.values[:count])


def tested_funds(connection: Connection, settings: Settings, until: date) -> list[Fund]:
    """Every fund but those that only serve as benchmarks."""
    every = store.funds(connection, until)
    return [fund for fund in every if not settings.fund(fund.code).benchmark_only]


def order_for(fund: Fund, settings: Settings) -> Order:
    """The reverse test asks about the fund's stress limit, if it has one."""
    loss = settings.mandate(fund.code, fund.as_of).stress_limit or settings.stress.reverse_loss
    has_holdings = fund.portfolio_date is not None
    return Order(
        fund.id, fund.code, fund.as_of, settings.currency_of(fund.code), loss, has_holdings
    )


def batches(orders: Sequence[Order]) -> Iterator[Sequence[Order]]:
    for has_holdings, size in ((False, _FUNDS_AT_ONCE), (True, _PORTFOLIOS_AT_ONCE)):
        own = [order for order in orders if order.has_holdings == has_holdings]
        yield from (own[start : start + size] for start in range(0, len(own), size))


def stress_funds(run: RunContext) -> None:
    """Test the funds that are due, and bring the stress alerts up to date."""
    tester, funds = Tester.of(run.connection, run.settings, run.as_of), []
    mandates = (own for code in run.settings.funds for own in run.settings.mandates(code))
    with run.connection.begin():
        if tester.scenarios or any(mandate.stress_limit for mandate in mandates):
            funds = tested_funds(run.connection, run.settings, run.as_of)
    try:
        if tester.scenarios:
            _test_due(run, tester, funds)
    finally:  # a test that fails is overdue in time
        with run.connection.begin():
            _update_alerts(run, funds, set_up=bool(tester.scenarios))


def _test_due(run: RunContext, tester: Tester, funds: Sequence[Fund]) -> None:
    connection = run.connection
    with connection.begin():
        ids = store.scenario_ids(connection, tester.scenarios)
        factors = {
            n: f.model_dump(exclude_defaults=True) for n, f in sorted(tester.factors.items())
        }
        setup = json.dumps(
            {
                "scenarios": ids,
                "factors": factors,
                "rules": asdict(tester.rules),
                "version": VERSION,
            }
        )
        if not (orders := _due(run, tester, setup, funds)):
            return
        ends = {name: factor.dates[-1] for name, factor in tester.history.factors.items()}
        round_id = store.begin_round(connection, run.id, setup, ends)
    for batch in batches(orders):
        work = partial(_test_and_store, tester, round_id, ids)
        run.each_fund(batch, work, "Its stress test was not made")


def _test_and_store(
    tester: Tester, round_id: int, ids: Sequence[int], orders: Sequence[Order]
) -> None:
    made = {}
    for order, test in zip(orders, tester.tests(orders), strict=True):
        digests = tester.digest(order.as_of), tester.digest(order.as_of - timedelta(_RECENT))
        made[order.id] = test, Basis(order.currency, order.loss, *digests)
    store.add(tester.connection, round_id, ids, made)


def _due(run: RunContext, tester: Tester, setup: str, funds: Sequence[Fund]) -> list[Order]:
    settings, orders, traded, waiting, carried = run.settings, [], {}, {}, set()
    endings = [own.end.astype(date) for own in tester.scenarios if own.end is not None]
    latest = store.last_made(run.connection)
    for fund in funds:
        order, made = order_for(fund, settings), latest.get(fund.id)
        if made is None:
            orders.append(order)
            continue
        tested, basis, changed = made.as_of, made.basis, made.changed_from
        if fund.as_of < tested and not changed:
            continue  # a run for an earlier date
        settled = tested - timedelta(_RECENT)
        stands = (
            (made.setup, basis.currency) == (setup, order.currency)
            and basis.settled_digest == tester.digest(settled)
            and (changed is None or (made.method == "holdings" and changed > settled))
        )
        # Late prices can repeat a test of holdings only before the next NAV, or it would be daily.
        if not stands or (changed and fund.as_of <= tested) or basis.reverse_loss != order.loss:
            orders.append(order)
            continue
        known = not any(settled < end <= fund.as_of for end in endings)
        if known and not changed and (fund.as_of - tested).days < _CARRIED_DAYS:
            carried.add(fund.id)
        if _period(fund.as_of, settings) > _period(tested, settings) or (
            fund.portfolio_date and not made.portfolio_date
        ):
            orders.append(order)
        elif (then := made.portfolio_date) and (now := fund.portfolio_date) and now != then:
            traded[fund.id], waiting[fund.id] = (then, now), order
    changes = store.turnover(run.connection, traded)
    least = settings.stress.holdings_change
    orders += [waiting[fund_id] for fund_id, change in changes.items() if change >= least]
    earlier = _last_tests(run.connection, [order.id for order in orders if order.id in carried])
    return [order._replace(earlier=earlier.get(order.id)) for order in orders]


def _last_tests(connection: Connection, ids: Sequence[int]) -> dict[int, StressTest]:
    return {own.fund_id: own.test for own in store.latest(connection, ids=ids)} if ids else {}


def _period(day: date, settings: Settings) -> date:
    return day if settings.stress.every == "day" else day - timedelta(day.weekday())


def _update_alerts(run: RunContext, funds: Sequence[Fund], *, set_up: bool) -> None:
    limits = alerts.of_kind(run.connection, "stress", run.as_of)
    overdue = alerts.of_kind(run.connection, "stress_overdue", run.as_of)

    def can_alert(fund: Fund) -> bool:
        mandate = run.settings.mandate(fund.code, fund.as_of)
        return (
            bool(mandate.regime or mandate.stress_limit) or fund.id in limits or fund.id in overdue
        )

    changes, funds = Changes(), [*filter(can_alert, funds)]
    tests = _last_tests(run.connection, [fund.id for fund in funds if set_up])
    for fund in funds:
        mandate, test = run.settings.mandate(fund.code, fund.as_of), tests.get(fund.id)
        if test is not None and test.as_of.astype(date) > run.as_of:  # a run for an earlier date
            limits.pop(fund.id, None), overdue.pop(fund.id, None)
            continue
        limit = None if fund.dormant else mandate.stress_limit
        ended = fund.dormant or run.settings.fund(fund.code).closed
        regime = mandate.regime if set_up and not ended else None
        changes += limit_kind.track_limit(fund.id, limits.pop(fund.id, ()), limit, test, run.as_of)
        changes += stress_overdue.track_overdue(
            fund.id, overdue.pop(fund.id, ()), regime, test, fund.as_of, run.as_of
        )
    for fund_id, stored in limits.items():  # of funds that are no longer tested
        changes += limit_kind.track_limit(fund_id, stored, None, None, run.as_of)
    for fund_id, stored in overdue.items():
        changes += stress_overdue.track_overdue(fund_id, stored, None, None, None, run.as_of)
    run.counts["alerts"] += alerts.apply(run.connection, [changes], run.id)
