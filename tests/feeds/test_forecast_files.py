"""Files of another engine's forecasts, as engines and spreadsheets write them."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from riskmon.backtests.conventions import timing_remark
from riskmon.errors import InputError
from riskmon.feeds.forecasts.read import read_forecasts
from riskmon.feeds.options import ForecastOptions
from tests.harness import QUICK, navs_from, noise, write_csv

DAY = date(2024, 3, 28)


def read(text, **options):
    return read_forecasts(f"{text}\n".encode(), "f.csv", ForecastOptions(**options), DAY)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("fund,date,level,var,es\nA,2024-03-28,0.975,0.011,0.014", {}),
        ("Portfolio;As of;Confidence;Value-at-Risk;CVaR\nA;28.03.2024;97,5;1,1%;1,4%", {}),
        ("fund;date;level;var;es\nA;2024-03-28;0,975;0,011;0,014", {}),
        ("fund,date,level,horizon,var,es\nA,2024-03-28,97.5%,1,0.011,0.014", {}),
        ("ISIN,Date,1-day VaR 97.5%,ES (97.5%),VaR 10d\nA,2024-03-28,0.011,0.014,0.03", {}),
        ("fund,date,VaR (2.5%),ES 0.025\nA,2024-03-28,0.011,0.014", {}),
        ("date,var975,es975\n2024-03-28,0.011,0.014", {"fund": "A"}),
        (
            "fund,date,VaR (%),Expected Shortfall\nA,2024-03-28,-1.1,-1.4",
            {"level": 97.5, "var_unit": "percent", "loss_sign": "negative"},
        ),
        (
            "fund,date,q,risk,tail,var\nA,2024-03-28,0.975,0.011,0.014,9",
            {"level_column": "q", "var_column": "risk", "es_column": "tail"},
        ),
    ],
)
def test_every_spelling_gives_the_same_forecast(text, options):
    assert read(text, **options).rows == {("A", DAY, 0.975): (0.011, 0.014, None, None)}


def test_a_column_for_each_level_with_the_twenty_day_var_and_the_clean_return():
    table = read(
        "fund,date,VaR 95%,VaR 99%,ES 99%,VaR 99% 20d,Clean return,AUM\n"
        "A,2024-03-28,0.01,0.02,0.03,0.09,-0.004,1000"
    )
    assert table.rows == {
        ("A", DAY, 0.95): (0.01, None, None, -0.004),
        ("A", DAY, 0.99): (0.02, 0.03, 0.09, -0.004),
    }
    assert "columns left out: 'AUM'" in table.understood


def test_bad_rows_are_set_aside_with_their_lines():
    good = "".join(f"A,2024-03-{day:02},99,0.02\n" for day in range(1, 21))
    bad = "B,2024-03-01,99,\nB,2024-03-29,99,0.02\n,2024-03-01,99,0.02\nB,2024-03-04,99,oops\n"
    bad += "B,2024-03-05,99,0.02\nB,2024-03-05,99,0.03\nB,2024-03-06,99,2.5\nA,2024-03-01,99,0.02"
    bad += "\nB,2024-03-07,n/a,0.02"
    table = read(f"fund,date,level,var\n{good}{bad}")
    assert (table.codes, len(table.rows)) == (("A",), 20)
    assert sorted((issue.line, issue.kind) for issue in table.issues) == [
        (22, "no_var"),
        (23, "future"),
        (24, "missing"),
        (25, "unreadable"),
        (26, "conflict"),
        (27, "conflict"),
        (28, "unreadable"),
        (30, "unreadable"),
    ]


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        ("fund,date,nav\nA,2024-03-28,10", {}, "line 1: no VaR column .* --var-column"),
        ("fund,date,VaR99 1M\nA,2024-03-28,0.02", {}, "over more than a day"),
        ("fund,date,10-day VaR 99%\nA,2024-03-28,0.02", {}, "line 1: .* over 10 days"),
        ("fund,date,var\nA,2024-03-28,0.02", {}, "no level column .* --level"),
        ("date,level,var\n2024-03-28,99,0.02", {}, "no fund column .* --fund"),
        ("fund,date,var99\nA,2024-03-28,0.02", {"level": 0.95}, "another level"),
        ("fund,date,level,var\nA,2024-03-28,0.01,0.02", {}, "line 2: '0.01' .* no confidence"),
        ("fund,date,level,var\nA,2024-03-28,99,2.1", {}, "line 2: .* whole NAV. Give --var-unit"),
        ("fund,date,level,var\nA,2024-03-28,99,5200000", {"var_unit": "percent"}, "net assets"),
        ("fund,date,level,horizon,var\nA,2024-03-28,99,20,0.1", {}, "line 2: '20' .* not 1 day"),
        ("fund,date,var99,clean\nA,2024-03-28,2,0.4", {"var_unit": "percent"}, "--return-unit"),
        ("fund,date,var99\nA,2024-03-28,0.02\nA,2024-03-28,0.03", {}, "line 3: .* several"),
    ],
)
def test_a_file_that_could_be_misread_is_refused_with_the_remedy(text, options, advice):
    with pytest.raises(InputError, match=advice):
        read(text, **options)


def test_a_var_that_is_a_day_late_is_told_from_a_forecast():
    for seed in range(20):
        returns = pd.Series(np.random.default_rng(seed).standard_t(4, 750) / 100)
        smoothed = 2.33 * np.sqrt((returns**2).ewm(alpha=0.06).mean())
        for var in smoothed, -returns.rolling(100).quantile(0.05):
            assert timing_remark(returns.to_numpy(), var.to_numpy(), dated_for=True)
            assert not timing_remark(returns.to_numpy(), var.shift().to_numpy(), dated_for=True)


def test_the_command_says_which_dating_it_assumed_and_warns_of_the_wrong_one(site):
    site.configure(QUICK + '[models.engine]\nkind = "external"')
    navs = navs_from(returns := noise(120))
    site.ingest(navs)
    var = 2.33 * np.sqrt(pd.Series(returns**2).ewm(alpha=0.06).mean())
    rows = [(*nav[:2], each) for nav, each in zip(navs[1:], var, strict=True)]
    command = "forecasts", write_csv(site.home / "v.csv", rows, ("fund", "date", "var99"))
    said = site.cli(*command, "--model", "engine", "--dry-run")
    assert "(--var-dated as-of, assumed)" in said.out and "very return" not in said.err
    assert "very return" in site.cli(*command, "--model", "engine", "--var-dated", "for").err
