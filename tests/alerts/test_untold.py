"""Real trouble reaches somebody, and one fund's fault keeps no news from the others."""

import shlex

import numpy as np
import pytest

from riskmon.alerts.kinds import kind_named
from riskmon.alerts.records import Notice
from riskmon.daily import rules, run
from riskmon.daily.forecasting import task
from tests.alerts.trouble import a_week_passes, alert_id, calm, open_alerts, scaled, settings, told
from tests.harness import navs_from, noise, text_of, write_csv
from tests.real_data import real_file
from tests.reports.scenes import composed

A = calm(110)
UCITS = '[funds.A]\nregime = "ucits"\n'


@pytest.fixture
def site(new_site):
    site = new_site(settings())
    assert told(site, A[:65]) == ""
    return site


@pytest.mark.parametrize(
    ("factor", "kind", "status"), [(0.3, "jump", "held"), (0.8, "gap", "gap"), (1.4, "gap", "gap")]
)
def test_a_large_move_across_a_gap_stays_open_until_it_is_settled(site, factor, kind, status):
    back = scaled(A[78:], factor)  # 18 days after the last NAV, and on the same side of a swing
    text = told(site, back[:1])
    assert "Action needed: A" in text
    assert f"to {back[0][2]:,.10g} on {back[0][1]}" in text
    assert site.value("SELECT status FROM v_nav WHERE date = %s", back[0][1]) == status
    assert "Reminder" in told(site, back[:8])
    assert open_alerts(site) == {(kind, "serious")}
    site.cli("adjust", "A", back[0][1], "--accept", "--note", "real")
    assert "explained (A)" in told(site)
    assert (kind, "serious") not in open_alerts(site)


@pytest.mark.parametrize(("size", "drift", "factor"), [(0.01, 0, 0.96), (1e-5, 2e-4, 1.08)])
def test_an_ordinary_move_across_a_gap_is_no_news(new_site, size, drift, factor):
    site = new_site(settings())
    rows = navs_from(drift + noise(400, sigma=size))
    assert site.ingest([*rows[:30], ("A", rows[-1][1], rows[29][2] * factor)])
    site.run()
    assert open_alerts(site) == set()


def test_a_fund_whose_official_forecasts_stop_is_serious_and_its_falls_are_told(new_site):
    varcov = "[models.varcov]\nwindow = 40\nmin_history = 40"
    site = new_site(settings(varcov, top='official_model = "varcov"'))
    site.ingest(A[:60])
    site.cli("prices", write_csv(site.home / "prices.csv", calm(59, "S")))
    held = write_csv(site.home / "held.csv", [(A[0][1], "S", 1)], ("date", "security", "weight"))
    site.cli("holdings", held, "--fund", "A")
    assert told(site) == ""
    assert "No official VaR (A)" in told(site, A[:75])
    assert open_alerts(site) == {("no_forecast", "serious")}
    assert "forecasts have stopped" in site.cli("status", "--check", expect=1).out
    assert f"% on {A[75][1]}, a day for which" in told(site, scaled(A[75:76], 0.75))
    site.cli("prices", write_csv(site.home / "prices.csv", calm(80, "S")))
    assert "Official VaR is made again" in told(site)


@pytest.mark.parametrize(
    "model", ["kind = 'hs'\nwindow = 100\nmin_history = 100", "kind = 'varcov'\nwindow = 40"]
)
def test_an_official_model_that_cannot_forecast_is_serious(site, model):
    site.configure(settings(f"[models.new]\n{model}", top="official_model = 'new'"))
    assert "new has no forecast at all" in told(site)


def test_a_young_funds_large_fall_is_told_once(site):
    young = calm(12, "YOUNG", start=str(A[52][1]))
    assert told(site, young) == ""
    fall = ("YOUNG", A[65][1], young[-1][2] * 0.8)
    assert f"It lost 20.00% on {fall[1]}" in told(site, [fall, A[65]])
    assert told(site) == ""


def repeated(rows, days):
    return [(rows[0][0], day, rows[0][2]) for _, day, _ in rows[1 : days + 1]]


def test_a_frozen_nav_is_told_after_a_week_and_when_it_moves_again(site):
    assert told(site, repeated(A[64:], 4)) == ""
    assert f"has not changed since {A[64][1]}" in told(site, repeated(A[64:], 5))
    assert "NAV frozen" not in told(site, repeated(A[64:], 25))
    assert open_alerts(site) == {("flat", "warning")}
    a_week_passes(site)
    assert "NAV moves again" in told(site, A[90:91])


@pytest.mark.parametrize("moving", [0, 0.05, 0.4])
def test_a_nav_that_is_usually_flat_is_never_frozen(new_site, moving):
    site = new_site(settings())
    moves = 1e-4 * (np.random.default_rng(1).random(150) < moving)
    site.ingest(navs_from(np.r_[moves, np.zeros(40)]))
    site.run()
    assert not site.sql("SELECT * FROM v_alert WHERE kind = 'flat'")


@pytest.mark.parametrize("remedy", [0, 1])
def test_a_reversed_move_is_told_and_named_by_the_breach_until_it_is_settled(site, remedy):
    site.configure(settings(UCITS))
    text = told(site, scaled(A[65:66], 1.38) + A[66:68])
    commands = site.value("SELECT facts -> 'commands' FROM v_alert WHERE kind = 'reversal'")
    assert f'A {A[65][1]} --drop --note "wrong NAV"' in commands[0]
    assert commands[0] in text
    move = 1.38 * A[65][2] / A[64][2] - 1
    doubt = f"Without the suspect NAV of {A[65][1]} ({move:+.1%}), the use on"
    assert "VaR limit breached" in text
    assert doubt in text
    assert "so that NAV may be the cause" in text
    assert f"It only undoes the suspect NAV of {A[65][1]}." in text
    assert f"adjust A {A[66][1]}" not in text
    assert doubt in told(site, A[68:69])
    site.cli(*shlex.split(commands[remedy])[1:])
    text = told(site, A[69:70])
    assert "Suspect NAV explained" in text
    assert doubt not in text
    assert (("breach", "serious") in open_alerts(site)) == bool(remedy)


def test_the_real_bad_print_of_rkf4_is_told(new_site):
    site = new_site("start = 2017-01-01\n[models.ewma]\n[funds.RKF4]\nregime = 'sec-18f-4'")
    site.cli("ingest", real_file("data/navs/thailand.csv"))
    text = told(site, as_of="2017-08-10")
    assert "riskmon adjust RKF4 2017-08-01 --drop" in text
    assert "Without the suspect NAV of 2017-08-01" in text


def test_a_silence_by_id_leaves_the_funds_other_limit_alerts_alone(site):
    site.configure(settings('[funds.A]\nregime = "sec-18f-4"'))
    assert "History too short" in told(site)
    silence = ["--by", "me", "--reason", "known", "--until", "2030-01-01"]
    site.cli("alerts", "silence", alert_id(site, "history"), *silence)
    assert "bring the fund back within its limit" in told(site, scaled(A[65:66], 0.8))
    assert "must go to the board" in told(site, scaled(A[66:75], 0.8))


def test_a_correction_that_deepens_a_breach_is_told_and_leaves_a_trace(site):
    site.configure(settings(UCITS))
    told(site, scaled(A[65:66], 0.85))
    before = site.sql("SELECT id, facts FROM v_alert WHERE rule = 'breach'")
    text = told(site, scaled(A[65:66], 0.65))
    (after,) = site.column("SELECT facts FROM v_alert WHERE rule = 'breach'")
    assert "Corrected: VaR limit breached" in text
    for facts in before[0]["facts"], after:
        assert f"is {facts['use']:.0%} of the UCITS limit" in text
    assert site.sql("SELECT alert_id AS id, facts FROM v_alert_revision") == before
    assert told(site, scaled(A[65:66], 0.65001)) == ""
    assert site.value("SELECT count(*) FROM v_alert_revision") == 2


@pytest.mark.parametrize("challengers", ["true", "false", "'weekly'"])
def test_making_a_failing_challenger_official_is_news(new_site, challengers):
    more = f"[models.wide]\nkind = 'hs'\nmin_history = 40\n[alerts]\nchallengers = {challengers}"
    site = new_site(settings(more, top="official_model = 'wide'"))
    returns = np.resize([0.01, -0.01], 160)
    returns[[10, *range(45, 160, 15)]] = -0.05
    told(site, navs_from(returns))
    assert ("backtest", "info") in open_alerts(site)
    site.configure(settings(more, top="official_model = 'normal'"))
    assert "Official model fails (A)" in told(site)


def test_a_silenced_exceedance_is_never_corrected_by_mail(site):
    scope = ["--kind", "exceedance", "--until", A[65][1]]
    site.cli("alerts", "silence", *scope, "--by", "me", "--reason", "known")
    text = told(site, scaled(A[65:66], 0.95))
    assert "a silence of exceedances of every fund" in text
    assert "VaR exceeded" not in text
    assert told(site, A[65:67]) == ""


def test_a_breach_that_came_and_went_during_downtime_is_told_once(new_site):
    ewma = "[models.ewma]\nwindow = 40\ndecay = 0.7\n" + UCITS
    watched, late = (new_site(settings(ewma, top="official_model = 'ewma'")) for _ in range(2))
    told(watched, A[:65])
    after = scaled(A[65:], 0.9)
    text = told(watched, after)
    assert "Found after it had ended: VaR limit breached (A)" in text
    assert f"A, {A[65][1]}: loss of" in text
    assert told(watched) == ""
    assert "limit breached" not in told(late, A[:65] + after)


def test_an_absurd_nav_is_held_and_the_other_funds_news_goes_out(site):
    told(site, calm(64, "B"))
    text = told(site, [("B", A[65][1], 1e-310), ("B", A[66][1], 100), *scaled(A[65:67], 0.9)])
    assert "B fell 100.0%, unless its NAV is wrong" in text
    assert f"A, {A[65][1]}: loss of" in text


@pytest.mark.parametrize(
    ("kind", "method"), [("stale", "watch"), ("jump", "describe"), ("jump", "remedies")]
)
def test_one_funds_fault_in_watch_or_digest_is_reported_beside_the_rest(
    site, monkeypatch, kind, method
):
    real = getattr(kind_named(kind), method)

    def faulty(subject, *rest):
        code = subject.code if method == "watch" else subject.fund
        return 1 / 0 if code == "B" else real(subject, *rest)

    told(site, calm(64, "B"))
    monkeypatch.setattr(kind_named(kind), method, faulty)
    text = told(site, [("B", A[65][1], 1), ("A", A[65][1], 2)], expect=1)
    assert f"riskmon adjust A {A[65][1]} --accept" in text
    assert "ZeroDivisionError" in text
    assert "B" in site.value("SELECT error FROM v_run ORDER BY id DESC LIMIT 1")


def test_a_start_date_that_takes_all_forecasts_away_is_serious(site):
    site.configure(settings(top="start = 2062-01-01"))
    assert "No official VaR (A)" in told(site)


def broken(*_):
    raise ZeroDivisionError


def test_a_fund_that_cannot_be_forecast_has_its_held_move_told_and_no_false_all_clear(
    site, monkeypatch
):
    monkeypatch.setattr(task, "fill", broken)
    scope = ["--fund", "A", "--by", "me", "--reason", "known", "--until", A[65][1]]
    site.cli("alerts", "silence", *scope)
    assert "ZeroDivisionError" in told(site, A[65:66], expect=1)
    text = told(site, scaled(A[66:67], 0.3), expect=1)
    assert "A fell 70.3%, unless its NAV is wrong; No official VaR (A)" in text
    monkeypatch.setattr(run, "advance_funds", broken)
    assert "made again" not in told(site, scaled(A[67:68], 0.3), expect=1)


def test_a_failure_that_came_and_went_is_told_once_the_rules_work_again(new_site, monkeypatch):
    site = new_site(settings("[backtest]\nwindow = 30\n[alerts]\nexceedance_levels = []"))
    returns = np.resize([0.01, -0.01], 130)
    returns[[80, 82, 84]] = -0.06
    rows = navs_from(returns)
    told(site, rows[:65])
    with monkeypatch.context() as patch:
        patch.setattr(rules, "grade_backtests", broken)
        told(site, rows, expect=1)
    assert "Found after it had ended: Official model fails (A)" in told(site)


def test_those_who_follow_one_fund_hear_that_monitoring_has_stopped(new_site):
    site = new_site(settings("[funds.A]\nto = ['a@example.com']"))
    (_, whole), (own, message) = composed(site, notices=[Notice("halt", None, None, {"text": "B"})])
    assert own.recipients == ("a@example.com",)
    assert "Monitoring has stopped B" in text_of(whole)
    assert "Monitoring has stopped Every run fails." in text_of(message)
