"""What the digest leads with, what it tells as one item, and what it leaves out."""

import re
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from riskmon.alerts.episodes import Changes
from riskmon.alerts.kinds.stress_overdue import track_overdue
from riskmon.alerts.records import Notice
from riskmon.reports.email.summary import size_remark
from riskmon.settings import Settings
from tests.alerts.trouble import (
    a_week_passes,
    acknowledge,
    calm,
    open_alerts,
    scaled,
    settings,
    told,
)
from tests.harness import navs_from, noise, text_of
from tests.real_data import real_file
from tests.reports.scenes import Page, html_of

A = calm(110)
UCITS = '[funds.A]\nregime = "ucits"\n'
HOUSE = [calm(110, f"F{number:02}") for number in range(12)]


def of_house(first, last, factor=1):
    return [row for fund in HOUSE for row in scaled(fund[first:last], factor)]


def use(site, day):
    return f"{site.value('SELECT use FROM v_limit_use WHERE as_of = %s', day):.0%}"


def test_a_breach_is_mailed_with_each_nav_until_acknowledged_and_then_when_much_worse(new_site):
    site = new_site(settings(UCITS + "[alerts]\nexceedance_levels = []"))
    told(site, A[:65])
    assert "VaR limit breached (A " in told(site, scaled(A[65:66], 0.85))
    assert told(site, as_of=A[66][1]) == ""
    text = told(site, scaled(A[66:67], 0.85))
    today, before = use(site, A[66][1]), use(site, A[65][1])
    assert f"Still over the VaR limit (A {today})" in text
    assert f"A: over, {today} (at the NAV before: {before})" in text
    assert f"since {A[65][1]}, not acknowledged" in text
    assert text.partition("Action needed")[2].count("VaR limit") == 1
    acknowledge(site, "breach")
    assert told(site, scaled(A[67:68], 0.8)) == ""
    assert f"It was last mailed at {today}." in told(site, scaled(A[68:69], 0.68))
    assert told(site, scaled(A[69:70], 0.68)) == ""


def test_other_news_never_hides_a_breach_or_a_waiting_alert(new_site):
    site = new_site(settings(UCITS))
    told(site, [*A[:65], *scaled(A[65:66], 0.85), *calm(61, "B")])
    acknowledge(site, "breach")
    a_week_passes(site)
    text = told(site, calm(65, "B"))
    assert re.search(r"NAV no longer overdue \(B\); Still over the VaR limit \(A \d+%\)", text)
    assert "nothing" not in text.lower()

    site = new_site(settings())
    told(site, [*A[:65], *scaled(A[65:66], 0.1), *calm(61, "B")])
    assert told(site, calm(65, "B")) == ""  # the end of a warning waits for other mail
    a_week_passes(site)
    text = told(site)
    assert "NAV no longer overdue (B); 1 serious alert waits" in text
    assert "Action needed: A" in text


def test_a_market_wide_day_is_one_item_under_the_largest_losses(new_site):
    site = new_site(settings())
    told(site, of_house(0, 65))
    day = HOUSE[0][65][1]
    text = told(site, [scaled(f[65:66], 0.93 - n / 1000)[0] for n, f in enumerate(HOUSE)])
    assert "Market-wide fall (12 funds, worst F11 lost 7.2%)" in text
    assert "image/png" in [part.get_content_type() for part in site.messages()[-1].walk()]
    query = "SELECT var, -realized_return AS loss FROM v_exceedance WHERE fund = 'F11'"
    (worst,) = site.sql(query)
    assert f"VaR: - F11: {worst['loss']:.2%} (VaR {worst['var']:.2%}, exceeded) - F10" in text
    assert re.findall(r"riskmon alerts \S+ \S+", text) == [f"riskmon alerts note-day {day}"]
    assert "payout" not in text


def test_a_feed_that_is_late_for_twelve_funds_is_one_item(new_site):
    site = new_site(settings())
    told(site, of_house(0, 65))
    text = told(site, as_of=HOUSE[0][70][1])
    assert text.count("No NAV has arrived") == text.count("What to do") == 1
    assert "look for one cause" in text
    assert "closed = true" not in text
    assert all(fund[0][0] in text for fund in HOUSE)


def test_changed_settings_that_restate_many_alerts_are_one_item(new_site):
    limited = "".join(f'[funds.{f[0][0]}]\nregime = "ucits"\n' for f in HOUSE)
    site = new_site(settings("absolute_limit = 0.05\n" + limited))
    assert "VaR limit breached" in told(site, of_house(0, 65))
    site.configure(settings(limited))
    text = told(site)
    assert "12 earlier items changed" in text
    assert "The cause is changed settings (rules.absolute_limit)." in text
    assert f"changes = [{{ from = {HOUSE[0][64][1]}, absolute_limit = NEW }}]" in text
    assert len(text.split()) < 200
    (attachment,) = site.messages()[-1].iter_attachments()
    assert attachment.get_content().count("withdrawn") == 12


def test_an_old_episodes_end_is_no_good_news_about_a_fund_in_breach(new_site):
    site = new_site(settings(UCITS + "absolute_limit = 0.12"))
    assert "VaR close to its limit" in told(site, A[:65])
    site.configure(settings(UCITS + "absolute_limit = 0.05"))
    text = told(site)
    assert "Earlier alert withdrawn, but the trouble stands" in text
    assert re.match(r"riskmon \S+ VaR limit breached \(A \d+%\)", text)
    assert "Back " not in text


@pytest.mark.parametrize(("peers", "asked"), [(1, True), (0.95, False)])
@pytest.mark.parametrize("benchmark", ["", "benchmark = 'F03'\n"])
def test_a_fall_that_peers_do_not_share_is_first_a_question(new_site, peers, asked, benchmark):
    site = new_site(settings(UCITS + benchmark + "absolute_limit = 0.115\nrelative_limit = 1.1"))
    others = [fund[:66] for fund in HOUSE[:4]]
    told(site, A[:65] + [row for fund in others for row in fund[:65]])
    text = told(site, [*scaled(A[65:66], 0.93), *(scaled(f[65:], peers)[0] for f in others)])
    who = "its benchmark (F03)" if benchmark else "its closest peers"
    assert (f"while {who} made +1.0%" in text) == asked
    assert ("Ask first about a payout or a wrong NAV" in text) == asked


def test_the_real_payout_of_k_value_is_asked_about(new_site):
    site = new_site("start = 2019-07-01\n[models.ewma]")
    site.cli("ingest", real_file("data/navs/thailand.csv"))
    told(site, as_of="2019-07-30")
    assert "Ask first whether K-VALUE paid out" in told(site, as_of="2019-07-31")


def test_challengers_come_once_a_week_by_default(new_site):
    wide = "[models.wide]\nkind = 'hs'\nmin_history = 40\n[alerts]\nexceedance_levels = []"
    site = new_site(settings(wide, top="official_model = 'wide'"))
    returns = np.resize([0.01, -0.01], 160)
    returns[[10, *range(45, 160, 15)]] = -0.05
    rows = navs_from(returns)
    site.ingest(rows)
    assert [bool(told(site, as_of=day)) for _, day, _ in rows[-7:]] == [0, 0, 0, 0, 0, 1, 0]
    assert "challengers only, 1 failing" in site.messages()[0]["Subject"]


@pytest.mark.parametrize(
    ("bad_day", "floor", "severity"),
    [(1e-4, "", "info"), (-5e-5, "", "info"), (-5e-5, "0", "serious"), (-2e-4, "", "serious")],
)
def test_a_failure_is_serious_only_on_material_losses(new_site, bad_day, floor, severity):
    site = new_site(settings(f"[alerts]\nmaterial_loss = {floor}" if floor else ""))
    returns = 3e-4 + 1e-5 * np.resize([1, -1], 200)
    returns[50::20] = bad_day
    text = told(site, navs_from(returns))
    assert open_alerts(site) == {("backtest", severity)}
    assert ("Action needed" in text) == (severity == "serious")


def test_an_immaterial_failure_is_news_once_real_losses_add_up(new_site):
    site = new_site(settings("[alerts]\nexceedance_levels = []"))
    returns = 3e-4 + 1e-5 * np.resize([1, -1], 200)
    returns[50:190:20], returns[-3:] = 1e-4, [-0.001, -0.002, -0.004]
    rows = navs_from(returns)
    assert told(site, rows[:-3]) == ""
    assert "Official model fails (A)" in told(site, rows)


def test_too_cautious_waits_for_a_full_window(new_site):
    site = new_site(settings().replace("[0.99]", "[0.9]"))
    rows = calm(295)
    assert told(site, rows[:290]) == ""
    assert "too cautious" in told(site, rows)
    assert site.value("SELECT facts -> 'n' FROM v_alert") == 250


def test_a_benchmark_only_code_raises_data_alerts_alone(new_site):
    site = new_site(settings("[funds.A]\nbenchmark_only = true"))
    rows = navs_from([*noise(60), -0.05, -0.1, -0.2, -0.3, -0.9])
    told(site, rows[:60])
    assert "VaR exceeded" not in told(site, rows)
    assert site.column("SELECT kind FROM v_alert") == ["jump"]


def test_a_fund_that_had_long_ended_is_dormant_until_a_nav_comes(new_site):
    site = new_site(settings())
    dead = calm(110, "DEAD", start="2015-01-01")
    assert f"none is counted as overdue: DEAD ({dead[-1][1]})" in told(site, A[:65] + dead)
    assert told(site, A[65:75]) == ""
    assert open_alerts(site) == set()
    told(site, [("DEAD", A[75][1], dead[-1][2]), A[75]])
    assert "NAV overdue (DEAD)" in told(site, A[76:85])


@pytest.mark.parametrize(
    ("calendar", "last", "quiet", "overdue"),
    [
        ("", "2023-09-28", "2023-10-03", "2023-10-04"),
        ('calendar = "CN"', "2023-09-28", "2023-10-11", "2023-10-12"),  # Golden Week
        ("holidays = [2023-10-02]", "2023-09-28", "2023-10-04", "2023-10-05"),
        ('calendar = "SA"', "2023-11-02", "2023-11-07", "2023-11-08"),  # a Thursday, to Wednesday
        ('calendar = "SA"', "2023-11-06", "2023-11-11", "2023-11-12"),  # overdue on a Sunday
    ],
)
def test_a_nav_is_overdue_by_its_calendar(new_site, calendar, last, quiet, overdue):
    site = new_site(settings(top=calendar))
    days = np.datetime64(last) - np.arange(4)
    told(site, [("A", day, 100 + n) for n, day in enumerate(days.astype(date))])
    assert told(site, as_of=quiet) == ""
    assert "NAV overdue" in told(site, as_of=overdue)


def test_with_a_desk_each_item_links_to_its_page_in_place_of_a_command(new_site):
    site = new_site(settings(UCITS + '[web]\nurl = "https://risk.example.com"'))
    told(site, A[:65] + calm(64, "B"))
    told(site, [*scaled(A[65:66], 0.85), ("B", A[65][1], 1)])
    message = site.messages()[-1]
    paths = [
        f"/alerts/{n}" for n in site.column("SELECT id FROM v_alert WHERE severity = 'serious'")
    ]
    links = {f"https://risk.example.com{path}" for path in (*paths, f"/days/{A[65][1]}")}
    page = Page(html_of(message))
    assert len(links) == 3
    assert links <= set(page.values("href")) & set(text_of(message).split())
    assert not re.search("riskmon (alerts|adjust)", page.text + text_of(message))


def test_a_fund_that_hovers_around_its_warning_level_sends_one_message_a_week(new_site):
    ewma = "[models.ewma]\nwindow = 40\ndecay = 0.1\n[alerts]\nexceedance_levels = []\n"
    site = new_site(settings(ewma + UCITS, top="official_model = 'ewma'"))
    rows = navs_from([0.01, -0.01] * 22 + [0.018, 0.01] * 3)
    site.ingest(rows)
    subjects = [told(site, as_of=day)[20:42] for _, day, _ in rows[-6:]]
    assert site.value("SELECT count(*) FROM v_alert WHERE rule = 'warning'") == 3
    assert subjects == ["VaR close to its limit", "", "", "", "", "Back below the warning"]


def test_in_a_new_workspace_challengers_ride_with_other_mail_or_come_monthly(new_site):
    more = "[models.wide]\nkind = 'hs'\nmin_history = 40\n[alerts]\nchallengers = 'monthly'\n"
    more += "exceedance_levels = []\n[email]\nto = ['all@example.com']\n"
    more += "[funds.A]\nto = ['manager@example.com']"
    returns = np.resize([0.01, -0.01], 160)
    returns[[10, *range(45, 160, 15)]] = -0.05
    rows = navs_from(returns)
    for last, other_news in ((rows[-1], []), (rows[-12], calm(140, "B"))):
        site = new_site(settings(more, top="official_model = 'wide'"))
        assert told(site, rows, rows[-24][1]) == told(site, as_of=rows[-13][1]) == ""
        assert "Challenger models" in told(site, other_news, last[1])
        assert site.column("SELECT recipient FROM v_message") == ["all@example.com"]


@pytest.mark.parametrize(
    ("factor", "lead", "words"),
    [
        (0.96, "VaR exceeded (A lost 3.0%)", "Even a sound model"),
        (0.74, "A lost 25.3%, 11 times its VaR", "That is no ordinary bad day"),
        (0.49, "A fell 50.5%, unless its NAV is wrong", "A: 50.51% (not yet counted)"),
        (1.36, "A rose 37.4%, far more than usual", "Ask the administrator whether"),
    ],
)
def test_the_days_worst_fact_leads_with_its_size_and_words_that_fit(new_site, factor, lead, words):
    site = new_site(settings())
    told(site, A[:65] + calm(61, "LATE"))
    text = told(site, scaled(A[65:66], factor))
    assert text.startswith(f"riskmon {A[65][1]}: {lead}")
    assert Page(html_of(site.messages()[-1])).text.partition("2020 ")[2].startswith(lead)
    assert words in text
    assert ("Even a sound model" in text) == (factor == 0.96)


@pytest.mark.parametrize(
    ("loss", "var", "words"),
    [
        (0.1125, 0.0993, "A lost 11.2% in one day, more than a VaR that was already high."),
        (0.00012, 0.0000065, "A lost 18 times its VaR, though only 0.012% of its NAV."),
    ],
)
def test_a_heavy_or_a_slight_loss_is_worded_by_its_size_and_not_by_its_var(loss, var, words):
    exceedance = Notice("exceedance", "A", A[0][1], {"realized_return": -loss, "var": var})
    assert size_remark(Settings(), [exceedance]) == words


def test_the_end_of_a_breach_stands_for_the_warning_that_it_leaves(new_site):
    site = new_site(settings() + "[funds.A]\nabsolute_limit = 0.01\n")
    told(site, A[:65])
    use = site.value("SELECT use FROM v_limit_use ORDER BY as_of DESC LIMIT 1")
    eased = f"changes = [{{ from = {A[65][1]}, absolute_limit = {0.01 * use / 0.9} }}]\n"
    site.configure(settings() + "[funds.A]\nabsolute_limit = 0.01\n" + eased)
    text = told(site, A[65:66])
    assert "Back within the VaR limit" in text
    assert site.column("SELECT rule FROM v_alert WHERE resolved_on IS NULL") == ["warning"]
    assert text.count("20-day VaR of") == 1


@pytest.mark.parametrize(("last_nav", "overdue"), [(8, False), (15, True)])
def test_a_stress_test_is_not_overdue_while_the_navs_of_its_week_are_the_last(last_nav, overdue):
    test = SimpleNamespace(as_of=np.datetime64("2019-11-07"))
    found = track_overdue(1, [], "sec-18f-4", test, date(2019, 11, last_nav), date(2019, 11, 18))
    assert (found != Changes()) == overdue


def test_the_subject_dates_a_loss_that_is_not_of_the_newest_nav(new_site):
    site = new_site(settings())
    told(site, A[:65])
    text = told(site, scaled(A[65:68], 0.96))
    assert text.startswith(f"riskmon {A[67][1]}: VaR exceeded (A lost 3.0% on {A[65][1]})")
