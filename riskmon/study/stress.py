"""Stress tests on pandas objects."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskmon.basics.returns import GAP, derive_returns
from riskmon.errors import InputError, UsageError
from riskmon.portfolio.factor_history import FactorHistory
from riskmon.portfolio.holdings import RULES, FundHistory, Rules
from riskmon.portfolio.lived import OwnReturns
from riskmon.portfolio.market import Market
from riskmon.portfolio.stress import Reverse
from riskmon.portfolio.stress_test import COLUMNS, Subject, stress_tests
from riskmon.settings.factors import FactorSettings
from riskmon.settings.stress import STANDARD, checked_scenario
from riskmon.study.inputs import checked_series
from riskmon.study.markets import FactorKinds, days_of, market_from

# By name, what a [scenarios.NAME] table would say; or the names of standard scenarios.
Scenarios = Mapping[str, Mapping[str, Any]] | Iterable[str]


@dataclass(frozen=True, eq=False)
class Stress:
    """A fund's stress test. Returns are fractions of NAV, so a loss is negative."""

    as_of: pd.Timestamp
    table: pd.DataFrame  # by scenario, with the columns of v_stress
    parts: pd.DataFrame  # by holding or factor, a column for each scenario that adds up to it
    reverse: Reverse | None  # the likeliest move that brings the loss asked about
    note: str  # why holdings were not used, or what was approximated


def stress_test(
    navs: pd.Series,
    factors: pd.DataFrame | None = None,
    kinds: FactorKinds | None = None,
    scenarios: Scenarios | None = None,
    *,
    loss: float = 0.2,
    currency: str | None = None,
) -> Stress:
    """The stress test of a fund that is known by its NAVs alone, as of the last one.

    `navs` must include payouts. `factors` has a column each, by date, and `kinds` says of each what
    its [factors.NAME] table would. Without factors, only what the fund really lost is given.
    """
    navs = checked_series(navs, "NAVs").loc[lambda own: own > 0]
    if navs.empty:
        raise InputError("There are no NAVs; give a Series of positive numbers by date.")
    market, declared = market_from(None, factors, kinds)
    fund = FundHistory(days_of(navs.index, "NAVs"), (), currency and currency.upper())
    return stressed(fund, navs, market, declared, scenarios, loss, RULES)


def stressed(
    fund: FundHistory,
    navs: pd.Series | None,
    market: Market,
    factors: Mapping[str, FactorSettings],
    scenarios: Scenarios | None,
    loss: float,
    rules: Rules,
) -> Stress:
    """The fund's stress test as of its last date, which is that of `navs` if they are given."""
    if not 0 < loss < 1:
        raise UsageError(f"The loss is a share of NAV between 0 and 1, such as 0.2; {loss} is not.")
    chosen = [checked_scenario(name, table, factors) for name, table in _tables(scenarios).items()]
    if navs is None:
        own = OwnReturns(fund.dates[-1:], np.full(1, np.nan), np.zeros(1, np.bool_))
    else:
        found = derive_returns(fund.dates, navs.to_numpy()[: len(fund.dates)])
        gaps = found.status == GAP
        own = OwnReturns(fund.dates, np.where(found.usable | gaps, found.values, np.nan), gaps)
    history = FactorHistory(market.factors, rules.max_price_age)
    subject = Subject(own, fund.portfolios, fund.currency, loss)
    (test,) = stress_tests(history, [subject], chosen, lambda first, last: market, rules)
    if navs is None and test.method != "holdings":
        raise InputError(test.note)
    table = pd.DataFrame([line.row() for line in test.lines()], columns=COLUMNS)
    figures = [
        name for name in COLUMNS if name.endswith(("return", "low", "high", "fit", "estimate"))
    ]
    table = table.astype(dict.fromkeys(figures, float)).set_index("scenario")
    estimates = test.estimates
    parts = pd.DataFrame(estimates.parts, list(estimates.names), [own.name for own in chosen])
    return Stress(pd.Timestamp(test.as_of), table, parts, estimates.reverse, test.note)


def _tables(scenarios: Scenarios | None) -> Mapping[str, Any]:
    if isinstance(scenarios, Mapping):
        tables = dict(scenarios)
    else:
        names = [scenarios] if isinstance(scenarios, str) else [*(scenarios or STANDARD)]
        if unknown := [name for name in names if name not in STANDARD]:
            raise UsageError(f"{unknown[0]!r} is none of the standard ones: {', '.join(STANDARD)}.")
        tables = {name: STANDARD[name] for name in names}
    if not tables:
        raise UsageError("Give at least one scenario, or None for the standard ones.")
    return tables
