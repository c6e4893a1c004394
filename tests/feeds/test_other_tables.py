"""Holdings, and columns fetched by header."""

import datetime

import numpy as np
import pytest

from riskmon.feeds.options import ReadOptions
from riskmon.feeds.reader import read_columns, read_holdings
from tests.feeds.reading import TODAY, refusal

GIVEN = datetime.date(2024, 3, 1)


def holdings(text, date=GIVEN, **options):
    return read_holdings(text.encode(), "h.csv", ReadOptions(**options), TODAY, date)


def columns(text):
    return read_columns(text.encode(), "c.csv", ReadOptions())


def weights(table):
    return dict(zip(table.security, table.weight.round(10).tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "ticker,weight\nSUM,-0.1\nAAA,0.6\n",
        "ISIN,Symbol,Weight (%)\nx,AAA,60\ny,SUM,-10\nTotal,,50\n",
        "security;% of NAV\nAAA;60,0 %\nSUM;(10,0 %)\nHoldings may change\n",
        "Name,Ticker,Weight\nTotal,AAA,60\nShort,SUM,-10\n",
        "fund,ticker,weight\nMINE,AAA,0.6\nOTHER,BBB,1\nMINE,SUM,-0.1\n",
    ],
)
def test_weights_are_fractions_of_nav(text):
    table = holdings(text, fund="MINE")
    assert (weights(table), table.issues) == ({"AAA": 0.6, "SUM": -0.1}, ())


def test_the_date_comes_from_a_column_then_the_argument_then_a_title():
    title = 'Inception Date,"May 15, 2000"\nFund Holdings as of,"Jan 15, 2024"\n\n'
    plain = "ticker,weight\nAAA,1\n"
    assert str(holdings(title + "date,ticker,weight\n2024-02-01,AAA,1\n").date[0]) == "2024-02-01"
    assert holdings(title + plain).date[0] == GIVEN
    assert str(holdings(title + plain, None).date[0]) == "2024-01-15"
    assert "--date" in refusal(plain, holdings, date=None)
    assert "ambiguous" in refusal("As of 01/02/2024\n" + plain, holdings, date=None)


@pytest.mark.parametrize("text", ["ticker,weight\nAAA,5\n", "ticker,weight %\nAAA,0.9\n"])
def test_a_doubtful_unit_is_refused_until_it_is_given(text):
    assert "--weight-unit" in refusal(text, holdings)
    as_written = holdings(text, weight_unit="fraction").weight[0]
    assert as_written == float(text.split(",")[-1])
    assert holdings(text, weight_unit="percent").weight[0] == as_written / 100


def test_lots_are_added_and_unusable_rows_reported():
    table = holdings("ticker,weight\nAAA,40\nAAA,50\n-,10\nBBB,n/a\n")
    assert weights(table) == {"AAA": 0.9}
    found = [(issue.kind, issue.line) for issue in table.issues]
    assert found == [("repeated", 3), ("missing", 4), ("missing", 5)]
    early = holdings("ticker,weight\nAAA,1\n", datetime.date(2030, 1, 1))
    assert (early.security, early.issues[0].kind) == ((), "future")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ticker,shares\nAAA,5\n", "--weight-column"),
        ("ticker,weight\nAAA,most\n", "line 2: the weight 'most'"),
        ("fund,ticker,weight\nA,AAA,1\nB,AAA,1\n", "several funds"),
        ("ticker,weight\nAAA,60,5\n", "shifted"),
    ],
)
def test_bad_holdings_are_refused(text, cause):
    assert cause in refusal(text, holdings)


def test_columns_come_sorted_with_their_lines():
    table = columns(
        "Date;P&L;VaR 99\n16.01.2024;-1,5%;0,02\n15.01.2024;0,25%;\n15.01.2024;0,25%;\n"
    )
    assert table.headers == ("P&L", "VaR 99")
    assert table.date.astype(str).tolist() == ["2024-01-15", "2024-01-16"]
    assert table.line.tolist() == [3, 2]
    assert table.numbers("p&l").tolist() == [0.0025, -0.015]
    np.testing.assert_array_equal(table.numbers("var_99"), [np.nan, 0.02])
    assert table.has_percent_signs("P&L")
    assert not table.has_percent_signs("VaR 99")


def test_bad_columns_are_refused():
    table = columns("date,return\n2024-01-15,high\n")
    assert "c.csv, line 2: 'high'" in refusal("return", table.numbers)
    assert "no column 'var' among 'date', 'return'" in refusal("var", table.numbers)
    assert "line 3" in refusal("date,return\n2024-01-15,1\n2024-01-15,2\n", columns)
