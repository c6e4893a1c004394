"""Giving each backtest alert its severity, by which model is official and what it missed."""

from collections.abc import Sequence
from datetime import date

from riskmon.alerts.grading import JUDGED_KINDS, is_official, judged_kind
from riskmon.alerts.records import Alert, Severity
from riskmon.daily.context import RunContext
from riskmon.store.alerting import alerts
from riskmon.store.forecasts.official import RuleState
from riskmon.store.queries import evidence


def grade_backtests(run: RunContext, funds: Sequence[RuleState]) -> None:
    """For the alerts that outlast each fund's `since`, inside the caller's transaction."""
    settings = run.settings
    models = {model for fund in funds for *_, model in settings.mandates(fund.code).official}
    since = {fund.id: fund.since for fund in funds}
    stored = alerts.outlasting(run.connection, JUDGED_KINDS, since, models)
    grades: list[tuple[int, Severity, bool]] = []
    doubtful: list[tuple[RuleState, Alert]] = []
    for fund in funds:
        for alert in stored[fund.id]:
            if not is_official(alert, settings, fund.through):
                grades.append((alert.id, Severity.INFO, False))
            elif alert.severity == Severity.INFO or (
                fund.since < alert.opened_on and not alert.told
            ):
                doubtful.append((fund, alert))  # what was announced as serious stays so

    wanted = [
        (fund.id, alert, max(fund.since, alert.opened_on), alert.resolved_on or date.max)
        for fund, alert in doubtful
    ]
    tracks = evidence.tracks_between(run.connection, wanted, settings.backtest.window)
    for (fund, alert), track in zip(doubtful, tracks, strict=True):
        kind = judged_kind(alert.kind)
        material = kind.is_material(alert, track, fund.since, settings)
        grades.append(
            (alert.id, kind.official_severity if material else Severity.INFO, not material)
        )
    alerts.set_grades(run.connection, grades, run.id)
