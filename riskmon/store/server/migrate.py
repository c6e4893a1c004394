"""Alembic, driven from inside the package."""

from alembic import command
from alembic.config import Config
from sqlalchemy import Connection

from riskmon.basics.files import bundled
from riskmon.errors import RiskmonError
from riskmon.store.database import REVISION, scalar, stored_revision
from riskmon.store.locks import Lock, wait_in_transaction


def alembic_config(connection: Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(bundled("migrations")).replace("%", "%%"))
    return config


def upgrade(connection: Connection, revision: str = "head") -> None:
    """Create or migrate the schema, inside the caller's transaction."""
    wait_in_transaction(connection, Lock.MIGRATION)
    if stored_revision(connection) != REVISION:
        _require_create(connection)
    command.upgrade(alembic_config(connection), revision)


def _require_create(connection: Connection) -> None:
    """Raise, with the GRANT to run, if this role may not create tables, as on managed services."""
    sql = """
        SELECT format('GRANT USAGE, CREATE ON SCHEMA %I TO %I', nspname, current_user)
        FROM pg_namespace WHERE nspname = coalesce(current_schema(), 'public')
          AND NOT (has_schema_privilege(oid, 'CREATE') AND has_schema_privilege(oid, 'USAGE'))
    """
    if grant := scalar(connection, sql):
        database = scalar(connection, "SELECT current_database()")
        raise RiskmonError(
            "riskmon's role may not create its tables. Ask an administrator to connect to the "
            f"database {database} and run: {grant};"
        )
