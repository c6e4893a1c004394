"""False alarms and delay of the backtest alert policy: python -m benchmarks.alert_policy."""

from datetime import date

import numpy as np

from riskmon.alerts.episodes import follow
from riskmon.alerts.grading import backtest_signals
from riskmon.alerts.records import Episode, Severity
from riskmon.backtests.counts import running_counts
from riskmon.backtests.coverage import coverage
from riskmon.basics.arrays import Bools
from riskmon.settings import BacktestSettings
from riskmon.settings.rules import RuleSettings

YEAR = 250
DEFAULT_POLICY = BacktestSettings()


def alert_days(hits: Bools, level: float, policy: BacktestSettings) -> list[int]:
    """The days on which the policy opens a `backtest` alert."""
    recent, total = np.zeros((1, policy.window), bool), np.zeros((1, 5), np.int64)
    rolling, _ = running_counts(hits, np.array([len(hits)]), recent, total)
    opens, clears = backtest_signals(coverage(rolling, level), policy)["backtest"]

    def describe(day: int) -> Episode:
        return Episode(
            kind="backtest", severity=Severity.SERIOUS, opened_on=date.min, facts={"day": day}
        )

    dates = np.arange(len(hits)).astype("datetime64[D]")
    return [episode.facts["day"] for episode in follow(dates, opens, clears, None, describe)]


def false_alarms_a_year(
    level: float, funds: int, policy: BacktestSettings = DEFAULT_POLICY
) -> float:
    """For a correct model, over ten years that follow a first one."""
    random = np.random.default_rng(0)
    opened = [alert_days(random.random(11 * YEAR) < 1 - level, level, policy) for _ in range(funds)]
    return sum(day >= YEAR for days in opened for day in days) / (10 * funds)


def median_delay(level: float, funds: int) -> float:
    """Business days from a tripling of the exceedance rate to the next new alert."""
    random = np.random.default_rng(0)
    rate = (1 - level) * np.repeat([1, 3], [2 * YEAR, 8 * YEAR])
    delays = []
    for _ in range(funds):
        days = alert_days(random.random(len(rate)) < rate, level, DEFAULT_POLICY)
        delays.append(next((day - 2 * YEAR + 1 for day in days if day >= 2 * YEAR), np.inf))
    return float(np.median(delays))


def overshooting_alerts_a_year(funds: int) -> float:
    """How often a correct 99% model's count of overshootings rises above the allowed number."""
    rules = RuleSettings()
    window = rules.overshooting_window
    total = (np.random.default_rng(0).random((funds, window + 10 * YEAR)) < 0.01).cumsum(axis=1)
    over = total[:, window:] - total[:, :-window] > rules.max_overshootings
    return float((over[:, 1:] & ~over[:, :-1]).sum() / (10 * funds))


if __name__ == "__main__":
    for each in (0.99, 0.95):
        alarms, delay = false_alarms_a_year(each, 4000), median_delay(each, 4000)
        print(f"{each:.0%}: {alarms:.3f} false alarms a year; median delay {delay:g} days")
    print(f"overshootings: {overshooting_alerts_a_year(4000):.2f} alerts a year")
