"""Dates, numbers and codes."""

import csv
import io

import pytest

from tests.feeds.reading import issues, read, refusal, rows


def dated(*cells):
    return "date;nav\n" + "".join(f"{cell};{nav}\n" for nav, cell in enumerate(cells, start=1))


def valued(*cells, delimiter=";"):
    lines = (f'2024-01-{day:02}{delimiter}"{cell}"\n' for day, cell in enumerate(cells, start=1))
    return f"date{delimiter}nav\n" + "".join(lines)


def coded(*codes):
    stream = io.StringIO()
    csv.writer(stream).writerows([("fund", "date", "nav"), *((c, "2024-01-15", 1) for c in codes)])
    return stream.getvalue()


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-02-29", "2024/2/29", "2024.02.29", "20240229", "29/02/2024", "2/29/2024"),
        *("29.02.2024", "2/29/24", "29-Feb-2024", "29FEB24", "Feb 29, 2024", "2024-Feb-29"),
        *("Thursday, 29th February 2024", "29. Februar 2024", "29 de febrero de 2024"),
        *(
            "45351",
            "45351.75",
            "1709164800000",
            "2024年2月29日",
            "2024. 2. 29.",
            "２０２４/０２/２９",
        ),
        *("2024-02-29T23:30:00-08:00", "2024-02-29 00:00:00+09:00", "2024-02-29T00:00:00.000Z"),
        *("2/29/2024 4:00 PM", "29/02/2567", "2567-02-29", "29 ก.พ. 2567", "29 ก.พ. 67"),
    ],
)
def test_spellings_of_a_date(cell):
    assert str(read(dated(cell)).date[0]) == "2024-02-29"


@pytest.mark.parametrize(
    ("other", "first"), [("13/02/2024", "2024-02-01"), ("02/13/2024", "2024-01-02")]
)
def test_one_row_settles_the_order_for_the_column(other, first):
    assert rows(read(dated("01/02/2024", other)))[0][1:] == (first, 1)


def test_an_ambiguous_order_is_refused_until_it_is_given():
    message = refusal(dated("01/02/2024"))
    assert all(part in message for part in ("line 2", "--date-format", "%d/%m/%Y", "%m/%d/%Y"))
    assert str(read(dated("01/02/2024"), date_format="%m/%d/%Y").date[0]) == "2024-01-02"
    assert str(read(dated("01/02/2024 16:00"), date_format="DD/MM/YYYY").date[0]) == "2024-02-01"
    assert str(read(dated("29/02/2567"), date_format="%d/%m/%Y").date[0]) == "2024-02-29"
    assert str(read(dated("02/02/2024")).date[0]) == "2024-02-02"


def test_two_digit_years_may_come_first():
    assert "%y/%m/%d" in refusal(dated("24/01/15", "24/01/16"))
    assert str(read(dated("15/01/24", "16/01/24")).date[0]) == "2024-01-15"


@pytest.mark.parametrize(
    ("cells", "options", "cause"),
    [
        (("13/01/2024", "01/14/2024"), {}, "line 3: the date '01/14/2024' has the month first"),
        (("2024-01-15", "2024-02-30", "2024-03-01"), {}, "line 3: the date '2024-02-30'"),
        (("2024-01-15", "tomorrow"), {}, "line 3: the date 'tomorrow'"),
        (("2024-01-15", "", "2024-01-17"), {}, "line 3: the date is blank"),
        (("15/01/69",), {}, "cannot be read"),
        (("1709226000",), {}, "cannot be read"),
        (("01/15/2024",), {"date_format": "%d/%m/%Y"}, "cannot be read as %d/%m/%Y"),
        (("2024-01-15",), {"date_format": "%d/%d"}, "does not describe"),
        (("2024-11-01", "2024-12-01", "15/01/2024"), {}, "swapped"),
    ],
)
def test_bad_dates_refuse_the_file(cells, options, cause):
    assert cause in refusal(dated(*cells), **options)


@pytest.mark.parametrize(
    "cell",
    [
        *("1234.5", "1,234.5", "1.234,5", "1234,5", "1 234,5", "1\u00a0234,50", "1'234.50"),
        *("$1,234.50", "1.234,50 €", "R$ 1.234,50", "THB 1,234.5", "Rs. 1,234.50", "1.2345E+03"),
        *("+1234.5", "１２３４．５"),
    ],
)
def test_spellings_of_a_number(cell):
    assert read(valued(cell)).nav.tolist() == [1234.5]


def test_one_row_settles_the_decimal_mark_for_the_column():
    assert read(valued("1,234", "1,5")).nav.tolist() == [1.234, 1.5]
    assert read(valued("1,234", "1,23,456.5")).nav.tolist() == [1234, 123456.5]
    assert read(valued("1.234", "999,5")).nav.tolist() == [1234, 999.5]
    assert read(valued("1.234", "1.235", delimiter=",")).nav.tolist() == [1.234, 1.235]


@pytest.mark.parametrize(
    ("content", "by_point", "by_comma"),
    [
        (valued("1,234", delimiter=","), 1234, 1.234),
        (valued("1.234"), 1.234, 1234),
        (valued("1.002", "998", delimiter="\t"), 1.002, 1002),
    ],
)
def test_an_ambiguous_mark_is_refused_until_it_is_given(content, by_point, by_comma):
    assert "--decimal" in refusal(content)
    assert read(content, decimal=".").nav[0] == by_point
    assert read(content, decimal=",").nav[0] == by_comma


@pytest.mark.parametrize("cells", [("1.5", "1,5"), ("1,5", "1.5")])
def test_mixed_marks_are_refused(cells):
    assert "line 3" in refusal(valued(*cells))


@pytest.mark.parametrize(
    ("kind", "cells"),
    [
        ("missing", ("", "N.A.", "n/a", "null", "NaN", "-", "#DIV/0!", "#N/A N/A")),
        ("unreadable", ("about 10", "inf", "1e999", "1_0", "10.5¹", "5%", "1.2.3")),
        ("zero", ("0", "0.000")),
        ("negative", ("-1.5", "(1.5)", "−1.5", "1.5-")),
    ],
)
def test_a_bad_nav_is_left_out_and_reported(kind, cells):
    for cell in cells:
        table = read(valued("10.5", cell))
        assert table.nav.tolist() == [10.5]
        assert issues(table) == [("alpha", "2024-01-02", kind, 3)], cell


def test_a_column_of_words_is_no_nav_column():
    assert "--nav-column" in refusal(valued("open", "closed", "1"))


def test_codes_stay_the_users_text():
    codes = [
        "007",
        "NA",
        "null",
        "Total",
        "=1+1",
        "<b>A&B</b>",
        "O'Neil",
        '"Q',
        "a,b,c\nd",
        "x\r\ny",
    ]
    assert read(coded(*codes)).codes == tuple(sorted(codes))


def test_codes_that_look_alike_are_one_fund():
    assert read(coded("Café A", "Cafe\u0301 A", " Café\u00a0A ", "Café A\0")).codes == ("Café A",)


@pytest.mark.parametrize(
    "content",
    [coded("A\0B"), coded("A" * 201), '[{"fund": "\\ud800", "date": "2024-01-15", "nav": 1}]'],
)
def test_codes_that_cannot_be_stored_are_refused(content):
    assert "the code" in refusal(content)
