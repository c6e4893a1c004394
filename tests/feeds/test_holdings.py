"""Holdings files, from their bytes to each fund's checked table."""

import contextlib
import csv
import datetime
import io
import random
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from riskmon.errors import InputError
from riskmon.feeds.options import ReadOptions
from riskmon.feeds.reader import read_holdings, read_securities
from riskmon.feeds.table import NetAssets
from tests.feeds.reading import TODAY, read, refusal, sweep, workbook, zipped
from tests.real_data import real_file

GIVEN = datetime.date(2024, 3, 1)
DAY = datetime.date(2024, 3, 28)


def funds(content, date=GIVEN, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_holdings(data, "h.csv", ReadOptions(**options), TODAY, date)


def holdings(content, date=GIVEN, fund="MINE", **options):
    return funds(content, date, fund=fund, **options)[fund]


def weights(table):
    return dict(zip(table.security, table.weight.round(10).tolist(), strict=True))


def details(table, code):
    row = table.security.index(code)
    return {name: values[row] for name, values in table.details.items() if values[row] is not None}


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
    table = holdings(text)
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
    assert weights(table) == {"AAA": 0.9, "(no name)": 0.1}
    found = [(issue.kind, issue.line) for issue in table.issues]
    assert found == [("repeated", 3), ("missing", 5)]
    early = holdings("ticker,weight\nAAA,1\n", datetime.date(2030, 1, 1))
    assert (early.security, early.issues[0].kind) == ((), "future")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ticker,shares\nAAA,5\n", "--weight-column"),
        ("ticker,weight\nAAA,most\n", "line 2: the weight 'most'"),
        ("fund,ticker,weight\nA,AAA,1\nB,AAA,1\n", "several funds"),
        ("ticker,weight\nAAA,6000000\nBBB,4000000\n", "--value-column"),
        ("ticker,weight\nAAA,90\nBBB,60\nCCC,50\n", "200.0% of net assets"),
        ("ticker,weight\nAAA,30\nBBB,20\nTotal,100\n", "line 4: the weights add up to 50.0%"),
        ("ticker,weight\nFUND,50\nFUND,30\nFUND,20\n", "seems to be the fund's own"),
        ("ticker,weight A,weight B\nAAA,1,1\n", "could each be the weight"),
        ("date,ticker,weight\n2024-03-27,A,100%\n2024-03-28,A,95%\n2024-03-29,B,5%\n", "03-29"),
        ("isin,ccy,qty,price,value\nA,EUR,10,2,20\nB,JPY,10,900,9000\n", "several currencies"),
        ("fund,ticker,weight\nMINE,A,60\nMine.,B,40\n", "line 3: one fund is written"),
        ("ticker,value (JPY),value (EUR)\nA,160,1\n", "could each be the market value"),
        ("Other\nticker,weight\nA,1\nMine\nticker,weight\nB,1\n", "second of several"),
        ("ticker,name,weight\nAAA,Aa,60\nBBB,40\n", "cut short"),
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><FundsXML4>', "entit"),
        ("<edgarSubmission><invstOrSec><name>A</name>", "cut short"),
        ("ticker,weight\nAAA,60,5\n", "shifted"),
    ],
)
def test_bad_holdings_are_refused(text, cause):
    assert cause in refusal(text, holdings)


@pytest.mark.parametrize(
    "text",
    [
        # the fund's own code in a column
        "ETF,Constituent Ticker,Wgt\nMINE,AAA,60\nMINE,BBB,30\nMINE,CCC,10\n",
        "Symbol,Name,Weight\nMINE,AAA,60\nMINE,BBB,30\nMINE,CCC,10\n",
        # several funds
        "Sleeve,Ticker,Weight\nMINE,AAA,60\nMINE,BBB,30\nMINE,CCC,10\nX,AAA,50\nX,DDD,50\n",
        "Fund Name,Ticker,Value\nMINE,AAA,6\nMINE,BBB,3\nMINE,CCC,1\nX,AAA,50\nX,DDD,50\n",
        "Fund: X\nTicker,Weight\nAAA,100\n\nFund: MINE\nTicker,Weight\nAAA,60\nBBB,30\nCCC,10\n",
        # one fund in two accounts, and a fund of funds
        "Account,Ticker,Weight\nOne,AAA,60\nTwo,BBB,30\nTwo,CCC,10\n",
        "Fund Name,% of Portfolio\nAAA,60\nBBB,30\nCCC,10\n",
        # the securities' own dates
        "Ticker,Date,Weight\nAAA,2020-01-15,60\nBBB,2021-05-14,30\nCCC,2021-05-14,10\n",
        "Ticker,Trade Date,Value\nAAA,2020-01-15,6\nBBB,2021-05-14,3\nCCC,2021-05-14,1\n",
        # totals and headings
        "Name,ISIN,Weight\nMining,,90\nA,AAA,60\nB,BBB,30\nFoods,,10\nC,CCC,10\n,,100\n",
        "Name,ISIN,Weight\nA,AAA,60\nB,BBB,30\nTotal Mining,,90\nC,CCC,10\nYhteensä,,100\n",
        "Name,Weight\nEquities\nAAA,60\nBBB,30\nTotal Equities,90\nCCC,10\nNet assets,100\n",
        "Name,Market Value\nAAA,600\nBBB,300\nCCC,100\n,1000\n",
        # sections, a repeated header and a look-through
        "Ticker,Weight\nAAA,60\nBBB,30\n\nBonds\nName,Coupon,Weight\nCCC,4,10\n",
        "Ticker,Weight\nAAA,60\nTicker,Weight\nBBB,30\nCCC,10\n",
        "Ticker,Weight\nAAA,60\nBBB,30\nCCC,10\n\nInside BBB\nTicker,Weight\nXXX,20\nYYY,10\n",
        # headers, footnotes and amounts
        "Bezeichnung;Anteil am Fondsvermögen (%)\nAAA;60,0\nBBB;30,0*\nCCC;10,0 (a)\n",
        "Security,% of,Benchmark\nID,Net Assets,Weight\nAAA,60,1\nBBB,$30,1\nCCC,10^,1\n",
        "Ticker,Market Value (Local),Market Value (USD)\nAAA,9,60\nBBB,9,30\nCCC,9,10\n",
        "Holding,Portfolio %\nAAA,60\nBBB,30\nCCC,10\n",
        "Name,Market value incl. accrued interest\nAAA,6\nBBB,3\nCCC,1\n",
        "Ticker,% of NAV\nAAA,0.6\nBBB,0.3\nCCC,0.1\n",
        "Ticker,Weight,Market Value\nAAA,60%,600\nBBB,30%,300\nCCC,<20%,100\n",
        "<html><table><tr><td>Name<td>% of Fund<tr><td>AAA<td>60<tr><td>BBB<td>30<tr><td>CCC<td>10"
        "</table>",
    ],
)
def test_one_portfolio_in_many_dresses(text):
    table = holdings(text)
    assert weights(table) == {"AAA": 0.6, "BBB": 0.3, "CCC": 0.1}
    assert set(table.date.tolist()) == {GIVEN}


def test_a_mark_alone_is_a_weight_too_small_to_show():
    assert weights(holdings("ticker,weight\nA,100\nB,*\n")) == {"A": 1, "B": 0}


@sweep(200, 10_000)
def test_damaged_holdings_are_read_or_refused_and_never_end_in_a_traceback(count):
    folder = Path(__file__).with_name("reported_holdings")
    samples = [path.read_text() for path in sorted(folder.glob("[abfhns]*-a.csv"))]
    words = ["", "Total", "0", "n/a", "Cash", "1e999", "<", "Fund", "Weight", "\0", '"', "-100"]
    rng, read_ones = random.Random(0), 0
    for _ in range(count):
        rows = [line.split(",") for line in rng.choice(samples).splitlines()]
        for row in rng.choices(rows, k=2):
            row[rng.randrange(len(row))] = rng.choice(words)
        rows.insert(rng.randrange(len(rows)), rng.choice(rows))
        with contextlib.suppress(InputError):
            table = holdings("\n".join(map(",".join, rows)), fund="LARK")
            assert len(set(zip(table.date, table.security, strict=True))) == len(table.security)
            assert np.isfinite(table.weight).all()
            read_ones += 1
    assert 0 < read_ones < count


def test_a_hundred_portfolios_in_fractions_are_not_one_in_percent():
    lines = [f"F{n % 10},2024-03-{11 + n // 10},{c}{n},0.5\n" for n in range(100) for c in "AB"]
    tables = funds("fund,date,ticker,weight\n" + "".join(lines))
    assert [(len(set(t.date)), t.weight.sum()) for t in tables.values()] == [(10, 10)] * 10


def test_a_holding_as_large_as_the_rows_above_it_is_no_total():
    table = holdings("Name,ISIN,Weight\nA,AAA,25\nB,BBB,25\nMargin,,50\n")
    assert weights(table) == {"AAA": 0.25, "BBB": 0.25, "Margin": 0.5}
    assert weights(holdings("Name,ISIN,Value\nA,AAA,25\nB,BBB,25\nCash,,50\n"))["Cash"] == 0.5


def test_a_part_or_a_multiple_of_the_fund_is_remarked_on():
    assert "50.0% of net assets" in holdings("ticker,weight\nAAA,50\n").doubts[0]
    assert holdings("ticker,weight\nAAA,200\n", weight_unit="percent").weight.tolist() == [2]
    assert "'THEIRS'" in holdings("fund,ticker,weight\nTHEIRS,AAA,1\n").doubts[0]
    amounts = holdings("ticker,market value\nA,3e6\nB,1e6\n", weight_column="market value")
    assert weights(amounts) == {"A": 0.75, "B": 0.25}


def test_securities_under_one_code_are_told_apart():
    table = holdings(
        "Ticker,Name,Asset Class,Weight\nMRK,Merck & Co,Equity,40\nMRK,Merck KGaA,Equity,30\n"
        "PEN,Penumbra,Equity,20\nPEN,Peruvian Sol,Cash,4\nX,X lot 1,Equity,3\nX,X lot 2,Equity,3\n"
    )
    expected = {"Merck & Co": 0.4, "Merck KGaA": 0.3, "PEN": 0.2, "Peruvian Sol": 0.04, "X": 0.06}
    assert weights(table) == expected
    assert table.details["shared_ticker"] == [True, True, None, None, None]
    assert details(table, "Peruvian Sol")["currency"] == "PEN"


def test_sheets_and_zipped_files_are_funds_unless_they_make_up_one():
    def sheet(*rows, day="28 March 2024"):
        return [[f"Holdings as of {day}"], ["Ticker", "Weight"], *rows]

    book = workbook(Index=[["No", "Fund"]], A=sheet(["X", 100]), B=sheet(["Y", 100]))
    assert {f: t.security for f, t in funds(book, None).items()} == {"A": ("X",), "B": ("Y",)}
    assert holdings(book, fund="B").security == ("Y",)
    assert "one of 'A', 'B'" in refusal(book, holdings)
    parts = workbook(Shares=sheet(["X", 70]), Bonds=sheet(["Y", 30]))
    assert weights(holdings(parts, None)) == {"X": 0.7, "Y": 0.3}
    months = workbook(Feb=sheet(["X", 100], day="29 Feb 2024"), Mar=sheet(["X", 100]))
    assert len(holdings(months, None).date) == 2
    assert [*funds(zipped({"A.csv": "ticker,weight\nX,1\n", "B.csv": "isin,%\nY,100\n"}))] == [
        *"AB"
    ]


@pytest.mark.parametrize(
    "title",
    ["Fondsposition per,28.März.2024", "Dati esatti al 28/03/2024. Altro", "Lark, March 28, 2024"],
)
def test_a_title_dates_the_portfolio(title):
    assert holdings(f"Printed 2024-04-02\n{title}\nticker,weight\nA,1\n", None).date[0] == DAY


def test_one_ambiguous_date_needs_evidence():
    american, other = (f"date,{name},weight\n06/04/2024,A,1\n" for name in ("cusip", "isin"))
    assert str(holdings(american, None).date[0]) == "2024-06-04"  # 6 April was a Saturday
    assert "ambiguous" in refusal(other, holdings, date=None)
    assert str(holdings(other, datetime.date(2024, 4, 6)).date[0]) == "2024-04-06"


def test_terms_and_exposures_are_kept():
    table = holdings(
        "Ticker,Identifier,Name,Asset Class,Market Value (EUR m),Weight,Notional,Quantity,Currency,"
        "Coupon (%),Maturity,Duration,Strike,Put/Call,Underlying,Underlying Price,Multiplier\n"
        "B,037833100,Bond,Fixed Income,9.9,99,,9000000,USD,4.25,15/02/2031,5.5,,,,,\n"
        "F,,Index Jun,Futures,0,0,2000000,-40,EUR,,,,,,,,\n"
        "O,,Put,Options,0.1,1,,50,EUR,,21/06/2024,,4800,P,SX5E,5000,10\n"
    )
    assert table.net_assets == {GIVEN: NetAssets(pytest.approx(1e7), "EUR")}
    bond = {"cusip": "037833100", "kind": "bond", "currency": "USD", "coupon": 0.0425}
    bond |= {"maturity": datetime.date(2031, 2, 15), "duration": 5.5, "quantity": 9e6}
    assert details(table, "B").items() >= bond.items()
    assert details(table, "F")["exposure"] == pytest.approx(-0.2)
    option = {"option_type": "put", "strike": 4800, "underlying": "SX5E", "notional": 2.5e6}
    assert details(table, "O").items() >= option.items()


def test_n_port():
    table = holdings(
        """<edgarSubmission xmlns="http://www.sec.gov/edgar/nport"><formData><genInfo>
        <seriesName>Mine Fund</seriesName><repPdEnd>2024-12-31</repPdEnd>
        <repPdDate>2024-03-28</repPdDate></genInfo><fundInfo><netAssets>1000.000</netAssets>
        </fundInfo><invstOrSecs>
        <invstOrSec><name>Bond</name><cusip>912828D56</cusip><valUSD>1800</valUSD>
          <pctVal>180</pctVal><assetCat>DBT</assetCat><debtSec><maturityDt>2030-08-15</maturityDt>
          <annualizedRt>.125</annualizedRt></debtSec></invstOrSec>
        <invstOrSec><name>Bank</name><title>Yen sold</title><cusip>000000000</cusip>
          <valUSD>-5</valUSD><pctVal>-.5</pctVal><derivativeInfo><fwdDeriv><curSold>JPY</curSold>
          <amtCurSold>45000</amtCurSold><curPur>USD</curPur><amtCurPur>300</amtCurPur></fwdDeriv>
          </derivativeInfo></invstOrSec>
        <invstOrSec><name>N/A</name><title>Index</title><cusip>N/A</cusip><valUSD>2</valUSD>
          <pctVal>0.2</pctVal><derivativeInfo><futrDeriv><payOffProf>Short</payOffProf>
          <notionalAmt>400</notionalAmt><curCd>USD</curCd></futrDeriv></derivativeInfo></invstOrSec>
        </invstOrSecs></formData></edgarSubmission>"""
    )
    assert weights(table) == {"912828D56": 1.8, "Index": 0.002, "Yen sold": -0.005}
    assert table.details["exposure"] == [None, -0.4, -0.3]
    assert (table.details["coupon"][0], table.details["currency"][2]) == (0.00125, "JPY")
    assert table.net_assets == {DAY: NetAssets(1000, "USD")}


def test_fundsxml():
    text = """<?xml version="1.0"?><FundsXML4><Funds><Fund>
        <Identifiers><LEI>LEI1</LEI></Identifiers>
        <Names><OfficialName>Mine</OfficialName></Names><Currency>EUR</Currency><FundDynamicData>
        <TotalAssetValues><TotalAssetValue><NavDate>2024-03-28</NavDate><TotalNetAssetValue>
        <Amount ccy="EUR">200</Amount></TotalNetAssetValue></TotalAssetValue></TotalAssetValues>
        <Portfolios><Portfolio><NavDate>2024-03-28</NavDate><Positions>
        <Position><UniqueID>1</UniqueID><Currency>USD</Currency><TotalValue>
          <Amount ccy="USD">162</Amount><Amount ccy="EUR">150</Amount></TotalValue>
          <Equity><Units>3</Units></Equity></Position>
        <Position><UniqueID>2</UniqueID><TotalValue><Amount ccy="EUR">50</Amount></TotalValue>
        </Position></Positions></Portfolio></Portfolios></FundDynamicData></Fund></Funds>
        <AssetMasterData><Asset><UniqueID>1</UniqueID><Identifiers><ISIN>US0378331005</ISIN>
          </Identifiers><Name>Apple</Name><AssetType>EQ</AssetType></Asset>
        <Asset><UniqueID>2</UniqueID><Name>Giro</Name><AssetType>AC</AssetType></Asset>
        </AssetMasterData></FundsXML4>"""
    table = holdings(text)
    assert (weights(table), table.doubts) == ({"Giro": 0.25, "US0378331005": 0.75}, ())
    assert table.details["kind"] == ["cash", "equity"]
    assert [*funds(text)] == ["LEI1"]
    assert "riskmon holdings" in refusal(text, read)


def test_tpt_is_read_by_its_field_numbers():
    table = holdings(
        "0001_Fonds;0006_Datum;0012_CIC;0014_Kennung;0026_Gewicht;0030_Risiko;0093_Delta\n"
        "MINE;2024-03-28;DE31;DE0007164600;0,98;0,98;\nMINE;2024-03-28;DEC1;PUT;0,02;-0,1;-0,25\n"
    )
    assert (weights(table), table.date[0]) == ({"DE0007164600": 0.98, "PUT": 0.02}, DAY)
    assert (table.details["kind"], table.details["exposure"]) == (["equity", "option"], [None, 0.4])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("security,colour\nA,red\n", "'colour' is unknown"),
        ("security,kind\nA,boat\n", "line 2: the kind 'boat'"),
        ("security,duration\nA,5\nA,6\n", "line 3: 'A' is listed twice"),
        ("security,duration\n,5\n", "line 2: the row names no security"),
    ],
)
def test_a_file_of_securities_must_be_understood_whole(text, cause):
    assert cause in refusal(text, lambda text: read_securities(text.encode(), "s", ReadOptions()))


def written_rows(name):
    data = real_file(f"data/holdings/{name}").read_bytes()
    if name.endswith("xlsx"):
        sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True).worksheets[0]
        return data, [[str(cell) for cell in row] for row in sheet.iter_rows(values_only=True)]
    text = io.StringIO(data.decode("utf-8-sig"))
    return data, list(csv.reader(text, delimiter=";" if name == "amundi.csv" else ","))


@pytest.mark.parametrize(
    ("name", "column", "last_row", "lots", "day"),
    [
        ("amundi.csv", 5, None, 0, "2025-05-23"),
        ("ark.csv", 7, None, 0, "2024-06-04"),
        ("invesco-qqq.csv", 5, None, 0, "2023-01-13"),
        ("ishares-german.csv", 5, None, 14, "2022-04-05"),  # forwards, added by currency
        ("ishares-hedged.csv", 5, 17, 2, "2023-01-20"),
        ("ishares-ibtm.csv", 3, None, 0, None),
        ("ishares-lqd.csv", 4, None, 0, None),
        ("spdr.xlsx", 4, None, 0, "2024-05-10"),
    ],
)
def test_publishers_files_give_the_count_and_total_of_their_weight_column(
    name, column, last_row, lots, day
):
    data, rows = written_rows(name)
    cells = [row[column].strip(" %").replace(",", ".") for row in rows[:last_row] if row[column:]]
    written = [float(cell) for cell in cells if re.fullmatch(r"-?[\d.]+(e-\d+)?", cell)]
    table = holdings(data, None if day else GIVEN)
    assert len(table.security) == len(written) - lots
    assert table.weight.sum() == pytest.approx(sum(written) / 100)
    assert {*map(str, table.date)} == {day or str(GIVEN)}


def test_vanguards_small_weights_come_from_their_values():
    data, rows = written_rows("vanguard.csv")
    rows = [row for row in rows if len(row) > 5 and row[4].endswith("%")]
    small = [cell for row in rows if "<" in row[4] for cell in row[5:] if "$" in cell[:2]]
    size = 4_028_206_619.52 / 0.0416  # the largest holding's value and weight
    total = sum(float(row[4][:-1]) / 100 for row in rows if "<" not in row[4])
    total += sum(float(re.sub("[$,]", "", cell)) for cell in small) / size
    table = holdings(data, None)
    assert (len(table.security), table.weight.sum()) == (len(rows), pytest.approx(total, 1e-3))


def test_workbooks_of_many_funds():
    assert [len(t.security) for t in funds(written_rows("tpt.xlsx")[0]).values()] == [3, 3, 3]
    data = real_file("data/holdings/axis.xlsx").read_bytes()
    tables = funds(data, None)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    assert [*tables] == sorted(book.sheetnames[1:])
    for sheet in book.worksheets[1::10]:
        rows = [r for r in sheet.iter_rows(values_only=True) if isinstance(r[5], int | float)]
        *rows, total = [row for row in rows if row[1] not in ("Total", "Sub Total")]
        assert len(tables[sheet.title].security) == len({row[2] or row[1] for row in rows})
        assert tables[sheet.title].net_assets.popitem()[1].amount == pytest.approx(total[5] * 1e5)
    assert all(t.weight.sum() == pytest.approx(1, abs=0.005) for t in tables.values())
    assert tables["AXISEAF"].weight[tables["AXISEAF"].weight < 0].sum() == pytest.approx(
        -0.787, 1e-2
    )
