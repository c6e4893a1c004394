"""Every backtest of one series of forecasts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskmon.backtests.conventions import sign_doubt, unit_doubt
from riskmon.backtests.counts import count, exceeded
from riskmon.backtests.coverage import VERDICTS, ZONES, coverage, verdicts
from riskmon.backtests.further import TestResult, further_tests
from riskmon.backtests.ranking import Losses, mean_losses
from riskmon.basics.arrays import Floats
from riskmon.errors import InputError
from riskmon.study.drift import drift_table
from riskmon.study.forecasts import AS_OF
from riskmon.study.inputs import check_significance, checked_levels, checked_series


@dataclass(frozen=True)
class Backtest:
    """A backtest over all n judged days, with the statistics of the view v_backtest."""

    level: float
    n: int
    exceedances: int
    expected: float
    hit_rate: float
    z: float
    p_z: float
    lr_uc: float
    p_uc: float
    lr_ind: float
    p_ind: float
    lr_cc: float
    p_cc: float
    zone: str
    verdict: str
    losses: Losses
    further: dict[str, TestResult]


def backtest_var(
    returns: pd.Series,
    var: pd.Series,
    level: float,
    es: pd.Series | None = None,
    *,
    significance: float = 0.01,
    check: bool = True,
) -> Backtest:
    """Judge each VaR by the return with the same index label, skipping days that lack either.

    VaR and ES are positive for a loss and in the unit of the returns. Input that looks otherwise
    is refused, unless `check` is False.
    """
    checked_levels([level])
    check_significance(significance)
    returns, risk, shortfall = _aligned(returns, var, es, check)
    return judge(returns.to_numpy(), risk, shortfall, level, significance, further=True)


def var_drift(
    returns: pd.Series, var: pd.Series, level: float, *, check: bool = True
) -> pd.DataFrame:
    """Whether the returns have grown against their VaR, with the input of `backtest_var`.

    A row for each day after the first 250 whose VaR is over a basis point. Columns: the score,
    whether a drift alert would be open and, if so, since when the VaR has been too low and by
    what share of the right one (too_low).
    """
    checked_levels([level])
    returns, risk, _ = _aligned(returns, var, None, check)
    return drift_table(returns, risk, level)


def _aligned(
    returns: pd.Series, var: pd.Series, es: pd.Series | None, check: bool
) -> tuple[pd.Series, Floats, Floats | None]:
    """The returns, and the VaR and ES (n,) with the same labels, on the days that are judged."""
    returns, var = checked_series(returns, "returns"), checked_series(var, "VaR")
    if var.index.name == AS_OF != returns.index.name:
        raise InputError(
            "The VaR is indexed by as_of, the day before the return it forecasts; "
            "judge it by the column realized_return of the same table."
        )
    days = returns.dropna().index
    days = days[days.isin(var.dropna().index)]
    if days.empty:
        raise InputError("No day has both a return and a VaR; give them the same index.")
    shortfall = None if es is None else checked_series(es, "ES").reindex(days).to_numpy()
    arrays = returns.reindex(days).to_numpy(), var.reindex(days).to_numpy(), shortfall
    if check and (doubt := unit_doubt(*arrays) or sign_doubt(*arrays)):
        raise InputError(
            f"This does not look right: {doubt}. Give VaR and ES as positive losses in the unit "
            "of the returns, or pass check=False."
        )
    return returns.reindex(days), arrays[1], shortfall


def judge(
    returns: Floats,
    var: Floats,
    es: Floats | None,
    level: float,
    significance: float,
    *,
    further: bool,
) -> Backtest:
    """The backtest of returns, VaR and ES (n,), in which NaN marks a day that is not judged."""
    judged = np.isfinite(returns + var)
    c = coverage(count(exceeded(returns[judged], var[judged]))[None, :], level)
    n, x = int(c.n[0]), int(c.x[0])
    statistics = ("expected", "z", "p_z", "lr_uc", "p_uc", "lr_ind", "p_ind", "lr_cc", "p_cc")
    tests = further_tests(returns, var, es, level) if further else []
    return Backtest(
        level=level,
        n=n,
        exceedances=x,
        hit_rate=x / n if n else np.nan,
        **{name: float(getattr(c, name)[0]) for name in statistics},
        zone=ZONES[c.zone[0]],
        verdict=VERDICTS[verdicts(c, significance)[0]],
        losses=mean_losses(returns[judged], var[judged], level, None if es is None else es[judged]),
        further={test.name: test for test in tests},
    )
