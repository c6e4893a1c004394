"""A small made-up market with one holding of each kind, and a slow, obvious valuation of it."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from riskmon.portfolio.holdings import FundHistory, Holdings, Terms
from riskmon.portfolio.market import Factor, Market, Prices

DATES = pd.bdate_range("2021-01-04", periods=320)
DAYS = DATES.to_numpy().astype("datetime64[D]")


def made_up_levels(seed=0):
    noise = np.random.default_rng(seed).normal(size=(12, len(DATES)))
    index = 0.01 * noise[0]
    returns = {
        "INDEX": index,
        "A": 1.2 * index + 0.005 * noise[1],
        "B": 0.7 * index + 0.005 * noise[2],
        "NEW": 1.8 * index + 0.01 * noise[3],
        "EURUSD": 0.005 * noise[4],
        "EURJPY": 0.006 * noise[5],
    }
    changes = {
        "Y2": 0.0005 * noise[6] + 0.0002 * noise[7],
        "Y10": 0.0005 * noise[6] + 0.0002 * noise[8],
        "CREDIT": -0.01 * index + 0.0001 * noise[9],
        "VOL": -0.4 * index + 0.002 * noise[10],
    }
    levels = 100 * (1 + pd.DataFrame(returns, DATES)).cumprod()
    levels.loc[: DATES[229], "NEW"] = np.nan
    return levels.join(pd.DataFrame(changes, DATES).cumsum().add([0.01, 0.03, 0.015, 0.3]))


LEVELS = made_up_levels()
KINDS = {
    "INDEX": {"kind": "price"},
    "EURUSD": {"kind": "fx", "base": "EUR", "currency": "USD"},
    "EURJPY": {"kind": "fx", "base": "EUR", "currency": "JPY"},
    "Y2": {"kind": "yield", "currency": "USD", "years": 2},
    "Y10": {"kind": "yield", "currency": "USD", "years": 10},
    "CREDIT": {"kind": "spread", "currency": "USD"},
    "VOL": {"kind": "volatility", "underlying": "INDEX"},
}


def market_of(levels=LEVELS, kinds=KINDS):
    prices, factors = {}, {}
    for name in levels:
        own = levels[name].dropna()
        days = own.index.to_numpy().astype("datetime64[D]")
        if name in kinds:
            factors[name] = Factor(dates=days, values=own.to_numpy(), **kinds[name])
        elif name not in KINDS:
            prices[name] = Prices(days, own.pct_change().to_numpy(), own.to_numpy())
    return Market(prices, factors)


def holdings(day, **lines):
    """Each line is a weight, or a weight and its Terms."""
    pairs = [line if isinstance(line, tuple) else (line, Terms()) for line in lines.values()]
    weights, terms = zip(*pairs, strict=True)
    return Holdings(DAYS[day], tuple(lines), np.array(weights, float), terms)


def fund(*portfolios, days=DAYS, currency="USD"):
    return FundHistory(days, portfolios, currency)


def put(day, exposure, strike=0.95):
    known = {"strike": strike * LEVELS["INDEX"].iloc[day], "maturity": DAYS[day] + 73}
    return Terms("option", prices="INDEX", exposure=exposure, call=False, volatility=0.25, **known)


def mixed(day=-1):
    bond = Terms("bond", duration=5.0, convexity=30.0, ytm=0.04, spread="CREDIT", spread_duration=4)
    return holdings(
        day,
        A=0.3,
        B=(0.2, Terms(currency="JPY")),
        NEW=0.1,
        EUROS=(0.1, Terms("cash", "EUR")),
        HEDGE=(0.0, Terms("forward", "JPY", exposure=-0.15, against="EUR")),
        FUTURE=(0.0, Terms("future", "EUR", "INDEX", exposure=-0.25)),
        BOND=(0.24, bond._replace(maturity=DAYS[day] + 2192)),
        NOTE=(0.0, Terms("bond_future", exposure=0.3, duration=12.0, convexity=160.0)),
        PUT=(0.01, put(day, 0.4)),
        CASH=0.05,
    )


def slow_parts(move, days=0.0, day=-1):
    """Each holding's part of the return of `mixed(day)` under one dict of moves."""
    euro, yen = move["EURUSD"], (1 + move["EURUSD"]) / (1 + move["EURJPY"]) - 1
    dy = move["Y2"] + (move["Y10"] - move["Y2"]) * (2192 / 365.25 - 2) / 8
    rate = np.log(1 + LEVELS["Y2"].iloc[day])

    def value(spot, volatility):
        d1 = (np.log(spot / 0.95) + (rate + volatility**2 / 2) * 0.2) / (volatility * 0.2**0.5)
        d2 = d1 - volatility * 0.2**0.5
        return 0.95 * np.exp(-rate * 0.2) * norm.cdf(-d2) - spot * norm.cdf(-d1)

    return {
        "A": 0.3 * move["A"],
        "B": 0.2 * ((1 + move["B"]) * (1 + yen) - 1),
        "NEW": 0.1 * move["NEW"],
        "EUROS": 0.1 * euro,
        "HEDGE": -0.15 * yen + 0.15 * euro,
        "FUTURE": -0.25 * move["INDEX"] * (1 + euro),
        "BOND": 0.24 * (-5 * dy - 4 * move["CREDIT"] + 15 * dy**2 + 0.04 * days / 365),
        "NOTE": 0.3 * (-12 * move["Y10"] + 80 * move["Y10"] ** 2),
        "PUT": 0.4 * (value(1 + move["INDEX"], 0.25 + move["VOL"]) - value(1, 0.25)),
        "CASH": 0.0,
    }


def moves_between(before, after):
    """From levels to levels, as Series or DataFrames."""
    moves = after / before - 1
    for name in ("Y2", "Y10", "CREDIT", "VOL"):
        moves[name] = after[name] - before[name]
    return moves
