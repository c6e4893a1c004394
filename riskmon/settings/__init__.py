"""What riskmon.toml may say, with every default."""

import json
from datetime import date
from typing import Annotated, Self

from pydantic import AfterValidator, Field, PrivateAttr, field_validator, model_validator

from riskmon.feeds.sources.settings import FolderSource, Source
from riskmon.models.spec import ModelSpec, default_models
from riskmon.settings.alerts import (
    AlertSettings,
    BacktestSettings,
    DataSettings,
    ReportSettings,
    ReviewSettings,
)
from riskmon.settings.factors import FactorSettings
from riskmon.settings.fields import NO_FIGURES, Calendar, Day, Level, Section
from riskmon.settings.holdings import HoldingsSettings
from riskmon.settings.mandate import (
    Mandate,
    Mandates,
    official_terms,
    sized,
    whole_limits,
    work_out,
)
from riskmon.settings.operations import EmailSettings, ScheduleSettings
from riskmon.settings.rules import (
    STANDARD_LEVEL,
    Changes,
    Currency,
    FundSettings,
    HouseChange,
    OfficialTerm,
    OfficialTerms,
    RuleSettings,
)
from riskmon.settings.stress import Scenarios, StressSettings
from riskmon.settings.web import WebSettings

__all__ = [
    "AlertSettings",
    "BacktestSettings",
    "DataSettings",
    "EmailSettings",
    "FundSettings",
    "Mandate",
    "Mandates",
    "RuleSettings",
    "ScheduleSettings",
    "Settings",
    "WebSettings",
]

_UNLISTED_FUND = FundSettings()


class Settings(Section):
    levels: tuple[Level, ...] = Field((0.95, 0.99), min_length=1)
    official_model: str | None = None
    house_terms: OfficialTerms = Field((), alias="official")
    changes: Changes[HouseChange] = ()
    start: date | None = None
    currency: Currency | None = None
    calendar: Calendar | None = None
    holidays: tuple[Day, ...] = ()
    models: dict[str, ModelSpec] = Field(default_factory=default_models, min_length=1)
    backtest: BacktestSettings = BacktestSettings()
    schedule: Annotated[ScheduleSettings, NO_FIGURES] = ScheduleSettings()
    sources: Annotated[tuple[Source, ...], NO_FIGURES] = (
        FolderSource(kind="folder", path="inbox"),
    )
    email: Annotated[EmailSettings, NO_FIGURES] = EmailSettings()
    alerts: AlertSettings = AlertSettings()
    data: DataSettings = DataSettings()
    rules: RuleSettings = RuleSettings()
    report: Annotated[ReportSettings, NO_FIGURES] = ReportSettings()
    review: Annotated[ReviewSettings, NO_FIGURES] = ReviewSettings()
    web: Annotated[WebSettings | None, NO_FIGURES] = None
    holdings: HoldingsSettings = HoldingsSettings()
    factors: dict[str, FactorSettings] = Field(default_factory=dict)
    stress: StressSettings = StressSettings()
    scenarios: Scenarios = Field(default_factory=dict)
    funds: dict[str, Annotated[FundSettings, AfterValidator(whole_limits)]] = Field(
        default_factory=dict
    )
    _mandates: dict[str | None, Mandates] = PrivateAttr()  # None: of the funds that are not listed
    _resized: set[str] = PrivateAttr(default_factory=set)

    @field_validator("levels")
    @classmethod
    def _ascending(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))

    @field_validator("models")
    @classmethod
    def _externals_add(cls, models: dict[str, ModelSpec]) -> dict[str, ModelSpec]:
        """External models and those on holdings add to the default set; any other replaces it."""
        if any(spec.input not in ("external", "replay") for spec in models.values()):
            return models
        defaults = default_models()
        if taken := defaults.keys() & models.keys():
            raise ValueError(f"{min(taken)!r} is a default model; give the added one its own name")
        return defaults | models

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        self._check_model("official_model", self.first_official)
        if not set(self.exceedance_levels) <= set(self.levels):
            raise ValueError("alerts.exceedance_levels must be among `levels`")
        labels = [source.label for source in self.sources]
        if len(set(labels)) < len(labels):
            raise ValueError("two sources have the same name; give each its own `name`")
        return self

    @model_validator(mode="after")
    def _work_out_mandates(self) -> Self:
        """Also defines the models that are official with a window other than their own."""
        for term in self.house_terms:
            self._add_window("official", term, None)
        self._mandates = {None: work_out(self, _UNLISTED_FUND)}
        for code, fund in self.funds.items():
            place, terms = f"funds.{code}.official", official_terms(self, fund)
            for term in terms:
                self._check_model(f"{place}: model", term.model)
            self._mandates[code] = work_out(self, fund)
            for mandate in self._mandates[code]:
                term = next(term for term in reversed(terms) if term.first <= mandate.first)
                self._add_window(place, term, mandate.regime)
                self._check_mandate(code, mandate)
        return self

    def _check_mandate(self, code: str, mandate: Mandate) -> None:
        if refusal := self.rules.refusal(mandate.regime):
            raise ValueError(f"{mandate.regime}, the regime of {code!r}, {refusal}")
        if mandate.has_limit and self.rules.level not in self.levels:
            raise ValueError(f"the limit of {code!r} needs {self.rules.level} in `levels`")
        if mandate.benchmark == code:
            raise ValueError(f"{code!r} cannot be its own benchmark")

    def _add_window(self, place: str, term: OfficialTerm, regime: str | None) -> None:
        self._check_model(f"{place}: model", term.model)
        name, window = sized(self, term, regime)
        if name == term.model:
            return
        spec = self.models[term.model]
        if not spec.has_window or window < (spec.min_history or 0):
            raise ValueError(f"{place}: {term.model!r} cannot have a window of {window}")
        resized = spec.model_copy(update={"window": window})
        if name not in self.models:
            self._resized.add(name)
        if self.models.setdefault(name, resized).fingerprint() != resized.fingerprint():
            raise ValueError(
                f"{name!r} stands for {term.model!r} with a window of {window}; "
                f"give [models.{name}] another name"
            )

    def _check_model(self, setting: str, name: str) -> None:
        if name not in self.models:
            raise ValueError(f"{setting} {name!r} is none of the models: {', '.join(self.models)}")

    @property
    def first_official(self) -> str:
        """The house's official model before any `official` entry."""
        if self.official_model or "blend" in self.models:
            return self.official_model or "blend"
        own = (name for name, spec in self.models.items() if spec.input in ("returns", "holdings"))
        return next(own)

    @property
    def resized_models(self) -> set[str]:
        """The models, named like `adaptive_756`, that exist only because a mandate asks for one."""
        return self._resized

    def mandates(self, code: str | None) -> Mandates:
        """What applies to this fund over time. With None, to a fund that has no table."""
        known = self._mandates
        return known.get(code) or known[None]

    def mandate(self, code: str | None, day: date) -> Mandate:
        """What applies to this fund's forecast dated `day`."""
        return self.mandates(code).on(day)

    @property
    def official(self) -> str:
        """The house's latest official model, for users' templates. Code asks for a `mandate`."""
        return self.mandates(None)[-1].model

    @property
    def overshooting_level(self) -> float:
        """The level at which overshootings are counted: four in 250 days is a rule for 99%."""
        stated = "max_overshootings" in self.rules.model_fields_set
        return self.rules.level if stated or STANDARD_LEVEL not in self.levels else STANDARD_LEVEL

    @property
    def exceedance_levels(self) -> tuple[float, ...]:
        """The levels at which the official model's single exceedances are mailed."""
        chosen = self.alerts.exceedance_levels
        return self.levels[-1:] if chosen is None else chosen

    def recorded(self) -> str:
        """JSON for the record of a run. A source's URL may hold a token, so it is left out."""
        document = self.model_dump(mode="json", by_alias=True, exclude={"models", "sources"})
        document["official_model"] = self.first_official
        document["models"] = {name: json.loads(s.fingerprint()) for name, s in self.models.items()}
        document["sources"] = [
            source.model_dump(mode="json", exclude={"url", "base_url"}, exclude_none=True)
            | {"name": source.label}
            for source in self.sources
        ]
        document["applied"] = [self.rules.house_limit, self.overshooting_level]
        return json.dumps(document)

    def fund(self, code: str) -> FundSettings:
        return self.funds.get(code, _UNLISTED_FUND)

    @property
    def models_on_holdings(self) -> list[str]:
        """The names, in order, of the models with `basis = "holdings"`."""
        return sorted(name for name, spec in self.models.items() if spec.input == "replay")

    def currency_of(self, code: str) -> str | None:
        """The currency of the fund's NAVs, if the settings state it."""
        return self.fund(code).currency or self.currency
