"""Stored holdings, as the replay gets them."""

from datetime import date

import numpy as np

from riskmon.store.database import connect_to_change
from riskmon.store.forecasts.varcov import read_holdings
from riskmon.store.inputs import assets
from riskmon.store.inputs.portfolios import PortfolioReader

DAY = date(2024, 3, 28)


def load(site, command, text, *flags):
    (site.home / "file.csv").write_text(text)
    return site.cli(command, site.home / "file.csv", *flags)


def read(site, first=DAY):
    with connect_to_change(site.workspace) as connection:
        reader, fund = PortfolioReader(connection, {}), assets.require(connection, "fund", "F")
        portfolios = reader.portfolios({fund: (first, DAY)})[fund]
        return portfolios, reader.market(portfolios, date(2024, 1, 1), DAY)


def test_portfolios_start_with_the_one_in_force_and_a_held_fund_has_its_navs(site):
    lines = [f"2024-03-{day},{code},0.5\n" for day in (11, 18, 25) for code in ("Z", "INNER")]
    load(site, "holdings", "date,ticker,weight\n" + "".join(lines), "--fund", "F")
    load(site, "prices", "date,Z\n2024-03-27,100\n2024-03-28,110\n", "--layout", "wide")
    load(site, "ingest", "fund,date,nav\nINNER,2024-03-27,10\nINNER,2024-03-28,9\n")
    portfolios, market = read(site, date(2024, 3, 20))
    assert [str(each.holdings.date) for each in portfolios] == ["2024-03-18", "2024-03-25"]
    assert portfolios[0].holdings.codes == ("INNER", "Z")
    returns = [market.prices[terms.prices].returns for terms in portfolios[0].holdings.terms]
    np.testing.assert_allclose(returns, [[np.nan, -0.1], [np.nan, 0.1]])


def test_a_holding_finds_its_prices_by_any_identifier_that_is_its_own(site):
    said = load(
        site,
        "holdings",
        "Holdings as of 2024-03-28\nTicker,ISIN,Kind,Weight,Duration,Value\n"
        "A,GB000000AAA1,Equity,40,,40\nS,GB000000SSS1,Equity,20,,20\nS,FR000000SSS2,Equity,20,,20\n"
        "B,GB000000BBB1,Bond,20,5,20\n",
        *("--fund", "F"),
    )
    assert "F: 4 holdings on 2024-03-28, net 100.00%, gross 100.00%, net assets 100" in said.out
    prices = "date,GB000000AAA1,S\n2024-03-27,100,100\n2024-03-28,110,120\n"
    load(site, "prices", prices, "--layout", "wide")

    def last_returns():
        (portfolio,), market = read(site)
        keys = dict(
            zip(portfolio.holdings.codes, (t.prices for t in portfolio.holdings.terms), strict=True)
        )
        found = {code: market.prices[key] for code, key in keys.items() if key in market.prices}
        return portfolio, {code: round(own.returns[-1], 9) for code, own in found.items()}

    portfolio, returns = last_returns()
    assert (returns, portfolio.holdings.terms[1].duration) == ({"A": 0.1}, 5)
    site.sql("DELETE FROM pending")
    stated = "security,ticker,duration,spread\nGB000000SSS1,S,,\nGB000000BBB1,,6.5,IG\nZ,,1,\n"
    assert "No fund holds Z" in load(site, "securities", stated).out
    assert site.column("SELECT since FROM pending") == [DAY]
    portfolio, returns = last_returns()
    assert returns == {"A": 0.1, "GB000000SSS1": 0.2}
    assert (portfolio.holdings.terms[1].duration, portfolio.holdings.terms[1].spread) == (6.5, "IG")
    load(site, "securities", "security,duration\nGB000000BBB1,\n")
    bond = site.sql("SELECT duration, spread FROM v_holding WHERE kind = 'bond'")
    assert bond == [{"duration": 5, "spread": "IG"}]
    assert site.value("SELECT count(*) FROM v_security WHERE replaced") == 1

    with connect_to_change(site.workspace) as connection:
        spans = {assets.require(connection, "fund", "F"): (DAY, DAY)}
        reader = PortfolioReader(connection, {})
        (for_varcov,) = read_holdings(connection, reader, spans, 9).values()
    assert {code for code, own in for_varcov.securities.items() if len(own.dates)} == {*returns}
    site.sql("DELETE FROM pending")
    load(site, "prices", "ticker,date,close\nGB000000AAA1,2024-03-28,111\n")
    assert site.column("SELECT scope FROM pending") == ["holdings"]


def test_a_file_of_another_fund_here_is_refused_and_a_reload_changes_nothing(site):
    text = "fund,date,ticker,name,weight\nF,2024-03-28,A,Aa,1\n"
    load(site, "holdings", text)
    assert "1 already stored" in load(site, "holdings", text).out
    assert (
        "'F', which is another"
        in site.cli("holdings", site.home / "file.csv", "--fund", "G", expect=1).err
    )
    load(site, "holdings", text.replace("Aa", "Ab"))
    assert site.column("SELECT replaced FROM v_holding ORDER BY name") == [True, False]
    site.run(DAY)


def test_a_new_price_is_queued_from_the_day_that_the_fund_first_held_it(site):
    for day, codes in ("25", "AB"), ("27", "BC"), ("20", "AC"):
        lines = "".join(f"F,2024-03-{day},{code},0.5\n" for code in codes)
        load(site, "holdings", f"fund,date,ticker,weight\n{lines}")
    for code, first in ("A", 20), ("B", 25), ("C", 20):
        site.sql("DELETE FROM pending")
        load(site, "prices", f"ticker,date,close\n{code},2024-03-01,10\n")
        assert site.column("SELECT since FROM pending") == [date(2024, 3, first)]


def test_an_exposure_that_is_read_as_money_but_looks_like_a_share_is_doubted(site):
    text = "date,ticker,market value,kind,exposure\n{0},A,1000000,equity,\n{0},F,0,future,{1}\n"
    for exposure, doubted in (0.8, True), (800_000, False):
        said = load(site, "holdings", text.format(DAY, exposure), "--fund", "F").err
        assert ("'exposure %'" in said) == doubted
