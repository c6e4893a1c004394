"""What a user would write instead: a loop over `arch` fits and numpy quantiles."""

import time
import warnings
from typing import Any

import numpy as np
import psycopg
from arch import arch_model
from scipy import stats
from scipy.special import xlogy

from riskmon.basics.arrays import Days, Floats

WINDOW = 500
TAILS = np.array([0.05, 0.01])
Z = stats.norm.ppf(TAILS)
NORMAL_ES = -stats.norm.pdf(Z) / TAILS
Risk = tuple[Floats, Floats]  # the quantiles, and the means beyond them


def seconds_a_fund_day(url: str, dates: Days, navs: Floats, days: list[int]) -> float:
    """The mean time to forecast, judge and store every fund as of each of these days."""
    with psycopg.connect(url) as connection, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        connection.execute("""
            DROP TABLE IF EXISTS plain_forecast;
            CREATE TABLE plain_forecast (
                fund int, model text, level float8, as_of date, var float8, es float8,
                p_uc float8, PRIMARY KEY (fund, model, level, as_of))
        """)
        _forecast(np.diff(np.log(navs[:WINDOW, 0])))  # first-call costs are not counted
        began = time.perf_counter()
        for fund in range(navs.shape[1]):
            returns = navs[1:, fund] / navs[:-1, fund] - 1
            rows = []
            for day in days:
                window = returns[max(day - WINDOW, 0) : day]
                for model, (quantile, mean) in _forecast(window).items():
                    figures = zip(
                        1 - TAILS, -quantile, -mean, _kupiec(window, quantile), strict=True
                    )
                    rows += [(fund, model, a, dates[day].item(), *rest) for a, *rest in figures]
            connection.cursor().executemany(
                "INSERT INTO plain_forecast VALUES (%s, %s, %s, %s, %s, %s, %s)", rows
            )
            connection.commit()
        return (time.perf_counter() - began) / (len(navs.T) * len(days))


def _forecast(r: Floats) -> dict[str, Risk]:
    m, s, logs = r.mean(), r.std(ddof=1), np.log1p(r)
    order, weights = np.argsort(r), 0.98 ** np.arange(len(r))[::-1]
    aged = r[order][np.searchsorted(np.cumsum(weights[order]) / weights.sum(), TAILS)]
    kurtosis = max(float(np.mean((r - m) ** 4) / r.var() ** 2), 3.01)
    v = (4 * kurtosis - 6) / (kurtosis - 3)
    t = stats.t.ppf(TAILS, v)
    t_mean, t_scale = -stats.t.pdf(t, v) * (v + t * t) / (v - 1) / TAILS, s * np.sqrt((v - 2) / v)
    sigma = _ewma(r - m)
    found: dict[str, Risk] = {
        "hs": _empirical(r),
        "age_hs": (aged, np.array([np.average(r[r <= q], weights=weights[r <= q]) for q in aged])),
        "normal": (m + s * Z, m + s * NORMAL_ES),
        "student_t": (m + t_scale * t, m + t_scale * t_mean),
        "lognormal": (np.expm1(logs.mean() + logs.std() * Z), np.expm1(logs.std() * NORMAL_ES)),
        "ewma": (sigma[-1] * Z, sigma[-1] * NORMAL_ES),
        "vwhs_ewma": _empirical(m + sigma[-1] * (r - m) / sigma[:-1]),
        "monte_carlo": _empirical(np.expm1(np.random.normal(logs.mean(), logs.std(), 10_000))),
    }
    families: dict[str, dict[str, Any]] = {
        "garch": {},
        "gjr": {"o": 1},
        "egarch": {"vol": "EGARCH", "o": 1},
    }
    for name, options in families.items():
        fit = arch_model(r / s, rescale=False, **options).fit(disp="off", show_warning=False)
        mu, ahead = s * fit.params["mu"], s * np.sqrt(fit.forecast().variance.to_numpy()[-1, 0])
        found[name] = mu + ahead * Z, mu + ahead * NORMAL_ES
        found[f"vwhs_{name}"] = _empirical(mu + ahead * np.asarray(fit.std_resid))
    blend = np.median([found[f"vwhs_{name}"] for name in ("garch", "gjr", "ewma")], axis=0)
    return found | {"blend": (blend[0], blend[1])}


def _empirical(sample: Floats) -> Risk:
    quantiles = np.quantile(sample, TAILS, method="weibull")
    return quantiles, np.array([sample[sample <= q].mean() for q in quantiles])


def _ewma(residuals: Floats) -> Floats:
    variances = [float(np.mean(residuals**2))]
    for residual in residuals.tolist():
        variances.append(0.94 * variances[-1] + 0.06 * residual**2)
    return np.sqrt(variances)


def _kupiec(window: Floats, quantiles: Floats) -> Floats:
    """One test on hits held in memory: less than riskmon does, so the ratio is not flattered."""
    n, x = 250, (window[-250:, None] < quantiles).sum(axis=0)
    ratio = 2 * (xlogy(x, x / (n * TAILS)) + xlogy(n - x, (n - x) / (n - n * TAILS)))
    return np.asarray(stats.chi2.sf(ratio, 1))
