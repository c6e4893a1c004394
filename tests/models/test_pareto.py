import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from riskmon.models.kinds.pareto import fit_pareto, pareto_tail
from riskmon.models.spec import ModelSpec, default_models
from riskmon.models.tails import chances_of
from riskmon.models.volatility import Filtered
from riskmon.models.windows import Samples
from tests.models.series import awkward_returns, forecast
from tests.models.test_forecast import RETURNS, assert_alone_as_in_batch

GPD = ModelSpec(kind="gpd")


@pytest.mark.parametrize("shape", [-0.2, 0.0, 0.2, 0.5])
def test_the_fit_equals_scipys(shape):
    samples = stats.genpareto(shape, scale=0.7).rvs((5, 80), random_state=2)
    found = np.hstack(fit_pareto(np.pad(samples, ((0, 0), (0, 9))), np.full(5, 80)))
    expected = np.array([stats.genpareto.fit(row, floc=0)[::2] for row in samples])
    inside = expected[:, 0] > -0.5
    assert found[inside] == pytest.approx(expected[inside], abs=5e-4)
    for row, fit in zip(samples[~inside], found[~inside], strict=True):
        assert fit == pytest.approx(stats.genpareto.fit(row, fc=-0.5, floc=0)[::2], abs=5e-4)


def test_var_and_es_equal_scipys_beyond_the_threshold_and_the_samples_own_within_it():
    u = np.random.default_rng(0).standard_t(4, 500)
    filtered = Filtered(None, None, Samples(u[None], np.array([500])), None, None)
    tail = pareto_tail(filtered, GPD, chances_of((0.999, 0.99, 0.8)))
    losses = np.sort(-u)[::-1]
    shape, _, scale = stats.genpareto.fit(losses[:50] - losses[50], floc=0)
    law = stats.genpareto(shape, losses[50], scale)
    var = law.isf([0.01, 0.1])
    assert -tail.quantile[0, :2] == pytest.approx(var, rel=1e-3)
    es = [law.expect(lb=each, conditional=True) for each in var]
    assert -tail.mean[0, :2] == pytest.approx(es, rel=1e-3)
    assert tail.quantile[0, 2] == pytest.approx(np.quantile(u, 0.2, method="weibull"))


def test_a_row_has_the_same_bits_alone_as_in_a_batch():
    assert "gpd" not in default_models()
    specs = {"gpd": GPD, "young": ModelSpec(kind="gpd", min_history=20)}
    assert_alone_as_in_batch(specs, RETURNS, [20, 99, 100, 250, 333, 900], range(0, 900, 7))


@given(awkward_returns())
def test_awkward_returns_give_finite_figures_in_order(returns):
    spec = ModelSpec(kind="gpd", min_history=2)
    made = forecast({"": spec}, (0.9, 0.99, 0.999), returns, np.array([len(returns)]))[""]
    assert np.isfinite([made.var, made.es]).all() and (np.diff(made.var) >= -1e-15).all()
