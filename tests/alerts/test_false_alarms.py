import pytest

from benchmarks.alert_policy import false_alarms_a_year
from riskmon.settings import BacktestSettings


@pytest.mark.parametrize("level", [0.95, 0.99])
def test_a_correct_model_raises_at_most_one_alert_in_twenty_years(level):
    assert 0.01 < false_alarms_a_year(level, funds=1000) <= 0.05


def test_the_simulation_tells_a_naive_policy_apart():
    naive = BacktestSettings(significance=0.05, recover_at=0.05)
    assert false_alarms_a_year(0.95, funds=100, policy=naive) > 0.2
