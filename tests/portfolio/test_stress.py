import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from riskmon.alerts.kinds.stress import track_limit
from riskmon.alerts.records import Alert
from riskmon.portfolio.factor_history import FactorHistory
from riskmon.portfolio.holdings import RULES, Terms
from riskmon.portfolio.lived import OwnReturns, extremes, lived_through
from riskmon.portfolio.regression import regress
from riskmon.portfolio.scenarios import Scenario, Why
from riskmon.portfolio.stress_test import Subject, stress_tests
from tests.portfolio.markets import (
    DAYS,
    KINDS,
    LEVELS,
    holdings,
    market_of,
    mixed,
    moves_between,
    put,
    slow_parts,
)

EARLY, LATE = (Scenario("e", "e", DAYS[first], DAYS[first + 30]) for first in (150, 260))
LOGS = LEVELS.assign(**{name: np.log(LEVELS[name]) for name in LEVELS.columns[:6]})


def shock(still=False, **sizes):
    return Scenario("s", "s", shocks=tuple(sizes.items()), hold_still=still)


def own_of(navs):
    return OwnReturns(DAYS[: len(navs)], navs.pct_change().to_numpy(), np.zeros(len(navs), bool))


def stressed(scenarios, *portfolios, navs=LEVELS["A"], levels=LEVELS, only=KINDS, **more):
    market = market_of(levels, {name: KINDS[name] for name in only})
    subject = Subject(own_of(navs), portfolios, **{"currency": "USD"} | more)
    history = FactorHistory(market.factors, 7)
    return stress_tests(history, [subject], scenarios, lambda *_: market, RULES)[0]


def five_day_fit(logs, names, last=None):
    moves = LOGS[names].assign(y=logs).iloc[:last].diff(5).dropna()
    return sm.OLS(moves["y"], sm.add_constant(moves[names])).fit()


def test_the_regression_chooses_and_fits_as_a_loop_over_statsmodels_does():
    random = np.random.default_rng(2)
    x = random.normal(size=(200, 6)) + random.normal(size=(200, 1))
    y = x @ (random.normal(size=(6, 5)) * (random.random((6, 5)) < 0.5)) + random.normal(
        size=(200, 5)
    )
    joint = np.cov(x.T, y.T, bias=True)
    fits = regress(joint[:6, :6], joint[6:, :6], joint.diagonal()[6:], 200, np.ones(6, bool))
    for series, slopes, explained in zip(y.T, fits.slopes, fits.explained, strict=True):
        chosen, best = [], sm.OLS(series, np.ones(200)).fit()
        while tries := {
            j: sm.OLS(series, sm.add_constant(x[:, [*chosen, j]])).fit()
            for j in {*range(6)} - {*chosen}
        }:
            if tries[j := min(tries, key=lambda j: tries[j].bic)].bic >= best.bic:
                break
            chosen, best = [*chosen, j], tries[j]
        assert np.flatnonzero(slopes).tolist() == sorted(chosen)
        assert slopes[chosen] == pytest.approx(best.params[1:])
        assert explained == pytest.approx(best.rsquared)


def test_holdings_in_an_episode_equal_a_slow_twin():
    found = stressed([LATE], mixed()).estimates
    parts = slow_parts(moves_between(LEVELS.iloc[260], LEVELS.iloc[290]))
    assert found.parts[:, 0] == pytest.approx([*parts.values()], abs=1e-13)
    assert found.low == found.value == found.high == pytest.approx(sum(parts.values()))


def test_a_security_that_was_not_priced_then_follows_the_factors():
    levels = LEVELS.assign(A=LEVELS["A"].iloc[160:])
    found = stressed([EARLY], holdings(-1, A=1.0), levels=levels, only=["INDEX"]).estimates
    slope = five_day_fit(np.log(levels["A"]), ["INDEX"]).params["INDEX"]
    index = LEVELS["INDEX"].iloc[180] / LEVELS["INDEX"].iloc[150]
    assert found.value == pytest.approx(index**slope - 1)
    assert found.low < LEVELS["A"].iloc[180] / LEVELS["A"].iloc[150] - 1 < found.high
    without = stressed([EARLY], holdings(-1, A=1.0), levels=levels, only=["Y2"]).estimates
    assert (without.why, np.isnan(without.value)) == (Why.POOR_FIT, True)


def test_other_factors_follow_a_shock_by_regression_unless_held_still():
    lines = ("EUROS", "HEDGE", "FUTURE", "BOND", "NOTE", "PUT")
    rows = [mixed().codes.index(code) for code in lines]
    found = stressed([shock(INDEX=-0.2), shock(True, INDEX=-0.2, rates=0.0075)], mixed()).estimates
    following = {n: five_day_fit(LOGS[n], ["INDEX"]).params["INDEX"] * np.log(0.8) for n in KINDS}
    following |= {name: np.expm1(following[name]) for name in ("INDEX", "EURUSD", "EURJPY")}
    still = dict.fromkeys(KINDS, 0.0) | {"INDEX": -0.2, "Y2": 0.0075, "Y10": 0.0075}
    for column, moves in enumerate((following, still)):
        parts = slow_parts(moves | dict.fromkeys(["A", "B", "NEW"], 0.0))
        assert found.parts[rows, column] == pytest.approx([parts[c] for c in lines], abs=5e-5)


def test_a_shock_to_a_kind_leads_the_other_factors_as_their_mean():
    found = stressed([shock(rates=0.0075)], holdings(-1, INDEX=1.0)).estimates
    moves = pd.DataFrame({"x": LOGS[["Y2", "Y10"]].mean(axis=1), "y": LOGS["INDEX"]}).diff(5)
    assert found.value == pytest.approx(
        np.expm1(0.0075 * moves.cov().at["x", "y"] / moves["x"].var())
    )


def test_a_shock_to_currencies_moves_every_other_against_the_funds_own():
    cash = {code: (0.25, Terms("cash", code)) for code in ("EUR", "JPY", "USD")}
    for currency in ("USD", "JPY"):
        portfolio = holdings(-1, **cash, CASH=0.25)
        found = stressed([shock(currencies=-0.2)], portfolio, currency=currency).estimates
        assert found.value == pytest.approx(-0.1)


def test_written_options_lose_nonlinearly_and_on_both_sides():
    puts, calls = put(-1, -2.0, strike=0.9), put(-1, -2.0, strike=1.1)._replace(call=True)
    portfolio = holdings(-1, P=(-0.02, puts), C=(-0.02, calls), CASH=1.04)
    test = stressed([shock(True, INDEX=size) for size in (-0.05, -0.2, 0.2)], portfolio, loss=0.1)
    small, large, up = test.estimates.value
    assert large < 10 * small < 0
    assert up < -0.1
    reverse = test.estimates.reverse
    assert reverse.moves[0][0] == "INDEX"
    assert stressed([shock(INDEX=reverse.moves[0][1])], portfolio).estimates.value == pytest.approx(
        -0.1, abs=0.002
    )


def test_navs_alone_follow_the_factors_and_are_checked_on_the_eve_of_each_episode():
    test = stressed([shock(INDEX=-0.2), LATE], only=["INDEX"])
    stated, episode, *_ = test.lines()
    fit = five_day_fit(LOGS["A"], ["INDEX"])
    centre, margin = fit.params["INDEX"] * np.log(0.8), 4 * fit.resid.std(ddof=0) * 2
    expected = np.expm1([centre, centre - margin, centre + margin])
    assert (stated.estimate, stated.low, stated.high) == pytest.approx(expected, abs=1e-3)
    assert stated.fit == pytest.approx(fit.rsquared)
    assert test.drivers(0) == [("INDEX", pytest.approx(stated.estimate))]
    index, real = (LEVELS.iloc[290] / LEVELS.iloc[260])[["INDEX", "A"]]
    eve = five_day_fit(LOGS["A"], ["INDEX"], last=261).params["INDEX"]
    assert (episode.realized, episode.eve_estimate) == pytest.approx((real - 1, index**eve - 1))


def test_a_test_sees_nothing_after_its_date():
    scenarios, navs = [shock(rates=0.01), EARLY, LATE], LEVELS["A"].iloc[:281]
    for portfolio in ((), (mixed(275), mixed(300))):
        whole, known = (
            stressed(scenarios, *portfolio, navs=navs, levels=levels, loss=0.1)
            for levels in (LEVELS, LEVELS.iloc[:281])
        )
        assert [*whole.lines()] == [*known.lines()]
        assert whole.estimates.reverse == known.estimates.reverse is not None
        assert whole.estimates.why.tolist() == [Why.ESTIMATED, Why.ESTIMATED, Why.NOT_OVER]


BONDS = np.exp(-5 * LEVELS["Y10"] + 0.15 * LOGS["EURJPY"])
RECENT_INDEX = LEVELS.assign(INDEX=LEVELS["INDEX"].iloc[100:])
BEFORE = Scenario("b", "b", DAYS[20], DAYS[50])


@pytest.mark.parametrize(
    ("scenario", "given", "why"),
    [
        (EARLY, {"only": []}, Why.NO_FACTORS),
        (EARLY, {"only": ["Y2", "EURUSD"]}, Why.POOR_FIT),
        (BEFORE, {"only": ["INDEX", "Y2"], "levels": RECENT_INDEX}, Why.NOT_REACHED),
        (shock(commodities=0.1), {}, Why.NO_SUCH_FACTOR),
        (shock(currencies=0.1), {"currency": None}, Why.NO_CURRENCY),
        (shock(INDEX=-0.2), {"navs": LEVELS["A"].iloc[:100]}, Why.SHORT_HISTORY),
        (shock(INDEX=-0.2), {"navs": 0 * LEVELS["A"] + 1}, Why.POOR_FIT),
        (
            shock(rates=0.01),
            {"navs": BONDS * LEVELS["EURUSD"] ** 0.2, "only": ["Y10"]},
            Why.NO_SPREAD,
        ),
    ],
)
def test_a_fund_gets_a_reason_and_never_a_small_number(scenario, given, why):
    line = next(stressed([scenario], **given).lines())
    assert (line.why, line.estimate, line.low) == (why, None, None)
    assert line.reason


def test_an_episode_that_a_bonds_curve_does_not_reach_is_named():
    levels = LEVELS.assign(Y2=LEVELS["Y2"].iloc[100:], Y10=LEVELS["Y10"].iloc[100:])
    portfolio = holdings(-1, A=0.5, T=(0.5, Terms("bond", duration=5.0)))
    assert stressed([BEFORE], portfolio, levels=levels).estimates.why == Why.NOT_REACHED


def test_the_reverse_test_finds_the_likeliest_move_and_counts_its_like():
    navs = LEVELS["INDEX"] ** 0.8 * LEVELS["EURUSD"]
    reverse = stressed([EARLY], navs=navs, only=["INDEX", "EURUSD"], loss=0.04).estimates.reverse
    slopes, covariance = np.array([0.8, 1]), LOGS[["INDEX", "EURUSD"]].diff(5).cov(ddof=0)
    move = np.log(0.96) * (covariance @ slopes) / (slopes @ covariance @ slopes)
    assert dict(reverse.moves) == pytest.approx(dict(np.expm1(move)))
    as_bad = pd.Series(np.flatnonzero(navs.pct_change(20) <= -0.04))
    assert (reverse.times, reverse.last) == (1 + (as_bad.diff() > 20).sum(), DAYS[as_bad.iloc[-1]])


@pytest.mark.parametrize("name", ["A", "B", "EURUSD"])
def test_a_funds_own_worst_equal_those_of_pandas_also_when_carried_forward(name):
    navs, carried = LEVELS[name], None
    for last in range(1, len(navs) + 1, 11):
        recent = OwnReturns(*(column[max(last - 35, 0) : last] for column in own_of(navs)))
        carried = extremes(recent, carried)
    falls = navs / navs.cummax() - 1
    expected = [navs.pct_change(), navs.pct_change(20), falls]
    for found in (extremes(own_of(navs)), carried):
        assert [loss.value for loss in found[:3]] == pytest.approx([own.min() for own in expected])
        assert [loss.end for loss in found[:3]] == [own.idxmin() for own in expected]
        assert found.drawdown.start == navs[: falls.idxmin()].idxmax()


def test_a_suspect_return_is_no_real_loss():
    own = own_of(LEVELS["A"])
    own = own._replace(returns=np.where(DAYS[160] == DAYS, np.nan, own.returns))
    assert np.isnan(lived_through(own, EARLY.start, EARLY.end, 7))
    assert np.isnan(lived_through(own, DAYS[0] - 30, DAYS[20], 7))


def test_an_unknown_stress_loss_clears_no_alert():
    scenarios, today = [shock(INDEX=-0.2)], DAYS[-1].item()
    ((_, opened),) = track_limit(1, [], 0.1, stressed(scenarios), today).added
    stored = [Alert(id=7, fund="A", **vars(opened))]
    for unknown in (
        stressed(scenarios, only=["Y2"]),
        stressed(scenarios, holdings(200, A=1.0), navs=LEVELS["INDEX"] ** 0.3),  # too old
        None,
    ):
        changes = track_limit(1, stored, 0.1, unknown, today)
        assert ([new.rule for _, new in changes.added], changes.restated) == (["unknown"], [])
    ((_, ended),) = track_limit(1, stored, 0.3, stressed(scenarios), today).restated
    assert ended.resolved_on == today
