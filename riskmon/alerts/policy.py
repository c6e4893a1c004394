"""When an alert is news, and why."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from riskmon.alerts.kinds import kind_named, topic_of
from riskmon.alerts.notices import NOTICE_TOPICS
from riskmon.alerts.records import Alert, Facts, Notice, Reason, Severity
from riskmon.settings import AlertSettings

_MOST_DOUBLINGS = 3  # of `repeat_days`, between reminders that back off
# No silence hides such a change to a serious alert that was announced.
_REWRITING = (Reason.WITHDRAWN, Reason.CORRECTED, Reason.RESTORED)


@dataclass(frozen=True)
class Silence:
    """Holds back mail up to and including `until`. None matches anything."""

    until: date
    fund: str | None = None
    kind: str | None = None
    model: str | None = None
    level: float | None = None
    rule: str | None = None
    severity: str | None = None

    def covers(self, item: Alert | Notice, today: date) -> bool:
        if isinstance(item, Alert):
            model, level, rule, severity = item.model, item.level, item.rule, item.severity.value
        else:
            model, level = item.facts.get("model"), item.facts.get("level")
            rule = severity = ""
        scope = (
            (self.fund, item.fund),
            (self.kind, item.kind),
            (self.model, model),
            (self.level, level),
            (self.rule, rule),
            (self.severity, severity),
        )
        if isinstance(item, Notice) and NOTICE_TOPICS[item.kind].unsilenced:
            return False
        return today <= self.until and all(own in (None, other) for own, other in scope)


def choose_news(
    alerts: Iterable[Alert],
    today: date,
    silences: Sequence[Silence],
    settings: AlertSettings,
    limits: Mapping[str, Facts],
) -> list[tuple[Alert, Reason]]:
    """The alerts to mail today, and why. `limits` has each fund's latest use of its limit.

    Reminders go out together, as soon as the oldest is due. With a clock each, a bad month would
    bring one nearly every day.
    """
    found = [
        (alert, reason)
        for alert in alerts
        if (reason := reason_to_tell(alert, today, limits.get(alert.fund or "")))
        and (
            (reason in _REWRITING and alert.told_severity == Severity.SERIOUS)
            or not any(silence.covers(alert, today) for silence in silences)
        )
    ]
    late_by = {
        alert.id: (today - (alert.told_on or today)).days - _reminder_days(alert, settings)
        for alert, reason in found
        if reason is Reason.REMINDER
    }
    early = settings.repeat_days if max(late_by.values(), default=0) >= 0 else 0
    return [pair for pair in found if late_by.get(pair[0].id, 1) > -early]


def _reminder_days(alert: Alert, settings: AlertSettings) -> int:
    doublings = min(alert.reminded, _MOST_DOUBLINGS) if topic_of(alert).backs_off else 0
    return settings.repeat_days << doublings


def can_wait(news: Sequence[tuple[Alert, Reason]], settings: AlertSettings) -> bool:
    """True if none of this news is worth a message of its own.

    That holds for the summary of challengers, for the end of a warning, and for the return of a
    limit warning whose end has not been told yet.
    """
    eased = {a.fund for a, reason in news if reason is Reason.RESOLVED and topic_of(a).hovers}

    def waits(alert: Alert, reason: Reason) -> bool:
        if alert.severity == Severity.INFO:
            return settings.challengers is not True
        ended = reason is Reason.RESOLVED and alert.severity == Severity.WARNING
        return ended or (topic_of(alert).hovers and alert.fund in eased)

    return all(waits(*pair) for pair in news)


def reason_to_tell(alert: Alert, today: date, limit: Facts | None) -> Reason | None:
    kind = kind_named(alert.kind)
    if alert.told is None:
        if alert.state == "open":
            return Reason.NEW
        matters = alert.severity == Severity.SERIOUS or kind.told_if_missed
        return Reason.MISSED if alert.unseen and alert.state == "resolved" and matters else None
    if alert.continued_by:
        return None
    if alert.told == "withdrawn" and not alert.withdrawn:
        return Reason.RESTORED
    if alert.state != alert.told:
        return Reason.REOPENED if alert.state == "open" else Reason(alert.state)
    if alert.state == "open" and alert.severity.is_above(alert.told_severity or alert.severity):
        return Reason.RAISED
    if alert.severity == Severity.INFO or alert.withdrawn:
        return None
    if alert.redated or kind.differs(alert.told_facts or alert.facts, alert.facts):
        return Reason.CORRECTED
    if alert.state == "open" and (reason := kind.again(alert, limit)):
        return reason
    return Reason.REMINDER if alert.waits and alert.told_on != today else None
