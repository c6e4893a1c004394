"""Alerts and notices, as the store keeps them and the mail tells them.

Each kind's module lists its `facts`. Dates in them are ISO text, and returns and VaR are
fractions of NAV.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Any

from riskmon.alerts.commands import Remedy

Facts = Mapping[str, Any]


class Severity(StrEnum):
    SERIOUS = "serious"
    WARNING = "warning"
    INFO = "info"  # a challenger's, or a failure that is not material

    def is_above(self, other: str) -> bool:
        return list(Severity).index(self) < list(Severity).index(Severity(other))


class Reason(StrEnum):
    """Why an alert is in a message."""

    NEW = "new"
    REMINDER = "reminder"
    CONTINUING = "continuing"  # a breach that nobody has acknowledged, at a new NAV
    WORSE = "worse"  # an acknowledged breach has grown
    RAISED = "raised"  # its severity has risen
    CORRECTED = "corrected"  # its announced dates have changed, or its figures materially
    MISSED = "missed"  # it was over before any run found it
    REOPENED = "reopened"  # a correction undid an announced resolution
    RESTORED = "restored"  # a correction undid an announced withdrawal
    RESOLVED = "resolved"
    WITHDRAWN = "withdrawn"  # after a corrected NAV or changed settings it never happened


@dataclass(frozen=True, kw_only=True)
class Episode:
    """What the data says: something was wrong from one date to another, or still is."""

    kind: str
    rule: str = ""
    severity: Severity
    model: str | None = None
    level: float | None = None
    opened_on: date
    resolved_on: date | None = None
    facts: Mapping[str, Any]
    remedies: tuple[Remedy, ...] = ()  # the likeliest first

    @property
    def identity(self) -> tuple[str, str, str | None, float | None, date]:
        """What makes two episodes of one fund the same."""
        return self.kind, self.rule, self.model, self.level, self.opened_on

    def outlasts(self, day: date) -> bool:
        return self.resolved_on is None or self.resolved_on > day


@dataclass(frozen=True, kw_only=True)
class Alert(Episode):
    """A stored episode, with what people have been told of it and have done about it."""

    id: int
    fund: str | None
    withdrawn: bool = False
    continued_by: int | None = None  # the alert that took this one's place when it was withdrawn
    changed_by: int | None = None  # the run that withdrew it, or restated it since it was announced
    immaterial: bool = False  # the official model's failure, but on gains or tiny losses
    told: str | None = None  # the state last announced
    told_on: date | None = None
    told_opened_on: date | None = None  # its dates as announced; None where they have not changed
    told_resolved_on: date | None = None
    told_severity: str | None = None
    told_facts: Facts | None = None
    told_nav: date | None = None  # the fund's latest NAV then, and its use of its limit
    told_use: float | None = None
    reminded: int = 0  # how often; known only where it is weighed as news
    before_duties: bool = False  # a board alert that had ended before riskmon kept its duties
    unseen: bool = False  # no run has yet weighed it as news, and its fund was watched by then
    acknowledged_by: str | None = None
    note: str | None = None

    @property
    def state(self) -> str:
        return "withdrawn" if self.withdrawn else "resolved" if self.resolved_on else "open"

    @property
    def redated(self) -> bool:
        """Whether its start or its end is no longer the date that was announced."""
        opened, resolved = self.told_opened_on, self.told_resolved_on
        return opened not in (None, self.opened_on) or resolved not in (None, self.resolved_on)

    @property
    def challenger(self) -> bool:
        return self.severity == Severity.INFO and not self.immaterial

    @property
    def waits(self) -> bool:
        """Whether it is serious and nobody has taken it up."""
        serious = self.severity == Severity.SERIOUS
        return serious and self.state == "open" and self.acknowledged_by is None


@dataclass(frozen=True)
class Notice:
    """News with no end. Of all the notices of a kind that share a `key`, only the first is told."""

    kind: str
    fund: str | None
    date: date | None
    facts: Mapping[str, Any]
    key: str | None = None
    remedies: tuple[Remedy, ...] = ()


@dataclass(frozen=True)
class News:
    """All that one run has to tell."""

    as_of: date
    alerts: tuple[tuple[Alert, Reason], ...]
    notices: tuple[Notice, ...]
    run_id: int | None = None


@dataclass(frozen=True)
class Outgoing:
    """A finished message for the outbox."""

    recipients: tuple[str, ...]
    message_id: str
    subject: str
    body: bytes
    alerts: tuple[tuple[int, Reason], ...]
    brief: tuple[str, ...] = ()  # the headline and the top items, if it goes to everybody
