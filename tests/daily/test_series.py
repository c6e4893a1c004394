"""Splits, payouts, typing errors, gaps and late NAVs."""

import hashlib
import shlex
from datetime import date, timedelta

import numpy as np
import pytest

from tests.harness import QUICK, navs_from, noise, text_of, write_csv
from tests.real_data import real_file

ROWS = navs_from(noise(80))
DAY = ROWS[60][1]


def scaled_from(index, factor, until=None):
    chosen = range(len(ROWS))[index:until]
    return [(f, day, nav * (factor if i in chosen else 1)) for i, (f, day, nav) in enumerate(ROWS)]


def commands_of(site, fund="A"):
    query = "SELECT facts FROM v_alert WHERE kind = 'jump' AND fund = %s ORDER BY opened_on"
    return [facts["commands"] for facts in site.column(query, fund)]


def return_on(site, day, fund="A"):
    return site.value("SELECT return FROM v_nav WHERE fund = %s AND date = %s", fund, day)


def test_a_jump_is_held_until_its_suggested_command_settles_it(site):
    site.ingest(scaled_from(60, 0.1))
    site.run()
    assert return_on(site, DAY) is None
    assert site.value("SELECT max(es) FROM v_forecast") < 0.05
    assert (
        site.value("SELECT count(realized_on) FROM v_forecast WHERE as_of = %s", ROWS[59][1]) == 0
    )
    ((split, *_),) = commands_of(site)
    assert "--split 10 " in split
    assert split in text_of(site.messages()[-1])

    site.cli(*shlex.split(split)[1:], "--by", "operations")
    site.run()
    assert return_on(site, DAY) == pytest.approx(ROWS[60][2] / ROWS[59][2] - 1)
    assert site.value("SELECT resolved_on FROM v_alert WHERE kind = 'jump'") == ROWS[-1][1]

    site.cli("adjust", "A", DAY, "--undo", "--note", "wrong fund")
    site.run()
    assert return_on(site, DAY) is None
    assert site.value("SELECT resolved_on FROM v_alert WHERE kind = 'jump'") is None
    trail = site.sql("SELECT action, author, active FROM v_adjustment ORDER BY id")
    assert [(row["action"], row["active"]) for row in trail] == [("split", False), ("undo", False)]
    assert trail[0]["author"] == "operations"


def test_a_dropped_nav_is_as_if_absent_until_it_is_corrected(new_site):
    site, without = new_site(), new_site()
    site.ingest(scaled_from(60, 0.02, until=61))
    site.run()
    down, up = commands_of(site)
    assert down[0] == up[0]
    site.cli(*shlex.split(down[0])[1:])
    site.run()
    without.ingest(ROWS[:60] + ROWS[61:])
    without.run()
    assert site.views()["v_backtest"] == without.views()["v_backtest"]
    assert site.column("SELECT kind FROM v_data_issue") == ["dropped"]

    site.ingest(ROWS)
    assert return_on(site, DAY) == pytest.approx(ROWS[60][2] / ROWS[59][2] - 1)


def test_the_threshold_is_a_setting_that_reaches_stored_history(site):
    site.ingest(scaled_from(60, 0.5))
    site.run()
    site.configure(f"{QUICK}[data]\njump = 0.4")
    site.run()
    assert site.value("SELECT count(*) FROM v_exceedance WHERE realized_on = %s", DAY) == 4
    assert commands_of(site) == []


def test_payouts_and_splits_enter_the_return_and_outlive_a_file_without_them(site):
    rows = [("A", "2020-01-01", 100, "", ""), ("A", "2020-01-02", 45, 8, 2)]
    site.ingest(rows, ("fund", "date", "nav", "distribution", "split"))
    site.ingest([row[:3] for row in rows])
    assert return_on(site, "2020-01-02") == pytest.approx(-0.02)
    said = site.cli("adjust", "A", "2020-01-02", "--distribution", 11, "--note", "restated").out
    assert "+1.00%" in said
    assert site.value("SELECT distribution FROM v_nav WHERE date = '2020-01-02'") == 11


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("AA", DAY, "--accept"), "no fund 'AA'"),
        (("A", "2020-01-04", "--accept"), "nearest is on 2020-01-03"),
        (("A", DAY, "--accept", "--drop"), "exactly one"),
        (("A", DAY, "--split", "nan"), "above 0"),
        (("A", DAY, "--split", "3:0"), "such as 1.5 or 3:2"),
        (("A", DAY, "--accept", "--through", DAY), "goes with --drop or --undo"),
        (("A", DAY, "--undo"), "no adjustment to undo"),
    ],
)
def test_a_wrong_adjustment_is_refused(site, arguments, said):
    site.ingest(ROWS)
    assert said in site.cli("adjust", *arguments, "--note", "x", expect=2).err
    assert not site.sql("SELECT * FROM v_adjustment")


@pytest.mark.parametrize("overlap", [0, 57])
def test_a_rescaled_adjusted_close_is_chained_on_its_overlap(site, overlap):
    def download(rows, factor):
        prices = [(day, round(nav * factor, 4)) for _, day, nav in rows]
        return site.ingest(prices, ("Date", "Adj Close"), "A.csv").out

    download(ROWS[:60], 1)
    site.run()
    assert "10 new NAVs, 0 corrected" in download(ROWS[overlap:70], 0.93)
    assert "0 new NAVs, 0 corrected" in download(ROWS[overlap:70], 0.93)
    download(ROWS[70:], 0.93)
    site.run()
    returns = site.column("SELECT return FROM v_nav ORDER BY date")[1:]
    assert returns == pytest.approx(noise(80), abs=5e-6)
    assert site.value("SELECT count(*) FROM v_forecast_superseded") == 0


def test_a_rescaling_on_too_short_an_overlap_is_pointed_out_and_a_longer_one_mends_it(site):
    def download(rows, factor):
        prices = [(day, round(nav * factor, 4)) for _, day, nav in rows]
        return site.ingest(prices, ("Date", "Adj Close"), "A.csv").out

    download(ROWS[:60], 1)
    assert "reaches back a month" in download(ROWS[59:62], 0.93)
    assert "the vendor has rescaled A" in download(ROWS[40:], 0.93)
    returns = site.column("SELECT return FROM v_nav ORDER BY date")[1:]
    assert returns == pytest.approx(noise(80), abs=5e-6)


def test_a_return_across_a_gap_is_neither_judged_nor_used(site):
    site.ingest(ROWS[:60] + [(f, day + timedelta(91), nav * 0.7) for f, day, nav in ROWS[60:]])
    site.run()
    assert site.value("SELECT max(es) FROM v_forecast") < 0.05
    assert site.value("SELECT min(realized_return) FROM v_forecast") > -0.05
    assert site.column("SELECT kind FROM v_data_issue") == ["gap"]


def test_an_overdue_fund_raises_one_alert_until_a_nav_comes_or_it_is_closed(site):
    def stale():
        query = "SELECT opened_on, resolved_on FROM v_alert WHERE kind = 'stale' ORDER BY id"
        return [tuple(row.values()) for row in site.sql(query)]

    site.ingest(ROWS[:20])
    site.run(ROWS[22][1])
    assert stale() == []
    for index in 23, 24, 21, 32:
        site.run(ROWS[index][1])
    assert (stale(), len(site.messages())) == ([(ROWS[23][1], None)], 1)
    site.ingest(ROWS[:34])
    site.run()
    site.run(ROWS[40][1])
    site.configure(f"{QUICK}[funds.A]\nclosed = true")
    site.run(ROWS[41][1])
    assert stale() == [(ROWS[23][1], ROWS[33][1]), (ROWS[40][1], ROWS[41][1])]


def test_a_weekly_fund_has_no_gaps_and_is_not_overdue_between_its_navs(site):
    weekly = [(f, date(2020, 1, 3) + timedelta(weeks=i), nav) for i, (f, _, nav) in enumerate(ROWS)]
    site.ingest(weekly)
    site.run(weekly[-1][1] + timedelta(days=8))
    assert site.value("SELECT max(n) FROM v_backtest") == 40
    assert not site.sql("SELECT * FROM v_alert WHERE kind = 'stale'")
    site.run(weekly[-1][1] + timedelta(days=14))
    assert site.sql("SELECT * FROM v_alert WHERE kind = 'stale'")


def test_skipped_rows_are_kept_and_told_once(site):
    zeros = [("Z", day, 0) for _, day, _ in ROWS[:51]]
    site.cli("ingest", write_csv(site.home / "zeros.csv", zeros[:50]), expect=1)
    site.run("2020-06-01")
    site.cli("ingest", write_csv(site.home / "navs.csv", zeros[50:]), expect=1)
    site.run("2020-06-02")
    issues = site.sql("SELECT * FROM v_data_issue ORDER BY date")
    assert (len(issues), issues[0]["kind"]) == (51, "zero")
    assert issues[0]["source"].endswith("zeros.csv, line 2")
    (message,) = site.messages()
    assert "50 rows set aside" in text_of(message)


def test_a_refused_file_stops_neither_the_others_nor_the_run(site):
    site.configure(
        f"{QUICK}[[sources]]\nkind = 'folder'\npath = 'gone'\n[[sources]]\nkind = 'folder'"
    )
    good = write_csv(site.home / "inbox" / "good.csv", ROWS).read_bytes()
    (site.home / "inbox" / "bad.csv").write_text("<html><body>404</body></html>")
    site.run(ROWS[-1][1], expect=1)
    assert site.value("SELECT status FROM v_run") == "partial"
    assert site.value("SELECT count(*) FROM v_forecast") == 164
    (trace,) = site.sql("SELECT DISTINCT source, sha256, run_id FROM v_nav_source")
    assert list(trace.values()) == ["folder inbox", hashlib.sha256(good).hexdigest(), 1]
    failing = "SELECT rule FROM v_alert WHERE kind = 'feed' AND resolved_on IS NULL ORDER BY 1"
    assert site.column(failing) == ["folder gone", "folder inbox"]

    site.run(expect=1)
    assert len(site.messages()) == 1
    (site.home / "gone").mkdir()
    site.run()
    assert site.column(failing) == ["folder inbox"]
    write_csv(site.home / "inbox" / "bad.csv", ROWS)
    site.run()
    assert site.column(failing) == []


def test_a_dry_run_stores_nothing_and_a_bad_file_does_not_stop_the_next(site):
    good, bad = write_csv(site.home / "good.csv", ROWS), site.home / "missing.csv"
    assert "81 NAVs of A" in site.cli("ingest", good, "--dry-run").out
    assert not site.sql("SELECT * FROM v_nav")
    assert "missing.csv" in site.cli("ingest", bad, good, expect=1).err
    assert site.value("SELECT count(*) FROM v_nav") == 81


def test_every_real_oddity_gets_its_outcome(site):
    site.configure("[models.hs]\n[models.vwhs_ewma]")
    site.cli("ingest", real_file("data/navs/oddities.csv"))
    site.run()

    def exceeded(fund, day):
        query = "SELECT count(*) FROM v_exceedance WHERE fund = %s AND realized_on = %s"
        return site.value(query, fund, day) == 4

    def issues(fund):
        found = site.sql("SELECT * FROM v_data_issue WHERE fund = %s ORDER BY date", fund)
        return [(str(row["date"]), row["kind"]) for row in found]

    assert "100851 2012-08-05 --split 0.01 " in commands_of(site, "100851")[0][0]
    assert "113434 2020-07-27 --split 100 " in commands_of(site, "113434")[0][0]
    assert [kind for _, kind in issues("120530")] == ["jump", "jump"]
    assert ("2020-04-24", "jump") in issues("133867")
    assert not exceeded("133867", "2020-04-24")
    assert exceeded("130037", "2020-03-05")
    assert exceeded("104241", "2017-02-22")
    assert issues("102505") == [("2020-03-20", "possible_bad_print")]
    assert return_on(site, "2020-03-20", "102505") == pytest.approx(0.37, abs=0.005)
    ((after_gap, kind),) = issues("106096")
    assert (kind, return_on(site, after_gap, "106096")) == ("jump", None)  # +71% across it
    assert len(issues("148303")) == 200
    assert not site.sql("SELECT * FROM v_nav WHERE fund = '148303'")
    assert site.value("SELECT count(*) FROM notice WHERE fund = '148303'") == 1
    flat = site.sql("SELECT * FROM v_forecast WHERE fund = '112712' AND realized_return = 0")
    assert np.isfinite([row["es"] for row in flat]).all()
    assert not any(row["exceeded"] for row in flat)
    assert site.value("SELECT state FROM v_fund WHERE fund = '153964'") == "warming up"

    site.cli("adjust", "120530", "2019-10-25", "--drop", "--note", "misprint")
    site.cli("adjust", "133867", "2020-04-24", "--accept", "--note", "credit loss")
    site.run()
    assert issues("120530") == [("2019-10-25", "dropped")]
    assert exceeded("133867", "2020-04-24")


def test_the_published_thai_study_is_reproduced(site):
    window = "window = 510\nmin_history = 510"
    site.configure(f"[models.hs]\n{window}\n[models.vwhs_garch]\n{window}")
    site.cli("ingest", real_file("data/navs/thailand.csv"))
    site.run("2010-12-31")
    query = "SELECT * FROM v_backtest_latest WHERE span = 'all' AND fund IN ('RKF4', 'SCBDAFUND')"
    found = {(row["fund"], row["model"], row["level"]): row for row in site.sql(query)}
    for fund in "RKF4", "SCBDAFUND":
        for level in 0.95, 0.99:
            row = found[fund, "vwhs_garch", level]
            assert min(row["p_z"], row["p_uc"], row["p_ind"], row["p_cc"]) >= 0.01
    assert found["RKF4", "hs", 0.99]["p_ind"] < 0.01
    assert found["SCBDAFUND", "hs", 0.95]["p_ind"] < 0.01
