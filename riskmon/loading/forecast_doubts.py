"""Whether another engine's figures fit their funds' stored returns in sign and unit."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby

import numpy as np
from sqlalchemy import Connection

from riskmon.backtests.conventions import convention_fault, es_remark, timing_remark, unit_doubt
from riskmon.backtests.coverage import MIN_FORECASTS
from riskmon.basics.arrays import Floats
from riskmon.basics.returns import REVERSAL
from riskmon.feeds.forecasts.read import Figures, ForecastTable
from riskmon.feeds.options import ForecastOptions
from riskmon.store.bulk import Records
from riskmon.store.inputs import nav_returns

_RECENT = timedelta(days=366)
_OTHER_UNIT = 25  # a ratio that no model gives, and that a slip of 100 passes


@dataclass(frozen=True)
class Doubt:
    cause: str
    refusable: bool = True  # false where the user has stated the unit, or the VaR itself is sound


def doubts_by_fund(
    connection: Connection, table: ForecastTable, ids: Mapping[str, int]
) -> dict[str, Doubt | None]:
    """For each fund with enough returns to check its figures by, what seems wrong, if anything."""
    by_fund: dict[str, dict[date, Figures]] = {}
    for fund, rows in groupby(table.rows.items(), lambda row: row[0][0]):
        # Of a date's levels the highest comes last, and its VaR is the least likely to be a gain.
        own = {day: figures for (_, day, _), figures in rows if figures.var is not None}
        if own and fund in ids:
            by_fund[fund] = own
    since = {ids[fund]: min(own) - _RECENT for fund, own in by_fund.items()}
    stored = nav_returns.read_since(connection, since, lead=1)
    found = {}
    for fund, own in by_fund.items():
        returns = _returns_around(stored[ids[fund]].stored, min(own), max(own))
        if len(returns) >= MIN_FORECASTS:
            found[fund] = _doubt(own, returns, table.options)
    return found


def _returns_around(returns: Records, first: date, last: date) -> Records:
    """The returns to check a file by: those of its dates, or all given if these are too few."""
    returns = returns[returns["status"] <= REVERSAL]
    returns = returns[returns["date"] <= np.datetime64(last + _RECENT)]
    inside = (returns["date"] >= np.datetime64(first)) & (returns["date"] <= np.datetime64(last))
    return returns[inside] if inside.sum() >= MIN_FORECASTS else returns


def _doubt(own: dict[date, Figures], returns: Records, options: ForecastOptions) -> Doubt | None:
    var, es, var_20d, hypothetical = np.array([*own.values()], float).T
    days, values = np.array([*own], "datetime64[D]"), returns["value"]
    nearest = np.maximum(days.searchsorted(returns["date"]) - 1, 0)
    paired = values, var[nearest], es[nearest]
    stated, negative = options.var_unit is not None, options.loss_sign == "negative"
    cause = convention_fault(*paired, units_stated=stated, negative_losses=negative)
    if cause := cause or _twenty_day_fault(values, var, var_20d):
        return Doubt(cause)
    if cause := unit_doubt(*paired):
        return Doubt(f"the stated unit seems wrong, as {cause}.", refusable=False)
    if cause := _hypothetical_fault(values, var, hypothetical):
        # One day's figure may be a real crash.
        enough = np.isfinite(hypothetical).sum() >= MIN_FORECASTS
        return Doubt(cause, refusable=bool(enough) and options.return_unit is None)
    dated_for = options.var_dated == "for"
    judges = returns["date"].searchsorted(days, "left" if dated_for else "right")
    if remark := timing_remark(np.append(values, np.nan)[judges], var, dated_for):
        return Doubt(remark, refusable=False)
    remark = es_remark(var, es)
    return Doubt(remark[0].lower() + remark[1:], refusable=False) if remark else None


def _twenty_day_fault(returns: Floats, var: Floats, var_20d: Floats) -> str | None:
    # Where accrual is large beside the risk, a month's VaR can be anything, even a gain.
    telling = np.isfinite(var_20d) & (var > 10 * abs(returns.mean()))
    if not telling.any():
        return None
    ratio = np.median(var_20d[telling] / var[telling])
    if 1 <= ratio <= _OTHER_UNIT:
        return None
    return (
        f"the 20-day VaR is typically {ratio:.3g} times the daily one. "
        "Write both in one unit and with one sign."
    )


def _hypothetical_fault(returns: Floats, var: Floats, hypothetical: Floats) -> str | None:
    given, usual = np.abs(hypothetical[np.isfinite(hypothetical)]), np.abs(returns).mean()
    if not given.any() or not usual:
        return None
    too_large = given.mean() > _OTHER_UNIT * usual and given.mean() > np.median(np.abs(var))
    too_small = len(given) >= MIN_FORECASTS and _OTHER_UNIT * given.mean() < usual
    if not (too_large or too_small):
        return None
    return (
        f"the typical hypothetical return is {given.mean():.3g} and the typical actual one "
        f"{usual:.3g}. State its unit with --return-unit (fraction or percent)."
    )
