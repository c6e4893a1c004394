"""What was told and done outlives every recomputation, and every change to it is told."""

import json
import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskmon.settings import Settings
from riskmon.settings.changes import changed_keys
from tests.alerts.trouble import alert_id, calm, scaled, settings, told
from tests.harness import navs_from, write_csv
from tests.real_data import real_file
from tests.reports.scenes import Page

A = calm(130)
DAYS = [row[1] for row in A]
SIGNED = ("--by", "Ann", "--note", "Seen and escalated")
# The VaR forgets a fall within days, so that breaches come and go.
QUICK = "sec_history = 40\n[models.ewma]\nwindow = 40\ndecay = 0.7\n"


def house(fund='regime = "ucits"', more="", top=""):
    return settings(f"{QUICK}{more}\n[funds.A]\n{fund}\n", f"official_model = 'ewma'\n{top}")


def with_falls(falls, last):
    """The NAVs up to day `last`, with a lasting fall by this share on each of these days."""
    factors = np.cumprod([1 - falls.get(day, 0) for day in range(last + 1)])
    return [(*row[:2], round(row[2] * f, 6)) for row, f in zip(A, factors, strict=False)]


def report(site, period="2020Q2", *more):
    page = Path(site.cli("report", "--period", period, *more).out.strip())
    return Page.at(page).text, page.with_suffix(".xlsx")


def sheets(site, period="2020Q2"):
    return pd.read_excel(report(site, period)[1], None, engine="openpyxl", keep_default_na=False)


def breach_log(site, period="2020Q2"):
    return sheets(site, period)["Breach log"]


def test_a_breach_that_moves_keeps_its_trail_and_one_that_vanishes_stays_in_the_log(new_site):
    site = new_site(house())
    told(site, A[:66])
    told(site, with_falls({67: 0.15}, 70))
    breach = alert_id(site, "breach")
    case = ("--owner", "Bob", "--cause", "market", "--plan", "Sell futures")
    site.cli("alerts", "ack", breach, *SIGNED, *case)

    text = told(site, with_falls({66: 0.15}, 70))
    assert f"announced as lasting from {DAYS[67]}. It now begins on {DAYS[66]}." in text
    assert f"The cause is the corrected NAV of {DAYS[66]}." in text
    moved = site.sql("SELECT id, opened_on, note FROM v_alert WHERE rule = 'breach'")
    assert moved == [{"id": breach, "opened_on": DAYS[66], "note": "Seen and escalated"}]

    text = told(site, A[:71])
    assert "Withdrawn: VaR limit breached" in text
    (row,) = breach_log(site).to_dict("records")
    assert (row["End"], row["Owner"], row["Cause"]) == ("withdrawn", "Bob", "the market")
    assert (row["Note"], row["Plan"]) == ("Seen and escalated", "Sell futures")
    assert row["Status"].startswith(f"Withdrawn on {DAYS[70]}, because of 5 corrected NAVs")
    assert "It was mailed on 1 day" in row["Status"]
    assert row["Peak use"] == "n/a"
    assert "These figures leave out 1 breach of A, announced at the time" in report(site)[0]
    assert "Plan: Sell futures" in report(site)[0]
    assert site.value("SELECT owner FROM v_review") == "Bob"

    text = told(site, with_falls({66: 0.15}, 70))
    assert "No longer withdrawn: VaR limit breached" in text
    (row,) = breach_log(site).to_dict("records")
    assert (row["End"], row["Note"]) == ("still open", "Seen and escalated")
    site.cli("alerts", "ack", breach, "--by", "Cy", "--note", "From the old mail")
    assert site.value("SELECT acknowledged_by FROM v_alert WHERE rule = 'breach'") == "Cy"


def test_dropping_the_bad_print_of_rkf4_loses_nothing_that_was_told_or_done(new_site):
    top = "start = 2019-06-01\nlevels = [0.99]\n[rules]\nhorizon_method = 'simulated'\n"
    site = new_site(f"{top}[models.adaptive]\nwindow = 756\n[funds.RKF4]\nregime = 'sec-18f-4'")
    navs = pd.read_csv(real_file("data/navs/thailand.csv")).query("fund == 'RKF4'")
    site.ingest(navs.to_numpy().tolist())
    told(site, as_of="2020-02-20")
    text = told(site, as_of="2020-03-18")
    without, stored = re.search(r"would be (\d+)% in place of (\d+)%", text).groups()
    assert "the breach stands either way" in text
    assert "may be the cause" not in text
    told(site, as_of="2020-04-30")
    site.cli("alerts", "ack", *site.column("SELECT id FROM v_alert WHERE rule = 'board'"), *SIGNED)
    site.cli("adjust", "RKF4", "2017-08-01", "--drop", "--by", "Bob", "--note", "wrong NAV")
    text = told(site, as_of="2020-04-30")
    assert "the dropping of the NAV of 2017-08-01 by Bob" in text
    assert "after it had ended" not in text
    use = site.value("SELECT use FROM v_limit_use WHERE as_of = '2020-03-18'")
    assert f"{use:.0%}" == f"{without}%" != f"{stored}%"
    march = breach_log(site, "2020Q1").query("`Due to the board` != ''")
    assert set(march["Note"]) == {"Seen and escalated"}


def test_only_settings_that_decide_figures_count_as_changed():
    def changed(**new):
        before, after = (json.loads(Settings(**own).recorded()) for own in ({}, new))
        return [".".join(key) for key in changed_keys(before, after)]

    assert changed(calendar="US") == ["calendar"]
    assert changed(holidays=["2024-01-02"]) == ["holidays"]
    assert changed(data={"jump": 0.5}) == ["data.jump"]
    assert changed(funds={"A": {"closed": True, "to": ["a@example.com"]}}) == ["funds.A.closed"]
    assert changed(funds={"A": {"name": "Alpha", "to": ["a@example.com"]}}) == []
    assert changed(email={"to": ["a@example.com"]}, alerts={"repeat_days": 3}) == []


def test_issuing_waits_for_a_run_on_a_new_calendar_but_not_on_a_new_recipient(new_site):
    site, issue = new_site(house()), ("report", "--period", "2020Q1", "--issue", "--by", "Ann")
    told(site, A[:70])
    site.configure(house(top="calendar = 'US'"))
    assert "Use `riskmon run`" in site.cli(*issue, expect=2).err
    site.configure(house('regime = "ucits"\nto = ["new@example.com"]'))
    site.cli(*issue)


def test_a_closed_funds_breach_ends_with_its_last_nav(new_site):
    site = new_site(house())
    told(site, with_falls({59: 0.15}, 60))
    site.configure(house('regime = "ucits"\nclosed = true'))
    assert "The fund has closed." in told(site, as_of=DAYS[130])
    (row,) = breach_log(site, "2020Q1").to_dict("records")
    assert (row["Business days"], row["End"].date()) == (2, DAYS[60] + timedelta(1))
    assert "Breach log" not in sheets(site)
    site.configure(house())
    assert "Reopened: VaR limit breached" in told(site, as_of=DAYS[130])


def test_adjustments_and_silences_are_told_to_the_house_whatever_is_silenced(new_site):
    mail = "[email]\nto = ['all@example.com']\n[review]\nlongest_silence_days = 92"
    site = new_site(house('to = ["manager@example.com"]', mail))
    told(site, with_falls({66: 0.05}, 70))
    site.cli("report", "--period", "2020Q2", "--issue", "--by", "Ann")
    silence = ("alerts", "silence", "--fund", "A", "--by", "Eve", "--reason", "Known", "--until")
    latest = DAYS[70] + timedelta(92)
    assert f"Give {latest} or earlier" in site.cli(*silence, "2099-01-01", expect=2).err
    site.cli(*silence, latest)
    site.cli("adjust", "A", DAYS[66], "--distribution", 5, "--by", "Eve", "--note", ".")
    text, payout = told(site), f"a payout of 5 on {DAYS[66]}"
    assert f'Eve (name as typed) recorded {payout}, with the note "."' in text
    assert re.search(r"was -\S+%\. The return .* VaR of \S+, and no longer does\.", text)
    assert f"Eve (name as typed) made a silence of all news of A through {latest}" in text
    assert re.search(f"changed in version 1 .* The cause is {payout} by Eve", text)
    site.cli("report")
    for page in (report(site)[0], Page.at(site.home / "reports/funds/A.html").text):
        assert payout[1:] in page
        assert f"silence of all news of A through {latest}" in page

    site.cli("adjust", "A", DAYS[66], "--undo", "--by", "Ann", "--note", "Invented")
    text = told(site)
    assert f"recorded the undoing of the payout on the NAV of {DAYS[66]}" in text
    assert site.column("SELECT DISTINCT recipient FROM v_message WHERE subject ~ 'adjusted'") == [
        "all@example.com"
    ]
    site.cli("alerts", "lift", 1, *SIGNED)
    assert "Ann (name as typed) lifted a silence of all news of A" in told(site)


def test_a_second_approver_is_another_person_and_both_names_are_kept(new_site):
    site = new_site(house(more="[review]\nsecond_approver = true"))
    told(site, with_falls({66: 0.15}, 67))
    silence = ("alerts", "silence", "--by", "Ann", "--reason", "Known", "--until", DAYS[90])
    assert "Silence 1 holds" in site.cli(*silence, "--kind", "stale").out
    assert "Request 1 waits" in site.cli(*silence, alert_id(site, "breach")).out
    site.cli("report", "--period", "2020Q1", "--issue", "--by", "Ann")
    site.cli("report", "--period", "2020Q2", "--issue", "--by", "Ann")
    assert site.value("SELECT count(*) FROM v_review") == 1
    assert site.sql("SELECT * FROM v_issued_report") == []
    assert "riskmon alerts approve 1 --by NAME" in told(site, with_falls({66: 0.15}, 68))

    bob = ("--by", "Bob", "--note", "Agreed")
    assert "other than its author" in site.cli("alerts", "approve", 1, *SIGNED, expect=2).err
    site.cli("alerts", "approve", 1, *bob)
    site.cli("alerts", "approve", 2, *bob)
    assert "already approved" in site.cli("alerts", "approve", 1, *bob, expect=2).err
    for view in ("v_review WHERE kind = 'limit'", "v_issued_report"):
        assert site.value(f"SELECT author || approved_by FROM {view}") == "AnnBob"
    told(site, with_falls({66: 0.2}, 68))
    assert "figures have changed" in site.cli("alerts", "approve", 3, *bob, expect=2).err
    site.cli("alerts", "reject", 3, *bob)
    statuses = site.column("SELECT status FROM v_request ORDER BY id")
    assert statuses == ["approved", "approved", "rejected"]


def test_a_breach_that_a_correction_puts_later_owes_its_own_reports_and_keeps_every_note(new_site):
    site = new_site(house('regime = "sec-18f-4"'))
    told(site, A[:61])
    told(site, with_falls({62: 0.25}, 63))
    site.cli("alerts", "ack", alert_id(site, "breach"), *SIGNED)
    told(site, with_falls({62: 0.25}, 67))
    site.cli("alerts", "done", alert_id(site, "board"), "board-report", *SIGNED)
    text = told(site, with_falls({62: 0.25, 69: 0.25}, 76))
    assert "acknowledged; now due to the board, which is not acknowledged" in text
    assert "board-report" not in site.cli("alerts", "duties").out

    assert "Written report to the board: was due on" in told(site, with_falls({69: 0.25}, 76))
    assert "board-report" in site.cli("alerts", "duties").out
    site.cli("alerts", "ack", alert_id(site, "breach"), "--by", "Cy", "--note", "Again")
    assert site.value("SELECT acknowledged_by FROM v_alert WHERE rule = 'board'") == "Cy"
    assert breach_log(site)["Note"].tolist() == ["Seen and escalated; Again"]


def test_no_silence_hides_a_withdrawal_and_the_board_is_told_of_a_limit_that_is_too_high(new_site):
    site = new_site(house())
    told(site, A[:66])
    told(site, with_falls({67: 0.15}, 70))
    site.cli(
        "alerts", "silence", "--fund", "A", "--by", "Eve", "--reason", "x", "--until", DAYS[99]
    )
    site.configure(house('regime = "ucits"\nabsolute_limit = 0.99'))
    assert told(site).startswith(f"riskmon {DAYS[70]}: Withdrawn: VaR limit breached (A)")
    assert "The limit of A was set higher than the regulations allow." in report(site)[0]


def test_the_board_gets_the_peak_of_its_own_period_and_later_navs_that_were_dropped_block_nothing(
    new_site,
):
    site = new_site(house())
    site.ingest(with_falls({62: 0.25}, 75))
    site.run(DAYS[68])
    site.cli("adjust", "A", DAYS[69], "--drop", "--through", DAYS[75], *SIGNED)
    site.run(DAYS[75])
    peak = site.value("SELECT max(use) FROM v_limit_use WHERE as_of >= '2020-04-01'")
    assert f"A went furthest, to {peak:.0%} of its limit on 1 April." in report(site)[0]
    site.cli("report", "--period", "2020Q2", "--issue", "--by", "Ann")


def test_the_boards_day_is_told_although_the_navs_have_stopped(new_site):
    site = new_site(house('regime = "sec-18f-4"'))
    told(site, A[:68])
    told(site, with_falls({68: 0.25}, 69))
    assert "may be due" not in told(site, as_of=DAYS[72])
    text = told(site, as_of=DAYS[73])
    assert text.startswith("riskmon 2020-04-13: Breach may be due to the board (A)")
    assert "report to the board is due on 2020-04-13, and Form N-RN on 2020-04-14." in text
    assert "may be due" not in told(site, as_of=DAYS[74])
    assert "may be due" in told(site, as_of=DAYS[78])


def test_the_duties_of_an_sec_breach_have_dates_and_are_reminded_until_done(new_site):
    site, falls = new_site(house('regime = "sec-18f-4"')), {68: 0.25}
    assert DAYS[68] == date(2020, 4, 6)  # a Monday
    told(site, A[:68])
    assert (
        "If it still stands on 2020-04-13, a written report to the board is due that day, Form "
        "N-RN on 2020-04-14, and a second report by 2020-05-06."
        in told(site, with_falls(falls, 68))
    )
    text = told(site, with_falls(falls, 73))
    board = alert_id(site, "board")
    assert "Written report to the board: due today, 2020-04-13." in text
    assert f"riskmon alerts done {board} board-report" in text
    site.cli("alerts", "ack", board, *SIGNED)
    assert site.value("SELECT acknowledged_by FROM v_alert WHERE rule = 'breach'") == "Ann"
    assert "has not ended" in site.cli("alerts", "done", board, "nrn-end", *SIGNED, expect=2).err
    for duty in ("board-report", "nrn-start"):
        site.cli("alerts", "done", board, duty, *SIGNED)

    site.ingest(with_falls(falls, 130))
    assert "Form N-RN on the return to compliance: was due on" in told(site, as_of=DAYS[85])
    site.cli("alerts", "done", board, "nrn-end", *SIGNED)
    site.cli(
        "alerts", "silence", "--fund", "A", "--by", "Eve", "--reason", "x", "--until", DAYS[99]
    )
    text = told(site, as_of=DAYS[91])
    assert "Regulatory duty overdue (A)" in text
    assert "Second report to the board: was due on 2020-05-06, 1 day ago." in text
    assert "second-report" in site.cli("alerts", "duties").out
    issued = site.cli("report", "--period", "2020Q2", "--issue", "--by", "Ann").err
    assert "1 regulatory duty not done" in issued
    assert "Second report" in told(site, as_of=DAYS[96])
    site.cli("alerts", "done", board, "second-report", *SIGNED)
    assert "duty" not in told(site, as_of=DAYS[110])
    assert "due on 2020-05-06, marked done by Ann" in breach_log(site)["Duties"][0]


def test_an_overshooting_on_a_hypothetical_return_takes_a_note(new_site):
    engine = "[models.engine]\nkind = 'external'\n[funds.A]\nregime = 'ucits'"
    site = new_site(settings(engine, "official_model = 'engine'"))
    site.ingest(A[:70])
    rows = [("A", day, 0.03, -0.05 if day in DAYS[67:69] else 0.0) for day in DAYS[60:70]]
    file = write_csv(site.home / "var.csv", rows, ("fund", "date", "var", "hypothetical_return"))
    site.cli("forecasts", file, "--model", "engine", "--level", 0.99, "--var-dated", "for")
    site.run()
    assert "2overshootings without a note" in report(site)[0].replace("2 over", "2over")
    site.cli("alerts", "note", "A", DAYS[67], *SIGNED)
    site.cli("alerts", "note-day", DAYS[68], *SIGNED)
    site.cli("alerts", "note", "A", DAYS[66], *SIGNED, expect=2)
    assert report(site)[0].count("Seen and escalated") == 2


@pytest.mark.parametrize(("holidays", "marked"), [("", True), ("holidays = {}", False)])
def test_returns_across_missing_navs_are_marked_and_so_is_a_verdict_that_rests_on_them(
    new_site, holidays, marked
):
    returns = np.resize([0.01, -0.01], 128)
    returns[[65, 95, 125]] = returns[[80, 110]] = -0.06
    rows = navs_from(returns)
    gone = [rows[index][1] for index in (79, 80, 110, 125)]
    site = new_site(settings("[funds.A]\nregime = 'ucits'\nabsolute_limit = 0.9"))
    if holidays:
        top = holidays.format(f"[{', '.join(map(str, gone))}]")
        site.configure(settings("[funds.A]\nregime = 'ucits'\nabsolute_limit = 0.9", top))
    rows = [row for row in rows if row[1] not in gone]
    told(site, rows[:60])
    text, page = told(site, rows), report(site)[0]
    missing = "3 of them span more than one business day, as 4 NAVs are missing"
    assert "Official model fails" in text
    for words in (
        f"{missing}. The verdict rests on those",
        f"{missing}; without those there would not be too many",
        f"{DAYS[81]} (over 3 business days)",
        "It spans 2 business days, since NAVs are missing.",
    ):
        assert (words in text) == marked, words
    assert (f"{missing}. The verdict rests on those" in page) == marked
    assert ("over 3 business days" in page) == marked


def test_a_fall_that_was_accepted_is_not_asked_about_again(new_site):
    site = new_site(settings())
    told(site, A[:65])
    told(site, scaled(A[65:66], 0.5))
    site.cli("adjust", "A", DAYS[65], "--accept", "--note", "A default")
    text = told(site)
    assert f"A, {DAYS[65]}: loss of" in text
    assert "payout" not in text


def spans(site, through):
    """By id, each limit alert's rule and days, as far as they are known."""
    found = site.sql("SELECT * FROM v_alert WHERE kind = 'limit'")
    return {
        row["id"]: (
            row["rule"],
            {
                d
                for d in DAYS[: through + 1]
                if row["opened_on"] <= d < (row["resolved_on"] or date.max)
            },
        )
        for row in found
    }


def days_covered(known):
    return {(rule, day) for rule, days in known for day in days}


@pytest.mark.parametrize(
    "seed", [n if n in (0, 6) else pytest.param(n, marks=pytest.mark.soak) for n in range(30)]
)
def test_no_mixture_of_events_cuts_off_a_review_or_changes_the_record_untold(new_site, seed):
    random = np.random.default_rng(seed)
    site, falls, last = new_site(house('regime = "sec-18f-4"')), {62: 0.2}, 64
    told(site, with_falls(falls, 60))
    acknowledged, mailed, announced, silenced = [], [], {}, False
    events = ["new NAVs", "correction", "adjustment", "settings", "acknowledge", "silence"]
    mixture = [*random.choice(events, 14, p=[0.3, 0.25] + [0.1125] * 4)]
    last_lifting = ["silence"] * (mixture.count("silence") % 2)
    for event in ["new NAVs", "acknowledge", *mixture, *last_lifting]:
        before, seen, cause = spans(site, last), last, None
        if event == "new NAVs":
            last += random.integers(1, 4)
            falls[last] = random.choice([0, 0.08, 0.14])
        elif event == "correction":
            falls[random.integers(61, last + 1)], cause = random.choice([0, 0.1, 0.14]), "corrected"
        elif event == "adjustment":
            day, cause = DAYS[random.choice([*falls])], "by Eve"
            site.cli(
                "adjust",
                "A",
                day,
                "--distribution",
                random.choice([0, 6]),
                "--by",
                "Eve",
                *SIGNED[2:],
            )
        elif event == "settings":
            limit, cause = random.uniform(0.15, 0.4), "changed settings (funds.A.absolute_limit)"
            site.configure(house(f'regime = "sec-18f-4"\nabsolute_limit = {limit}'))
        elif event == "acknowledge" and before:
            chosen = int(random.choice([*before]))
            site.cli("alerts", "ack", chosen, *SIGNED)
            acknowledged.append(before[chosen])
        elif event == "silence":
            how = ("silence", "--kind", "limit", "--until", DAYS[-1], "--reason", "Known")
            number = site.value("SELECT max(id) FROM v_review WHERE action = 'silence'")
            how = ("lift", number, "--note", "Over") if silenced else how
            site.cli("alerts", *how, "--by", "Eve")
            silenced, cause = not silenced, ""
        text, now = told(site, with_falls(falls, last)), spans(site, last)

        query = "SELECT id FROM v_alert WHERE acknowledged_by IS NOT NULL"
        taken_up, reviewed = set(site.column(query)), days_covered(acknowledged)
        assert {key for key, own in now.items() if days_covered([own]) & reviewed} <= taken_up
        gone = site.column("SELECT id FROM v_alert_withdrawn WHERE acknowledged_by IS NOT NULL")
        assert set(site.column("SELECT alert_id FROM v_review WHERE action = 'ack'")) <= {
            *now,
            *gone,
        }

        reasons = {
            row["alert_id"]: row["reason"]
            for row in site.sql(
                "SELECT * FROM message_alert a JOIN message m ON m.id = a.message_id "
                "WHERE run_id = (SELECT max(id) FROM run)"
            )
        }
        for key in reasons.keys() & now.keys():
            if reasons[key] in ("new", "missed"):
                assert not days_covered([now[key]]) & days_covered(mailed), (event, key)
        mailed += [now[key] for key in reasons.keys() & now.keys()]

        if event in ("adjustment", "silence"):
            assert "Eve (name as typed)" in text
        if not silenced:
            past = set(DAYS[: seen + 1])
            for key, (rule, days) in announced.items():
                merged = days_covered([(rule, days)]) & days_covered(
                    now[k] for k in reasons if k in now
                )
                if rule != "warning" and days != now.get(key, (rule, set()))[1] & past and cause:
                    assert key in reasons or merged, (event, key)
                    assert re.search(f"The cause is [^*]*{re.escape(cause)}", text), (event, key)
            announced = {key: own for key, own in now.items() if key in announced or key in reasons}
    assert len(mailed) > 2  # or the checks above had nothing to compare
