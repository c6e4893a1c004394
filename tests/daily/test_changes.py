"""Corrected NAVs and changed settings."""

import numpy as np
import pytest

from tests.harness import QUICK, navs_from, noise, text_of

REGULATED = f"""{QUICK}refit_every = 5
kind = "garch"
[backtest]
window = 30
significance = 0.1
recover_at = 0.2
[rules]
overshooting_window = 30
max_overshootings = 1
ucits_history = 50
board_days = 2
relative_limit = 1.2
[funds.A]
regime = "ucits"
[funds.B]
regime = "sec-18f-4"
benchmark = "A"
""".replace("[models.ewma]", "[models.fitted]")
ROWS = navs_from(np.r_[noise(110), np.linspace(-0.03, -0.08, 10)])


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.soak) for n in range(2, 16))]
)
def test_a_corrected_history_equals_a_clean_load(new_site, seed):
    random = np.random.default_rng(seed)
    final = [
        row
        for fund in "AB"
        for row in navs_from(random.standard_t(3, 130) * np.repeat([0.005, 0.02], 65), fund)
    ]
    late = set(random.choice(len(final), 6).tolist()) | set(
        range(s := random.integers(200), s + 15)
    )
    typos = {int(i): random.choice([0.97, 1.2, 0.01]) for i in random.choice(len(final), 5)}
    first = [
        (f, day, nav * typos.get(i, 1)) for i, (f, day, nav) in enumerate(final) if i not in late
    ]

    corrected, clean = new_site(REGULATED), new_site(REGULATED)
    corrected.ingest(first)
    corrected.run(final[random.integers(70, 131)][1])
    for part in np.array_split(random.permutation(sorted(late | typos.keys())), 4):
        corrected.ingest([final[index] for index in part])
        if random.random() < 0.7:
            corrected.run(final[random.integers(70, 131)][1])
    corrected.run()
    clean.ingest(final)
    clean.run()
    assert corrected.value("SELECT count(*) FROM v_forecast_superseded") > 0
    assert corrected.views() == clean.views()
    corrected.cli("verify")


def test_a_correction_keeps_what_it_replaces(site):
    site.ingest(ROWS)
    site.run()
    before = site.sql("SELECT * FROM v_forecast ORDER BY 1, 2, 3, 4")
    fund, day, nav = ROWS[100]
    assert "1 corrected" in site.ingest([(fund, day, nav + 1)], name="fix.csv").out
    site.run()

    (revision,) = site.sql("SELECT * FROM v_nav_revision")
    assert (revision["old_nav"], revision["new_nav"], revision["run_id"]) == (nav, nav + 1, 2)
    assert revision["source"].endswith("fix.csv")
    # The forecast of the day before stands, but its outcome is replaced.
    replaced = [row | {"superseded_by": 2} for row in before if row["as_of"] >= ROWS[99][1]]
    assert site.sql("SELECT * FROM v_forecast_superseded ORDER BY 1, 2, 3, 4") == replaced
    assert site.value("SELECT min(as_of) FROM v_forecast WHERE run_id = 2") == day


def test_loading_the_same_file_twice_changes_nothing(site):
    rows = [*ROWS, ("A", "2021-01-04", 0)]
    site.ingest(rows)
    site.run()
    before = (
        site.views(),
        site.sql("SELECT * FROM v_nav_source ORDER BY date"),
        len(site.messages()),
    )
    assert "0 new NAVs, 0 corrected, 121 already stored" in site.ingest(rows).out
    site.run()
    after = site.views(), site.sql("SELECT * FROM v_nav_source ORDER BY date"), len(site.messages())
    assert after == before
    assert site.value("SELECT count(*) FROM load") == 1


def test_compliance_hears_when_an_announced_exceedance_was_a_typo(site):
    rows = navs_from(noise(60))
    fund, day, nav = rows[-2]
    site.ingest([*rows[:-2], (fund, day, nav * 0.9)])
    site.run()
    site.ingest(rows)
    site.run()
    assert site.column("SELECT kind FROM notice WHERE told_by IS NOT NULL ORDER BY id") == [
        "exceedance",
        "correction",
    ]
    assert "correct" in text_of(site.messages()[-1]).lower()


def test_an_alert_keeps_its_trail_through_a_correction_or_is_withdrawn_and_told(site):
    calm = navs_from(noise(120))
    site.ingest(ROWS)
    site.run()
    alert = site.sql("SELECT * FROM v_alert WHERE severity = 'serious' AND level = 0.99")[0]
    site.cli("alerts", "ack", alert["id"], "--by", "risk", "--note", "seen")
    site.ingest([("A", ROWS[5][1], ROWS[5][2] + 1e-4)])
    site.run()
    assert site.value("SELECT note FROM v_alert WHERE id = %s", alert["id"]) == "seen"

    site.ingest(calm)
    site.run()
    assert site.value("SELECT note FROM v_alert_withdrawn WHERE id = %s", alert["id"]) == "seen"
    assert not site.sql("SELECT * FROM v_alert WHERE id = %s", alert["id"])
    assert "withdrawn, mail written" in site.cli("alerts", "show", alert["id"]).out


@pytest.mark.parametrize(
    ("settings", "recomputed", "superseded"),
    [
        (f"{QUICK}decay = 0.8", {("ewma", 0.95), ("ewma", 0.99)}, {"ewma"}),
        (f"{QUICK}decay = 0.94", set(), set()),
        (f"{QUICK}[models.normal]\nwindow = 50", {("normal", 0.95), ("normal", 0.99)}, set()),
        (f"levels = [0.9, 0.95, 0.99]{QUICK}", {("hs", 0.9), ("ewma", 0.9)}, set()),
        (QUICK.partition("[models.ewma]")[0], set(), {"ewma"}),
        (f"{QUICK}[backtest]\nwindow = 40\nsignificance = 0.05", set(), set()),
        (f"official_model = 'ewma'{QUICK}", set(), set()),
        (f"{QUICK}[funds.A]\nregime = 'ucits'", set(), set()),
        (
            f"start = 2020-04-01\nlevels = [0.99]{QUICK}",
            {("hs", 0.99), ("ewma", 0.99)},
            {"hs", "ewma"},
        ),
    ],
)
def test_changed_settings_recompute_only_what_they_affect(
    new_site, settings, recomputed, superseded
):
    changed, clean = new_site(), new_site(settings)
    for site in changed, clean:
        site.ingest(ROWS)
        site.run()
    changed.configure(settings)
    changed.run()
    assert changed.views() == clean.views()
    again = changed.sql("SELECT model, level FROM v_forecast WHERE run_id = 2")
    assert {(row["model"], row["level"]) for row in again} == recomputed
    old = changed.column("SELECT model FROM v_forecast_superseded")
    assert (set(old), len(old)) == (superseded, len(superseded) * 2 * 81)


def test_a_new_fund_is_backfilled_alone(site):
    site.ingest(ROWS)
    site.run()
    site.ingest(navs_from(noise(120, 9), "B"))
    site.run()
    assert site.column("SELECT DISTINCT fund FROM v_forecast WHERE run_id = 2") == ["B"]


@pytest.mark.parametrize(
    ("tampering", "named"),
    [
        ("UPDATE forecast_judged SET var = var * 1.001 WHERE as_of = '2020-04-01'", "var is"),
        ("UPDATE forecast_judged SET all_p_uc = 0.5 WHERE as_of = '2020-04-01'", "all_p_uc is"),
        ("DELETE FROM forecast_judged WHERE as_of = '2020-04-01'", "2020-04-01 is missing"),
        ("UPDATE nav SET nav = nav + 1 WHERE date = '2020-04-01'", "return of 2020-04-01"),
        ("UPDATE forecast_open SET es = 1", "es is 1.0"),
        ("UPDATE alert SET resolved_on = '2020-12-01'", "backtest alerts"),
    ],
)
def test_verify_names_a_row_that_differs(site, tampering, named):
    site.ingest(ROWS)
    site.run()
    site.configure(f"{QUICK}decay = 0.5")  # the stored settings count, not the file's
    assert "324 forecasts of 1 fund: 0 differences" in site.cli("verify", "--sample", 3).out
    site.sql(tampering)
    assert named in site.cli("verify", "--fund", "A", expect=1).out
