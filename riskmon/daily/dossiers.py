"""What the report's pages say of a fund, read from the database."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import Connection

from riskmon.arrays import Floats
from riskmon.reports.fund_page import CHART_DAYS, Dossier
from riskmon.reports.overview import headline_level
from riskmon.reports.period import Period, days_needed, fund_period
from riskmon.reports.records import Backtest, DataIssue, Forecast, Fund, Track
from riskmon.settings import Settings
from riskmon.store import evidence, reporting


@dataclass(frozen=True)
class Archive:
    connection: Connection
    settings: Settings
    as_of: date

    def window(self, fund: Fund) -> Floats:
        """The latest returns, enough for any model."""
        count = max(spec.window for spec in self.settings.models.values())
        return evidence.usable_returns(self.connection, fund.id, self.as_of, count)

    def period_row(self, fund: Fund, period: Period) -> dict[str, Any]:
        track = self._ruled_track(fund, days_needed(self.settings))
        alerts = reporting.fund_alerts(self.connection, fund.id, self.as_of)
        reviews = reporting.reviews(self.connection, fund.code, alerts)
        return fund_period(self.settings, period, fund, track, alerts, reviews)

    def dossier(
        self,
        fund: Fund,
        benchmark: Fund | None,
        latest: Mapping[int, Forecast],
        issues: list[DataIssue],
    ) -> Dossier:
        connection, settings, as_of = self.connection, self.settings, self.as_of
        backtests = evidence.backtests(connection, fund.id, as_of)
        forecasts = evidence.forecasts(connection, fund.id, as_of)
        days = max(CHART_DAYS, settings.backtest.window)
        tracks = {
            test.level: self._track(fund, test, days)
            for test in backtests
            if test.model == settings.official
        }
        span = next(iter(tracks.values()), None)
        if span is None and backtests:
            span = self._track(fund, max(backtests, key=lambda test: test.n), days)
        span = span[-settings.backtest.window :] if span else None
        alerts = reporting.fund_alerts(connection, fund.id, as_of)
        by_holdings = {name for name, spec in settings.models.items() if spec.kind == "varcov"}
        return Dossier(
            fund=fund,
            forecasts=forecasts,
            backtests=backtests,
            tracks=tracks,
            field=evidence.field(connection, fund.id, span) if span else None,
            benchmark=latest.get(benchmark.id) if benchmark else None,
            # Longer, so that it reaches back as far whatever its holidays.
            benchmark_track=self._ruled_track(benchmark, 2 * days) if benchmark else None,
            holdings=[
                (forecast, *reporting.holdings(connection, fund.id, forecast))
                for forecast in forecasts
                if forecast.model in by_holdings and forecast.level == headline_level(settings)
            ],
            alerts=alerts,
            reviews=reporting.reviews(connection, fund.code, alerts),
            issues=issues,
        )

    def _track(self, fund: Fund, test: Backtest, days: int) -> Track:
        return evidence.track(self.connection, fund.id, test.series_id, self.as_of, days)

    def _ruled_track(self, fund: Fund, days: int) -> Track | None:
        """The series to which the fund rules apply."""
        for test in evidence.backtests(self.connection, fund.id, self.as_of):
            if (test.model, test.level) == (self.settings.official, self.settings.rules.level):
                return self._track(fund, test, days)
        return None
