import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import uuid
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from urllib.parse import quote
from zoneinfo import ZoneInfo

import httpx
import psycopg
import pytest
import yaml

from riskmon.service.scheduler import CronTrigger, Pace, needs_catching_up
from riskmon.settings import ScheduleSettings
from riskmon.store.queries.health import RunState
from tests.harness import QUICK, Site, navs_from, noise, text_of, write_csv
from tests.operations.fixtures.make_backup import contents
from tests.operations.support import (
    add_run,
    children_of,
    is_alive,
    is_listening,
    queue_message,
    wait_for,
)
from tests.smtp import MailServer
from tests.web.support import ServedDesk

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

ROOT = Path(__file__).parents[2]
HASTY = [sys.executable, Path(__file__).with_name("hasty.py"), "serve", "--workers=1"]
RARELY = '[schedule]\ncron = "0 3 29 2 *"\ntimezone = "UTC"\n'


@dataclass
class Serving:
    process: subprocess.Popen
    log_file: Path

    @property
    def log(self):
        return self.log_file.read_text()

    def wait_for(self, text, times=1):
        wait_for(lambda: self.log.count(text) >= times or self.process.poll() is not None)
        assert self.log.count(text) >= times, self.log

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log
        assert "Traceback" not in self.log


@pytest.fixture
def serve(tmp_path):
    processes = []

    def start(site, command=HASTY, env=None):
        (site.home / "inbox").mkdir(exist_ok=True)
        path = tmp_path / f"serve-{len(processes)}.log"
        environment = os.environ | site.environment | (env or {})
        with path.open("w") as log:
            processes.append(
                subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=log)
            )
        return Serving(processes[-1], path)

    yield start
    for process in processes:
        process.kill()
        process.wait()


def statuses(site):
    return site.column("SELECT status FROM v_run ORDER BY id")


def drop_in_inbox(site, rows):
    os.utime(write_csv(site.home / "navs.csv", rows), (0, 0))
    (site.home / "navs.csv").rename(site.home / "inbox/navs.csv")


@pytest.mark.parametrize(
    ("status", "started", "as_of", "expected"),
    [
        ("ok", "2024-05-03T19:30:01", "2024-05-03", False),
        ("ok", "2024-05-04T09:00:00", "2024-05-04", False),
        ("ok", "2024-05-03T19:29:00", "2024-05-03", True),
        ("ok", "2024-05-04T09:00:00", "2020-01-01", True),
        ("failed", "2024-05-03T19:30:01", "2024-05-03", True),
        ("killed", "2024-05-03T19:30:01", "2024-05-03", True),
    ],
)
def test_what_needs_catching_up_on_a_sunday(status, started, as_of, expected):
    schedule, zone = ScheduleSettings(timezone="America/Chicago"), ZoneInfo("America/Chicago")
    started_at = datetime.fromisoformat(started).replace(tzinfo=zone).astimezone(UTC)
    last = RunState(1, date.fromisoformat(as_of), started_at, None, status, None)
    assert needs_catching_up(last, schedule, datetime(2024, 5, 5, 12, tzinfo=UTC)) is expected


def test_the_trigger_does_not_fire_again_in_the_repeated_hour():
    trigger = CronTrigger(ScheduleSettings(cron="30 2 * * *", timezone="Europe/Luxembourg"))
    first = trigger.get_next_fire_time(None, datetime(2024, 10, 26, 12, tzinfo=UTC))
    assert first == datetime(2024, 10, 27, 0, 30, tzinfo=UTC)
    assert trigger.get_next_fire_time(first, first) == first + timedelta(hours=25)


def test_failed_runs_are_retried_for_ever_and_partial_ones_twice():
    failed = [Pace().pause_after(count, partial=False) for count in (1, 2, 3, 8, 10**6)]
    assert failed == [15, 30, 60, 1800, 1800]
    assert [Pace().pause_after(count, partial=True) for count in (1, 2, 3)] == [60, 900, None]


def test_a_scheduled_run_takes_a_file_from_the_inbox_and_mails(site, serve, mail_server):
    site.configure(QUICK + RARELY)
    add_run(site)
    serving = serve(site)
    serving.wait_for("Next runs: ")
    assert "Another `riskmon serve`" in site.cli("serve", expect=1).err
    assert json.loads(site.cli("status", "--format", "json").out)["serving"]

    site.configure("not toml")
    serving.wait_for("not valid TOML")
    site.configure(QUICK + RARELY.replace("0 3", "7 3") + mail_server.settings())
    serving.wait_for("-02-29 03:07 UTC")
    assert statuses(site) == ["ok"]

    drop_in_inbox(site, navs_from(noise(60), "LATE FUND"))
    (site.home / "due").touch()
    serving.wait_for("Next run: ")
    assert statuses(site) == ["ok", "ok"], serving.log
    assert site.value("SELECT count(*) FROM v_nav") == 61
    (mail,) = mail_server.received
    assert "LATE FUND" in text_of(mail.message)

    mail_server.stop()
    message = queue_message(site, "risk@example.com")
    serving.wait_for("Connection refused")
    mail_server.start()
    serving.wait_for("Sent 1 message")
    assert mail_server.received[1].content == message.body
    serving.stop()
    assert statuses(site) == ["ok", "ok"], serving.log


def test_a_failed_run_is_retried_and_a_partial_one_not_for_ever(site, serve):
    site.configure(QUICK + RARELY + '[[sources]]\nkind = "folder"\npath = "missing"\n')
    site.sql("ALTER TABLE run ADD CONSTRAINT disk_trouble CHECK (false)")
    serving = serve(site)
    serving.wait_for("The run failed. Trying again in 0.2 s")
    site.sql("ALTER TABLE run DROP CONSTRAINT disk_trouble")
    serving.wait_for("Leaving it to the next run")
    serving.stop()
    assert statuses(site) == ["partial", "partial"]


def test_runs_that_keep_failing_are_mailed_once_with_the_last_good_settings(
    site, serve, mail_server
):
    site.configure(QUICK + RARELY + mail_server.settings())
    add_run(site)
    serving = serve(site)
    serving.wait_for("Next runs: ")
    site.configure("not toml")
    serving.wait_for("not valid TOML")
    (site.home / "due").touch()
    serving.wait_for("Trying again in 1.6 s")
    serving.wait_for("Sent 1 message")
    serving.stop()
    (mail,) = mail_server.received
    assert mail.message["Subject"].endswith(": Monitoring has stopped")
    assert "riskmon.toml is not valid TOML" in text_of(mail.message)
    assert len(site.messages()) == 1
    assert all(re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d", line) for line in serving.log.splitlines())


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_run_does_not_outlive_serve(site, serve, number):
    site.configure(QUICK + RARELY)
    with psycopg.connect(site.url) as obstacle:
        obstacle.execute("LOCK pending")
        serving = serve(site)
        wait_for(lambda: statuses(site) == ["running"])
        (child,) = children_of(serving.process.pid)
        serving.process.send_signal(number)
        assert serving.process.wait(60) == (0 if number == signal.SIGTERM else -number)
        wait_for(lambda: not is_alive(child))
    assert "Traceback" not in serving.log
    site.cli("status", "--check", expect=1)


@pytest.mark.parametrize(  # the digest needs the second too
    "table", ["pending", pytest.param("asset", marks=pytest.mark.soak)]
)
def test_a_run_that_hangs_is_stopped_at_its_time_limit_and_mailed(site, serve, mail_server, table):
    site.configure(QUICK + RARELY + "time_limit_minutes = 30\n" + mail_server.settings())
    with psycopg.connect(site.url) as obstacle:
        obstacle.execute(f"LOCK {table}")
        serving = serve(site)
        wait_for(lambda: statuses(site) == ["running"])
        (site.home / "late").touch()
        serving.wait_for("Sent 1 message")
        assert "time limit of 30 minutes" in text_of(mail_server.received[0].message)
        assert "time limit" in site.value("SELECT error FROM v_run WHERE id = 1")
        site.configure(QUICK + RARELY + "time_limit_minutes = 0\n" + mail_server.settings())
    serving.wait_for("Next run: ")
    serving.stop()
    assert statuses(site)[-1] == "ok"


def test_serve_keeps_the_desk_up_and_neither_stops_the_other(site, serve):
    def answers():
        return is_listening(port) and httpx.get(health, trust_env=False).text == "ok"

    with socket.create_server(("127.0.0.1", 0)) as squatter:
        port = squatter.getsockname()[1]
        health = f"http://127.0.0.1:{port}/health"
        site.configure(f'{QUICK}{RARELY}[web]\nport = {port}\nreviewers = ["a@example.com"]\n')
        serving = serve(site)
        serving.wait_for("The desk ended with exit code 1")
        serving.wait_for("Next run: ")
    assert statuses(site) == ["ok"]
    wait_for(answers)

    site.sql("ALTER TABLE run ADD CONSTRAINT disk_trouble CHECK (false) NOT VALID")
    browser = ServedDesk(site, port).signed_in("a@example.com")
    assert "running as it should" in browser.page("/status").text
    assert browser.send_form("/run").status_code == 303
    serving.wait_for("a@example.com has asked for a run.")
    serving.wait_for("The run failed")
    assert answers()
    serving.stop()
    assert not is_listening(port)


def test_serve_outlasts_its_database(external, external_site, serve):
    site = external_site
    site.configure(QUICK + RARELY)
    site.cli("init")
    add_run(site)
    external.stop()
    try:
        serving = serve(site)
        serving.wait_for("The database is not available")
    finally:
        external.start()
    serving.wait_for("Next runs: ")

    external.stop()
    try:
        (site.home / "due").touch()
        wait_for(lambda: not (site.home / "due").exists())
    finally:
        external.start()
    serving.wait_for("Next run: ")
    assert statuses(site) == ["ok", "ok"], serving.log
    assert "Another `riskmon serve`" in site.cli("serve", expect=1).err
    serving.stop()


def test_serve_brings_the_workspaces_own_server_back(own_site, serve):
    own_site.configure(QUICK + RARELY)
    own_site.cli("init")
    add_run(Site(own_site.home, own_site.cli("db", "url").out.strip()))
    serving = serve(own_site)
    serving.wait_for("Next runs: ")
    own_site.cli("db", "stop")
    serving.wait_for("available again")
    assert "`riskmon serve` is running" in own_site.cli("status").out
    serving.stop()


def test_the_compose_files_commands_on_an_external_server(external, serve, tmp_path):
    compose = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
    secrets = {
        "RISKMON_DB_PASSWORD": "it's a p@ss:/word",
        "RISKMON_SMTP_PASSWORD": uuid.uuid4().hex,
    }
    subprocess.run(
        ["/usr/lib/postgresql/15/bin/psql", "-Xq", "-v", "ON_ERROR_STOP=1", "-U", "postgres"],
        input=compose["configs"]["role"]["content"].encode(),
        env={"PGHOST": str(external.folder), "PGPORT": str(external.port), **secrets},
        check=True,
    )
    environment = {
        name: secrets.get(value[2:].partition(":")[0], "") if value.startswith("${") else value
        for name, value in compose["services"]["riskmon"]["environment"].items()
    }
    url = environment["RISKMON_DATABASE_URL"].replace("db:5432", f"127.0.0.1:{external.port}")
    environment |= {
        "RISKMON_DATABASE_URL": url,
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    }
    command = json.loads((ROOT / "Dockerfile").read_text().rpartition("\nCMD ")[2])
    site = Site(tmp_path, f"{url}?password={quote(secrets['RISKMON_DB_PASSWORD'], safe='')}")

    with MailServer("starttls", login=("risk", secrets["RISKMON_SMTP_PASSWORD"])) as server:
        server.write_authority(site.home / "ca.pem")
        site.configure(QUICK + RARELY + server.settings() + 'ca_file = "ca.pem"\nusername = "risk"')
        (site.home / "inbox").mkdir()
        drop_in_inbox(site, navs_from(noise(60)))
        serving = serve(site, command, environment)
        serving.wait_for("Starting a run")
        (child,) = wait_for(lambda: children_of(serving.process.pid))
        listed = [Path(f"/proc/{pid}/cmdline").read_text() for pid in (serving.process.pid, child)]
        serving.wait_for("Next run: ")
        check = compose["services"]["riskmon"]["healthcheck"]["test"][2:]
        status = site.cli(*check, env=environment).out
        serving.stop()

    assert len(server.received) == 1
    assert not site.value("SELECT rolsuper FROM pg_roles WHERE rolname = current_user")
    messages = [json.loads(line)["message"] for line in serving.log.splitlines()]
    assert any(message.startswith("Catching up") for message in messages)
    files = [path.read_bytes() for path in site.home.rglob("*") if path.is_file()]
    seen = str([messages, status, listed, contents(site.url, "tables"), files])
    for secret in secrets.values():
        assert secret[-11:] not in seen


def test_the_compose_file_is_closed_by_default():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    ports = [port for service in services.values() for port in service.get("ports", ())]
    assert ports
    assert all(port.startswith("127.0.0.1:") for port in ports)
    assert all(":?" in value for value in services["db"]["environment"].values())
    assert services["mailpit"]["profiles"]
    assert "\nUSER riskmon\n" in (ROOT / "Dockerfile").read_text()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_documented_unit(tmp_path):
    unit = (ROOT / "docs/operations.md").read_text().split("```ini\n")[1].partition("```")[0]
    path = tmp_path / "riskmon.service"
    path.write_text(unit.replace("/opt/riskmon/bin", str(Path(sys.executable).parent)))
    done = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
    assert (done.returncode, "riskmon.service" in done.stderr) == (0, False), done.stderr
