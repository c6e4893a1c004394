"""Holdings and stress tests through the Python API, on made-up and on real portfolios."""

import numpy as np
import pandas as pd
import pytest

import riskmon
from tests.portfolio.markets import DATES, KINDS, LEVELS
from tests.real_data import real_file

PRICES = LEVELS[["A", "B", "NEW"]]
FACTORS = LEVELS[[*KINDS]].assign(**{n: 100 * LEVELS[n] for n in ("Y2", "Y10", "CREDIT", "VOL")})
HS = "hs:window=200,quantile=linear"


def test_a_table_of_holdings_gives_the_var_of_a_plain_sum():
    table = pd.DataFrame(
        [
            {"security": "A", "weight": 0.6, "currency": "eur"},
            {"security": "T", "weight": 0.4, "duration": 10, "convexity": 0, "ytm": 0},
            {
                "security": "F",
                "weight": 0,
                "kind": "future",
                "underlying": "INDEX",
                "exposure": -0.2,
            },
        ]
    )
    portfolio = riskmon.Portfolio(table, PRICES, FACTORS, KINDS, currency="USD")
    abroad, index = (LEVELS["A"] * LEVELS["EURUSD"]).pct_change(), LEVELS["INDEX"].pct_change()
    returns = (0.6 * abroad - 4 * LEVELS["Y10"].diff() - 0.2 * index).tail(200)
    found = portfolio.var(HS)
    assert found.var == pytest.approx(-returns.quantile(0.01))
    assert (found.contributions["var"].sum(), found.by_risk.sum()) == pytest.approx([found.var] * 2)
    unhedged = (returns + 0.2 * index).dropna()
    assert portfolio.what_if({"F": 0}, HS).var == pytest.approx(-unhedged.quantile(0.01))
    stress = portfolio.stress({"up": {"shocks": {"rates": "+100bp"}, "others": "still"}})
    assert stress.parts.at["T", "up"] == pytest.approx(-0.04)
    assert stress.table.at["up", "estimated_return"] == pytest.approx(-0.04)


def test_a_history_of_holdings_is_judged_and_explained():
    table = pd.DataFrame({"date": DATES[[280, 300]], "security": ["A", "B"], "weight": 1.0})
    switched = PRICES["A"].where(
        DATES[300] >= DATES, PRICES["B"] * (PRICES["A"] / PRICES["B"]).iloc[300]
    )
    navs = switched * np.where(DATES[310] <= DATES, 0.97, 1)  # a payout that nobody recorded
    portfolio = riskmon.Portfolio(table, PRICES, navs=navs)
    days = portfolio.hypothetical_returns()
    assert days["hypothetical_return"].iloc[1:].tolist() == pytest.approx(
        switched.pct_change()[281:].tolist()
    )
    assert days.index[days["departs"]].tolist() == [DATES[310]]
    forecasts, change = portfolio.forecast_var(HS), portfolio.var_change(DATES[299], HS)
    assert forecasts["var"][[DATES[299], DATES[-1]]].tolist() == [change["before"], change["after"]]
    assert forecasts["realized_return"].iloc[0] == pytest.approx(navs.pct_change().iloc[281])
    assert change["trades"] < -0.005
    assert portfolio.hypothetical_returns(by_holding=True).count().tolist() == [20, 19]


@pytest.mark.parametrize(
    ("holdings", "more", "words"),
    [
        (pd.Series({"A": 60, "B": 40}), {}, "give fractions"),
        (pd.Series({"A": 0.6, "B": None}), {}, "needs a security, a weight"),
        (pd.Series({"A": "much"}), {}, "give numbers"),
        (pd.Series([0.5, 0.5], ["A", "A"]), {}, "held twice"),
        (pd.Series({"A": 0.5, "X": 0.5}), {}, r"X \(50.0%\) lacks prices"),
        (pd.DataFrame({"security": ["T"], "weight": 1, "coupon": 4.5}), {}, "coupon of T"),
        (
            pd.DataFrame({"security": ["A"], "weight": 1, "date": "2030-01-01"}),
            {},
            "reach that day",
        ),
        (pd.Series({"A": 1}), {"factors": FACTORS}, "Say what the factor 'INDEX' is"),
        (pd.Series({"A": 1}), {"navs": PRICES["A"].reset_index(drop=True)}, "by date"),
    ],
)
def test_input_that_cannot_be_used_names_its_remedy(holdings, more, words):
    with pytest.raises(riskmon.RiskmonError, match=words):
        riskmon.Portfolio(holdings, PRICES, **more).var(HS)


def real(name, **options):
    return pd.read_csv(real_file(f"data/{name}.csv.gz"), parse_dates=["date"], **options)


def test_a_real_fund_of_young_shares_follows_its_holdings():
    table = real("portfolios/ark-holdings").query("fund == 'ARKK' and date >= '2023-06-01'")
    table = table.rename(columns={"ticker": "security"}).replace({"security": {"CASH.USD": "CASH"}})
    prices = real("portfolios/ark-prices").query("date >= '2021' and ticker in @table.security")
    navs = real("portfolios/ark-navs").query("fund == 'ARKK'").set_index("date")["nav"]
    prices = prices.pivot_table(index="date", columns="ticker", values="close")
    days = riskmon.Portfolio(table, prices, navs=navs[: table["date"].max()]).forecast_var()
    assert days["var"].notna().all()
    assert days["hypothetical_return"].corr(days["realized_return"]) > 0.995


def test_a_real_treasury_portfolio_follows_a_treasury_fund():
    table = real("portfolios/bond-holdings").query(
        "fund == 'IBTM' and asset_class == 'Fixed Income'"
    )
    table = table.assign(security=table["isin"], coupon=table["coupon"] / 100)
    table = table[["date", "security", "weight", "coupon", "maturity", "price"]]
    kinds = {
        f"UST{n}Y": {"kind": "yield", "currency": "USD", "years": n} for n in (2, 5, 7, 10, 20)
    }
    yields = real("markets/factors").query("factor in @kinds")
    yields = yields.pivot_table(index="date", columns="factor", values="value")[:"2016-08-04"]
    fund = real("markets/etfs").query("ticker == 'IEF'").set_index("date")["close"]
    portfolio = riskmon.Portfolio(table, None, yields, kinds)
    replayed = portfolio.var().returns
    actual = fund.reindex(yields.index).pct_change()[replayed.index]
    assert replayed.corr(actual) > 0.97
    assert replayed.std() == pytest.approx(actual.std(), rel=0.1)
