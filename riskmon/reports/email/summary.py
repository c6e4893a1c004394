"""The first ten seconds of a digest: its subject, its worst new fact and its verdict."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from riskmon.alerts.kinds import standing_out, topic_of
from riskmon.alerts.kinds.backtest import CHALLENGER
from riskmon.alerts.records import Alert, Notice, Reason
from riskmon.basics.wording import counted, listed, one_line, percent
from riskmon.reports.email.entries import challenger_change
from riskmon.reports.email.items import Item, funds_of
from riskmon.reports.email.today import NAME_LENGTH, LimitRow, Line, Today, is_on_limit, label
from riskmon.settings import Settings

Group = Sequence[Item]

_SUBJECT_LENGTH = 150
_FAR_MULTIPLE = 2  # of the VaR: beyond it, a loss is no ordinary bad day
_HEAVY, _SLIGHT = 0.05, 0.001  # losses that are large, and small, whatever their VaR was
# A fall leads the message, ahead of any breach, beyond one of these sizes and multiples of its VaR.
_GRAVE = ((0.10, 3), (0.02, 10))
# Places among the topics' ranks.
_GRAVE_RANK, _MARKET_RANK, _STANDING_RANK, _OLD_NEWS = 3, 8, 125, 380
_WITHDRAWN_RANK, _INFORMATION, _LAST = 21, 390, 1000
# The kinds of news that report a move, each with the words that follow its size.
_MOVES = {
    "exceedance": "",
    "jump": ", unless its NAV is wrong",
    "gap": " across a gap, unless its NAV is wrong",
    "unjudged": ", with no VaR to judge it",
    "rise": ", far more than usual",
}


@dataclass(frozen=True)
class Summary:
    subject: str
    tone: str
    lead: str  # the worst new fact; "" if there is none
    headline: str  # the verdict
    lines: list[Line]  # one for each group of items
    still_open: list[Line]  # what this message does not repeat
    also_open: list[Line]  # the same, less what the top of the message shows
    first_section: str = ""


def summarize(
    settings: Settings,
    as_of: date,
    groups: Sequence[Group],
    open_alerts: Sequence[Alert],
    today: Today,
    market: Collection[date],
) -> Summary:
    """`open_alerts` are the reader's, less the information. `market` has market-wide falls."""
    told = {alert.id for group in groups for item in group for alert in item.alerts}
    others = [alert for alert in standing_out(open_alerts) if alert.id not in told]
    words = _Words(settings, today, bool(market))
    tone, headline = words.verdict(groups, others)
    entries = [group for group in groups if group[0].reason != Reason.CONTINUING]
    ranked = [(words.rank(group), words.phrase(group), group[0].topic.section) for group in entries]
    if (standing := [row for row in today.over if not row.told]) and not any(
        map(_is_new_breach, entries)
    ):
        moved = len(entries) < len(groups)
        phrase = f"Still over the VaR limit ({_uses(standing)})"
        ranked.append((_STANDING_RANK if moved else _OLD_NEWS, phrase, ""))
    if waiting := [a for a in today.waiting_alerts if a.id not in told and not is_on_limit(a)]:
        verb = "waits" if len(waiting) == 1 else "wait"
        ranked.append((_LAST, f"{counted(len(waiting), 'serious alert')} {verb}", ""))
    ranked.sort(key=lambda each: each[0])
    phrases = [  # what is only for information is named only if nothing else is new
        phrase
        for place, (rank, phrase, _) in enumerate(ranked)
        if not (place and _INFORMATION <= rank < _LAST)
    ]
    nothing = f"nothing new, {_open_count(others)}" if others else "all clear"
    rank, lead, section = ranked[0] if ranked else (_OLD_NEWS, "", "")
    return Summary(
        f"riskmon {as_of}: {_fitted(phrases) or nothing}",
        tone,
        lead if rank < _OLD_NEWS else "",
        headline,
        [Line(group[0].topic.tone, words.title(group), words.who(group)) for group in entries],
        words.by_topic(others),
        words.by_topic([alert for alert in others if not (alert.waits or is_on_limit(alert))]),
        section,
    )


def size_remark(settings: Settings, exceedances: Sequence[Notice]) -> str:
    """A sentence that fits the worst of these exceedances; "" if there are none."""
    if (worst := max(exceedances, key=_multiple, default=None)) is None:
        return ""
    name = label(settings, worst.fund or "")
    loss, heaviest = _loss(worst), max(exceedances, key=_loss)
    if _multiple(worst) >= _FAR_MULTIPLE and loss >= _SLIGHT:
        return f"{name} lost {_times(worst)}. That is no ordinary bad day: find out what happened."
    if _loss(heaviest) >= _HEAVY:
        return (
            f"{label(settings, heaviest.fund or '')} lost {percent(_loss(heaviest), 1)} in one "
            "day, more than a VaR that was already high."
        )
    if _multiple(worst) >= _FAR_MULTIPLE:
        return f"{name} lost {_times(worst)}, though only {percent(loss)} of its NAV."
    return (
        "The day was worse than the official VaR. Even a sound model has such a day now and then."
    )


def _loss(exceedance: Notice) -> float:
    return float(-exceedance.facts["realized_return"])


def _multiple(exceedance: Notice) -> float:
    """Its loss over its VaR; 0 where the VaR is no loss, so that a ratio means nothing."""
    var = exceedance.facts["var"]
    return float(-exceedance.facts["realized_return"] / var) if var > 0 else 0.0


def _times(exceedance: Notice) -> str:
    multiple = _multiple(exceedance)
    return f"{multiple:,.{0 if multiple >= 10 else 1}f} times its VaR"


def _move(item: Item) -> float:
    """The return that an item reports as new, counted or not; else 0."""
    if item.reason != Reason.NEW or item.undoes or item.about.kind not in _MOVES:
        return 0.0
    return float(item.about.facts.get("move") or item.about.facts.get("realized_return", 0))


def _is_grave(item: Item) -> bool:
    about, loss = item.about, -_move(item)
    if isinstance(about, Notice) and about.kind == "exceedance" and _multiple(about):
        return any(loss >= size and _multiple(about) >= times for size, times in _GRAVE)
    return loss >= _GRAVE[0][0]


def _is_new_breach(group: Group) -> bool:
    return group[0].reason == Reason.NEW and [a.rule for a in group[0].alerts[:1]] == ["breach"]


def _fitted(phrases: Sequence[str]) -> str:
    """The first, and as many of the next two as fit a subject."""
    joined = ["; ".join(phrases[:count]) for count in (3, 2, 1)]
    return next((text for text in joined if len(text) <= _SUBJECT_LENGTH), joined[-1])


def _uses(rows: Sequence[LimitRow]) -> str:
    named = rows[:1] if rows[2:] else rows
    worst = ", ".join(f"{row.name or row.fund} {row.use}" for row in named)
    return worst + (f" and {len(rows) - 1:,} more" if rows[2:] else "")


def _open_count(alerts: Sequence[Alert]) -> str:
    return f"{counted(len(alerts), 'alert')} still open"


@dataclass(frozen=True)
class _Words:
    settings: Settings
    today: Today
    market: bool

    def verdict(self, groups: Sequence[Group], others: Sequence[Alert]) -> tuple[str, str]:
        """The tone and the words. They say "Action needed" while anything serious waits."""
        serious = [
            i for group in groups for i in group if i.topic.tone == "serious" or _is_grave(i)
        ]
        undone = [item for item in serious if not any(a.acknowledged_by for a in item.alerts[:1])]
        waiting = [alert.fund for alert in self.today.waiting_alerts if alert.fund]
        if undone or waiting:
            funds = [*dict.fromkeys([*funds_of(undone), *waiting])]
            return "serious", f"Action needed: {self._few(funds, 1)}" if funds else "Action needed"
        if over := [row.code for row in self.today.over]:
            return "serious", f"Over the VaR limit, and acknowledged: {self._few(over, 1)}"
        if not groups:
            still = f"Nothing new, but {_open_count(others)}"
            return ("info", still) if others else ("good", "All clear: nothing new, no open alert")
        if serious or any(group[0].topic.tone == "warning" for group in groups):
            return "warning", "Please review"
        if all(group[0].topic is CHALLENGER for group in groups):
            return "info", "Challengers only: nothing new to act on"
        return "info" if others else groups[0][0].topic.tone, "Nothing new to act on"

    def rank(self, group: Group) -> float:
        """Its place in the subject: the lower, the earlier."""
        if grave := [_move(item) for item in group if _is_grave(item)]:
            return _GRAVE_RANK + min(grave)
        newest = (i for i in group if getattr(i.about, "date", None) == self.today.newest)
        heavy = any(-_move(item) >= _HEAVY for item in newest)
        if (self.market or heavy) and group[0].topic.section == "exceedances":
            return _MARKET_RANK
        if any(i.reason == Reason.WITHDRAWN and i.trouble.tone == "serious" for i in group):
            return _WITHDRAWN_RANK
        slight = group[0].topic.section == "exceedances" and all(
            0 < -_move(item) < _SLIGHT for item in group
        )
        if slight or all(item.about.facts.get("reminder") for item in group):
            return _STANDING_RANK + 1
        return _OLD_NEWS + 1 if group[0].is_repeat else group[0].topic.rank

    def title(self, group: Group) -> str:
        exceeded = group[0].topic.section == "exceedances"
        return "Market-wide fall" if exceeded and self.market else group[0].heading

    def phrase(self, group: Group) -> str:
        """The group in a few words for the subject, with the size of its worst item."""
        if group[0].topic is CHALLENGER:
            return f"challengers only, {_changes(group)}"
        funds, worst = funds_of(group), max(group, key=lambda i: (_is_grave(i), abs(_move(i))))
        if move := _move(worst):
            return self._move_phrase(group, worst, move)
        on_limit = not group[0].is_over and any(map(is_on_limit, group[0].alerts[:1]))
        rows = [row for row in self.today.limits if row.code in funds] if on_limit else []
        if _is_new_breach(group) and any(row.code not in funds for row in self.today.over):
            return f"Over the VaR limit ({_uses(self.today.over)}; new: {self._few(funds, 1)})"
        who = _uses(rows) if rows else self._few(funds, 2)
        return f"{group[0].heading} ({who})" if who else group[0].heading

    def _move_phrase(self, group: Group, worst: Item, move: float) -> str:
        about, count = worst.about, len(funds_of(group))
        name = label(self.settings, worst.fund or "")
        size = percent(abs(move), 1) if move < 1e4 else "over 10,000 times"
        more = f" (and {counted(count - 1, 'other fund')})" if count > 1 else ""
        if not (isinstance(about, Notice) and about.kind == "exceedance"):
            return f"{name} {'fell' if move < 0 else 'rose'} {size}{_MOVES[about.kind]}{more}"
        size += f" on {about.date}" if about.date and about.date < self.today.newest else ""
        if _is_grave(worst) and _multiple(about):
            more = f" ({count - 1:,} more beyond VaR)" if count > 1 else ""
            return f"{name} lost {size}, {_times(about)}{more}"
        many = f"{count:,} funds, worst " if count > 1 else ""
        return f"{self.title(group)} ({many}{name} lost {size})"

    def who(self, group: Group) -> str:
        if group[0].topic is CHALLENGER:
            return f"{_changes(group)}, for information"
        names = self._names(item.about for item in group)
        return names or (counted(len(group), "item") if group[1:] else "see below")

    def by_topic(self, alerts: Sequence[Alert]) -> list[Line]:
        groups = groupby(sorted(alerts, key=lambda alert: topic_of(alert).rank), topic_of)
        return [Line(topic.tone, topic.title, self._names(group)) for topic, group in groups]

    def _few(self, funds: Sequence[str], most: int) -> str:
        if len(funds) > most:
            return f"{len(funds):,} funds"
        return ", ".join(label(self.settings, fund) for fund in funds)

    def _names(self, subjects: Iterable[Alert | Notice]) -> str:
        """Their funds, or the sources of those that concern no fund."""
        names = dict.fromkeys(
            label(self.settings, about.fund)
            if about.fund
            else one_line(about.facts.get("source", ""), NAME_LENGTH)
            for about in subjects
        )
        return listed([name for name in names if name], 5)


def _changes(items: Group) -> str:
    changes = Counter(challenger_change(alert) for item in items for alert in item.alerts)
    return ", ".join(f"{count:,} {change}" for change, count in changes.items())
