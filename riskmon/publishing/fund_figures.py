"""What the pages say of funds, read from the database. Call these inside one snapshot."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TypeVar

import numpy as np
from sqlalchemy import Connection

from riskmon.alerts.kind import Account
from riskmon.alerts.kinds import today
from riskmon.alerts.records import Alert
from riskmon.publishing.evidence import limit_facts, read_evidence
from riskmon.publishing.record import interventions, unfinished
from riskmon.publishing.stress import last_tests
from riskmon.reports.pages.alert_list import Unfinished, worst_first
from riskmon.reports.pages.fund import CHART_DAYS, MOST_ISSUES, FundFigures
from riskmon.reports.pages.overview import OverviewFigures, headline_level
from riskmon.results import BacktestState, Fund, Track
from riskmon.settings import Settings
from riskmon.store import drift
from riskmon.store.alerting.nav_checks import dormant_ids
from riskmon.store.apart import apart
from riskmon.store.forecasts import limit_use, replays
from riskmon.store.queries import evidence, reporting

_Item = TypeVar("_Item", Fund, Alert)
_Result = TypeVar("_Result")
_UNREADABLE = Account("Its figures cannot be shown. Tell whoever runs riskmon.")


@dataclass(frozen=True)
class FigureReader:
    """A fund whose figures cannot be read costs no other its own; `failures` says why, by code."""

    connection: Connection
    settings: Settings
    as_of: date
    failures: dict[str, str] = field(default_factory=dict)
    _accounts: dict[int, Account] = field(default_factory=dict)  # those read so far

    @cached_property
    def unfinished(self) -> dict[str, Unfinished]:
        return unfinished(self.connection, self.settings, self.as_of)

    def overview(self, funds: Sequence[Fund], *, whole: bool) -> OverviewFigures:
        """`whole` says that these are all the funds, and adds the alerts that concern none."""
        connection, settings, as_of = self.connection, self.settings, self.as_of
        ids = [fund.id for fund in funds]
        official = {fund: self._official(fund) for fund in funds}
        limits = limit_facts(connection, as_of, None if whole else ids)
        alerts = reporting.open_alerts(connection, as_of, None if whole else ids)
        return OverviewFigures(
            funds=funds,
            verdicts=reporting.verdicts(
                connection, ids, settings.levels, [*settings.models], as_of
            ),
            forecasts=reporting.last_forecasts(connection, official, headline_level(settings)),
            limits=limits,
            dormant=dormant_ids(connection, None if whole else ids),
            alerts=worst_first(alerts, limits),
            unfinished=self.unfinished,
        )

    def accounts(self, alerts: Sequence[Alert]) -> dict[int, Account]:
        """By id, those of the alerts that are open and no challenger's, in today's figures."""

        def read(some: Sequence[Alert]) -> list[tuple[int, Account]]:
            found = read_evidence(self.connection, self.settings, some, self.as_of)
            return [(alert.id, today(alert, found[alert.id], self.settings)) for alert in some]

        current = [
            a for a in alerts if a.outlasts(self.as_of) and not (a.withdrawn or a.challenger)
        ]
        if unread := [alert for alert in current if alert.id not in self._accounts]:
            self._accounts.update(self._apart(unread, read))
        return {alert.id: self._accounts.get(alert.id, _UNREADABLE) for alert in current}

    def fund_figures(self, funds: Sequence[Fund], *, detailed: bool) -> list[FundFigures]:
        """For several funds at once, as sending and planning a query cost more than running it."""
        return self._apart(funds, lambda some: list(self._fund_figures(some, detailed)))

    def _apart(
        self, items: Sequence[_Item], read: Callable[[Sequence[_Item]], list[_Result]]
    ) -> list[_Result]:
        def failed(item: _Item, error: Exception) -> None:
            code = item.code if isinstance(item, Fund) else item.fund or f"alert {item.id}"
            self.failures[code] = str(error)

        return [result for part in apart(self.connection, items, read, failed) for result in part]

    def _fund_figures(self, funds: Sequence[Fund], detailed: bool) -> Iterator[FundFigures]:
        connection, settings, as_of = self.connection, self.settings, self.as_of
        ids, window = [fund.id for fund in funds], settings.backtest.window
        backtests = evidence.backtests(connection, ids, as_of)
        forecasts = evidence.forecasts(connection, ids, as_of)
        leading = {fund.id: self._leading(fund, backtests[fund.id]) for fund in funds}
        owners = {test.series_id: fund_id for fund_id, own in leading.items() for test in own}
        tracks = evidence.tracks(connection, owners, as_of, max(CHART_DAYS, window))
        firsts = {fund_id: tracks[own[0].series_id] for fund_id, own in leading.items() if own}
        spans = {fund_id: track[-window:] for fund_id, track in firsts.items() if track}
        fields = evidence.fields(connection, spans)
        alerts = reporting.fund_alerts(connection, ids, as_of)
        accounts = self.accounts([alert for own in alerts.values() for alert in own])
        reviews = reporting.reviews(connection, {fund.code: alerts[fund.id] for fund in funds})
        issues = reporting.data_issues(connection, [f.code for f in funds], as_of, MOST_ISSUES + 1)
        done = interventions(connection, [fund.code for fund in funds], date.min, as_of)
        dormant, limits = dormant_ids(connection, ids), limit_facts(connection, as_of, ids)
        by_holdings = {name for name, spec in settings.models.items() if spec.input == "holdings"}
        stress = last_tests(connection, as_of, ids)
        replayed = any(spec.input == "replay" for spec in settings.models.values())
        longest = max(spec.window for spec in settings.models.values())
        for fund in funds:
            own = {(test.model, test.level): tracks[test.series_id] for test in leading[fund.id]}
            official = self._official_tracks(fund, own)
            first = min((t.as_of[0].item() for t in official.values()), default=fund.last_nav)
            yield FundFigures(
                fund=fund,
                official=self._official(fund),
                dormant=fund.id in dormant,
                forecasts=forecasts[fund.id],
                backtests=backtests[fund.id],
                tracks=official,
                field=fields.get(fund.id),
                limit=limits.get(fund.code),
                limit_history=limit_use.history(connection, fund.id, first, as_of)
                if fund.code in limits
                else [],
                holdings=[
                    (forecast, *reporting.holdings(connection, fund.id, forecast))
                    for forecast in forecasts[fund.id]
                    if forecast.model in by_holdings and forecast.level == headline_level(settings)
                ],
                portfolio=replays.risk_on(
                    connection, fund.id, as_of, headline_level(settings), self._official(fund)
                )
                if replayed
                else None,
                alerts=alerts[fund.id],
                accounts={a.id: accounts[a.id] for a in alerts[fund.id] if a.id in accounts},
                reviews=reviews[fund.code],
                interventions=[own for own in done if own.fund in (None, fund.code)],
                issues=issues[fund.code],
                drift=drift.scores(connection, fund.id, self._official(fund), as_of, CHART_DAYS),
                stress=stress.get(fund.code),
                unfinished=self.unfinished.get(fund.code),
                returns=evidence.usable_returns(connection, fund.id, as_of, longest)
                if detailed and forecasts[fund.id]
                else None,
            )

    def _official(self, fund: Fund) -> str:
        return self.settings.mandate(fund.code, fund.last_nav).model

    def _leading(self, fund: Fund, tests: Sequence[BacktestState]) -> list[BacktestState]:
        """The official series, latest first, or else the longest. Ranks are on the first's days."""
        terms = self.settings.mandates(fund.code).official
        models = [model for first, _, model in reversed(terms) if first <= fund.last_nav]
        official = [test for model in models for test in tests if test.model == model]
        return official or sorted(tests, key=lambda test: -test.n)[:1]

    def _official_tracks(
        self, fund: Fund, tracks: Mapping[tuple[str, float], Track]
    ) -> dict[float, Track]:
        """By level, each day under the model that was official on it."""
        found = {}
        for level in self.settings.levels:
            parts = [
                track[(track.as_of >= np.datetime64(first)) & (track.as_of <= np.datetime64(last))]
                for first, last, model in self.settings.mandates(fund.code).official
                if (track := tracks.get((model, level)))
            ]
            if any(parts):
                columns = zip(*(vars(part).values() for part in parts), strict=True)
                whole = Track(*map(np.concatenate, columns))
                found[level] = whole[-max(CHART_DAYS, self.settings.backtest.window) :]
        return found
