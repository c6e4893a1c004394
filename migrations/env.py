"""Runs the migrations on riskmon's connection, or opens one for the `alembic` command."""

import os
from pathlib import Path

from alembic import context
from alembic.util import CommandError
from sqlalchemy import Connection

from riskmon.errors import RiskmonError
from riskmon.settings.workspace import open_workspace
from riskmon.store.database import connect
from riskmon.store.schema import metadata
from riskmon.store.server import embedded


def migrate(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, compare_server_default=True)
    with context.begin_transaction():
        context.run_migrations()


def migrate_workspace() -> None:
    workspace = open_workspace(Path(os.environ.get("RISKMON_HOME") or "."))
    if workspace.environment.database_url is None:
        embedded.start(workspace.home)
    with connect(workspace, check=False) as connection:
        migrate(connection)


if given := context.config.attributes.get("connection"):
    migrate(given)
else:
    try:
        migrate_workspace()
    except RiskmonError as error:
        raise CommandError(str(error)) from None
