"""When a backtest opens an alert, and when an alert is news."""

from collections.abc import Iterable, Sequence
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
    # Not the verdict `conservative`: a model is no less cautious for also failing another test.
    cautious = (rolling.x < rolling.expected) & (rolling.p_uc < rules.recover_at)
    return {
        "backtest": (alarm == FAIL, recovery != FAIL),
        "conservative": (alarm == CONSERVATIVE, ~cautious),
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


def choose_news(
    alerts: Iterable[Alert], today: date, silences: Sequence[Silence], settings: AlertSettings
) -> list[tuple[Alert, Reason]]:
    """The alerts to mail today, and why.

    Reminders go out together, as soon as the oldest is due. With a clock each, a bad month would
    bring one nearly every day.
    """
    found = [
        (alert, reason)
        for alert in alerts
        if (settings.challengers or alert.severity != Severity.INFO)
        and not any(silence.covers(alert, today) for silence in silences)
        and (reason := reason_to_tell(alert, today))
    ]
    waiting = [alert.told_on or today for alert, reason in found if reason is Reason.REMINDER]
    due = (today - min(waiting, default=today)).days >= settings.repeat_days
    return [(alert, reason) for alert, reason in found if due or reason is not Reason.REMINDER]


def reason_to_tell(alert: Alert, today: date) -> Reason | None:
    if alert.told is None:
        return Reason.NEW if alert.state == "open" else None
    if alert.state != alert.told:
        return Reason.REOPENED if alert.state == "open" else Reason(alert.state)
    unanswered = alert.state == "open" and alert.acknowledged_by is None
    if unanswered and alert.severity == Severity.SERIOUS and alert.told_on != today:
        return Reason.REMINDER
    return None
