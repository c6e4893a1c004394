"""Every route of the running application, as each kind of visitor."""

import csv

import pytest

from riskmon.web.app import LARGEST_BODY, create_app
from tests.reports.scenes import Page
from tests.web.support import CRASH, MANAGER, ODD, READER, SPLIT_DAY

PUBLIC = {"/health", "/desk.css", "/desk.js", "/sign-in", "/sign-in/link"}
CODES = ("OWN", "SECRET", "SPLIT")


def walk(desk):
    """For each route that is not public, a request that a reviewer may make, on others' funds."""
    site, alert = desk.site, desk.alert_of("SECRET")
    sec = "[funds.SECRET]\nregime = 'sec-18f-4'\nabsolute_limit = 0.05\n"
    desk.configure(more=f"{sec}[review]\nsecond_approver = true\n")
    site.run()
    site.cli("report", "--period", "2020Q2", "--issue", "--by", "ann")
    desk.configure(more=sec)
    board = site.value("SELECT id FROM v_alert WHERE rule = 'board'")
    site.cli("report", "--period", "2020Q2", "--issue", "--by", "ann")
    site.cli("alerts", "silence", alert, "--by", "ann", "--reason", "x", "--until", "2030-01-01")
    held = site.value("SELECT nav FROM v_nav WHERE fund = 'SPLIT' AND date = %s", SPLIT_DAY)
    move = site.value("SELECT value FROM nav_return WHERE status = 3")
    split = {"fund": "SPLIT", "action": "split", "split": "10:1", "seen": f"{held} {move}"}
    message = site.value("SELECT min(id) FROM v_message WHERE recipient IS NULL")
    requests = {
        "GET /": ("/", None),
        "GET /what-if": ("/what-if?fund=SECRET", None),
        "GET /stress": ("/stress", None),
        "GET /funds.csv": ("/funds.csv", None),
        "GET /models": ("/models", None),
        "GET /waiting": ("/waiting", None),
        "GET /requests": ("/requests", None),
        "GET /alerts/{id}": (f"/alerts/{alert}", None),
        "GET /funds": ("/funds", None),
        "GET /funds/{code:path}": ("/funds/SECRET", None),
        "GET /days": ("/days", None),
        "GET /days/{day}": (f"/days/{CRASH}", None),
        "GET /navs": (f"/navs?fund=SPLIT&day={SPLIT_DAY}", None),
        "GET /navs/{day}": (f"/navs/{SPLIT_DAY}?fund=SPLIT", None),
        "GET /silences": ("/silences", None),
        "GET /reports": ("/reports", None),
        "GET /reports/draft": ("/reports/draft?period=2020Q1", None),
        "GET /reports/draft.{form}": ("/reports/draft.html?period=2020Q1", None),
        "GET /reports/{id}.{form}": ("/reports/1.html", None),
        "GET /messages": ("/messages", None),
        "GET /messages/{id}": (f"/messages/{message}", None),
        "GET /messages/{id}.eml": (f"/messages/{message}.eml", None),
        "GET /status": ("/status", None),
        "POST /acknowledge": ("/acknowledge", {"id": alert}),
        "POST /done": ("/done", {"id": board, "duty": "board-report"}),
        "POST /requests/{id}": ("/requests/1", {"answer": "reject"}),
        "POST /days/{day}": (f"/days/{CRASH}", {"fund": "SECRET"}),
        "POST /silences": ("/silences", {"id": alert, "until": "2030-01-01"}),
        "POST /lift": ("/lift", {"id": 1}),
        "POST /reports": ("/reports", {"period": "2020Q1", "fund": "SECRET"}),
        "POST /navs/{day}/preview": (f"/navs/{SPLIT_DAY}/preview", split),
        "POST /navs/{day}": (f"/navs/{SPLIT_DAY}", split),
        "POST /sign-out": ("/sign-out", {}),
    }
    routes = create_app(site.workspace).routes
    served = {f"{m} {r.path}" for r in routes for m in r.methods - {"HEAD"} if r.path not in PUBLIC}
    # A run concerns no one fund, and needs a scheduler: see tests/operations/test_serve.py.
    assert served == {*requests, "POST /run"}, "Add the new route to this walk."
    return requests.values()


def ask(browser, path, form, **options):
    reply = browser.get(path) if form is None else browser.post(path, data=form, **options)
    policy = reply.headers["content-security-policy"]
    assert policy.startswith("default-src 'none'")
    assert "unsafe" not in policy
    assert reply.headers["cache-control"] == "no-store"
    return reply


def signed(browser, form):
    return form if form is None else {"form_token": browser.form_token, "note": "Seen", **form}


def test_every_route_as_a_stranger_a_reader_a_follower_and_a_reviewer(desk):
    requests, before = walk(desk), desk.record()

    stranger = desk.stranger()
    for path, form in requests:
        reply = ask(stranger, path, form)
        assert reply.status_code == (303 if form is None else 401), path
        assert reply.headers.get("location", "/sign-in?").startswith("/sign-in?")
        assert not any(code in reply.text for code in CODES)
    for path in [*PUBLIC, "/no/such/page"]:
        assert not any(code in ask(stranger, path, None).text for code in CODES)

    reader = desk.signed_in(READER)
    for path, form in requests:
        reply = ask(reader, path, signed(reader, form))
        assert (reply.status_code == 403) == bool(form), path
        assert form or reply.status_code < 400, path
        assert "<button>" not in reply.text.replace("<button>Prepare a draft", "")

    follower = desk.signed_in(MANAGER)
    for path, form in requests:
        reply = ask(follower, path, signed(follower, form))
        assert reply.status_code == 404 if form else reply.status_code in (200, 303, 404), path
        assert "SECRET" not in reply.text, path
        assert "SPLIT" not in reply.text, path

    reviewer = desk.signed_in()
    for path, form in requests:
        if form is not None:
            assert ask(reviewer, path, {"note": "Seen", **form}).status_code == 403, path
            for header in ({"Origin": "https://other.example"}, {"Sec-Fetch-Site": "same-site"}):
                reply = ask(reviewer, path, signed(reviewer, form), headers=header)
                assert reply.status_code == 403, path
    assert desk.record() == before

    for path, form in requests:
        reply = ask(reviewer, path, signed(reviewer, form))
        assert reply.status_code in (200, 303), (path, Page(reply.text).text)
        assert "/sign-in?" not in reply.headers.get("location", "")
    assert desk.record() == [before[0] + 5, 1, 2]  # acknowledge, done, note, silence, lift


def test_a_follower_works_on_their_own_fund_alone(desk):
    follower = desk.signed_in(MANAGER)
    assert [row[0] for row in follower.page("/funds").rows] == ["Fund", "Followed GrowthOWN"]
    assert "1of 1 fund with an open alert" in follower.page("/funds").text
    assert "VaR limit breached" in follower.page("/").text
    (own,) = (link for link in follower.page("/messages").values("href") if "/messages/" in link)
    assert "OWN" in follower.page(own).text

    assert follower.send_form(f"/days/{CRASH}", which="all").status_code == 303
    assert follower.send_form(
        "/silences", fund="", kind="limit", until="2030-01-01"
    ).is_client_error
    assert follower.send_form("/reports", period="2020Q1").status_code == 303
    assert desk.site.column("SELECT fund FROM v_review") == ["OWN"]
    assert "SECRET" not in follower.page("/reports/1.html").text


def test_the_overview_is_searched_and_paged_worst_first(desk, monkeypatch):
    reviewer = desk.signed_in()

    def funds(query=""):
        return [row[0] for row in reviewer.page(f"/funds?{query}").rows[1:]]

    assert funds() == ["SPLIT", "Followed GrowthOWN", ODD, "SECRET"]
    assert funds("sort=-fund") == ["SPLIT", "SECRET", "Followed GrowthOWN", ODD]
    assert funds("sort=limit_use")[0] == "Followed GrowthOWN"
    head, own = reviewer.get("/funds.csv?show=over").content.decode("utf-8-sig").splitlines()
    exported = dict(zip(head.split(","), own.split(","), strict=True))
    use = desk.site.value("SELECT use FROM v_limit_use ORDER BY as_of DESC LIMIT 1")
    assert float(exported["limit_use"]) == pytest.approx(use, rel=1e-5)
    assert (exported["overshootings"], exported["verdict"]) == ("9", "fails")
    assert funds("words=growth") == funds("show=over") == ["Followed GrowthOWN"]
    assert funds("words=%25") == [ODD]
    assert funds("words=s&show=official") == ["SECRET"]
    for module in ("visit", "pages.funds"):
        monkeypatch.setattr(f"riskmon.web.{module}.PAGE_SIZE", 3)
    monkeypatch.setattr("riskmon.publishing.dashboard.DETAILED", 0)
    assert funds("sort=-fund&page=2") == [ODD]
    everyone = csv.DictReader(reviewer.get("/funds.csv").text.splitlines())
    assert [line["overshootings"] for line in everyone] == ["0", "9", "9", "9"]
    assert "?page=2" in reviewer.page("/funds").values("href")
    assert (funds("page=2"), funds("page=3")) == (["SECRET"], [])


def test_the_desk_and_the_report_show_the_same_figures(desk):
    reviewer = desk.signed_in()
    desk.site.cli("report")
    reports = desk.site.home / "reports"
    assert reviewer.page("/funds").rows == Page.at(reports / "index.html").rows
    assert reviewer.page("/models").rows == Page.at(reports / "models.html").rows
    assert reviewer.page("/funds/OWN").rows == Page.at(reports / "funds/OWN.html").rows


def test_users_text_stays_text(desk):
    reviewer, note = desk.signed_in(), "</textarea><script>alert(1)</script> {{ 7 * 7 }}\r\nก"
    alert = desk.alert_of(ODD)
    reviewer.send_form("/acknowledge", id=alert, note=note)
    assert desk.site.value("SELECT note FROM v_review") == note.replace("\r", "")
    fund_page = next(
        link for link in reviewer.page(f"/alerts/{alert}").values("href") if "%" in link
    )
    refused = Page(reviewer.send_form("/acknowledge", note=note).text)
    for page in (reviewer.page(f"/alerts/{alert}"), reviewer.page(fund_page), refused):
        assert " ".join(note.split()) in page.text
        assert (page.count("script"), page.count("i")) == (1, 0)
    assert ODD in reviewer.page(fund_page).text


def test_wrong_input_is_explained_and_records_nothing(desk):
    reviewer, alert = desk.signed_in(), desk.alert_of("OWN")
    nav = f"/navs/{SPLIT_DAY}"
    for path, fields, status, words in [
        ("/acknowledge", {}, 400, "Nothing is selected"),
        ("/acknowledge", {"id": alert, "note": " "}, 400, "note is empty"),
        ("/acknowledge", {"id": alert, "note": "😀" * 4001}, 400, "Shorten it to 4,000"),
        ("/acknowledge", {"id": alert, "note": "x" * LARGEST_BODY}, 413, "128 KB"),
        ("/acknowledge", {"id": alert, "note": "a\0"}, 400, "not text"),
        ("/acknowledge", {"id": [alert, 10**20]}, 404, "no such"),
        ("/silences", {"id": alert}, 400, "last day"),
        ("/silences", {"id": alert, "until": "2001-01-01"}, 400, "before the last run"),
        ("/silences", {"fund": "", "until": "2030-01-01"}, 400, "Name a fund"),
        ("/days/yesterday", {"which": "all"}, 400, "not a date"),
        ("/reports", {"period": "2020Q5"}, 400, "not a period"),
        (f"{nav}/preview", {"fund": "SPLIT", "action": "split", "split": "ten"}, 400, "3:2"),
        (f"{nav}/preview", {"fund": "SPLIT", "action": "split", "split": "nan"}, 400, "above 0"),
        (nav, {"fund": "SPLIT", "action": "drop", "seen": "1 2"}, 409, "has changed"),
    ]:
        reply = reviewer.send_form(path, **fields)
        assert (reply.status_code, words in Page(reply.text).text) == (status, True), fields
    assert desk.record() == [0, 0, 0]
    for path in ("/funds/NONE", "/alerts/x", "/messages/99", "/reports/9.xlsx", "/funds/%00"):
        assert reviewer.get(path).status_code in (400, 404)


@pytest.mark.parametrize("fault", ["settings", "database"])
def test_the_desk_says_nothing_while_it_is_unwell_and_then_recovers(desk, fault):
    reviewer = desk.signed_in()
    if fault == "settings":
        desk.configure("no such line")
    else:
        desk.site.sql("UPDATE alembic_version SET version_num = '9' || version_num")
    reply = reviewer.get("/")
    assert (reply.status_code, "riskmon.toml" in reply.text) == (503, False)
    desk.configure()
    desk.site.sql("UPDATE alembic_version SET version_num = ltrim(version_num, '9')")
    assert "OWN" in reviewer.page("/").text
