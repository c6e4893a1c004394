"""The `drift` alert, from an engine's file to the view, the mail and the page."""

import numpy as np
import pandas as pd
import pytest

from riskmon import backtest_var, var_drift
from tests.harness import navs_from, text_of, write_csv

SETTINGS = """
levels = [0.99]
official_model = "engine"
[models.engine]
kind = "external"
[models.hs]
"""
NAVS = navs_from(np.random.default_rng(5).standard_t(6, 1300) * 0.008)
DAYS = [day for _, day, _ in NAVS]
CUT, MENDED = 1150, 1220
VAR = pd.Series([0.0125 if CUT <= i < MENDED else 0.025 for i in range(len(DAYS))], DAYS)
RETURNS = pd.Series([nav for *_, nav in NAVS], DAYS).pct_change()
ALERTS = "SELECT opened_on, resolved_on, severity, facts FROM v_alert WHERE kind = 'drift'"
SCORES = "SELECT * FROM v_drift ORDER BY date"


def load(site, var):
    rows = [("A", day, 0.99, value, 1.3 * value) for day, value in var.items()]
    path = write_csv(site.home / "var.csv", rows, ("fund", "date", "level", "var", "es"))
    site.cli("forecasts", path, "--model", "engine")


def loaded(site):
    site.ingest(NAVS)
    load(site, VAR)
    return site


def test_a_halved_var_is_mailed_with_a_chart_and_steps_equal_one_run(new_site):
    site, whole = loaded(new_site(SETTINGS)), loaded(new_site(SETTINGS))
    expected = var_drift(RETURNS, VAR.shift(), 0.99)
    opened = expected["open"][DAYS[CUT] :].idxmax()
    assert DAYS[CUT] < opened < DAYS[CUT + 40]

    site.run(DAYS[CUT])
    assert not any("looks too low" in text_of(message) for message in site.messages())
    site.run(opened)
    message, day = site.messages()[-1], expected.loc[opened]
    assert f"Since about {day['since']} the 99% VaR has been roughly" in text_of(message)
    assert any(part.get_content_type() == "image/png" for part in message.walk())
    page = (site.home / "reports/funds/A.html").read_text()
    assert f"On {opened} the drift score was {day['score']:.1f}" in page
    for last in (MENDED - 10, -1):
        site.run(DAYS[last])
    assert "no longer looks too low" in text_of(site.messages()[-1])

    whole.run()
    assert not any("too low" in text_of(message) for message in whole.messages())
    assert site.sql(SCORES) == whole.sql(SCORES)
    assert site.sql(ALERTS) == whole.sql(ALERTS)
    assert [row["score"] for row in site.sql(SCORES)] == pytest.approx(expected["score"].tolist())
    alert = site.sql(ALERTS)[-1]
    assert (alert["opened_on"], alert["severity"]) == (opened, "warning")
    assert alert["resolved_on"] == expected["open"][opened:].idxmin()
    peak = expected[opened : alert["resolved_on"]][::-1]["score"].idxmax()
    assert alert["facts"]["too_low"] == pytest.approx(expected["too_low"][peak], abs=0.006)

    shared = VAR.shift()[DAYS[251] :]  # `hs` begins there
    fz0 = backtest_var(RETURNS, shared, 0.99, 1.3 * shared).losses.fz0
    assert site.value("SELECT fz0 FROM v_model_rank WHERE model = 'engine'") == pytest.approx(fz0)


def test_an_upgrade_tells_an_open_drift_and_it_follows_models_and_corrections(site):
    site.configure(SETTINGS)
    loaded(site).run(today := DAYS[MENDED])
    before, told = site.sql(SCORES), len(site.messages())
    site.sql("TRUNCATE drift, mandate")  # as release 1.1 left it
    site.sql("UPDATE alert SET kind = 'fit', withdrawn_by = 1, told = NULL WHERE kind = 'drift'")
    site.run(today)
    assert site.sql(SCORES) == before
    (message,) = site.messages()[told:]
    assert text_of(message).count("Since about") == 1

    site.configure(f'official = [{{ model = "hs", from = {DAYS[MENDED - 5]} }}]' + SETTINGS)
    site.run(today)
    assert site.sql(ALERTS)[-1]["resolved_on"] == DAYS[MENDED - 5]
    load(site, pd.Series(0.025, DAYS[CUT:MENDED]))
    site.run(today)
    assert [alert for alert in site.sql(ALERTS) if alert["opened_on"] > DAYS[CUT]] == []
    site.configure(SETTINGS.replace('official_model = "engine"', 'official_model = "hs"'))
    site.run(today)
    assert site.sql(SCORES) == site.sql(ALERTS) == []


def test_an_engines_es_that_equals_its_var_is_remarked_on(site):
    site.configure(SETTINGS)
    site.ingest(NAVS[:60])
    rows = [("A", day, 0.99, 0.025, 0.025) for day in DAYS[:60]]
    path = write_csv(site.home / "var.csv", rows, ("fund", "date", "level", "var", "es"))
    told = site.cli("forecasts", path, "--model", "engine")
    assert "the ES equals the VaR on most days" in told.out + told.err


def test_a_var_from_holdings_that_lack_a_part_drifts_but_only_an_official_one(site):
    model = '[models.book]\nkind = "vwhs_ewma"\nbasis = "holdings"\n[models.hs]\n'
    site.configure(f'levels = [0.99]\nofficial_model = "book"\n{model}')
    site.ingest(NAVS[700:MENDED])
    prices = [("X", day, nav) for _, day, nav in NAVS]
    site.cli("prices", write_csv(site.home / "p.csv", prices, ("ticker", "date", "close")))
    weights = {DAYS[day]: 100 if day < CUT else 40 for day in range(700, MENDED, 10)}
    rows = [row for day, x in weights.items() for row in ((day, "X", x), (day, "CASH", 100 - x))]
    path = write_csv(site.home / "h.csv", rows, ("date", "ticker", "weight (%)"))
    site.cli("holdings", path, "--fund", "A")
    site.run()
    (alert,) = site.sql(ALERTS)
    assert DAYS[CUT] < alert["opened_on"] < DAYS[CUT + 40] and alert["resolved_on"] is None
    assert alert["facts"]["too_low"] == pytest.approx(0.6, abs=0.15)

    site.configure(f'levels = [0.99]\nofficial_model = "hs"\n{model}')
    site.run()
    assert site.sql(SCORES) == site.sql(ALERTS) == []
