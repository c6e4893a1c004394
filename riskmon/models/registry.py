"""Every kind of model, one line each. The settings loader reads this, so it imports no numpy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import Any, Literal

# What a kind needs besides the fund's returns:
#   dates:    the calendar days that each return spans
#   holdings: the fund's holdings and their prices, in place of its returns
#   external: another engine's figures; riskmon forecasts nothing
Need = Literal["dates", "holdings", "external"]
# What a model's forecasts are made from. A "replay" is what today's holdings would have returned.
Input = Literal["returns", "replay", "holdings", "external"]


@dataclass(frozen=True)
class ModelKind:
    """A kind of model. Functions are named as "module.function", under `kinds/`."""

    title: str  # its name in words
    model: str | None  # a `Model`; None if the kind does not forecast from the fund's returns
    settings: tuple[str, ...] = ()  # its own fields of `ModelSpec`
    needs: tuple[Need, ...] = ()
    version: int = 1  # raise it when a formula changes: stored series are then recomputed
    in_default_set: bool = True
    defaults: Mapping[str, Any] = field(default_factory=dict)  # where they differ from the usual
    fits: tuple[str, ...] = ()  # the GARCH families that it fits
    compounds: bool = False  # whether it relies on the returns being simple, not logarithmic
    simulation: str | None = None  # a `Simulation` of several days


_FITTED = ("mean", "distribution", "refit_every", "engine")
_FILTERED = ("quantile", *_FITTED)
_DRAWN = ("quantile", "draws", "innovations", "seed")

KINDS: dict[str, ModelKind] = {
    "hs": ModelKind("Historical simulation", "unconditional.hs", ("quantile",)),
    "age_hs": ModelKind(
        "Age-weighted historical", "unconditional.age_hs", ("decay",), defaults={"decay": 0.98}
    ),
    "normal": ModelKind("Normal", "unconditional.normal"),
    "student_t": ModelKind("Student t", "unconditional.student_t"),
    "lognormal": ModelKind("Lognormal", "unconditional.lognormal", compounds=True),
    "ewma": ModelKind("EWMA", "conditional.ewma", ("decay",)),
    "garch": ModelKind("GARCH", "conditional.garch", _FITTED, fits=("garch",)),
    "gjr": ModelKind("GJR-GARCH", "conditional.gjr", _FITTED, fits=("gjr",)),
    "egarch": ModelKind("EGARCH", "conditional.egarch", _FITTED, fits=("egarch",)),
    "vwhs_garch": ModelKind(
        "Historical, GARCH-weighted", "conditional.vwhs_garch", _FILTERED, fits=("garch",)
    ),
    "vwhs_gjr": ModelKind(
        "Historical, GJR-weighted", "conditional.vwhs_gjr", _FILTERED, fits=("gjr",)
    ),
    "vwhs_egarch": ModelKind(
        "Historical, EGARCH-weighted", "conditional.vwhs_egarch", _FILTERED, fits=("egarch",)
    ),
    "vwhs_ewma": ModelKind(
        "Historical, EWMA-weighted", "conditional.vwhs_ewma", ("quantile", "decay")
    ),
    "monte_carlo": ModelKind("Monte Carlo", "monte_carlo.monte_carlo", _DRAWN, compounds=True),
    "varcov": ModelKind("Variance-covariance", None, ("min_coverage",), needs=("holdings",)),
    "blend": ModelKind(
        "Blend of weighted historical",
        "conditional.blend",
        ("decay", *_FILTERED),
        fits=("garch", "gjr"),
    ),
    "adaptive": ModelKind(
        "Adaptive",
        "adaptive.adaptive",
        ("quantile",),
        needs=("dates",),
        compounds=True,
        simulation="adaptive.simulated",
    ),
    "gpd": ModelKind(
        "Generalised Pareto tail", "pareto.gpd", _FILTERED, in_default_set=False, fits=("garch",)
    ),
    "external": ModelKind("Another engine", None, needs=("external",), in_default_set=False),
}


@cache
def function_named(name: str) -> Any:
    """Import a function that a `ModelKind` names."""
    module, _, function = name.rpartition(".")
    return getattr(import_module(f"riskmon.models.kinds.{module}"), function)
