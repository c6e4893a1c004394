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
