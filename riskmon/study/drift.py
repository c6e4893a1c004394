"""The drift of any VaR series, day by day."""

from functools import lru_cache

import numpy as np
import pandas as pd

from riskmon.backtests.drift import counts, drift
from riskmon.basics.arrays import Floats
from riskmon.models.forecast import nav_based_var
from riskmon.study.forecasts import spans_of

_NO_FRACTION = 0.25  # a typical one-day VaR above this is in money or percent


def drift_table(returns: pd.Series, var: Floats, level: float) -> pd.DataFrame:
    """The table of `var_drift`, from checked returns and the VaR (n,) that each one judges."""
    values, judged = returns.to_numpy(), np.isfinite(returns.to_numpy() + var)
    if judged.any() and (typical := np.median(var[judged])) > _NO_FRACTION:
        values, var = values * 0.02 / typical, var * 0.02 / typical
    kept = counts(values, var)
    values, days, spans = values[kept], returns.index[kept], spans_of(returns.index)[kept]
    found = drift(
        values,
        var[kept],
        lambda rows: _nav_var(values.tobytes(), spans.tobytes(), level)[rows],
    )
    columns = {
        "score": found.score,
        "open": found.open,
        "since": days[found.began].to_series(days).where(found.open),
        "too_low": np.where(found.open, pd.Series(found.too_low).ffill(), np.nan),
    }
    return pd.DataFrame(columns, days)[~np.isnan(found.score)]


@lru_cache(maxsize=1)  # a comparison asks for every model of the same returns
def _nav_var(returns: bytes, spans: bytes, level: float) -> Floats:
    values = np.frombuffer(returns).copy()
    return nav_based_var(values, np.frombuffer(spans), level, np.arange(len(values)))
