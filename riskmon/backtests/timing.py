"""Whether a VaR has already seen the return that it is said to forecast."""

import numpy as np

from riskmon.basics.arrays import Floats

_FEWEST_DAYS = 40
_LEAST_CORRELATION = 0.3
_SIGMAS = 4.5  # of a correlation under independence: chance passes it once in 300,000 series
_FEWEST_RISES = 6


def timing_remark(returns: Floats, var: Floats, dated_for: bool) -> str | None:
    """Advice on --var-dated if each day's VaR (n,) reacts to the return (n,) that judges it.

    A true forecast changes before that return is known. One that is a day late jumps with the
    return's size or, if it is a quantile of past returns, rises only on the days of large losses.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        change, shock = np.log(var[1:] / var[:-1]), returns[1:] / var[:-1]
    known = np.isfinite(change + shock) & (var[1:] > 0)
    change, shock = change[known], shock[known]
    if len(change) < _FEWEST_DAYS or not (np.ptp(change) and np.ptp(shock)):
        return None
    ranks = [np.searchsorted(np.sort(values), values) for values in (change, np.abs(shock))]
    bound = max(_LEAST_CORRELATION, _SIGMAS / np.sqrt(len(change)))
    jumps = np.ptp(ranks[1]) > 0 and np.asarray(np.corrcoef(ranks))[0, 1] > bound
    on_large_losses = shock[change > 0] <= np.quantile(shock, 0.1)
    rises = len(on_large_losses) >= _FEWEST_RISES and on_large_losses.mean() >= 0.8
    if not (jumps or rises):
        return None
    remedy = (
        "If it is dated by the day on which it was computed, give --var-dated as-of."
        if dated_for
        else "Check whether its dates are a day early."
    )
    return (
        "the VaR rises with the very return that it is said to forecast, so it seems to know that "
        f"return already, which flatters its backtest. {remedy}"
    )
