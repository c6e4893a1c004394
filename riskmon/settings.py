"""What riskmon.toml may say, with every default."""

import json
import re
from datetime import date
from email.utils import getaddresses, parseaddr
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from riskmon.cron import check_cron
from riskmon.feeds.sources.settings import FolderSource, Source
from riskmon.models.spec import ModelSpec, default_models


def _one_address(text: str) -> str:
    found = [address for _, address in getaddresses([text])]
    if not text.isprintable() or not re.fullmatch(r"[!-?A-~]+@[A-Za-z0-9.-]+", " ".join(found)):
        raise ValueError(f"{text!r} is not one email address such as risk@example.com")
    return text


def _bare_address(text: str) -> str:
    return parseaddr(_one_address(text))[1]


def _confidence_level(level: float) -> float:
    if not 0.5 < level < 1:
        raise ValueError(f"a level lies between 0.5 and 1, such as 0.99; {level:g} does not")
    return level


def _fraction(value: float) -> float:
    if value >= 1:
        raise ValueError(f"it is a fraction below 1: for {value:g}%, write {value / 100:g}")
    return value


def _times_the_benchmark(value: float) -> float:
    if value > 10:
        raise ValueError(f"it is a multiple of at most 10: for {value:g}%, write {value / 100:g}")
    return value


Recipient = Annotated[str, AfterValidator(_bare_address)]
Level = Annotated[float, AfterValidator(_confidence_level)]
Share = Annotated[float, Field(gt=0), AfterValidator(_fraction)]
Count = Annotated[int, Field(ge=1)]
Multiple = Annotated[float, Field(gt=0), AfterValidator(_times_the_benchmark)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class BacktestSettings(Section):
    window: int = Field(250, ge=30, le=30_000)  # rolling counts are stored in 16 bits
    significance: Share = 0.01
    recover_at: Share = 0.10

    @model_validator(mode="after")
    def _recovery_is_the_stricter_test(self) -> Self:
        if self.recover_at < self.significance:
            raise ValueError("recover_at must be at least significance, or alerts would flap")
        return self


class ScheduleSettings(Section):
    cron: Annotated[str, AfterValidator(check_cron)] = "30 19 * * mon-fri"
    timezone: str | None = None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as Europe/Luxembourg") from None
        return name

    @property
    def zone(self) -> ZoneInfo:
        if self.timezone:
            return ZoneInfo(self.timezone)
        from tzlocal import get_localzone

        return get_localzone()


class EmailSettings(Section):
    host: str | None = None
    port: int | None = Field(None, ge=1, le=65535)
    security: Literal["starttls", "tls", "none"] = "starttls"
    sender: Annotated[str, AfterValidator(_one_address)] = "riskmon@localhost"
    to: tuple[Recipient, ...] = ()
    username: str | None = None
    ca_file: Path | None = None
    timeout: float = Field(30, gt=0)

    @model_validator(mode="after")
    def _somebody_reads_everything(self) -> Self:
        if self.host and not self.to:
            raise ValueError("`to` must name at least one address when `host` is set")
        return self


class AlertSettings(Section):
    all_clear: bool = False
    challengers: bool = True
    repeat_days: Count = 7
    exceedance_levels: tuple[Level, ...] | None = None
    fallback_days: Count = 5


class DataSettings(Section):
    jump: Share = 0.6
    reversal: Share = 0.15
    gap_days: Count = 14
    gap_multiple: float = Field(4, gt=1)
    stale_days: int = Field(3, ge=0)


class RuleSettings(Section):
    level: Level = 0.99
    horizon_days: Count = 20
    absolute_limit: Share = 0.20
    relative_limit: Multiple = 2.0
    warning_at: Share = 0.80
    max_overshootings: int = Field(4, ge=0)
    overshooting_window: Count = 250
    board_days: Count = 5
    ucits_history: Count = 250
    sec_history: Count = 756


class FundSettings(Section):
    name: str | None = None
    regime: Literal["ucits", "sec-18f-4"] | None = None
    benchmark: str | None = None
    to: tuple[Recipient, ...] = ()
    closed: bool = False
    absolute_limit: Share | None = None
    relative_limit: Multiple | None = None
    warning_at: Share | None = None

    @model_validator(mode="after")
    def _limits_need_a_regime(self) -> Self:
        stray = self.model_fields_set & {"benchmark", *RuleSettings.model_fields}
        if stray and not self.regime:
            raise ValueError(f'{min(stray)} needs regime = "ucits" or "sec-18f-4"')
        return self


class ReportSettings(Section):
    detailed_pages: int = Field(10, ge=0)


_UNLISTED_FUND = FundSettings()


class Settings(Section):
    levels: tuple[Level, ...] = Field((0.95, 0.99), min_length=1)
    official_model: str | None = None
    start: date | None = None
    models: dict[str, ModelSpec] = Field(default_factory=default_models, min_length=1)
    backtest: BacktestSettings = BacktestSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    sources: tuple[Source, ...] = (FolderSource(kind="folder", path="inbox"),)
    email: EmailSettings = EmailSettings()
    alerts: AlertSettings = AlertSettings()
    data: DataSettings = DataSettings()
    rules: RuleSettings = RuleSettings()
    report: ReportSettings = ReportSettings()
    funds: dict[str, FundSettings] = {}

    @field_validator("levels")
    @classmethod
    def _ascending(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.official not in self.models:
            known = ", ".join(self.models)
            raise ValueError(f"official_model {self.official!r} is none of the models: {known}")
        if not set(self.exceedance_levels) <= set(self.levels):
            raise ValueError("alerts.exceedance_levels must be among `levels`")
        for code, fund in self.funds.items():
            if fund.regime and self.rules.level not in self.levels:
                raise ValueError(f"the regime of {code!r} needs {self.rules.level} in `levels`")
            if fund.benchmark == code:
                raise ValueError(f"{code!r} cannot be its own benchmark")
        labels = [source.label for source in self.sources]
        if len(set(labels)) < len(labels):
            raise ValueError("two sources have the same name; give each its own `name`")
        return self

    @property
    def official(self) -> str:
        return self.official_model or (
            "blend" if "blend" in self.models else next(iter(self.models))
        )

    @property
    def exceedance_levels(self) -> tuple[float, ...]:
        """The levels at which the official model's single exceedances are mailed."""
        chosen = self.alerts.exceedance_levels
        return self.levels[-1:] if chosen is None else chosen

    def recorded(self) -> str:
        """JSON for the record of a run. A source's URL may hold a token, so it is left out."""
        document = self.model_dump(mode="json", exclude={"models", "sources"})
        document["official_model"] = self.official
        document["models"] = {name: json.loads(s.fingerprint()) for name, s in self.models.items()}
        document["sources"] = [
            source.model_dump(mode="json", exclude={"url", "base_url"}, exclude_none=True)
            | {"name": source.label}
            for source in self.sources
        ]
        return json.dumps(document)

    def fund(self, code: str) -> FundSettings:
        return self.funds.get(code, _UNLISTED_FUND)

    def rules_for(self, code: str) -> RuleSettings:
        """The house rules with this fund's own limits laid over them."""
        own = self.fund(code).model_dump(include=set(RuleSettings.model_fields), exclude_none=True)
        return self.rules.model_copy(update=own)
