"""Alerts and notices, as the store keeps them and the mail tells them.

The `facts` of an alert are those of the day it opened; `stale` and `feed` keep their latest.
Dates in them are ISO text, and returns and VaR are fractions of NAV.

    kind           rule        facts
    backtest       ""          n, exceedances, n11, p_uc, p_ind, p_cc (of the rolling window)
    conservative   ""          the same
    overshootings  ""          count, window, allowed
    limit          breach      regime, var (over horizon_days), horizon_days, limit (on that VaR),
                               use (var / limit), benchmark and benchmark_var (None if absolute)
    limit          warning     the same
    limit          board       the same, and since, board_days
    limit          history     regime, returns (that the model sees), required, window
    limit          benchmark   regime, benchmark (which has no VaR to compare with)
    fit            ""          days, fit (the fallback's name)
    stale          ""          last_nav
    jump           ""          previous_date, previous_nav, nav, move, commands (that settle it)
    feed           its source  source, error, file (None when the whole source failed), and
                               once a file's is resolved, loaded (whether that file came again)

    notice         facts
    exceedance     model, level, var, realized_return
    correction     the same, as announced, and new_var, new_return (None if no longer judged),
                   exceeded (whether it still is)
    new_funds      text, commands (that take them out again)
    others         text: data, restated, unknown_fund, error, halt
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Any

ALERT_KINDS = ("backtest", "conservative", "overshootings", "limit", "stale", "jump", "feed", "fit")


class Severity(StrEnum):
    SERIOUS = "serious"
    WARNING = "warning"
    INFO = "info"  # challengers, and nothing else


class Reason(StrEnum):
    """Why an alert is in a message."""

    NEW = "new"
    REMINDER = "reminder"
    REOPENED = "reopened"  # a correction undid an announced resolution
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
    told: str | None = None
    told_on: date | None = None
    acknowledged_by: str | None = None
    note: str | None = None

    @property
    def state(self) -> str:
        return "withdrawn" if self.withdrawn else "resolved" if self.resolved_on else "open"


@dataclass(frozen=True)
class Notice:
    kind: str
    fund: str | None
    date: date | None
    facts: Mapping[str, Any]


@dataclass(frozen=True)
class News:
    """All that one run has to tell."""

    as_of: date
    alerts: tuple[tuple[Alert, Reason], ...]
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class Outgoing:
    """A finished message for the outbox."""

    recipients: tuple[str, ...]
    message_id: str
    subject: str
    body: bytes
    alerts: tuple[tuple[int, Reason], ...]
