"""The [stress] and [scenarios.NAME] tables, and the standard scenarios."""

import difflib
import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from riskmon.errors import UsageError
from riskmon.portfolio.scenarios import GROUPS, OWN_WORST, Scenario
from riskmon.settings.factors import FactorSettings
from riskmon.settings.fields import Day, Section, Share

_SHOCK = re.compile(r"([+-]?(?:\d{1,9}(?:\.\d*)?|\.\d+)) ?(%|bps?|pts?|points?)?", re.ASCII)
# By kind of factor: the first letter of its unit, what that divides by, and an example.
_UNITS = {
    "price": ("%", 100, "-20%"),
    "fx": ("%", 100, "-5%"),
    "yield": ("b", 10_000, "+75bp"),
    "spread": ("b", 10_000, "+50bp"),
    "volatility": ("p", 100, "+10pts"),
}
_KIND_NAMES = {"fx": "an exchange rate"}


def shock_size(target: str, text: Any, factors: Mapping[str, FactorSettings]) -> float:
    """A shock such as "-20%" as a fraction. Raises ValueError, with the remedy, if it is wrong."""
    kind = factors[target].kind if target in factors else GROUPS.get(target)
    if kind is None:
        known = {name.lower(): name for name in (*GROUPS, *factors)}
        nearest = difflib.get_close_matches(target.lower(), known, n=1)
        hint = f"did you mean {known[nearest[0]]}? Otherwise declare" if nearest else "declare"
        raise ValueError(
            f"there is no factor {target!r}; {hint} it in a [factors.NAME] table, "
            f"or shock all factors of a kind: {', '.join(GROUPS)}"
        )
    letter, divisor, example = _UNITS[kind]
    found = _SHOCK.fullmatch(str(text).strip().replace("\N{MINUS SIGN}", "-").lower())
    if not found or not found[2]:
        fault = "has no unit" if found else "is not a number with a unit"
        raise ValueError(f'the shock {text!r} {fault}; write it as in {target} = "{example}"')
    if found[2][0] != letter:
        what = _KIND_NAMES.get(kind, f"a {kind}")
        raise ValueError(f'{text!r} is no shock for {what}; write it as in {target} = "{example}"')
    size = float(found[1]) / divisor
    if letter == "%" and (size < -1 or (size == -1 and kind == "fx")):
        raise ValueError(f"nothing can fall by {text.lstrip('-')}; give a shock above -100%")
    return size


class ScenarioSettings(Section):
    title: str | None = None
    start: Day | None = None
    end: Day | None = None
    shocks: dict[str, Any] | None = None
    others: Literal["follow", "still"] = "follow"

    @field_validator("end")
    @classmethod
    def _after_start(cls, end: date | None, info: ValidationInfo) -> date | None:
        if end and (start := info.data.get("start")) and end <= start:
            raise ValueError(f"{end} is not after the start, {start}; put the earlier date first")
        return end

    @model_validator(mode="after")
    def _dated_or_stated(self) -> Self:
        dates = (self.start is not None) + (self.end is not None)
        if dates != (0 if self.shocks else 2):
            raise ValueError('give either start and end, or shocks such as { equity = "-20%" }')
        if dates and self.others == "still":
            raise ValueError("between two dates every factor moves as it did; remove `others`")
        return self

    def scenario(self, name: str, factors: Mapping[str, FactorSettings]) -> Scenario:
        import numpy as np

        if not self.shocks:
            start, end = np.datetime64(self.start), np.datetime64(self.end)
            return Scenario(name, self.title or name, start, end)
        sizes = tuple((key, shock_size(key, text, factors)) for key, text in self.shocks.items())
        stated = ", ".join(f"{key} {text}" for key, text in self.shocks.items())
        return Scenario(name, self.title or name, None, None, sizes, self.others == "still", stated)


def _check_shocks(scenario: ScenarioSettings, factors: Mapping[str, FactorSettings]) -> None:
    """Raise a ValidationError that leads to each wrong shock, so that its line can be named."""
    faults: list[Any] = []
    for key, text in (scenario.shocks or {}).items():
        try:
            shock_size(key, text, factors)
        except ValueError as error:
            place = {"loc": ("shocks", key), "input": text}
            faults.append({"type": "value_error", "ctx": {"error": error}, **place})
    if faults:
        raise ValidationError.from_exception_data("scenario", faults)


def checked_scenario(name: str, table: Any, factors: Mapping[str, FactorSettings]) -> Scenario:
    """A scenario from elsewhere than riskmon.toml. Raises UsageError if it is wrong."""
    try:
        return ScenarioSettings.model_validate(table).scenario(_not_reserved(name), factors)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = "".join(f"{key}: " for key in problem["loc"]) + problem["msg"]
    except ValueError as error:
        cause = str(error)
    raise UsageError(f"The scenario {name!r} is wrong: {cause.replace('Value error, ', '')}.")


def _with_known_factors(scenario: ScenarioSettings, info: ValidationInfo) -> ScenarioSettings:
    if "factors" in info.data:  # otherwise they are at fault themselves
        _check_shocks(scenario, info.data["factors"])
    return scenario


def _not_reserved(name: str) -> str:
    if name in OWN_WORST:
        raise ValueError("that name stands for a fund's own worst loss; choose another")
    return name


# The type of `Settings.scenarios`, which must come after `Settings.factors`.
Scenarios = dict[
    Annotated[str, AfterValidator(_not_reserved)],
    Annotated[ScenarioSettings, AfterValidator(_with_known_factors)],
]

_EPISODES = {
    "crisis_2008": ("Financial crisis 2008", "2008-09-05", "2008-11-20"),
    "euro_2011": ("Euro crisis 2011", "2011-07-22", "2011-10-03"),
    "taper_2013": ("Taper tantrum 2013", "2013-05-21", "2013-08-21"),
    "china_2015": ("China sell-off 2015", "2015-08-17", "2015-08-25"),
    "selloff_2018": ("Sell-off of late 2018", "2018-09-20", "2018-12-24"),
    "covid_2020": ("Covid crash 2020", "2020-02-19", "2020-03-23"),
    "rates_2022": ("Rate rises 2022", "2022-01-03", "2022-06-16"),
}
_SHOCKS = {
    "equity": ("%", 5, 20),
    "rates": ("bp", 25, 75),
    "spreads": ("bp", 50, 250),
    "currencies": ("%", 5, 20),
    "commodities": ("%", 10, 40),
}
STANDARD = {
    name: ScenarioSettings.model_validate({"title": title, "start": start, "end": end})
    for name, (title, start, end) in _EPISODES.items()
} | {
    f"{group}_{way}_{size}": ScenarioSettings(
        title=f"{group.capitalize()} {sign}{size}{unit}", shocks={group: f"{sign}{size}{unit}"}
    )
    for group, (unit, small, large) in _SHOCKS.items()
    for way, sign, size in (
        *(("down", "-", large), ("down", "-", small)),
        *(("up", "+", small), ("up", "+", large)),
    )
}


class StressSettings(Section):
    standard: bool | tuple[str, ...] = False
    every: Literal["week", "day"] = "week"
    holdings_change: Share = 0.1
    reverse_loss: Share = 0.2

    @field_validator("standard", mode="before")
    @classmethod
    def _known(cls, chosen: Any) -> Any:
        if isinstance(chosen, bool):
            return chosen
        if not isinstance(chosen, list | tuple):
            raise ValueError('write true, false or a list such as ["covid_2020", "equity_down_20"]')
        for name in map(str, chosen):
            if name not in STANDARD:
                nearest = difflib.get_close_matches(name, STANDARD, n=1, cutoff=0)[0]
                raise ValueError(f"{name!r} is no standard scenario; the nearest is {nearest!r}")
        return chosen


def scenarios_of(
    standard: bool | tuple[str, ...],
    own: Mapping[str, ScenarioSettings],
    factors: Mapping[str, FactorSettings],
) -> tuple[Scenario, ...]:
    """The chosen standard scenarios and the house's own, which win by name. Episodes come first."""
    chosen = {
        name: table
        for name, table in STANDARD.items()
        if standard is True or name in (standard or ())
    }
    every = [table.scenario(name, factors) for name, table in (chosen | dict(own)).items()]
    return tuple(sorted(every, key=lambda scenario: scenario.start is None))
