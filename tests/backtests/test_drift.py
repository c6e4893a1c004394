"""The drift score, on its own, in the Python interface and in `riskmon backtest`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from riskmon import forecast_var, var_drift
from riskmon.backtests.drift import drift, drift_scores
from riskmon.cli import invoke

DAYS = pd.bdate_range("2019-01-01", periods=900, name="date")
RETURNS = pd.Series(np.random.default_rng(5).standard_t(6, 900) * 0.008, DAYS)
RIGHT = pd.Series(0.025, DAYS)  # the 99% quantile of that distribution
HALVED = RIGHT.where(DAYS[700] > DAYS, RIGHT / 2)


def test_the_score_equals_a_slow_twin():
    z = (RETURNS.abs() / HALVED.where(DAYS[780] > DAYS, RIGHT)).tolist()
    expected, s = [np.nan] * 250, 0
    for t in range(250, 900):
        if s == 0:
            usual = np.mean(z[:t][-500:])
        s = min(max(s + min(z[t] / usual, 3) / 3 - np.log(1.5), 0), 4.5)
        expected.append(s)
    assert drift_scores(np.array(z))[0] == pytest.approx(expected, nan_ok=True)
    assert (np.nanmax(expected), min(expected[800:])) == (4.5, 0)


def test_going_on_from_a_score_of_zero_gives_the_same_bits():
    sizes = (RETURNS.abs() / HALVED).to_numpy()
    whole = drift_scores(sizes)[0]
    for day in np.flatnonzero(whole == 0)[::40]:
        first = max(day + 1 - 500, 0)
        resumed = drift_scores(sizes[first:], day + 1 - first)[0]
        assert_array_equal(resumed[day + 1 - first :], whole[day + 1 :])


@pytest.mark.parametrize("unit", [1, 100, 5e7], ids=["fractions", "percent", "money"])
def test_a_halved_var_is_caught_in_weeks_with_its_start_and_size(unit):
    assert not var_drift(unit * RETURNS, unit * RIGHT, 0.99)["open"].any()
    days = var_drift(unit * RETURNS, unit * HALVED, 0.99)
    assert DAYS[700] < days["open"].idxmax() < DAYS[740]
    last = days.iloc[-1]
    assert last["open"] and abs(DAYS.get_loc(last["since"]) - 700) < 15
    assert last["too_low"] == pytest.approx(0.5, abs=0.07)


def test_no_day_depends_on_later_ones():
    whole = var_drift(RETURNS, HALVED, 0.99)
    for end in (251, 705, 730, 800):
        pd.testing.assert_frame_equal(
            var_drift(RETURNS[:end], HALVED[:end], 0.99), whole[: end - 250]
        )


def test_a_storm_that_the_nav_based_model_misses_too_opens_nothing():
    storm = RETURNS * np.clip(1.25 ** (np.arange(900.0) - 700), 1, 30) / 10
    engine = forecast_var(storm, "vwhs_ewma:decay=0.97")
    days = var_drift(engine["realized_return"], engine["var"], 0.99)
    assert days["score"].max() > 3
    assert not days["open"].any()


@pytest.mark.parametrize(
    ("cautious", "nav_based", "opens"),
    [(1, 0.025, True), (2, 0.025, False), (1, HALVED, False)],
    ids=["too low", "level with the NAV-based one", "both fell"],
)
def test_a_var_that_halves_is_only_flagged_if_it_is_then_too_low(cautious, nav_based, opens):
    other = np.broadcast_to(nav_based, 900)
    found = drift(RETURNS.to_numpy(), cautious * HALVED.to_numpy(), other.__getitem__)
    assert found.score[700:].max() == 4.5
    assert found.open.any() == opens


def test_days_with_a_var_near_zero_or_a_gain_are_skipped():
    var = RIGHT.copy()
    var.iloc[600:700] = np.linspace(-1e-4, 1e-4, 100)
    days = var_drift(RETURNS, var, 0.99)
    assert days.index.equals(DAYS[250:600].append(DAYS[700:]))
    assert days["score"].equals(var_drift(RETURNS, RIGHT.drop(DAYS[600:700]), 0.99)["score"])
    assert var_drift(RETURNS[:250], var[:250], 0.99).empty


def test_the_command_says_since_when_and_remarks_on_the_es(tmp_path, capsys):
    pd.DataFrame({"return": RETURNS, "var": HALVED, "es": HALVED}).to_csv(tmp_path / "a.csv")
    flags = ["--var-column", "var", "--es-column", "es", "--level", "0.99"]
    assert invoke(["backtest", str(tmp_path / "a.csv"), *flags]) == 0
    last, shown = var_drift(RETURNS, HALVED, 0.99).iloc[-1], capsys.readouterr().out
    assert f"about {last['too_low']:.0%} too low since {last['since']:%F}." in shown
    assert "The ES equals the VaR" in shown
