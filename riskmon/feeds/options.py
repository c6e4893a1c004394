"""What a user can say about a file when it does not speak for itself."""

import zoneinfo
from typing import Literal

from pydantic import BaseModel, ConfigDict, field_validator


class NavOptions(BaseModel):
    """The keys that the command line and the sources of NAVs share."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    fund: str | None = None
    date_format: str | None = None
    timezone: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_column: str | None = None
    nav_column: str | None = None
    fund_column: str | None = None
    distribution_column: str | None = None
    split_column: str | None = None
    layout: Literal["long", "wide"] | None = None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and zoneinfo.ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError("takes a time zone's name, such as Europe/Paris or UTC") from None


class ReadOptions(NavOptions):
    portfolio_column: str | None = None  # in holdings, where `fund_column` is the security's
    value_column: str | None = None
    weight_column: str | None = None
    weight_unit: Literal["percent", "fraction"] | None = None


def flag(key: str) -> str:
    """How a message names an option, for users of the command line and of riskmon.toml alike."""
    return f"--{key.replace('_', '-')} (or {key} under [[sources]])"


Unit = Literal["fraction", "percent"]


def as_level(value: float) -> float | None:
    """0.99 for 0.99 and for 99; None for a number that is no confidence level."""
    level = round(value / 100 if value > 1 else value, 9)
    return level if 0.5 < level < 1 else None


class ForecastKeys(BaseModel):
    """The keys that `riskmon forecasts` and a source of forecasts add to those of any file."""

    level: float | None = None
    level_column: str | None = None
    var_column: str | None = None
    es_column: str | None = None
    var_20d_column: str | None = None
    hypothetical_column: str | None = None
    var_dated: Literal["as-of", "for"] = "as-of"
    loss_sign: Literal["positive", "negative"] = "positive"
    var_unit: Unit | None = None
    return_unit: Unit | None = None

    @field_validator("level")
    @classmethod
    def _confidence(cls, given: float | None) -> float | None:
        if given is None or as_level(given):
            return given and as_level(given)
        raise ValueError(f"a level lies between 0.5 and 1, such as 0.99; {given:g} does not")


class ForecastOptions(ForecastKeys, ReadOptions):
    @property
    def dating_is_stated(self) -> bool:
        return "var_dated" in self.model_fields_set

    def dated_by_default(self, dating: Literal["as-of", "for"]) -> "ForecastOptions":
        """The same, with another default for `var_dated`."""
        if self.dating_is_stated:
            return self
        other = self.model_copy(update={"var_dated": dating})
        other.model_fields_set.discard("var_dated")
        return other
