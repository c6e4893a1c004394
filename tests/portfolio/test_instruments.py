"""Bond and option values against QuantLib."""

import numpy as np
import pytest
import QuantLib as ql

from riskmon.portfolio.binding import book_of
from riskmon.portfolio.holdings import Terms
from riskmon.portfolio.instruments import bond_figures, implied_volatility, option_value
from riskmon.portfolio.revalue import Moves, revalue
from tests.portfolio.markets import DAYS, LEVELS, holdings, market_of

pytestmark = pytest.mark.filterwarnings("ignore:builtin type .* has no __module__")
TODAY = ql.Date(str(DAYS[-1]), "%Y-%m-%d")


def quantlib_bond(coupon, days, frequency):
    ql.Settings.instance().evaluationDate = TODAY
    rule = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
    schedule = ql.Schedule(TODAY - 800, TODAY + days, ql.Period(frequency), *rule)
    count = ql.ActualActual(ql.ActualActual.ISMA, schedule)
    return ql.FixedRateBond(0, 100, schedule, [coupon], count), (count, ql.Compounded, frequency)


@pytest.mark.parametrize(
    ("coupon", "days", "frequency", "ytm"),
    [(0.045, 3700, 2, 0.05), (0.0, 1900, 1, -0.004), (0.08, 10900, 2, 0.15), (0.02, 420, 4, 0.0)],
)
def test_a_bond_has_quantlibs_yield_duration_and_convexity(coupon, days, frequency, ytm):
    bond, basis = quantlib_bond(coupon, days, frequency)
    given = (coupon, days / 365.25, frequency, bond.cleanPrice(ytm, *basis), np.nan)
    found = bond_figures(*(np.array([value], float) for value in given))
    rate = ql.InterestRate(ytm, *basis)
    assert found.ytm == pytest.approx(ytm, abs=1e-4)  # QuantLib counts each period's own days
    assert found.duration == pytest.approx(ql.BondFunctions.duration(bond, rate), abs=0.005)
    assert found.convexity == pytest.approx(ql.BondFunctions.convexity(bond, rate), rel=0.01)


@pytest.mark.parametrize(("shift", "within"), [(0.001, 1e-5), (-0.0075, 1e-4), (0.025, 3e-3)])
def test_a_bond_is_revalued_as_quantlib_reprices_it(shift, within):
    bond, basis = quantlib_bond(0.04, 3700, 2)
    terms = Terms("bond", coupon=0.04, maturity=DAYS[-1] + 3700, credit=False)
    portfolio = holdings(-1, T=(1.0, terms._replace(price=bond.cleanPrice(0.035, *basis))))
    moves = Moves(np.empty((0, 1)), dict.fromkeys(["Y2", "Y10"], np.array([shift])), np.zeros(1))
    exact = bond.dirtyPrice(0.035 + shift, *basis) / bond.dirtyPrice(0.035, *basis) - 1
    assert revalue(book_of(portfolio, market_of(), "USD"), moves).total == pytest.approx(
        exact, abs=within
    )


def quantlib_option(sign, spot, strike, days, volatility, rate, dividends):
    ql.Settings.instance().evaluationDate = TODAY
    count = ql.Actual365Fixed()
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, count)) for r in (dividends, rate)
    )
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, count)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)), *curves, ql.BlackVolTermStructureHandle(surface)
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days))
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return option.NPV()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("strike", "days", "rate"), [(100, 30, 0.05), (80, 400, -0.005), (125, 90, 0)]
)
def test_an_option_has_quantlibs_value_and_volatility(sign, strike, days, rate):
    price = quantlib_option(sign, 100, strike, days, 0.3, rate, 0.02)
    terms = [np.array([value], float) for value in (sign, 100, strike, days / 365)]
    assert option_value(*terms, 0.3, rate, 0.02) == pytest.approx(price, abs=1e-10)
    assert implied_volatility(*terms, np.array([price]), rate, 0.02) == pytest.approx(0.3, abs=1e-8)


def test_a_written_option_is_sized_by_its_weight_and_revalued_at_its_implied_volatility():
    spot, rate = LEVELS["INDEX"].iloc[-1], np.log1p(LEVELS["Y2"].iloc[-1])
    price = quantlib_option(-1, spot, 0.9 * spot, 60, 0.35, rate, 0)
    after = quantlib_option(-1, 0.8 * spot, 0.9 * spot, 60, 0.5, rate, 0)
    terms = Terms("option", prices="INDEX", call=False, strike=0.9 * spot, maturity=DAYS[-1] + 60)
    portfolio = holdings(-1, PUT=(-0.01, terms._replace(price=price)), CASH=1.01)
    moves = Moves(np.array([[-0.2]]), {"VOL": np.array([0.15])}, np.zeros(1))
    total = revalue(book_of(portfolio, market_of(), "USD"), moves).total
    assert total == pytest.approx(-0.01 * (after / price - 1), abs=1e-9)
