"""The formulas for fixed-coupon bonds and European options, on arrays."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from riskmon.basics.arrays import Floats

_LONGEST_LIFE = 100.0  # years; a perpetual bond is cut off here
_VOLATILITIES = (1e-4, 10.0)


class BondFigures(NamedTuple):
    ytm: Floats
    duration: Floats  # modified, in years
    convexity: Floats


def bond_figures(
    coupon: Floats, years: Floats, frequency: Floats, price: Floats, ytm: Floats
) -> BondFigures:
    """Yield, duration and convexity of n bonds with `years` to run and `frequency` coupons a year.

    Where `ytm` is NaN it is solved from the clean `price` per 100. Rates are fractions, compounded
    as often as coupons are paid.
    """
    periods = np.clip(years, 1 / 365, _LONGEST_LIFE) * frequency
    count = np.ceil(periods - 1e-9)
    back = np.arange(count.max())
    times = np.maximum(periods[:, None] - back, 0.0)
    flows = np.where(back < count[:, None], (coupon / frequency)[:, None], 0.0)
    flows[:, 0] += 1
    dirty = price / 100 + coupon / frequency * (count - periods)
    unknown = np.isnan(ytm)
    rate = np.log1p(np.where(unknown, coupon, ytm) / frequency)
    # The log of the price is convex and nearly straight in this rate, so Newton's method is quick.
    for _ in range(7 if unknown.any() else 0):
        values = flows * np.exp(-rate[:, None] * times)
        worth = values.sum(axis=1)
        step = np.log(worth / dirty) * worth / (values * times).sum(axis=1)
        rate = np.where(unknown, np.clip(rate + step, -0.5, 2.0), rate)
    values = flows * np.exp(-rate[:, None] * times)
    values /= values.sum(axis=1)[:, None]
    scale = np.exp(rate) * frequency
    return BondFigures(
        np.expm1(rate) * frequency,
        (values * times).sum(axis=1) / scale,
        (values * times * (times + 1)).sum(axis=1) / scale**2,
    )


def option_value(
    sign: Floats,
    spot: Floats,
    strike: Floats,
    years: Floats,
    volatility: Floats,
    rate: Floats,
    dividend_yield: Floats,
) -> Floats:
    """The Black-Scholes-Merton value of calls (`sign` 1) and puts (-1). Arguments broadcast.

    Rates are compounded continuously. An expired option is worth what exercise would pay.
    """
    years = np.maximum(years, 0.0)
    asset = np.maximum(spot, 1e-100) * np.exp(-dividend_yield * years)
    cost = strike * np.exp(-rate * years)
    deviation = np.maximum(np.maximum(volatility, _VOLATILITIES[0]) * np.sqrt(years), 1e-12)
    upper = np.log(asset / cost) / deviation + deviation / 2
    value: Floats = sign * (asset * ndtr(sign * upper) - cost * ndtr(sign * (upper - deviation)))
    return value


def implied_volatility(
    sign: Floats,
    spot: Floats,
    strike: Floats,
    years: Floats,
    price: Floats,
    rate: Floats,
    dividend_yield: Floats,
) -> Floats:
    """The volatility at which `option_value` is `price`.

    A price below every value gives the least volatility, since deep options are quoted so. One
    above every value, or NaN, gives NaN.
    """

    def too_low(volatility: Floats) -> Floats:
        return price - option_value(sign, spot, strike, years, volatility, rate, dividend_yield)

    low, high = (np.full(len(price), bound) for bound in _VOLATILITIES)
    possible = too_low(high) <= 0
    for _ in range(50):
        middle = (low + high) / 2
        rises = too_low(middle) > 0
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    return np.where(possible, (low + high) / 2, np.nan)
