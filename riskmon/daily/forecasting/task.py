"""What a worker does: some funds' jobs in, rows and alert changes out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from riskmon.alerts.episodes import Changes
from riskmon.backtests.counts import running_counts
from riskmon.daily.forecasting.episodes import alert_changes, alerts_of_retired_series
from riskmon.daily.forecasting.forecast import fill
from riskmon.daily.forecasting.grid import grids_of
from riskmon.daily.forecasting.jobs import Job
from riskmon.daily.forecasting.judge import judge
from riskmon.models import forecast
from riskmon.store.forecasts.forecast_rows import Rows
from riskmon.store.forecasts.replays import ReplayRows


@dataclass
class Outcome:
    """What there is to store, and how many forecasts were made and judged."""

    rows: list[Rows] = field(default_factory=list)
    replays: ReplayRows = field(default_factory=ReplayRows)
    alerts: Changes = field(default_factory=Changes)
    forecasts: int = 0
    judged: int = 0


def work_out(jobs: Sequence[Job], *, allow_early: bool = False) -> Outcome:
    """A fund's results depend on its own job alone, so any executor and company give the same.

    `allow_early` is that of `alert_changes`.
    """
    outcome = Outcome()
    for job in jobs:
        outcome.alerts += alerts_of_retired_series(job)
    for grid in grids_of(jobs):
        fill(grid)
        rows, judged = judge(grid)
        outcome.rows.append(rows)
        for changes in alert_changes(grid, judged, allow_early=allow_early):
            outcome.alerts += changes
        outcome.forecasts += int((grid.made & (grid.made_by == grid.run_id)).sum())
        outcome.judged += len(judged.track)
    for job in jobs:
        if job.replays:
            job.replays.add_rows(outcome.replays)
    return outcome


def warm_up() -> None:
    """Load every compiled kernel that a task needs."""
    forecast.warm_up()
    recent, total = np.zeros((1, 1), bool), np.zeros((1, 5), np.int64)
    running_counts(np.zeros(1, bool), np.ones(1, np.int64), recent, total)
