"""The alerts that judging opens for every model, and which of them matter."""

from datetime import date
from typing import cast

from riskmon.alerts.kinds import kind_named
from riskmon.alerts.kinds.backtest import Backtest
from riskmon.alerts.records import Alert, Episode, Severity
from riskmon.backtests.counts import N11
from riskmon.backtests.coverage import Coverage
from riskmon.basics.arrays import Bools, Ints
from riskmon.settings import BacktestSettings, Settings

JUDGED_KINDS = ("backtest", "conservative")


def judged_kind(name: str) -> Backtest:
    return cast(Backtest, kind_named(name))


def backtest_signals(rolling: Coverage, rules: BacktestSettings) -> dict[str, tuple[Bools, Bools]]:
    """By alert kind, the days that open one and the days that clear it."""
    return {name: judged_kind(name).signals(rolling, rules) for name in JUDGED_KINDS}


def backtest_episode(
    kind: str, model: str, level: float, opened_on: date, rolling: Coverage, counts: Ints, cell: int
) -> Episode:
    """The episode that opens on row `cell` of the rolling tests. Its severity is set later."""
    # Rounded, so that another machine's last digits do not restate an alert.
    p_values = {p: float(f"{getattr(rolling, p)[cell]:.6g}") for p in ("p_uc", "p_ind", "p_cc")}
    n, x, n11 = int(rolling.n[cell]), int(rolling.x[cell]), int(counts[cell, N11])
    return Episode(
        kind=kind,
        severity=Severity.INFO,
        model=model,
        level=level,
        opened_on=opened_on,
        facts={"n": n, "exceedances": x, "n11": n11, **p_values},
    )


def is_official(alert: Alert, settings: Settings, last_nav: date) -> bool:
    """Whether its model is its fund's official one, or was when the alert ended."""
    return alert.model == settings.mandate(alert.fund, alert.resolved_on or last_nav).model
