"""Stored limit use, and the official model by date, through the command line."""

import re
import tomllib
from datetime import date
from itertools import pairwise

import numpy as np
import pytest
from pydantic import ValidationError

from riskmon.models.forecast import FundReturns, simulate_var
from riskmon.settings import Settings
from riskmon.settings.mandate import limits_above_regime
from tests.harness import business_days, navs_from, noise, text_of, write_csv

DAYS = business_days(200)
MODELS = """
levels = [0.99]
sources = []
[models.normal]
window = 40
[models.hs]
window = 40
"""
RULES = "[rules]\nucits_history = 40\n"
UCITS = "[funds.A]\nregime = 'ucits'\n"
USES = "SELECT * FROM v_limit_use ORDER BY fund, as_of"
RULE_ALERTS = """
    SELECT id, rule, model, opened_on, resolved_on, facts FROM v_alert
    WHERE kind IN ('limit', 'overshootings') ORDER BY opened_on, rule"""


def settings(text):
    return Settings.model_validate(tomllib.loads(text))


def storm(fund="A", size=0.05):
    """Calm for 60 days, and then so wild that any model of 40 days ends above the limit."""
    return navs_from(np.r_[noise(60), np.resize([-size, size], 60) * np.linspace(1, 1.5, 60)], fund)


def without(rows, *names):
    return [{key: value for key, value in row.items() if key not in names} for row in rows]


@pytest.mark.parametrize(
    ("rules", "fund", "limit"),
    [
        ("level = 0.95", "", 0.14141),  # as the Austrian and German rules print them
        ("horizon_days = 5", "", 0.10),
        ("horizon_days = 5\nabsolute_limit = 0.2", "", 0.2),
        ("level = 0.95", "absolute_limit = 0.12", 0.12),
    ],
)
def test_the_ucits_limit_is_rescaled_unless_it_is_stated(rules, fund, limit):
    own = settings(f"[rules]\n{rules}\n{UCITS}{fund}")
    assert own.mandate("A", DAYS[0]).rules.absolute_limit == pytest.approx(limit, abs=5e-6)
    assert own.overshooting_level == 0.99


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"levels = [0.9]\n[rules]\nlevel = 0.9\n{UCITS}", "at least 0.95"),
        (f"[rules]\nhorizon_days = 21\n{UCITS}", "at most 20"),
        ("[rules]\nlevel = 0.95\n[funds.A]\nregime = 'sec-18f-4'", "fixes rules.level at 0.99"),
        ("[rules]\nhorizon_days = 5\n[funds.A]\nregime = 'sec-18f-4'", "horizon_days at 20"),
        ("[funds.A]\nrelative_limit = 2", "needs a benchmark"),
        (f"{UCITS}benchmark_only = true", "would hide this fund's limit"),
        ("official = [{model = 'hz', from = 2020-01-01}]", "none of the models"),
        ("official = [{model = 'hs'}, {model = 'ewma'}]", "begin together"),
        ("official = [{model = 'hs', from = 2020}]", "not a date"),
        ("official = [{model = 'a', window = 9}]\n[models.a]\nkind = 'external'", "cannot have"),
        (f"{UCITS}changes = [{{from = 2020-01-01}}]", "names no setting"),
        (f"{UCITS}changes = [{{absolute_limit = 0.1}}]", "from"),
        (f"{UCITS}changes = [{{from = 2020-01-01, absolute_limit = 25}}]", "write 0.25"),
        (f"{UCITS}benchmark = 'B'\nchanges = [{{from = 2020-01-01, regime = false}}]", "from 2020"),
        ("changes = [{from = 2020-01-01, regime = 'ucits'}]", "regime"),
        ("calendar = 'China'", "no country or market code"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused(text, said):
    with pytest.raises(ValidationError, match=said):
        settings(text)


def test_a_fund_follows_the_house_until_its_own_first_term():
    own = settings(
        "official = [{model = 'gjr', from = 2022-01-01}, {model = 'hs', from = 2020-01-01}]\n"
        "[funds.A]\nofficial = [{model = 'ewma', from = 2021-01-01}]"
    )
    days = [date(2019, 12, 31), date(2020, 1, 1), date(2021, 1, 1), date(2022, 1, 1)]
    assert [own.mandate("A", day).model for day in days] == ["blend", "hs", "ewma", "ewma"]
    assert [own.mandate("B", day).model for day in days] == ["blend", "hs", "hs", "gjr"]


def test_an_extended_window_is_for_the_sec_fund_alone():
    own = settings(f"[rules]\nextend_window = true\n{UCITS}[funds.S]\nregime = 'sec-18f-4'")
    assert [own.models[own.mandate(code, DAYS[0]).model].window for code in "AS"] == [500, 756]


def test_an_internal_limit_is_stored_and_mailed_and_goes_with_its_setting(site):
    site.configure(MODELS + "[funds.A]\nabsolute_limit = 0.08")
    site.ingest(navs_from(noise(60)))
    site.run()
    var = site.column("SELECT var FROM v_forecast WHERE model = 'normal' ORDER BY as_of")
    assert site.column("SELECT use FROM v_limit_use ORDER BY as_of") == pytest.approx(
        np.array(var) * np.sqrt(20) / 0.08
    )
    assert "of the internal limit of 8.00%" in text_of(site.messages()[0])
    site.configure(MODELS)
    site.run()
    assert site.sql(USES) == site.sql(RULE_ALERTS) == []


def test_a_dated_change_keeps_the_past_and_the_breach_that_spans_it(new_site):
    before = MODELS + RULES + "max_overshootings = 1\n" + UCITS
    after = before + f"official = [{{model = 'hs', from = {DAYS[101]}}}]"
    site, whole = new_site(before), new_site(after)
    site.ingest(storm())
    site.run(DAYS[55])
    site.run(DAYS[100])
    alerts, uses, sent = site.sql(RULE_ALERTS), site.sql(USES), len(site.messages())
    assert {"breach", ""} <= {alert["rule"] for alert in alerts if not alert["resolved_on"]}
    site.configure(after)
    for day in (100, 101, 102, 120):
        site.run(DAYS[day])
    assert site.sql(RULE_ALERTS) == alerts
    assert without(site.sql(USES)[: len(uses)], "run_id") == without(uses, "run_id")
    assert {row["model"] for row in site.sql(USES)[len(uses) :]} == {"hs"}
    later = " ".join(text_of(message) for message in site.messages()[sent:])
    assert not re.search("withdrawn|corrected", later, re.IGNORECASE)

    whole.ingest(storm())
    whole.run()
    assert without(whole.sql(USES), "run_id") == without(site.sql(USES), "run_id")
    assert without(whole.sql(RULE_ALERTS), "id") == without(alerts, "id")


def test_the_lines_that_the_mail_advises_end_a_short_history(site):
    text = MODELS + "[rules]\nsec_history = 50\n[funds.A]\nregime = 'sec-18f-4'\n"
    site.configure(text)
    site.ingest(navs_from(noise(70)))
    site.run(DAYS[60])
    uses = site.sql(USES)
    (line,) = re.findall(r"official = \[.*?\]", text_of(site.messages()[0]))
    site.configure(text + line)
    site.run()
    assert [(a["rule"], a["resolved_on"]) for a in site.sql(RULE_ALERTS)] == [("history", DAYS[61])]
    assert without(site.sql(USES)[: len(uses)], "run_id") == without(uses, "run_id")


def test_a_benchmark_only_code_raises_nothing_and_one_funds_fault_costs_only_itself(
    site, monkeypatch
):
    from riskmon.daily import rules

    real = rules.review_exceedances

    def failing(news, fund, *rest):
        if fund == "BAD":
            raise StopIteration
        real(news, fund, *rest)

    site.configure(MODELS + "[funds.INDEX]\nbenchmark_only = true")
    site.ingest(storm("A") + storm("BAD") + storm("INDEX"))
    site.run(DAYS[55])
    told = "SELECT DISTINCT fund FROM notice WHERE kind = 'exceedance' ORDER BY 1"
    with monkeypatch.context() as patch:
        patch.setattr(rules, "review_exceedances", failing)
        site.run(DAYS[61], expect=1)
    assert site.column(told) == ["A"]
    assert "not checked (StopIteration" in text_of(site.messages()[-1])
    site.run(DAYS[120])  # the loss of day 61 is by now twelve weeks old
    assert site.column(told) == ["A", "BAD"]
    assert site.sql("SELECT 1 FROM notice WHERE fund = 'BAD' AND date = %s", DAYS[61])


def test_a_silenced_exceedance_is_not_corrected(site):
    site.configure(MODELS)
    site.ingest(storm()[:62])
    site.run(DAYS[60])
    scope = "--fund", "A", "--kind", "exceedance", "--until", "2999-01-01"
    site.cli("alerts", "silence", *scope, "--by", "ann", "--reason", "Known")
    site.run()
    site.ingest([("A", DAYS[61], storm()[60][2])])
    site.run()
    assert site.column("SELECT kind FROM notice WHERE date = %s", DAYS[61]) == ["exceedance"]


def test_the_simulated_var_is_stored_labelled_and_verified(site):
    site.configure(
        "levels = [0.99]\n[models.adaptive]\nwindow = 60\n"
        f"{RULES}horizon_method = 'simulated'\n{UCITS}benchmark = 'INDEX'"
    )
    site.ingest(navs_from(3 * noise(80)) + navs_from(noise(80, seed=1), "INDEX"))
    for day in (70, 71, 80):
        site.run(DAYS[day])
    spec = site.workspace.settings.models["adaptive"]
    spans = np.diff(np.array(DAYS[:81], "datetime64[D]")).astype(int)
    for column, fund in (("var", "A"), ("benchmark_var", "INDEX")):
        query = "SELECT return FROM v_nav WHERE fund = %s AND status <> 'first' ORDER BY date"
        returns = FundReturns(np.array(site.column(query, fund)), np.arange(60, 81), 0, spans)
        expected = simulate_var(spec, 0.99, 20, [returns])
        assert [row[column] for row in site.sql(USES)] == expected.tolist()
    assert "(simulated)" in text_of(site.messages()[0])
    site.cli("verify")
    site.sql("UPDATE limit_use SET var = var * 1.01 WHERE as_of = %s", DAYS[75])
    failed = site.cli("verify", expect=1)
    assert f"limit use as of {DAYS[75]}: var is" in failed.out + failed.err


def test_an_engines_own_horizon_var_and_hypothetical_returns_are_used(site):
    site.configure(f"official_model = 'e'\n{MODELS}[models.e]\nkind = 'external'\n{UCITS}")
    site.ingest(navs_from(noise(50, sigma=0.005)))
    rows = [
        ("A", day, 0.99, 0.02, "" if index == 49 else 0.21, -0.03 if index % 8 == 7 else 0.001)
        for index, day in enumerate(DAYS[:51])
    ]
    header = "fund", "date", "level", "var", "var_20d", "hypothetical_return"
    site.cli("forecasts", write_csv(site.home / "engine.csv", rows, header), "--model", "e")
    site.run()
    last = [(row["as_of"], row["method"], row["var"]) for row in site.sql(USES)[-2:]]
    assert last == [(DAYS[48], "external", 0.21), (DAYS[50], "external", 0.21)]
    unknown = site.sql("SELECT opened_on, resolved_on FROM v_alert WHERE kind = 'limit_unknown'")
    assert unknown == [{"opened_on": DAYS[49], "resolved_on": DAYS[50]}]
    counted = site.sql("SELECT rule, opened_on FROM v_alert WHERE kind = 'overshootings'")
    assert counted == [{"rule": "hypothetical", "opened_on": DAYS[39]}]
    assert "6 losses beyond the 99% VaR in 50 days on the hypothetical" in text_of(
        site.messages()[0]
    )
    site.cli("verify")
    site.cli("report", "--period", "2020Q1")
    page = (site.home / "reports" / "overshootings-2020Q1.html").read_text()
    assert "Each overshooting on hypothetical returns" in page


def test_a_correction_without_the_twenty_day_var_keeps_the_board_alert(site):
    sec = "[funds.A]\nregime = 'sec-18f-4'"
    site.configure(f"official_model = 'e'\n{MODELS}[models.e]\nkind = 'external'\n{sec}")
    site.ingest(navs_from(noise(50)))

    def load(rows, *more):
        path = write_csv(site.home / "engine.csv", rows, ("fund", "date", "level", "var", *more))
        site.cli("forecasts", path, "--model", "e")

    load([("A", DAYS[i], 0.99, 0.03, 0.25 if i > 40 else 0.1) for i in range(51)], "var_20d")
    site.run(DAYS[40])
    site.run()
    alerts = site.sql(RULE_ALERTS)
    assert [(a["rule"], a["opened_on"]) for a in alerts] == [
        ("breach", DAYS[41]),
        ("board", DAYS[46]),
    ]
    load([("A", DAYS[45], 0.99, 0.035)])
    site.run()
    assert site.sql(RULE_ALERTS) == alerts
    assert f"unknown from {DAYS[45]} until" in text_of(site.messages()[-1])
    site.cli("verify")


def test_a_young_funds_limit_that_the_engine_does_not_cover_gets_no_all_clear(site):
    funds = f"{UCITS}[funds.B]\nregime = 'ucits'"
    site.configure(f"official_model = 'e'\n[models.hs]\n[models.e]\nkind = 'external'\n{funds}")
    site.ingest([row for code in "ABC" for row in navs_from(noise(10), code)])
    rows = [(code, day, level, 0.02) for code, level in (("A", 0.95), ("B", 0.99)) for day in DAYS]
    path = write_csv(site.home / "e.csv", rows, ("fund", "date", "level", "var"))
    site.cli("forecasts", path, "--model", "e")
    site.run()
    assert site.sql("SELECT fund, kind FROM v_alert") == [{"fund": "A", "kind": "no_forecast"}]
    assert "No fund is known to be over or near its VaR limit." in text_of(site.messages()[0])


def test_an_undated_limit_restates_and_the_mail_names_the_dated_form(site):
    site.configure(MODELS + RULES + UCITS)
    site.ingest(storm())
    site.run(DAYS[100])
    for limit, news in ("absolute_limit = 0.9", "Withdrawn: VaR"), ("", "No longer withdrawn: VaR"):
        site.configure(MODELS + RULES + UCITS + limit)
        site.run(DAYS[100])
        text = text_of(site.messages()[-1])
        assert news in text
        assert (f"changes = [{{ from = {DAYS[100]}, absolute_limit = NEW }}]" in text) == bool(
            limit
        )


def test_a_dated_limit_leaves_earlier_rows_alone_and_a_high_one_is_pointed_out(site):
    site.configure(MODELS + RULES + UCITS)
    site.ingest(storm())
    site.run(DAYS[100])
    uses = site.sql(USES)
    site.configure(
        MODELS + RULES + UCITS + f"changes = [{{from = {DAYS[95]}, absolute_limit = 0.9}}]"
    )
    assert f"is 0.9 from {DAYS[95]}, but UCITS allows at most 0.2." in site.run(DAYS[100]).err
    assert site.sql(USES)[:-6] == uses[:-6]
    assert site.column("SELECT resolved_on FROM v_alert WHERE rule = 'breach'") == [DAYS[95]]
    limits = site.sql("SELECT first_date, last_date, absolute_limit FROM v_mandate ORDER BY 3")
    assert [tuple(row.values()) for row in limits] == [(None, DAYS[94], 0.2), (DAYS[95], None, 0.9)]


def test_a_longer_window_is_computed_and_shown_as_official_only_where_it_is_needed(site):
    rules = MODELS + "[rules]\nextend_window = true\nsec_history = 80\n"
    sec = "[funds.{}]\nregime = 'sec-18f-4'\nbenchmark = 'INDEX'"
    site.configure(rules + sec.format("A"))
    site.ingest([row for code in ("A", "B", "C", "INDEX") for row in storm(code)])
    site.run()
    longer = "SELECT DISTINCT fund FROM v_forecast WHERE model = 'normal_80' ORDER BY 1"
    assert site.column(longer) == ["A", "INDEX"]
    official = "SELECT DISTINCT fund || ' ' || model FROM v_official_forecast ORDER BY 1"
    assert site.column(official) == ["A normal_80", "B normal", "C normal", "INDEX normal"]

    page = (site.home / "reports" / "models.html").read_text()
    for fund, model in ("A", "normal_80"), ("B", "normal"):
        row = page.partition(f'data-name="{fund} "')[2]
        shown = re.search(r'99%</td><td class="(\w+)">\S+ (\d+)<', row).groups()
        query = "SELECT verdict, exceedances::text FROM v_backtest_latest WHERE span = 'rolling'"
        (test,) = site.sql(f"{query} AND fund = %s AND model = %s", fund, model)
        assert shown == tuple(test.values())

    site.configure(rules + sec.format("B"))
    site.run()
    assert site.column(longer) == ["A", "B", "INDEX"]
    assert not site.sql("SELECT 1 FROM v_forecast_superseded")


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.soak) for n in range(1, 12))]
)
def test_an_engine_with_gaps_gives_the_same_limit_alerts_day_by_day(new_site, seed):
    random = np.random.default_rng(seed)
    text = (
        "levels = [0.99]\nofficial_model = 'e'\n[models.hs]\n[models.e]\nkind = 'external'\n"
        "[rules]\nbenchmark_days = 3\n[funds.A]\nregime = 'sec-18f-4'\nbenchmark = 'B'\n"
        f"changes = [{{from = {DAYS[44]}, relative_limit = 1.9}}]"
    )
    navs = navs_from(noise(55)) + navs_from(noise(55, 1), "B")
    navs = [row for row in navs if random.random() > 0.1]
    twenty_day = {"A": [0.1, *[0.25] * 5, ""], "B": [*[0.1] * 6, ""]}
    rows = [
        (fund, day, 0.99, 0.02, twenty_day[fund][random.integers(len(twenty_day[fund]))])
        for fund, day, _ in navs
        if random.random() > 0.1
    ]

    def load(site, after, until):
        if own := [row for row in rows if after < row[1] <= until]:
            path = write_csv(site.home / "e.csv", own, ("fund", "date", "level", "var", "var_20d"))
            site.cli("forecasts", path, "--model", "e")

    daily, whole = new_site(text), new_site(text)
    for site, days in (daily, [*DAYS[40:56:2], DAYS[55]]), (whole, DAYS[55:56]):
        site.ingest(navs)
        for after, until in pairwise([date.min, *days]):
            load(site, after, until)
            site.run(until)
    alerts = """
        SELECT kind, rule, opened_on, resolved_on, facts FROM v_alert WHERE kind LIKE 'limit%'
        ORDER BY 3, 1, 2"""
    assert {"limit", "limit_unknown"} == {row["kind"] for row in whole.sql(alerts)}
    assert daily.sql(alerts) == whole.sql(alerts)
    assert without(daily.sql(USES), "run_id") == without(whole.sql(USES), "run_id")
    daily.cli("verify")


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("regime = 'sec-18f-4'\nabsolute_limit = 0.25", "at most 0.2, or 0.25 for a closed-end"),
        ("regime = 'sec-18f-4'\nbenchmark = 'B'\nrelative_limit = 3", "at most 2, or 2.5 for a"),
        ("regime = 'ucits'\nabsolute_limit = 0.2", ""),
        ("absolute_limit = 0.5", ""),
    ],
)
def test_only_a_limit_above_the_regimes_gets_a_warning(lines, said):
    warning = limits_above_regime(settings(f"[funds.A]\n{lines}")).get("A", "")
    assert (said in warning, bool(said)) == (True, bool(warning))


def test_a_benchmark_that_has_stopped_is_dated_and_mailed(site):
    site.configure(MODELS + RULES + UCITS + "benchmark = 'INDEX'")
    site.ingest(navs_from(noise(70)) + navs_from(noise(50, 1), "INDEX"))
    site.run()
    last = site.sql(USES)[-1]
    assert (last["as_of"], last["benchmark_as_of"]) == (DAYS[60], DAYS[50])
    assert f"last VaR of the benchmark INDEX is of {DAYS[50]}" in text_of(site.messages()[0])
