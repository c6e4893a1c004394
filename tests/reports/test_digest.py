import csv
import io
import re
import zipfile

import pytest
from PIL import Image

from riskmon.alerts.records import Notice, Reason, Severity
from tests.harness import text_of
from tests.reports.scenes import (
    DAY,
    DAYS,
    HOSTILE,
    LIMIT,
    NINE,
    SETTINGS,
    Page,
    alert,
    composed,
    history,
    html_of,
    loss_dates,
)

DESKS = """
[email]
to = ["all@example.com", "boss@example.com"]
[funds.A]
to = ["a@example.com", "ab@example.com", "ALL@example.com", "a2@example.com"]
[funds.B]
to = ["AB@example.com"]
[funds.C]
to = ["c@example.com"]
"""
FEED = {"source": "amfi", "error": "HTTP 503", "file": None}


def exceedance(fund):
    facts = {"model": "normal", "level": 0.99, "var": 0.02, "realized_return": -0.03}
    return Notice("exceedance", fund, DAY, facts)


def both_parts(message):
    return text_of(message), Page(html_of(message)).text


def attached_rows(message):
    (attachment,) = message.iter_attachments()
    return list(csv.DictReader(io.StringIO(attachment.get_content().lstrip("\ufeff"), newline="")))


def test_a_failing_model_is_told_with_todays_evidence(new_site):
    site = new_site(SETTINGS)
    site.ingest(history("A", NINE))
    site.run()
    (message,) = site.messages()
    opened = site.sql("SELECT * FROM v_alert WHERE model = 'normal' AND resolved_on IS NULL")[0]
    assert opened["facts"]["exceedances"] < 9

    assert message["Subject"] == f"riskmon {DAYS[-1]}: Official model fails (A)"
    for part in both_parts(message):
        assert "9 losses beyond the 99% VaR in 250 days, where 2.5 are expected." in part
        assert "exceeded too often)" in part
        assert "Kupiec test, p = 0.0014" in part  # 2 [9 ln 3.6 + 241 ln(241 / 247.5)] = 10.229
        assert all(day in part for day in loss_dates(NINE))
        assert f"riskmon alerts ack {opened['id']} --by NAME --note TEXT" in part

    page = Page(html_of(message))
    (chart,) = (part for part in message.walk() if part.get_content_type() == "image/png")
    assert page.values("src") == [f"cid:{chart['Content-ID'][1:-1]}"]
    colours = Image.open(io.BytesIO(chart.get_content())).convert("RGB").getcolors()
    assert any(red > 150 and green < 60 for _, (red, green, _) in colours)
    assert not any(map(page.count, ("script", "svg", "style", "link")))
    assert "http" not in html_of(message)


def test_the_best_challenger_passes_and_has_the_least_pinball_loss(new_site):
    site = new_site(SETTINGS + "[models.lognormal]\nwindow = 40\n")
    site.ingest(history("A", NINE))
    site.run()
    ranked = site.sql("SELECT * FROM v_model_rank WHERE verdict = 'pass' ORDER BY pinball")
    assert len(ranked) == 2
    assert ranked[0]["pinball"] < ranked[1]["pinball"]
    assert f"Best passing challenger: {ranked[0]['model']}, with" in text_of(site.messages()[0])


def test_bunched_losses_are_not_called_too_many(new_site):
    site = new_site(SETTINGS)
    site.ingest(history("A", [280, 281, 282]))
    site.run()
    text = text_of(site.messages()[0])
    assert "(99% VaR exceeded in bunches)" in text
    assert "2 came the day after another" in text


def test_an_open_alert_whose_model_now_passes_says_why_it_is_open(new_site):
    site = new_site(SETTINGS)
    site.ingest(history("A", range(50, 180, 20)[:6]))
    site.run()
    assert (
        site.value(
            "SELECT verdict FROM v_backtest_latest WHERE model = 'normal' AND span = 'rolling'"
        )
        == "pass"
    )
    text = text_of(site.messages()[0])
    assert "6 losses beyond the 99% VaR in 250 days" in text
    assert "closes only once the model passes clearly (p of 0.1 or more)" in text


def test_exceedances_of_a_negative_var_are_not_called_losses(new_site):
    site = new_site(SETTINGS + "[alerts]\nchallengers = true")
    growth = {
        day: 1e-4 * (1 if index in NINE else 3 + index % 2 / 10) for index, day in enumerate(DAYS)
    }
    nav, rows = 100.0, []
    for day, step in growth.items():
        nav *= 1 + step
        rows.append(("A", day, nav))
    site.ingest(rows)
    site.run()
    text = text_of(site.messages()[0])
    assert "9 exceedances of the 99% VaR" in text
    assert "losses beyond" not in text


def test_a_limit_breach_gives_todays_use(new_site):
    site = new_site(SETTINGS + '[funds.A]\nregime = "ucits"\nabsolute_limit = 0.05\n')
    site.ingest(history("A"))
    site.run()
    # Returns of +1% and -1% have a sample deviation of 1.0127%: 2.3263 x 1.0127% x sqrt(20).
    assert (
        f"On {DAYS[-1]} the 20-day VaR of 10.54% of NAV is 211% of the UCITS limit of 5.00%."
        in text_of(site.messages()[0])
    )


def test_a_warning_that_a_breach_has_overtaken_asks_for_nothing(new_site):
    site = new_site(SETTINGS + '[funds.A]\nregime = "ucits"\nabsolute_limit = 0.12\n')
    site.ingest(history("A", [285]))
    site.run()
    assert site.value("SELECT count(*) FROM v_alert WHERE rule = 'warning'") == 1
    for text in (text_of(site.messages()[0]), Page.at(site.home / "reports/index.html").text):
        assert "VaR limit breached" in text
        assert "VaR close to its limit" not in text


def test_a_resolution_says_what_ended(site):
    ended = (alert("limit", "A", LIMIT, rule="breach", resolved_on=DAY), Reason.RESOLVED)
    ((outgoing, message),) = composed(site, [ended, (alert(withdrawn=True), Reason.WITHDRAWN)])
    assert outgoing.subject.endswith(
        "Withdrawn: Official model fails (A); Back within the VaR limit (A)"
    )
    assert "alerts ack" not in text_of(message)


def test_the_worst_comes_first(site):
    alerts = [
        alert(fund="RIVAL", severity=Severity.INFO),
        (alert(fund="MENDED", resolved_on=DAY), Reason.RESOLVED),
        alert("stale", "LATE", {"last_nav": "2021-02-01"}, severity=Severity.WARNING),
        alert(fund="FAILS"),
        alert("limit", "OVER", LIMIT, rule="breach"),
    ]
    ((outgoing, message),) = composed(site, alerts, [exceedance("LOST")])
    assert outgoing.subject == (
        "riskmon 2021-03-01: VaR limit breached (OVER); Official model fails (FAILS); "
        "VaR exceeded (LOST lost 3.0%)"
    )
    assert len(outgoing.alerts) == 5
    for part in both_parts(message):
        body = part[part.index("Limits") :]
        places = [body.index(f) for f in ("OVER", "FAILS", "LOST", "LATE", "MENDED", "RIVAL")]
        assert places == sorted(places)
        assert re.search(r'\[funds."LATE"\] ?closed = true', part)
        assert "riskmon alerts note LOST 2021-03-01 --by NAME --note TEXT" in part


def test_a_reminder_leaves_room_in_the_subject_for_the_news(site):
    old = [(alert("limit", "A", LIMIT, rule="breach"), Reason.REMINDER), (alert(), Reason.REMINDER)]
    ((outgoing, _),) = composed(site, old, [exceedance("B")])
    assert outgoing.subject.endswith(
        "VaR exceeded (B lost 3.0%); Reminder: VaR limit breached (A); "
        "Reminder: Official model fails (A)"
    )
    ((outgoing, _),) = composed(site, [*old, alert(fund="C")])
    assert ": Official model fails (C); Reminder: VaR limit breached (A)" in outgoing.subject


def test_challengers_alone_are_marked_as_such(site):
    ((outgoing, message),) = composed(site, [alert(severity=Severity.INFO)])
    assert outgoing.subject == "riskmon 2021-03-01: challengers only, 1 failing"
    assert all("Challengers only" in part for part in both_parts(message))


def test_each_recipient_gets_one_message_with_their_funds_only(new_site):
    site = new_site(SETTINGS + DESKS)
    alerts = [alert(fund="A"), alert(fund="B"), alert("feed", None, FEED)]
    a, b, feed = (each.id for each in alerts)
    messages = composed(site, alerts)
    assert {out.recipients: {told for told, _ in out.alerts} for out, _ in messages} == {
        ("all@example.com", "boss@example.com"): {a, b, feed},
        ("a@example.com", "a2@example.com"): {a},
        ("ab@example.com",): {a, b},
    }
    for outgoing, message in messages:
        assert message["To"] == ", ".join(outgoing.recipients)
        assert message["Message-ID"] == outgoing.message_id
        shown = {int(found) for found in re.findall(r"Alert (\d+)", text_of(message))}
        assert shown == {told for told, _ in outgoing.alerts}


def test_no_news_is_no_mail(site):
    assert composed(site) == []


def test_an_all_clear_owns_up_to_the_readers_open_alerts(new_site):
    site = new_site(SETTINGS + DESKS + "[alerts]\nall_clear = true\n")
    site.ingest(history("B", NINE) + history("C"))
    site.run()
    told = {out.recipients[0]: (out.subject, text_of(message)) for out, message in composed(site)}
    assert told["all@example.com"][0] == "riskmon 2021-03-01: 1 serious alert waits"
    assert "Official model fails: B" in told["all@example.com"][1]
    assert told["c@example.com"][0] == "riskmon 2021-03-01: all clear"
    assert "fails" not in told["c@example.com"][1]


@pytest.mark.parametrize("code", ["FUND", "ก<&>" * 60])
def test_500_failing_funds_fit_one_small_message(site, code):
    funds = [f"{code}{number}" for number in range(500)]
    alerts = [alert(fund=fund) for fund in funds]
    alerts += [alert("limit", fund, LIMIT, rule="breach") for fund in funds]
    alerts += [alert("stale", fund, {"last_nav": "2021-02-01"}) for fund in funds]
    alerts += [alert(fund=fund, severity=Severity.INFO) for fund in funds]
    ((outgoing, message),) = composed(site, alerts, map(exceedance, funds))
    assert len(message.get_body(("html",)).get_payload()) < 100_000  # as sent, so encoded
    assert "VaR limit breached (500 funds)" in outgoing.subject
    assert all("more in the attached CSV file" in p for p in both_parts(message))
    rows = attached_rows(message)
    assert len(rows) == 2500
    assert {row["alert"] for row in rows} == {"", *(str(each.id) for each in alerts)}
    assert {row["fund"] for row in rows} == set(funds)


@pytest.mark.parametrize("code", HOSTILE)
def test_a_hostile_code_stays_text(site, code):
    notices = [exceedance(code), Notice("data", code, None, {"text": code})]
    told = alert(fund=code, acknowledged_by=code, note=code)
    ((outgoing, message),) = composed(site, [told], notices)
    line = " ".join(code.split())
    assert outgoing.body.isascii()
    assert not re.search(rb"(?<!\r)\n|\r(?!\n)|[^\n]{999}", outgoing.body)
    assert (outgoing.recipients, message["To"], message["Bcc"]) == ((), None, None)
    assert message["Auto-Submitted"] == "auto-generated"
    assert message["Date"].datetime.tzinfo
    assert message["Subject"] == outgoing.subject
    assert line in outgoing.subject
    assert all(line in part for part in both_parts(message))
    page = Page(html_of(message))
    assert not page.count("script")
    assert not page.count("img")


def test_the_attachment_holds_no_formula(site):
    crowd = [exceedance(f"F{number}") for number in range(40)]
    ((_, message),) = composed(site, [alert(fund=code) for code in HOSTILE], crowd)
    funds = {row["fund"] for row in attached_rows(message)}
    assert {"'" + code if code[0] == "=" else code for code in HOSTILE} <= funds


def test_an_attachment_too_large_for_a_mail_server_is_zipped(site):
    notices = [Notice("data", f"F{n}", None, {"text": "ก" * 500}) for n in range(4000)]
    ((outgoing, message),) = composed(site, notices=notices)
    assert len(outgoing.body) < 1_000_000
    (attachment,) = message.iter_attachments()
    with zipfile.ZipFile(io.BytesIO(attachment.get_content())) as archive:
        assert len(archive.read("riskmon-2021-03-01.csv").splitlines()) == 4001


def override(site, name, content):
    (site.home / "templates").mkdir(exist_ok=True)
    (site.home / "templates" / name).write_bytes(content)


def test_a_workspace_overrides_a_template(site):
    block = b"{% block header %}Acme {{ summary.headline }}{% endblock %}"
    override(site, "digest.html", b'{% extends "builtin/digest.html" %}' + block)
    override(site, "digest.txt", b"Just {{ summary.subject }}")
    ((outgoing, message),) = composed(site, [alert(fund="<i>")])
    text, html = both_parts(message)
    assert text == f"Just {outgoing.subject}"
    assert "Acme Action needed: <i>" in html
    assert "riskmon alerts ack" in html


@pytest.mark.parametrize(
    "content", [b"{% if %}", b"{{ nothing.here }}", b"{{ 1 / 0 }}", b"\xff\xff"]
)
def test_a_broken_override_does_not_lose_the_mail(site, content):
    override(site, "digest.html", content)
    ((_, message),) = composed(site, [alert()])
    html = Page(html_of(message)).text
    assert "the built-in one was used (digest.html" in html
    assert "riskmon alerts ack" in html
