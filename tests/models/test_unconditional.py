"""The models that fit nothing, against numpy, scipy and plain loops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.models.series import LEVELS, clustered, run

RETURNS = clustered(620)
WINDOW = RETURNS[-500:]
CHANCES = np.array([0.05, 0.01])


def assert_tail(forecasts, quantiles, means, rtol=1e-9):
    assert_allclose(forecasts.var[0], -np.asarray(quantiles), rtol=rtol)
    assert_allclose(forecasts.es[0], -np.asarray(means), rtol=rtol)


def sample_tail(sample, quantiles):
    return quantiles, [sample[sample <= quantile].mean() for quantile in quantiles]


def law_tail(law, transform=lambda x: x):
    limits = law.ppf(CHANCES)
    means = [law.expect(transform, ub=limit, conditional=True) for limit in limits]
    return transform(limits), means


@pytest.mark.parametrize("n", [2, 19, 260, 620])
@pytest.mark.parametrize(("rule", "method"), [("unbiased", "weibull"), ("linear", "linear")])
def test_hs_interpolates_as_numpy_does(rule, method, n):
    window = RETURNS[:n][-500:]
    found = run(RETURNS[:n], "hs", levels=(0.02, 0.95, 0.99), quantile=rule, min_history=2)
    assert_tail(found, *sample_tail(window, np.quantile(window, [0.98, 0.05, 0.01], method=method)))


@pytest.mark.parametrize(
    ("n", "level", "worst"),
    [
        (1000, 0.95, 51),
        (250, 0.95, 13),
        (250, 0.975, 7),
        (250, 0.99, 3),
        (500, 0.99, 6),  # in floating point, n a is a little above 5
        (100, 0.9, 11),  # and here a little below 10
    ],
)
def test_the_order_rule_counts_exactly(n, level, worst):
    returns = clustered(n)
    losses = np.sort(-returns)[::-1]
    found = run(returns, "hs", levels=[level], window=n, quantile="order")
    assert found.var[0, 0] == losses[worst - 1]
    assert found.es[0, 0] == pytest.approx(losses[:worst].mean())


def test_es_counts_every_return_that_ties_with_the_quantile():
    returns = [-0.09, -0.01, -0.01, -0.01, *[0.02] * 6]
    found = run(returns, "hs", levels=[0.9], window=10, quantile="order")
    assert_tail(found, [-0.01], [-0.03])


@pytest.mark.parametrize("n", [300, 620])
@pytest.mark.parametrize("settings", [{}, {"decay": 0.995}])
def test_age_hs(settings, n):
    window, d = RETURNS[:n][-500:].round(3), settings.get("decay", 0.98)  # rounding makes ties
    weights = d ** np.arange(len(window))[::-1] * (1 - d) / (1 - d ** len(window))
    quantiles = [min(r for r in window if weights[window <= r].sum() >= a) for a in CHANCES]
    means = [np.average(window[window <= q], weights=weights[window <= q]) for q in quantiles]
    assert_tail(run(RETURNS[:n].round(3), "age_hs", **settings), quantiles, means)


def test_age_hs_stops_where_the_weight_is_reached_exactly():
    # The weights are 0.2 and 0.8, whatever floating point makes of them.
    assert run([-0.02, 0.01], "age_hs", levels=[0.8], window=2, decay=0.25).var[0, 0] == 0.02


def test_normal():
    law = stats.norm(WINDOW.mean(), WINDOW.std(ddof=1))
    assert_tail(run(RETURNS, "normal"), *law_tail(law), rtol=1e-7)


def matched_t(sample):
    kurtosis = stats.kurtosis(sample, fisher=False)
    v = (4 * kurtosis - 6) / (kurtosis - 3)
    return stats.t(v, sample.mean(), sample.std(ddof=1) * np.sqrt((v - 2) / v))


def test_student_t():
    assert_tail(run(RETURNS, "student_t"), *law_tail(matched_t(WINDOW)), rtol=1e-7)


def test_student_t_is_normal_without_excess_kurtosis():
    thin = np.linspace(-0.01, 0.01, 300)
    assert_tail(run(thin, "student_t"), *law_tail(stats.norm(0, thin.std(ddof=1))), rtol=1e-7)


def test_lognormal():
    logs = np.log1p(WINDOW)
    law = stats.norm(logs.mean(), logs.std(ddof=1))
    assert_tail(run(RETURNS, "lognormal"), *law_tail(law, np.expm1), rtol=1e-7)


def ewma_sigmas(errors, decay):
    variances = [np.mean(errors**2)]
    for error in errors:
        variances.append(decay * variances[-1] + (1 - decay) * error**2)
    return np.sqrt(variances)


@pytest.mark.parametrize("settings", [{}, {"decay": 0.995}])
def test_ewma(settings):
    sigma = ewma_sigmas(WINDOW, settings.get("decay", 0.94))[-1]
    assert_tail(run(RETURNS, "ewma", **settings), *law_tail(stats.norm(0, sigma)), rtol=1e-7)


@pytest.mark.parametrize(("rule", "method"), [("unbiased", "weibull"), ("linear", "linear")])
def test_vwhs_ewma(rule, method):
    errors = WINDOW - WINDOW.mean()
    sigmas = ewma_sigmas(errors, 0.97)
    scenarios = WINDOW.mean() + sigmas[-1] * errors / sigmas[:-1]
    expected = sample_tail(scenarios, np.quantile(scenarios, CHANCES, method=method))
    assert_tail(run(RETURNS, "vwhs_ewma", decay=0.97, quantile=rule), *expected)


@pytest.mark.parametrize("innovations", ["normal", "student_t", "bootstrap"])
def test_monte_carlo_equals_a_simulation_of_every_draw(innovations):
    logs = np.log1p(WINDOW)
    uniform = (np.arange(2000) + np.random.default_rng(7).random(2000)) / 2000
    steps = {
        "normal": stats.norm(logs.mean(), logs.std(ddof=1)).ppf(uniform),
        "student_t": matched_t(logs).ppf(uniform),
        "bootstrap": np.quantile(logs, uniform, method="inverted_cdf"),
    }[innovations]
    simulated = np.expm1(steps)
    expected = sample_tail(simulated, np.quantile(simulated, CHANCES, method="weibull"))
    found = run(RETURNS, "monte_carlo", draws=2000, seed=7, innovations=innovations)
    assert_tail(found, *expected)


def test_monte_carlo_is_near_its_closed_form_for_any_seed():
    exact = run(RETURNS, "lognormal")
    simulated = [run(RETURNS, "monte_carlo", seed=seed) for seed in range(5)]
    assert len({found.var[0, 1] for found in simulated}) == 5
    for found in simulated:
        assert_tail(found, -exact.var[0], -exact.es[0], rtol=5e-3)


@pytest.mark.parametrize("rule", ["unbiased", "order", "linear"])
def test_monte_carlo_reaches_both_ends_of_its_draws(rule):
    found = run(RETURNS, "monte_carlo", levels=(0.0001, *LEVELS, 0.9999), draws=100, quantile=rule)
    assert -0.05 < found.var[0, 0] < 0 < found.var[0, 1] < found.var[0, 3] < 0.05
