"""The arrays in which many funds' forecasts are made and judged at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from riskmon.basics.arrays import Days, Floats, Ints
from riskmon.basics.returns import REVERSAL
from riskmon.daily.forecasting.jobs import Job
from riskmon.daily.forecasting.plan import Step
from riskmon.store import schema
from riskmon.store.bulk import Records, pack
from riskmon.store.forecasts.fund_state import SeriesKey
from riskmon.store.inputs.nav_returns import RETURNS

_DAYS_A_PART = 1 << 23  # more than there are in the calendar, so part and date fit one key


@dataclass(frozen=True)
class Part:
    """One step of one fund."""

    job: Job
    step: Step
    returns: Records  # the job's RETURNS, which may begin before this step does

    @cached_property
    def skipped(self) -> int:
        """How many of those returns come before the step."""
        return self._count_before(np.datetime64(self.step.redo_from))

    @cached_property
    def first_new(self) -> int:
        """The place among those returns of the first date that gets a new forecast."""
        return self._first_after(self.step.keep_through)

    def horizons(self) -> Iterator[tuple[SeriesKey, int, int]]:
        """Each series that gets horizon VaRs, their days, and the place of the first date."""
        for key, horizon in self.job.plan.recipe.horizons.items():
            if key in self.step.series:
                first = self._first_after(self.step.horizon_kept_through(key))
                first = max(first, self._count_before(np.datetime64(horizon.first)))
                if first < len(self.returns):
                    yield key, horizon.days, first

    def _first_after(self, day: date) -> int:
        start = np.datetime64(self.job.plan.recipe.start or date.min)
        return self._count_before(max(np.datetime64(day) + 1, start))

    def _count_before(self, day: np.datetime64) -> int:
        return int(self.returns["date"].searchsorted(day))


@dataclass
class Grid:
    """Forecasts as (series, columns), for parts that have the same models and levels.

    The columns are the first part's NAV dates from its `redo_from` on, then the second's, and so
    on. One row within one part is a stored series, here called a track; the tracks are numbered
    row by row.
    """

    parts: list[Part]
    exposures: list[bytes] = field(default_factory=list)  # packed for COPY, as are the next
    horizon_vars: list[bytes] = field(default_factory=list)

    def __post_init__(self) -> None:
        first = self.parts[0]
        self.keys, self.recipe = list(first.step.series), first.job.plan.recipe
        self.run_id = first.job.run_id
        self.series_ids = np.array([[*part.step.series.values()] for part in self.parts]).T.ravel()
        own = [part.returns[part.skipped :] for part in self.parts]
        sizes = [len(returns) for returns in own]
        self.starts = np.cumsum([0, *sizes])
        self.part_of = np.repeat(np.arange(len(own)), sizes)
        self.dates, self.returns, status = (
            np.concatenate([returns[name] for returns in own])
            for name in ("date", "value", "status")
        )
        self.usable = status <= REVERSAL  # of the return into each column's date
        shape = (len(self.keys), len(self.dates))
        self.made, self.fit = np.zeros(shape, bool), np.zeros(shape, np.int8)
        self.var, self.es = np.zeros(shape), np.zeros(shape)
        self.made_by = np.full(shape, self.run_id)

    def new_columns(self, index: int) -> range:
        """The columns of that part that get new forecasts."""
        part = self.parts[index]
        return range(self.starts[index] + part.first_new - part.skipped, self.starts[index + 1])

    def add_horizon_vars(self, part: Part, key: SeriesKey, as_of: Days, var: Floats) -> None:
        """Keep a series' VaRs (n,) over the rules' horizon, but none that is NaN."""
        known = ~np.isnan(var)
        ids = {"asset_id": part.job.plan.fund.id, "series_id": part.step.series[key]}
        columns: dict[str, Any] = {"as_of": as_of[known], "var": var[known], **ids}
        self.horizon_vars.append(pack(schema.horizon_var, int(known.sum()), columns))

    def tracks_of(self, series_ids: Ints) -> Ints:
        """The track of each stored series, or -1 where it is not in this grid."""
        order = self.series_ids.argsort()
        places = _places(self.series_ids[order], series_ids)
        return np.where(places >= 0, order[places], -1)

    def cells_of(self, forecasts: Records) -> tuple[Records, tuple[Ints, Ints]]:
        """Those that have a cell here by their `series_id` and `as_of`, and their cells."""
        tracks = self.tracks_of(forecasts["series_id"])
        rows, parts = np.divmod(tracks, len(self.parts))
        columns = _places(
            self.part_of * _DAYS_A_PART + self.dates.astype(np.int64),
            parts * _DAYS_A_PART + forecasts["as_of"].astype(np.int64),
        )
        found = (tracks >= 0) & (columns >= 0)
        return forecasts[found], (rows[found], columns[found])


def grids_of(jobs: Sequence[Job]) -> Iterator[Grid]:
    """Empty grids that hold every step of these jobs, which share their settings."""
    alike: dict[tuple[object, ...], list[Part]] = {}
    for job in jobs:
        returns = RETURNS.decode(job.history.returns)
        for step in job.plan.steps:
            alike.setdefault((step.input, *step.series), []).append(Part(job, step, returns))
    return map(Grid, alike.values())


def _places(ordered: Ints, wanted: Ints) -> Ints:
    """Where each wanted value stands among the ordered ones, or -1."""
    places = ordered.searchsorted(wanted)
    found = places < len(ordered)
    found[found] = ordered[places[found]] == wanted[found]
    return np.where(found, places, -1)
