"""Which stored alerts a recomputed episode carries on, when it has moved, split or merged.

Figures are derived and may change. What was mailed about them, and what people then did, may not:
an episode inherits both from every alert that it overlaps.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from riskmon.alerts.episodes import Changes
from riskmon.alerts.kinds import kind_named
from riskmon.alerts.records import Alert, Episode


@dataclass(frozen=True)
class Known:
    """An alert that was announced or reviewed, and all the days that it has ever covered."""

    fund_id: int
    alert: Alert
    first: date
    until: date  # the day after the last


@dataclass(frozen=True)
class Heir:
    """An episode and the alerts that it carries on, oldest first. A new one has no id yet."""

    fund_id: int
    episode: Episode
    id: int | None
    ancestors: list[Alert]

    @property
    def told_as(self) -> Alert | None:
        """The earlier alert whose last mail counts as this episode's, if any was mailed."""
        told = [alert for alert in self.ancestors if alert.told]
        return max(
            told,
            key=lambda a: (not a.continued_by, a.told != "withdrawn", a.opened_on),
            default=None,
        )


@dataclass
class Succession:
    changes: Changes
    heirs: list[Heir] = field(default_factory=list)


def succession(changes: Changes, known: Sequence[Known]) -> Succession:
    """Match recomputed episodes to the `known` alerts, so that one which moved keeps its id.

    Where one splits, the latest part keeps the id, since that is the part that may still be open.
    """
    families: dict[tuple[int | None, str, str], list[Known]] = defaultdict(list)
    for own in sorted(known, key=lambda own: (own.alert.opened_on, own.alert.id)):
        families[own.fund_id, own.alert.kind, own.alert.rule].append(own)

    def overlapped(fund_id: int | None, episode: Episode) -> list[Alert]:
        return [
            own.alert
            for own in families.get((fund_id, episode.kind, episode.rule), ())
            if episode.opened_on < own.until
            and episode.outlasts(own.first)
            and kind_named(episode.kind).same_trouble(own.alert, episode)
        ]

    found, vacant = Succession(Changes(restated=[*changes.restated])), set(changes.withdrawn)
    for fund_id, episode in sorted(changes.added, key=lambda a: a[1].opened_on)[::-1]:
        ancestors = overlapped(fund_id, episode)
        kept = next((alert.id for alert in reversed(ancestors) if alert.id in vacant), None)
        if kept is None:
            found.changes.added.append((fund_id, episode))
        else:
            vacant.remove(kept)
            found.changes.restated.append((kept, episode))
        if ancestors and fund_id is not None:
            found.heirs.append(Heir(fund_id, episode, kept, ancestors))
    found.changes.added.reverse()
    found.changes.withdrawn = [own for own in changes.withdrawn if own in vacant]
    for fund_id, alert_id, episode in changes.prolonged:
        if ancestors := overlapped(fund_id, episode):
            found.heirs.append(Heir(fund_id, episode, alert_id, ancestors))
    return found
