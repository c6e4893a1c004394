"""Real markets, day by day: each digest agrees with itself, with the views and with the pages."""

import re

import numpy as np
import pytest

from riskmon.basics.files import bundled
from tests.harness import text_of
from tests.real_data import real_file
from tests.reports.scenes import Page, html_of

UCITS = ("K-VALUE", "K-STAR", "KAEQ", "RKBC", "K-CASH", "ABFTH", "100496", "103195")
SEC = ("RKF4", "SCBRM4", "118479")
FUNDS = "".join(f'[funds."{code}"]\nregime = "ucits"\n' for code in UCITS)
FUNDS += "".join(f'[funds."{code}"]\nregime = "sec-18f-4"\n' for code in SEC)
GOOD_NEWS = r"(\S+) \* (?:Back within|Back below|Breach reportable|Withdrawn: VaR)"


def percent_used(use):
    return f"{max(round(100 * use), 101) if use > 1 else round(100 * use)}%"


def check_day(site, day, message):
    subject, text = str(message["Subject"]), text_of(message)
    overview = Page.at(site.home / "reports/index.html")
    latest = site.sql(
        "SELECT DISTINCT ON (fund) fund, use FROM v_limit_use ORDER BY fund, as_of DESC"
    )
    uses = {row["fund"]: percent_used(row["use"]) for row in latest}
    over = {row["fund"] for row in latest if row["use"] > 1}
    opened = site.sql("SELECT * FROM v_alert WHERE resolved_on IS NULL AND severity = 'serious'")

    # Each breach stands once: in the table of limits, or as news.
    stated = re.findall(r"- (\S+): over, (\d+%)", text)
    limits = text.partition("Limits ==")[2].partition(" ====")[0]
    for fund in over - {fund for fund, _ in stated}:
        stated += [
            (fund, use) for use in re.findall(rf"{fund}\b[^%]*% of NAV is (\d+%)", limits)[:1]
        ]
    assert sorted(stated) == sorted((fund, uses[fund]) for fund in over)
    assert {alert["fund"] for alert in opened if alert["rule"] == "breach"} == over
    assert re.search("VaR limit|Limit breach", subject) or not over
    assert not over & set(re.findall(GOOD_NEWS, text))
    if over or any(alert["acknowledged_by"] is None for alert in opened):
        assert not re.search(
            "nothing (new )?to act on|all clear|nothing new", (subject + text).lower()
        )
    for fund in over:
        row = next(row for row in overview.rows if row[0].startswith(fund))
        assert uses[fund] in row[4]
        assert re.search(f"(over:|NAV is) {uses[fund]}", Page(html_of(message)).text)

    # What the digest says of an open, serious alert, the overview says in the same words.
    said = re.findall(r"On \S+ the 20-day VaR [^%]*% of NAV is (\d+%)", text)
    assert set(said) <= set(uses.values())
    counts = re.findall(
        r"\d+ losses beyond the 9\d% VaR in \d+ days[;,]", text.partition("Resolved ==")[0]
    )
    assert all(count in overview.text for count in counts)
    for alert in opened:
        if alert["kind"] == "overshootings":
            count = site.value(
                "SELECT count(*) FILTER (WHERE exceeded AND realized_return < 0) FROM ("
                "SELECT * FROM v_forecast WHERE (fund, model, level) = (%s, 'adaptive', 0.99) "
                "AND realized_on IS NOT NULL ORDER BY as_of DESC LIMIT 250) recent",
                alert["fund"],
            )
            page = site.home / f"reports/funds/{alert['fund']}.html"
            if re.search(rf"Alerts? (\d+, )*(\d+ and )?{alert['id']}\b", text):
                for shown in text, overview.text, Page.at(page).text:
                    assert f"{count} losses beyond the 99% VaR in" in shown, (day, alert["fund"])
    failing = {alert["fund"] for alert in opened if alert["kind"] == "backtest"}
    assert f"{len(failing)}where the official model fails" in overview.text.replace(
        " where the", "where the"
    )
    return len(over), len(counts)


@pytest.mark.parametrize(
    ("first", "last", "models"),
    [
        ("2020-03-09", "2020-03-17", "[models.adaptive]\n[models.ewma]\n"),
        pytest.param("2020-01-31", "2020-04-30", "", marks=pytest.mark.soak),
    ],
)
def test_no_message_contradicts_itself_or_the_pages(new_site, first, last, models):
    starter = (bundled("templates") / "riskmon.toml").read_text()
    site = new_site(f"start = 2019-01-01\n{starter}{models}{FUNDS}[report]\ndetailed_pages = 0")
    site.cli("ingest", real_file("data/navs/thailand.csv"), real_file("data/navs/india.csv"))
    days, checked, sent = np.arange(first, np.datetime64(last) + 1, dtype="datetime64[D]"), [], 0
    for day in days[np.is_busday(days)].tolist():
        site.run(day)
        messages = site.messages()
        checked += [check_day(site, day, message) for message in messages[sent:]]
        sent = len(messages)
    assert min(np.max(checked, axis=0)) >= 2
