import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskmon.errors import InputError
from riskmon.feeds.options import ForecastOptions
from riskmon.study.nav_file import DateRange
from riskmon.study.vendor_file import VendorLayout, read_vendor_file
from tests.real_data import real_file
from tests.study.inputs import DAYS, HITS, NAVS, RETURNS, VAR, vendor


def test_a_study_equals_a_pandas_rolling_quantile(rows, navs):
    (row,) = rows(navs, "--fund =A --model hs:quantile=linear --window 100 --level 0.95")
    quantile = RETURNS[1:].rolling(100).quantile(0.05)
    assert (row["fund"], row["n"]) == ("=A", 199)
    assert row["exceedances"] == (RETURNS[1:] < quantile.shift()).sum()
    assert row["next_var"] == pytest.approx(-quantile.iloc[-1])
    assert 0 < row["p_dq"] <= 1


def test_the_table_shows_every_model_and_leaves_no_file_behind(backtest, navs):
    code, out, _ = backtest(navs, "--fund =A --min-history 295")
    assert code == 0
    assert "=A: 299 returns from 2020-01-02" in out
    assert out.count("vwhs_egarch") == 6  # three tables at two levels
    assert list(navs.parent.iterdir()) == [navs]


def test_what_is_left_out_is_said_and_a_code_stays_text(backtest, navs):
    with navs.open("a") as file:
        file.write("NEW,2020-03-02,0\n")
    _, out, notes = backtest(navs, "--model hs --level 0.99 --brief --format csv")
    table = pd.read_csv(io.StringIO(out))
    assert dict(zip(table["fund"], table["n"], strict=True)) == {"'=A": 49, "JUMPY": 48}
    assert "p_dq" not in table
    assert "fewer than 251 returns: 'NEW'" in notes
    assert "JUMPY: 1 return left out as a jump or gap: '2020-10-07'" in notes
    assert "line 622" in notes


def test_an_accepted_jump_is_an_exceedance(rows, navs):
    flags = "--fund JUMPY --model hs --level 0.99 --window 50 --brief --end 2020-10-07"
    (held,), (accepted,) = rows(navs, flags), rows(navs, f"{flags} --accept 2020-10-07")
    assert (accepted["n"], accepted["exceedances"]) == (held["n"] + 1, held["exceedances"] + 1)


def test_fund_names_a_file_that_names_none(rows):
    NAVS.rename("nav").to_csv("download.csv")
    assert rows("download.csv", "--model hs --brief")[0]["fund"] == "download"
    assert rows("download.csv", "--model hs --brief --fund MINE")[0]["fund"] == "MINE"


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("--fund B", 2, "choose --fund from '=A', 'JUMPY', 'NEW'"),
        ("--fund NEW", 1, "the longest series has 19"),
        ("--start 2030-01-01", 1, "the longest series has 0"),
        ("--start 2021-01-01 --end 2020-01-01", 2, "swap them"),
        ("--window 100 --min-history 200", 2, "longer than the window"),
        ("--level 95", 2, "such as 0.99"),
        ("--var-unit percent", 2, "add --var-column"),
        ("--var-column nav --model hs", 2, "--model is for a file of NAVs"),
        ("--var-column nav", 2, "Give one --level"),
    ],
)
def test_wrong_usage_is_a_sentence(backtest, navs, flags, code, message):
    found, out, notes = backtest(navs, flags)
    assert (found, out) == (code, "")
    assert message in notes


@pytest.mark.parametrize(
    ("returns", "var", "flags"),
    [
        (RETURNS, VAR, ""),
        (RETURNS, VAR.map("{:.2%}".format), ""),
        (RETURNS, VAR.map("{:.2%}".format), "--var-unit percent"),
        (RETURNS, -VAR, "--loss-sign negative"),
        (RETURNS, 100 * VAR, "--var-unit percent"),
        (100 * RETURNS, VAR, "--return-unit percent"),
        (1e6 * RETURNS, 1e6 * VAR, ""),
    ],
)
def test_a_vendors_var_in_each_convention(rows, returns, var, flags):
    (row,) = rows(vendor(returns, VaR=var), f"--var-column var --level 0.95 --brief {flags}")
    assert (row["fund"], row["n"], row["exceedances"]) == ("vendor", 300, HITS)


def test_a_var_dated_as_of_is_judged_by_the_next_row(rows):
    (row,) = rows(vendor(var=VAR), "--var-column var --level 0.95 --var-dated as-of --brief")
    assert (row["n"], row["exceedances"]) == (299, (-VAR.shift() > RETURNS).sum())
    assert row["exceedances"] != HITS


def test_vendors_columns_are_ranked_with_their_es(rows, backtest):
    file = vendor(poor=VAR / 2, good=0.0165, poor_es=VAR, good_es=0.0206)
    flags = "--var-column poor --es-column poor_es --var-column good --es-column good_es"
    good, poor = rows(file, f"{flags} --level 0.95")
    assert (good["model"], good["verdict"], poor["verdict"]) == ("good", "pass", "fail")
    assert poor["p_acerbi_szekely"] < 0.01 < good["p_acerbi_szekely"]
    assert "vendor, 97.5% VaR" in backtest(file, f"{flags} --level 0.95 --level 0.975")[1]


@pytest.mark.parametrize(
    ("var", "flags", "message"),
    [
        (VAR, "", "with --var-column"),
        (-VAR, "--var-column var --level 0.95", "give --loss-sign negative"),
        (VAR, "--var-column var --level 0.95 --loss-sign negative", "give --loss-sign positive"),
        (100 * VAR, "--var-column var --level 0.95", "State both with --var-unit"),
        (-100 * VAR, "--var-column var --level 0.95", "State both with --var-unit"),
        (VAR / 100, "--var-column var --level 0.95", "State both with --var-unit"),
        (VAR * np.nan, "--var-column var --level 0.95", "no day has both"),
        (VAR, "--var-column risk --level 0.95", "there is no column 'risk'"),
    ],
)
def test_a_doubtful_vendor_file_is_refused(backtest, var, flags, message):
    code, out, notes = backtest(vendor(var=var), flags)
    assert code != 0
    assert out == ""
    assert message in notes


def test_stated_units_are_believed(rows):
    flags = "--var-column var --level 0.95 --var-unit fraction --return-unit fraction"
    assert rows(vendor(var=100 * VAR), flags)[0]["verdict"] == "conservative"


@pytest.mark.parametrize(
    ("span", "hits"), [("--end 2007-06-29", [32, 22, 13]), ("--start 2005-09-01", [21, 12, 4])]
)
def test_nguyen_and_dang_2007(rows, span, hits):
    flags = "--returns log --window 250 --model normal --level 0.95 --level 0.975 --level 0.99"
    found = rows(real_file("data/papers/vnindex.csv"), f"{flags} {span}")
    assert [row["exceedances"] for row in found] == hits


def test_sigmundsdottir_and_udomsapsanti_2011(rows):
    flags = "--fund RKF4 --fund SCBDAFUND --end 2010-12-31 --window 510 --min-history 510 --brief"
    found = rows(real_file("data/navs/thailand.csv"), f"{flags} --model hs --model vwhs_garch")
    assert [row["verdict"] for row in found if row["model"] == "vwhs_garch"] == ["pass"] * 4
    clustered = {(row["fund"], row["level"]) for row in found if row["p_ind"] < 0.01}
    assert clustered >= {("RKF4", 0.99), ("SCBDAFUND", 0.95)}


def test_a_gain_that_may_be_counted_twice_is_left_out_unless_accepted(backtest):
    file = Path(__file__).parents[1] / "feeds/reported/double-counted-gain.csv"
    flags = "--model hs --window 3 --level 0.95 --brief"
    _, out, notes = backtest(file, flags)
    assert "2025-11-13" in notes and "auto_adjust=False" in notes and "best 0.238" not in out
    assert "best 0.238" in backtest(file, f"{flags} --accept 2025-11-13")[1]


def test_timestamps_are_dated_in_the_zone_that_is_given(backtest):
    evenings = (DAYS.tz_localize("Asia/Tokyo").tz_convert("UTC")).rename("date")
    NAVS.set_axis(evenings).rename("nav").to_csv("utc.csv")
    _, out, notes = backtest("utc.csv", "--model hs --brief --timezone Asia/Tokyo")
    assert f"from {DAYS[1]:%F} to {DAYS[-1]:%F}" in out, notes


def test_a_column_of_losses_has_the_sign_of_the_var(rows):
    flags = "--return-column loss --var-column var --level 0.95 --brief"
    assert rows(vendor(var=VAR, loss=-RETURNS), flags)[0]["exceedances"] == HITS
    negative = vendor(var=-VAR, loss=RETURNS)
    assert rows(negative, f"{flags} --loss-sign negative")[0]["exceedances"] == HITS


@pytest.mark.parametrize(
    ("header", "cause"), [("VaR95", "--level 0.95"), ("VaR_5%", "0.95"), ("VaR99_10d", "10 days")]
)
def test_a_header_that_contradicts_the_flags_is_refused(backtest, header, cause):
    code, _, notes = backtest(vendor(**{header: VAR}), f"--var-column {header} --level 0.99")
    assert code and cause in notes


def test_a_var_that_knows_its_own_return_is_remarked_on(backtest):
    file = vendor(var=1.645 * np.sqrt((RETURNS**2).ewm(alpha=0.06).mean()))
    flags = "--var-column var --level 0.95 --brief"
    notes = backtest(file, flags)[2]
    assert "(--var-dated for, assumed)" in notes and "give --var-dated as-of" in notes
    notes = backtest(file, f"{flags} --var-dated as-of")[2]
    assert "(--var-dated as-of, as stated)" in notes and "very return" not in notes


def test_a_vendors_rows_are_sorted_and_bad_ones_named(tmp_path):
    def read(text):
        (tmp_path / "c.csv").write_text(text)
        layout = VendorLayout(["var_99"], [0.99], return_column="p&l")
        return read_vendor_file(tmp_path / "c.csv", ForecastOptions(), layout, DateRange())

    text = "Date;P&L;VaR 99\n16.01.2024;-1,5%;0,02\n15.01.2024;0,25%;\n15.01.2024;0,25%;\n"
    found = read(text)
    assert found.returns.index.strftime("%F").tolist() == ["2024-01-15", "2024-01-16"]
    assert (found.returns.tolist(), found.fractions) == ([0.0025, -0.015], True)
    np.testing.assert_array_equal(found.figures[0.99]["var_99"].var, [np.nan, 0.02])
    assert not read("date,p&l,var 99\n2024-01-15,1,2\n").fractions
    for bad, cause in (
        ("date,p&l,var 99\n2024-01-15,high,1\n", "c.csv, line 2: 'high'"),
        ("date,p&l\n2024-01-15,1\n", "no column 'var_99' among 'date', 'p&l'"),
        ("date,p&l,var 99\n2024-01-15,1,1\n2024-01-15,2,1\n", "line 3"),
    ):
        with pytest.raises(InputError, match=cause):
            read(bad)
