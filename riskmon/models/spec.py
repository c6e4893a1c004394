"""A model's kind and settings. The settings loader imports this, so it must not import numpy."""

import json
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from riskmon.models.registry import KINDS, Input, Need

QuantileRule = Literal["unbiased", "order", "linear"]
Mean = Literal["constant", "zero", "ar1"]
Distribution = Literal["normal", "student_t", "skew_t", "ged"]
Innovations = Literal["normal", "student_t", "bootstrap"]

DAILY_DECAY = 0.94
_MIN_HISTORY = 250

_SHARED = ("kind", "window", "min_history")


class ModelSpec(BaseModel):
    """One `[models.*]` table. Settings that the kind does not use keep their defaults."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: str
    basis: Literal["navs", "holdings"] = "navs"  # whose returns it reads
    window: int = Field(default=500, ge=2, le=100_000)
    min_history: int | None = Field(default=None, ge=2)
    quantile: QuantileRule = "unbiased"
    decay: float = Field(default=DAILY_DECAY, gt=0, lt=1)
    mean: Mean = "constant"
    distribution: Distribution = "normal"
    refit_every: int = Field(default=1, ge=1, le=100_000)
    engine: Literal["numba", "arch"] = "numba"
    draws: int = Field(default=10_000, ge=100, le=1_000_000)
    innovations: Innovations = "normal"
    seed: int = Field(default=0, ge=0)
    min_coverage: float = Field(default=0.9, gt=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _check_names(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if "kind" not in given:
            raise ValueError(f"a model needs a kind; choose from {', '.join(KINDS)}")
        kind = given["kind"]
        if not isinstance(kind, str) or kind not in KINDS:
            raise ValueError(f"unknown model kind {kind!r}; {_suggestion(str(kind), KINDS)}")
        used = (*_SHARED, *["basis"] * bool(KINDS[kind].model), *KINDS[kind].settings)
        for name in given:
            if name not in cls.model_fields:
                raise ValueError(f"unknown setting {name!r}; {_suggestion(str(name), used)}")
            if name not in used:
                raise ValueError(
                    f"a model of kind {kind!r} does not use {name!r}; remove it "
                    f"(its settings are {', '.join(used[1:])})"
                )
        return {**KINDS[kind].defaults, **given}

    @model_validator(mode="after")
    def _check_history(self) -> Self:
        if self.returns_needed > self.window:
            raise ValueError(
                f"min_history ({self.min_history}) is longer than the window ({self.window}); "
                "lower min_history or lengthen the window"
            )
        if self.basis == "holdings" and self.refit_every > 1:
            raise ValueError("each day's holdings need a fit of their own; remove refit_every")
        return self

    @property
    def returns_needed(self) -> int:
        """How many returns a fund needs before this model forecasts."""
        return min(_MIN_HISTORY, self.window) if self.min_history is None else self.min_history

    @property
    def first_position(self) -> int:
        """The earlier name of `returns_needed`."""
        return self.returns_needed

    @property
    def lookback(self) -> int:
        """How many returns, up to and including `as_of`, a forecast can need."""
        return self.window + self.refit_every - 1

    @property
    def needs(self) -> frozenset[Need]:
        """What the model needs besides the fund's returns: "dates", "holdings" or "external"."""
        replayed: tuple[Need, ...] = ("holdings",) if self.basis == "holdings" else ()
        return frozenset((*KINDS[self.kind].needs, *replayed))

    @property
    def input(self) -> Input:
        if self.basis == "holdings":
            return "replay"
        if "external" in self.needs:
            return "external"
        return "holdings" if "holdings" in self.needs else "returns"

    @property
    def has_window(self) -> bool:
        """Whether riskmon computes it from a window of returns. Another engine's is unknown."""
        return "external" not in self.needs

    @property
    def from_returns(self) -> bool:
        """Whether it forecasts from the fund's own returns, so that `forecast` takes it."""
        return self.input == "returns"

    @property
    def can_simulate(self) -> bool:
        """Whether `simulate_var` takes it."""
        return KINDS[self.kind].simulation is not None

    @property
    def families(self) -> tuple[str, ...]:
        """The members of the GARCH family that it fits."""
        return KINDS[self.kind].fits

    def fingerprint(self) -> str:
        """Canonical JSON of all that affects the forecasts. A change recomputes a stored series."""
        kind = KINDS[self.kind]
        settings = {name: getattr(self, name) for name in (*_SHARED, *kind.settings)}
        settings["min_history"] = self.returns_needed
        if self.basis != "navs":
            settings["basis"] = self.basis
        if kind.version > 1:  # the first release stored no version
            settings["version"] = kind.version
        return json.dumps(settings, sort_keys=True, separators=(",", ":"))

    @classmethod
    def from_fingerprint(cls, fingerprint: str) -> Self | None:
        """The spec of a stored series, or None if another version of its algorithm made it."""
        settings = json.loads(fingerprint)
        kind = KINDS.get(settings["kind"])
        if kind is None or settings.pop("version", 1) != kind.version:
            return None
        return cls.model_validate(settings)


def default_models() -> dict[str, ModelSpec]:
    """The default set: each of its kinds once, under its own name."""
    return {name: ModelSpec(kind=name) for name, kind in KINDS.items() if kind.in_default_set}


def _suggestion(word: str, known: Iterable[str]) -> str:
    nearest = get_close_matches(word.lower(), known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"
