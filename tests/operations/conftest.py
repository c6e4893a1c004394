import os
import pwd
import shutil
import subprocess
import tempfile
import uuid
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import pytest

from riskmon.store.server import embedded
from tests.harness import Site, quick_storage
from tests.operations.support import ask, free_port
from tests.smtp import MailServer

DEBIAN_PROGRAMS = Path("/usr/lib/postgresql/15/bin")


@pytest.fixture
def mail_server():
    with MailServer() as server:
        yield server


@pytest.fixture
def open_folder():
    """A folder for clusters that every account can enter, unlike tmp_path."""
    with tempfile.TemporaryDirectory(dir=quick_storage()) as name:
        Path(name).chmod(0o755)
        yield Path(name)


@pytest.fixture
def own_site(open_folder):
    """A workspace with a server of its own."""
    home = open_folder / "own"
    home.mkdir()
    site = Site(home, "")
    site.configure()
    yield site
    embedded.stop(home, delete=True)


@dataclass
class ExternalServer:
    """PostgreSQL 15 on loopback, with passwords."""

    folder: Path
    port: int
    account: dict
    password = "s3cr3t p@ss/w0rd"

    def run(self, program, *arguments):
        command = [DEBIAN_PROGRAMS / program, "-D", self.folder / "data", *arguments]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True, **self.account)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k {self.folder} -c fsync=off"
        self.run("pg_ctl", "start", "-l", self.folder / "log", "-o", options)

    def stop(self):
        self.run("pg_ctl", "stop", "-m", "fast")

    def as_administrator(self, query, database="postgres"):
        return ask(f"host={self.folder} port={self.port} user=postgres dbname={database}", query)

    def url(self, user, database):
        login = f"{user}:{quote(self.password, safe='')}"
        return f"postgresql://{login}@127.0.0.1:{self.port}/{database}"


@pytest.fixture(scope="session")
def external():
    if not DEBIAN_PROGRAMS.exists():
        pytest.skip("Debian's postgresql-15 package is not installed")
    folder, account = Path(tempfile.mkdtemp(dir=quick_storage())), {}
    if os.geteuid() == 0:
        user = pwd.getpwnam("postgres")
        os.chown(folder, user.pw_uid, user.pw_gid)
        account = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
    server = ExternalServer(folder, free_port(), account)
    try:
        logins = ["-U", "postgres", "--auth-local=trust", "--auth-host=scram-sha-256"]
        server.run("initdb", "--no-sync", "--locale=C", "--encoding=UTF8", *logins)
        server.start()
        yield server
        server.stop()
    finally:
        shutil.rmtree(folder)


def _on_a_new_database(external, home):
    name = f"risk_{uuid.uuid4().hex[:12]}"
    external.as_administrator(f"CREATE ROLE {name} LOGIN PASSWORD '{external.password}'")
    external.as_administrator(f"CREATE DATABASE {name} OWNER {name} STRATEGY FILE_COPY")
    home.mkdir()
    site = Site(home, external.url(name, name))
    site.configure()
    return site


@pytest.fixture
def external_site(external, tmp_path):
    """A workspace on an empty external database, which a role without privileges owns."""
    return _on_a_new_database(external, tmp_path / "external")


@pytest.fixture(scope="session")
def _initialised(external, tmp_path_factory):
    site = _on_a_new_database(external, tmp_path_factory.mktemp("shared") / "external")
    site.cli("init")
    return site


@pytest.fixture
def shared_site(_initialised):
    """The same after `init`, shared by the tests of connecting, which load nothing."""
    return Site(_initialised.home, _initialised.url)
