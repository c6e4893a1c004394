"""The tests that are run on demand, for the report and for studies.

At a few exceedances a year their chi-square approximations reject a correct model far too often
or too seldom. So each p-value is exact, or counted among seeded simulations of a correct model.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import chdtrc, ndtr

from riskmon.backtests import durations, shortfall
from riskmon.backtests.conventions import es_remark
from riskmon.backtests.counts import count, exceeded
from riskmon.backtests.coverage import MIN_FORECASTS, coverage, kupiec, tail_probability
from riskmon.backtests.dynamic_quantile import LAGS, HitProducts, dynamic_quantile, hit_products
from riskmon.backtests.exact import exact_p_values
from riskmon.backtests.hit_series import HitSeries, observed, simulated, simulated_p_value
from riskmon.basics.arrays import Bools, Floats

TITLES = {
    "kupiec_exact": "Kupiec, exact",
    "independence_exact": "Christoffersen independence, exact",
    "conditional_exact": "Conditional coverage, exact",
    "tuff": "Time until first failure",
    "haas_independence": "Haas time between failures",
    "haas": "Haas mixed test",
    "duration": "Christoffersen-Pelletier duration",
    "dq": "Engle-Manganelli dynamic quantile",
    "acerbi_szekely": "Acerbi-Szekely expected shortfall",
    "minimally_biased": "Acerbi-Szekely minimally biased",
    "mcneil_frey": "McNeil-Frey exceedance residuals",
}
_OF_ES = ("acerbi_szekely", "minimally_biased", "mcneil_frey")


@dataclass(frozen=True)
class TestResult:
    """One test's result. If it is undefined, the figures are None and `note` says why."""

    __test__ = False  # keeps pytest from collecting it by its name

    name: str
    title: str
    statistic: float | None
    p_value: float | None
    note: str


@dataclass(frozen=True)
class _CorrectModel:
    """Simulated series, and all that can be known about them before the forecasts are seen."""

    samples: HitSeries
    wait_p_values: dict[str, Floats]
    products: HitProducts
    excess: Floats  # one unit exponential for each exceedance


def further_tests(
    returns: Floats, var: Floats, es: Floats | None, level: float
) -> list[TestResult]:
    """One result for each of TITLES, from returns (n,) and the VaR and ES (n,) they judge.

    Days with a NaN return or VaR are left out. The same input always gives the same p-values.
    """
    judged = np.isfinite(returns + var)
    returns, var, es = returns[judged], var[judged], None if es is None else es[judged]
    if len(returns) < MIN_FORECASTS:
        return [_undefined(name, f"Needs {MIN_FORECASTS} judged forecasts.") for name in TITLES]
    hits, tail = exceeded(returns, var), tail_probability(level)
    seen, correct = observed(hits), _correct_model(len(hits), tail)
    return [
        *_exact_tests(hits, level),
        *_wait_tests(seen, correct, tail),
        _dynamic_quantile_test(seen, correct, var, tail),
        *_shortfall_tests(seen, correct, returns, var, es, tail),
    ]


@lru_cache(maxsize=16)
def _correct_model(n: int, tail: float) -> _CorrectModel:
    rng = np.random.default_rng(0)
    samples = simulated(n, tail, rng)
    p_values = {name: p for name, (_, p) in _wait_statistics(samples, tail).items()}
    excess = rng.standard_exponential(len(samples.day))
    return _CorrectModel(samples, p_values, hit_products(samples), excess)


def _exact_tests(hits: Bools, level: float) -> list[TestResult]:
    counts = count(hits)
    c, exact = coverage(counts[None, :], level), exact_p_values(counts, level)
    return [
        _result("kupiec_exact", c.lr_uc[0], exact.p_uc, _textbook(c.p_uc[0])),
        _result("independence_exact", c.lr_ind[0], exact.p_ind, _textbook(c.p_ind[0])),
        _result("conditional_exact", c.lr_cc[0], exact.p_cc, _textbook(c.p_cc[0])),
    ]


def _wait_statistics(samples: HitSeries, tail: float) -> dict[str, tuple[Floats, Floats]]:
    """Each statistic with its chi-square p-value, which puts unequal counts on one scale."""
    x = samples.total()
    between = durations.between_failures(samples, tail)
    mixed = between + kupiec(samples.n, x.astype(np.int64), samples.n * tail)
    one = np.ones(samples.count)
    freedoms = {
        "tuff": (durations.first_failure(samples, tail), one),
        "haas_independence": (between, x),
        "haas": (mixed, x + 1),
        "duration": (durations.weibull(samples)[0], one),
    }
    return {name: (ratio, chdtrc(freedom, ratio)) for name, (ratio, freedom) in freedoms.items()}


def _wait_tests(seen: HitSeries, correct: _CorrectModel, tail: float) -> list[TestResult]:
    results = []
    for name, ((statistic,), (textbook,)) in _wait_statistics(seen, tail).items():
        if np.isnan(statistic):
            needed = "two exceedances" if name == "duration" else "an exceedance"
            results.append(_undefined(name, f"Needs {needed}."))
            continue
        note = _textbook(textbook)
        if name == "tuff":
            note = f"First exceeded on day {seen.day[0] + 1}. {note}"
        elif name == "duration":
            note = f"Weibull shape {durations.weibull(seen)[1][0]:.2f} (clusters: below 1). {note}"
        p_value = simulated_p_value(-textbook, -correct.wait_p_values[name])
        results.append(_result(name, statistic, p_value, note))
    return results


def _dynamic_quantile_test(
    seen: HitSeries, correct: _CorrectModel, var: Floats, tail: float
) -> TestResult:
    if not len(seen.day):
        return _undefined("dq", "Needs an exceedance.")
    (statistic,) = dynamic_quantile(hit_products(seen), var, tail)
    null = dynamic_quantile(correct.products, var, tail)[correct.samples.total() > 0]
    note = _textbook(chdtrc(LAGS + 2, statistic))
    return _result("dq", statistic, simulated_p_value(statistic, null), note)


def _shortfall_tests(
    seen: HitSeries,
    correct: _CorrectModel,
    returns: Floats,
    var: Floats,
    es: Floats | None,
    tail: float,
) -> list[TestResult]:
    """The three tests of ES. They are one-sided: a small p-value says that it is too low.

    Only VaR and ES are known of each day's distribution, so a simulated loss passes the VaR by an
    exponential amount whose mean is ES - VaR.
    """
    if es is None or not np.isfinite(es).all():
        return [_undefined(name, "Needs an ES forecast for every day.") for name in _OF_ES]
    if (es <= 0).any():
        return [_undefined(name, "Needs an ES that is a loss on every day.") for name in _OF_ES]

    def statistics(hits: HitSeries, losses: Floats) -> tuple[Floats, Floats, Floats]:
        return (
            shortfall.unconditional(hits, losses, es, tail),
            shortfall.minimally_biased(hits, losses, var, es, tail),
            shortfall.exceedance_residuals(hits, losses / es[hits.day] - 1),
        )

    day, losses, remark = correct.samples.day, -returns[seen.day], es_remark(var, es)
    (z2,), (ridge,), (t,) = statistics(seen, losses)
    null = statistics(correct.samples, var[day] + (es - var)[day] * correct.excess)
    p_z2, p_ridge = simulated_p_value(-z2, -null[0]), simulated_p_value(-ridge, -null[1])
    often = "Below 0, tail losses were larger or more frequent than forecast."
    results = [
        _result("acerbi_szekely", z2, p_z2, remark or often),
        _result("minimally_biased", ridge, p_ridge, remark or "Below 0, the ES was too low."),
    ]
    if remark or np.isnan(t):
        why = (
            "Needs an ES beyond the VaR." if remark else "Needs two exceedances of different size."
        )
        return [*results, _undefined("mcneil_frey", why)]
    (unscaled,) = shortfall.exceedance_residuals(seen, losses - es[seen.day])
    note = "Above 0, exceedances went beyond the ES."
    if not np.isnan(unscaled):
        note += f" Unscaled, normal p = {ndtr(-unscaled):.4f}."
    return [*results, _result("mcneil_frey", t, simulated_p_value(t, null[2]), note)]


def _textbook(p_value: float) -> str:
    return f"Chi-square p {'< 0.0001' if p_value < 1e-4 else f'= {p_value:.4f}'}."


def _result(name: str, statistic: float, p_value: float, note: str) -> TestResult:
    return TestResult(name, TITLES[name], float(statistic), p_value, note)


def _undefined(name: str, why: str) -> TestResult:
    return TestResult(name, TITLES[name], None, None, why)
