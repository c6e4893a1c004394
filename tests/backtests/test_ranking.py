import numpy as np
import pytest
from arch.bootstrap import MCS

from riskmon.backtests.confidence_set import model_confidence_set
from riskmon.backtests.ranking import mean_losses, pinball, rank_models

RETURNS = np.random.default_rng(3).normal(0, 0.01, 2000)
TRUE_VAR = np.full(len(RETURNS), 0.01645)


def order(var, failed=()):
    return [(s.model, s.rank) for s in rank_models(RETURNS, var, 0.95, failed)]


def test_losses_worked_by_hand():
    losses = mean_losses(np.array([-0.05, 0.01, -0.02, 0.0]), np.full(4, 0.02), 0.95)
    assert losses.quadratic == pytest.approx(1.0009 / 4)
    assert losses.unexpected == pytest.approx(-0.03 / 4)
    assert losses.pinball == pytest.approx((0.95 * 0.03 + 0.05 * 0.03 + 0.05 * 0.02) / 4)


def test_the_true_quantile_beats_an_enormous_var_unless_it_failed():
    var = {"huge": TRUE_VAR * 10, "small": TRUE_VAR / 2, "true": TRUE_VAR}
    assert order(var) == [("true", 1), ("small", 2), ("huge", 3)]
    assert order(var, {"true", "small"}) == [("huge", 1), ("true", 2), ("small", 3)]


def test_models_are_compared_on_shared_days_only():
    late = np.where(np.arange(len(RETURNS)) < 1500, np.nan, TRUE_VAR)
    var = {"early": TRUE_VAR, "late": late, "never": TRUE_VAR * np.nan}
    assert order(var) == [("early", 1), ("late", 1)]
    assert rank_models(RETURNS, var, 0.95)[0].days == 500
    assert order({"late": late, "retired": late[::-1]}) == []


def test_the_confidence_set_keeps_close_models_and_drops_poor_ones():
    scales = {"poor": 2, "true": 1, "twin": 1, "close": 1.01}
    losses = {name: pinball(RETURNS, TRUE_VAR * scale, 0.95) for name, scale in scales.items()}
    p_values = model_confidence_set(losses)
    assert p_values["poor"] < 0.01
    assert p_values["true"] == p_values["twin"] > 0.1
    assert p_values["close"] > 0.1
    assert model_confidence_set(losses) == p_values


def test_the_confidence_set_of_losses_that_cannot_be_resampled():
    zero = np.zeros(100)
    assert model_confidence_set({}) == {}
    assert model_confidence_set({"a": zero}) == {"a": 1}
    assert model_confidence_set({"a": zero + 1, "b": zero, "c": zero}) == {"a": 0, "b": 1, "c": 1}
    assert model_confidence_set({"a": zero[:5], "b": zero[:5] + 1}) == {"a": 1, "b": 1}


@pytest.mark.parametrize("days", [60, 250])
def test_the_confidence_set_equals_archs(days):
    wobble = np.random.default_rng(0).lognormal(0, [[0.02], [0.1], [0.2], [0.3], [0.5]], (5, days))
    losses = pinball(RETURNS[:days], TRUE_VAR[:days] * wobble, 0.95)
    theirs = MCS(losses.T, 0.1, seed=0)
    theirs.compute()
    expected = theirs.pvalues["Pvalue"].sort_index().tolist()
    assert [*model_confidence_set(dict(enumerate(losses))).values()] == pytest.approx(expected)
    assert len(set(expected)) > 2


def test_fz0_worked_by_hand_and_least_for_the_true_pair():
    returns, var, es = np.array([-0.05, 0.01]), np.full(2, 0.02), np.full(2, 0.04)
    by_hand = 0.03 / (0.05 * 0.04) / 2 + 0.5 + np.log(0.04) - 1
    assert mean_losses(returns, var, 0.95, es).fz0 == pytest.approx(by_hand)
    true_es = np.full(len(RETURNS), 0.02063)
    es = {"true": true_es, "low": 0.85 * true_es, "high": 1.2 * true_es, "gain": -true_es}
    ranked = rank_models(RETURNS, dict.fromkeys([*es, "none"], TRUE_VAR), 0.95, es=es)
    fz0 = {standing.model: standing.losses.fz0 for standing in ranked}
    assert fz0["true"] < min(fz0["low"], fz0["high"])
    assert np.isnan([fz0["gain"], fz0["none"]]).all()
