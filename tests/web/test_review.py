"""Forms that are sent twice or wrongly, approvals, duties, and what is unfinished."""

from concurrent.futures import ThreadPoolExecutor

from tests.reports.scenes import DAYS, Page
from tests.web.support import CRASH, MANAGER, ODD, READER, REVIEWER, SPLIT_DAY


def hidden_fields(page, action):
    """The hidden fields of the page's first form with this action."""
    fields, inside = {}, False
    for tag, own in page.elements:
        if tag == "form":
            if fields:
                break
            inside = own.get("action") == action
        elif inside and own.get("type") == "hidden":
            fields[own["name"]] = own["value"]
    return fields


def test_every_form_acts_once_on_a_double_click_and_enter_presses_no_button(desk):
    browser, alert = desk.signed_in(), desk.alert_of("SECRET")
    forms = [
        (f"/alerts/{alert}", "/acknowledge", {}),
        (f"/days/{CRASH}", f"/days/{CRASH}", {"fund": "OWN"}),
        ("/silences", "/silences", {"fund": "OWN", "until": "2030-01-01"}),
        ("/silences", "/lift", {"id": 3}),
        ("/reports/draft?period=2020Q1", "/reports", {}),
    ]
    for path, action, typed in forms:
        data, before = hidden_fields(browser.page(path), action) | typed, sum(desk.record())
        with ThreadPoolExecutor(2) as clicks:
            both = [clicks.submit(browser.post, action, data=data | {"note": "x"}) for _ in "12"]
        assert [click.result().status_code for click in both] == [303, 303], action
        assert sum(desk.record()) == before + 1, action

    for path in ("/waiting", f"/alerts/{alert}", f"/days/{CRASH}", "/silences", "/sign-in"):
        for form in browser.get(path).text.split("<form")[1:]:
            form = form.partition("</form>")[0]
            assert 'name="once"' in form or 'method="post"' not in form or "<button" not in form
            if form.count("<button") > 1:
                assert '<input type="submit" disabled' in form.partition("<button")[0]
    refused = browser.send_form("/acknowledge", id=desk.alert_of("OWN"), until="2030-01-01")
    assert (refused.status_code, sum(desk.record())) == (400, len(forms))


def test_the_issue_page_lists_what_is_unfinished_and_issues_only_what_was_seen(desk):
    site, browser, draft = desk.site, desk.signed_in(), "/reports/draft?period=2021Q1"
    page = browser.page(draft)
    assert "Breaches that nobody has acknowledged Followed Growth" in page.text
    assert f"Suspect NAVs that nobody has explained SPLIT : {SPLIT_DAY}" in page.text.replace(
        "SPLIT:", "SPLIT :"
    )
    seen = hidden_fields(page, "/reports") | {"note": "For the board"}
    site.ingest([("OWN", DAYS[-3], 50.0)])
    waits = browser.post("/reports", data=seen)
    assert (waits.status_code, "riskmon run" in waits.text) == (400, False)
    assert 'href="/status"' in waits.text.partition("<main>")[2]
    site.run()
    assert browser.post("/reports", data=seen).status_code == 409
    assert site.sql("SELECT * FROM v_issued_report") == []

    browser.send_form("/reports", period="2021Q1")
    again = browser.send_form("/reports", period="2021Q1")
    assert ("Nothing has changed" in again.text, "--" in again.text) == (True, False)
    site.ingest([("OWN", DAYS[-3], 55.0)])
    site.run()
    mail = site.messages()[-2].get_body(("plain",)).get_content()
    assert f"{desk.url}/reports/draft?period=2021Q1" in mail


def test_a_nav_explained_on_the_desk_waits_for_another_reviewer(serve):
    desk = serve(more="[review]\nsecond_approver = true\n")
    site, author, path = desk.site, desk.signed_in(), f"/navs/{SPLIT_DAY}"
    nav = site.value("SELECT nav FROM v_nav WHERE fund = 'SPLIT' AND date = %s", SPLIT_DAY)
    seen = f"{nav} {site.value('SELECT value FROM nav_return WHERE status = 3')}"
    author.send_form(path, fund="SPLIT", action="split", split="10", seen=seen)
    assert site.sql("SELECT * FROM v_adjustment") == []
    assert "a split into 10 new units" in author.page("/requests").text
    assert author.send_form("/requests/1", answer="approve").status_code == 400
    assert desk.signed_in(MANAGER).send_form("/requests/1", answer="approve").status_code == 404
    desk.configure(more="[review]\nsecond_approver = true\n", people=f"reviewers = ['{MANAGER}']\n")
    assert desk.signed_in(MANAGER).send_form("/requests/1", answer="approve").status_code == 303
    (made,) = site.sql("SELECT * FROM v_adjustment")
    assert (made["author"], made["approved_by"], made["value"]) == (REVIEWER, MANAGER, 10)


def test_a_breach_waits_after_its_end_until_it_is_acknowledged_and_its_duties_are_done(desk):
    site, browser = desk.site, desk.signed_in()
    sec = "[funds.SECRET]\nregime = 'sec-18f-4'\nabsolute_limit = 0.05\n"
    desk.configure(more=sec)
    site.run()
    desk.configure(more=f"{sec}changes = [{{ from = {DAYS[-2]}, absolute_limit = 0.2 }}]\n")
    site.run()
    query = "SELECT id FROM v_alert WHERE fund = 'SECRET' AND rule = %s AND resolved_on = %s"
    breach, board = (site.value(query, rule, DAYS[-2]) for rule in ("breach", "board"))

    def waiting():
        return {f"/alerts/{breach}", f"/alerts/{board}"} & {
            *browser.page("/waiting").values("href")
        }

    assert len(waiting()) == 2
    browser.send_form("/acknowledge", id=board, owner="Bob", cause="trades", plan="Hedge")
    assert waiting() == {f"/alerts/{board}"}
    assert ", overdueWritten report to the board" in browser.page("/waiting").text
    assert "Owner: Bob · Cause: the manager's trades" in browser.page(f"/alerts/{breach}").text
    site.cli("report")
    for page in (browser.page("/"), Page.at(site.home / "reports" / "index.html")):
        funds = [row[0] for row in page.rows[1:]]
        assert page.rows[1 + funds.index("SECRET")][1].startswith("▲ Regulatory duty overdue")
        assert funds.index("SECRET") < funds.index(ODD)
    assert "Form N-RN on the breach: was due on" in browser.page("/funds/SECRET").text
    for duty in ("board-report", "nrn-start", "second-report", "nrn-end"):
        assert browser.send_form("/done", id=board, duty=duty).status_code == 303
    assert waiting() == set()
    assert "Regulatory duty" not in browser.page("/").text


def test_without_a_scheduler_the_status_says_so_and_no_run_can_be_asked_for(desk):
    browser = desk.signed_in()
    text = browser.page("/status").text
    assert ("the scheduler is not running" in text, "as it should" in text) == (True, False)
    assert browser.send_form("/run").status_code == 400
    assert desk.signed_in(READER).send_form("/run").status_code == 403
