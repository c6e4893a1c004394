"""Workers that start before their work is known."""

import os
import subprocess
import sys

from tests.harness import navs_from, noise


def test_a_large_house_forecasts_in_workers_that_got_ready_during_the_pull(site, tmp_path):
    site.configure("[models.garch]\nwindow = 60")
    site.ingest([row for seed in range(3) for row in navs_from(noise(62, seed), f"F{seed}")])
    (ready := tmp_path / "ready").mkdir()
    script = f"""
import os, pathlib, sys
from riskmon import cli
from riskmon.daily import run
def note(first=run.warm_up):
    first()
    pathlib.Path({str(ready)!r}, str(os.getpid())).touch()
run._MANY_FUNDS, run.warm_up = 3, note
assert cli.invoke(["run", "--as-of", "2020-04-09", "--workers", "2"]) == 0
assert cli.invoke(["report", "--fund", "F0"]) == 0
assert not {{"arch", "statsmodels", "pandas"}} & set(sys.modules)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | site.environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    assert len([*ready.iterdir()]) == 2
    assert "GARCH fit to 60 returns" in (site.home / "reports/funds/F0.html").read_text()
    assert site.value("SELECT count(*) FROM v_forecast WHERE level = 0.99") == 9
