"""VaR, its explanation and stress tests from holdings in pandas objects."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskmon.backtests.counts import exceeded
from riskmon.errors import InputError, UsageError
from riskmon.models.spec import ModelSpec
from riskmon.portfolio import explain
from riskmon.portfolio.holdings import RULES, FundHistory, Rules
from riskmon.portfolio.replay import Replay, forecast_replays, replay, simulate_replays
from riskmon.portfolio.revalue import RISKS
from riskmon.study.inputs import checked_levels, checked_series, model_specs
from riskmon.study.markets import FactorKinds, days_of, holdings_from, market_from
from riskmon.study.stress import Scenarios, Stress, stressed

Day = datetime.date | str


@dataclass(frozen=True, eq=False)
class PortfolioVar:
    """One day's VaR of a portfolio, as a fraction of net assets, and where it comes from."""

    as_of: pd.Timestamp
    var: float
    es: float  # NaN over a horizon
    priced: float  # shares of gross exposure, which add up to 1
    filled: float
    unpriced: float
    contributions: pd.DataFrame  # by security: weight, exposure, var (which adds up) and share
    by_risk: pd.Series  # the VaR by price, currency, rates, spread and volatility
    returns: pd.Series  # what the portfolio would have returned in the window
    notes: tuple[str, ...]  # what was approximated


class Portfolio:
    """A fund's holdings, with the prices and factors that move them.

    `holdings` is a Series of weights by security, or a DataFrame with the columns security, weight
    and any of date and the terms that `riskmon holdings` reads. Without dates they are those of the
    last day. `prices` and `factors` have a column each, by date. `kinds` says of each factor what
    its [factors.NAME] table would. The fund's days are those of its `navs`, or else of the prices.
    """

    def __init__(
        self,
        holdings: pd.DataFrame | pd.Series,
        prices: pd.DataFrame | None = None,
        factors: pd.DataFrame | None = None,
        kinds: FactorKinds | None = None,
        *,
        navs: pd.Series | None = None,
        currency: str | None = None,
        min_coverage: float = RULES.min_coverage,
        max_holdings_age: int = RULES.max_holdings_age,
        max_price_age: int = RULES.max_price_age,
    ) -> None:
        if not (0 < min_coverage <= 1 and max_holdings_age >= 0 and max_price_age >= 0):
            raise UsageError("min_coverage is a fraction above 0, and the ages are counts of days.")
        self._rules = Rules(min_coverage, max_holdings_age, max_price_age)
        self._market, self._kinds = market_from(prices, factors, kinds)
        self._navs = None if navs is None else checked_series(navs, "NAVs").loc[lambda n: n > 0]
        tables = [own.dropna(how="all") for own in (self._navs, prices, factors) if own is not None]
        if not any(map(len, tables)):
            raise InputError("Give the prices of the holdings, or the factors that move them.")
        dates = np.unique(days_of(next(filter(len, tables)).index, "prices"))
        portfolios = holdings_from(holdings, dates[-1])
        self._fund = FundHistory(dates, portfolios, currency and currency.upper())
        self._first = int(np.searchsorted(dates, portfolios[0].date))

    def var(
        self,
        model: str | ModelSpec = "adaptive",
        level: float = 0.99,
        *,
        as_of: Day | None = None,
        horizon: int | None = None,
    ) -> PortfolioVar:
        """The VaR of the next day, or simulated over `horizon` days. Raises if there is none."""
        spec, fund = _spec(model, level, horizon), self._until(as_of)
        (found,) = replay(fund, self._market, len(fund.dates) - 1, spec, self._rules)
        return _summary(found, spec, level, horizon)

    def what_if(
        self,
        changes: Mapping[str, float] | pd.Series,
        model: str | ModelSpec = "adaptive",
        level: float = 0.99,
        *,
        as_of: Day | None = None,
        horizon: int | None = None,
    ) -> PortfolioVar:
        """As `var`, with some securities at new weights. Cash pays for the trades."""
        spec, weights = _spec(model, level, horizon), {str(c): float(w) for c, w in changes.items()}
        found = explain.what_if(self._until(as_of), self._market, spec, level, weights, self._rules)
        return _summary(found.after, spec, level, horizon)

    def forecast_var(
        self, model: str | ModelSpec = "adaptive", level: float = 0.99
    ) -> pd.DataFrame:
        """A row for each day from the first portfolio on, indexed by `as_of`.

        Columns: var and es (NaN with a reason), priced, filled, unpriced, reason, and of the next
        day hypothetical_return; given NAVs, also realized_return and exceeded.
        """
        spec = _spec(model, level, None)
        found = replay(self._fund, self._market, self._first, spec, self._rules)
        made = forecast_replays({"": spec}, [level], found)[""]
        var, es = (np.where(made.made, own[:, 0], np.nan) for own in (made.var, made.es))
        index = pd.DatetimeIndex(self._fund.dates[self._first :], name="as_of")
        table = pd.DataFrame({"var": var, "es": es}, index)
        table[["priced", "filled", "unpriced"]] = np.reshape(
            [own.coverage for own in found], (-1, 3)
        )
        table["reason"] = [own.reason.text if own.reason else None for own in found]
        following = self.hypothetical_returns().shift(-1)
        table["hypothetical_return"] = following["hypothetical_return"]
        if self._navs is not None:
            table["realized_return"] = realized = following["return"].to_numpy()
            unknown = np.isnan(realized + var)
            table["exceeded"] = pd.arrays.BooleanArray(exceeded(realized, var), unknown)
        return table

    def hypothetical_returns(self, *, by_holding: bool = False) -> pd.DataFrame:
        """Each day's return of the day before's portfolio, or NaN where too little is priced.

        Given NAVs, also the fund's return, the unexplained rest, and whether the NAV departs from
        its holdings. With `by_holding`, there is instead a column with each security's part.
        """
        found = explain.hypothetical_returns(self._fund, self._market, self._first, self._rules)
        index = pd.DatetimeIndex(self._fund.dates[self._first :], name="date")
        if by_holding:
            parts = [dict(zip(o.holdings.codes, o.parts, strict=True)) if o else {} for o in found]
            return pd.DataFrame(parts, index)
        figures = [(own.total, own.unsure) if own else (np.nan, np.nan) for own in found]
        total, unsure = np.array(figures, dtype=np.float64).reshape(-1, 2).T
        table = pd.DataFrame({"hypothetical_return": total}, index)
        if self._navs is not None:
            table["return"] = actual = self._navs.pct_change().to_numpy()[self._first :]
            table["unexplained"] = actual - total
            table["departs"] = explain.departures(
                np.asarray(actual, np.float64), total, unsure
            ).departs
        return table

    def var_change(
        self,
        since: Day,
        model: str | ModelSpec = "adaptive",
        level: float = 0.99,
        *,
        as_of: Day | None = None,
        horizon: int | None = None,
    ) -> pd.Series:
        """The VaR `before`, what the `market` and the `trades` added to it, and the VaR `after`."""
        spec, days = (
            _spec(model, level, horizon),
            [self._until(d).dates[-1] for d in (since, as_of)],
        )
        if days[0] > days[1]:
            raise UsageError(f"{since} is after {days[1]}; give the earlier date as `since`.")
        found = explain.split_change(
            self._fund, self._market, spec, level, days[0], days[1], self._rules, horizon
        )
        if found is None:
            for day in (since, as_of):
                self.var(model, level, as_of=day)  # raises the reason
            raise InputError(f"What was held on {days[0]} can no longer be priced on {days[1]}.")
        return pd.Series(found._asdict())

    def stress(
        self, scenarios: Scenarios | None = None, *, loss: float = 0.2, as_of: Day | None = None
    ) -> Stress:
        """The holdings revalued in each scenario, by default the standard ones."""
        fund = self._until(as_of)
        return stressed(fund, self._navs, self._market, self._kinds, scenarios, loss, self._rules)

    def _until(self, as_of: Day | None) -> FundHistory:
        dates = self._fund.dates
        if as_of is not None:
            dates = dates[dates <= np.datetime64(pd.Timestamp(as_of).date())]
        if len(dates) <= self._first:
            raise InputError(
                f"The first holdings are of {self._fund.portfolios[0].date}. Give prices or NAVs "
                "that reach that day, and ask about no earlier one."
            )
        return replace(self._fund, dates=dates)


def _spec(model: Any, level: float, horizon: int | None) -> ModelSpec:
    checked_levels([level])
    if isinstance(model, ModelSpec) and model.basis == "holdings":
        return model if horizon is None else _simulating(model, horizon)
    (spec,) = model_specs({model.kind: model} if isinstance(model, ModelSpec) else model).values()
    return spec if horizon is None else _simulating(spec, horizon)


def _simulating(spec: ModelSpec, horizon: int) -> ModelSpec:
    if not spec.can_simulate or horizon < 1:
        raise UsageError('A horizon is one day or more, and needs a model such as "adaptive".')
    return spec


def _summary(found: Replay, spec: ModelSpec, level: float, horizon: int | None) -> PortfolioVar:
    if found.reason:
        raise InputError(found.reason.text)
    assert found.holdings is not None
    if horizon is None:
        made = forecast_replays({"": spec}, [level], [found])[""]
        var, es = float(made.var[0, 0]), float(made.es[0, 0])
    else:
        var, es = float(simulate_replays(spec, level, horizon, [found])[0]), np.nan
    columns = {"weight": found.weights, "exposure": found.exposures}
    columns |= {"var": var * found.by_holding, "share": found.by_holding}
    return PortfolioVar(
        pd.Timestamp(found.as_of),
        var,
        es,
        *found.coverage,
        pd.DataFrame(columns, pd.Index(found.holdings.codes, name="security")),
        pd.Series(var * found.by_risk, RISKS, name="var"),
        pd.Series(found.returns, pd.DatetimeIndex(found.ends, name="date"), name="return"),
        found.notes,
    )
