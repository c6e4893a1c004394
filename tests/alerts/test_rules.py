from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy import stats

from riskmon.alerts.following import Follower
from riskmon.alerts.grading import backtest_signals
from riskmon.alerts.kinds.fit import fit_episodes
from riskmon.alerts.kinds.jump import likely_split
from riskmon.alerts.kinds.limit import history_episodes
from riskmon.alerts.kinds.overshootings import overshooting_episodes
from riskmon.backtests.coverage import coverage
from riskmon.models.registry import KINDS
from riskmon.settings import BacktestSettings, RuleSettings
from tests.harness import QUICK, business_days, navs_from, noise

FOLLOWER = Follower(lambda day: "blend", 0.99, RuleSettings(), date.min, [])
DAYS = business_days(400)


def dates(values):
    return np.array(DAYS[: len(values)], "datetime64[D]")


def spans(episodes):
    def index(day):
        return day and DAYS.index(day)

    return sorted((e.rule, index(e.opened_on), index(e.resolved_on)) for e in episodes)


@pytest.mark.parametrize(
    ("var", "loss", "expected"), [(0.02, -0.03, [("", 50, 260)]), (-0.02, 0.01, [])]
)
def test_the_fifth_overshooting_in_250_days_is_reported_but_a_gain_is_none(var, loss, expected):
    returns = np.full(300, 0.03)
    returns[[10, 20, 30, 40, 50]] = loss
    found = overshooting_episodes(
        FOLLOWER, dates(returns), dates(returns), returns, np.full(300, var)
    )
    assert spans(found) == expected


@pytest.mark.parametrize(
    ("regime", "window", "ends"),
    [("ucits", 500, 1), ("sec-18f-4", 500, None), ("sec-18f-4", 756, 3)],
)
def test_too_short_a_history_is_flagged(regime, window, ends):
    ordinals = np.array([249, 250, 755, 756])
    found = history_episodes(FOLLOWER, [regime] * 4, dates(ordinals), ordinals, np.full(4, window))
    assert spans(found) == [("history", 0, ends)]


def test_a_conservative_alert_clears_on_the_count_alone():
    # Of 250 days at 95%: 2 exceedances apart, then 2 in a row (which fails), then 10.
    counts = np.array([[250, 2, 2, 2, 0], [250, 2, 1, 1, 1], [250, 10, 10, 10, 0]])
    opens, clears = backtest_signals(coverage(counts, 0.95), BacktestSettings())["conservative"]
    assert (opens.tolist(), clears.tolist()) == ([True, False, False], [False, False, True])


def test_a_run_of_fallbacks_raises_one_alert():
    fits = ["ewma"] * 4 + ["ok"] + ["ewma"] * 6 + ["ok"] + ["arch"] * 5 + ["ok"] * 5
    assert spans(fit_episodes(FOLLOWER, dates(fits), fits, 5)) == [("", 9, 21)]


@pytest.mark.parametrize(
    ("ratio", "split"), [(0.009995, 0.01), (97.3, 100), (2.008, 2), (24.6, 25)]
)
def test_the_suggested_split_is_a_round_one(ratio, split):
    assert likely_split(ratio) == pytest.approx(split)


def test_a_funds_own_limit_is_checked_against_its_benchmarks_stored_var(site):
    site.configure(
        "[models.normal]\nwindow = 50\n[rules]\nucits_history = 50\n"
        "[funds.A]\nregime = 'ucits'\nbenchmark = 'INDEX'\nrelative_limit = 2.5"
    )
    site.ingest(navs_from(3 * noise(60)) + navs_from(noise(60), "INDEX"))
    site.run()
    (alert,) = site.sql("SELECT * FROM v_alert WHERE rule = 'breach'")
    var = -stats.norm.ppf(0.01, noise(50).mean(), noise(50).std(ddof=1)) * np.sqrt(20)
    assert (alert["fund"], alert["severity"], alert["opened_on"]) == ("A", "serious", DAYS[50])
    figures = [alert["facts"][name] for name in ("var", "limit", "use")]
    assert figures == pytest.approx([3 * var, 2.5 * var, 1.2], rel=1e-4)
    assert "limit" in site.messages()[0]["Subject"].lower()

    site.configure("[models.normal]\nwindow = 50")
    site.run()
    assert not site.sql("SELECT * FROM v_alert WHERE kind = 'limit'")


def test_fallbacks_of_the_official_model_alone_raise_a_fit_alert(site, monkeypatch):
    from riskmon.daily.forecasting import forecast

    real = forecast.forecast_funds
    monkeypatch.setitem(KINDS, "hs", replace(KINDS["hs"], fits=("garch",)))  # so that it can fail

    def falling_back(*arguments):
        made = real(*arguments)
        for own in made.values():
            own.fit[:] = 3
        return made

    rows = navs_from(noise(60))
    site.configure(QUICK)
    site.ingest(rows)
    site.run(rows[50][1])
    monkeypatch.setattr(forecast, "forecast_funds", falling_back)
    for _, day, _ in rows[51:58]:
        site.run(day)
    (alert,) = site.sql("SELECT * FROM v_alert WHERE kind = 'fit'")
    assert (alert["model"], alert["opened_on"], alert["facts"]["fit"]) == ("hs", DAYS[55], "ewma")
