"""Headers, layouts, the rows around the data, and the checks on it."""

import pytest

from tests.feeds.reading import issues, read, refusal, rows, workbook

LONG = "fund,date,nav\nA,2024-01-15,10.5\nB,2024-01-15,20.5\n"
ROWS = [("A", "2024-01-15", 10.5), ("B", "2024-01-15", 20.5)]


@pytest.mark.parametrize(
    "content",
    [
        " NAV (USD) ,nav_Date,Name,FUND-CODE\n20.5,2024-01-15,x,B\n10.5,2024-01-15,x,A\n",
        ",ticker,date,close\n0,A,2024-01-15,10.5\n1,B,2024-01-15,20.5\n",
        "Prices, all funds\nDate,2024-01-16\nFund,all\n\n" + LONG,
        LONG + "Total,,31\nGenerated on,2024-01-16\nPrices are not final, and may change in 2024\n",
        "fund,date,nav\n,(day),USD\nBonds\nA,2024-01-15,10.5\nfund,date,nav\nB,2024-01-15,20.5\n",
        LONG + "A,2024-01-15,10.50\n",
        "date,B,A\n2024-01-15,20.5,10.5\n",
        ",A,B\n2024-01-15,10.5,20.5\n",
        "weekday,date,A,B\nMonday,2024-01-15,10.5,20.5\n",
        "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2024-01-15,10.5,20.5,1,2\n",
        "Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,\n2024-01-15,1,10.5,2,20.5\n",
    ],
)
def test_layouts_give_the_same_table(content):
    table = read(content)
    assert (rows(table), table.issues) == (ROWS, ())


def test_what_was_understood_is_said():
    assert read("Kurse\nDatum;Anteilswert\n15.01.2024;10,5\nEnde\n").understood == (
        "format: text separated by semicolons",
        "encoding: utf-8",
        "header: line 2",
        "fund: 'alpha', the file name",
        "date column: 'Datum'",
        "NAV column: 'Anteilswert'",
        "dates: day first",
        "decimal mark: comma",
        "headings and footers left out: 1",
    )


def test_the_fund_option_names_only_a_file_that_names_none():
    single = "date,nav\n2024-01-15,1\n"
    assert read(single, "in/K.VALUE.CSV.gz").codes == ("K.VALUE",)
    assert read(single, fund="X").codes == ("X",)
    assert rows(read(LONG, fund="X")) == ROWS
    assert any("'X' is not used" in line for line in read(LONG, fund="X").understood)
    described = "fund name,date,nav\n{},2024-01-15,1\n"
    assert read(described.format("Growth")).codes == ("Growth",)
    assert read(described.format("Growth"), fund="X").codes == ("X",)
    assert read(described.format("Acme Mutual Fund")).codes == ("alpha",)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("fund,when,nav\nA,2024-01-15,10.5\nB,2024-01-15,20.5\n", {"date_column": "When"}),
        ("fund,date,px\nA,2024-01-15,10.5\nB,2024-01-15,20.5\n", {"nav_column": "px"}),
        ("who,date,nav\nA,2024-01-15,10.5\nB,2024-01-15,20.5\n", {"fund_column": "who"}),
        (
            "fund,date,NAV (EUR),NAV (USD)\nA,2024-01-15,1,10.5\nB,2024-01-15,2,20.5\n",
            {"nav_column": "nav usd"},
        ),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(content, options):
    (key,) = options
    message = refusal(content)
    assert f"--{key.replace('_', '-')}" in message
    assert key in message
    assert rows(read(content, **options)) == ROWS
    assert "there is no column 'other'" in refusal(content, **{key: "other"})


@pytest.mark.parametrize(
    "content",
    [
        "date,A\n2024-01-15,1\n",
        "date,open,high\n2024-01-15,1,2\n",
        "date,px,move\n2024-01-15,1,-0.1\n2024-01-16,1,-0.2\n",
        "date,key,px\n2024-01-15,101,1.5\n2024-01-15,102,2.5\n",
        "date,key,px,size\n2024-01-15,A,1.5,1\n2024-01-15,B,2.5,1\n",
    ],
)
def test_unknown_columns_are_not_taken_for_funds(content):
    assert "no NAV column is recognised" in refusal(content)


def test_a_wide_layout_can_be_declared():
    assert read("date,LOW,NAV\n2024-01-15,1,2\n", layout="wide").codes == ("LOW", "NAV")


def test_in_a_wide_table_blanks_before_the_launch_are_no_issue():
    table = read("date,A,B\n2024-01-15,1,\n2024-01-16,,2\n2024-01-17,1,2\n")
    assert issues(table) == [("A", "2024-01-16", "missing", 3)]


STEADY = "date,nav\n" + "".join(f"2024-01-{day},10.{day}00\n" for day in range(10, 20))
MALFORMED = {
    "line 4: the row has 4 values": LONG + "C,2024-01-15,1,234.5\n",
    "columns are shifted": "date,nav,,\n2024-01-15,1,234.5,\n",
    "line 4: the row has 2 of the header's 3": LONG + "C,2024-01-15\n",
    "line 2: the row has 1 of": "fund,date,nav\nC;2024-01-15;3\nA,2024-01-15,1\n",
    "line 12: the row has 1 of": STEADY + "2024-0",
    "line 12: the last line seems cut": STEADY + "2024-01-20,10.2",
    "line 3: the last line seems cut": "fund,date,nav\nAlpha,2024-01-15,1\nAlp",
    "line 4: a quote is opened": LONG + 'C,2024-01-15,"30',
    "line 4: the quote before 'C'": LONG + '"C,2024-01-15,30\n',
    "the date '2024-13-01'": LONG + "Total,2024-13-01,3\n",
    "line 4: the date is blank": LONG + "NYSE: C,,3\n",
    "a second table": LONG + "nav,date,fund\n3,2024-01-16,4\n",
    "two tables": "date,nav\n2024-01-12,1\n" + LONG,
    "has no header": "date,A,,B\n2024-01-15,1,2,3\n",
    "Rename or remove": "date,nav,nav\n2024-01-15,1,2\n",
    "is empty": "fund,date,nav\n,2024-01-15,1\n",
    "several values of 'class'": "fund,class,date,nav\nA,I,2024-01-15,1\nA,R,2024-01-16,2\n",
    "distribution 'yes'": "date,nav,dividend\n2024-01-15,1,yes\n",
    "distribution '-1'": "date,nav,dividend\n2024-01-15,1,-1\n",
    "split '2:0'": "date,nav,split\n2024-01-15,1,2:0\n",
}


@pytest.mark.parametrize("cause", MALFORMED)
def test_a_malformed_table_is_refused_whole(cause):
    assert cause in refusal(MALFORMED[cause])


def test_a_whole_last_line_needs_no_line_end():
    assert read(STEADY + "2024-01-20,10.2000").nav[-1] == 10.2


def test_stray_quotes_in_names_swallow_no_rows():
    names = ['"Open', "Plain", 'Closed"', '"Gold" plan', '5" disc', '"Last']
    lines = (f"{n};{name};{n}.5;15-Jan-2024\n" for n, name in enumerate(names, start=1))
    table = read("Scheme Code;Scheme Name;Net Asset Value;Date\n" + "".join(lines))
    assert table.nav.tolist() == [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]
    assert table.line.tolist() == [2, 3, 4, 5, 6, 7]


def test_lines_are_counted_through_quoted_line_breaks():
    table = read('fund,date,nav\n"A\nB",2024-01-15,1\n\nC,2024-01-15,2\n')
    assert table.line.tolist() == [2, 5]


def test_conflicts_future_dates_and_blank_codes_are_issues():
    table = read(LONG + "A,2024-01-15,10.6\nB,2026-12-20,1\nB,2026-12-21,1\n,2024-01-15,3\n")
    assert rows(table) == [ROWS[1], ("B", "2026-12-20", 1)]
    assert table.codes == ("B",)
    assert issues(table) == [
        ("A", "2024-01-15", "conflict", 2),
        ("A", "2024-01-15", "conflict", 4),
        ("B", "2026-12-21", "future", 6),
        (None, "2024-01-15", "missing", 7),
    ]


def test_a_file_of_zeros_is_an_empty_table():
    table = read("date,nav,dividend\n2024-01-15,0,\n")
    assert (table.codes, len(table.nav), len(table.issues)) == ((), 0, 1)


@pytest.mark.parametrize(
    ("header", "cells", "nav", "distribution", "split", "adjusted"),
    [
        ("nav", "10", 10, None, None, False),
        ("nav,distribution,split", "10", 10, 0, 1, False),
        ("nav,distribution,split", "10,0.5,1-for-4", 10, 0.5, 0.25, False),
        ("nav,dividend,capital gain", "10,0.5,1", 10, 1.5, None, False),
        ("单位净值,分红送配", "10,每10份派现金5元", 10, 0.5, None, False),
        ("单位净值,分红送配", "10,每份基金份额折算1.25份", 10, 0, 1.25, False),
        ("Close,Adj Close", "10,9", 9, None, None, True),
        ("Close,Adj Close,Dividends,Stock Splits,Capital Gains", "10,9,3,2,1", 10, 3, None, True),
        ("Close,Dividends,Stock Splits", "10,3,2", 10, None, None, True),
        ("close,adjClose,divCash,splitFactor", "10,9,3,2", 10, 3, 2, False),
    ],
)
def test_each_event_counts_once(header, cells, nav, distribution, split, adjusted):
    table = read(f"date,{header}\n2024-01-15,{cells}\n")
    found = [None if each is None else each[0] for each in (table.distribution, table.split)]
    assert (table.nav[0], *found, table.adjusted) == (nav, distribution, split, adjusted)


def test_events_of_skipped_rows_move_to_the_next_nav_or_are_reported():
    table = read(
        "fund,date,nav,distribution,split\n"
        "A,2024-01-15,10,,\nA,2024-01-16,,1,2\nA,2024-01-17,4,0.5,\nA,2024-01-18,0,0.25,\n"
        "B,2024-01-19,7,,\n"
    )
    # One old unit got 1, became two units, and each of those got 0.5.
    assert table.distribution.tolist() == [0, 2, 0]
    assert table.split.tolist() == [1, 2, 1]
    assert {("A", "2024-01-16", "carried", 3), ("A", "2024-01-18", "unapplied", 5)} < set(
        issues(table)
    )


def test_repeated_rows_pay_once_and_differing_payouts_conflict():
    rows_of = "date,nav,distribution\n2024-01-15,10,1\n2024-01-15,10,{}\n".format
    assert read(rows_of(1)).distribution.tolist() == [1]
    assert read(rows_of("")).distribution.tolist() == [1]
    disputed = read(rows_of(2))
    assert len(disputed.nav) == 0
    assert [issue.kind for issue in disputed.issues] == ["conflict", "unapplied", "conflict"]


@pytest.mark.parametrize(
    "text",
    [
        "Datum;NAV offiziell;Volumen\n27.03.2024;10,5;1 000 046.9 x\n28.03.2024;10,6;0\n",
        "Date,NAV calculée,Indice\n2024-03-27,10.5,5000.5\n2024-03-28,10.6,5010.5\n",
        "Date;Valeur officielle;Encours\n27/03/2024;10,5;1200000\n28/03/2024;10,6;1300000\n",
        "Date,NAV,\n,T,T-1\n2024-03-27,10.5,10.4\n2024-03-28,10.6,10.5\n",
        "Date,NAV,,AUM\n,Previous,Current,\n2024-03-27,10.4,10.5,9\n2024-03-28,10.5,10.6,9\n",
        "Date,Price,Price\nDate,Today,Change\n2024-03-27,10.5,1\n2024-03-28,10.6,1\n",
    ],
)
def test_a_label_of_the_nav_is_no_funds_code(text):
    assert rows(read(text, fund="F")) == [("F", "2024-03-27", 10.5), ("F", "2024-03-28", 10.6)]


def test_a_bond_under_a_shares_symbol_gets_a_code_of_its_own():
    lines = "A,Debenture,2024-03-28,99\nA,Common,2024-03-28,5\nB,Common,2024-03-28,7\n"
    table = read(f"Ticker,Type,Date,Close\n{lines}")
    assert dict(zip(table.codes, table.nav, strict=True)) == {"A": 5, "A Debenture": 99, "B": 7}


def test_returns_beside_prices_are_left_out_and_named():
    text = "date,A,A ret,B,chg\n2024-03-27,10,0.01,0.4,1%\n2024-03-28,11,0.1,0.41,2%\n"
    table = read(text, layout="wide")
    assert (table.codes, table.left_out) == (("A", "B"), ("A ret", "chg"))


def test_a_sheet_of_payouts_is_applied_and_other_sheets_are_named():
    navs = [["Date", "A", "B"], *([f"2024-03-{day}", 10.5, 20.5] for day in (22, 25, 26))]
    paid = [["Fund", "Record Date", "Ex-Date", "Amount", "Reinvestment NAV"]]
    paid += [["B", "2024-03-26", day, 0.25, 20] for day in ("2023-03-24", "2024-03-23")]
    table = read(workbook(Prices=navs, Dividends=paid, Fees=[["TER", 0.5]], Legal=[["Text"]]))
    assert (table.distribution.tolist(), table.left_out) == ([0, 0, 0, 0, 0.25, 0], ("sheet Fees",))
    nameless = workbook(Prices=navs, Dividends=[row[1:] for row in paid])
    assert "in the sheet 'Dividends', the funds of the payouts" in refusal(nameless)
    assert read(nameless, sheet="Prices").left_out == ("sheet Dividends",)
