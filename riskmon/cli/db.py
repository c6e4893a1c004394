"""riskmon db ..."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from riskmon.cli.options import HomeOption, home_folder, workspace_of

app = typer.Typer(help="Look after the database.", no_args_is_help=True)

BackupFile = Annotated[Path, typer.Argument(metavar="FILE", help="The backup, a zip archive.")]


@app.command()
def url(context: typer.Context, home: HomeOption = None) -> None:
    """Print a URL for psql, without any password. Starts the workspace's own server."""
    from riskmon.store.database import public_url

    print(public_url(workspace_of(context)))


@app.command()
def upgrade(context: typer.Context, home: HomeOption = None) -> None:
    """Create the tables, or migrate them to this release."""
    from riskmon.store.database import REVISION, connect, stored_revision
    from riskmon.store.server import migrate

    with connect(workspace_of(context), check=False) as connection, connection.begin():
        before = stored_revision(connection)
        migrate.upgrade(connection)
    print(f"The database {'already' if before == REVISION else 'now'} has schema {REVISION}.")


@app.command()
def backup(context: typer.Context, file: BackupFile, home: HomeOption = None) -> None:
    """Write the whole database to one file. Runs may go on meanwhile."""
    from riskmon.basics.wording import counted
    from riskmon.store.database import connect
    from riskmon.store.server.backup import back_up

    with connect(workspace_of(context), check=False) as connection:
        manifest = back_up(connection, file, datetime.now(UTC))
    print(f"Wrote {counted(manifest.rows, 'row')} to {file}. Keep riskmon.toml with it.")


@app.command()
def restore(context: typer.Context, file: BackupFile, home: HomeOption = None) -> None:
    """Load a backup into a database that holds no data."""
    from riskmon.basics.wording import counted
    from riskmon.store.database import connect
    from riskmon.store.server import backup as backups

    with connect(workspace_of(context), check=False) as connection:
        manifest = backups.restore(connection, file)
    print(f"Restored {counted(manifest.rows, 'row')} as of {manifest.made_at:%Y-%m-%d %H:%M} UTC.")


@app.command()
def stop(context: typer.Context, home: HomeOption = None) -> None:
    """Stop the workspace's own server. The next command starts it again."""
    from riskmon.store.server import embedded

    folder = (home_folder(context) or Path()).absolute()  # also while the settings are broken
    if embedded.stop(folder):
        print(f"Stopped the server of {embedded.data_folder(folder)}.")
    else:
        print(f"No server of its own is running in {folder}.")


@app.command()
def grant(
    context: typer.Context,
    role: Annotated[str, typer.Argument(help="A PostgreSQL role; created if it is missing.")],
    home: HomeOption = None,
) -> None:
    """Let a role read the views, and nothing else."""
    from riskmon.store.database import connect
    from riskmon.store.server.grants import grant_views

    with connect(workspace_of(context)) as connection, connection.begin():
        granted = grant_views(connection, role)
    if granted.created:
        print(f"Created the role {role}. It has no login: grant it to the analysts' own roles.")
    print(f"{role} may read the {granted.views} views.")
