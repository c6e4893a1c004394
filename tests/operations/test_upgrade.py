"""What each earlier release left behind opens whole, and is not restated or told again."""

import json
import lzma
from datetime import timedelta
from pathlib import Path

import pytest

from tests.harness import fresh_database, text_of
from tests.operations.fixtures.make_backup import contents
from tests.operations.support import ask

RELEASES = sorted(Path(__file__).with_name("fixtures").glob("release-*"))
HISTORY = ["v_nav", "v_forecast", "v_backtest", "v_alert", "v_message", "v_review", "v_run"]
RESTATED = ["v_forecast_superseded", "v_alert_withdrawn", "v_nav_revision"]

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@pytest.fixture
def old_site(new_site, server_url, release):
    site = new_site((release / "riskmon.toml").read_text())
    site.url = fresh_database(server_url, migrated=False)
    ask(site.url, lzma.decompress((release / "database.sql.xz").read_bytes()))
    (site.home / "inbox").mkdir()
    return site


def as_known_then(now, then):
    """The rows of the views that there were, in the columns that they had."""
    return {
        view: sorted(({name: row[name] for name in rows[0]} for row in now[view]), key=json.dumps)
        if rows
        else now[view]
        for view, rows in then.items()
    }


def test_a_database_and_a_backup_upgrade_with_every_row_of_every_view(
    old_site, new_site, server_url, release
):
    then = contents(old_site.url, "views")
    assert all(then[view] for view in [*HISTORY, "v_forecast_superseded"])
    old_site.cli("db", "upgrade")
    assert as_known_then(contents(old_site.url, "views"), then) == then

    blank, initialised = new_site(), new_site()
    blank.url = fresh_database(server_url, migrated=False)
    initialised.cli("init")
    initialised.sql("CREATE VIEW mine AS SELECT count(*) FROM v_nav")
    for site in (blank, initialised):
        site.cli("db", "restore", release / "backup.zip")
        assert contents(site.url, "views") == contents(old_site.url, "views")
    assert contents(initialised.url, "tables") == contents(blank.url, "tables")
    assert initialised.value("SELECT * FROM mine") == len(then["v_nav"])
    counters = "SELECT sequencename, nextval(sequencename::text) FROM pg_sequences ORDER BY 1"
    assert initialised.sql(counters) == blank.sql(counters)


def test_the_first_runs_after_an_upgrade_restate_and_repeat_nothing(old_site):
    site, then = old_site, contents(old_site.url, "views")
    told = {alert["id"] for alert in then["v_alert"] if alert["notified_at"]}
    ended = {alert["id"] for alert in then["v_alert"] if alert["resolved_on"]}
    last_message = max(message["id"] for message in then["v_message"])
    last_day = site.value("SELECT max(as_of) FROM v_run")
    assert told & set(site.column("SELECT id FROM v_alert WHERE rule = 'breach'")) - ended
    assert told & ended

    def mailed():
        query = "SELECT unnest(alert_ids) FROM v_message WHERE id > %s"
        return set(site.column(query, last_message))

    site.cli("db", "upgrade")
    site.run(last_day)
    now = as_known_then(contents(site.url, "views"), then)
    assert [view for view in RESTATED if now[view] != then[view]] == []
    models = {row["model"] for row in then["v_forecast"]}  # a release may add a default challenger
    for view in ("v_forecast", "v_backtest"):
        assert [row for row in now[view] if row["model"] in models] == then[view], view
    alerts = {alert["id"]: alert for alert in now["v_alert"]}
    for alert in then["v_alert"]:  # what 1.0 silenced too widely may be told at last
        unheard = {} if alert["notified_at"] else {"notified_at": None}
        assert alerts[alert["id"]] | unheard == alert
    assert not mailed() & (told | ended)

    newest = site.sql("SELECT fund, nav FROM v_nav WHERE date = %s", last_day)
    site.ingest([(row["fund"], last_day + timedelta(1), row["nav"] * 1.001) for row in newest])
    site.run()
    now = as_known_then(contents(site.url, "views"), then)
    judged = [row for row in then["v_forecast"] if row["realized_on"]]
    assert set(map(json.dumps, judged)) < set(map(json.dumps, now["v_forecast"]))
    assert [view for view in RESTATED if now[view] != then[view]] == []
    assert len(site.sql("SELECT * FROM v_alert_revision")) == len(then.get("v_alert_revision", ()))
    assert not mailed() & ended
    for message in site.messages()[last_message:]:
        assert "VaR exceeded" not in text_of(message)
    site.cli("verify")
