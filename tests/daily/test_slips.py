"""Everyday slips in files and settings, none of which may pass in silence."""

import json
import shlex

import pytest

from tests.alerts.trouble import a_week_passes
from tests.harness import QUICK, navs_from, noise, text_of, write_csv
from tests.reports.scenes import Page, html_of

SETTINGS = f"""{QUICK}
[[sources]]
kind = "folder"
settle_seconds = 0
[alerts]
challengers = false
"""
# Swings of 1% that never reach a VaR, too few for a verdict.
A, B = (navs_from([0.01, -0.0099] * 25, fund) for fund in ("K-VALUE", "RKF4"))
LAST, NEXT = A[-2][1], A[-1][1]


@pytest.fixture
def site(new_site):
    site = new_site(SETTINGS + "exceedance_levels = []")
    write_csv(site.home / "inbox/history.csv", A[:-1] + B[:-1])
    site.run(LAST)
    assert site.messages() == []
    return site


def told_after(site, rows=None, name="today.csv", expect=0):
    """The text of the message that the next run sends, if any."""
    before = len(site.messages())
    if rows:
        write_csv(site.home / "inbox" / name, rows)
    site.run(NEXT, expect=expect)
    return " ".join(map(text_of, site.messages()[before:]))


def test_a_mistyped_code_in_the_settings_is_told_once_and_shown_until_mended(site):
    limited = SETTINGS + "[funds.{}]\nregime = 'ucits'\nabsolute_limit = 0.01"
    site.configure(limited.format("RKF4"))
    assert "VaR limit breached" in told_after(site)
    site.configure(limited.format("RFK4"))
    told = told_after(site)
    assert "Please review" in told
    assert "names the fund 'RFK4', which has no NAVs. Did you mean 'RKF4'?" in told
    assert "no longer gives this fund a regime" in told
    assert told_after(site) == ""
    assert "RFK4: in riskmon.toml, but has no NAVs" in site.cli("status").out
    site.configure(limited.format("RKF4"))
    assert json.loads(site.cli("status", "--format", "json").out)["unknown_funds"] == []


def test_a_code_in_another_spelling_is_told_with_the_command_that_takes_it_out(site):
    told = told_after(site, [("K-Value", *row[1:]) for row in A[-2:]])
    assert "today.csv brought 1 new fund: K-Value (not the same as K-VALUE)." in told
    command = f'adjust K-Value {LAST} --drop --through {NEXT} --note "loaded by mistake"'
    assert f"riskmon {command}" in told
    site.cli(*shlex.split(command))
    assert "dropping of the NAVs" in told_after(site)
    assert site.column("SELECT fund FROM v_fund ORDER BY 1") == ["K-VALUE", "RKF4"]


def test_a_new_fund_is_no_news_when_it_is_listed_or_loaded_by_hand(site):
    site.configure(SETTINGS + "[funds.LAUNCHED]")
    assert "new here: rkf4 (not the same as RKF4)" in site.ingest([("rkf4", NEXT, 1)]).out
    assert told_after(site, [("LAUNCHED", NEXT, 10)]) == ""


def test_a_fund_whose_navs_are_all_dropped_is_gone_until_that_is_undone(new_site):
    site, without = new_site(), new_site()
    mistake = navs_from([*noise(60), *[-0.05] * 4, -0.9, 0], "MISTAKE", start="2019-01-01")
    site.configure(QUICK + "[backtest]\nwindow = 30\n[alerts]\ndormant_days = 999")
    without.configure(QUICK + "[backtest]\nwindow = 30")
    site.ingest(A + mistake)
    without.ingest(A)
    for each in site, without:
        each.run()
    whole = site.views()
    span = ["adjust", "MISTAKE", "2019-01-01", "--through", "2019-12-31", "--note", "x"]

    assert "Dropped 67 NAVs" in site.cli(*span, "--drop").out
    site.run()
    site.cli("verify")
    dropped = site.views()
    for view, rows in without.views().items():
        assert view.startswith(("v_data_issue", "v_alert")) or dropped[view] == rows
    left = site.sql("SELECT kind, resolved_on FROM v_alert ORDER BY kind")
    assert [tuple(row.values()) for row in left] == [("jump", NEXT), ("stale", NEXT)]
    assert "no NAV to drop" in site.cli(*span, "--drop", expect=2).err

    assert "Took back 67 NAVs" in site.cli(*span, "--undo").out
    site.run()
    assert site.views() == whole
    assert "no drop to undo" in site.cli(*span, "--undo", expect=2).err


def test_a_days_file_with_the_day_befores_date_is_told(site):
    told = told_after(site, [("K-VALUE", LAST, 101.5), ("RKF4", LAST, 101.25)])
    assert f"today.csv changed 2 stored NAVs of {LAST} and added none" in told
    assert f"K-VALUE from {A[-2][2]} to 101.5 and RKF4 from {B[-2][2]} to 101.25" in told


@pytest.mark.parametrize(
    "rows",
    [
        [("K-VALUE", LAST, 101.5), B[-2]],
        [("K-VALUE", LAST, 101.5), ("RKF4", LAST, 101.25), A[-1], B[-1]],
    ],
)
def test_an_ordinary_correction_that_changes_nothing_announced_is_not(site, rows):
    assert told_after(site, rows) == ""
    assert site.sql("SELECT * FROM v_nav_revision")


@pytest.mark.parametrize(("name", "missing"), [("today.csv", False), ("other.csv", True)])
def test_a_refused_file_is_not_called_mended_because_another_loads(site, name, missing):
    told = told_after(site, [("RKF4", "03/04/2020", 100)], expect=1)
    assert "The file inbox/today.csv from folder inbox was refused: line 2: the date" in told
    assert "date_format under [[sources]]" in told
    assert "move it back out of the folder `refused`" in told
    assert f"Refused files {NEXT}: inbox/today.csv" in site.cli("status").out
    a_week_passes(site)
    told = told_after(site, [A[-1], B[-1]], name)
    assert "The folder gives good files again" in told
    assert ("but not inbox/today.csv" in told) == missing


def test_a_skipped_row_is_quoted_but_a_blank_within_a_history_is_no_news(site):
    told = told_after(site, [("K-VALUE", "2020-01-04", ""), A[-1], ("RKF4", NEXT, "1O1.5")])
    assert f"(1 unreadable). On line 4, {NEXT}: the NAV is '1O1.5', which is no number." in told
    assert "K-VALUE" not in told.partition("Data problems")[2]
    assert site.column("SELECT kind FROM v_data_issue ORDER BY 1") == ["missing", "unreadable"]


@pytest.mark.parametrize(("factor", "suspect"), [(2 / 3, True), (0.975, False)])
def test_a_fall_far_beyond_the_var_may_be_a_split(site, factor, suspect):
    site.configure(SETTINGS)
    told = told_after(site, [("RKF4", NEXT, B[-2][2] * factor)])
    assert "New exceedances" in told
    for part in told, Page(html_of(site.messages()[-1])).text:
        assert (f"riskmon adjust RKF4 {NEXT} --distribution AMOUNT" in part) == suspect
    said = site.cli("adjust", "RKF4", NEXT, "--split", "3:2", "--note", "unit split").out
    assert f"{1.5 * factor - 1:+.2%}"[1:] in said


def test_a_benchmark_that_was_mistyped_is_said_to_have_a_var(site):
    relative = SETTINGS + "[funds.RKF4]\nregime = 'ucits'\nbenchmark = '{}'"
    site.ingest(navs_from([0.01, -0.0099] * 23, "INDEX", start="2020-01-06"))
    site.configure(relative.format("INDX"))
    assert "The benchmark INDX has no VaR" in told_after(site)
    site.configure(relative.format("INDEX"))
    a_week_passes(site)
    told = told_after(site)
    assert f"The benchmark INDEX has had a VaR since {A[43][1]}." in told
    assert "INDEX has no VaR" not in told
