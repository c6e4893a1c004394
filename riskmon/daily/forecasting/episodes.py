"""A grid's rolling statistics to changes in the stored backtest alerts."""

import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from riskmon.alerts.episodes import Changes, follow, reconcile, standing_on
from riskmon.alerts.grading import backtest_episode, backtest_signals
from riskmon.alerts.records import Alert, Episode, Severity
from riskmon.backtests.coverage import CONSERVATIVE, verdicts
from riskmon.basics.arrays import Bools
from riskmon.daily.forecasting.grid import Grid
from riskmon.daily.forecasting.jobs import Job
from riskmon.daily.forecasting.judge import Judged


class _Stored(NamedTuple):
    """An entry of `History.alerts`. Most stay as they are, and so never become an Alert."""

    model: str
    level: float
    kind: str
    opened_on: str
    resolved_on: str | None
    id: int
    severity: str
    facts: dict[str, Any]

    def alert(self) -> Alert:
        typed: dict[str, Any] = {
            "opened_on": date.fromisoformat(self.opened_on),
            "resolved_on": self.resolved_on and date.fromisoformat(self.resolved_on),
            "severity": Severity(self.severity),
        }
        return Alert(fund=None, **self._asdict() | typed)


def alerts_of_retired_series(job: Job) -> Changes:
    """The withdrawal of alerts whose model or level is no longer in the settings."""
    if job.plan.dates_to_read.alerts_after > date.min:  # so no series was retired
        return Changes()
    current = {key for step in job.plan.steps for key in step.series}
    return Changes(withdrawn=[a.id for a in _stored(job) if (a.model, a.level) not in current])


def alert_changes(grid: Grid, judged: Judged, *, allow_early: bool) -> Iterator[Changes]:
    """The changes for each track and kind of alert in which something may have turned.

    Release 1.0 opened `conservative` alerts before the window was full. With `allow_early`, a
    stored one stands if the statistics of its opening day bear it out.
    """
    signals = backtest_signals(judged.rolling, grid.recipe.backtest)
    stored = _stored_by_track(grid)
    alerted = np.array([part.job.plan.recipe.alerted for part in grid.parts])
    for kind, (opens, clears) in signals.items():
        if allow_early and kind == "conservative":
            opens = opens | _opened_early(grid, judged, stored[kind])
        opens = opens & alerted[judged.track % len(grid.parts)]
        clearing = set(np.unique(judged.track[clears]).tolist())
        for track in sorted({*np.unique(judged.track[opens]).tolist(), *stored[kind]}):
            part, own = grid.parts[track % len(grid.parts)], stored[kind].get(track, [])
            since = part.step.redo_from
            stays_open = own and own[0].resolved_on is None and own[0].opened_on <= str(since)
            if stays_open and track not in clearing:
                continue
            days, alerts = slice(*judged.bounds[track : track + 2]), [one.alert() for one in own]
            episodes = follow(
                judged.realized_on[days],
                opens[days],
                clears[days],
                standing_on(alerts, since, kind),
                partial(_episode, grid, judged, kind, track),
            )
            yield reconcile(part.job.plan.fund.id, alerts, episodes)


def _stored(job: Job) -> Iterator[_Stored]:
    return map(_Stored._make, json.loads(job.history.alerts or "[]"))


def _stored_by_track(grid: Grid) -> dict[str, dict[int, list[_Stored]]]:
    """By kind and track, the alerts that had not ended when the track's step starts."""
    first_track = {key: row * len(grid.parts) for row, key in enumerate(grid.keys)}
    found: dict[str, dict[int, list[_Stored]]] = defaultdict(dict)
    for index, part in enumerate(grid.parts):
        since = str(part.step.redo_from)
        for alert in _stored(part.job):
            track = first_track.get((alert.model, alert.level))
            if track is not None and (alert.resolved_on is None or alert.resolved_on > since):
                found[alert.kind].setdefault(track + index, []).append(alert)
    return found


def _opened_early(grid: Grid, judged: Judged, stored: dict[int, list[_Stored]]) -> Bools:
    opened = np.zeros(len(judged.track), bool)
    for track, alerts in stored.items():
        days = np.array([alert.opened_on for alert in alerts], "datetime64[D]")
        opened |= (judged.track == track) & np.isin(judged.realized_on, days)
    cautious: Bools = verdicts(judged.rolling, grid.recipe.backtest.significance) == CONSERVATIVE
    return opened & cautious


def _episode(grid: Grid, judged: Judged, kind: str, track: int, day: int) -> Episode:
    cell, (model, level) = int(judged.bounds[track]) + day, grid.keys[track // len(grid.parts)]
    opened_on = judged.realized_on[cell].item()
    return backtest_episode(kind, model, level, opened_on, judged.rolling, judged.counts, cell)
