"""A story of the digest in words: what happened, the evidence, and what to do."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from riskmon.alerts.commands import ack_command
from riskmon.alerts.kind import Account
from riskmon.alerts.kinds import describe, kind_named, today
from riskmon.alerts.notices import describe_notice
from riskmon.alerts.records import Alert, News, Notice, Reason
from riskmon.basics.wording import counted, listed, one_line, printable, use_name
from riskmon.reports import desk_paths
from riskmon.reports.email.items import Item, funds_of
from riskmon.reports.email.position import NAME_LENGTH
from riskmon.reports.email.stories import Story
from riskmon.results import Evidence
from riskmon.settings import Settings

_ON_THE_DESK = ("riskmon adjust ", "riskmon alerts ")
_MOST_NAMES = 30


@dataclass(frozen=True)
class Entry:
    tone: str
    title: str
    sentence: str
    details: tuple[tuple[str, str], ...] = ()  # label and text
    advice: str = ""
    remedies: tuple[str, ...] = ()
    alert_id: int | None = None
    opened_on: str = ""
    acknowledge: str = ""
    chart: str = ""  # its Content-ID
    chart_caption: str = ""
    tabled: bool = False  # the details are the rows of a table, a fund or several in each
    link: str = ""  # a path on the review desk

    @property
    def beside_link(self) -> list[str]:
        """The remedies that the linked page does not offer."""
        return [line for line in self.remedies if not line.startswith(_ON_THE_DESK)]


def account_of(item: Item, evidence: Evidence, settings: Settings, news: News) -> Account:
    """An item in today's figures, with the lines that settle it."""
    lines = remedies(item, settings, news.as_of)
    return replace(_words(item, evidence, settings, news), remedies=lines)


def _words(item: Item, evidence: Evidence, settings: Settings, news: News) -> Account:
    alert = item.about
    if isinstance(alert, Notice):
        return Account(describe_notice(alert))
    kind = kind_named(alert.kind)
    if alert.withdrawn:
        why = kind.why_withdrawn(alert, settings, news.as_of)
        return Account(f"{why} It had opened on {alert.opened_on}, and said: {describe(alert)}")
    if item.reason in (Reason.MISSED, Reason.CORRECTED) and alert.resolved_on:
        span = f"It lasted from {alert.opened_on} to {alert.resolved_on}. When it opened:"
        account = Account(f"{span} {describe(alert)} {evidence.doubt}".rstrip())
    elif alert.resolved_on:
        return Account(kind.ended(alert, evidence))
    else:
        account = today(alert, evidence, settings)
    earlier = ""
    if item.reason == Reason.CORRECTED and kind.differs(alert.told_facts or {}, alert.facts):
        earlier = f"It was announced as: {describe(replace(alert, facts=alert.told_facts or {}))}"
        earlier += "" if alert.resolved_on else f" Corrected, it opened as: {describe(alert)}"
    elif item.reason in (Reason.CORRECTED, Reason.WORSE) and alert.told_use:
        earlier = f"It was last mailed at {use_name(alert.told_use)}."
    return replace(account, sentence=f"{account.sentence} {earlier}".rstrip())


def entry_of(part: Sequence[Item], account: Account) -> Entry:
    """A fund's leading item in full, with the alerts that it stands for."""
    item, alert = part[0], part[0].about
    title = f"{item.title} ({account.cause})" if account.cause else item.title
    entry = Entry(
        item.topic.tone, title, account.sentence, account.details, _advice(item), account.remedies
    )
    if isinstance(alert, Notice):
        link = ""
        if alert.fund and alert.facts.get("commands") and alert.date:
            link = desk_paths.nav_path(alert.fund, alert.date)
        return replace(entry, link=link)
    alerts = _alerts(part)
    also = [
        f"{other.cause.title} (alert {covered.id})"
        for other, covered in zip(part[1:], alerts[1:], strict=True)
        if other.is_over or other.topic.tone == "serious"
    ]
    if also:
        entry = replace(entry, details=(*entry.details, ("Also covers", f"{listed(also, 5)}.")))
    if alert.acknowledged_by and not item.is_over:
        seen = f"by {one_line(alert.acknowledged_by, 60)}: {one_line(alert.note or '')}"
        entry = replace(entry, details=(*entry.details, ("Acknowledged", seen)))
    unanswered = [a for a in alerts if a.waits or (a is alert and _is_unanswered(item))]
    return replace(
        entry,
        alert_id=alert.id,
        opened_on=str(alert.opened_on),
        link=desk_paths.alert_path(alert.id),
        acknowledge=ack_command(*unanswered) if unanswered else "",
    )


def table_of(story: Story, accounts: Sequence[Account]) -> Entry:
    """Many funds' items as one. The first few have an account, and equal ones merge."""
    rows: dict[str, list[Item]] = defaultdict(list)
    for item, account in zip(story.leads, accounts, strict=False):
        rows[account.sentence].append(item)
    first, funds = story.leads[0], funds_of(story.leads)
    example = accounts[0].remedies
    shown = [item for part in story.parts[: len(accounts)] for item in part]
    waiting = [alert for alert in _alerts(shown) if alert.waits]
    advice = _advice(first)
    if example and first.fund:
        advice = f"{advice.rstrip(':.')}. For {one_line(first.fund, NAME_LENGTH)}, for instance:"
    return Entry(
        story.topic.tone,
        story.title,
        f"{counted(len(funds), 'fund') if funds else counted(len(story.parts), 'item')}:",
        tuple((_names(items), f"{sentence}{_ids(items)}") for sentence, items in rows.items()),
        advice,
        example,
        acknowledge=ack_command(*waiting) if waiting else "",
        tabled=True,
        link=f"/?kind={first.about.kind}" if _alerts([first]) and not first.is_over else "",
    )


def restatement_of(story: Story, news: News) -> Entry:
    """What changed settings or corrected NAVs did to the past, in a row for each kind of change."""
    rows: dict[str, list[Item]] = defaultdict(list)
    for item in story.leads:
        rows[item.title].append(item)
    cause = "Corrected input"
    if news.changed_settings:
        cause = f"Changed settings ({', '.join(news.changed_settings)})"
    details = []
    for title, items in rows.items():
        counts = Counter(one_line(item.fund or "", NAME_LENGTH) for item in items)
        names = [f"{fund} ({n:,})" if n > 1 else fund for fund, n in counts.most_common()]
        details.append((title, f"{listed(names, 12)}."))
    sentence = (
        f"{cause} restated {counted(len(story.parts), 'earlier item')}, each listed in the "
        "attached file. Today's position is at the top."
    )
    return Entry(
        story.topic.tone, story.title, sentence, tuple(details), story.topic.advice, tabled=True
    )


def remedies(item: Item, settings: Settings, today: date) -> tuple[str, ...]:
    if isinstance(item.about, Notice):
        return tuple(map(printable, item.about.facts.get("commands", ())))
    kind = kind_named(item.about.kind)
    return () if item.is_over else tuple(kind.remedies(item.about, settings, today))


def _advice(item: Item) -> str:
    if item.reason == Reason.MISSED:
        return "It is over, but nobody was told at the time. Record it, and report it if you must."
    return "" if item.is_over else item.topic.advice


def _is_unanswered(item: Item) -> bool:
    answered = isinstance(item.about, Alert) and item.about.acknowledged_by
    return not (item.is_over or answered or item.topic.tone == "info")


def _alerts(items: Sequence[Item]) -> list[Alert]:
    return [item.about for item in items if isinstance(item.about, Alert)]


def _names(items: Sequence[Item]) -> str:
    return listed([one_line(fund, NAME_LENGTH) for fund in funds_of(items)], _MOST_NAMES)


def _ids(items: Sequence[Item]) -> str:
    ids = [str(alert.id) for alert in _alerts(items)]
    return f" Alert{'s' * (len(ids) > 1)} {listed(ids, _MOST_NAMES)}." if ids else ""
