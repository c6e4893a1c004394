"""Daily signals to episodes, and episodes to changes in the stored alerts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from riskmon.alerts.records import Alert, Episode
from riskmon.basics.arrays import Bools, Days


def follow(
    dates: Days,
    opens: Bools,
    clears: Bools,
    standing: Episode | None,
    describe: Callable[[int], Episode],
) -> list[Episode]:
    """The episodes over `dates`, starting with the one `standing` open before them, if any.

    An episode begins on a day that `opens`, as `describe` tells it, and ends on the first later
    day that `clears` and does not open.
    """
    if standing and not clears.any():  # most days of most open alerts
        return [replace(standing, resolved_on=None) if standing.resolved_on else standing]
    decisive = np.flatnonzero(opens | clears)
    state = opens[decisive]
    turns = decisive[state != np.concatenate(([standing is not None], state))[:-1]]
    episodes = [replace(standing, resolved_on=None)] if standing else []
    for day in turns.tolist():
        if opens[day]:
            episodes.append(describe(day))
        else:
            episodes[-1] = replace(episodes[-1], resolved_on=dates[day].item())
    return episodes


def standing_on(alerts: Iterable[Alert], day: date, kind: str, rule: str = "") -> Alert | None:
    """The alert of this kind that was open at the end of `day`."""
    for alert in alerts:
        if (
            (alert.kind, alert.rule) == (kind, rule)
            and alert.opened_on <= day
            and alert.outlasts(day)
        ):
            return alert
    return None


@dataclass
class Changes:
    added: list[tuple[int | None, Episode]] = field(default_factory=list)  # with the fund's id
    restated: list[tuple[int, Episode]] = field(default_factory=list)  # with the alert's id
    withdrawn: list[int] = field(default_factory=list)
    # Those of `restated` that now end later, and so may have absorbed others: fund, id, episode.
    prolonged: list[tuple[int, int, Episode]] = field(default_factory=list)

    def __iadd__(self, other: "Changes") -> "Changes":
        self.added += other.added
        self.restated += other.restated
        self.withdrawn += other.withdrawn
        self.prolonged += other.prolonged
        return self

    def __bool__(self) -> bool:
        return bool(self.added or self.restated or self.withdrawn)


def reconcile(fund_id: int | None, stored: Sequence[Alert], episodes: Iterable[Episode]) -> Changes:
    """The changes that turn `stored` alerts into `episodes`. The same start keeps the same id."""
    unmatched = {alert.identity: alert for alert in stored}
    changes = Changes()
    for episode in episodes:
        alert = unmatched.pop(episode.identity, None)
        if alert is None:
            changes.added.append((fund_id, episode))
        elif _contents(alert) != _contents(episode):
            changes.restated.append((alert.id, episode))
            if fund_id and alert.resolved_on and episode.outlasts(alert.resolved_on):
                changes.prolonged.append((fund_id, alert.id, episode))
    changes.withdrawn = [alert.id for alert in unmatched.values()]
    return changes


def _contents(episode: Episode) -> tuple[object, ...]:
    return episode.resolved_on, episode.facts, episode.remedies


def track(
    fund_id: int | None, stored: Sequence[Alert], fault: Episode | None, as_of: date
) -> Changes:
    """For a fault that is observed at each run: open one alert, keep it current, or resolve it."""
    standing = next((alert for alert in stored if alert.resolved_on is None), None)
    if fault is None:
        return Changes(restated=[(standing.id, resolved(standing, as_of))] if standing else [])
    same = standing or next((alert for alert in stored if alert.opened_on == as_of), None)
    if same is None:
        return Changes(added=[(fund_id, fault)])
    return reconcile(fund_id, [same], [replace(fault, opened_on=same.opened_on)])


def resolved(alert: Alert, as_of: date) -> Episode:
    return replace(alert, resolved_on=alert.resolved_on or max(as_of, alert.opened_on))
