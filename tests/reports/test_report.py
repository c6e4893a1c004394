import os
import subprocess
import sys

import numpy as np
import pytest

from riskmon.errors import RiskmonError
from riskmon.publishing import page_writer
from riskmon.publishing.fund_figures import FigureReader
from riskmon.publishing.pages import publish
from riskmon.reports.pages.files import page_name
from riskmon.store.database import connect
from tests.harness import navs_from, noise, text_of, write_csv
from tests.reports.scenes import DAYS, HOSTILE, NINE, SETTINGS, Page, history, loss_dates


@pytest.fixture
def site(new_site):
    site = new_site(SETTINGS + '[funds.BAD]\nregime = "ucits"\nbenchmark = "ALL-WELL"\n')
    site.ingest(history("BAD", NINE) + history("ALL-WELL") + history("YOUNG")[-20:])
    site.run()
    return site


def overview(site):
    return Page.at(site.home / "reports/index.html")


def grid(site):
    return Page.at(site.home / "reports/models.html")


def fund_page(site, code):
    return Page.at(site.home / "reports/funds" / page_name(code))


def test_a_run_writes_the_pages_of_its_digest_and_links_to_no_others(site):
    assert [path.name for path in (site.home / "reports/funds").iterdir()] == ["BAD.html"]
    page = overview(site)
    assert set(page.values("href")) == {
        "data:,",
        "funds/BAD.html",
        "funds.csv",
        "index.html",
        "models.html",
    }
    assert "riskmon report --fund CODE" in page.text

    assert site.cli("report").out.strip() == str(site.home / "reports/index.html")
    links = {link for link in overview(site).values("href") if link.startswith("funds/")}
    assert links == {"funds/BAD.html", "funds/ALL-WELL.html", "funds/YOUNG.html"}
    assert all((site.home / "reports" / link).exists() for link in links)


def test_the_overview_puts_trouble_first_and_agrees_with_the_views(site):
    first = overview(site)
    assert [row[0] for row in first.rows] == ["Fund", "BAD", "ALL-WELL", "YOUNG"]
    assert first.row("BAD")[1].startswith("▲ Official model fails")
    assert first.row("BAD")[2] == "-1.0%"
    assert first.row("BAD")[5:7] == ["●●●●|●●●●● 9 of 4 allowed", "✗ fails"]
    assert first.row("ALL-WELL")[5:7] == ["0", "passes"]
    page = grid(site)
    assert [row[0] for row in page.rows] == ["Fund", "BAD", "ALL-WELL", "YOUNG"]
    assert page.row("YOUNG")[-1] == "warming up"
    for fund in ("BAD", "ALL-WELL"):
        query = "SELECT * FROM v_backtest_latest WHERE fund = %s AND span = 'rolling'"
        stored = {row["model"]: row for row in site.sql(query, fund)}
        assert page.row(fund)[-3:] == [
            f"{'✗' if stored[model]['verdict'] == 'fail' else '✓'} {stored[model]['exceedances']}"
            for model in ("normal", "hs", "wide")
        ]
    assert page.row("BAD")[-3] == "✗ 9"


def test_a_funds_page_shows_the_stored_figures(site):
    alert_id = site.value(
        "SELECT max(id) FROM v_alert WHERE model = 'normal' AND kind = 'backtest'"
    )
    site.cli("alerts", "ack", alert_id, "--by", "ann", "--note", "Model under review")
    site.cli("report", "--fund", "BAD")
    page = fund_page(site, "BAD")
    query = "SELECT * FROM v_forecast WHERE model = 'normal' AND as_of = %s AND fund = %s"
    (own,), (benchmark,) = (site.sql(query, DAYS[-1], fund) for fund in ("BAD", "ALL-WELL"))
    assert f"{own['var']:.2%}next-day 99% VaR; ES {own['es']:.2%}" in page.text
    assert f"is {own['var'] / (2 * benchmark['var']):.0%} of the UCITS limit" in page.text
    assert "Acknowledged: Model under review ann" in page.text
    assert page.values("class").count("hit") == 9
    for test in site.sql("SELECT * FROM v_backtest_latest WHERE (fund, span) = ('BAD', 'rolling')"):
        assert f"{test['model']} ({test['exceedances']})" in page.text  # the chart of models
    assert all(page.row(day)[1] == "-5.00%" for day in loss_dates(NINE))
    ranks = {row[1].split()[0]: (row[0], row[9]) for row in page.rows if len(row) == 13}
    for row in site.sql("SELECT * FROM v_model_rank WHERE fund = 'BAD'"):
        assert ranks[row["model"]] == (str(row["rank"]), f"{1e4 * row['pinball']:.3f}")
    assert page.row("Kupiec, exact")[1] == "10.229"
    assert "Model confidence set" in page.text
    assert page.row("Worst")[1] == "-5.00%"


def test_a_young_fund_is_warming_up(site):
    site.cli("report", "--fund", "YOUNG")
    assert "It has 19 returns, and the official model needs 40." in fund_page(site, "YOUNG").text


def test_as_of_shows_the_state_on_that_date(site):
    first = site.value(
        "SELECT min(opened_on) FROM v_alert WHERE model = 'normal' AND kind = 'backtest'"
    )
    before = DAYS[DAYS.index(first) - 1]
    for day, failing in ((before, False), (first, True)):
        site.cli("report", "--as-of", day, "--fund", "BAD")
        count = sum(loss <= str(day) for loss in loss_dates(NINE))
        assert grid(site).row("BAD")[-3].endswith(f" {count}")
        assert fund_page(site, "BAD").values("class").count("hit") == count
        for page in (overview(site), fund_page(site, "BAD")):
            assert ("Official model fails." in page.text) == failing

    site.cli("report", "--fund", "YOUNG")
    assert grid(site).row(f"BADpage of {first}")


def test_an_undetailed_page_gives_the_command_and_needs_no_heavy_library(site):
    program = f"""
import datetime, pathlib, sys
from riskmon.publishing import digest, pages
from riskmon.store.database import connect
from riskmon.settings.workspace import open_workspace
workspace = open_workspace(pathlib.Path({str(site.home)!r}))
with connect(workspace) as connection:
    pages.publish(connection, workspace, {DAYS[-1]!r}, ["BAD"], workspace.reports, detailed=False)
print(*sorted({{"pandas", "arch", "scipy.stats", "matplotlib"}} & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", program], env=site.environment, capture_output=True
    )
    assert (done.returncode, done.stdout.strip()) == (0, b""), done.stderr
    text = fund_page(site, "BAD").text
    assert "riskmon report --fund BAD" in text
    assert "Kupiec, exact" not in text


@pytest.fixture
def crowd(new_site):
    """More funds than one task prints."""
    site = new_site(SETTINGS)
    site.ingest([row for n in range(20) for row in history(f"F{n}", NINE[: n % 10])])
    site.run()
    return site


def printed(site, folder, workers):
    with connect(site.workspace) as connection:
        publish(connection, site.workspace, DAYS[-1], None, site.home / folder, workers=workers)
    return {path.name: path.read_text() for path in (site.home / folder).glob("**/*.html")}


def test_workers_print_the_same_pages_as_one_process(crowd):
    (crowd.home / "templates").mkdir()
    (crowd.home / "templates/details.html").write_text('Ours {% include "builtin/details.html" %}')
    alone = printed(crowd, "alone", 1)
    assert (len(alone), sum("Ours" in page for page in alone.values())) == (22, 20)
    assert printed(crowd, "together", 3) == alone


def test_a_page_that_fails_in_a_worker_is_named(crowd):
    (crowd.home / "out/funds/F17.html").mkdir(parents=True)
    with pytest.raises(RiskmonError, match=r"figures for 'F17': .*F17\.html cannot be written"):
        printed(crowd, "out", 2)
    assert sum(path.is_file() for path in crowd.home.glob("out/**/*.html")) == 21


def test_a_fund_that_cannot_be_read_costs_no_other_its_page(crowd, monkeypatch):
    def unlucky(reader, fund, tests, real=FigureReader._leading):
        if fund.code == "F3":
            reader.connection.exec_driver_sql("SELECT 1 / 0")
        return real(reader, fund, tests)

    monkeypatch.setattr(FigureReader, "_leading", unlucky)
    with pytest.raises(RiskmonError, match=r"figures for 'F3': .*division by zero"):
        printed(crowd, "out", 2)
    assert len([*crowd.home.glob("out/funds/*.html")]) == 19


def test_funds_read_together_get_the_pages_they_get_alone(crowd):
    for fund in ("F8", "F9"):
        crowd.cli("alerts", "note", fund, loss_dates(NINE)[0], "--by", "Risk", "--note", f"{fund}!")
    for alert in crowd.sql("SELECT id FROM v_alert WHERE fund IN ('F8', 'F9')"):
        crowd.cli("alerts", "ack", alert["id"], "--by", "Risk", "--note", f"Seen {alert}")
    together = printed(crowd, "together", 1)
    assert ("F9!" in together["F9.html"], "Seen" in together["F9.html"]) == (True, True)
    for fund in ("F0", "F8", "F9"):
        crowd.cli("report", "--fund", fund)
        assert (crowd.home / f"reports/funds/{fund}.html").read_text() == together[f"{fund}.html"]


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker inherits the fault")
def test_a_dead_worker_leaves_the_overview_and_a_clear_error(crowd, monkeypatch):
    monkeypatch.setattr(page_writer, "fund_context", lambda *_: os._exit(1))
    with pytest.raises(RiskmonError, match="A worker process died"):
        printed(crowd, "out", 2)
    assert Page.at(crowd.home / "out/index.html").row("F9")


def test_one_page_that_fails_does_not_stop_the_others(site):
    (site.home / "reports/funds/ALL-WELL.html").mkdir()
    assert "without new figures for 'ALL-WELL'" in site.cli("report", expect=1).err
    links = overview(site).values("href")
    assert "funds/YOUNG.html" in links
    assert "funds/ALL-WELL.html" not in links
    assert not list(site.home.glob("reports/**/*.tmp"))


def test_a_workspace_overrides_the_frame_of_every_page(site):
    (site.home / "templates").mkdir()
    frame = '{% extends "builtin/page.html" %}{% block header %}Acme {{ as_of }}{% endblock %}'
    (site.home / "templates/page.html").write_text(frame)
    site.cli("report", "--fund", "BAD")
    for page in (overview(site), fund_page(site, "BAD")):
        assert page.text.startswith(f"Acme {DAYS[-1]}")
        assert "Official model fails." in page.text


def test_a_series_that_has_stopped_keeps_its_last_verdict(site):
    site.sql("""
        DELETE FROM forecast_judged WHERE as_of > '2020-12-31'
        AND series_id IN (SELECT id FROM series WHERE model = 'normal')""")
    site.cli("report", "--fund", "BAD")
    assert grid(site).row("BAD")[-3] == "✗ 9"
    assert grid(site).row("ALL-WELL")[-3] == "✓ 0"


def test_a_past_date_can_be_kept_apart_from_the_current_pages(site, tmp_path):
    site.cli("report", "--fund", "BAD")
    past = ["report", "--fund", "BAD", "--as-of", DAYS[100]]
    assert not site.cli(*past, "--output", tmp_path).err
    for folder, day in (tmp_path, DAYS[100]), (site.home / "reports", DAYS[-1]):
        for name in "index.html", "funds/BAD.html":
            assert (folder / name).read_text().startswith(f"<!-- riskmon {day} -->")
    assert "until the next run" in site.cli(*past).err


def test_wrong_usage_is_explained(site):
    assert "Did you mean 'BAD'?" in site.cli("report", "--fund", "BADD", expect=2).err
    early = site.cli("report", "--fund", "YOUNG", "--as-of", DAYS[5], expect=2)
    assert f"no NAV up to {DAYS[5]}" in early.err


def test_an_empty_database_has_a_report(new_site):
    site = new_site()
    site.cli("report")
    assert "There are no NAVs up to this date" in overview(site).text


def test_holdings_fits_and_data_issues_are_shown(new_site):
    site = new_site(
        "sources = []\nlevels = [0.99]\n[models.varcov]\nwindow = 40\n[models.garch]\nwindow = 60\n"
    )
    site.ingest([*navs_from(noise(80), "A"), ("A", DAYS[81], 0)])
    prices = navs_from(noise(80, 1), "<b>X") + navs_from(noise(80, 2), "Y")
    site.cli("prices", write_csv(site.home / "p.csv", prices, ("security", "date", "price")))
    weights = [(DAYS[0], "<b>X", 0.7), (DAYS[0], "Y", 0.3)]
    holdings = write_csv(site.home / "h.csv", weights, ("date", "security", "weight"))
    site.cli("holdings", holdings, "--fund", "A")
    site.run(DAYS[81])
    site.cli("report")
    page = fund_page(site, "A")
    stored = site.sql("SELECT * FROM v_holding_var WHERE as_of = %s", DAYS[80])
    assert len(stored) == 2
    for row in stored:
        figures = (row[name] for name in ("weight", "standalone_var", "component_var"))
        assert page.row(row["security"])[1:4] == [f"{figure:.2%}" for figure in figures]
    assert "GARCH fit to 60 returns" in page.text
    assert page.row(str(DAYS[81]))[3] == site.value("SELECT source FROM v_data_issue")


def test_hostile_codes_and_notes_stay_text_and_inside_the_folder(new_site):
    site = new_site(SETTINGS)
    codes = [*HOSTILE, "abc", "ABC"]
    site.ingest([row for number in range(len(codes)) for row in history(f"F{number}", NINE)])
    for number, code in enumerate(codes):  # past the reader, which refuses some of them
        site.sql("UPDATE asset SET code = %s WHERE code = %s", code, f"F{number}")
    site.run()
    day = loss_dates(NINE)[0]
    for code in HOSTILE:
        site.cli("alerts", "note", code, day, "--by", "<i>", "--note", code)
    with connect(site.workspace) as connection:
        publish(connection, site.workspace, DAYS[-1], None, site.workspace.reports, detailed=False)
    site.cli("report", "--period", "2020")

    written = list(site.home.parent.glob(f"{site.home.name}/**/*.html"))
    assert len({path.name.lower() for path in written}) == len(codes) + 3
    assert {path.parent.name for path in written} == {"reports", "funds"}
    for path in written:
        page = Page.at(path)
        assert (page.count("script"), page.count("img"), page.count("i")) == (1, 0, 0)
        assert not page.values("onerror")
    for code in HOSTILE:
        assert code.replace("\r\n", r"\r\n") in overview(site).text
        assert fund_page(site, code).row(day)[3].startswith(f"{' '.join(code.split())} <i>")


def test_a_run_writes_the_pages_of_the_worst_funds_alone(new_site, monkeypatch):
    monkeypatch.setattr("riskmon.daily.run._MOST_PAGES", 1)
    monkeypatch.setattr("riskmon.reports.pages.overview.MOST_ALERTS", 13)
    site = new_site(SETTINGS + '[funds.WORST]\nregime = "ucits"\nabsolute_limit = 0.05\n')
    site.ingest([row for code in [*"ABCDEFGHIJKLM", "WORST"] for row in history(code, NINE)])
    site.run()
    assert [path.name for path in site.home.glob("reports/funds/*")] == ["WORST.html"]
    text = overview(site).text
    assert "14where the official model fails" in text
    assert text.count("Official model fails.") == 12
    assert "Not listed here: Official model fails (2), Too many overshootings (1)" in text

    site.cli("report", "--fund", "A", "--fund", "B")
    written = sorted(path.name for path in site.home.glob("reports/funds/*"))
    assert written == ["A.html", "B.html", "WORST.html"]


def test_an_open_alert_has_todays_figures_in_the_mail_and_on_both_pages(site):
    opened = "SELECT facts FROM v_alert WHERE model = 'normal' AND kind = 'backtest'"
    assert site.value(opened)["exceedances"] < 9
    for text in (text_of(site.messages()[0]), overview(site).text, fund_page(site, "BAD").text):
        assert "9 losses beyond the 99% VaR in 250 days, where 2.5 are expected" in text


def test_the_tiles_count_the_alerts_while_a_verdict_has_already_improved(new_site):
    site = new_site(SETTINGS)
    returns = 0.01 * np.resize([1.0, -1.0], 335)
    returns[list(NINE)] = -0.05
    site.ingest(navs_from([*returns, 0.01, -0.01], "A"))
    site.run()
    site.cli("report")
    assert grid(site).row("A")[-3] == "✓ 7"
    assert "1where the official model fails" in overview(site).text
    assert "the alert stays open until it passes clearly" in fund_page(site, "A").text


def test_pages_follow_the_official_model_and_name_funds_that_are_not_monitored(new_site):
    site = new_site(
        f'{SETTINGS}[funds.A]\nofficial = [{{ model = "hs", from = {DAYS[150]} }}]\n'
        "[funds.INDEX]\nbenchmark_only = true\n"
    )
    site.ingest(history("A", NINE) + history("INDEX") + history("OLD")[:60])
    site.run()
    site.cli("report")
    query = "SELECT var FROM v_forecast WHERE (fund, model, as_of) = ('A', 'hs', %s)"
    assert grid(site).row("Aofficial: hs")[1] == f"{site.value(query, DAYS[-1]):.2%}"
    assert grid(site).row("INDEXa benchmark onlyofficial: normal")
    assert grid(site).row("OLDdormantofficial: normal")
    assert "This fund is dormant" in fund_page(site, "OLD").text
    page = fund_page(site, "A")
    assert f"is hs (Historical simulation, 40 days); before {DAYS[150]} it was normal." in page.text
    query = """SELECT realized_on::text FROM v_exceedance WHERE fund = 'A'
               AND model = CASE WHEN as_of < %s THEN 'normal' ELSE 'hs' END ORDER BY 1 DESC"""
    listed = [row[0] for row in page.rows if row[0].startswith("202")]
    assert listed == site.column(query, DAYS[150])


def test_one_funds_bad_figures_cost_only_its_own_row_and_sentence(site):
    site.sql("UPDATE limit_use SET use = 'NaN'")
    site.sql("UPDATE alert SET facts = '{}' WHERE kind = 'overshootings'")
    assert "without new figures for 'BAD'" in site.cli("report", expect=1).err
    page = overview(site)
    assert page.row("BAD")[-1] == "its figures cannot be shown"
    assert "Too many overshootings. Its figures cannot be shown" in page.text
    assert "Official model fails. 9 losses" in page.text
    assert grid(site).row("BAD")[-1] == "its figures cannot be shown"
    assert grid(site).row("ALL-WELL")[-3] == "✓ 0"
