"""When a backtest opens an alert, and when an alert is news."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from riskmon.alerts.records import Alert, Notice, Reason, Severity
from riskmon.arrays import Bools
from riskmon.backtests.coverage import CONSERVATIVE, FAIL, Coverage, verdicts
from riskmon.settings import AlertSettings, BacktestSettings

OFFICIAL_SEVERITY = {"backtest": Severity.SERIOUS, "conservative": Severity.WARNING}


def backtest_signals(rolling: Coverage, rules: BacktestSettings) -> dict[str, tuple[Bools, Bools]]:
    """By alert kind, the days that open one and the days that clear it.

    Testing every day multiplies false alarms, so an alert clears only under a stricter test than
    the one that opened it.
    """
    alarm, recovery = verdicts(rolling, rules.significance), verdicts(rolling, rules.recover_at)
    return {
        kind: (alarm == verdict, recovery != verdict)
        for kind, verdict in (("backtest", FAIL), ("conservative", CONSERVATIVE))
    }


@dataclass(frozen=True)
class Silence:
    """Holds back mail up to and including `until`. None matches anything."""

    until: date
    fund: str | None = None
    kind: str | None = None
    model: str | None = None
    level: float | None = None

    def covers(self, item: Alert | Notice, today: date) -> bool:
        if isinstance(item, Alert):
            model, level = item.model, item.level
        else:
            model, level = item.facts.get("model"), item.facts.get("level")
        scope = (
            (self.fund, item.fund),
            (self.kind, item.kind),
            (self.model, model),
            (self.level, level),
        )
        return today <= self.until and all(own in (None, other) for own, other in scope)


def reason_to_tell(
    alert: Alert, today: date, silences: Sequence[Silence], settings: AlertSettings
) -> Reason | None:
    if alert.severity == Severity.INFO and not settings.challengers:
        return None
    if any(silence.covers(alert, today) for silence in silences):
        return None
    if alert.told is None or alert.told_on is None:
        return Reason.NEW if alert.state == "open" else None
    if alert.state != alert.told:
        return Reason.REOPENED if alert.state == "open" else Reason(alert.state)
    unanswered = alert.state == "open" and alert.acknowledged_by is None
    overdue = (today - alert.told_on).days >= settings.repeat_days
    return (
        Reason.REMINDER if unanswered and overdue and alert.severity == Severity.SERIOUS else None
    )
