"""A series of NAVs to a series of returns, by the rules of the daily run."""

import datetime
from collections.abc import Iterable

import numpy as np
import pandas as pd

from riskmon.basics.arrays import Floats
from riskmon.basics.returns import derive_returns
from riskmon.errors import InputError
from riskmon.study.inputs import checked_series


def nav_returns(
    navs: pd.Series,
    distributions: pd.Series | None = None,
    splits: pd.Series | None = None,
    *,
    log: bool = False,
    accept: Iterable[datetime.date | str] = (),
) -> pd.Series:
    """The return into each NAV, as a fraction; simple unless `log`.

    `navs` has a DatetimeIndex; missing and non-positive NAVs are dropped. `distributions` (per old
    unit) and `splits` (new units per old) need only hold the NAV dates that have one. The first
    return, a return across a gap and a jump that may be bad data are NaN, unless their date is
    in `accept`.
    """
    navs = checked_series(navs, "NAVs")
    navs = navs[navs > 0]
    if not isinstance(navs.index, pd.DatetimeIndex):
        raise InputError("The NAVs need a DatetimeIndex; make one with pd.to_datetime.")
    dates = navs.index.tz_localize(None).to_numpy().astype("datetime64[D]")
    derived = derive_returns(
        dates,
        navs.to_numpy(),
        _on_nav_dates(distributions, navs, "distributions", 0.0),
        _on_nav_dates(splits, navs, "splits", 1.0),
        np.isin(dates, np.array(list(accept), dtype="datetime64[D]")),
    )
    simple = np.where(derived.usable, derived.values, np.nan)
    return pd.Series(np.log1p(simple) if log else simple, navs.index, name=navs.name)


def _on_nav_dates(
    events: pd.Series | None, navs: pd.Series, what: str, neutral: float
) -> Floats | None:
    if events is None:
        return None
    events = checked_series(events, what).dropna()
    events = events[(events != neutral) & (events != 0)]  # vendors write 0 for "no split" too
    if (negative := events.index[events < 0]).size:
        raise InputError(f"The {what} cannot be negative, as on {negative[0]}; correct that one.")
    if (stray := events.index[~events.index.isin(navs.index)]).size:
        raise InputError(
            f"One of the {what} is dated {stray[0]}, which has no NAV; "
            "date it on the first NAV that reflects it."
        )
    return events.reindex(navs.index, fill_value=neutral).to_numpy()
