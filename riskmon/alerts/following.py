"""Daily signals from a fund's official forecasts to episodes, across changes of model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from riskmon.alerts.episodes import follow, standing_on
from riskmon.alerts.records import Alert, Episode, Facts, Severity
from riskmon.basics.arrays import Bools, Days, Ints
from riskmon.settings import RuleSettings


@dataclass(frozen=True)
class Follower:
    """Makes one fund's episodes on the dates after `since`, carrying on its `stored` alerts."""

    model_on: Callable[[date], str]
    level: float | None
    rules: RuleSettings
    since: date
    stored: Sequence[Alert]

    def episodes(
        self,
        kind: str,
        rule: str,
        severity: Severity,
        dates: Days,
        signals: tuple[Bools, Bools],
        facts: Callable[[int], Facts],
        forecast_dates: Days | None = None,
    ) -> list[Episode]:
        """An episode keeps the model and the `facts` of the index in `dates` at which it opens.

        `forecast_dates` say which model that is, where `dates` are those of the returns.
        """
        as_of = dates if forecast_dates is None else forecast_dates
        first = int(np.searchsorted(dates, np.datetime64(self.since), side="right"))

        def describe(index: int) -> Episode:
            day = first + index
            return Episode(
                kind=kind,
                rule=rule,
                severity=severity,
                model=self.model_on(as_of[day].item()),
                level=self.level,
                opened_on=dates[day].item(),
                facts={name: _as_fact(value) for name, value in facts(day).items()},
            )

        standing = standing_on(self.stored, self.since, kind, rule)
        return follow(dates[first:], signals[0][first:], signals[1][first:], standing, describe)


def _as_fact(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return float(f"{value:.6g}")
    return value.isoformat() if isinstance(value, date) else value


def running_count(marks: Bools, window: int) -> Ints:
    """For each of `marks` (n,), how many of the last `window` are set."""
    total: Ints = np.cumsum(marks)
    total[window:] -= total[:-window].copy()
    return total
