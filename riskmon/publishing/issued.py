"""Telling when a correction has changed the figures of an issued report."""

from collections.abc import Sequence

from sqlalchemy import Connection

from riskmon.alerts.commands import Remedy
from riskmon.alerts.records import Notice
from riskmon.basics.wording import counted
from riskmon.publishing.period_figures import read_funds
from riskmon.reports.period.periods import parse_period
from riskmon.reports.period.tables import period_tables
from riskmon.reports.period.versions import Difference, differences, figures_of
from riskmon.settings import Settings
from riskmon.store import issued_reports
from riskmon.store.alerting import notices
from riskmon.store.issued_reports import IssuedReport, Recomputed

_NAMED = 3


def report_changes(
    connection: Connection, settings: Settings, funds: Sequence[Recomputed], run_id: int
) -> None:
    """Compare these recomputed funds with each report's latest version, and tell a change once."""
    versions = reversed(issued_reports.listed(connection))
    for report in {(own.period, repr(own.funds)): own for own in versions}.values():
        touched = [
            (fund.id, fund.code)
            for fund in funds
            if fund.since < report.as_of and (report.funds is None or fund.code in report.funds)
        ]
        if not touched:
            continue
        issued, _ = issued_reports.contents(connection, report.id)
        touched = [(fund_id, code) for fund_id, code in touched if code in issued]
        period = parse_period(report.period)
        rows = read_funds(connection, settings, period, report.as_of, touched)
        current = figures_of(period_tables(settings, period, rows).values())
        known = issued_reports.last_differences(connection, report.id, current)
        for code, figures in current.items():
            found = differences(issued[code], figures)
            if found != known.get(code, []):
                issued_reports.add_differences(connection, report.id, code, found, run_id)
                notices.add(connection, [_notice(report, code, found)])


def _notice(report: IssuedReport, code: str, found: Sequence[Difference]) -> Notice:
    name = f"version {report.version} of the report on {report.period}, issued by {report.author}"
    if not found:
        text = f"The figures agree again with {name}."
        return Notice("issued_report", code, report.as_of, {"text": text})
    named = "; ".join(
        f"{label} was {old or 'blank'}, now {new or 'blank'}" for label, old, new in found[:_NAMED]
    )
    text = f"{counted(len(found), 'figure')} changed in {name}. {named}"
    text += f"; and {len(found) - _NAMED} more." if len(found) > _NAMED else "."
    remedy = Remedy("issue", name=report.period, funds=tuple(report.funds or ()))
    return Notice("issued_report", code, report.as_of, {"text": text}, remedies=(remedy,))
