"""The dated duties that SEC Rule 18f-4 attaches to a breach that outlasts five business days."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from typing import cast

import numpy as np

from riskmon.alerts.commands import Remedy
from riskmon.alerts.records import Alert, Notice
from riskmon.basics.wording import counted
from riskmon.results import Review
from riskmon.settings import Settings
from riskmon.settings.mandate import Mandates

DUTIES = {
    "board-report": "Written report to the board",
    "nrn-start": "Form N-RN on the breach",
    "second-report": "Second report to the board",
    "nrn-end": "Form N-RN on the return to compliance",
}
CAUSES = {"trades": "the manager's trades", "market": "the market"}  # of any breach
_FRESH = 3  # days around a due date in which a notice is news, and not just a reminder
_SECOND_REPORT = timedelta(days=30)


@dataclass(frozen=True)
class Duty:
    alert: Alert  # the board alert
    name: str  # a key of DUTIES
    due: date | None  # None while it depends on the breach's end
    done: Review | None

    @property
    def title(self) -> str:
        return DUTIES[self.name]

    @property
    def remedy(self) -> Remedy:
        return Remedy("done", ids=(self.alert.id,), name=self.name)

    @property
    def waits(self) -> bool:
        return self.due is not None and self.done is None

    def state(self, today: date | None) -> str:
        """A few words on when it is due, or who did it."""
        if done := self.done:
            return f"due on {self.due}, marked done by {done.author} on {done.made_at.date()}"
        if self.due is None:
            return "due one business day after the breach ends"
        if today and self.due < today:
            return f"was due on {self.due}, {counted((today - self.due).days, 'day')} ago"
        return f"due today, {self.due}" if self.due == today else f"due on {self.due}"


def duty_kind(duties: Sequence[Duty], today: date) -> str:
    """The kind of notice for these waiting duties, which says whether one is overdue."""
    return "overdue_duty" if any(duty.due and duty.due < today for duty in duties) else "duty"


def due_dates(
    mandates: Mandates, began: date, board_day: date, ended: date | None
) -> dict[str, date | None]:
    """By duty, for a breach that `began`, still stood on `board_day`, and may have `ended`."""

    def day_after(day: date) -> date:
        later = np.busday_offset(day, 1, "backward", busdaycal=mandates.business_days)
        return cast(date, later.item())

    return {
        "board-report": board_day,
        "nrn-start": day_after(board_day),
        "second-report": began + _SECOND_REPORT,
        "nrn-end": ended and day_after(ended),
    }


def duties_of(board: Alert, settings: Settings, reviews: Sequence[Review]) -> list[Duty]:
    """A board alert's duties. `reviews` may hold those of other alerts too."""
    mandates, began = settings.mandates(board.fund or ""), date.fromisoformat(board.facts["since"])
    dates = due_dates(
        mandates, began, mandates.board_day(began) or board.opened_on, board.resolved_on
    )
    # A recomputed breach inherits reviews, but no filing reports a start or an end that came later.
    done = {
        review.duty: review
        for review in reviews
        if review.alert_id == board.id and review.date
        if review.date >= ((board.resolved_on or date.max) if review.duty == "nrn-end" else began)
    }
    return [Duty(board, name, due, done.get(name)) for name, due in dates.items()]


def outlook(breach: Alert, settings: Settings, today: date) -> str:
    """The dates ahead of a breach that has not yet reached the board; "" where there are none."""
    mandates = settings.mandates(breach.fund or "")
    board_day = mandates.board_day(breach.opened_on)
    if board_day is None or board_day <= today:
        return ""
    dates = due_dates(mandates, breach.opened_on, board_day, None)
    return (
        f"If it still stands on {board_day}, a written report to the board is due that day, "
        f"Form N-RN on {dates['nrn-start']}, and a second report by {dates['second-report']}."
    )


def reminders(duties: Sequence[Duty], today: date, repeat_days: int) -> Iterator[Notice]:
    """A notice for each board alert with a duty that waits.

    Its key changes, so that it is told again, when a duty arises, moves, falls due or becomes
    overdue, and every `repeat_days`, for all funds on the same day.
    """
    for alert_id, group in groupby(duties, lambda duty: duty.alert.id):
        own = [*group]
        if not (waiting := [duty for duty in own if duty.waits]):
            continue
        stages = [np.sign((today - duty.due).days) if duty.due else None for duty in own]
        facts: Mapping[str, object] = {
            "text": f"The breach that began on {own[0].alert.facts['since']} has the duties below.",
            "reminder": all(abs((today - d.due).days) > _FRESH for d in waiting if d.due),
            "details": [(duty.title, f"{duty.state(today)}.") for duty in own if not duty.done],
        }
        # What is done leaves the key as it is, since doing a duty is no reason for a reminder.
        week, restated = today.toordinal() // repeat_days, own[0].alert.changed_by
        key = " ".join(map(str, (alert_id, week, restated, *stages)))
        remedy = min(waiting, key=lambda duty: duty.due or date.max).remedy
        yield Notice(duty_kind(waiting, today), own[0].alert.fund, today, facts, key, (remedy,))


def awaiting_a_nav(
    on_limits: Iterable[Sequence[Alert]], settings: Settings, today: date
) -> Iterator[Notice]:
    """A notice for each breach whose day for the board has come before that day's NAV has.

    `on_limits` has each fund's open limit alerts. The notice is told again every `repeat_days`.
    """
    for own in on_limits:
        by_rule = {alert.rule: alert for alert in own}
        if "board" in by_rule or not (breach := by_rule.get("breach")):
            continue
        mandates = settings.mandates(breach.fund or "")
        if (due := mandates.board_day(breach.opened_on)) and due <= today:
            dates = due_dates(mandates, breach.opened_on, due, None)
            text = (
                f"The breach that began on {breach.opened_on} stood at the last NAV, and that of "
                f"{due} has not come. Unless the fund was back within its limit by then, a written "
                f"report to the board is due on {due}, and Form N-RN on {dates['nrn-start']}."
            )
            key = f"{breach.id} {(today - due).days // settings.alerts.repeat_days}"
            yield Notice("board_day", breach.fund, today, {"text": text}, key)
