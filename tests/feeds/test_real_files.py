import csv
import datetime

import numpy as np
import pytest

from riskmon.feeds.options import ReadOptions
from riskmon.feeds.reader import read_holdings
from tests.feeds.reading import TODAY, read, refusal, rows
from tests.real_data import real_file


def published(name):
    return real_file(f"data/formats/{name}").read_bytes()


@pytest.mark.parametrize("options", [{}, {"fund": "GIVEN"}])
def test_published_files_give_their_expected_navs(options):
    cases = list(csv.DictReader(published("expected.csv").decode().splitlines()))
    assert cases
    for case in cases:
        table = read(published(case["file"]), case["file"], **options)
        assert len(table.nav) == int(case["navs_stored"]), case["file"]
        if not case["fund"]:
            assert table.codes == (options.get("fund", case["file"].rpartition(".")[0]),)
        own = [row[1:] for row in rows(table) if row[0] == (case["fund"] or table.codes[0])]
        assert own[0] == (case["first_date"], float(case["first_nav"])), case["file"]
        assert own[-1] == (case["last_date"], float(case["last_nav"])), case["file"]


def test_distributions_in_chinese_prose_are_read():
    table = read(published("china.csv"))
    paid = {str(table.date[at]): table.distribution[at] for at in table.distribution.nonzero()[0]}
    assert paid == {"2017-06-09": 0.35, "2019-11-22": 0.5}


def test_yfinance_dividends_count_once():
    table = read(published("yfinance-distributions.csv"))
    at = np.searchsorted(table.date, np.datetime64("2025-12-17"))
    day = (table.nav[at] + table.distribution[at]) / table.nav[at - 1] - 1
    assert day == pytest.approx(-0.0150, abs=5e-5)


def test_japanese_file_has_a_distribution_column_with_nothing_paid():
    assert not read(published("japan-shift-jis.csv")).distribution.any()


@pytest.mark.parametrize(
    ("name", "cause"), [("bad-error-page.txt", "HTML"), ("bad-shifted-columns.csv", "shifted")]
)
def test_bad_files_are_refused_with_their_cause(name, cause):
    assert cause in refusal(published(name))


def test_ishares_holdings():
    data = published("holdings-ishares.csv")
    table = read_holdings(data, "h.csv", ReadOptions(fund="F"), TODAY)["F"]
    assert set(table.date.tolist()) == {datetime.date(2023, 4, 6)}
    assert table.weight[table.security.index("AAPL")] == pytest.approx(0.0712)
    assert table.weight.sum() == pytest.approx(1, abs=0.005)
    assert not table.issues
