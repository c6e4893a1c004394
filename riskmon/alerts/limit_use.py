"""A fund's VaR against its limit, day by day. Alerts, mail, pages and reports all read this.

A missing figure makes the day's use unknown. No other figure stands in for it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from math import isnan, sqrt
from typing import Any, Literal, NamedTuple

import numpy as np

from riskmon.basics.arrays import Days, Floats
from riskmon.settings import Mandate

INTERNAL = "internal"  # stands for the regime of a limit that has none
METHOD_NAMES = {
    "sqrt": "by the square root of time",
    "simulated": "simulated",
    "external": "from the external model",
}


class LimitUse(NamedTuple):
    """VaRs and the limit are fractions of NAV, over `horizon_days` unless named otherwise."""

    as_of: date
    regime: str
    model: str
    level: float
    horizon_days: int
    method: str  # a key of METHOD_NAMES
    one_day_var: float
    var: float
    limit: float
    benchmark: str | None  # None, with its VaR, where the limit is absolute
    benchmark_var: float | None
    use: float  # var / limit
    benchmark_as_of: date | None = None

    @property
    def facts(self) -> dict[str, Any]:
        """The figures that a limit alert stores. No `method` means the square root of time."""
        names = ["regime", "horizon_days", "var", "limit", "use", "benchmark", "benchmark_var"]
        names += ["method"] if self.method != "sqrt" else []
        return {name: getattr(self, name) for name in names}


Missing = Literal["var", "horizon", "benchmark_var", "benchmark_horizon", "benchmark_old"]


class LimitDay(NamedTuple):
    """One NAV date of a fund. Under a limit it has either a `use` or what is `missing`."""

    as_of: date
    mandate: Mandate
    use: LimitUse | None = None
    missing: Missing | None = None
    benchmark_as_of: date | None = None  # of the benchmark's last VaR, if that is too old
    previous_nav: date | None = None


@dataclass(frozen=True)
class VarHistory:
    """One model's VaR for one fund on n of its NAV dates, as fractions of NAV; NaN where none."""

    dates: Days
    one_day: Floats
    horizon: Floats  # the model's own VaR over the rules' horizon
    last_one_day: date | None = None  # the latest date that had one, up to the first of `dates`
    last_horizon: date | None = None


class _Figures(NamedTuple):
    """A VarHistory on one of its dates."""

    as_of: date
    one_day: float
    horizon: float
    last_one_day: date | None
    owes_horizon: bool


def limit_days(
    mandate: Mandate, own: VarHistory, benchmark: VarHistory | None, after: date = date.min
) -> Iterator[LimitDay]:
    """The fund's NAV dates under this mandate that are later than `after`.

    Each is compared with the benchmark's last NAV date by then.
    """
    references = [None, *_figures(mandate, benchmark)] if benchmark else [None]
    places = np.searchsorted(benchmark.dates if benchmark else own.dates[:0], own.dates, "right")
    before = None
    for figures, place in zip(_figures(mandate, own), places.tolist(), strict=True):
        if figures.as_of > after and mandate.first <= figures.as_of <= mandate.last:
            yield _limit_day(mandate, figures, references[place])._replace(previous_nav=before)
        before = figures.as_of


def _figures(mandate: Mandate, history: VarHistory) -> Iterator[_Figures]:
    """Each date's figures. A model's own horizon VaR is required if asked for, or once given."""
    last = history.last_one_day
    given = history.last_horizon is not None and history.last_horizon >= mandate.method_from
    asked = mandate.method == mandate.rules.horizon_method
    columns = history.dates.tolist(), history.one_day.tolist(), history.horizon.tolist()
    for as_of, one_day, horizon in zip(*columns, strict=True):
        last = last if isnan(one_day) else as_of
        given = given or (not isnan(horizon) and as_of >= mandate.method_from)
        yield _Figures(as_of, one_day, horizon, last, mandate.method != "sqrt" and (asked or given))


def _limit_day(mandate: Mandate, own: _Figures, other: _Figures | None) -> LimitDay:
    """One day's limit use. The absolute limit applies unless the benchmark has a positive VaR."""
    as_of, rules = own.as_of, mandate.rules
    if not mandate.has_limit:
        return LimitDay(as_of, mandate)
    if other is None or other.last_one_day is None:
        other = None
    elif (as_of - other.last_one_day).days > rules.benchmark_days:
        return LimitDay(as_of, mandate, None, "benchmark_old", other.last_one_day)

    # A ratio of VaRs means something only if both come by the same method.
    by_root = not (own.owes_horizon and (other is None or other.owes_horizon))
    var, reference = (
        0.0
        if side is None
        else side.one_day * sqrt(rules.horizon_days)
        if by_root
        else side.horizon
        for side in (own, other)
    )
    if isnan(var):
        return LimitDay(as_of, mandate, None, "var" if isnan(own.one_day) else "horizon")
    if other and isnan(reference):
        blank = isnan(other.one_day)
        return LimitDay(as_of, mandate, None, "benchmark_var" if blank else "benchmark_horizon")
    if other and reference <= 0:
        return _limit_day(mandate, own, None)
    limit = rules.relative_limit * reference if other else rules.absolute_limit
    use = LimitUse(
        as_of=as_of,
        regime=mandate.regime or INTERNAL,
        model=mandate.model,
        level=rules.level,
        horizon_days=rules.horizon_days,
        method="sqrt" if by_root else mandate.method,
        one_day_var=own.one_day,
        var=var,
        limit=limit,
        benchmark=mandate.benchmark if other else None,
        benchmark_var=reference if other else None,
        use=var / limit,
        benchmark_as_of=other.as_of if other else None,
    )
    return LimitDay(as_of, mandate, use)
