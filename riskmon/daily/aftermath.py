"""What follows once the rules are checked: alerts of funds that have closed, and issued reports."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

from riskmon.alerts.episodes import Changes
from riskmon.alerts.records import Severity
from riskmon.daily.context import RunContext
from riskmon.publishing.issued import report_changes
from riskmon.reports.email.today import CLOSED_AFTER
from riskmon.store import issued_reports
from riskmon.store.alerting import alerts
from riskmon.store.inputs import assets, continuations
from riskmon.store.issued_reports import Recomputed
from riskmon.store.queries import reporting

# Only a new NAV can end an alert of these kinds.
_ENDED_BY_NAVS = (
    "limit",
    "limit_unknown",
    "overshootings",
    "backtest",
    "conservative",
    "fit",
    "drift",
)
_FUNDS_AT_ONCE = 250


def end_alerts_of_closed_funds(run: RunContext) -> None:
    """End them on the day after the fund's last NAV, and open them again if it has not closed."""
    connection, settings = run.connection, run.settings
    with connection.begin():
        continued = continuations.continued_funds(connection)
        listed = assets.ids_of(connection, "fund", settings.funds).values()
        funds = reporting.funds(connection, date.max, {*listed, *continued})
        stored = alerts.outlasting(connection, _ENDED_BY_NAVS, {f.id: f.last_nav for f in funds})
        changes, changed = Changes(), {}
        for fund in funds:
            silent = (run.as_of - fund.last_nav).days > CLOSED_AFTER
            ended = fund.id in continued or (settings.fund(fund.code).closed and silent)
            end = fund.last_nav + timedelta(days=1) if ended else None
            for alert in stored[fund.id]:
                if alert.resolved_on != end and alert.severity != Severity.INFO:
                    changes.restated.append((alert.id, replace(alert, resolved_on=end)))
                    changed[fund.id] = fund.last_nav
        alerts.apply(connection, [changes], run.id)
        issued_reports.queue_comparison(connection, changed)


def compare_issued_reports(run: RunContext) -> None:
    """Tell where the funds that were recomputed now differ from a report that was issued."""

    def compare(funds: Sequence[Recomputed]) -> None:
        report_changes(run.connection, run.settings, funds, run.id)
        issued_reports.clear_comparisons(run.connection, funds)

    with run.connection.begin():
        due = issued_reports.awaiting_comparison(run.connection)
    for start in range(0, len(due), _FUNDS_AT_ONCE):
        run.each_fund(due[start:][:_FUNDS_AT_ONCE], compare, "Its issued reports were not compared")
