"""Letting analysts read the public views, and nothing else."""

from dataclasses import dataclass

import psycopg
from psycopg.sql import SQL, Identifier
from sqlalchemy import Connection

from riskmon.errors import RiskmonError, UsageError
from riskmon.store.database import driver, rows, scalar

_LONGEST_NAME = 63
_VIEWS = """
    SELECT viewname FROM pg_views
    WHERE schemaname = current_schema() AND starts_with(viewname, 'v_')
      AND pg_has_role(viewowner, 'USAGE')
"""


@dataclass(frozen=True)
class Grant:
    """How many views a role was granted, and whether the role had to be created."""

    views: int
    created: bool


def grant_views(connection: Connection, role: str) -> Grant:
    """Let a role read every view, in the caller's transaction. A missing role gets no login."""
    if not role.isprintable() or not 0 < len(role.encode()) <= _LONGEST_NAME:
        raise UsageError(f"A role's name is 1 to {_LONGEST_NAME} bytes of printable text.")
    session, name = driver(connection), Identifier(role)
    created = not scalar(connection, "SELECT true FROM pg_roles WHERE rolname = :role", role=role)
    if created:
        create = SQL("CREATE ROLE {}").format(name)
        try:
            session.execute(create)
        except psycopg.errors.ReservedName:
            raise UsageError(f"PostgreSQL reserves the name {role}. Choose another.") from None
        except psycopg.errors.InsufficientPrivilege:
            raise RiskmonError(
                f"There is no role {role}, and riskmon may not create one. "
                f"Ask an administrator to run: {create.as_string(session)};"
            ) from None
    views = [Identifier(view) for (view,) in rows(connection, _VIEWS)]
    if not views:
        raise RiskmonError("Only the views' owner can grant them. Connect as that role.")
    database = scalar(connection, "SELECT current_database()")
    schema = scalar(connection, "SELECT current_schema()")
    for statement in (
        SQL("GRANT CONNECT ON DATABASE {} TO {}").format(Identifier(database), name),
        SQL("GRANT USAGE ON SCHEMA {} TO {}").format(Identifier(schema), name),
        SQL("GRANT SELECT ON {} TO {}").format(SQL(", ").join(views), name),
        SQL("GRANT SELECT ON alembic_version TO {}").format(name),  # for `riskmon sql`
    ):
        session.execute(statement)
    # A grant on what riskmon does not own is only a warning.
    reaches = """SELECT has_database_privilege(:role, current_database(), 'CONNECT')
                    AND has_schema_privilege(:role, current_schema(), 'USAGE')"""
    if not scalar(connection, reaches, role=role):
        raise RiskmonError(
            f"Ask an administrator to grant {role} CONNECT on the database {database} and USAGE "
            f"on the schema {schema}, which riskmon does not own. Then run this again."
        )
    return Grant(len(views), created)
