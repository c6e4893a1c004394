"""What the watch step knows of a fund, for the kinds of alert that are read off its NAVs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from riskmon.alerts.episodes import Changes, reconcile, resolved
from riskmon.alerts.records import Alert, Episode
from riskmon.basics.arrays import Days, Floats
from riskmon.basics.returns import rhythm
from riskmon.portfolio.holdings import Reason
from riskmon.settings import Settings


@dataclass(frozen=True)
class Moves:
    """A fund's NAV dates (n,), oldest first, with the return into each; NaN where it is unused."""

    dates: Days
    returns: Floats


@dataclass(frozen=True)
class OddMove:
    """A return that is suspect, crosses a gap or undoes a large one, with the NAVs around it."""

    status: int
    day: date
    nav: float
    move: float
    previous_date: date
    previous_nav: float
    previous_move: float
    next_nav: float | None
    earlier_nav: float | None  # the one before the previous
    usual_mean: float | None  # of the returns before a gap, if there are enough
    usual_deviation: float | None
    usual_days: float | None  # between their NAVs


@dataclass(frozen=True)
class Watched:
    id: int
    code: str
    settings: Settings
    today: date
    recent: Moves  # since the last run, and enough before to tell the rhythm; may be empty
    history: Callable[[], Moves]  # all of them, read on demand
    returns: int  # how many are usable
    due: date  # the last NAV that is owed a forecast; date.min if none is
    last_forecast: Mapping[str, date | None]  # of the official and each external model
    refusals: Mapping[str, Reason]  # by model, why the holdings give no VaR as of `due`
    had_official: bool  # forecasts at an earlier run, of whichever model was official
    loaded_on: date | None  # when its last NAV came, if none has come since its first run
    odd_moves: Sequence[OddMove]
    adjusted: Mapping[date, set[str]]  # the actions in force
    succeeded: bool  # another code carries on its history

    @property
    def last_nav(self) -> date:
        day: date = self.recent.dates[-1].item()
        return day

    @property
    def official(self) -> str:
        return self.settings.mandate(self.code, self.due).model

    @cached_property
    def rhythm(self) -> float:
        return rhythm(np.diff(self.recent.dates).astype(np.float64))

    @property
    def calendar(self) -> np.busdaycalendar:
        return self.settings.mandates(self.code).business_days

    @cached_property
    def dormant(self) -> bool:
        """Whether its NAVs had long ended when it was first loaded, and no limit says otherwise."""
        if not self.loaded_on or self.settings.mandate(self.code, self.today).has_limit:
            return False
        silence = (self.loaded_on - self.last_nav).days
        return silence > self.settings.alerts.dormant_days and silence > 2 * self.rhythm

    @property
    def ended(self) -> bool:
        """Whether no more NAVs are expected, for a reason that somebody has given."""
        return self.settings.fund(self.code).closed or self.succeeded or not len(self.recent.dates)

    def until_settled(self, stored: Sequence[Alert], episodes: list[Episode]) -> Changes:
        """The changes to odd-NAV alerts: an adjustment resolves one, a correction withdraws it."""
        if not (stored or episodes):
            return Changes()
        standing = {episode.opened_on for episode in episodes}
        settled = [
            resolved(alert, self.today)
            for alert in stored
            if alert.opened_on not in standing
            and any(
                date.fromisoformat(alert.facts["previous_date"]) <= day <= alert.opened_on
                for day, actions in self.adjusted.items()
                if actions != {"hold"}  # which is riskmon's own doing
            )
        ]
        return reconcile(self.id, stored, episodes + settled)
