from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.shortfall_tests import ES_TESTS, RIGHT_T, THIN_ES, rejections
from riskmon.backtests.counts import count
from riskmon.backtests.coverage import coverage
from riskmon.backtests.exact import exact_p_values
from riskmon.backtests.further import TITLES, further_tests


def named(returns, var, es, level):
    return {result.name: result for result in further_tests(returns, var, es, level)}


def exceeded_on(days, n, level=0.95):
    returns = np.zeros(n)
    returns[days] = np.linspace(-0.03, -0.04, len(days))
    return named(returns, np.full(n, 0.02), np.full(n, 0.025), level)


def normal_forecasts(sigma, level):
    z = stats.norm.ppf(level)
    return z * sigma, stats.norm.pdf(z) / (1 - level) * sigma


@pytest.mark.parametrize(("n", "level"), [(1, 0.9), (2, 0.9), (7, 0.5), (12, 0.8), (12, 0.99)])
def test_exact_p_values_equal_listing_every_series(n, level):
    counts = np.array([count(np.array(days)) for days in product([False, True], repeat=n)])
    c = coverage(counts, level)
    chance = (1 - level) ** c.x * level ** (n - c.x)
    for row in np.unique(counts, axis=0, return_index=True)[1]:
        exact = exact_p_values(counts[row], level)
        listed = [chance[lr >= lr[row] - 1e-9].sum() for lr in (c.lr_uc, c.lr_ind, c.lr_cc)]
        assert [exact.p_uc, exact.p_ind, exact.p_cc] == pytest.approx(listed, abs=1e-14)


def test_exact_p_values_of_a_long_series_are_close_to_chi_square():
    counts = np.array([5000, 275, 255, 255, 20])
    exact, c = exact_p_values(counts, 0.95), coverage(counts[None], 0.95)
    assert exact.p_uc == pytest.approx(stats.binomtest(275, 5000, 0.05).pvalue, abs=0.01)
    assert (exact.p_ind, exact.p_cc) == pytest.approx((c.p_ind[0], c.p_cc[0]), abs=0.01)


def test_time_until_first_failure_equals_the_matlab_manual():
    assert exceeded_on([57, 300], 1043)["tuff"].statistic == pytest.approx(1.7354, abs=5e-5)


def wait_ratio(wait, a):
    return 2 * (stats.geom.logpmf(wait, 1 / wait) - stats.geom.logpmf(wait, a))


def test_a_simulated_p_value_is_close_to_the_exact_one():
    waits = np.arange(2, 1044)
    rarer = waits[wait_ratio(waits, 0.05) >= wait_ratio(58, 0.05)]
    exact = stats.geom.pmf([1, *rarer], 0.05).sum()
    assert exceeded_on([57], 1043)["tuff"].p_value == pytest.approx(exact, abs=0.03)


def test_haas_adds_up_the_waits():
    results = exceeded_on([9, 11, 61], 100)
    between = sum(wait_ratio(wait, 0.05) for wait in (10, 2, 50))
    assert results["haas_independence"].statistic == pytest.approx(between)
    assert results["haas"].statistic == pytest.approx(between + 0.9769, abs=1e-4)


@pytest.mark.parametrize(
    ("days", "complete", "censored"),
    [
        ([20, 21, 23, 90, 91, 150], [1, 2, 67, 1, 59], [21, 49]),
        ([0, 40, 90, 120, 199], [40, 50, 30, 79], []),
        ([100, 101], [1], [101, 98]),
    ],
)
def test_the_duration_test_equals_a_general_optimisers_fit(days, complete, censored):
    def cost(log_scale, log_shape=0.0):
        law = stats.weibull_min(np.exp(log_shape), scale=np.exp(log_scale))
        return -law.logpdf(complete).sum() - law.logsf(censored).sum()

    free = optimize.minimize(lambda p: cost(*p), [4, 0]).fun
    memoryless = optimize.minimize_scalar(cost, bounds=(0, 10)).fun
    statistic = exceeded_on(days, 200)["duration"].statistic
    assert statistic == pytest.approx(2 * (memoryless - free), abs=1e-5)


@pytest.mark.parametrize("variation", [0, 0.5])
@pytest.mark.parametrize("days", [[0, 1, 3, 4, 40, 42, 97, 99], [99], [2, 50]])
def test_the_dynamic_quantile_test_equals_least_squares(days, variation):
    var = 0.02 * np.exp(variation * np.sin(np.arange(100)))
    hit = np.isin(np.arange(100), days)
    y = hit - 0.05
    design = np.column_stack([np.ones(96), var[4:], *(y[4 - k : -k] for k in range(1, 5))])
    fitted = design @ np.linalg.lstsq(design, y[4:])[0]
    statistic = named(-1.0 * hit, var, None, 0.95)["dq"].statistic
    assert statistic == pytest.approx(fitted @ fitted / (0.05 * 0.95))


def test_acerbi_szekely_has_its_published_five_percent_threshold():
    """Z2 = -0.70 for 250 days at 97.5% (Acerbi and Szekely 2014)."""
    var, es = normal_forecasts(np.ones(250), 0.975)
    returns = np.zeros(250)
    returns[::25] = -1.7 * 250 * 0.025 * es[0] / 10
    result = named(returns, var, es, 0.975)["acerbi_szekely"]
    assert result.statistic == pytest.approx(-0.70)
    assert result.p_value == pytest.approx(0.05, abs=0.012)


def rejection_rates(true_sigma, forecast_sigma, level, runs):
    rng, rejected = np.random.default_rng(4), defaultdict(list)
    var, es = normal_forecasts(forecast_sigma, level)
    for _ in range(runs):
        for result in further_tests(rng.normal(0, true_sigma), var, es, level):
            if result.p_value is not None:
                rejected[result.name].append(result.p_value <= 0.05)
    return {name: np.mean(outcomes) for name, outcomes in rejected.items()}


STORMY = np.where(np.arange(500) // 25 % 10 == 5, 3.0, 0.8)


@pytest.mark.parametrize("level", [0.95, 0.99])
def test_a_correct_model_is_rejected_about_one_time_in_twenty(level):
    rates = rejection_rates(STORMY, STORMY, level, runs=400)
    assert max(rates.values()) < 0.08
    continuous = ["haas_independence", "haas", "duration", "dq", "acerbi_szekely"]
    continuous.append("minimally_biased")
    assert min(rates[name] for name in continuous) > 0.02


def test_a_model_blind_to_storms_is_rejected_for_clustering():
    rates = rejection_rates(STORMY, np.ones(500), 0.95, runs=50)
    assert min(rates[name] for name in ["haas_independence", "haas", "dq"]) > 0.75
    assert min(rates[name] for name in ["independence_exact", "duration"]) > 0.5
    assert rates["kupiec_exact"] < 0.15  # the count alone is about right


def test_a_model_that_understates_risk_is_rejected():
    rates = rejection_rates(STORMY, STORMY * 0.7, 0.99, runs=50)
    assert min(rates[name] for name in ["kupiec_exact", "haas", "dq", "acerbi_szekely"]) > 0.9


@pytest.mark.parametrize(
    ("days", "n", "level", "undefined"),
    [
        ([], 0, 0.99, set(TITLES)),
        ([3], 29, 0.99, set(TITLES)),
        ([], 250, 0.99, {"tuff", "haas_independence", "haas", "duration", "dq", "mcneil_frey"}),
        ([100], 250, 0.99, {"duration", "mcneil_frey"}),
        (range(250), 250, 0.99, set()),
        (range(0, 250, 10), 250, 0.99, set()),
        ([3, 9], 30, 0.9999999, set()),
    ],
)
def test_each_result_is_a_number_or_says_why_not(days, n, level, undefined):
    results = exceeded_on(list(days), n, level)
    assert list(results) == list(TITLES)
    for name, result in results.items():
        if name in undefined:
            assert (result.statistic, result.p_value, result.note[:5]) == (None, None, "Needs")
        else:
            assert np.isfinite(result.statistic)
            assert 0 <= result.p_value <= 1


@pytest.mark.parametrize("es", [None, np.zeros(50), np.full(50, np.nan)])
def test_the_shortfall_test_needs_a_positive_es(es):
    assert named(np.zeros(50), np.zeros(50), es, 0.99)["acerbi_szekely"].p_value is None


def test_the_shortfall_statistics_equal_their_definitions():
    returns = np.random.default_rng(1).standard_t(4, 500) * STORMY
    var, es = normal_forecasts(STORMY, 0.95)
    results, hit = named(returns, var, es, 0.95), returns < -var
    ridge = np.mean((es - var - np.maximum(-returns - var, 0) / 0.05) / es)
    assert results["minimally_biased"].statistic == pytest.approx(ridge)
    residuals = (-returns - es)[hit]
    t = stats.ttest_1samp(residuals / STORMY[hit], 0).statistic
    assert results["mcneil_frey"].statistic == pytest.approx(t)
    unscaled = stats.norm.sf(stats.ttest_1samp(residuals, 0).statistic)
    assert f"normal p = {unscaled:.4f}" in results["mcneil_frey"].note


def test_the_shortfall_tests_keep_their_size_and_see_a_heavy_tail_behind_a_right_var():
    size, power = rejections(RIGHT_T, 1000, 0.975, 200), rejections(THIN_ES, 1000, 0.975, 50)
    assert all(0.01 < size[name] < 0.1 for name in ES_TESTS), size
    assert min(power["minimally_biased"], power["mcneil_frey"]) > 0.7 > power["acerbi_szekely"]


def test_an_es_that_repeats_the_var_is_remarked_on():
    returns, var = np.random.default_rng(0).normal(size=250), np.full(250, 1.645)
    results = named(returns, var, var, 0.95)
    assert "ES equals the VaR" in results["minimally_biased"].note
    assert results["mcneil_frey"].p_value is None
    assert "equals" not in named(returns, var, 1.01 * var, 0.95)["minimally_biased"].note
