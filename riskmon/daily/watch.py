"""Alerts about the data: held moves and overdue NAVs."""

import logging
from collections import defaultdict
from datetime import date

from riskmon.alerts.data import is_overdue, jump_episode
from riskmon.alerts.episodes import Changes, reconcile, resolved, track
from riskmon.alerts.records import Alert, Episode, Severity
from riskmon.daily.context import RunContext
from riskmon.store import adjustments, alerts, oddities
from riskmon.store.adjustments import Adjustment
from riskmon.store.database import snapshot
from riskmon.store.oddities import RecentDates

log = logging.getLogger(__name__)


def watch_data(run: RunContext) -> None:
    with snapshot(run.connection, read_only=False):
        recent = oddities.recent_dates(run.connection, run.as_of)
        changes = _jumps(run) + _stale_funds(run, recent)
        run.counts["alerts"] += alerts.apply(run.connection, changes, run.id)
    for code in sorted(run.settings.funds.keys() - {fund.fund for fund in recent}):
        log.warning("riskmon.toml names the fund %r, which has no NAVs. Check the code.", code)


def _jumps(run: RunContext) -> list[Changes]:
    held: dict[int | None, list[Episode]] = defaultdict(list)
    for move in oddities.held_moves(run.connection):
        held[move.fund_id].append(jump_episode(move))
    stored = alerts.of_kind(run.connection, "jump", date.min)
    adjusted = adjustments.in_force(run.connection, filter(None, stored))
    for fund_id, own in stored.items():
        still_held = {episode.opened_on for episode in held[fund_id]}
        # One that a person settled is resolved. One that a corrected NAV removed never happened.
        held[fund_id] += [
            resolved(alert, run.as_of)
            for alert in own
            if alert.opened_on not in still_held and _settled(alert, adjusted[fund_id or 0])
        ]
    return [reconcile(fund_id, stored[fund_id], episodes) for fund_id, episodes in held.items()]


def _settled(alert: Alert, changes: list[Adjustment]) -> bool:
    previous = date.fromisoformat(alert.facts["previous_date"])
    return any(previous <= change.date <= alert.opened_on for change in changes)


def _stale_funds(run: RunContext, recent: list[RecentDates]) -> list[Changes]:
    stored = alerts.of_kind(run.connection, "stale", run.as_of)
    changes = []
    for fund in recent:
        last_nav, closed = str(fund.dates[-1]), run.settings.fund(fund.fund).closed
        standing = next((a for a in stored[fund.fund_id] if a.resolved_on is None), None)
        late = not closed and (
            is_overdue(fund.dates, run.as_of, run.settings.data.stale_days)
            # A run with an earlier --as-of must not take the NAV for punctual after all.
            or (standing is not None and standing.facts["last_nav"] == last_nav)
        )
        fault = Episode(
            kind="stale",
            severity=Severity.WARNING,
            opened_on=run.as_of,
            facts={"last_nav": last_nav},
        )
        changes.append(
            track(fund.fund_id, stored[fund.fund_id], fault if late else None, run.as_of)
        )
    return changes
