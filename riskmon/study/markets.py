"""Holdings, prices and factors in pandas objects, checked and made into `portfolio`'s values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from riskmon.basics.arrays import Days
from riskmon.basics.returns import derive_returns
from riskmon.errors import InputError, UsageError
from riskmon.portfolio.holdings import VALUED_AS, Holdings, Terms
from riskmon.portfolio.market import Factor, Market, Prices
from riskmon.settings.factors import FactorSettings
from riskmon.study.inputs import checked_series

FactorKinds = Mapping[str, Mapping[str, Any] | str]

# The columns of `v_holding` whose field of Terms has another name.
_RENAMED = {"underlying": "prices", "underlying_price": "spot", "counter_currency": "against"}
_TEXT = ("currency", "against", "prices", "proxy", "spread", "volatility_factor")
_FRACTIONS = {"coupon": 1, "ytm": 1, "dividend_yield": 1, "volatility": 5}  # each with its most
_NUMBERS = (
    *("exposure", "price", "duration", "spread_duration", "convexity", "strike", "spot", "delta"),
    *_FRACTIONS,
)
_MOST_NET_WEIGHT = 5


def days_of(index: pd.Index, what: str) -> Days:
    if not isinstance(index, pd.DatetimeIndex) and index.inferred_type not in ("date", "datetime"):
        raise InputError(f"Index the {what} by date; make a DatetimeIndex with pd.to_datetime.")
    days = pd.DatetimeIndex(index).tz_localize(None).to_numpy().astype("datetime64[D]")
    if len(np.unique(days)) < len(days):
        raise InputError(f"A day comes twice in the {what}; give one value for each date.")
    return days


def market_from(
    prices: pd.DataFrame | None, factors: pd.DataFrame | None, kinds: FactorKinds | None
) -> tuple[Market, dict[str, FactorSettings]]:
    """The market, and what each factor is. Prices are read by the rules of the daily run."""
    securities, levels, declared = {}, {}, {}
    for name, own in _columns(prices, "prices").items():
        quoted = own[own > 0]
        days, values = days_of(quoted.index, "prices"), quoted.to_numpy()
        returns = derive_returns(days, values)
        securities[name] = Prices(days, np.where(returns.usable, returns.values, np.nan), values)
    for name, own in _columns(factors, "factors").items():
        declared[name] = kind = _declared(name, (kinds or {}).get(name))
        days, values = days_of(own.index, "factors"), own.to_numpy() / kind.divisor
        levels[name] = Factor(dates=days, values=values, **kind.model_dump(exclude={"unit"}))
    return Market(securities, levels), declared


def _columns(table: pd.DataFrame | None, what: str) -> dict[str, pd.Series]:
    if table is None:
        return {}
    if not isinstance(table, pd.DataFrame) or table.columns.has_duplicates:
        raise InputError(f"Give the {what} as a DataFrame by date, with one column for each.")
    days_of(table.index, what)
    return {
        str(name): checked_series(own, f"{what} of {name}").dropna() for name, own in table.items()
    }


def _declared(name: str, kind: Mapping[str, Any] | str | None) -> FactorSettings:
    if kind is None:
        raise UsageError(
            f"Say what the factor {name!r} is, as in kinds={{{name!r}: 'price'}} or "
            f"kinds={{{name!r}: {{'kind': 'yield', 'currency': 'USD', 'years': 10}}}}."
        )
    try:
        return FactorSettings.model_validate({"kind": kind} if isinstance(kind, str) else kind)
    except ValidationError as error:
        problem = error.errors()[0]
        where = "".join(f"{key}: " for key in problem["loc"])
        cause = problem["msg"].removeprefix("Value error, ")
        raise UsageError(f"Factor {name!r}: {where}{cause}.") from None


def holdings_from(given: pd.DataFrame | pd.Series, last_day: np.datetime64) -> list[Holdings]:
    """The portfolios in order of date, each in the order of its codes."""
    if isinstance(given, pd.Series):
        given = given.rename("weight").rename_axis("security").to_frame()
    if not isinstance(given, pd.DataFrame):
        raise InputError("Give the holdings as a Series of weights by security, or a DataFrame.")
    table = given.reset_index(drop="security" in given or "security" not in given.index.names)
    if not ({"security", "weight"} <= {*table} and len(table)):
        raise InputError("The holdings need the columns security and weight, and at least one row.")
    if "fund" in table and table["fund"].nunique() > 1:
        raise InputError("The holdings are those of several funds; select the rows of one.")
    try:
        dates = pd.to_datetime(table.get("date", last_day), format="ISO8601")
        table = table.rename(columns=_RENAMED).assign(date=dates)
        table = table.astype({name: float for name in ("weight", *_NUMBERS) if name in table})
        if "maturity" in table:
            table["maturity"] = pd.to_datetime(table["maturity"], format="ISO8601")
    except (TypeError, ValueError) as error:
        cause = str(error).partition(". ")[0].partition("\n")[0]
        raise InputError(f"In the holdings, {cause}; give numbers and ISO dates.") from None
    if table[["security", "date"]].isna().any(axis=None) or not np.isfinite(table["weight"]).all():
        raise InputError("Every row of the holdings needs a security, a weight and any date.")
    table = table.astype({"security": str}).sort_values(["date", "security"])
    if len(twice := table[table.duplicated(["date", "security"])]):
        raise InputError(f"{twice['security'].iloc[0]} is held twice on one date; add its rows up.")
    table["terms"] = pd.Series(_terms(table), table.index, dtype=object)
    portfolios = []
    for _, own in table.groupby("date"):
        day = np.datetime64(own["date"].iloc[0].date())
        if abs(net := own["weight"].sum()) > _MOST_NET_WEIGHT:
            raise InputError(
                f"The weights of {day} add up to {net:g}; give fractions of net assets."
            )
        weights = own["weight"].to_numpy()
        portfolios.append(Holdings(day, tuple(own["security"]), weights, tuple(own["terms"])))
    return portfolios


def _terms(table: pd.DataFrame) -> list[Terms]:
    names = [n for n in ("kind", "option_type", "maturity", *_TEXT, *_NUMBERS) if n in table]
    known = table[names].astype(object).where(table[names].notna(), None)
    made: dict[tuple[Any, ...], Terms] = {}
    rows = [*map(tuple, known.to_numpy())]
    for code, row in zip(table["security"], rows, strict=True):
        if row not in made:
            given = {
                name: value for name, value in zip(names, row, strict=True) if value is not None
            }
            made[row] = _one_holding(code, given)
    return [made[row] for row in rows]


def _one_holding(code: str, given: dict[str, Any]) -> Terms:
    dated = "duration" in given or "maturity" in given
    kind = str(given.pop("kind", "option" if "strike" in given else "bond" if dated else "share"))
    side = given.pop("option_type", None)
    if kind.lower() not in VALUED_AS or side not in (None, "call", "put"):
        raise InputError(
            f"The kind of {code} is one of {', '.join(VALUED_AS)}, and an option_type call or put."
        )
    for name, most in _FRACTIONS.items():
        if abs(given.get(name, 0)) > most:
            raise InputError(f"The {name} of {code} is {given[name]:g}; give a fraction, as 0.04.")
    given |= {name: str(given[name]).upper() for name in ("currency", "against") if name in given}
    if "maturity" in given:
        given["maturity"] = np.datetime64(given["maturity"].date())
    return Terms(VALUED_AS[kind.lower()], call=side and side == "call", **given).by_duration()
