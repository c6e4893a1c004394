from datetime import date
from pathlib import Path

import pytest

from riskmon.errors import UsageError
from riskmon.reports.period.periods import parse_period
from tests.harness import navs_from
from tests.reports.scenes import DAYS, NINE, SETTINGS, annex_of, history, loss_dates


@pytest.fixture
def site(new_site):
    site = new_site(SETTINGS + '[funds.A]\nregime = "ucits"\n')
    gains = [1e-4 * (1 if index in NINE else 3 + index % 2 / 10) for index in range(290)]
    site.ingest(history("A", NINE) + history("B", [100]) + navs_from(gains, "CASH"))
    site.run()
    return site


def period_report(site, *arguments):
    return annex_of(Path(site.cli("report", "--period", *arguments).out.strip()))


def listed(page):
    return [row for row in page.rows if row[0].startswith("20")]


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("2020Q1", date(2020, 1, 1), date(2020, 3, 31)),
        ("2020-q4", date(2020, 10, 1), date(2020, 12, 31)),
        ("2020H1", date(2020, 1, 1), date(2020, 6, 30)),
        ("2020h2", date(2020, 7, 1), date(2020, 12, 31)),
        ("2020-02", date(2020, 2, 1), date(2020, 2, 29)),
        ("2020", date(2020, 1, 1), date(2020, 12, 31)),
    ],
)
def test_a_period_is_a_month_a_quarter_a_half_or_a_year(text, first, last):
    period = parse_period(text)
    assert (period.first, period.last) == (first, last)


@pytest.mark.parametrize("text", ["2020Q5", "2020H3", "2020-13", "0000", "../2020", ""])
def test_anything_else_is_refused(text):
    with pytest.raises(UsageError, match="like 2020Q1"):
        parse_period(text)


def test_each_overshooting_of_the_period_is_listed_with_its_figures(site):
    query = """
        SELECT * FROM v_exceedance WHERE model = 'normal'
        AND realized_on BETWEEN '2020-04-01' AND '2020-06-30' ORDER BY fund, realized_on"""
    exceedances = site.sql(query)
    assert {row["fund"] for row in exceedances} == {"A", "B", "CASH"}
    assert [row[:3] for row in listed(period_report(site, "2020Q2"))] == [
        [str(row["realized_on"]), f"{row['var']:.2%}", "5.00%"]
        for row in exceedances
        if row["fund"] != "CASH"  # whose exceedances are gains
    ]


def test_a_note_comes_before_the_acknowledgement_that_covers_its_date(site):
    days = loss_dates(NINE)
    (opened,) = site.sql("SELECT * FROM v_alert WHERE kind = 'overshootings'")
    assert str(opened["opened_on"]) == days[4]
    site.cli("alerts", "note", "A", days[5], "--by", "ann", "--note", "First thought")
    site.cli("alerts", "note", "A", days[5], "--by", "ann", "--note", "Rate shock")
    site.cli("alerts", "ack", opened["id"], "--by", "bob", "--note", "Reported")
    page = period_report(site, "2020", "--fund", "A")
    notes = [row[4].split(",")[0] for row in listed(page)]
    assert notes == [*["No note"] * 4, "Reported bob", "Rate shock ann", *["Reported bob"] * 3]


def test_an_acknowledgement_explains_no_later_overshooting(site):
    site.sql(
        "INSERT INTO review (action, author, note, made_at, alert_id, fund) "
        "SELECT 'ack', 'bob', 'Reported', %s, id, fund FROM v_alert WHERE kind = 'overshootings'",
        f"{loss_dates(NINE)[5]} 12:00",
    )
    notes = [row[4].split(",")[0] for row in listed(period_report(site, "2020", "--fund", "A"))]
    assert notes == [*["No note"] * 4, *["Reported bob"] * 2, *["No note"] * 3]


def test_the_basel_figures_need_250_days(site):
    assert period_report(site, "2020Q4").row("A")[-2:] == ["n/a", "n/a"]
    page = period_report(site, "2021Q1")
    assert page.row("A")[3:] == ["0", "9", "9, reportable", "yellow", "0.85"]
    assert page.row("B")[3:] == ["0", "1", "1", "green", "0.00"]
    assert page.row("CASH")[3:] == ["0", "0", "0", "green", "0.00"]  # its nine are small gains
    assert f"only up to {DAYS[-1]}" in page.text
    assert "begins after" in site.cli("report", "--period", "2022", expect=2).err
