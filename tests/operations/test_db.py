import psycopg
import pytest

from tests.harness import fresh_database
from tests.operations.support import ask


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("postgresql://me:s3cret@127.0.0.1:1/risk", "postgresql://me@127.0.0.1:1/risk"),
        ("postgresql+psycopg://me:s3%40cret@127.0.0.1:1/risk", "postgresql://me@127.0.0.1:1/risk"),
        (
            "postgres://me@/risk?password=s3cret&sslpassword=s3cret&host=/no/my%20dir",
            "postgresql://me@/risk?host=/no/my%20dir",
        ),
    ],
)
def test_url_shows_no_password(site, given, shown):
    assert site.cli("db", "url", env={"RISKMON_DATABASE_URL": given}).out == shown + "\n"


def test_url_shows_no_part_of_a_password_with_a_bare_at_sign(site):
    environment = {"RISKMON_DATABASE_URL": "postgresql://me:s3@cret@127.0.0.1:1/risk"}
    outcome = site.cli("db", "url", env=environment, expect=None)
    assert "cret" not in outcome.out + outcome.err


def test_the_own_server_starts_on_demand_and_stops_despite_broken_settings(own_site):
    assert "No server" in own_site.cli("db", "stop").out
    url = own_site.cli("db", "url").out.strip()
    assert "now has schema" in own_site.cli("db", "upgrade").out
    assert "already has schema" in own_site.cli("db", "upgrade").out
    assert ask(url, "SELECT count(*) FROM v_nav") == [(0,)]
    assert str(own_site.home / "database") in own_site.cli("status").out
    own_site.configure("not toml")
    assert "Stopped" in own_site.cli("db", "stop").out
    with pytest.raises(psycopg.OperationalError):
        ask(url, "SELECT 1")


COMMANDS = [["status"], ["run"], ["serve"], ["sql", "SELECT 1"], ["db", "grant", "readers"]]


def test_a_newer_database_is_refused(site, tmp_path):
    site.sql("UPDATE alembic_version SET version_num = '9999'")
    for command in [*COMMANDS, ["init"], ["db", "upgrade"], ["db", "backup", tmp_path / "b"]]:
        assert "newer than this riskmon" in site.cli(*command, expect=1).err
    assert site.value("SELECT version_num FROM alembic_version") == "9999"


def test_an_older_or_empty_database_asks_for_an_upgrade(site, server_url):
    site.sql("UPDATE alembic_version SET version_num = '0000'")
    for url in (site.url, fresh_database(server_url, migrated=False)):
        site.url = url
        for command in COMMANDS:
            assert "riskmon db upgrade" in site.cli(*command, expect=1).err
    site.cli("db", "upgrade")
    site.cli("status")


def test_a_wrong_password_is_not_repeated(external_site):
    external_site.url = external_site.url.replace("w0rd", "wrong")
    for command in (["status"], ["run"], ["sql", "SELECT 1"], ["db", "upgrade"]):
        outcome = external_site.cli(*command, expect=1)
        assert "password authentication failed" in outcome.err
        assert "s3cr3t" not in outcome.out + outcome.err
