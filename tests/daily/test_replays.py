"""A VaR from holdings through the daily run: stored, corrected, alerted on and explained."""

import json

import numpy as np
import pytest
from pydantic import ValidationError

from riskmon.models.forecast import FundReturns, simulate_var
from riskmon.settings import Settings
from tests.harness import business_days, navs_from, noise, text_of, write_csv

SETTINGS = """
levels = [0.95, 0.99]
sources = []
[models.hs]
window = 60
[models.book]
kind = "hs"
basis = "holdings"
quantile = "linear"
window = 60
"""
OFFICIAL = f"official_model = 'book'\n{SETTINGS}"
X, Y = 2 * noise(130, 1), noise(130, 1) + noise(130, 2)
X[120] = -0.2
DAYS = business_days(131)
PRICES = navs_from(X, "X") + navs_from(Y, "Y")
HEADER = ("date", "ticker", "weight (%)")


def daily(weights, days=range(70, 131)):
    return [(DAYS[day], code, weight) for day in days for code, weight in weights.items()]


def fund(weights, code="A", first=70):
    """The NAVs of a fund that is launched on that day, and keeps its weights."""
    returns = (weights.get("X", 0) * X + weights.get("Y", 0) * Y) / 100
    return navs_from(returns[first:], code, str(DAYS[first]))


def prices(site, rows=PRICES):
    site.cli("prices", write_csv(site.home / "p.csv", rows, ("ticker", "date", "close")))


def holdings(site, rows, code="A"):
    site.cli("holdings", write_csv(site.home / "h.csv", rows, HEADER), "--fund", code)


def everything(site):
    views = "v_replay", "v_hypothetical_return", "v_risk_var", "v_limit_use"
    rows = {view: site.sql(f"SELECT * FROM {view}") for view in views}
    return site.views() | {
        view: sorted(repr(row | {"run_id": 0}) for row in own) for view, own in rows.items()
    }


MIXED = {"X": 60, "Y": 40}


def test_a_new_fund_has_a_var_at_once_which_follows_a_trade_and_adds_up(site):
    site.configure(SETTINGS)
    site.ingest(fund(MIXED) + navs_from(Y, "PLAIN"))
    prices(site)
    hedged = {"CASH": 100, "X": 100, "X2": -100}
    prices(site, navs_from(X, "X2"))
    holdings(site, daily({"CASH": 100}, [70]) + daily(MIXED, [71]) + daily(hedged, [100]))
    site.run()
    query = "SELECT as_of, var FROM v_forecast WHERE model = 'book' AND level = 0.99"
    var = {row["as_of"]: row["var"] for row in site.sql(query)}
    assert sorted(var) == DAYS[70:]
    replayed = 0.6 * X[11:71] + 0.4 * Y[11:71]
    assert (var[DAYS[70]], var[DAYS[71]]) == (0, pytest.approx(-np.quantile(replayed, 0.01), 1e-5))
    assert var[DAYS[100]] == pytest.approx(0, abs=1e-9)

    # Without a new portfolio, the weights drift with prices.
    parts = "SELECT * FROM v_holding_var WHERE level = 0.99 AND as_of = %s ORDER BY security"
    grown = np.array([0.6 * np.prod(1 + X[71:80]), 0.4 * np.prod(1 + Y[71:80])])
    found = site.sql(parts, DAYS[80])
    assert [row["weight"] for row in found] == pytest.approx(grown / grown.sum(), 1e-5)
    assert sum(row["component_var"] for row in found) == pytest.approx(var[DAYS[80]], 1e-12)
    risks = "SELECT sum(component_var) FROM v_risk_var WHERE level = 0.99 AND as_of = %s"
    assert site.value(risks, DAYS[80]) == pytest.approx(var[DAYS[80]])
    hypothetical = "SELECT hypothetical_return FROM v_hypothetical_return WHERE date = %s"
    assert site.value(hypothetical, DAYS[72]) == pytest.approx(0.6 * X[71] + 0.4 * Y[71], 1e-4)
    assert site.column("SELECT DISTINCT fund FROM v_model_rank WHERE model = 'book'") == ["A"]
    assert site.value("SELECT count(*) FROM contribution") == len(var)

    site.cli("verify")
    site.sql("UPDATE hypothetical_return SET value = 0.5 WHERE date = %s", DAYS[90])
    assert f"hypothetical return of {DAYS[90]}" in site.cli("verify", expect=1).out


def test_late_and_corrected_inputs_and_changed_settings_end_as_one_clean_run_does(new_site):
    final = f"{OFFICIAL}[holdings]\nmin_coverage = 0.8\n[funds.A]\nregime = 'ucits'"
    late, clean = (
        new_site(OFFICIAL + "[models.old]\nkind = 'ewma'\nbasis = 'holdings'\nwindow = 60"),
        new_site(final),
    )
    for site in late, clean:
        site.ingest(fund(MIXED, first=40))
    prices(clean)
    holdings(clean, daily(MIXED))
    clean.run()

    prices(late, PRICES[:-30])
    holdings(late, daily(MIXED, range(70, 100)) + daily({"X": 100}, [100]))
    late.run(DAYS[99])
    holdings(late, daily(MIXED, range(100, 131)))
    late.run(DAYS[110])
    (alert,) = late.sql("SELECT * FROM v_alert WHERE kind = 'no_forecast'")
    assert (alert["severity"], alert["facts"]["cause"]) == ("serious", "old_prices")
    assert "Y (40.0%) lacks prices of the last 7 days" in text_of(late.messages()[-1])
    late.configure(final)
    late.run(DAYS[110])
    prices(late)
    for day in 111, 112, 130:
        late.run(DAYS[day])
    late.cli("verify")
    ours, theirs = everything(late), everything(clean)
    alerts = next(view for view in ours if view.startswith("v_alert"))
    ours[alerts] = [row for row in ours[alerts] if "no_forecast" not in row]
    assert ours == theirs


def test_old_holdings_give_one_warning_however_many_challengers_read_them(site):
    site.configure(f"{SETTINGS}[models.other]\nkind = 'ewma'\nbasis = 'holdings'\nwindow = 60")
    site.ingest(fund(MIXED, first=0))
    prices(site)
    holdings(site, daily(MIXED, [70]))
    site.run()
    (alert,) = site.sql("SELECT * FROM v_alert WHERE kind = 'no_forecast'")
    assert (alert["severity"], alert["facts"]["cause"]) == ("warning", "old_holdings")
    assert "No VaR from holdings" in text_of(site.messages()[-1])


def test_a_limit_rests_on_the_simulated_portfolio_and_on_the_benchmarks_navs(site):
    site.configure(
        "levels = [0.99]\nofficial_model = 'book'\n[models.hs]\n"
        "[models.book]\nkind = 'adaptive'\nbasis = 'holdings'\nwindow = 60\n"
        "[rules]\nhorizon_method = 'simulated'\nucits_history = 60\nmax_overshootings = 0\n"
        "[funds.A]\nregime = 'ucits'\nbenchmark = 'INDEX'\n[funds.INDEX]\nbenchmark_only = true"
    )
    site.ingest(fund(MIXED, first=115) + navs_from(Y, "INDEX"))
    prices(site)
    holdings(site, daily(MIXED, range(115, 131)))
    site.run()
    spec = site.workspace.settings.models["book"]
    spans = np.diff(np.array(DAYS[70:], "datetime64[D]")).astype(int)
    own, index = (
        simulate_var(spec, 0.99, 20, [FundReturns(returns[70:], np.array([60]), 0, spans)])[0]
        for returns in (0.6 * X + 0.4 * Y, Y)
    )
    (use,) = site.sql("SELECT * FROM v_limit_use WHERE as_of = %s", DAYS[130])
    assert use["method"] == "simulated"
    assert (use["var"], use["benchmark_var"]) == pytest.approx((own, index), 1e-4)
    rules = site.column("SELECT rule FROM v_alert WHERE kind IN ('overshootings', 'limit')")
    assert "hypothetical" in rules
    assert "history" not in rules
    site.cli("verify")


def test_a_model_on_holdings_adds_to_the_default_set_and_refuses_what_it_cannot_do():
    book = {"kind": "adaptive", "basis": "holdings"}
    settings = Settings.model_validate({"models": {"book": book}})
    assert (settings.official, [*settings.models][-2:]) == ("blend", ["adaptive", "book"])
    for wrong in {"kind": "varcov"}, {"kind": "garch", "refit_every": 5}:
        with pytest.raises(ValidationError, match=r"remove (it|refit_every)"):
            Settings.model_validate({"models": {"book": book | wrong}})


def test_a_trade_is_tried_without_being_stored_and_agrees_with_the_run(site):
    site.configure(f"{OFFICIAL}[funds.A]\nabsolute_limit = 0.2")
    site.ingest(fund(MIXED))
    prices(site)
    holdings(site, daily({"X": 60, "CASH": 40}, [130]))
    holdings(site, daily({"X": 20, "Y": 50, "CASH": 30}, [130]), "UNLAUNCHED")
    site.run()
    stored = site.value("SELECT use FROM v_limit_use")

    def tried(*arguments):
        rows = json.loads(site.cli("what-if", *arguments, "--format", "json").out)
        return {row["figure"]: (row["before"], row["after"]) for row in rows}

    found = tried("A", "X=20%", "Y=0.5")
    var = -np.quantile(0.2 * X[70:] + 0.5 * Y[70:], 0.01)
    assert found["Limit use"] == pytest.approx((stored, var * np.sqrt(20) / 0.2), 1e-5)
    assert found["CASH"] == pytest.approx((0.4, 0.3))
    assert tried("UNLAUNCHED")["1-day 99% VaR"] == pytest.approx((var, var), 1e-5)
    assert site.value("SELECT use FROM v_limit_use") == stored
    for wrong, said in ("X=20", "Write 20%"), ("X", "such as"), ("XX=1%", "Did you mean 'X'"):
        assert said in site.cli("what-if", "A", wrong, expect=2).err


def test_a_crash_that_is_set_aside_as_suspect_is_told_until_it_is_accepted(site):
    site.configure(OFFICIAL)
    crash = np.where(np.arange(130) == 125, -0.6, Y)
    site.ingest(navs_from((0.4 * X + 0.1 * crash)[70:], "A", str(DAYS[70])))
    prices(site, navs_from(X, "X") + navs_from(crash, "Y") + navs_from(crash, "SOLD"))
    later = daily({"X": 40, "Y": 10, "CASH": 50}, range(71, 131))
    holdings(site, daily({"X": 60, "SOLD": 40}, [70]) + later)
    site.run(DAYS[125])
    site.run(DAYS[126])
    mail = text_of(site.messages()[-1])
    assert f"The price of Y moved -60.0% on {DAYS[126]}" in mail
    assert "unexplained. That day's return of Y is missing or suspect" in mail
    assert f"riskmon adjust Y {DAYS[126]} --security --accept" in mail
    site.cli("adjust", "Y", DAYS[126], "--security", "--accept", "--note", "the move is real")
    site.run(DAYS[127])
    hypothetical = "SELECT hypothetical_return FROM v_hypothetical_return WHERE date = %s"
    assert site.value(hypothetical, DAYS[126]) == pytest.approx(0.4 * X[125] - 0.06, 1e-4)
    assert site.value("SELECT count(*) FROM notice WHERE kind = 'suspect_price'") == 1


def test_a_held_fund_in_another_currency_is_told_if_the_holding_states_none(site):
    site.configure(f"currency = 'EUR'\n{SETTINGS}[funds.X]\ncurrency = 'USD'")
    site.ingest(fund(MIXED) + PRICES)
    holdings(site, daily(MIXED, [130]))
    site.run()
    told = "SELECT facts ->> 'text' FROM notice WHERE kind = 'unstated_currency' AND fund = 'A'"
    (text,) = site.column(told)
    assert text.startswith("It holds X, whose NAVs are in USD.")
