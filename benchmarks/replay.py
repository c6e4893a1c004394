"""The replay of holdings against a plain pandas loop, and its cost at ten times the holdings."""

import time
import tracemalloc
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.measures import Bench, Line, at_least, at_most
from riskmon.basics.arrays import Floats
from riskmon.models.spec import ModelSpec
from riskmon.portfolio.holdings import FundHistory, Holdings
from riskmon.portfolio.market import Market, Prices
from riskmon.portfolio.replay import forecast_replays, replay

WINDOW, DAYS, HOLDINGS = 500, 250, 500
SPEC = ModelSpec(kind="hs", quantile="linear")


def made_up(count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Daily returns and weights. A fifth of the securities are new within the first window."""
    random, dates = np.random.default_rng(0), pd.bdate_range("2020-01-01", periods=WINDOW + DAYS)
    market = random.normal(0, 0.01, (len(dates), 1)) * random.uniform(0.5, 1.5, count)
    returns = market + random.normal(0, 0.015, market.shape)
    first = np.where(np.arange(count) % 5, 0, random.integers(DAYS, WINDOW, count))
    returns[np.arange(len(dates))[:, None] <= first] = np.nan
    codes = [f"S{number:05}" for number in range(count)]
    weights = pd.DataFrame(random.dirichlet(np.ones(count), DAYS), dates[WINDOW:], codes)
    return pd.DataFrame(returns, dates, codes), weights


def by_riskmon(returns: pd.DataFrame, weights: pd.DataFrame) -> tuple[Floats, Floats]:
    """Each day's VaR, and the last day's contributions."""
    days, codes = returns.index.to_numpy().astype("datetime64[D]"), tuple(weights.columns)
    market = Market(
        {c: Prices(days, own) for c, own in zip(codes, returns.to_numpy().T, strict=True)}
    )
    portfolios = [
        Holdings(d, codes, own) for d, own in zip(days[WINDOW:], weights.to_numpy(), strict=True)
    ]
    replays = replay(FundHistory(days, portfolios), market, WINDOW, SPEC)
    var = forecast_replays({"hs": SPEC}, [0.99], replays)["hs"].var[:, 0]
    return var, var[-1] * replays[-1].by_holding


def by_plain_loop(returns: pd.DataFrame, weights: pd.DataFrame) -> tuple[Floats, Floats]:
    """The same figures as the method states them: a day, and then a security, at a time."""
    figures = []
    for day in weights.index:
        own = weights.loc[day]
        window = returns.loc[:day, own.index].tail(WINDOW).copy()
        mean = window.mul(own).sum(axis=1) / window.notna().mul(own).sum(axis=1)
        for code in window.columns[window.isna().any()]:
            known = window[code].dropna()
            slope = (known * mean[known.index]).sum() / (mean[known.index] ** 2).sum()
            window[code] = window[code].fillna(mean * (len(known) * slope + 20) / (len(known) + 20))
        total = window.mul(own).sum(axis=1)
        figures.append(-total.quantile(0.01))
        contributions = figures[-1] * own * window.apply(total.cov) / total.var()
    return np.array(figures), contributions.to_numpy()


def by_pandas(returns: pd.DataFrame, weights: pd.DataFrame) -> tuple[Floats, Floats]:
    """The same figures, a day at a time and with no loop over the securities."""
    figures = []
    for day in weights.index:
        own = weights.loc[day]
        window = returns.loc[:day, own.index].tail(WINDOW)
        known = window.notna()
        mean = window.mul(own).sum(axis=1) / known.mul(own).sum(axis=1)
        slopes = window.mul(mean, axis=0).sum() / known.mul(mean**2, axis=0).sum()
        slopes = (known.sum() * slopes + 20) / (known.sum() + 20)
        parts = window.fillna(pd.DataFrame(np.outer(mean, slopes), window.index, own.index)).mul(
            own
        )
        total = parts.sum(axis=1)
        figures.append(-total.quantile(0.01))
        shares = parts.mul(total - total.mean(), axis=0).sum()
        contributions = figures[-1] * shares / shares.sum()
    return np.array(figures), contributions.to_numpy()


def replays(bench: Bench) -> Iterator[Line]:
    returns, weights = made_up(HOLDINGS)
    by_riskmon(returns, weights)  # loading the kernels is no part of a backfill
    large, seconds, figures = made_up(10 * HOLDINGS), [], []
    for work, given in (
        (by_riskmon, (returns, weights)),
        (by_plain_loop, (returns, weights.tail(DAYS // 25))),
        (by_pandas, (returns, weights.tail(DAYS // 5))),
        (by_riskmon, large),
    ):
        times = []
        for _ in range(3):
            began = time.process_time()
            var, contributions = work(*given)
            times.append((time.process_time() - began) * DAYS / len(given[1]))
        seconds.append(min(times))
        figures.append(np.append(var[-10:], contributions))
    assert np.allclose(figures[0], figures[1:3], rtol=1e-8, atol=0)
    ours, plain, tuned, tenfold = seconds
    yield at_least(f"Replay of {HOLDINGS} holdings on {DAYS} days", plain, ours, 20)
    yield Line("That against pandas on whole tables", "", f"{tuned / ours:.1f}x", met=True)
    yield at_most("That with 10x the holdings", tenfold, ours, 12)
    tracemalloc.start()
    by_riskmon(*large)
    peak = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    yield Line("Memory that it then takes", "1.5 GB or less", f"{peak:.2f} GB", peak <= 1.5)
