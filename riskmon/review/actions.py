"""Acknowledging, explaining and silencing. An action on several things does all or none."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from types import SimpleNamespace
from typing import Any

from sqlalchemy import Connection

from riskmon.alerts.causes import silence_name
from riskmon.alerts.duties import CAUSES, DUTIES
from riskmon.alerts.kinds import ALERT_KINDS, kind_named
from riskmon.alerts.records import Alert, Notice, Severity
from riskmon.errors import UsageError
from riskmon.review.signature import LONGEST_NAME, LONGEST_NOTE, Signature, check_text
from riskmon.settings import Settings
from riskmon.store import runs
from riskmon.store.alerting import notices, reviews
from riskmon.store.alerting.reviews import Exceedance
from riskmon.store.inputs import assets

Scope = dict[str, Any]  # what a review is about, by the columns of the table `review`

SILENCED_KINDS = (*ALERT_KINDS, "exceedance")


@dataclass(frozen=True)
class Case:
    """What an acknowledgement of a breach can record besides its note."""

    owner: str | None = None
    cause: str | None = None  # a key of CAUSES
    plan: str | None = None

    def __post_init__(self) -> None:
        if self.cause not in (None, *CAUSES):
            raise UsageError(f"The cause is {' or '.join(CAUSES)}.")
        for what, longest in (("owner", LONGEST_NAME), ("plan", LONGEST_NOTE)):
            if (text := getattr(self, what)) is not None:
                check_text(what, text, longest)


def acknowledge(
    connection: Connection, ids: Sequence[int], signature: Signature, case: Case = Case()
) -> list[Alert]:
    """End the reminders of these alerts, and of the breach or board alert that goes with one.

    Returns those alerts as they were.
    """
    named = reviews.current_alerts(connection, ids)
    alerts = [*{a.id: a for a in (*named, *reviews.same_breach(connection, named))}.values()]
    breaches = {a.id for a in alerts if a.kind == "limit" and a.rule in ("breach", "board")}
    if alerts and case != Case() and not breaches:
        raise UsageError("An owner, a cause and a plan go with a breach. Leave them out.")
    subjects = [_scope(a) | vars(case if a.id in breaches else Case()) for a in alerts]
    _record(connection, "ack", signature, subjects)
    return alerts


def mark_done(connection: Connection, alert_id: int, duty: str, signature: Signature) -> None:
    """Record that one of a board alert's duties has been done, which ends its reminders."""
    (alert,) = reviews.current_alerts(connection, [alert_id])
    if (alert.kind, alert.rule) != ("limit", "board"):
        raise UsageError(f"Alert {alert.id} has no duties. Name the breach's board alert.")
    if duty not in DUTIES:
        raise UsageError(f"The duty is one of {', '.join(DUTIES)}.")
    if duty == "nrn-end" and alert.state == "open":
        raise UsageError("The breach has not ended, so its end cannot have been reported.")
    done = {
        "duty": duty,
        "date": max(
            runs.latest_as_of(connection) or date.min, alert.resolved_on or alert.opened_on
        ),
    }
    _record(connection, "done", signature, [_scope(alert) | done])


def day_exceedances(connection: Connection, settings: Settings, day: date) -> list[Exceedance]:
    """The official models' exceedances on a day that are mailed or reported, largest loss first.

    A fund is listed once, with the highest level that it exceeded.
    """
    levels = {*settings.exceedance_levels, settings.overshooting_level}
    found = reviews.exceedances_on(connection, day, levels)
    official = {
        each.fund: each
        for each in found
        if each.model == settings.mandate(each.fund, each.as_of).model
        and not settings.fund(each.fund).benchmark_only
    }
    return sorted(official.values(), key=lambda each: (each.realized_return, each.fund))


def note_exceedances(
    connection: Connection, funds: Sequence[str], day: date, signature: Signature
) -> list[str]:
    """Put one note on these funds' exceedances of a day, in place of any earlier note."""
    funds = list(dict.fromkeys(funds))
    exceeding = reviews.funds_exceeding(connection, funds, day)
    for fund in funds:
        if fund not in exceeding:
            assets.require(connection, "fund", fund)
            raise UsageError(f"{fund!r} has no exceedance on {day}. Give the date of the loss.")
    _record(connection, "note", signature, [{"fund": fund, "date": day} for fund in funds])
    return funds


def note_day(
    connection: Connection,
    settings: Settings,
    day: date,
    signature: Signature,
    among: Collection[str] | None = None,
) -> list[str]:
    """Put one note on all of a day's exceedances that have none, and name their funds."""
    found = [
        exceedance
        for exceedance in day_exceedances(connection, settings, day)
        if among is None or exceedance.fund in among
    ]
    if not found:
        raise UsageError(f"No official VaR was exceeded on {day}. Give the date of the losses.")
    funds = [exceedance.fund for exceedance in found if exceedance.note is None]
    if not funds:
        raise UsageError(f"Each exceedance of {day} has a note. Name a fund to replace its note.")
    return note_exceedances(connection, funds, day, signature)


def scopes_of_alerts(connection: Connection, ids: Sequence[int]) -> list[Scope]:
    """For a silence of each alert, and of later ones of the same rule and severity."""
    return [_scope(alert) for alert in reviews.current_alerts(connection, ids)]


def scope_matching(
    connection: Connection,
    settings: Settings,
    fund: str | None,
    kind: str | None,
    model: str | None,
) -> Scope:
    """For a silence of all news that matches, whatever its severity. None matches anything."""
    if not (fund or kind or model):
        raise UsageError("Name a fund, a kind or a model to silence.")
    if kind not in (None, *SILENCED_KINDS):
        raise UsageError(f"The kind is one of {', '.join(SILENCED_KINDS)}.")
    if model is not None and model not in settings.models:
        raise UsageError(f"riskmon.toml has no model {model!r}. Check the name.")
    if fund is not None:
        assets.require(connection, "fund", fund)
    unnamed = dict.fromkeys(("level", "alert_id", "alert_rule", "alert_severity"))
    return {"fund": fund, "kind": kind, "model": model, **unnamed}


def can_hide_serious(scope: Scope) -> bool:
    """Whether a silence of this scope could keep a serious alert out of the mail."""
    if scope["alert_severity"]:
        return bool(scope["alert_severity"] == Severity.SERIOUS)
    kinds = (kind_named(name) for name in ALERT_KINDS if scope["kind"] in (None, name))
    return any(topic.tone == "serious" for kind in kinds for topic in kind.topics.values())


def check_silence(connection: Connection, settings: Settings, until: date) -> None:
    """Refuse a last day that has passed, or that is further off than the house allows."""
    reached = runs.latest_as_of(connection)
    if reached and until < reached:
        raise UsageError(f"{until} is before the last run's date. Give {reached} or later.")
    if days := settings.review.longest_silence_days:
        latest = (reached or date.today()) + timedelta(days=days)
        if until > latest:
            raise UsageError(f"A silence lasts at most {days} days. Give {latest} or earlier.")


def silence(
    connection: Connection,
    settings: Settings,
    scopes: Sequence[Scope],
    until: date,
    signature: Signature,
) -> list[int]:
    """Make a silence for each scope, tell the next digest, and return their numbers."""
    check_silence(connection, settings, until)
    made = _record(connection, "silence", signature, [scope | {"date": until} for scope in scopes])
    for number, scope in zip(made, scopes, strict=True):
        deed = f"made {silence_name(SimpleNamespace(**scope), until)} (silence {number})"
        _tell(connection, "silence", scope["fund"], signature.account_of(deed))
    return made


def lift(connection: Connection, numbers: Sequence[int], signature: Signature) -> None:
    """End these silences early, and tell the next digest."""
    standing = {row.id: row for row in reviews.standing_silences(connection, date.min)}
    for number in numbers:
        if number not in standing:
            raise UsageError(f"No silence {number} is in force; see `riskmon alerts silences`.")
    lifted = [standing[number] for number in dict.fromkeys(numbers)]
    _record(
        connection, "lift", signature, [{"lifts": s.id, "alert_id": s.alert_id} for s in lifted]
    )
    for own in lifted:
        deed = f"lifted {silence_name(own, own.date)} (silence {own.id})"
        _tell(connection, "lift", own.fund, signature.account_of(deed))


def _tell(connection: Connection, kind: str, fund: str | None, text: str) -> None:
    notices.add(connection, [Notice(kind, fund, None, {"text": text})])


def _scope(alert: Alert) -> Scope:
    own = {f"alert_{name}": getattr(alert, name) for name in ("id", "rule", "severity")}
    return own | {name: getattr(alert, name) for name in ("fund", "kind", "model", "level")}


def _record(
    connection: Connection, action: str, signature: Signature, subjects: Sequence[dict[str, Any]]
) -> list[int]:
    if not subjects:
        raise UsageError("Nothing is selected. Choose at least one.")
    return reviews.add(connection, [vars(signature) | {"action": action} | s for s in subjects])
