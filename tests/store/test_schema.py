import os
import subprocess
import sys
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect, text

from riskmon.backtests.coverage import VERDICTS, ZONES
from riskmon.basics.returns import STATUSES
from riskmon.models.result import FIT_NAMES
from riskmon.store.database import REVISION, connect
from riskmon.store.schema import metadata
from riskmon.store.server.migrate import alembic_config
from tests.harness import Site, fresh_database

FORECAST = "fund model level as_of var es fit realized_on realized_return exceeded run_id"
BACKTEST = (
    "fund model level date span n exceedances n00 n01 n10 n11 z p_z lr_uc p_uc lr_ind p_ind "
    "lr_cc p_cc zone verdict"
)
PROMISED = {
    "v_nav": "fund date nav distribution return",
    "v_nav_revision": "fund date old_nav new_nav source run_id recorded_at",
    "v_forecast": FORECAST,
    "v_forecast_superseded": f"{FORECAST} superseded_by",
    "v_exceedance": f"{FORECAST} excess",
    "v_backtest": BACKTEST,
    "v_backtest_latest": BACKTEST,
    "v_model_rank": "fund level model rank pinball quadratic_loss unexpected_loss",
    "v_alert": (
        "id kind severity fund model level opened_on resolved_on notified_at acknowledged_by note"
    ),
    "v_data_issue": "fund date kind detail source",
    "v_run": "id as_of started_at finished_at status version counts",
}


def described(connection, schema):
    """What Alembic's comparison leaves out: column order, keys, and indexes' conditions."""
    inspector = inspect(connection)
    return {
        table: (
            [column["name"] for column in inspector.get_columns(table, schema)],
            inspector.get_pk_constraint(table, schema),
            inspector.get_indexes(table, schema),
        )
        for table in metadata.tables
    }


def test_the_migrations_equal_the_declared_schema(site):
    with connect(site.workspace) as connection:
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        assert compare_metadata(context, metadata) == []
        connection.execute(text("CREATE SCHEMA declared"))
        metadata.create_all(connection.execution_options(schema_translate_map={None: "declared"}))
        assert described(connection, "public") == described(connection, "declared")
    assert ScriptDirectory.from_config(alembic_config()).get_current_head() == REVISION


def test_the_views_keep_their_columns_and_explain_each(site):
    with connect(site.workspace) as connection:
        inspector = inspect(connection)
        views = {v: inspector.get_columns(v) for v in inspector.get_view_names() if v[:2] == "v_"}
    for view, names in PROMISED.items():
        assert [column["name"] for column in views[view]][: len(names.split())] == names.split()
    assert all(column["comment"] for columns in views.values() for column in columns)


@pytest.mark.parametrize(
    ("view", "names"),
    [("v_forecast", FIT_NAMES), ("v_nav", STATUSES), ("backtest", ZONES), ("backtest", VERDICTS)],
)
def test_the_views_spell_out_the_codes_that_the_code_stores(site, view, names):
    spelled = ", ".join(f"'{name}'::text" for name in names)
    assert f"ARRAY[{spelled}]" in site.value("SELECT pg_get_viewdef(%s::regclass)", view)


def test_alembic_upgrade_head_works_in_the_checkout(server_url, tmp_path):
    site = Site(tmp_path, fresh_database(server_url, migrated=False))
    command = [sys.executable, "-m", "alembic", "upgrade", "head"]
    subprocess.run(
        command, cwd=Path(__file__).parents[2], env=os.environ | site.environment, check=True
    )
    site.cli("db", "upgrade")
    site.run("2020-01-01")
    assert site.value("SELECT status FROM v_run") == "ok"
