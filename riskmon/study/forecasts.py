"""Rolling forecasts from a series of returns."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from riskmon.backtests.counts import exceeded
from riskmon.basics.arrays import Floats
from riskmon.errors import InputError
from riskmon.models.forecast import forecast
from riskmon.models.registry import KINDS
from riskmon.models.result import FIT_NAMES
from riskmon.models.spec import ModelSpec
from riskmon.study.inputs import checked_levels, checked_series, model_specs

AS_OF = "as_of"
_ALMOST_ALL = 1 - 2**-53  # the loss of a whole NAV has no logarithm


def forecast_var(
    returns: pd.Series, model: str | ModelSpec = "blend", level: float = 0.99, *, log: bool = False
) -> pd.DataFrame:
    """One forecast of the next return for each day with enough history.

    `returns` are fractions, simple unless `log`; a NaN enters no window and judges no forecast.
    An index of dates gives each return's span in calendar days; under any other, each spans one.
    The result's index is `as_of`, the last day that a forecast knew, so the last row is tomorrow's.
    Columns: var and es (positive is a loss), fit, realized_on, realized_return and exceeded.
    """
    specs = model_specs({model.kind: model} if isinstance(model, ModelSpec) else model)
    returns = checked_series(returns, "returns")
    (table,) = forecast_tables(returns, specs, checked_levels([level]), log)[level].values()
    return table


def forecast_tables(
    returns: pd.Series, specs: Mapping[str, ModelSpec], levels: Sequence[float], log: bool
) -> dict[float, dict[str, pd.DataFrame]]:
    """The tables of `forecast_var` by level and model, from checked input, sharing every fit."""
    values = returns.to_numpy()
    usable = np.isfinite(values)
    known, ends = values[usable], np.cumsum(usable)
    if (absurd := returns.index[np.abs(values) > 10 if log else values < -1]).size:
        raise InputError(
            f"The return of {absurd[0]} is {returns[absurd[0]]:g}; give fractions, "
            "so divide percentages by 100."
        )
    converted = {name: s for name, s in specs.items() if log and KINDS[s.kind].compounds}
    as_given = {name: spec for name, spec in specs.items() if name not in converted}
    spans = spans_of(returns.index)[usable]
    results = forecast(as_given, levels, known, ends, spans=spans)
    if converted:
        results |= forecast(converted, levels, np.expm1(known), ends, spans=spans)

    realized = returns.shift(-1).to_numpy()
    realized_on = returns.index.to_series().shift(-1).array
    tables: dict[float, dict[str, pd.DataFrame]] = {level: {} for level in levels}
    for name in specs:
        result = results[name]
        risks = np.array([result.var, result.es])
        var, es = -np.log1p(-np.minimum(risks, _ALMOST_ALL)) if name in converted else risks
        for column, level in enumerate(levels):
            hits = exceeded(realized, var[:, column])
            columns = {
                "var": var[:, column],
                "es": es[:, column],
                "fit": np.array(FIT_NAMES)[result.fit],
                "realized_on": realized_on,
                "realized_return": realized,
                "exceeded": pd.arrays.BooleanArray(hits, np.isnan(realized)),
            }
            tables[level][name] = pd.DataFrame(columns, returns.index.rename(AS_OF))[result.made]
    return tables


def spans_of(index: pd.Index) -> Floats:
    """The calendar days (n,) since each label's predecessor, and at least one.

    The first return has no predecessor, and is given the span of the second.
    """
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if len(index) < 2 or index.inferred_type not in ("datetime64", "datetime", "date"):
        return np.ones(len(index))
    if not isinstance(index, pd.DatetimeIndex):  # dates, or times with several offsets
        index = pd.DatetimeIndex([pd.Timestamp(label).tz_localize(None) for label in index])
    days = np.diff(index.tz_localize(None).to_numpy().astype("datetime64[D]")).astype(np.float64)
    return np.maximum(np.append(days[0], days), 1.0)
