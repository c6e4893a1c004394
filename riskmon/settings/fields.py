"""The kinds of value that several tables of riskmon.toml share."""

import re
from datetime import date
from email.utils import getaddresses, parseaddr
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


def one_address(text: str) -> str:
    found = [address for _, address in getaddresses([text])]
    if not text.isprintable() or not re.fullmatch(r"[!-?A-~]+@[A-Za-z0-9.-]+", " ".join(found)):
        raise ValueError(f"{text!r} is not one email address such as risk@example.com")
    return text


def _bare_address(text: str) -> str:
    return parseaddr(one_address(text))[1]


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


def _not_a_number(value: object) -> object:
    # Pydantic would take a number for seconds since 1970.
    if isinstance(value, int | float):
        raise ValueError(f"{value} is not a date such as 2020-06-30")
    return value


def _known_calendar(code: str) -> str:
    from holidays.registry import EntityLoader

    if code.upper() not in {*EntityLoader.get_country_codes(), *EntityLoader.get_financial_codes()}:
        raise ValueError(
            f"{code!r} is no country or market code of the holidays package, such as XLON or NYSE"
        )
    return code.upper()


Calendar = Annotated[str, AfterValidator(_known_calendar)]
Day = Annotated[date, BeforeValidator(_not_a_number)]
Recipient = Annotated[str, AfterValidator(_bare_address)]
Level = Annotated[float, AfterValidator(_confidence_level)]
Share = Annotated[float, Field(gt=0), AfterValidator(_fraction)]
Count = Annotated[int, Field(ge=1)]
Multiple = Annotated[float, Field(gt=0), AfterValidator(_times_the_benchmark)]

# Marks a setting on which no stored figure or alert depends: `Annotated[..., NO_FIGURES]`.
# A change to any other setting counts as the cause of a restatement, and needs a run before a
# report can be issued.
NO_FIGURES = object()


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
