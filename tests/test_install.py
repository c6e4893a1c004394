"""The demo, from the checkout and from the two ways to install it."""

import email
import os
import re
import shlex
import subprocess
import sys
from email.policy import default
from pathlib import Path

import pytest

from riskmon.store.server import embedded
from tests.harness import text_of

CHECKOUT = Path(__file__).parents[1]


def check_demo(command, folder):
    def run(*arguments):
        # The demo must leave the user's own database alone, so this URL leads nowhere.
        environment = os.environ | {"RISKMON_DATABASE_URL": f"postgresql:///x?host={folder}"}
        done = subprocess.run(
            arguments, cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    try:
        shown = run(*command, "demo")
        named = dict(re.findall(r"(?m)^(Email|Report|Try): +(.*)$", shown))
        assert "market series standing in for" in shown
        verdict = r" +(pass|fail|conservative) \(\d+\)"
        assert re.search(rf"(?m)^adaptive({verdict}){{2}}({verdict}\*){{6}}$", shown)
        assert re.search(rf"(?m)^portfolio({verdict}\*){{2}}$", shown)
        mail = email.message_from_bytes(Path(named["Email"]).read_bytes(), policy=default)
        assert mail.get_body(("html",)) is not None
        assert "made-up fund" in shown
        assert re.search(r"\(MADE-UP\), 2008-09-29: loss .*? led by SP500", text_of(mail))
        assert "NASDAQ" in Path(named["Report"]).read_text(encoding="utf-8")
        assert shown.splitlines()[-1].endswith(" web --open demo@example.com")
        assert "2008-09-29" in run("env", *shlex.split(named["Try"]))
    finally:
        embedded.stop(folder / "riskmon-demo", delete=True)


def test_the_demo_ends_with_verdicts_an_email_a_report_and_a_query(tmp_path):
    check_demo([sys.executable, "-m", "riskmon"], tmp_path)


def test_the_demo_refuses_a_workspace_in_use(site):
    assert "in use" in site.cli("demo", expect=2).err
    assert not (site.home / "inbox").exists()


@pytest.mark.soak
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo_outside_the_checkout(tmp_path, source):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    pip = [tmp_path / "venv/bin/pip", "--quiet"]
    package = f"git+{CHECKOUT.as_uri()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, CHECKOUT], check=True)
        (package,) = tmp_path.glob("riskmon-*.whl")
    subprocess.run([*pip, "install", "-c", CHECKOUT / "constraints.txt", package], check=True)
    check_demo([tmp_path / "venv/bin/riskmon"], tmp_path)
