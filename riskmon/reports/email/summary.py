"""The first ten seconds of a digest: its subject, its verdict and one line for each topic."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from riskmon.alerts.grading import judged_kind
from riskmon.alerts.kinds import standing_out, topic_of
from riskmon.alerts.kinds.backtest import CHALLENGER
from riskmon.alerts.records import Alert, Notice
from riskmon.basics.wording import counted, listed, one_line
from riskmon.reports.email.items import Item, funds_of
from riskmon.reports.email.position import NAME_LENGTH, Line, Position
from riskmon.reports.email.stories import Story

_SUBJECT_LENGTH = 120


@dataclass(frozen=True)
class Summary:
    subject: str
    tone: str
    headline: str
    lines: list[Line]
    still_open: list[Line]  # what this message does not repeat
    also_open: list[Line]  # the same, less what the position shows


def summarize(
    as_of: date, stories: Sequence[Story], open_alerts: Sequence[Alert], position: Position
) -> Summary:
    """`stories` come worst first; `open_alerts` are the reader's, without those for information."""
    items = [item for story in stories for part in story.parts for item in part]
    told = {item.about.id for item in items if isinstance(item.about, Alert)}
    others = [alert for alert in standing_out(open_alerts) if alert.id not in told]
    tone, headline = _verdict(stories, others, position)
    return Summary(
        f"riskmon {as_of}: {_subject(stories, others, position)}",
        tone,
        headline,
        [Line(story.topic.tone, story.title, _who(story)) for story in stories],
        _by_topic(others),
        _by_topic([alert for alert in others if not (alert.waits or _is_placed(alert))]),
    )


def _verdict(
    stories: Sequence[Story], others: Sequence[Alert], position: Position
) -> tuple[str, str]:
    serious = [item for story in stories if story.topic.tone == "serious" for item in story.leads]
    fresh = [item for item in serious if not item.is_repeat]
    waiting = [alert.fund for alert in position.waiting_alerts if alert.fund]
    breached = [row.code for row in position.over]
    over = f"Over the VaR limit: {_counted(breached)}"
    if breached and not fresh:
        return "serious", over
    if fresh:
        funds = [*dict.fromkeys([*funds_of(serious), *waiting])]
        verdict = f"Action needed: {_counted(funds)}" if funds else "Action needed"
        return "serious", f"{verdict}. {over}" if breached and {*breached} != {*funds} else verdict
    if serious or waiting:
        funds = [*dict.fromkeys([*funds_of(serious), *waiting])]
        return "serious", f"Still unacknowledged: {_counted(funds)}"
    if not stories:
        still = f"Nothing new, but {_open_count(others)}"
        return ("info", still) if others else ("good", "All clear: nothing new, no open alert")
    if any(story.topic.tone == "warning" for story in stories):
        return "warning", "Please review"
    if all(story.topic is CHALLENGER for story in stories):
        return "info", "Challengers only: nothing new to act on"
    return "info" if others else stories[0].topic.tone, "Nothing new to act on"


def _counted(funds: Sequence[str]) -> str:
    return one_line(funds[0], NAME_LENGTH) if len(funds) == 1 else f"{len(funds):,} funds"


def _open_count(alerts: Sequence[Alert]) -> str:
    return f"{counted(len(alerts), 'alert')} still open"


def _subject(stories: Sequence[Story], others: Sequence[Alert], position: Position) -> str:
    """A phone shows few words: the state comes first, and no reminder pushes out the day's news."""
    ranked = sorted(stories, key=lambda s: (s.topic.tone != "serious", s.leads[0].is_repeat))
    serious = ranked[0] if ranked and ranked[0].topic.tone == "serious" else None
    phrases = []
    if over := position.over:
        worst = ", ".join(f"{row.fund} {row.use}" for row in over[:2])
        worst += f" and {len(over) - 2:,} more" if over[2:] else ""
        phrases.append(f"VaR limit breached ({worst})")
        # That says all that a breach's own phrase would.
        ranked = [s for s in ranked if s.leads[0].is_over or not _is_breach(s.leads[0])]
        ranked = [s for s in ranked if not (s.topic.tone == "serious" and s.leads[0].is_repeat)]
    elif position.waiting_alerts and not serious:
        count = len(position.waiting_alerts)
        phrases.append(f"{counted(count, 'serious alert')} {'waits' if count == 1 else 'wait'}")
    repeated = False
    for story in ranked:
        repeat = story.leads[0].is_repeat
        if not (repeat and repeated) and not (story.topic.tone == "info" and phrases):
            phrases.append(_phrase(story))
        repeated |= repeat
    if not phrases:
        return f"nothing new, {_open_count(others)}" if others else "all clear"
    both = "; ".join(phrases[:2])
    return both if len(both) <= _SUBJECT_LENGTH else phrases[0]


def _is_placed(alert: Alert) -> bool:
    """Whether the position's table of limits says all that there is to say of it."""
    return alert.rule in ("breach", "warning")


def _is_breach(item: Item) -> bool:
    return isinstance(item.about, Alert) and item.about.rule == "breach"


def _phrase(story: Story) -> str:
    if story.topic is CHALLENGER:
        return f"challengers only, {_changes(story.leads)}"
    names = [one_line(fund, NAME_LENGTH) for fund in funds_of(story.leads)]
    who = ", ".join(names) if len(names) <= 2 else f"{len(names):,} funds"
    return f"{story.title} ({who})" if who else story.title


def _who(story: Story) -> str:
    if story.topic is CHALLENGER:
        return f"{_changes(story.leads)}, for information"
    names = _names([item.about for item in story.leads])
    return names or (counted(len(story.parts), "item") if story.parts[1:] else "see below")


def _names(subjects: Iterable[Alert | Notice]) -> str:
    """Their funds, or the sources of those that concern no fund."""
    names = dict.fromkeys(about.fund or about.facts.get("source") for about in subjects)
    return listed([one_line(name, NAME_LENGTH) for name in names if name], 5)


def challenger_change(alert: Alert) -> str:
    if alert.withdrawn:
        return "withdrawn"
    return f"{'no longer ' if alert.resolved_on else ''}{judged_kind(alert.kind).fault}"


def _changes(items: Sequence[Item]) -> str:
    changes = Counter(challenger_change(i.about) for i in items if isinstance(i.about, Alert))
    return ", ".join(f"{count:,} {change}" for change, count in changes.items())


def _by_topic(alerts: Sequence[Alert]) -> list[Line]:
    groups = groupby(sorted(alerts, key=lambda alert: topic_of(alert).rank), topic_of)
    return [Line(topic.tone, topic.title, _names(group)) for topic, group in groups]
