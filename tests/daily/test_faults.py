"""Real processes that are killed, raced, or lose their database."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from riskmon.daily.forecasting import batches
from riskmon.store.server import embedded
from tests.harness import (
    QUICK,
    Site,
    drop_database,
    fresh_database,
    navs_from,
    noise,
    text_of,
    write_csv,
)
from tests.operations.support import children_of, is_alive, wait_for

SETTINGS = f"""{QUICK}
[[sources]]
kind = "folder"
settle_seconds = 0
[backtest]
window = 40
[funds.F0]
regime = "ucits"
benchmark = "F1"
"""
FUNDS = [
    navs_from(np.r_[noise(140, fund), noise(25, fund, sigma=0.05)], f"F{fund}") for fund in range(7)
]
EVERY_ROW = [row for fund in FUNDS for row in fund]
LAST_DAY = FUNDS[0][-1][1]


def prepare(site):
    """A run is due that has a file to pull, a correction, new days and new funds."""
    site.configure(SETTINGS)
    (site.home / "inbox").mkdir()
    fund, day, nav = FUNDS[0][120]
    site.ingest([*FUNDS[0][:120], (fund, day, nav * 0.9), *FUNDS[1][:130], *FUNDS[2][:164]])
    site.run(FUNDS[0][122][1])
    write_csv(site.home / "inbox" / "navs.csv", EVERY_ROW)
    return site


def everything(site):
    superseded = (
        "SELECT fund, model, level, as_of, var FROM v_forecast_superseded ORDER BY 1, 2, 3, 4"
    )
    return site.views() | {
        "superseded": site.sql(superseded),
        "revisions": site.column("SELECT new_nav FROM v_nav_revision"),
        "mail": site.sql(
            "SELECT subject, status, cardinality(alert_ids) FROM v_message ORDER BY id"
        ),
        "mail files": len(list(site.home.glob("mail/*.eml"))),
        "inbox": [path.name for path in site.home.glob("inbox/*.csv")],
    }


@contextlib.contextmanager
def doomed_run(site, fault, when=0, delay=0):
    script = Path(__file__).with_name("doomed.py")
    arguments = [fault, when, delay, "run", "--as-of", LAST_DAY, "--workers", 2]
    with subprocess.Popen(
        [sys.executable, script, *map(str, arguments)],
        env=os.environ | site.environment,
        **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
        text=True,
    ) as process:
        try:
            if fault == "pause":
                assert process.stdout.readline() == "paused\n"
            yield process
        finally:
            process.kill()


def resume(process):
    """Workers share the pipes, so this returns only once they too have gone."""
    _, errors = process.communicate("\n", timeout=120)
    assert "Traceback" not in errors
    return process.returncode, errors


@pytest.fixture(scope="module")
def undisturbed(server_url, tmp_path_factory):
    site = prepare(Site(tmp_path_factory.mktemp("undisturbed"), fresh_database(server_url)))
    with doomed_run(site, "count") as process:
        code, errors = resume(process)
    assert code == 0, errors
    yield everything(site), errors.count("statement ")
    drop_database(server_url, site.url)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(1, 53))]
)
def test_a_run_killed_at_any_point_leaves_the_next_the_same_result(site, undisturbed, seed):
    expected, statements = undisturbed
    random = np.random.default_rng(seed)
    point = random.integers(1, statements), random.uniform(0, 0.01)
    with doomed_run(prepare(site), "kill", *point) as process:
        assert resume(process)[0] == -signal.SIGKILL
    site.run(LAST_DAY)
    assert everything(site) == expected
    assert set(site.column("SELECT status FROM v_run")) <= {"ok", "killed"}


def test_a_killed_run_is_marked_and_leaves_no_worker(site):
    site.ingest(EVERY_ROW)
    with doomed_run(site, "pause", "INSERT INTO fund_state") as process:
        workers = children_of(process.pid)
        process.kill()
        wait_for(lambda: not any(map(is_alive, workers)))
    assert len(workers) == 2
    assert "Run 1 died" in site.run().err
    assert site.column("SELECT status FROM v_run ORDER BY id") == ["killed", "ok"]


def test_a_second_run_says_that_one_is_working_and_changes_nothing(site, undisturbed, monkeypatch):
    monkeypatch.setattr("riskmon.daily.run._LOCK_PATIENCE_SECONDS", 0.1)
    with doomed_run(prepare(site), "pause", "INSERT INTO fund_state") as first:
        assert "Another run is working" in site.run(expect=1).err
        assert resume(first)[0] == 0
    assert everything(site) == undisturbed[0]


def test_ingest_and_adjust_during_a_run_are_taken_up_by_the_next(new_site):
    def change(site):
        site.ingest([(*FUNDS[0][150][:2], 99), (*FUNDS[1][60][:2], 101)])
        site.cli("adjust", "F2", FUNDS[2][160][1], "--drop", "--note", "typo")

    raced, clean = prepare(new_site()), prepare(new_site())
    with doomed_run(raced, "pause", "INSERT INTO fund_state") as process:
        change(raced)
        assert resume(process)[0] == 0
    raced.run()
    clean.run(LAST_DAY)
    change(clean)
    clean.run()
    assert raced.views() == clean.views()
    raced.cli("verify")


def test_a_dead_worker_fails_the_run_clearly(site, undisturbed):
    with doomed_run(prepare(site), "pause", "nextval") as process:
        worker, _ = children_of(process.pid)
        os.kill(worker, signal.SIGKILL)
        wait_for(lambda: not any(map(is_alive, children_of(process.pid))))
        code, errors = resume(process)
    assert (code, "A worker process died" in errors) == (1, True)
    assert site.value("SELECT status FROM v_run WHERE id = 2") == "failed"
    assert "A worker process died" in text_of(site.messages()[-1])
    site.run()
    assert site.views().items() <= undisturbed[0].items()


def test_sigterm_ends_a_run_as_failed_with_nothing_half_written(site, undisturbed):
    with doomed_run(prepare(site), "pause", "INSERT INTO fund_state") as process:
        process.terminate()
        assert resume(process)[0] != 0
    assert site.value("SELECT error FROM v_run WHERE id = 2") == "The run was told to stop."
    site.run()
    assert everything(site) == undisturbed[0]


def test_a_database_restart_fails_the_run_clearly_and_loses_nothing(tmp_path, undisturbed):
    try:
        site = prepare(Site(tmp_path, fresh_database(embedded.start(tmp_path))))
        with doomed_run(site, "pause", "INSERT INTO fund_state") as process:
            embedded.stop(tmp_path)
            code, errors = resume(process)
        assert (code, "Check that PostgreSQL is up" in errors) == (1, True)
        assert "Check that PostgreSQL is up" in site.run(LAST_DAY, expect=1).err
        embedded.start(tmp_path)
        site.run()
        assert everything(site) == undisturbed[0]
        assert site.column("SELECT status FROM v_run ORDER BY id") == ["ok", "killed", "ok"]
    finally:
        embedded.stop(tmp_path, delete=True)


def test_a_failed_write_keeps_the_finished_funds_and_no_part_of_the_next(site):
    site.ingest(EVERY_ROW)
    site.sql("ALTER TABLE fund_state ADD CONSTRAINT broken CHECK (asset_id <> 4)")
    errors = site.run(expect=1).err
    assert "Database error" in errors
    assert "Traceback" not in errors
    assert site.column("SELECT DISTINCT fund FROM v_forecast ORDER BY 1") == [
        "F0",
        "F1",
    ]  # one batch
    site.sql("ALTER TABLE fund_state DROP CONSTRAINT broken")
    site.run()
    assert site.sql("SELECT status, counts -> 'funds' AS funds FROM v_run ORDER BY id") == [
        {"status": "failed", "funds": 2},
        {"status": "ok", "funds": 5},
    ]


@pytest.mark.parametrize("table", ["message", "delivery"])
def test_an_alert_counts_as_told_only_together_with_its_message(site, undisturbed, table):
    prepare(site).sql(f"ALTER TABLE {table} ADD CONSTRAINT broken CHECK (false) NOT VALID")
    site.run(LAST_DAY, expect=1)
    site.sql(f"ALTER TABLE {table} DROP CONSTRAINT broken")
    site.run()
    assert everything(site) == undisturbed[0]


def unlucky(jobs, real=batches.work_out):
    return 1 / 0 if any(job.plan.fund.code == "F1" for job in jobs) else real(jobs)


def unplanned(fund, *rest, real=batches.plan_fund):
    return 1 / 0 if fund.code == "F1" else real(fund, *rest)


def unread(connection, plans, *rest, real=batches.jobs_for):
    return 1 / 0 if any(p.fund.code == "F1" for p in plans) else real(connection, plans, *rest)


def test_one_funds_exception_is_reported_while_the_rest_finish(site, monkeypatch):
    site.ingest(EVERY_ROW)
    with monkeypatch.context() as patch:
        patch.setattr(batches, "work_out", unlucky)
        site.run(expect=1)
        site.run(expect=1)
    assert site.value("SELECT count(DISTINCT fund) FROM v_forecast") == 6
    assert "F1: Its forecasts could not" in site.value("SELECT error FROM v_run WHERE id = 1")
    (message,) = site.messages()
    assert "ZeroDivisionError" in message.get_body(("plain",)).get_content()
    site.run()
    assert site.value("SELECT count(DISTINCT fund) FROM v_forecast") == 7


@pytest.mark.parametrize(
    "fault", [("work_out", unlucky), ("plan_fund", unplanned), ("jobs_for", unread)]
)
def test_one_funds_exception_spares_those_that_travel_with_it(site, monkeypatch, fault):
    site.ingest(EVERY_ROW)
    site.run(FUNDS[0][-2][1])
    with monkeypatch.context() as patch:
        patch.setattr(batches, *fault)
        site.cli("run", "--as-of", LAST_DAY, "--workers", 2, expect=1)
    done = site.sql("SELECT DISTINCT fund FROM v_forecast WHERE as_of = %s", LAST_DAY)
    assert {row["fund"] for row in done} == {row[0] for row in EVERY_ROW} - {"F1"}
