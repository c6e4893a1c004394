"""Checks of what a caller hands to a study."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from pydantic import ValidationError

from riskmon.errors import InputError, UsageError
from riskmon.models.spec import ModelSpec, default_models

Models = Mapping[str, ModelSpec] | Iterable[str]
RETURN_KINDS = tuple(kind for kind, spec in default_models().items() if spec.from_returns)
_HIGHEST_LEVEL = 0.999999


def checked_series(series: pd.Series, what: str) -> pd.Series:
    """The series as floats in order of its index, with NaN where a value is missing."""
    if not isinstance(series, pd.Series):
        raise InputError(f"Give the {what} as a pandas Series, not a {type(series).__name__}.")
    index = series.index
    if index.nlevels > 1 or index.hasnans:
        raise InputError(f"Index the {what} by date alone, with none missing.")
    if index.has_duplicates:
        twice = index[index.duplicated()][0]
        raise InputError(f"{twice} comes twice in the {what}; give one value for each date.")
    if index.inferred_type in ("string", "mixed", "mixed-integer"):
        raise InputError(f"The index of the {what} holds text; convert it with pd.to_datetime.")
    try:
        values = series.astype(np.float64).sort_index()
    except (TypeError, ValueError):
        raise InputError(f"There is text in the {what}; convert it with pd.to_numeric.") from None
    if (infinite := values.index[np.isinf(values)]).size:
        raise InputError(f"There is an infinity in the {what} at {infinite[0]}; make it NaN.")
    return values


def checked_levels(levels: Iterable[float]) -> list[float]:
    """The distinct levels, ascending."""
    distinct = sorted(set(levels))
    if not distinct:
        raise UsageError("Give at least one level, such as 0.99.")
    for level in distinct:
        if not 0.5 < level <= _HIGHEST_LEVEL:
            raise UsageError(
                f"A level is above 0.5 and at most {_HIGHEST_LEVEL}, such as 0.99; {level} is not."
            )
    return distinct


def check_significance(significance: float) -> None:
    if not 0 < significance < 1:
        raise UsageError(f"A significance lies between 0 and 1; {significance} does not.")


def model_specs(models: Models | None, **defaults: int | None) -> dict[str, ModelSpec]:
    """Specs by name; by default of every kind that needs only returns.

    A model given as text is a kind and then any settings, as in "hs:window=250,quantile=linear".
    It takes those of `defaults` that it does not set itself.
    """
    if isinstance(models, Mapping):
        specs = dict(models)
    else:
        texts = RETURN_KINDS if models is None else [models] if isinstance(models, str) else models
        shared = {key: value for key, value in defaults.items() if value is not None}
        specs = {text: _parsed(text, shared) for text in texts}
    if not specs:
        raise UsageError(f"Give at least one model of {', '.join(RETURN_KINDS)}.")
    for name, spec in specs.items():
        if not isinstance(spec, ModelSpec):
            raise UsageError(f"Give model {name!r} as a ModelSpec, such as ModelSpec(kind='hs').")
        if spec.input == "external":
            raise UsageError(
                f"{spec.kind} takes another engine's forecasts; give `riskmon backtest` a file "
                "of them, or use backtest_var."
            )
        if "holdings" in spec.needs:
            raise UsageError(
                f"{spec.kind} needs holdings and prices; load them into a workspace with "
                "`riskmon holdings` and `riskmon prices`."
            )
    return specs


def _parsed(text: str, defaults: Mapping[str, int]) -> ModelSpec:
    if not isinstance(text, str):
        raise UsageError("Name each ModelSpec in a dict, such as {'mine': spec}.")
    kind, _, rest = text.partition(":")
    pairs = [setting.partition("=") for setting in rest.split(",") if setting]
    settings = {key.strip(): value.strip() for key, _, value in pairs}
    if not all(settings.values()):
        raise UsageError(f"Model {text!r}: write its settings as in hs:window=250,quantile=linear.")
    try:
        return ModelSpec.model_validate({**defaults, **settings, "kind": kind.strip()})
    except ValidationError as error:
        problem = error.errors()[0]
        where = "".join(f"{key}: " for key in problem["loc"])
        cause = problem["msg"].removeprefix("Value error, ")
        stop = "" if cause.endswith("?") else "."
        raise UsageError(f"Model {text!r}: {where}{cause}{stop}") from None
