import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from riskmon.models.spec import ModelSpec
from riskmon.models.varcov import Portfolio, SecurityReturns, varcov

LEVELS = (0.95, 0.99)
SPEC = ModelSpec(kind="varcov", window=60, min_history=40)
DAYS = np.busday_offset("2021-01-04", np.arange(400))


def prices():
    rng = np.random.default_rng(1)
    returns = rng.normal(0, 0.01, (len(DAYS), 1)) + rng.normal(0, 0.008, (len(DAYS), 3))
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), DAYS, columns=list("ABC"))


def as_returns(table):
    series = {name: column.dropna() for name, column in table.items()}
    return {
        name: SecurityReturns(s.index.to_numpy("datetime64[D]"), s.pct_change().to_numpy(copy=True))
        for name, s in series.items()
    }


def holding(day=0, **weights):
    return Portfolio(DAYS[day], tuple(weights), np.array(list(weights.values()), dtype=float))


def last_day(portfolio, securities, dates=DAYS):
    return varcov(SPEC, LEVELS, dates, len(dates) - 1, [portfolio], securities)


@pytest.mark.parametrize("step", [1, 5], ids=["daily", "weekly"])
def test_equals_the_textbook_matrix_formula(step):
    table, dates = prices(), DAYS[::step]
    table.iloc[-20:-17, 1] = np.nan  # a holiday on B's exchange
    portfolio = holding(A=0.7, B=0.6, C=-0.3)
    result = last_day(portfolio, as_returns(table), dates)

    covariance = table.ffill().iloc[::step].pct_change().tail(60).cov().to_numpy()
    w, z = portfolio.weights, norm.ppf(LEVELS)
    sigma = np.sqrt(w @ covariance @ w)
    tail_means = [norm.expect(lb=q, conditional=True) for q in z]
    (parts,) = result.contributions
    np.testing.assert_allclose(result.forecasts.var[0], z * sigma)
    np.testing.assert_allclose(result.forecasts.es[0], np.multiply(tail_means, sigma))
    np.testing.assert_allclose(parts.component, np.outer(w * (covariance @ w) / sigma, z))
    np.testing.assert_allclose(parts.standalone, np.outer(abs(w) * np.diag(covariance) ** 0.5, z))
    np.testing.assert_allclose(parts.component.sum(axis=0), result.forecasts.var[0])


def test_a_row_has_the_same_bits_from_only_what_was_known_on_its_day():
    table = prices()
    table.iloc[100:130, 2] = np.nan  # suspended for six weeks
    portfolios = [holding(A=0.5, B=0.45, C=0.05), holding(200, A=0.1, C=0.9)]
    batch = varcov(SPEC, LEVELS, DAYS, 0, portfolios, as_returns(table))
    assert batch.forecasts.made[40:].all()
    for day in range(0, len(DAYS), 3):
        dates = DAYS[max(day - 61, 0) : day + 1]
        known = as_returns(table.loc[dates[0] - np.timedelta64(31, "D") : dates[-1]])
        held = [p for p in portfolios if p.date <= dates[-1]]
        alone = varcov(SPEC, LEVELS, dates, len(dates) - 1, held, known)
        assert alone.forecasts.var[0].tolist() == batch.forecasts.var[day].tolist()
        assert alone.coverage[0] == batch.coverage[day]


def test_nothing_is_forecast_or_complained_of_before_holdings_and_history():
    for held_from, first_made in [(0, 40), (100, 100)]:
        result = varcov(SPEC, LEVELS, DAYS, 0, [holding(held_from, A=1)], as_returns(prices()))
        assert result.forecasts.made.argmax() == first_made
        assert not any(result.reasons)
    assert not varcov(SPEC, LEVELS, DAYS, 0, [], {}).forecasts.made.any()


def test_a_small_unpriced_share_is_left_out():
    securities = as_returns(prices())
    result = last_day(holding(A=0.6, B=0.3, X=0.1), securities)
    with_cash = last_day(holding(A=0.6, B=0.3, Cash=0.1), securities)
    assert (result.coverage[0], with_cash.coverage[0]) == (0.9, 1.0)
    assert result.contributions[0].securities == ("A", "B")
    np.testing.assert_allclose(result.forecasts.var, with_cash.forecasts.var)


@pytest.mark.parametrize("missing", [slice(None), slice(-12, None), slice(None, -30)])
def test_no_prices_stale_prices_or_too_few_stop_the_forecast(missing):
    table = prices()
    table.iloc[missing, 1] = np.nan
    result = last_day(holding(A=0.75, X=0.05, B=-0.2), as_returns(table))
    assert not result.forecasts.made[0]
    assert result.contributions == [None]
    assert "Only 75% of the fund is priced" in result.reasons[0]
    assert "B (-20.0%), X (5.0%)" in result.reasons[0]


def test_a_partial_list_of_holdings_does_not_count_as_the_whole_fund():
    assert "add up to 40.0% of NAV" in last_day(holding(A=0.4), as_returns(prices())).reasons[0]
    assert "add up to 0.0% of NAV" in last_day(holding(), {}).reasons[0]


def test_a_held_jump_is_left_out_without_diluting_the_variance():
    securities = as_returns(prices())
    securities["A"].returns[-10] = np.nan
    expected = np.nanstd(securities["A"].returns[-60:], ddof=1) * norm.ppf(LEVELS)
    np.testing.assert_allclose(last_day(holding(A=1), securities).forecasts.var[0], expected)


def test_a_gap_in_the_funds_navs_is_left_out():
    table, kept = prices(), np.r_[:200, 380:400]
    returns = table["A"].iloc[kept].pct_change().drop(DAYS[380]).tail(59)
    result = last_day(holding(A=1), as_returns(table), DAYS[kept])
    np.testing.assert_allclose(result.forecasts.var[0], returns.std() * norm.ppf(LEVELS))


def test_the_caller_can_say_which_intervals_are_gaps():
    table, gaps = prices(), DAYS[390] == DAYS
    returns = table["A"].pct_change().drop(DAYS[390]).tail(59)
    result = varcov(SPEC, LEVELS, DAYS, 399, [holding(A=1)], as_returns(table), gaps)
    np.testing.assert_allclose(result.forecasts.var[0], returns.std() * norm.ppf(LEVELS))


def test_a_perfect_hedge_has_no_risk():
    table = prices().assign(B=lambda t: t["A"])
    result = last_day(holding(A=1, B=-1), as_returns(table))
    assert result.forecasts.made[0]
    assert not result.forecasts.var.any()
    assert not result.contributions[0].component.any()
