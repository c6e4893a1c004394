"""What a run has to do for a fund, given the settings and what has changed."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

from riskmon.models.registry import Input
from riskmon.models.spec import ModelSpec
from riskmon.settings import BacktestSettings, Mandate, Settings
from riskmon.settings.factors import FactorSettings
from riskmon.settings.fields import Section
from riskmon.settings.holdings import HoldingsSettings
from riskmon.settings.mandate import compared_with
from riskmon.store.forecasts.fund_state import (
    DatesToRead,
    Definition,
    FundState,
    SeriesIds,
    SeriesKey,
)


class Horizon(NamedTuple):
    """A series' own VaR over so many days is kept for its forecasts from `first` on."""

    days: int
    first: date

    def stored(self) -> str:
        return f"{self.days} {self.first}"

    @classmethod
    def from_stored(cls, text: str) -> "Horizon":
        days, first = text.split()
        return cls(int(days), date.fromisoformat(first))


class Valuation(Section):
    """The settings besides its model's that a VaR from holdings depends on."""

    currency: str | None
    holdings: HoldingsSettings
    factors: dict[str, FactorSettings]


@dataclass(frozen=True, eq=False)
class Recipe:
    """The settings that a fund's forecasts, statistics and backtest alerts depend on."""

    models: Mapping[str, ModelSpec]
    levels: tuple[float, ...]
    start: date | None
    backtest: BacktestSettings
    alerted: bool  # false for a fund that only serves as a benchmark
    horizons: Mapping[SeriesKey, Horizon]  # of the series that a limit rests on
    valuation: Valuation | None  # None unless a model replays the fund's holdings

    @cached_property
    def specs(self) -> dict[str, str]:
        return {name: spec.fingerprint() for name, spec in self.models.items()}

    @cached_property
    def forecasting(self) -> str:
        """Stored with a fund: when it differs, the fund's series are compared with the models."""
        more = [*sorted(self.horizons.items()), *filter(None, [self._valuation])]
        return fingerprint(sorted(self.specs.items()), self.levels, self.start, *more)

    @cached_property
    def _valuation(self) -> str | None:
        if self.valuation is None:
            return None
        stated = self.valuation.model_dump(exclude_defaults=True)
        return json.dumps(
            stated | {"holdings": self.valuation.holdings.model_dump()}, sort_keys=True
        )

    @cached_property
    def replayed(self) -> dict[str, ModelSpec]:
        """The models that read the fund's replayed holdings, in the order of their names."""
        return {name: spec for name, spec in sorted(self.models.items()) if spec.input == "replay"}

    def definition(self, model: str) -> tuple[str, date | None, str | None]:
        """All that the forecasts of this model's series depend on, as it is stored with them."""
        return self.specs[model], self.start, self._valuation if model in self.replayed else None

    @cached_property
    def judging(self) -> str:
        """Stored with a fund: when it differs, all is judged again. `read_judging` reverses it."""
        if self.alerted:
            return self.backtest.model_dump_json()
        return json.dumps(self.backtest.model_dump() | {"alerted": False})

    @cached_property
    def series_by_input(self) -> dict[Input, list[SeriesKey]]:
        found: dict[Input, list[SeriesKey]] = {}
        for name, spec in self.models.items():
            found.setdefault(spec.input, []).extend((name, level) for level in self.levels)
        return found

    def horizon_of(self, key: SeriesKey) -> str | None:
        """The series' Horizon as it is stored with it."""
        return self.horizons[key].stored() if key in self.horizons else None

    @cached_property
    def lookback(self) -> int:
        own = (spec for spec in self.models.values() if spec.has_window)
        return max((spec.lookback for spec in own), default=0)


class Recipes:
    """The recipe of each fund. There are only a few, and funds share them.

    `in_use` has, by fund id, the resized models of which it has stored forecasts. It keeps those,
    and gets another only if a mandate measures it with that one.
    """

    def __init__(self, settings: Settings, in_use: Mapping[int, set[str]]) -> None:
        self._settings, self._in_use = settings, in_use
        self._compared_with = compared_with(settings)
        self._resized = settings.resized_models
        self._shared: dict[object, Recipe] = {}
        self._known: dict[tuple[int, bool], Recipe] = {}

    def of(self, fund: FundState) -> Recipe:
        key = fund.id, fund.has_holdings
        return self._known.get(key) or self._known.setdefault(key, self._work_out(fund))

    def mandates_measuring(self, code: str) -> list[tuple[str, Mandate]]:
        """The fund's own mandates and those whose benchmark it is, each with its fund's code."""
        own = [(code, mandate) for mandate in self._settings.mandates(code)]
        return own + self._compared_with.get(code, [])

    def _work_out(self, fund: FundState) -> Recipe:
        settings, mandates = self._settings, self.mandates_measuring(fund.code)
        needed = {mandate.model for _, mandate in mandates} | self._in_use.get(fund.id, set())
        unneeded = self._resized - needed
        horizons: dict[SeriesKey, Horizon] = {}
        for _, mandate in sorted(mandates, key=lambda pair: pair[1].first, reverse=True):
            if mandate.has_limit and mandate.method != "sqrt":
                # A benchmark's last NAV may be older than the mandate.
                lead = min(timedelta(mandate.rules.benchmark_days), mandate.first - date.min)
                horizon = Horizon(mandate.rules.horizon_days, mandate.first - lead)
                horizons[mandate.model, mandate.rules.level] = horizon
        alerted = not settings.fund(fund.code).benchmark_only
        # A benchmark without holdings is its own portfolio, so the model reads its NAVs.
        compared = frozenset(mandate.model for code, mandate in mandates if code != fund.code)
        currency = settings.currency_of(fund.code) if fund.has_holdings else None
        own = frozenset(unneeded), frozenset(horizons.items()), compared, currency
        if (key := (fund.has_holdings, alerted, *own)) not in self._shared:
            models = {}
            for name, spec in settings.models.items():
                if spec.input == "replay" and name in compared and not fund.has_holdings:
                    models[name] = spec.model_copy(update={"basis": "navs"})
                elif name not in unneeded and (fund.has_holdings or "holdings" not in spec.needs):
                    models[name] = spec
            valuation = None
            if any(spec.input == "replay" for spec in models.values()):
                valuation = Valuation(
                    currency=currency, holdings=settings.holdings, factors=settings.factors
                )
            shared = settings.levels, settings.start, settings.backtest
            self._shared[key] = Recipe(models, *shared, alerted, horizons, valuation)
        return self._shared[key]


def read_judging(judging: str) -> tuple[BacktestSettings, bool]:
    """The `backtest` and `alerted` of the recipe that stored this text."""
    stored = json.loads(judging)
    alerted = stored.pop("alerted", True)
    return BacktestSettings.model_validate(stored), alerted


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Step:
    """A fund's series that have the same input and start from the same place.

    Their forecasts up to `keep_through` stay, and later ones are made anew. Those from
    `redo_from` on are judged again.
    """

    input: Input
    series: SeriesIds
    keep_through: date
    redo_from: date
    new_horizons: frozenset[SeriesKey] = frozenset()  # the series whose Horizon has changed

    @property
    def unchanged_through(self) -> date:
        """The date up to which its forecasts and their statistics stay as they are."""
        # Another engine's forecast for a given day may find its place only when that day comes.
        placed_late = self.input == "external" and self.redo_from > date.min
        return self.redo_from - timedelta(days=placed_late)

    def horizon_kept_through(self, key: SeriesKey) -> date:
        """The date up to which this series' stored horizon VaRs stay as they are."""
        return date.min if key in self.new_horizons else self.unchanged_through

    @property
    def read_from(self) -> date:
        """The first NAV date for which it computes anything."""
        return date.min if self.new_horizons else self.redo_from


@dataclass(frozen=True)
class Plan:
    """One fund's steps, and the series that changed settings add and take away."""

    fund: FundState
    recipe: Recipe
    steps: list[Step]
    created: SeriesIds
    retired: list[int]
    replays_retired: bool = False  # whether one of those was made from replayed holdings

    @cached_property
    def replays_kept_through(self) -> date:
        """The date up to which the stored replays stay. The fund's holdings are read after it."""
        own = (step for step in self.steps if step.input == "replay")
        kept = (step.horizon_kept_through(key) for step in own for key in step.series)
        return date.min if self.replays_retired else min(kept, default=date.max)

    @cached_property
    def dates_to_read(self) -> DatesToRead:
        carrying = [step for step in self.steps if step.keep_through > date.min]
        first = min((step.read_from for step in self.steps), default=self.fund.newest)
        first = min(first, self.replays_kept_through)
        return DatesToRead(
            first=first,
            last=self.fund.newest,
            carried_from=min((step.redo_from for step in carrying), default=date.max),
            carried_to=max((step.keep_through for step in carrying), default=date.min),
            rewound=any(date.min < step.redo_from < self.fund.through for step in self.steps),
            alerts_after=date.min if self.retired else first,
        )

    def unchanged_through(self, model: str) -> date:
        """The date up to which this model's forecasts and statistics stay, at every level."""
        keys = [(model, level) for level in self.recipe.levels]
        own = ((step, key) for step in self.steps for key in keys if key in step.series)
        return min((step.horizon_kept_through(key) for step, key in own), default=date.min)


def longest_lookback(plans: Iterable[Plan]) -> int:
    return max((plan.recipe.lookback for plan in plans), default=0)


def has_changed_settings(fund: FundState, recipe: Recipe) -> bool:
    return (fund.forecasting, fund.judging) != (recipe.forecasting, recipe.judging)


def is_due(fund: FundState, recipe: Recipe) -> bool:
    """Whether the fund has new NAVs, changed inputs or changed settings."""
    return (
        fund.newest != fund.through
        or fund.unchanged_through < fund.through
        or has_changed_settings(fund, recipe)
    )


def plan_fund(
    fund: FundState,
    recipe: Recipe,
    stored: SeriesIds,
    definitions: Mapping[int, Definition],
    fresh_ids: Iterator[int],
) -> Plan:
    """`definitions` of the stored series are needed only where the models have changed."""
    valid, retired, new_horizons = stored, [], set()
    if fund.forecasting != recipe.forecasting:
        valid = {
            (model, level): series_id
            for (model, level), series_id in stored.items()
            if level in recipe.levels
            and model in recipe.models
            and definitions[series_id][:3] == recipe.definition(model)
        }
        retired = sorted({*stored.values()} - {*valid.values()})
        new_horizons = {
            key for key, own in valid.items() if definitions[own].horizon != recipe.horizon_of(key)
        }

    before = dict.fromkeys(("holdings", "replay"), fund.before_holdings)
    before["external"] = fund.before_external
    steps: list[Step] = []
    created: SeriesIds = {}
    for source, keys in recipe.series_by_input.items():
        if kept := {key: valid[key] for key in keys if key in valid}:
            keep = min(fund.before_returns, before.get(source, date.max))
            redo = keep if fund.judging == recipe.judging else date.min
            steps.append(Step(source, kept, keep, redo, frozenset(new_horizons & kept.keys())))
        if len(kept) < len(keys):
            new = {key: next(fresh_ids) for key in keys if key not in valid}
            steps.append(
                Step(
                    source, new, date.min, date.min, frozenset(new.keys() & recipe.horizons.keys())
                )
            )
            created |= new
    replays_retired = any(definitions[own].valuation for own in retired)
    return Plan(fund, recipe, steps, created, retired, replays_retired)
