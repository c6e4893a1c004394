"""Signs that a VaR series does not have the sign, the unit or the dates of its returns.

A slip of sign makes most days exceedances, and a slip between percent and fractions is a factor
of 100. The bounds leave room for very poor models, and for debt funds whose VaR is a gain.
"""

import numpy as np

from riskmon.backtests.counts import exceeded
from riskmon.backtests.coverage import MIN_FORECASTS
from riskmon.basics.arrays import Bools, Floats

_TOO_LARGE = 25  # times the returns' root mean square; a 99% VaR is near 2.3
_TOO_SMALL = 0.1  # times their mean size
_MANY_HITS = 0.2

# For a VaR that knows its own return.
_FEWEST_DAYS = 40
_LEAST_CORRELATION = 0.3
_SIGMAS = 4.5  # of a correlation under independence: chance passes it once in 300,000 series
_FEWEST_RISES = 6


def convention_fault(
    returns: Floats, var: Floats, es: Floats | None, *, units_stated: bool, negative_losses: bool
) -> str | None:
    """What seems wrong with a file's unit or sign, and the flags that say otherwise.

    The arrays (n,) are of at least one judged day, already converted as the flags said. An ES is
    NaN where there is none.
    """
    if not units_stated and (doubt := unit_doubt(returns, var, es)):
        return (
            f"the units seem to differ, as {doubt}. State both with --var-unit and "
            "--return-unit (fraction or percent); VaR and ES share one unit."
        )
    if doubt := sign_doubt(returns, var, es):
        other = "positive" if negative_losses else "negative"
        return (
            f"the sign seems wrong, as {doubt}. If the file writes a loss as a {other} "
            f"VaR, give --loss-sign {other}; VaR and ES share one sign."
        )
    return None


def sign_doubt(returns: Floats, var: Floats, es: Floats | None) -> str | None:
    """Why VaR or ES does not look like a positive loss, from arrays (n,) of judged days."""
    rate = exceeded(returns, var).mean()
    if np.median(var) < 0 and rate > 0.5:
        return f"the VaR is mostly a gain and is exceeded on {rate:.0%} of days"
    if es is not None and _mostly(es < var, es):
        return "the ES is mostly a smaller loss than the VaR"
    return None


def unit_doubt(returns: Floats, var: Floats, es: Floats | None) -> str | None:
    """Why VaR or ES does not look to be in the unit of the returns."""
    risk, mean_size = np.median(np.abs(var)), np.abs(returns).mean()
    if len(returns) < MIN_FORECASTS or not risk or not mean_size:
        return None
    hits = exceeded(returns, np.abs(var))
    too_large = not hits.any() and risk > _TOO_LARGE * np.sqrt(np.mean(returns**2))
    too_small = hits.mean() > _MANY_HITS and risk < _TOO_SMALL * mean_size
    if too_large or too_small:
        return f"the typical VaR is {risk:.3g} and the typical return {mean_size:.3g}"
    if es is not None and _mostly(np.abs(es) > _TOO_LARGE * np.abs(var), es):
        return f"the typical ES is {np.nanmedian(np.abs(es)):.3g} and the typical VaR {risk:.3g}"
    return None


def es_remark(var: Floats, es: Floats | None) -> str | None:
    """A sentence if the ES (n,) merely repeats the VaR (n,) on most days that have a loss as ES."""
    if es is None:
        return None
    es = np.where(es > 0, es, np.nan)
    if not _mostly(np.isclose(es, var, rtol=1e-6, atol=0), es):
        return None
    return "The ES equals the VaR on most days, so it says nothing of the losses beyond the VaR."


def _mostly(holds: Bools, es: Floats) -> bool:
    """True if `holds` (n,) on more than half of the days that have an ES."""
    return bool(2 * holds.sum() > np.isfinite(es).sum())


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
