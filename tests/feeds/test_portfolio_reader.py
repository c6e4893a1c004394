"""Stored holdings, as the replay gets them."""

from datetime import date

import numpy as np

from riskmon.store.database import connect_to_change
from riskmon.store.inputs import assets
from riskmon.store.inputs.portfolios import PortfolioReader

DAY = date(2024, 3, 28)


def load(site, command, text, *flags):
    (site.home / "file.csv").write_text(text)
    return site.cli(command, site.home / "file.csv", *flags)


def read(site, first=DAY):
    with connect_to_change(site.workspace) as connection:
        reader, fund = PortfolioReader(connection, {}), assets.require(connection, "fund", "F")
        held = reader.portfolios({fund: (first, DAY)})[fund]
        return held, reader.market(held, date(2024, 1, 1), DAY)


def test_portfolios_start_with_the_one_in_force_and_a_held_fund_has_its_navs(site):
    lines = [f"2024-03-{day},{code},0.5\n" for day in (11, 18, 25) for code in ("Z", "INNER")]
    load(site, "holdings", "date,ticker,weight\n" + "".join(lines), "--fund", "F")
    load(site, "prices", "date,Z\n2024-03-27,100\n2024-03-28,110\n", "--layout", "wide")
    load(site, "ingest", "fund,date,nav\nINNER,2024-03-27,10\nINNER,2024-03-28,9\n")
    held, market = read(site, date(2024, 3, 20))
    assert [str(each.holdings.date) for each in held] == ["2024-03-18", "2024-03-25"]
    assert held[0].holdings.codes == ("INNER", "Z")
    returns = [market.prices[terms.prices].returns for terms in held[0].holdings.terms]
    np.testing.assert_allclose(returns, [[np.nan, -0.1], [np.nan, 0.1]])
