from dataclasses import astuple

import numpy as np
import pytest
from arch import arch_model
from arch.data import sp500
from arch.unitroot import ADF
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tsa.stattools import adfuller

from riskmon.models.diagnostics import describe, fit_diagnostics
from riskmon.models.series_tests import dickey_fuller, engle_arch_lm, ljung_box
from riskmon.models.spec import ModelSpec

AWKWARD = {
    "empty": np.zeros(0),
    "one": np.array([0.01]),
    "short": np.linspace(-0.01, 0.02, 12),
    "flat": np.zeros(300),
    "steady": np.full(300, 1e-4),
    "one jump": np.r_[np.zeros(150), -0.2, np.zeros(149)],
    "last day": np.r_[np.zeros(299), -0.2],
    "seesaw": np.tile([0.01, -0.01], 150),
    "tiny": np.random.default_rng(0).normal(1e-4, 1e-10, 300),
}


@pytest.fixture(scope="module")
def returns():
    return sp500.load()["Adj Close"].pct_change()["2005":"2009"].to_numpy()


def test_the_description_equals_scipy_and_arch(returns):
    found, expected = describe(np.r_[np.nan, returns]), stats.describe(returns)
    assert (found.n, found.minimum, found.maximum) == (expected.nobs, *expected.minmax)
    assert found.median == np.sort(returns)[len(returns) // 2]
    assert (found.mean, found.deviation**2, found.skewness, found.kurtosis - 3) == pytest.approx(
        (expected.mean, expected.variance, expected.skewness, expected.kurtosis)
    )
    for sample in (returns, returns[:200]):
        assert astuple(describe(sample).jarque_bera) == pytest.approx(stats.jarque_bera(sample))
    assert found.adf.statistic == pytest.approx(ADF(returns).stat)
    assert found.adf.p_value < 0.01 < describe(returns.cumsum()).adf.p_value


@pytest.mark.parametrize(
    ("settings", "reference"),
    [
        ({"kind": "garch"}, {}),
        ({"kind": "garch", "mean": "zero"}, {"mean": "Zero"}),
        ({"kind": "garch", "distribution": "skew_t"}, {"dist": "skewt"}),
        ({"kind": "vwhs_egarch"}, {"vol": "EGARCH", "o": 1}),
        (
            {"kind": "garch", "mean": "ar1", "distribution": "student_t"},
            {"mean": "AR", "lags": 1, "dist": "t"},
        ),
    ],
)
def test_parameters_and_errors_equal_archs_fit_in_the_same_unit(returns, settings, reference):
    percent = 100 * returns
    (found,) = fit_diagnostics(ModelSpec(window=1000, **settings), percent)
    fit = arch_model(percent[-1000:], **reference).fit(disp="off")
    assert [p.value for p in found.parameters] == pytest.approx(list(fit.params), rel=0.02)
    errors = [p.standard_error for p in found.parameters]
    assert errors == pytest.approx(list(fit.std_err), rel=0.03)

    u = fit.std_resid[np.isfinite(fit.std_resid)]
    for check, series in ((found.ljung_box, u), (found.ljung_box_squared, u**2)):
        e, n = series - series.mean(), len(u)
        q = n * (n + 2) * sum((e[k:] @ e[:-k] / (e @ e)) ** 2 / (n - k) for k in range(1, 11))
        assert check.statistic == pytest.approx(q, rel=0.02)
    lm = fit.arch_lm_test(5, standardized=True)
    assert found.arch_lm.statistic == pytest.approx(lm.stat, rel=0.02)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("memory", [0, 0.9, 0.98, 1, 1.02])
@pytest.mark.parametrize("n", [30, 500])
def test_the_series_tests_equal_statsmodels(returns, memory, n):
    x = np.convolve(returns[:n], float(memory) ** np.arange(n))[:n]
    assert dickey_fuller(x) == pytest.approx(adfuller(x, autolag="AIC")[:2], rel=1e-5, abs=1e-12)
    assert ljung_box(x, 10) == pytest.approx(tuple(acorr_ljungbox(x, [10]).iloc[0]))
    assert engle_arch_lm(x, 5) == pytest.approx(het_arch(x, nlags=5)[:2])


def test_only_mu_and_omega_depend_on_the_unit(returns):
    spec = ModelSpec(kind="gjr")
    (fractions,), (percent,) = fit_diagnostics(spec, returns), fit_diagnostics(spec, 100 * returns)
    assert [p.name for p in percent.parameters] == ["mu", "omega", "alpha", "gamma", "beta"]
    scaled = np.multiply([p.value for p in fractions.parameters], [100, 1e4, 1, 1, 1])
    assert scaled == pytest.approx([p.value for p in percent.parameters], abs=1e-6)


def test_each_kind_reports_the_families_it_fits():
    def families(kind):
        return [entry.family for entry in fit_diagnostics(ModelSpec(kind=kind), [])]

    assert families("blend") == ["garch", "gjr"]
    assert families("vwhs_gjr") == ["gjr"]
    assert families("vwhs_ewma") == families("hs") == []


def numbers_in(value):
    if isinstance(value, tuple):
        return [number for item in value for number in numbers_in(item)]
    return [value] if isinstance(value, float) else []


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_series_give_finite_numbers_or_a_note(name):
    series = AWKWARD[name]
    assert np.isfinite(numbers_in(astuple(describe(series)))).all()
    for kind in ("blend", "egarch"):
        for entry in fit_diagnostics(ModelSpec(kind=kind), series):
            assert entry.parameters or entry.note
            assert np.isfinite(numbers_in(astuple(entry))).all()
