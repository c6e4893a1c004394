"""A reviewer on a phone, in Chromium."""

import re

import pytest

from riskmon.basics.wording import percent
from tests.reports.chromium import check_page, phone_tab
from tests.reports.scenes import html_of
from tests.web.support import CRASH, ODD, REVIEWER, SPLIT_DAY, mailed_link, troubled_funds


@pytest.fixture
def tab():
    with phone_tab("http://127.0.0.1:") as tab:
        yield tab


def press(tab, name, role="button"):
    with tab.expect_navigation():
        tab.get_by_role(role, name=name).first.click()
    check_page(tab)


def test_from_a_mail_to_an_issued_report(serve, new_site, mail, tab):
    desk = serve(more=mail.settings(), site=new_site())
    site = desk.site
    site.ingest(troubled_funds())
    site.run()
    digest = next(sent.message for sent in mail.received if "risk@example.com" in sent.recipients)
    jump, sent = desk.alert_of("SPLIT", "jump"), len(mail.received)
    link = re.search(rf'href="(http[^"]+/alerts/{jump})"', html_of(digest))[1]

    tab.goto(link)
    check_page(tab)
    assert "SPLIT" not in tab.content()
    tab.get_by_label("Your email address").fill(REVIEWER)
    press(tab, "Send me a link")
    tab.goto(mailed_link(mail, sent))
    check_page(tab)
    press(tab, "Sign in")
    assert tab.url == link

    press(tab, "Waiting", "link")
    tab.get_by_label("Note, for the record").fill("Models under review")
    tab.get_by_role("button", name="Acknowledge").click()  # with none ticked, it is not sent
    for box in tab.get_by_label("Official model fails").all():
        box.check()
    press(tab, "Acknowledge")
    assert tab.get_by_role("status").inner_text() == "Acknowledged 3 alerts."
    assert "Official model fails" not in tab.inner_text("main")

    press(tab, "Say what happened to the NAV", "link")
    assert tab.get_by_label("New units per old unit").input_value() == "10"
    tab.get_by_label("The units were split").check()
    press(tab, "Show the returns after it")
    row = tab.get_by_role("row", name=str(SPLIT_DAY)).inner_text().split()
    assert row[2:6] == ["-89.90%", "not", "counted", "1.00%"]
    assert site.sql("SELECT * FROM v_adjustment") == []
    tab.get_by_label("Why, for the record").fill("Ten for one")
    press(tab, "Record it")
    assert "next run checks it again" in desk.signed_in().page("/waiting").text
    site.run()

    press(tab, "Reports", "link")
    tab.get_by_label("Period").fill("2020Q1")
    press(tab, "Prepare a draft")
    draft = tab.url
    press(tab, CRASH, "link")
    tab.get_by_label("Cause").fill("Market-wide fall")
    press(tab, "Note all 3 without one")
    tab.goto(draft)
    assert CRASH not in tab.inner_text("main")
    tab.get_by_label("Note, for the record").fill("For the April board")
    press(tab, "Issue the report")
    with tab.expect_download() as workbook:
        tab.get_by_role("link", name="Download workbook").click()
    assert workbook.value.path().read_bytes().startswith(b"PK")
    with tab.expect_navigation():
        tab.get_by_role("link", name="Open").click()
    assert tab.inner_text("main").count("Market-wide fall") == 3

    def signed(view, columns, condition="true"):
        query = f"SELECT {columns} FROM {view} WHERE signed_in AND author = %s AND {condition}"
        return {tuple(row.values()) for row in site.sql(query, REVIEWER)}

    funds = ("OWN", "SECRET", ODD)
    assert signed("v_review", "action, fund, note") == {
        *(("ack", fund, "Models under review") for fund in funds),
        *(("note", fund, "Market-wide fall") for fund in funds),
    }
    assert signed("v_adjustment", "fund, date, value") == {("SPLIT", SPLIT_DAY, 10)}
    assert site.value("SELECT resolved_on FROM v_alert WHERE id = %s", jump)
    assert signed("v_issued_report", "period, version") == {("2020Q1", 1)}


def test_the_other_pages_a_silence_and_a_charts_days(desk, tab):
    tab.goto(desk.site.cli("web", "--link", REVIEWER).out)
    tab.get_by_role("button", name="Sign in").click()
    press(tab, "Waiting", "link")
    tab.get_by_label("All on this page").check()
    tab.get_by_label("Note, for the record").fill("Known")
    tab.get_by_text("Silence instead").click()
    tab.get_by_label("Last silent day").fill("2030-01-01")
    with tab.expect_navigation():
        tab.get_by_label("Last silent day").press("Enter")
    check_page(tab)
    assert desk.site.column("SELECT DISTINCT action FROM v_review") == ["silence"]
    assert tab.get_by_text("silenced through").count() == tab.locator(".task").count() > 4
    press(tab, "Silences", "link")
    tab.get_by_label("Silence 1", exact=True).check()
    tab.get_by_label("Why they end").fill("Not after all")
    press(tab, "Lift")
    assert desk.site.value("SELECT lifts FROM v_review WHERE action = 'lift' AND signed_in") == 1

    desk.site.cli("report", "--period", "2021Q1")
    report = (desk.site.home / "reports/overshootings-2021Q1.html").read_text(encoding="utf-8")
    for path in ("/requests", f"/alerts/{desk.alert_of('OWN', 'limit')}"):
        tab.goto(desk.url + path)
        check_page(tab)
    for name in ("Exceedances", "Status", "Messages", "riskmon", "Models", "Stress", "Funds"):
        press(tab, name, "link")
    tab.emulate_media(color_scheme="dark")
    check_page(tab)
    press(tab, "Followed Growth", "link")
    dot = tab.locator("circle.hit").first
    dot.scroll_into_view_if_needed()
    dot.hover()
    slider = tab.get_by_label("Day in: Daily returns against VaR")
    reading = slider.locator("+ output")
    query = "SELECT var FROM v_exceedance WHERE (fund, model, realized_on) = ('OWN', 'normal', %s)"
    var = percent(desk.site.value(query, CRASH))
    assert reading.inner_text() == f"{CRASH}: return -5.00%, VaR {var}, exceeded"
    slider.press("ArrowLeft")
    assert "return -1.00%" in reading.inner_text()

    for html in (report, desk.stranger().get("/nowhere").text.replace('href="/desk.css"', "")):
        tab.goto("about:blank")
        tab.set_content(html.replace('src="/desk.js"', ""))
        check_page(tab)
