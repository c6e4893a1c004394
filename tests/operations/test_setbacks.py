"""One step's fault, or a cluster's, stops nothing else and is itself told."""

import threading
import time

import pytest

from riskmon.basics import cluster
from riskmon.daily import run
from riskmon.errors import RiskmonError
from riskmon.store.database import execute
from tests.harness import navs_from, noise, text_of

ROWS = navs_from(noise(60), "ON TIME") + navs_from(noise(50), "LATE")


def broken(*_, **__):
    raise StopIteration("gremlin")


def told(site):
    return " ".join(map(text_of, site.messages()))


@pytest.mark.parametrize(
    "step", ["pull_sources", "begin_input", "advance_funds", "apply_rules", "watch_data", "publish"]
)
def test_a_failed_step_is_mailed_once_and_the_later_ones_run(site, monkeypatch, step):
    site.ingest(ROWS)
    with monkeypatch.context() as patch:
        patch.setattr(run, step, broken)
        site.run(expect=1)
        count = len(site.messages())
        site.run(expect=1)
    assert ("gremlin" in told(site), len(site.messages())) == (True, count)
    assert set(site.column("SELECT status FROM v_message")) == {"written"}
    overdue = site.column("SELECT fund FROM v_alert WHERE kind = 'stale' AND notified_at < now()")
    assert overdue == ([] if step == "watch_data" else ["LATE"])
    assert (site.home / "reports/index.html").exists() == (step != "publish")
    assert "gremlin" in site.cli("status", "--check", expect=1).out
    site.run()


def test_a_value_that_the_database_turns_down_is_a_steps_fault(site, monkeypatch):
    site.ingest(ROWS)
    monkeypatch.setattr(run, "apply_rules", lambda run: execute(run.connection, "SELECT 1 / 0"))
    site.run(expect=1)
    assert ("division by zero" in told(site), "LATE" in told(site)) == (True, True)


def test_a_digest_that_cannot_be_written_is_told_plainly_and_its_news_kept(site, monkeypatch):
    site.ingest(ROWS)
    with monkeypatch.context() as patch:
        patch.setattr(run, "announce", broken)
        site.run(expect=1)
        site.run(expect=1)
    (warning,) = site.messages()
    assert (warning["Subject"], "gremlin" in text_of(warning)) == (
        "riskmon cannot write its digest",
        True,
    )
    assert len(list(site.home.glob("mail/*.eml"))) == 1
    site.run()
    assert "LATE" in text_of(site.messages()[1])


@pytest.fixture
def dask(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.6)
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with distributed.LocalCluster(n_workers=0, dashboard_address=None, **options) as local:
        yield local


def test_a_cluster_without_workers_fails_the_run_and_is_mailed(site, dask):
    site.ingest(ROWS)
    outcome = site.cli("run", "--as-of", ROWS[60][1], "--dask", dask.scheduler_address, expect=1)
    assert "had no workers for 0.6 s" in outcome.err
    assert ("had no workers" in told(site), "LATE" in told(site)) == (True, True)
    assert site.value("SELECT status FROM v_run") == "failed"


@pytest.mark.parametrize("vanishing", ["workers", "scheduler"])
def test_a_cluster_that_vanishes_is_not_waited_on(dask, vanishing):
    dask.scale(1)
    dask.wait_for_workers(1)
    vanish = threading.Thread(
        target=dask.close if vanishing == "scheduler" else lambda: dask.scale(0)
    )
    with (
        pytest.raises(RiskmonError, match="The Dask cluster at"),
        cluster.open_cluster(dask.scheduler_address) as (executor, _),
    ):
        assert executor.submit(abs, -1).result() == 1
        vanish.start()
        while True:
            executor.submit(time.sleep, 0.05).result(timeout=60)
    vanish.join()
