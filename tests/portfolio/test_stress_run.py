"""Stress tests through the command line, on one small workspace."""

import csv
import io
import json

import numpy as np
import openpyxl
import pytest

from riskmon.errors import UsageError
from riskmon.settings.workspace import read_settings
from tests.harness import navs_from, text_of, write_csv
from tests.portfolio.markets import DATES, LEVELS

DAYS = [day.date() for day in DATES]
MODEL = "[models.hs]\nwindow = 20\n"
START = f"start = {DAYS[295]}\n"
FACTORS = '[factors.INDEX]\nkind = "price"\n'
SCENARIOS = f"""
[scenarios.slide]
start = {DAYS[200]}
end = {DAYS[220]}
[scenarios.fifth]
title = "<b>A fifth</b>"
shocks = {{ INDEX = "-20%" }}
"""
FUNDS = '[funds.HELD]\nstress_limit = 0.15\nregime = "sec-18f-4"\nabsolute_limit = 0.9\n'


def load(site, first, last):
    rows = LEVELS.iloc[first : last + 1]
    own = {"NAVS": "A", "HELD": "B", "ALONE": "EURJPY"}
    site.ingest([(f, day.date(), v) for f, name in own.items() for day, v in rows[name].items()])
    values = [("INDEX", day.date(), value) for day, value in rows["INDEX"].items()]
    site.cli("factors", write_csv(site.home / "f.csv", values, ("factor", "date", "value")))


def hold(site, day, share):
    rows = [(DAYS[day], "INDEX", share), (DAYS[day], "CASH", 1 - share)]
    path = write_csv(site.home / "h.csv", rows, ("date", "security", "weight"))
    site.cli("holdings", path, "--fund", "HELD")


def results(site, where="latest"):
    rows = site.sql(f"SELECT * FROM v_stress WHERE {where}")
    return {(row["fund"], row["scenario"]): row for row in rows}


def dates_of(site, fund):
    return site.column("SELECT DISTINCT as_of FROM v_stress WHERE fund = %s ORDER BY 1", fund)


def open_alerts(site):
    return site.column("SELECT kind FROM v_alert WHERE kind ~ 'stress' AND resolved_on IS NULL")


def test_stress_tests_are_made_when_due_kept_as_they_were_told_and_shown(site):
    site.configure(START + MODEL + FACTORS + FUNDS.replace("stress_limit", "# "))
    load(site, 0, 300)  # a Monday
    hold(site, 300, 0.5)
    site.run()
    assert not results(site)
    assert not open_alerts(site)
    assert "No test is stored yet" in site.cli("stress").err

    site.configure(START + MODEL + FACTORS + SCENARIOS + FUNDS)
    site.run()
    first = results(site)
    revalued, navs, alone = (first[fund, "fifth"] for fund in ("HELD", "NAVS", "ALONE"))
    assert (revalued["method"], revalued["estimated_return"]) == ("holdings", pytest.approx(-0.1))
    assert navs["low"] < 0.8**1.2 - 1 == pytest.approx(navs["estimated_return"], abs=0.02)
    assert (alone["estimated_return"], alone["reason"]) == (None, "poor_fit")
    slide = first["NAVS", "slide"]
    assert slide["realized_return"] == pytest.approx(
        LEVELS["A"].iloc[220] / LEVELS["A"].iloc[200] - 1
    )
    assert slide["eve_low"] < slide["realized_return"] < slide["eve_high"]
    worst_day = LEVELS["EURJPY"].iloc[:301].pct_change().min()
    assert first["ALONE", "worst_day"]["realized_return"] == pytest.approx(worst_day)
    reverse = site.sql("SELECT loss, moves FROM v_stress_reverse WHERE fund = 'HELD'")
    assert reverse == [{"loss": 0.15, "moves": [["INDEX", pytest.approx(-0.3)]]}]

    # Within the week, only a large trade brings a test.
    for day, share in ((301, 0.55), (302, 0.95)):
        load(site, day, day)
        hold(site, day, share)
        site.run()
    assert (dates_of(site, "HELD"), dates_of(site, "NAVS")) == ([DAYS[300], DAYS[302]], [DAYS[300]])
    assert open_alerts(site) == ["stress"]
    assert "would lose 19.0% of NAV, against a stress limit of 15.0%" in text_of(
        site.messages()[-1]
    )

    load(site, 303, 305)
    site.run()
    assert dates_of(site, "NAVS") == [DAYS[300], DAYS[305]]
    site.configure(START + MODEL + FACTORS + SCENARIOS.replace("-20%", "-10%") + FUNDS)
    site.run()
    assert not open_alerts(site)
    for key, row in results(site, f"as_of = '{DAYS[300]}'").items():
        assert row == first[key] | {"latest": False}
    both = site.column(f"SELECT shocks FROM v_stress WHERE (fund, as_of) = ('NAVS', '{DAYS[305]}')")
    assert sorted(filter(None, both)) == ["INDEX -10%", "INDEX -20%"]
    assert "Recomputed 10 stress tests: 0 differences." in site.cli("verify").out

    printed = json.loads(site.cli("stress", "--fund", "HELD", "--format", "json").out)
    assert printed[1]["estimated_return"] == results(site)["HELD", "fifth"]["estimated_return"]
    count = site.value("SELECT count(*) FROM v_stress")
    tried = site.cli("stress", "--shock", "equity=-40%", "--as-of", DAYS[302], "--format", "csv")
    tried = {row["fund"]: row["estimated_return"] for row in csv.DictReader(io.StringIO(tried.out))}
    assert (float(tried["HELD"]), tried["ALONE"]) == (pytest.approx(-0.38), "")
    assert (
        "lose 19% is INDEX -20.0%" in site.cli("stress", "--loss", "19%", "--as-of", DAYS[302]).out
    )
    assert "has no unit" in site.cli("stress", "--shock", "INDEX=-20", expect=2).err
    assert site.value("SELECT count(*) FROM v_stress") == count

    site.cli("report", "--as-of", DAYS[305])
    pages = [(site.home / "reports" / n).read_text() for n in ("stress.html", "funds/HELD.html")]
    assert all("&lt;b&gt;A fifth" in page and "<b>A fifth" not in page for page in pages)
    assert "The holdings behind each loss" in pages[1]
    site.cli("report", "--period", f"{DAYS[305]:%Y-%m}")
    (workbook,) = (site.home / "reports").rglob("*.xlsx")
    rows = {row[0]: row for row in openpyxl.load_workbook(workbook)["Stress tests"].values}
    assert rows["HELD"][-1] == f"{DAYS[302]}, {DAYS[305]}"

    # A correction repeats the last test, and leaves the earlier ones as a record.
    site.ingest([("NAVS", DAYS[220], 0.9 * LEVELS["A"].iloc[220])])
    site.run()
    assert results(site)["NAVS", "slide"]["realized_return"] < slide["realized_return"] - 0.05
    site.sql("UPDATE stress_result SET estimate = 0 WHERE why = 0")
    checked = site.cli("verify", expect=1).out
    assert "HELD: its stress test of" in checked
    assert "3 more used data that has since changed" in checked

    site.run(DAYS[314])
    assert not open_alerts(site)  # its NAVs are overdue, which is told
    site.run(DAYS[319])
    assert open_alerts(site) == ["stress_overdue"]


def test_a_failing_fund_costs_only_itself_and_its_limit_is_reported_unchecked(site, monkeypatch):
    from riskmon.portfolio import stress_test

    site.configure(START + MODEL + FACTORS + SCENARIOS + FUNDS)
    load(site, 150, 300)
    hold(site, 300, 0.9)
    monkeypatch.setattr(stress_test, "estimate_from_holdings", lambda *_, **__: np.zeros(0)[0])
    site.run(expect=1)
    assert {fund for fund, _ in results(site)} == {"NAVS", "ALONE"}
    text = text_of(site.messages()[-1])
    assert "Its stress test was not made" in text
    assert "Its stress limit of 15% cannot be checked" in text


def test_without_factors_the_heat_map_begins_with_the_worst_drawdown(site):
    site.configure(START + MODEL + "[stress]\nstandard = true")
    calm = 0.1 * LEVELS["A"].pct_change().to_numpy()[1:]
    sizes = {"CALM": 1, "MIDDLE": 5, "WILD": 10}
    site.ingest([row for f, n in sizes.items() for row in navs_from(n * calm, f, str(DAYS[0]))])
    site.run()
    page = (site.home / "reports" / "stress.html").read_text()
    assert sorted(sizes, key=page.index) == ["WILD", "MIDDLE", "CALM"]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('shocks = { INDX = "-20%" }', "no factor 'INDX'; did you mean INDEX?"),
        ("shocks = { INDEX = -0.2 }", 'has no unit; write it as in INDEX = "-20%"'),
        ('shocks = { INDEX = "+75bp" }', "no shock for a price"),
        ('shocks = { rates = "1%" }', 'write it as in rates = "+75bp"'),
        ('shocks = { INDEX = "-120%" }', "give a shock above -100%"),
        ("start = 2020-03-23\nend = 2020-02-19", "put the earlier date first"),
    ],
)
def test_a_wrong_scenario_is_refused_with_its_line_and_remedy(tmp_path, lines, words):
    text = f"{FACTORS}[scenarios.mine]\ntitle = 'Mine'\n{lines}"
    (tmp_path / "riskmon.toml").write_text(text)
    with pytest.raises(UsageError, match=f"line {len(text.splitlines())}: scenarios.mine") as error:
        read_settings(tmp_path / "riskmon.toml")
    assert words in str(error.value)
