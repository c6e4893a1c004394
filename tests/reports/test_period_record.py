"""The period report's figures against pandas, its workbook, and its issued versions."""

import hashlib
import re
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import psycopg
import pytest
from scipy import stats

from riskmon.reports.period.periods import parse_period
from tests.harness import navs_from, noise, text_of
from tests.reports.scenes import HOSTILE, Page

CHANGE, HOLIDAY = "2020-05-15", "2020-05-01"
SETTINGS = f"""
levels = [0.99]
sources = []
holidays = [{HOLIDAY}]
[models.normal]
window = 40
[models.slow]
kind = "normal"
window = 60
[backtest]
window = 60
[rules]
overshooting_window = 50
max_overshootings = 2
[funds.U]
regime = "ucits"
official = [{{ model = "slow", from = {CHANGE} }}]
[funds.S]
regime = "sec-18f-4"
benchmark = "INDEX"
[funds.INDEX]
benchmark_only = true
"""
WILD = np.r_[np.ones(70), np.full(12, 4.0), np.ones(68)]  # April 2020
NAVS = [
    *navs_from(noise(150, 1) * WILD * 1.2, "U"),
    *navs_from(noise(150, 2) * WILD, "S"),
    *navs_from(noise(150, 3), "INDEX"),
]
QUARTER = slice("2020-04-01", "2020-06-30")


@pytest.fixture
def site(new_site):
    site = new_site(SETTINGS)
    site.ingest(NAVS)
    site.run()
    return site


def report(site, *arguments):
    return Path(site.cli("report", "--period", "2020Q2", *arguments).out.strip())


def sheets(page):
    return pd.read_excel(
        page.with_suffix(".xlsx"), None, engine="openpyxl", index_col=0, keep_default_na=False
    )


def by_pandas():
    """Returns, and the normal VaR of 40 and of 60 days, from the NAVs alone."""
    navs = pd.DataFrame(NAVS, columns=["fund", "date", "nav"]).astype({"date": "datetime64[ns]"})
    returns = navs.pivot(index="date", columns="fund", values="nav").pct_change()
    quick, slow = (
        stats.norm.ppf(0.99) * returns.rolling(days).std() - returns.rolling(days).mean()
        for days in (40, 60)
    )
    return returns, quick, slow


def test_the_figures_equal_a_computation_in_pandas(site):
    page = report(site)
    found, (returns, quick, slow) = sheets(page), by_pandas()
    var = quick.assign(U=quick.U.where(quick.index < CHANGE, slow.U))
    hits = (returns < -var.shift()) & (returns < 0)
    use = pd.DataFrame({"U": var.U * 20**0.5 / 0.2, "S": var.S / (2 * var.INDEX)})
    spread = ["min", "max", "mean"]
    assert sorted(found["Summary"].index) == ["S", "U"]
    for fund in "US":
        running = hits[fund].rolling(50, min_periods=1).sum()[QUARTER]
        counts = [len(running), hits[fund][QUARTER].sum(), running.iloc[-1], running.max()]
        reportable = "yes" if fund == "U" and running.max() > 2 else "no"
        assert found["Summary"].loc[fund].iloc[1:6].tolist() == [*counts, reportable]
        losses = -returns[fund][hits[fund]][QUARTER]
        days = found["Overshootings"].loc[[fund]]
        assert days["Date"].tolist() == losses.index.tolist()
        assert days["Loss"].tolist() == pytest.approx(losses.tolist())
        one_day, uses = var[fund][QUARTER].agg(spread), use[fund][QUARTER].agg(spread)
        assert found["One-day VaR"].loc[fund].iloc[1:].tolist() == pytest.approx([*one_day, 0])
        figures = found["Limit use"].loc[fund].iloc[2:].tolist()
        assert figures == pytest.approx([*one_day * 20**0.5, *uses])

        own = use[fund][: QUARTER.stop]
        log = []
        for _, run in own[own > 1].groupby((own <= 1).cumsum()):
            later = own.index[own.index > run.index[-1]]
            length = len(run.index.difference([pd.Timestamp(HOLIDAY)]))
            end = later[0] if len(later) else "still open"
            log.append([run.index[0], pytest.approx(run.max()), run.idxmax(), end, length])
        assert found["Breach log"].loc[[fund]].iloc[:, :5].to_numpy().tolist() == log
        assert f"{uses['max']:.0%}" in Page.at(page).text

    for name, row in found["N-PORT B.10"].set_index("Period").iterrows():
        span = QUARTER if name == "2020Q2" else name
        medians = var.S.loc[span].median() * 20**0.5, (var.S / var.INDEX).loc[span].median()
        assert row.iloc[[0, 2, 3]].tolist() == pytest.approx([*medians, hits.S.loc[span].sum()])
    assert len(found["N-PORT B.10"]) == 4

    tested = (-slow.U.shift() > returns.U)[: QUARTER.stop].tail(60)
    count, row = tested.sum(), found["Model validation"].loc["U"]
    ratio = 2 * (stats.binom.logpmf(count, 60, count / 60) - stats.binom.logpmf(count, 60, 0.01))
    assert (row["Model"], row["Days"], row["Exceeded"]) == ("slow", 60, count)
    assert row["Kupiec p"] == pytest.approx(stats.chi2.sf(ratio, 1))


def test_text_stays_text_in_the_workbook_and_the_page(site):
    note = "<r><t>raw</t></r>"
    site.ingest(navs_from(noise(100), "=1+1") + navs_from(noise(100), "007"))
    site.run()
    breach = site.column("SELECT id FROM v_alert WHERE rule = 'breach' AND fund = 'U'")[0]
    site.cli("alerts", "ack", breach, "--by", HOSTILE[0], "--note", note)
    page = report(site, "--issue", "--by", HOSTILE[1])
    book = openpyxl.load_workbook(page.with_suffix(".xlsx"))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert {"=1+1", "007", note} <= {cell.value for cell in cells}
    assert (Page.at(page).count("script"), Page.at(page).count("img")) == (1, 0)
    assert HOSTILE[0] in Page.at(page).text


def test_an_issued_report_is_kept_and_a_correction_to_it_is_told_once(site):
    first = report(site, "--issue", "--by", "ann")
    issued = first.read_bytes()
    assert site.value("SELECT sha256 FROM v_issued_report") == hashlib.sha256(issued).hexdigest()
    again = "report", "--period", "2020Q2", "--issue", "--by", "bob"
    assert "Nothing has changed" in site.cli(*again, expect=2).err
    with pytest.raises(psycopg.errors.RaiseException, match="append-only"):
        site.sql("DELETE FROM issued_report")

    def told():
        return sum("version 1 of the report on 2020Q2" in text_of(m) for m in site.messages())

    def correct(day, factor):
        site.ingest([("U", day, factor * next(row[2] for row in NAVS if row[:2] == ("U", day)))])

    correct(date(2020, 7, 20), 0.9)  # after the period
    site.run()
    assert told() == 0
    correct(date(2020, 6, 30), 0.88)
    assert "latest data of U" in site.cli(*again, expect=2).err
    site.run()
    site.configure(SETTINGS + "[alerts]\nfallback_days = 6")  # applies all the rules again
    site.run()
    assert told() == 1
    assert site.column("SELECT changed FROM v_issued_report") == [True]

    second = report(site, *again[3:])
    count = sheets(first)["Summary"].loc["U", "In the period"]
    assert ["U", "Summary: In the period", str(count), str(count + 1)] in Page.at(second).rows
    assert set(sheets(second)["Changes"].index) == {"U"}
    first.unlink()
    assert report(site, "--issued", 1).read_bytes() == issued

    site.configure(SETTINGS.replace("max_overshootings = 2", "max_overshootings = 9"))
    assert "since the settings" in site.cli(*again, expect=2).err
    assert "may be out of date" in Page.at(report(site)).text


def test_a_suspect_nav_behind_a_breach_is_named(new_site):
    site = new_site(SETTINGS)
    day = date(2020, 6, 10)
    site.ingest([(*row[:2], row[2] * (1.3 if row[:2] == ("U", day) else 1)) for row in NAVS])
    site.run()
    text = Page.at(report(site)).text
    assert f"U: Without the suspect NAV of {day}" in text
    assert "(U, on 11 June; it only undid a rise the day before)" in text


def test_the_board_paper_leads_with_what_matters_beside_the_period_before(new_site):
    site = new_site(SETTINGS + '[report]\nhouse = "Acme <Funds>"\n[funds.CREDIT]\nname = "Credit"')
    returns = np.resize([0.001, -0.001], 150)
    returns[[95, 100, 105, 110, 115]] = -0.01, -0.01, -0.02, -0.03, -0.25
    site.ingest(NAVS + navs_from(returns, "CREDIT"))
    site.run()
    text = Page.at(report(site)).text
    board = text[: text.index("Annex")]
    assert board.startswith("Acme <Funds>")
    assert "25.0% (Credit, on 11 June)" in board
    assert re.search("failing its backtest in [^.]*: Credit", board)
    assert "Decide whether to change the risk model of Credit" in board
    peaks = "SELECT max(use) FROM v_limit_use WHERE fund = 'S' AND as_of BETWEEN %s AND %s"
    now, before = (
        site.value(peaks, *days)
        for days in (("2020-04-01", "2020-06-30"), ("2020-01-01", "2020-03-31"))
    )
    assert f"▲ {now:.0%}{before:.0%}" in board
    assert "Signature and date" in board


@pytest.mark.parametrize(
    ("name", "before"),
    [("2020Q1", "2019Q4"), ("2020H2", "2020H1"), ("2020-03", "2020-02"), ("2020", "2019")],
)
def test_the_period_before(name, before):
    assert parse_period(name).previous == parse_period(before)
