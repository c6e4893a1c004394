"""Items of the digest as its templates show them: what happened, the evidence, and what to do."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from riskmon.alerts.commands import Remedy
from riskmon.alerts.grading import judged_kind
from riskmon.alerts.kind import Account
from riskmon.alerts.kinds import describe, kind_named, today
from riskmon.alerts.kinds.backtest import BUNCHED, causes, telling_test
from riskmon.alerts.notices import describe_notice, outcome
from riskmon.alerts.records import Alert, Notice, Reason
from riskmon.basics.wording import (
    counted,
    expected,
    level_name,
    listed,
    one_line,
    printable,
    probability,
    use_name,
)
from riskmon.reports import desk_paths
from riskmon.reports.email.items import RESTATED, Item, funds_of
from riskmon.reports.email.today import NAME_LENGTH
from riskmon.results import BacktestState, Circumstances, Evidence
from riskmon.settings import Settings

_MOST_NAMES = 30
# With no peers to compare, a fall beyond both may be a payout, or a split too small to be caught.
_SUSPECT_LOSS, _SUSPECT_MULTIPLE = 0.02, 3


@dataclass(frozen=True)
class Entry:
    """An item, or a group of them, in words. Users' templates rely on these names."""

    tone: str
    title: str
    sentence: str
    details: tuple[tuple[str, str], ...] = ()  # label and text
    advice: str = ""
    offered: Sequence[Remedy | str] = ()
    alert_id: int | None = None
    opened_on: str = ""
    acknowledge: str = ""  # the command
    chart: str = ""  # its Content-ID
    chart_caption: str = ""
    tabled: bool = False  # the details are the rows of a table, a fund or several in each
    link: str = ""  # a path on the review desk
    link_words: str = "Review it"

    @property
    def remedies(self) -> list[str]:
        """The lines to type."""
        return [str(remedy) for remedy in self.offered]

    @property
    def beside_link(self) -> list[str]:
        """Those of them for which the desk has no page."""
        return [remedy for remedy in self.offered if isinstance(remedy, str)]


def account_of(item: Item, evidence: Evidence, settings: Settings, as_of: date) -> Account:
    """An item in today's figures, with what was announced before and why that has changed."""
    about = item.about
    if isinstance(about, Notice):
        details = tuple((label, text) for label, text in about.facts.get("details", ()))
        account = Account(describe_notice(about), details)
    elif about.withdrawn:
        why = kind_named(about.kind).why_withdrawn(about, settings, as_of)
        account = Account(f"{why} It had opened on {about.opened_on}, and said: {describe(about)}")
    elif about.resolved_on and item.reason != Reason.RESOLVED:
        span = f"It lasted from {about.opened_on} to {about.resolved_on}. When it opened:"
        account = Account(f"{span} {describe(about)} {evidence.doubt}".rstrip())
    elif about.resolved_on and evidence.closed:
        account = Account(
            f"The fund has closed. This stood from {about.opened_on} to its last NAV."
        )
    elif about.resolved_on:
        account = Account(kind_named(about.kind).ended(about, evidence))
    else:
        account = today(about, evidence, settings)
    # A new board alert stands for its breach, whose correction must still be told.
    own = item, *(other for other in item.covered if other.topic.tone == "serious")
    changed = next((each for each in own if each.cause is not None), item)
    cause = "" if changed.cause is None else f"The cause is {changed.cause}."
    sentences = account.sentence, *_as_announced(changed), cause
    return replace(account, sentence=" ".join(filter(None, sentences)))


def _as_announced(item: Item) -> list[str]:
    alert, found = item.about, []
    if not isinstance(alert, Alert) or alert.withdrawn:
        return []
    if alert.told and alert.redated:
        until = f" to {alert.told_resolved_on}" if alert.told_resolved_on else ""
        now = "" if alert.resolved_on else f" It now begins on {alert.opened_on}."
        found = [f"It was announced as lasting from {alert.told_opened_on}{until}.{now}"]
    told = alert.told_facts or alert.facts
    if item.reason == Reason.CORRECTED and kind_named(alert.kind).differs(told, alert.facts):
        found.append(f"It was announced as: {describe(replace(alert, facts=told))}")
        found.append("" if alert.resolved_on else f"Corrected, it opened as: {describe(alert)}")
    elif item.reason in (Reason.CORRECTED, Reason.WORSE) and alert.told_use and not item.is_over:
        found.append(f"It was last mailed at {use_name(alert.told_use)}.")
    return found


def remedies(item: Item, settings: Settings, as_of: date) -> list[Remedy | str]:
    about = item.about
    if isinstance(about, Notice):
        return [*about.remedies, *map(printable, about.facts.get("commands", ()))]
    return [] if item.is_over else [*kind_named(about.kind).remedies(about, settings, as_of)]


def entry_of(item: Item, account: Account, offered: Sequence[Remedy | str]) -> Entry:
    """One item in full."""
    title = f"{item.title} ({account.cause})" if account.cause else item.title
    entry = Entry(item.topic.tone, title, account.sentence, account.details, _advice(item), offered)
    if not isinstance(alert := item.about, Alert):
        links = [desk_paths.remedy_link(own) for own in alert.remedies[:1]]
        return replace(entry, link=links[0][0], link_words=links[0][1]) if links else entry
    details = [*entry.details]
    also = [
        f"{other.trouble.title} (alert {other.alerts[0].id})"
        for other in item.covered
        if other.is_over or other.topic.tone == "serious"
    ]
    if also:
        details.append(("Also covers", f"{listed(also, 5)}."))
    if alert.acknowledged_by and (not item.is_over or item.reason != Reason.RESOLVED):
        seen = f"by {one_line(alert.acknowledged_by, 60)}: {one_line(alert.note or '')}"
        details.append(("Acknowledged", seen))
    unanswered = [a for a in item.alerts if a.waits or (a is alert and _is_unanswered(item))]
    return replace(
        entry,
        details=tuple(details),
        alert_id=alert.id,
        opened_on=str(alert.opened_on),
        link=desk_paths.alert_path(alert.id),
        acknowledge=acknowledging(unanswered),
    )


def table_of(
    group: Sequence[Item], accounts: Sequence[Account], example: Sequence[Remedy | str]
) -> Entry:
    """Many funds' items as one. The first few have an account, and equal ones share a row."""
    rows: dict[str, list[Item]] = defaultdict(list)
    for item, account in zip(group, accounts, strict=False):
        stated = (text for label, text in account.details if label in account.essential)
        if isinstance(item.about, Notice):
            stated = (f"{label}: {text}" for label, text in account.details)
        rows[" ".join([account.sentence, *stated])].append(item)
    first, funds = group[0], funds_of(group)
    advice = _advice(first)
    if first.topic.advice_for_many:
        advice, example = first.topic.advice_for_many, ()
    elif example and first.fund:
        advice = f"{advice.rstrip(':.')}. For {one_line(first.fund, NAME_LENGTH)}, for instance:"
    shown = [alert for item in group[: len(accounts)] for alert in item.alerts]
    link = (
        f"/waiting?kind={first.about.kind}" if shown else "/waiting" if first.about.remedies else ""
    )
    return Entry(
        first.topic.tone,
        first.heading,
        f"{counted(len(funds), 'fund') if funds else counted(len(group), 'item')}:",
        tuple((_names(items), f"{sentence}{_ids(items)}") for sentence, items in rows.items()),
        advice,
        example,
        acknowledge=acknowledging([alert for alert in shown if alert.waits]),
        tabled=True,
        link="" if first.is_over else link,
        link_words="Review them",
    )


def restatement_of(group: Sequence[Item]) -> Entry:
    """What corrections or changed settings did to the past, in a row for each kind of change."""
    rows: dict[str, Counter[str]] = defaultdict(Counter)
    for item in group:
        rows[item.title][one_line(item.fund or "", NAME_LENGTH)] += 1
    details = []
    for title, counts in rows.items():
        names = [f"{fund} ({n:,})" if n > 1 else fund for fund, n in counts.most_common()]
        details.append((title, f"{listed(names, 12)}."))
    why = [*dict.fromkeys(str(item.cause) for item in group if item.cause is not None)]
    sentence = f"{counted(len(group), 'earlier item')} changed, each listed in the attached file."
    sentence += f" The cause is {listed(why, 6)}." if why else ""
    dated = next((item.cause.advice for item in group if item.cause and item.cause.advice), "")
    advice = f"{RESTATED.advice} {dated}".rstrip()
    return Entry(RESTATED.tone, RESTATED.title, sentence, tuple(details), advice, tabled=True)


def exceedance_row(
    notice: Notice, known: Circumstances, market: bool, whole: bool
) -> dict[str, Any]:
    """`market` says that many funds fell that day, and `whole` that the reader follows them all."""
    fund, day, facts = notice.fund or "", notice.date or date.min, notice.facts
    move, var = outcome(facts["realized_return"], facts["var"])
    far = -facts["realized_return"] > max(_SUSPECT_LOSS, _SUSPECT_MULTIPLE * facts["var"])
    suspect = far and not market if known.alone is None else bool(known.alone)
    suspect &= not (known.adjusted or known.undoes or known.why)
    remarks = [
        f"It spans {known.span} business days, since NAVs are missing." if known.span else "",
        f"It only undoes the suspect NAV of {known.undoes}." if known.undoes else "",
        known.why,
    ]
    return {
        "date": day,
        "move": move,
        "var": var,
        "level": level_name(facts["level"]),
        "remark": " ".join(filter(None, remarks)),
        "note": str(Remedy("note", None if whole and market else fund, day)),
        "adjust": str(Remedy("distribution", fund, day)) if suspect else "",
        "alone": known.alone or "",
        "link": desk_paths.day_path(day),
        "adjust_link": desk_paths.nav_path(fund, known.undoes or day),
    }


def challenger_row(alert: Alert, now: BacktestState | None) -> dict[str, Any]:
    facts: Mapping[str, Any] = vars(now) if now else alert.facts
    level, failing = alert.level or 0.0, alert.kind == "backtest" and alert.state == "open"
    return {
        "model": one_line(alert.model or "", 40),
        "level": level_name(level),
        "change": challenger_change(alert),
        "count": facts["exceedances"],
        "days": facts["n"],
        "expected": expected(facts["n"], level),
        "bunched": failing and causes(facts, level) == [BUNCHED],
        "p": probability(telling_test(alert.kind, facts, level)[1]),
        "id": alert.id,
    }


def challenger_change(alert: Alert) -> str:
    if alert.withdrawn:
        return "withdrawn"
    return f"{'no longer ' if alert.resolved_on else ''}{judged_kind(alert.kind).fault}"


def acknowledging(alerts: Sequence[Alert]) -> str:
    """The command that acknowledges these alerts; "" if there are none."""
    return str(Remedy("acknowledge", ids=tuple(alert.id for alert in alerts))) if alerts else ""


def _advice(item: Item) -> str:
    if item.reason == Reason.MISSED:
        return "It is over. Record it, and report it if you must."
    dated = item.cause.advice if item.cause and item.reason != Reason.RESTORED else ""
    return f"{'' if item.is_over else item.topic.advice} {dated}".strip()


def _is_unanswered(item: Item) -> bool:
    if item.alerts[0].acknowledged_by or item.topic.tone == "info":
        return False
    return not item.is_over or (item.reason == Reason.MISSED and item.topic.tone == "serious")


def _names(items: Sequence[Item]) -> str:
    return listed([one_line(fund, NAME_LENGTH) for fund in funds_of(items)], _MOST_NAMES)


def _ids(items: Sequence[Item]) -> str:
    ids = [str(alert.id) for item in items for alert in item.alerts[:1]]
    return f" Alert{'s' * (len(ids) > 1)} {listed(ids, _MOST_NAMES)}." if ids else ""
