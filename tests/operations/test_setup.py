"""What stands between a new user and the first run: connections, rights, locales and editors."""

import json
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager
from urllib.parse import quote

import pytest
from sqlalchemy import make_url

from riskmon.store.database import connect, driver
from tests.harness import QUICK, navs_from, noise, write_csv
from tests.operations.support import ask, free_port, is_listening, wait_for

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://{name}:{encoded}@127.0.0.1:{dead},127.0.0.1:{port}/{name}?sslmode=prefer",
        "postgresql+psycopg://{name}:{encoded}@127.0.0.1:{dead},localhost:{port}/{name}",
        "postgresql://{name}:{encoded}@/{name}?host=/no/such/folder,127.0.0.1&port={port}",
        "host=127.0.0.1 port={port} dbname={name} user={name} password='{password}'",
        "host=/nowhere,127.0.0.1 port={port} dbname={name} user={name} password='{password}'",
    ],
)
def test_libpqs_forms_of_address(external, shared_site, form):
    site, name, password = shared_site, make_url(shared_site.url).database, external.password
    site.url = form.format(
        name=name,
        port=external.port,
        dead=free_port(),
        password=password,
        encoded=quote(password, safe=""),
    )
    site.cli("db", "upgrade")
    shown = site.cli("db", "url").out.strip()
    assert "w0rd" not in shown + site.cli("status").out
    assert ask(f"{shown}&password={quote(password, safe='')}", "SELECT count(*) FROM v_nav") == [
        (0,)
    ]


@pytest.mark.parametrize(
    "given",
    [
        "mysql://me:s3cret@/risk",
        "host=/none password=a s3cret",
        "host=/a,/b port=1,2,3 password=s3cret",
        "postgresql://me:a@s3cret@a,b/risk",
    ],
)
def test_an_address_that_makes_no_sense_is_refused_and_not_repeated(site, given):
    errors = site.cli("db", "url", env={"RISKMON_DATABASE_URL": given}, expect=2).err
    assert ("must look like" in errors, "s3cret" in errors) == (True, False)


@pytest.mark.skipif(not hasattr(socket, "TCP_USER_TIMEOUT"), reason="only Linux has the option")
def test_the_socket_notices_a_silent_server_unless_the_url_says_otherwise(external_site):
    def options():
        with (
            connect(external_site.workspace, check=False) as connection,
            socket.socket(fileno=os.dup(driver(connection).fileno())) as wire,
        ):
            names = socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_USER_TIMEOUT
            assert wire.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
            return [wire.getsockopt(socket.IPPROTO_TCP, name) for name in names]

    assert options() == [30, 10, 120_000]
    external_site.url += "?keepalives_idle=5"
    assert options() == [5, 10, 120_000]


@pytest.mark.parametrize("kept", ["USAGE", None])
def test_the_grant_that_init_asks_for_is_enough(external, external_site, kept):
    name = make_url(external_site.url).database
    external.as_administrator("ALTER SCHEMA public OWNER TO postgres", name)
    if not kept:
        external.as_administrator("REVOKE ALL ON SCHEMA public FROM PUBLIC", name)
    grant = external_site.cli("init", expect=1).err.partition("run: ")[2]
    assert grant == f"GRANT USAGE, CREATE ON SCHEMA public TO {name};\n"
    external.as_administrator(grant, name)
    external_site.cli("init")


@contextmanager
def pooler(external, name, options):
    """The URL of a PgBouncer in front of the database `name`."""
    port, users, settings = free_port(), external.folder / "users", external.folder / "pooler.ini"
    users.write_text(f'"{name}" "{external.password}"\n')
    settings.write_text(
        f"[databases]\n{name} = host=127.0.0.1 port={external.port}\n[pgbouncer]\n"
        f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        f"auth_type = scram-sha-256\nauth_file = {users}\n{options}\n"
    )
    with subprocess.Popen([PGBOUNCER, "-q", settings], **external.account) as process:
        try:
            wait_for(lambda: is_listening(port))
            yield external.url(name, name).replace(f":{external.port}/", f":{port}/")
        finally:
            process.kill()


@pytest.mark.skipif(not PGBOUNCER, reason="pgbouncer is not installed")
@pytest.mark.parametrize("mode", ["transaction", "session"])
@pytest.mark.parametrize("pool", ["", "default_pool_size = 1", "server_round_robin = 1"])
def test_a_pooler_in_transaction_mode_is_refused_before_a_lock_leaks(
    external, shared_site, mode, pool
):
    site, name = shared_site, make_url(shared_site.url).database
    with pooler(external, name, f"pool_mode = {mode}\n{pool}") as site.url:
        if mode == "session":
            site.cli("run")
            return
        for command in ("run", "serve"):
            assert "pooler in transaction mode" in site.cli(command, expect=1).err
        assert site.value("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'") == 0


@pytest.mark.parametrize(
    "locale",
    [{"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}, {"PYTHONIOENCODING": "ascii"}],
    ids=["locale", "output"],
)
def test_accented_names_under_an_ascii_locale(site, locale):
    def output(*arguments):
        process = site.spawn(*arguments, env=locale, encoding="utf-8")
        out, errors = process.communicate()
        assert process.returncode == 0, errors
        return out

    path = write_csv(site.home / "été.csv", navs_from(noise(3), "Épargne"))
    assert "pargne" in output("ingest", "--dry-run", path)
    assert json.loads(output("sql", "SELECT 'É' AS e", "--format", "json")) == [{"e": "É"}]


@pytest.mark.parametrize("line_end", ["\r", "\r\n", "\n"])
@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u3000", " \u200b"])
def test_settings_load_with_pasted_spaces_and_any_line_ends(site, space, line_end):
    text = f'levels = [0.9, 0.99] # mine\n{QUICK}\n  [funds."A\xa0B"] \n closed = true '
    (site.home / "riskmon.toml").write_bytes(
        text.replace(" ", space).replace("\n", line_end).encode()
    )
    settings = site.workspace.settings
    assert (settings.levels, settings.models["hs"].window) == ((0.9, 0.99), 100)
    assert list(settings.funds) == ["A\xa0B"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            "# mine\rofficial_model = “hs”".encode(),
            "line 2, column 18). The character there is U+201C",
        ),
        (b"# mine\rlevels\xa0= [0.99]", "line 2 has a no-break space"),
        (b"# mine\r\rlevls = [0.99]", "line 3: unknown setting levls"),
        (b"levels = [0.99", "Mend that line"),
    ],
)
def test_a_character_that_stops_the_settings_is_named(site, text, complaint):
    (site.home / "riskmon.toml").write_bytes(text)
    assert complaint in site.cli("status", expect=2).err
