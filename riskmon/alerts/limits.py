"""The regulatory rules on a fund's official VaR: limits, the board's clock and overshootings."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from math import sqrt
from typing import Any

import numpy as np

from riskmon.alerts.episodes import follow, standing_on
from riskmon.alerts.records import Alert, Episode, Severity
from riskmon.arrays import Bools, Days, Floats, Ints
from riskmon.settings import RuleSettings

# A warning clears only this far below its level, so that a fund close to it does not flap.
_WARNING_CLEARS_AT = 0.95


@dataclass(frozen=True)
class LimitUse:
    """Fractions of NAV over the rule's horizon, by the square root of time."""

    var: Floats
    limit: Floats
    use: Floats  # var / limit
    benchmark_var: Floats  # NaN where the absolute limit applies


def limit_use(var: Floats, benchmark_var: Floats | None, rules: RuleSettings) -> LimitUse:
    """From one-day VaRs (n,). The limit is absolute where the benchmark's is NaN or no loss."""
    horizon = sqrt(rules.horizon_days)
    reference = np.full(np.shape(var), np.nan) if benchmark_var is None else benchmark_var
    reference = np.where(reference > 0, reference * horizon, np.nan)
    limit = np.where(np.isnan(reference), rules.absolute_limit, rules.relative_limit * reference)
    return LimitUse(var * horizon, limit, var * horizon / limit, reference)


def last_known(as_of: Days, var: Floats, dates: Days) -> Floats:
    """A benchmark's latest VaR on each of `dates`; NaN before its first."""
    known: Floats = np.concatenate(([np.nan], var))
    return known[np.searchsorted(as_of, dates, side="right")]


@dataclass(frozen=True)
class Watch:
    """A fund's official model, to be followed on the dates after `since`."""

    model: str
    rules: RuleSettings
    since: date
    stored: Sequence[Alert]

    def episodes(
        self,
        kind: str,
        rule: str,
        severity: Severity,
        dates: Days,
        signals: tuple[Bools, Bools],
        facts: dict[str, Any],
    ) -> list[Episode]:
        """`facts` are constants, or arrays beside `dates`."""
        first = int(np.searchsorted(dates, np.datetime64(self.since), side="right"))

        def describe(index: int) -> Episode:
            day = first + index
            return Episode(
                kind=kind,
                rule=rule,
                severity=severity,
                model=self.model,
                level=None if kind == "fit" else self.rules.level,
                opened_on=dates[day].item(),
                facts={name: _on_day(value, day) for name, value in facts.items()},
            )

        standing = standing_on(self.stored, self.since, kind, rule)
        return follow(dates[first:], signals[0][first:], signals[1][first:], standing, describe)


def _on_day(fact: Any, day: int) -> Any:
    value = fact[day : day + 1].tolist()[0] if isinstance(fact, np.ndarray) else fact
    if isinstance(value, float):
        return None if np.isnan(value) else float(f"{value:.6g}")
    return value.isoformat() if isinstance(value, date) else value


def limit_episodes(
    watch: Watch,
    regime: str,
    dates: Days,
    var: Floats,
    benchmark: str | None,
    benchmark_var: Floats | None,
) -> list[Episode]:
    rules, used = watch.rules, limit_use(var, benchmark_var, watch.rules)
    absolute = np.isnan(used.benchmark_var)
    facts = vars(used) | {"regime": regime, "horizon_days": rules.horizon_days}
    facts["benchmark"] = np.where(absolute, np.array(None), np.array(benchmark, object))
    over = used.use > 1
    near = (used.use >= rules.warning_at) & ~over, used.use < rules.warning_at * _WARNING_CLEARS_AT
    breaches = watch.episodes("limit", "breach", Severity.SERIOUS, dates, (over, ~over), facts)
    found = breaches + watch.episodes("limit", "warning", Severity.WARNING, dates, near, facts)
    if benchmark is not None:
        missing = {"regime": regime, "benchmark": benchmark}
        signals = absolute, ~absolute
        found += watch.episodes("limit", "benchmark", Severity.WARNING, dates, signals, missing)
    if regime == "sec-18f-4":
        began = dates.copy()
        for breach in breaches:
            began[dates >= np.datetime64(breach.opened_on)] = breach.opened_on
        late = over & (np.busday_count(began + 1, dates + 1) > rules.board_days)
        facts |= {"since": began, "board_days": rules.board_days}
        found += watch.episodes("limit", "board", Severity.SERIOUS, dates, (late, ~over), facts)
    return found


def history_episodes(
    watch: Watch, regime: str, dates: Days, positions: Ints, window: int
) -> list[Episode]:
    """While the model sees fewer returns than the regime asks for."""
    required = watch.rules.ucits_history if regime == "ucits" else watch.rules.sec_history
    seen = np.minimum(positions, window)
    facts = {"regime": regime, "returns": seen, "required": required, "window": window}
    signals = seen < required, seen >= required
    return watch.episodes("limit", "history", Severity.WARNING, dates, signals, facts)


def overshooting_episodes(watch: Watch, dates: Days, returns: Floats, var: Floats) -> list[Episode]:
    """Of judged forecasts, from a whole window before `since`. Only a loss is an overshooting."""
    window, allowed = watch.rules.overshooting_window, watch.rules.max_overshootings
    count = _moving_sum((returns < -var) & (returns < 0), window)
    facts = {"count": count, "window": window, "allowed": allowed}
    signals = count > allowed, count <= allowed
    return watch.episodes("overshootings", "", Severity.SERIOUS, dates, signals, facts)


def fit_episodes(watch: Watch, dates: Days, fits: Sequence[str], days: int) -> list[Episode]:
    """From `days` fallbacks in a row until as many sound fits in a row."""
    names = np.array(fits, object)
    fallbacks = _moving_sum(names != "ok", days)
    signals = fallbacks == days, fallbacks == 0
    return watch.episodes("fit", "", Severity.WARNING, dates, signals, {"days": days, "fit": names})


def _moving_sum(marks: Bools, window: int) -> Ints:
    total: Ints = np.cumsum(marks)
    total[window:] -= total[:-window].copy()
    return total
