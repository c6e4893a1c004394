import gzip
import json
import re
import zipfile
from pathlib import Path

import pytest

from riskmon.store.database import REVISION
from riskmon.store.server import backup
from tests.harness import fresh_database
from tests.operations.fixtures.make_backup import contents, populate
from tests.operations.support import add_run, queue_message

FIXTURES = Path(__file__).with_name("fixtures")
CURRENT = max(FIXTURES.glob("schema-*.zip"))
COUNTERS = "SELECT sequencename FROM pg_sequences ORDER BY 1"


def next_ids(site):
    return {name: site.value("SELECT nextval(%s)", name) for name in site.column(COUNTERS)}


def rewritten(path, name, change):
    with zipfile.ZipFile(CURRENT) as source, zipfile.ZipFile(path, "w") as target:
        for member in source.namelist():
            data = source.read(member)
            if data := (change(data) if member == name else data):
                target.writestr(member, data)


def test_everything_goes_from_the_embedded_server_to_an_external_one(site, external_site, tmp_path):
    populate(site)
    site.sql("INSERT INTO memo VALUES ('odd', %s)", "tab\t, line\n, \\N and \\.\r\n")
    site.value("SELECT nextval('alert_id_seq')")  # as a transaction that was rolled back does
    database = site.value("SELECT current_database()")
    site.sql(f"ALTER DATABASE {database} SET extra_float_digits = -3")
    site.sql(f"ALTER DATABASE {database} SET DateStyle = 'SQL, DMY'")
    file = tmp_path / "backup.zip"
    site.cli("db", "backup", file)
    site.sql(f"ALTER DATABASE {database} RESET ALL")
    assert file.stat().st_mode & 0o777 == 0o600

    external_site.configure((site.home / "riskmon.toml").read_text(encoding="utf-8"))
    external_site.cli("init")
    external_site.cli("db", "restore", file)
    tables = contents(site.url, "tables")
    assert [name for name, rows in tables.items() if not rows] == []
    assert contents(external_site.url, "tables") == tables
    assert next_ids(external_site) == next_ids(site)
    site.run()
    external_site.run()
    assert external_site.views() == site.views()


def test_a_backup_shows_one_moment(site, new_site, tmp_path, monkeypatch):
    dump = backup._dump

    def interrupted(*arguments):
        queue_message(site)
        add_run(site)
        return dump(*arguments)

    queue_message(site)
    before = contents(site.url, "tables")
    monkeypatch.setattr(backup, "_dump", interrupted)
    site.cli("db", "backup", tmp_path / "backup.zip")
    other = new_site()
    other.cli("db", "restore", tmp_path / "backup.zip")
    assert contents(other.url, "tables") == before


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("schema-*.zip")), ids=lambda path: path.stem)
def test_the_backup_of_every_released_schema_still_opens(site, server_url, file):
    site.url = fresh_database(server_url, migrated=False)
    site.cli("db", "restore", file)
    assert site.value("SELECT version_num FROM alembic_version") == REVISION
    now = contents(site.url, "views")
    then = json.loads(gzip.decompress(file.with_suffix(".views.json.gz").read_bytes()))
    assert then["v_forecast"]
    for view, rows in then.items():  # later releases may add views and columns
        columns = list(rows[0] if rows else ())
        kept = [{column: row[column] for column in columns} for row in now[view]]
        assert sorted(map(rounded, kept)) == sorted(map(rounded, rows)), view


def rounded(row):
    """Views compute with exp(), whose last digit depends on the machine."""
    return repr([f"{value:.10g}" if isinstance(value, float) else value for value in row.values()])


def test_a_failed_restore_changes_nothing(site, server_url, tmp_path):
    whole = CURRENT.read_bytes()
    with zipfile.ZipFile(CURRENT) as archive:
        inside = archive.getinfo("nav.tsv").header_offset + 200
    newer = f'"revision": "{int(REVISION) + 1:04}"'.encode()
    (tmp_path / "cut").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "flipped").write_bytes(
        whole[:inside] + bytes([whole[inside] ^ 1]) + whole[inside + 1 :]
    )
    (tmp_path / "text").write_text("fund,date,nav\n")
    rewritten(tmp_path / "short", "nav.tsv", lambda data: data.partition(b"\n")[2])
    rewritten(tmp_path / "incomplete", "run.tsv", lambda data: None)
    rewritten(
        tmp_path / "newer",
        "riskmon-backup.json",
        lambda data: re.sub(rb'"revision": "\d+"', newer, data),
    )
    complaints = dict.fromkeys(("cut", "flipped", "text", "short", "incomplete"), "damaged")
    complaints |= {"newer": "newer riskmon", "missing": "cannot be read"}

    empty = contents(site.url, "tables")
    for name, complaint in complaints.items():
        assert complaint in site.cli("db", "restore", tmp_path / name, expect=1).err, name
    assert contents(site.url, "tables") == empty
    assert add_run(site) == 1

    assert "already holds data" in site.cli("db", "restore", CURRENT, expect=1).err
    assert site.value("SELECT count(*) FROM run") == 1

    site.url = fresh_database(server_url, migrated=False)
    site.cli("db", "restore", tmp_path / "short", expect=1)
    assert contents(site.url, "tables") == {}


def test_a_backup_replaces_only_a_backup_and_only_once_it_is_whole(site, tmp_path, monkeypatch):
    settings = site.home / "riskmon.toml"
    assert "not a riskmon backup" in site.cli("db", "backup", settings, expect=1).err
    assert "cannot be written" in site.cli("db", "backup", tmp_path / "no/b.zip", expect=1).err
    file = tmp_path / "backup.zip"
    site.cli("db", "backup", file)
    site.cli("db", "backup", file)
    good = file.read_bytes()

    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(backup, "_dump", disk_full)
    assert "No space left" in site.cli("db", "backup", file, expect=1).err
    assert (list(tmp_path.iterdir()), file.read_bytes()) == ([file], good)
