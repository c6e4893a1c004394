"""Alerts as every page lists them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from riskmon.alerts.duties import Duty, duty_kind
from riskmon.alerts.kind import Account, Topic
from riskmon.alerts.kinds import dated, standing_out, topic_of
from riskmon.alerts.notices import NOTICE_TOPICS
from riskmon.alerts.records import Alert, Facts

_UNANSWERED = Topic(135, "limits", "Ended breach not acknowledged")


def worst_first(open_alerts: Sequence[Alert], limits: Mapping[str, Facts]) -> list[Alert]:
    """By topic; within one the unacknowledged, the highest use of a limit, then the oldest."""

    def place(alert: Alert) -> tuple[object, ...]:
        topic, limit = topic_of(alert), limits.get(alert.fund or "")
        use = limit["use"] if limit and topic.section == "limits" else 0
        return topic.rank, alert.acknowledged_by is not None, -use, alert.opened_on, alert.id

    return sorted(standing_out(open_alerts), key=place)


def alert_entry(alert: Alert, accounts: Mapping[int, Account]) -> dict[str, Any]:
    """In today's figures if `accounts` has them, or else in its own, with their date."""
    account = accounts.get(alert.id) or Account(dated(alert))
    return {
        "alert": alert,
        "topic": topic_of(alert),
        "sentence": account.sentence,
        "details": account.details,
    }


@dataclass(frozen=True)
class Unfinished:
    """What a fund's breaches leave to do, whether or not they have ended."""

    duties: list[Duty] = field(default_factory=list)  # those that are due and not done
    ended: list[Alert] = field(default_factory=list)  # breaches that nobody acknowledged

    @property
    def alerts(self) -> list[Alert]:
        return [*{a.id: a for a in [*(duty.alert for duty in self.duties), *self.ended]}.values()]

    def topics(self, today: date) -> list[Topic]:
        due = [NOTICE_TOPICS[duty_kind(self.duties, today)]] if self.duties else []
        return due + [_UNANSWERED] * bool(self.ended)


def troubles(alerts: Sequence[Alert], unfinished: Unfinished | None, today: date) -> list[Topic]:
    """What needs attention in one fund, worst first. `alerts` are its open ones."""
    board = any(alert.rule == "board" for alert in alerts)  # which says that there is a breach
    own = [
        topic_of(a) for a in alerts if a.severity != "info" and not (board and a.rule == "breach")
    ]
    more = unfinished.topics(today) if unfinished else []
    return sorted(dict.fromkeys([*own, *more]), key=lambda topic: topic.rank)
