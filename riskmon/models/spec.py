"""A model's kind and settings. The settings loader imports this, so it must not import numpy."""

import json
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

QuantileRule = Literal["unbiased", "order", "linear"]
Mean = Literal["constant", "zero", "ar1"]
Distribution = Literal["normal", "student_t", "skew_t", "ged"]
Innovations = Literal["normal", "student_t", "bootstrap"]

DAILY_DECAY = 0.94
_AGE_DECAY = 0.98
_MIN_HISTORY = 250

_SHARED = ("kind", "window", "min_history")
_FITTED = ("mean", "distribution", "refit_every", "engine")
_SETTINGS_OF: dict[str, tuple[str, ...]] = {
    "hs": ("quantile",),
    "age_hs": ("decay",),
    "normal": (),
    "student_t": (),
    "lognormal": (),
    "ewma": ("decay",),
    "garch": _FITTED,
    "gjr": _FITTED,
    "egarch": _FITTED,
    "vwhs_garch": ("quantile", *_FITTED),
    "vwhs_gjr": ("quantile", *_FITTED),
    "vwhs_egarch": ("quantile", *_FITTED),
    "vwhs_ewma": ("quantile", "decay"),
    "monte_carlo": ("quantile", "draws", "innovations", "seed"),
    "varcov": ("min_coverage",),
    "blend": ("quantile", "decay", *_FITTED),
}
KINDS: tuple[str, ...] = tuple(_SETTINGS_OF)


class ModelSpec(BaseModel):
    """One `[models.*]` table. Settings that the kind does not use keep their defaults."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: str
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
        if kind not in KINDS:
            raise ValueError(f"unknown model kind {kind!r}; {_suggestion(str(kind), KINDS)}")
        used = (*_SHARED, *_SETTINGS_OF[kind])
        for name in given:
            if name not in cls.model_fields:
                raise ValueError(f"unknown setting {name!r}; {_suggestion(str(name), used)}")
            if name not in used:
                raise ValueError(
                    f"a model of kind {kind!r} does not use {name!r}; remove it "
                    f"(its settings are {', '.join(used[1:])})"
                )
        return {"decay": _AGE_DECAY, **given} if kind == "age_hs" else given

    @model_validator(mode="after")
    def _check_history(self) -> Self:
        if self.first_position > self.window:
            raise ValueError(
                f"min_history ({self.min_history}) is longer than the window ({self.window}); "
                "lower min_history or lengthen the window"
            )
        return self

    @property
    def first_position(self) -> int:
        """How many returns a fund needs before this model forecasts."""
        return min(_MIN_HISTORY, self.window) if self.min_history is None else self.min_history

    @property
    def lookback(self) -> int:
        """How many returns, up to and including `as_of`, a forecast can need."""
        return self.window + self.refit_every - 1

    def fingerprint(self) -> str:
        """Canonical JSON of all that affects the forecasts. A change recomputes a stored series."""
        settings = {name: getattr(self, name) for name in (*_SHARED, *_SETTINGS_OF[self.kind])}
        settings["min_history"] = self.first_position
        return json.dumps(settings, sort_keys=True, separators=(",", ":"))


def default_models() -> dict[str, ModelSpec]:
    """Each kind once, under its own name."""
    return {kind: ModelSpec(kind=kind) for kind in KINDS}


def _suggestion(word: str, known: Iterable[str]) -> str:
    nearest = get_close_matches(word.lower(), known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"
