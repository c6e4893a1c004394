import gc
import os
import tempfile
from pathlib import Path

import psycopg
import pytest
from hypothesis import settings

from riskmon.store.server import embedded
from tests.harness import Site, drop_database, fresh_database, quick_storage

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

# A developer's own database or mail login must never be touched by a test.
for name in [name for name in os.environ if name.startswith("RISKMON_")]:
    if not name.startswith("RISKMON_TEST_"):
        del os.environ[name]


gc.set_threshold(100_000)  # much as the command line does


@pytest.fixture(scope="session")
def server_url():
    """One real PostgreSQL for the session."""
    home = Path(tempfile.mkdtemp(prefix="riskmon-test-", dir=quick_storage()))
    url = embedded.start(home)
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("ALTER SYSTEM SET fsync = off")  # no test cuts the power
        connection.execute("SELECT pg_reload_conf()")
    yield url
    embedded.stop(home, delete=True)
    home.rmdir()


@pytest.fixture
def new_site(server_url, tmp_path_factory):
    """Makes workspaces, each with an empty, migrated database of its own."""
    sites = []

    def make(settings=None):
        site = Site(tmp_path_factory.mktemp("site"), fresh_database(server_url))
        site.kept[site.url] = psycopg.connect(site.url, autocommit=True, prepare_threshold=None)
        site.configure() if settings is None else site.configure(settings)
        sites.append(site)
        return site

    yield make
    for site in sites:
        for connection in site.kept.values():
            connection.close()
        for url in {site.url, *site.kept}:
            drop_database(server_url, url)


@pytest.fixture
def site(new_site):
    return new_site()
