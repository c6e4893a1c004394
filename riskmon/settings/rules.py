"""The fund rules, and each fund's own settings."""

from datetime import date
from itertools import pairwise
from math import sqrt
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, PlainSerializer, WrapValidator, model_validator

from riskmon.settings.fields import (
    NO_FIGURES,
    Calendar,
    Count,
    Day,
    Level,
    Multiple,
    Recipient,
    Section,
    Share,
)

# Both regimes state their limits at this level and horizon.
STANDARD_LEVEL = 0.99
_STANDARD_DAYS = 20
_LOWEST_UCITS_LEVEL = 0.95


def _currency_code(code: str) -> str:
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise ValueError(f"{code!r} is no currency code of three letters, such as USD")
    return code.upper()


Regime = Literal["ucits", "sec-18f-4"]
Currency = Annotated[str, AfterValidator(_currency_code)]
HorizonMethod = Literal["sqrt", "simulated", "external"]


class RuleSettings(Section):
    level: Level = STANDARD_LEVEL
    horizon_days: Count = _STANDARD_DAYS
    horizon_method: HorizonMethod = "sqrt"
    absolute_limit: Share = 0.20
    relative_limit: Multiple = 2.0
    warning_at: Share = 0.80
    max_overshootings: int = Field(4, ge=0)
    overshooting_window: Count = 250
    board_days: Count = 5
    benchmark_days: Count = 14
    ucits_history: Count = 250
    sec_history: Count = 756
    extend_window: bool = False

    @property
    def house_limit(self) -> float:
        """`absolute_limit` if it was stated, else 20% rescaled to this level and horizon."""
        if "absolute_limit" in self.model_fields_set:
            return self.absolute_limit
        return self.absolute_limit * self.absolute_scale

    @property
    def absolute_scale(self) -> float:
        """What turns a limit on the 99%, 20-day VaR into one at this level and horizon."""
        z = NormalDist().inv_cdf
        return z(self.level) / z(STANDARD_LEVEL) * sqrt(self.horizon_days / _STANDARD_DAYS)

    def history(self, regime: str | None) -> int:
        """How many returns a model must see under this regime."""
        return {"ucits": self.ucits_history, "sec-18f-4": self.sec_history}.get(regime or "", 0)

    def refusal(self, regime: str | None) -> str | None:
        """Why the regime does not allow this level or horizon, if it does not."""
        if regime == "sec-18f-4" and self.level != STANDARD_LEVEL:
            return f"fixes rules.level at {STANDARD_LEVEL}, not {self.level:g}"
        if regime == "sec-18f-4" and self.horizon_days != _STANDARD_DAYS:
            return f"fixes rules.horizon_days at {_STANDARD_DAYS}, not {self.horizon_days}"
        if regime == "ucits" and self.level < _LOWEST_UCITS_LEVEL:
            return f"needs a rules.level of at least {_LOWEST_UCITS_LEVEL}, not {self.level:g}"
        if regime == "ucits" and self.horizon_days > _STANDARD_DAYS:
            return f"allows rules.horizon_days of at most {_STANDARD_DAYS}, not {self.horizon_days}"
        return None


class OfficialTerm(Section):
    """A model that is official for the forecasts dated `from` or later, until the next term."""

    model: str
    first: Day = Field(date.min, alias="from")
    window: int | None = Field(None, ge=2, le=100_000)


def _in_order(terms: tuple[OfficialTerm, ...]) -> tuple[OfficialTerm, ...]:
    ordered = tuple(sorted(terms, key=lambda term: term.first))
    for one, other in pairwise(ordered):
        if one.first == other.first:
            raise ValueError(
                f"{one.model!r} and {other.model!r} begin together; give each its own `from`"
            )
    return ordered


OfficialTerms = Annotated[tuple[OfficialTerm, ...], AfterValidator(_in_order)]


def _or_false(value: Any, validate: Any) -> Any:
    """TOML has no null, so `false` ends a setting."""
    return False if value is False else validate(value)


_Value = TypeVar("_Value")
_Endable = Annotated[_Value, WrapValidator(_or_false), PlainSerializer(lambda value: value)]


class HouseChange(Section):
    """Settings that hold for the forecasts dated `from` or later. None leaves one as it was."""

    first: Day = Field(alias="from")
    absolute_limit: _Endable[Share] | None = None
    relative_limit: _Endable[Multiple] | None = None
    warning_at: _Endable[Share] | None = None
    horizon_method: HorizonMethod | None = None
    calendar: _Endable[Calendar] | None = None
    holidays: tuple[Day, ...] | None = None

    def stated(self) -> dict[str, Any]:
        return {name: value for name, value in self if value is not None and name != "first"}

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.stated():
            raise ValueError(f"the change from {self.first} names no setting")
        return self


class FundChange(HouseChange):
    regime: _Endable[Regime] | None = None
    benchmark: _Endable[str] | None = None
    stress_limit: _Endable[Share] | None = None


_Change = TypeVar("_Change", bound=HouseChange)


def _by_date(changes: tuple[_Change, ...]) -> tuple[_Change, ...]:
    ordered = tuple(sorted(changes, key=lambda change: change.first))
    for one, other in pairwise(ordered):
        if one.first == other.first:
            raise ValueError(f"two changes are from {one.first}; write them as one")
    return ordered


Changes = Annotated[tuple[_Change, ...], AfterValidator(_by_date)]


class FundSettings(Section):
    """One `[funds.*]` table as it is written. `Mandate` says what follows from it on a date."""

    name: Annotated[str | None, NO_FIGURES] = None
    currency: Currency | None = None
    regime: Regime | None = None
    benchmark: str | None = None
    to: Annotated[tuple[Recipient, ...], NO_FIGURES] = ()
    closed: bool = False
    benchmark_only: bool = False
    official: OfficialTerms = ()
    changes: Changes[FundChange] = ()
    calendar: Calendar | None = None
    holidays: tuple[Day, ...] = ()
    absolute_limit: Share | None = None
    relative_limit: Multiple | None = None
    warning_at: Share | None = None
    stress_limit: Share | None = None
    horizon_method: HorizonMethod | None = None

    def dated_values(self) -> dict[str, Any]:
        """The settings that `changes` can alter, as they are before the first change."""
        return {name: value for name, value in self if name in FundChange.model_fields}

    @property
    def has_limit(self) -> bool:
        """Whether a limit applies before any dated change. For users' templates."""
        return bool(self.regime or self.absolute_limit or self.relative_limit)
