"""Columns fetched by header."""

import numpy as np

from riskmon.feeds.options import ReadOptions
from riskmon.feeds.reader import read_columns
from tests.feeds.reading import refusal


def columns(text):
    return read_columns(text.encode(), "c.csv", ReadOptions())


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
