"""A module for each kind of alert: when it opens, its severity, its words and its advice."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from riskmon.alerts.kind import Account, Kind, Topic
from riskmon.alerts.records import Alert

if TYPE_CHECKING:
    from riskmon.results import Evidence
    from riskmon.settings import Settings

# Each names a module here that defines KIND. They load on first use, which keeps --help instant.
ALERT_KINDS = (
    "backtest",
    "conservative",
    "drift",
    "overshootings",
    "limit",
    "limit_unknown",
    "stress",
    "stress_overdue",
    "no_forecast",
    "fit",
    "jump",
    "gap",
    "reversal",
    "flat",
    "stale",
    "feed",
)


@cache
def kind_named(name: str) -> Kind:
    kind: Kind = import_module(f"{__name__}.{name}").KIND
    return kind


def topic_of(alert: Alert) -> Topic:
    """The title, rank and advice that belong to the alert's kind and rule."""
    return kind_named(alert.kind).topic(alert)


def describe(alert: Alert) -> str:
    """One sentence, with the figures that are stored with the alert."""
    return kind_named(alert.kind).describe(alert)


def dated(alert: Alert) -> str:
    """The alert's sentence and its opening date, so that old figures do not pass for today's."""
    since = "Opened" if kind_named(alert.kind).follows else "As opened"
    return f"{describe(alert)} ({since} on {alert.opened_on}.)"


def today(alert: Alert, evidence: "Evidence", settings: "Settings") -> Account:
    """An open alert in today's figures, with the NAV that may be its cause."""
    account = kind_named(alert.kind).today(alert, evidence, settings)
    if evidence.doubt and topic_of(alert).section != "data":
        return replace(account, sentence=f"{account.sentence} {evidence.doubt}")
    return account


def standing_out(open_alerts: Sequence[Alert]) -> list[Alert]:
    """The alerts, less those that a worse one of their fund covers, as a breach does a warning."""
    present = {(alert.fund, topic_of(alert)) for alert in open_alerts}
    return [a for a in open_alerts if (a.fund, topic_of(a).yields_to) not in present]
