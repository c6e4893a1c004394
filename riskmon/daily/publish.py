"""The HTML report, from one consistent reading of the database."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from riskmon.errors import RiskmonError, UsageError
from riskmon.progress import progress_bar
from riskmon.reports import files
from riskmon.reports.figures import listed, one_line
from riskmon.reports.fund_page import CHART_DAYS, MOST_ISSUES, Dossier, fund_context
from riskmon.reports.overview import headline_level, overview_context
from riskmon.reports.period import Period, days_needed, fund_period
from riskmon.reports.records import Backtest, DataIssue, Forecast, Fund, Track
from riskmon.reports.rendering import Templates, open_templates
from riskmon.settings import Settings
from riskmon.store import evidence, reporting
from riskmon.store.database import snapshot
from riskmon.version import __version__
from riskmon.workspace import Workspace

_log = logging.getLogger(__name__)


def publish(
    connection: Connection,
    workspace: Workspace,
    as_of: date,
    funds: Collection[str] | None,
    folder: Path,
    *,
    detailed: bool = True,
) -> Path:
    """Write the pages of `funds` (None: all) and the overview, and return the overview's path.

    Call it outside a transaction.
    """
    settings = workspace.settings
    press = _Press(connection, settings, open_templates(workspace.home), as_of)
    failures = {}
    with snapshot(connection):
        known = {fund.code: fund for fund in reporting.funds(connection, as_of)}
        level = headline_level(settings)
        latest = reporting.latest_forecasts(connection, settings.official, level, as_of)
        wanted = [code for code in known if funds is None or code in funds]
        issues = reporting.data_issues(connection, wanted, as_of, MOST_ISSUES + 1)
        with progress_bar("Writing pages", len(wanted)) as step:
            for code in wanted:
                benchmark = known.get(settings.fund(code).benchmark or "")
                try:
                    # A failed query would otherwise spoil the transaction for the other funds.
                    with connection.begin_nested():
                        dossier = press.dossier(known[code], benchmark, latest, issues[code])
                        details = press.details(dossier) if detailed else None
                    context = {**fund_context(settings, as_of, dossier), "details": details}
                    press.print(folder / files.FUND_FOLDER / files.page_name(code), "fund", context)
                except Exception as error:
                    _log.debug("The page of %r failed", code, exc_info=True)
                    failures[code] = error
                step()
        context = overview_context(
            settings,
            as_of,
            [*known.values()],
            reporting.verdicts(connection, as_of),
            latest,
            reporting.open_alerts(connection, as_of),
            files.page_dates(folder / files.FUND_FOLDER),
        )
    overview = press.print(folder / "index.html", "overview", context)
    if failures:
        first = one_line(str(next(iter(failures.values())))).rstrip(".")
        raise RiskmonError(
            f"The report was written without a new page for {listed([*map(repr, failures)], 10)}: "
            f"{first}. Mend that, then run `riskmon report`."
        )
    return overview


def publish_period(
    connection: Connection,
    workspace: Workspace,
    period: Period,
    as_of: date,
    code: str | None,
    folder: Path,
) -> Path:
    """Write the overshooting report of one fund (None: all), as far as `as_of`."""
    settings = workspace.settings
    if settings.rules.level not in settings.levels:
        raise UsageError(
            f"Overshootings are counted at {settings.rules.level}, which is not among `levels`. "
            "Add it there, or change rules.level."
        )
    if period.first > as_of:
        raise UsageError(f"{period.name} begins after {as_of}. Name an earlier period.")
    press = _Press(connection, settings, open_templates(workspace.home), min(as_of, period.last))
    with snapshot(connection):
        funds = [f for f in reporting.funds(connection, press.as_of) if code in (None, f.code)]
        rows = [press.period_row(fund, period) for fund in funds]
    rows.sort(key=lambda row: (not row["reportable"], -len(row["overshootings"])))
    suffix = ".html" if code is None else f"-{files.page_name(code)}"
    path = folder / f"overshootings-{period.name}{suffix}"
    return press.print(path, "period", {"period": period, "funds": rows})


@dataclass(frozen=True)
class _Press:
    connection: Connection
    settings: Settings
    templates: Templates
    as_of: date

    def print(self, path: Path, template: str, context: Mapping[str, Any]) -> Path:
        shared = {"as_of": self.as_of, "settings": self.settings, "version": __version__}
        html = self.templates.render(f"{template}.html", {**shared, **context})
        files.write_page(path, html, self.as_of)
        return path

    def details(self, dossier: Dossier) -> dict[str, Any] | None:
        from riskmon.reports.details import details_context

        if not dossier.forecasts:
            return None
        count = max(spec.window for spec in self.settings.models.values())
        returns = evidence.usable_returns(self.connection, dossier.fund.id, self.as_of, count)
        return details_context(self.settings, dossier, returns)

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
