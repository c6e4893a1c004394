"""The news as items, worst first: which are told together, and who gets which."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby

from riskmon.alerts.causes import Cause
from riskmon.alerts.kind import Topic
from riskmon.alerts.kinds import kind_named, topic_of
from riskmon.alerts.notices import NOTICE_TOPICS
from riskmon.alerts.records import Alert, News, Notice, Reason
from riskmon.settings import Settings

# The funds that a reader follows; None for all of them, and what concerns no fund.
Scope = frozenset[str] | None


_ENDED = {
    Reason.RESOLVED: Topic(300, "resolved", "Resolved"),
    Reason.WITHDRAWN: Topic(310, "resolved", "Alert withdrawn"),
}
_PREFIXES = {
    Reason.MISSED: "Found after it had ended",
    Reason.RAISED: "Now more serious",
    Reason.RESTORED: "No longer withdrawn",
}
RESTATED = Topic(
    195,
    "restated",
    "Earlier alerts restated",
    "Check that this was intended. v_alert_withdrawn and v_alert_revision keep what they said.",
)

_MOST_APART = 3  # more items of one kind than this share a table
_MOST_WITH_REMEDIES = 12  # odd NAVs of different days have a cause and a remedy each


@dataclass(frozen=True, eq=False)
class Item:
    """One piece of news."""

    about: Alert | Notice
    reason: Reason = Reason.NEW
    outlived: bool = False  # it has ended, but its fund has the same trouble or worse today
    cause: Cause | None = None  # of the change, if it changes what was announced or was past
    covered: "tuple[Item, ...]" = ()  # lesser news of the same trouble, for which this one stands
    undoes: bool = False  # an exceedance that only takes back a suspect NAV
    widespread: bool = False  # many of the house's funds have the same news
    summed_up: bool = False  # it is one of many restatements, which share an entry

    @property
    def fund(self) -> str | None:
        return self.about.fund

    @cached_property
    def trouble(self) -> Topic:
        """What is or was wrong."""
        about = self.about
        return topic_of(about) if isinstance(about, Alert) else NOTICE_TOPICS[about.kind]

    @cached_property
    def topic(self) -> Topic:
        """Where it is told: with its trouble, unless that has ended or is summed up."""
        if self.trouble.section == "challengers":
            return self.trouble
        return RESTATED if self.summed_up else _ENDED.get(self.reason, self.trouble)

    @property
    def heading(self) -> str:
        """What it shares with the items that it is told with."""
        return RESTATED.title if self.summed_up else self.title

    @property
    def alerts(self) -> list[Alert]:
        """Its own alert, if it is about one, and those that it covers."""
        return [item.about for item in (self, *self.covered) if isinstance(item.about, Alert)]

    @cached_property
    def title(self) -> str:
        if self.trouble.section == "challengers" or self.reason == Reason.NEW:
            return self.trouble.title
        if self.outlived:
            return f"Earlier alert {self.reason}, but the trouble stands"
        if self.reason == Reason.RESOLVED:
            return self.trouble.ending
        return f"{_PREFIXES.get(self.reason, self.reason.capitalize())}: {self.trouble.title}"

    @property
    def is_over(self) -> bool:
        return isinstance(self.about, Alert) and self.about.state != "open"

    @property
    def is_repeat(self) -> bool:
        return self.reason in (Reason.REMINDER, Reason.CONTINUING)


@dataclass(frozen=True)
class Audience:
    recipients: tuple[str, ...]
    scope: Scope


def items_of(news: News, open_alerts: Sequence[Alert] = ()) -> list[Item]:
    """An item for each alert and notice, worst first."""
    standing = defaultdict(list)
    for alert in open_alerts:
        standing[_subject(alert)].append(alert.severity)
    alike = Counter((alert.kind, reason) for alert, reason in news.alerts)
    items = [Item(notice) for notice in news.notices]
    for alert, reason in news.alerts:
        as_bad = (not alert.severity.is_above(other) for other in standing[_subject(alert)])
        outlived = reason in _ENDED and any(as_bad)
        if not (outlived and kind_named(alert.kind).follows):  # the new alert says it all
            widespread = alike[alert.kind, reason] > _MOST_APART
            items.append(Item(alert, reason, outlived, widespread=widespread))
    return sorted(items, key=_order)


def grouped(items: Sequence[Item]) -> list[list[Item]]:
    """From items that come worst first, those that are told under one heading, worst first."""
    if sum(map(_restates, items)) > _MOST_APART:
        items = [replace(item, summed_up=_restates(item)) for item in items]
    parts: dict[object, list[Item]] = {}
    ends = {(i.fund, i.alerts[0].resolved_on) for i in items if _on_limit(i) and _eases(i)}
    for item in items:
        key: object = item
        if _on_limit(item):  # a warning, a breach and its report to the board are one trouble
            alert = item.alerts[0]
            left_over = alert.rule == "warning" and (item.fund, alert.opened_on) in ends
            ended_on = alert.opened_on if left_over else alert.resolved_on
            key = item.fund, ended_on, item.is_over or left_over
        parts.setdefault(key, []).append(item)
    leads = [_leading(part) for part in parts.values()]
    leads.sort(key=lambda item: item.topic.rank)
    return [[*group] for _, group in groupby(leads, lambda item: item.heading)]


def _on_limit(item: Item) -> bool:
    return item.about.kind == "limit" and item.trouble.section == "limits" and not item.summed_up


def _eases(item: Item) -> bool:
    """True for the end of a breach, which stands for the warning that it leaves behind."""
    return item.reason == Reason.RESOLVED and item.trouble.tone == "serious" and not item.outlived


def _leading(part: Sequence[Item]) -> Item:
    """The worst that is news, so that a reminder hides no correction."""
    serious = (item for item in part if item.topic.tone == "serious" and not item.is_repeat)
    lead = next(chain(serious, filter(_eases, part), part))
    return replace(lead, covered=tuple(item for item in part if item is not lead))


def share_a_table(group: Sequence[Item]) -> bool:
    """True if the group has too many items to tell each one in full."""
    days = {alert.opened_on for item in group for alert in item.alerts[:1]}
    own_remedies = len(days) > 1 and bool(group[0].about.remedies)
    first = group[0]
    most = _MOST_WITH_REMEDIES if own_remedies or "details" in first.about.facts else _MOST_APART
    one_cause = first.widespread and bool(first.topic.advice_for_many)
    return len(group) > most or one_cause or first.summed_up


def _restates(item: Item) -> bool:
    """Whether it rewrites the past. What is open and serious is always told on its own."""
    if item.trouble.section in ("exceedances", "challengers"):
        return False
    if not isinstance(item.about, Alert):
        return item.about.kind == "correction"
    if item.reason in (Reason.CORRECTED, Reason.RESTORED):
        return item.is_over or item.trouble.tone != "serious"
    by_settings = item.cause is not None and bool(item.cause.settings)
    return item.reason == Reason.WITHDRAWN or (by_settings and item.reason == Reason.MISSED)


def _subject(alert: Alert) -> tuple[object, ...]:
    """Equal for alerts that a reader takes to be about the same thing."""
    topic = topic_of(alert)
    if topic.section == "limits":
        return alert.fund, topic.section
    return alert.fund or (alert.rule, alert.facts.get("file")), topic


def _order(item: Item) -> tuple[object, ...]:
    about, size = item.about, 0.0
    level = about.level if isinstance(about, Alert) else None
    if item.topic.section == "challengers" and isinstance(about, Alert):
        group: tuple[object, ...] = (item.is_over, about.kind)
    else:
        group = (
            item.is_over,
            0 if item.outlived else item.trouble.rank,
            item.is_repeat,
            item.title,
        )
    if item.topic.section == "exceedances":
        size = -about.facts["realized_return"]
    elif item.topic.section == "limits":
        size = getattr(about, "told_use", None) or about.facts.get("use", 0)
    return item.topic.rank, group, -size, item.fund or "", -(level or 0)


def audiences(settings: Settings) -> list[Audience]:
    """Each recipient once, beside those who follow the same funds. The first gets everything."""
    everything = {address.lower(): address for address in settings.email.to}
    spelling: dict[str, str] = {}
    follows: dict[str, set[str]] = defaultdict(set)
    for code, fund in settings.funds.items():
        for address in fund.to:
            if address.lower() not in everything:
                follows[spelling.setdefault(address.lower(), address)].add(code)
    desks: dict[frozenset[str], list[str]] = defaultdict(list)
    for address, codes in follows.items():
        desks[frozenset(codes)].append(address)
    return [
        Audience(tuple(everything.values()), None),
        *(Audience(tuple(addresses), codes) for codes, addresses in desks.items()),
    ]


def within(scope: Scope, fund: str | None) -> bool:
    return scope is None or fund in scope


def reaches(scope: Scope, item: Item) -> bool:
    return scope is None or (item.fund in scope and not item.trouble.house_only)


def funds_of(items: Sequence[Item]) -> list[str]:
    return [*dict.fromkeys(item.fund for item in items if item.fund is not None)]
