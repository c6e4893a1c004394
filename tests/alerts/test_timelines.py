"""The life of an alert, day by day, through the real run and the real commands."""

import json

import numpy as np
import psycopg
import pytest

from tests.harness import navs_from

SETTINGS = """
levels = [0.99]
[models.normal]
window = 1000
min_history = 40
[backtest]
window = 30
[alerts]
exceedance_levels = []
"""
# Swings of 1% never reach the VaR. Four losses fail 30 days at 1%, and two at 10%.
RETURNS = np.tile([0.01, -0.01], 110)
RETURNS[[80, 82, 84, 160, 162, 164]] = -0.06
ROWS = navs_from(RETURNS)
OPENS, RESOLVES, REOPENS = 85, 113, 165


@pytest.fixture
def timeline(site):
    """Runs up to a NAV, and tells why the run's mail mentioned alerts."""
    site.configure(SETTINGS)
    site.ingest(ROWS)

    def told_on(index):
        site.run(ROWS[index][1])
        return site.column(
            "SELECT reason FROM message_alert JOIN message m ON m.id = message_alert.message_id "
            "WHERE run_id = (SELECT max(id) FROM run)"
        )

    return told_on


def test_open_stay_repeat_acknowledge_resolve_reopen(site, timeline):
    assert timeline(OPENS - 1) == []
    assert timeline(OPENS) == ["new"]
    assert timeline(OPENS + 4) == []
    assert timeline(OPENS + 5) == ["reminder"]
    assert timeline(OPENS + 6) == []
    assert timeline(OPENS + 10) == []  # each reminder comes twice as late as the last
    assert timeline(OPENS + 15) == ["reminder"]
    site.cli("alerts", "ack", 1, "--by", "risk desk", "--note", "under review")
    assert timeline(OPENS + 20) == []
    assert timeline(RESOLVES - 1) == []
    verdict = "SELECT verdict FROM v_backtest_latest WHERE span = 'rolling'"
    assert site.value(verdict) == "pass"  # at 1%, but not yet at recover_at
    assert timeline(RESOLVES) == ["resolved"]
    assert timeline(REOPENS) == ["new"]
    assert len(site.messages()) == 5
    alerts = json.loads(site.cli("alerts", "list", "--all", "--format", "json").out)
    assert [(a["id"], a["opened_on"], a["resolved_on"], a["acknowledged_by"]) for a in alerts] == [
        (2, str(ROWS[REOPENS][1]), None, None),
        (1, str(ROWS[OPENS][1]), str(ROWS[RESOLVES][1]), "risk desk"),
    ]
    assert "under review" in site.cli("alerts", "show", 1).out
    assert "already resolved" in site.cli("alerts", "ack", 1, "--by", "me", "--note", "late").out
    head, _, row = site.cli("alerts", "list").out.splitlines()
    assert row[head.index("when it opened") :].startswith("3 exceedances of the 99% VaR in 30 days")


def test_reminders_go_out_together(site, timeline):
    site.ingest(navs_from(np.roll(RETURNS, 2), "B"))
    assert timeline(OPENS) == timeline(OPENS + 2) == ["new"]
    assert timeline(OPENS + 5) == ["reminder", "reminder"]
    assert timeline(OPENS + 7) == []


def silence(site, index, *scope):
    site.cli(
        "alerts", "silence", *scope, "--by", "risk", "--reason", "known", "--until", ROWS[index][1]
    )


def test_a_silence_holds_back_an_alert_until_its_last_day(site, timeline):
    silence(site, OPENS + 2, "--fund", "A")
    assert timeline(OPENS) == timeline(OPENS + 2) == []
    assert timeline(OPENS + 3) == ["new"]
    silence(site, RESOLVES, 1)
    assert timeline(OPENS + 12) == []
    assert "known" in site.cli("alerts", "silences").out
    site.cli("alerts", "lift", 2, "--by", "risk", "--note", "no longer known")
    assert timeline(OPENS + 13) == ["reminder"]
    assert site.column("SELECT action FROM v_review ORDER BY id") == ["silence", "silence", "lift"]


def test_a_silence_covers_its_scope_alone(site, timeline):
    silence(site, RESOLVES, "--fund", "A", "--kind", "stale")
    assert timeline(OPENS) == ["new"]


def test_a_resolution_is_announced_only_if_its_alert_was(site, timeline):
    silence(site, RESOLVES - 1, "--model", "normal")
    assert timeline(OPENS) == timeline(RESOLVES) == []
    assert site.value("SELECT resolved_on FROM v_alert") == ROWS[RESOLVES][1]
    assert [message["Subject"][20:35] for message in site.messages()] == ["Alerts silenced"]


def test_a_challenger_is_told_once_and_can_be_muted(site, timeline):
    challenger = f"official_model = 'hs'{SETTINGS}challengers = {{}}\n[models.hs]"
    site.configure(challenger.format("false"))
    assert timeline(OPENS) == []
    site.configure(challenger.format("true"))
    assert timeline(OPENS + 1) == ["new"]
    assert timeline(OPENS + 11) == []
    assert site.cli("alerts", "list").out.endswith(f"{ROWS[OPENS][1]}\n")


def test_an_all_clear_comes_once_a_day_when_switched_on(site, timeline):
    site.configure(f"{SETTINGS}all_clear = true")
    assert timeline(50) == timeline(50) == timeline(51) == []
    assert len(site.messages()) == 2


def test_each_new_exceedance_is_told_once_also_after_downtime(site, timeline):
    site.configure(SETTINGS.replace("exceedance_levels = []", ""))
    for index in 82, 86, 87:
        timeline(index)
    told = site.sql("SELECT date, told_by FROM notice ORDER BY date")
    assert [tuple(row.values()) for row in told] == [(ROWS[83][1], 2), (ROWS[85][1], 2)]


@pytest.mark.parametrize("table", ["review", "message", "adjustment", "forecast_superseded"])
def test_the_trail_is_append_only(site, table):
    with pytest.raises(psycopg.errors.RaiseException, match="append-only"):
        site.sql(f"DELETE FROM {table}")


@pytest.mark.parametrize(
    "command",
    [
        "ack 99 --by me --note x",
        "show 99999999999999999999",
        "silence --by me --reason x --until 2030-01-01",
        "silence --kind stael --by me --reason x --until 2030-01-01",
        "silence --fund A --by me --reason x --until 2019-01-01",
        "silence --fund A --by NAME --reason x --until 2030-01-01",
        "silence --fund A --by me --reason TEXT --until 2030-01-01",
        "note A 2020-01-02 --by me --note x",
        "lift 1 --by me --note x",
    ],
)
def test_a_wrong_review_is_refused(site, timeline, command):
    timeline(10)
    site.cli("alerts", *command.split(), expect=2)
    assert not site.sql("SELECT * FROM v_review")
