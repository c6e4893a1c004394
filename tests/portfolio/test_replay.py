from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskmon.errors import UsageError
from riskmon.models.forecast import forecast
from riskmon.models.spec import ModelSpec
from riskmon.portfolio.explain import (
    DEPARTURE_LOOKBACK,
    departures,
    hypothetical_returns,
    split_change,
    what_if,
)
from riskmon.portfolio.holdings import Terms
from riskmon.portfolio.replay import forecast_replays, replay, simulate_replays
from riskmon.portfolio.revalue import RISKS
from tests.portfolio.markets import (
    DATES,
    DAYS,
    KINDS,
    LEVELS,
    fund,
    holdings,
    market_of,
    mixed,
    moves_between,
    put,
    slow_parts,
)

HS = ModelSpec(kind="hs", window=200)
MARKET = market_of()
LAST = len(DAYS) - 1
MOVES = moves_between(LEVELS.shift(), LEVELS)


def today(*portfolios, market=MARKET, spec=HS, **more):
    history = fund(*portfolios, **more)
    return replay(history, market, len(history.dates) - 1, spec)[0]


def var_of(found, spec=HS):
    return forecast_replays({"m": spec}, [0.99], [found])["m"].var[0, 0]


def slow_replay():
    moves = MOVES.iloc[-200:].copy()
    sizes = pd.Series({"A": 0.3, "B": 0.2, "NEW": 0.1, "INDEX": 0.25 + 0.4})
    mean = (moves[sizes.index] * sizes).sum(axis=1) / (moves[sizes.index].notna() * sizes).sum(
        axis=1
    )
    own = moves["NEW"].dropna()
    slope = (own * mean[own.index]).sum() / (mean[own.index] ** 2).sum()
    moves["NEW"] = moves["NEW"].fillna(mean * (len(own) * slope + 20) / (len(own) + 20))
    spans = DATES.to_series().diff().dt.days
    return pd.DataFrame([slow_parts(move, spans[day]) for day, move in moves.iterrows()])


def test_the_replay_of_every_kind_of_holding_equals_a_slow_twin():
    found, parts = today(mixed()), slow_replay()
    total = parts.sum(axis=1)
    assert found.returns == pytest.approx(total.to_numpy(), abs=1e-13)
    assert found.coverage == pytest.approx((1 - 0.1 * 111 / 200 / 2.09, 0.1 * 111 / 200 / 2.09, 0))
    beyond = parts.loc[total.nsmallest(10).index].mean() - parts.mean()
    assert found.by_holding == pytest.approx((beyond / beyond.sum()).to_numpy())
    assert found.by_risk.sum() == pytest.approx(1)
    assert found.by_risk.all()


@pytest.mark.parametrize(("kind", "decay"), [("hs", 1), ("ewma", 0.94)])
def test_contributions_are_covariances_with_days_weighted_as_the_model_does(kind, decay):
    portfolio = holdings(-1, A=0.9, B=-0.3, EUROS=(0.4, Terms("cash", "EUR")))
    found = today(portfolio, spec=ModelSpec(kind=kind, window=200))
    parts = MOVES[["A", "B", "EURUSD"]].iloc[-200:] * portfolio.weights
    covariance = np.cov(parts.T, aweights=decay ** np.arange(199, -1, -1.0))
    shares = covariance.sum(axis=1) / covariance.sum()
    assert found.by_holding == pytest.approx(shares)
    assert dict(zip(RISKS, found.by_risk, strict=True))["currency"] == pytest.approx(shares[2])


def test_any_model_reads_the_replay_as_it_would_a_funds_returns():
    spec, spans = ModelSpec(kind="adaptive", window=200), np.diff(DAYS).astype(float)
    own = forecast({"m": spec}, [0.99], MOVES["A"].to_numpy()[1:], np.array([LAST]), spans=spans)
    found = replay(fund(holdings(-1, A=1.0)), MARKET, LAST - 1, spec)
    made = forecast_replays({"m": spec}, [0.99], found)["m"]
    assert made.made.tolist() == [False, True]
    assert made.var[1] == pytest.approx(own["m"].var[0])
    before, month = simulate_replays(spec, 0.99, 20, found)
    assert np.isnan(before)
    assert 2 < month / made.var[1, 0] < 7


def test_a_day_has_the_same_bits_alone_and_sees_nothing_later():
    levels = LEVELS.copy()
    levels.iloc[[250, 303, 304], 1] = levels.iloc[200:215, 6] = levels.iloc[307, 4] = np.nan
    days = np.delete(DAYS, [240, 300, 301, 310])
    portfolios = [mixed(290), mixed(300), holdings(312, A=0.5, NEW=0.5)]
    whole = fund(*portfolios, days=days)
    together = replay(whole, market_of(levels), 289, HS)
    returns = hypothetical_returns(whole, market_of(levels), 289)
    assert all(own.made for own in together)
    assert sum(own is not None for own in returns) > 20
    for row, (found, hypothetical) in enumerate(zip(together, returns, strict=True), 289):
        known = market_of(levels.loc[days[row - 200] - 14 : days[row]])
        then = fund(*(p for p in portfolios if p.date <= days[row]), days=days[row - 200 : row + 1])
        (alone,) = replay(then, known, 200, HS)
        for name in ("returns", "spans", "weights", "by_holding", "by_risk", "coverage"):
            assert np.array_equal(getattr(alone, name), getattr(found, name))
        (single,) = hypothetical_returns(then, known, 200)
        assert (single and single.parts.tolist()) == (hypothetical and hypothetical.parts.tolist())


def test_weights_drift_as_if_the_units_were_held():
    future = Terms("future", "EUR", "INDEX", exposure=0.5)
    found = today(holdings(300, A=0.6, B=(0.3, Terms(currency="EUR")), F=(0, future), CASH=0.1))
    a, b, euro, index = (LEVELS.iloc[-1] / LEVELS.iloc[300])[["A", "B", "EURUSD", "INDEX"]]
    values = np.array([0.6 * a, 0.3 * b * euro, 0.5 * (index - 1) * euro, 0.1])
    assert found.weights == pytest.approx(values / values.sum())
    assert found.exposures[2] == pytest.approx(0.5 * index * euro / values.sum())


def test_an_option_ages_and_follows_its_underlying_between_portfolios():
    terms = put(305, 1.0)
    drifted = today(holdings(305, PUT=(0.0, terms), CASH=1.0))
    since = moves_between(LEVELS.iloc[305], LEVELS.iloc[-1])
    restated = terms._replace(exposure=drifted.exposures[0], volatility=0.25 + since["VOL"])
    fresh = today(holdings(-1, PUT=(drifted.weights[0], restated), CASH=drifted.weights[1]))
    assert drifted.exposures[0] == pytest.approx((1 + since["INDEX"]) * drifted.weights[1])
    assert drifted.returns == pytest.approx(fresh.returns, rel=0.02, abs=1e-6)  # rates moved


def test_a_move_from_cash_into_shares_shows_at_once_and_a_hedge_removes_it():
    cash, shares = replay(fund(holdings(-2, CASH=1), holdings(-1, INDEX=1)), MARKET, LAST - 1, HS)
    hedged = today(holdings(-1, INDEX=1, F=(0, Terms("future", prices="INDEX", exposure=-1))))
    assert (cash.made, var_of(cash), var_of(hedged)) == (True, 0, 0)
    assert var_of(shares) > 0.02
    assert cash.by_holding.sum() == hedged.by_holding.sum() == 1


@pytest.mark.parametrize(("days", "span"), [(DAYS[-1:], 1), (DAYS[-11::5], 7)])
def test_a_new_fund_has_a_window_in_its_own_rhythm(days, span):
    found = today(holdings(-1, A=1), days=days, spec=ModelSpec(kind="hs", window=50))
    expected = LEVELS["A"].iloc[:: -1 if span == 1 else -5].iloc[50::-1].pct_change().dropna()
    assert found.returns == pytest.approx(expected.to_numpy())


def test_a_day_without_prices_or_across_a_gap_is_left_out():
    market = market_of(LEVELS.drop(DATES[[250, -1]]))
    history = replace(fund(holdings(-1, A=1)), gaps=DAYS[260] == DAYS)
    (found,) = replay(history, market, LAST, HS)
    assert set(DAYS[-200:]) - set(found.ends) == set(DAYS[[250, 260, -1]])
    assert found.notes[0].startswith(f"The window ends on {DAYS[-2]}")


def test_nothing_is_riskless_for_lack_of_prices_and_a_proxy_wins():
    found = today(holdings(-1, A=0.95, UNKNOWN=0.05))
    assert found.returns == pytest.approx(MOVES["A"].to_numpy()[-200:])
    assert found.coverage == pytest.approx((0.95, 0, 0.05))
    proxied = today(holdings(-1, NEW=(1, Terms(proxy="B"))))
    assert proxied.returns == pytest.approx(MOVES["NEW"].fillna(MOVES["B"]).to_numpy()[-200:])
    assert proxied.coverage == pytest.approx((89 / 200, 111 / 200, 0))


BOND = Terms("bond", duration=5.0)
EUROS = Terms("cash", "EUR")


def ended(*names):
    return market_of(LEVELS.assign(**{name: LEVELS[name].iloc[:-7] for name in names}))


@pytest.mark.parametrize(
    ("portfolio", "market", "cause", "words"),
    [
        (holdings(280, A=1), MARKET, "old_holdings", "53 days old"),
        (holdings(-1, A=0.8, X=0.2), MARKET, "unpriced", "X (20.0%) lacks prices"),
        (holdings(-1, CASH=0.95, X=0.05), MARKET, "unpriced", "Nothing but cash"),
        (holdings(-1, A=0.6), MARKET, "unpriced", "add up to 60.0%"),
        (holdings(-1, A=0.5, B=0.5), ended("B"), "old_prices", "B (50.0%) lacks prices of"),
        (holdings(-1, T=(1, BOND)), ended("Y2", "Y10"), "old_factors", "USD yields"),
        (holdings(305, T=(1, BOND)), ended("Y2", "Y10"), "old_factors", "USD yields"),
        (holdings(305, E=(1, EUROS)), ended("EURUSD"), "old_factors", "EURUSD"),
        (holdings(-1, A=(1, Terms(currency="GBP"))), MARKET, "old_factors", "rate for GBP"),
        (holdings(-1, T=(1, Terms("bond"))), MARKET, "terms", "a duration"),
        (holdings(-1, A=1, F=(0, Terms("future"))), MARKET, "terms", "size of F"),
        (holdings(-1, A=0.98, O=(0.02, Terms("option"))), MARKET, "terms", "size of O"),
        (holdings(-1, NEW=1), MARKET, "short_history", "only 89 days"),
        (holdings(-1, NEW=0.5, T=(0.5, BOND)), MARKET, "short_history", "only 89 days"),
    ],
)
def test_there_is_a_named_reason_in_place_of_a_doubtful_figure(portfolio, market, cause, words):
    found = today(portfolio, market=market)
    assert (found.made, found.reason.cause) == (False, cause)
    assert words in found.reason.text


def test_a_fund_without_a_currency_takes_that_of_nearly_all_its_holdings():
    def of(share):
        portfolio = holdings(-1, A=(share, Terms(currency="USD")), E=(1 - share, EUROS))
        return today(portfolio, currency=None), today(portfolio)

    assert np.array_equal(*(found.returns for found in of(0.95)))
    assert of(0.6)[0].reason.cause == "currency"
    # The file may state only what is foreign, but cash says nothing either way.
    half = {"E": (0.5, Terms(prices="B", currency="EUR"))}
    assert today(holdings(-1, **half, A=0.5), currency=None).reason.cause == "currency"
    assert today(holdings(-1, **half, CASH=0.5), currency=None).made


def test_a_holding_that_states_no_currency_takes_that_of_its_index():
    market = market_of(kinds=KINDS | {"INDEX": {"kind": "price", "currency": "EUR"}})
    in_dollars = (LEVELS["INDEX"] * LEVELS["EURUSD"]).pct_change().to_numpy()[-200:]
    assert today(holdings(-1, INDEX=1.0), market=market).returns == pytest.approx(in_dollars)
    hedged = today(holdings(-1, INDEX=(1.0, Terms(currency="USD"))), market=market)
    assert hedged.returns == pytest.approx(MOVES["INDEX"].to_numpy()[-200:])


def test_approximations_are_noted():
    by_delta = Terms("option", prices="A", exposure=0.5, delta=-0.4)
    found = today(holdings(-1, CASH=0.99, O=(0.01, by_delta)))
    assert found.returns == pytest.approx(-0.2 * MOVES["A"].to_numpy()[-200:])
    assert found.notes == ("Taken as linear, by delta alone: O.",)
    rich = holdings(-1, T=(1, BOND._replace(ytm=0.06)))
    assert today(rich).by_risk[RISKS.index("spread")] != 0
    assert "Credit risk is left out" in today(rich, market=ended("CREDIT")).notes[0]


def test_the_hypothetical_return_is_that_of_the_day_befores_portfolio():
    history = fund(mixed(-2), holdings(-1, CASH=1))
    before, found = hypothetical_returns(history, MARKET, LAST - 1)
    parts = slow_parts(MOVES.iloc[-1], days=1, day=-2)
    assert before is None
    assert found.parts == pytest.approx([*parts.values()], abs=1e-14)
    assert (found.total, found.unsure) == pytest.approx((sum(parts.values()), 0))
    assert found.largest(1)[0][0] == min(parts, key=parts.get)
    assert hypothetical_returns(history, market_of(LEVELS.iloc[:-1]), LAST) == [None]
    (guessed,) = hypothetical_returns(fund(holdings(-2, A=0.95, X=0.05)), MARKET, LAST)
    assert (guessed.guessed, guessed.unsure) == (("X",), pytest.approx(0.05))


def test_a_wrong_nav_departs_once_unless_missing_prices_can_explain_it():
    random = np.random.default_rng(1)
    hypothetical, unsure = random.normal(0, 0.01, 300), np.zeros(300)
    actual = hypothetical + random.normal(0, 0.0005, 300)
    actual[[5, 100, 101, 150, 200]] += [-0.02, -0.02, 0.02, -0.01, -0.01]
    unsure[200], hypothetical[120:125] = 0.5, np.nan
    found = departures(actual, hypothetical, unsure).departs
    assert np.flatnonzero(found).tolist() == [100, 150]
    for day in (100, 101, 150, 151):
        own = slice(day - DEPARTURE_LOOKBACK, day + 1)
        assert departures(actual[own], hypothetical[own], unsure[own]).departs[-1] == found[day]


def test_a_change_in_var_is_split_into_the_market_and_trades():
    old, new = holdings(300, A=0.5, CASH=0.5), holdings(-1, A=1.0)
    split = split_change(fund(old, new), MARKET, HS, 0.99, DAYS[300], DAYS[-1])
    assert split.before == var_of(today(old, days=DAYS[:301]))
    assert split.before + split.market == pytest.approx(var_of(today(old)))
    assert split.trades == pytest.approx(var_of(today(new)) - var_of(today(old)))
    assert split_change(fund(old), MARKET, HS, 0.99, DAYS[300], DAYS[-1]).trades == 0
    assert split_change(fund(new), MARKET, HS, 0.99, DAYS[300], DAYS[-1]) is None


def test_a_what_if_equals_the_portfolio_after_the_trades():
    future = Terms("future", prices="INDEX", exposure=-0.2)
    history = fund(holdings(310, A=1.0, F=(0, future)))
    found = what_if(history, MARKET, HS, 0.99, {"A": 0.3, "B": 0.5, "F": -0.1})
    traded = holdings(-1, A=0.3, B=0.5, F=(0, future._replace(exposure=-0.1)), CASH=0.2)
    assert found.var_before == var_of(today(*history.portfolios))
    assert found.var_after == pytest.approx(var_of(today(traded)))
    assert found.after.weights.sum() == pytest.approx(1)
    with pytest.raises(UsageError, match="Did you mean 'NEW'"):
        what_if(history, MARKET, HS, 0.99, {"NEWW": 0.1})


def test_returns_are_the_same_once_the_market_keeps_them_for_all_funds():
    market, names = market_of(), ["NEW", "UNKNOWN", "A"]
    for dates in DAYS[200:], DAYS[::5], DAYS[-2:], DAYS[200:]:
        alone = market_of().returns(names, dates, 7)
        for _ in range(4):
            found = market.returns(names, dates, 7)
            assert all(map(np.array_equal, found, alone))
            found[0][:] = np.nan  # a replay fills its returns in place
