"""Making a workspace."""

from pathlib import Path

from riskmon.basics.files import bundled
from riskmon.settings.workspace import SETTINGS_FILE, Workspace, open_workspace
from riskmon.store.database import connect
from riskmon.store.server.migrate import upgrade


def create_workspace(home: Path, settings: str | None = None) -> Workspace:
    """Write the settings file unless there is one, and make the folders."""
    home.mkdir(parents=True, exist_ok=True)
    if not (path := home / SETTINGS_FILE).exists():
        text = settings or (bundled("templates") / SETTINGS_FILE).read_text(encoding="utf-8")
        path.write_text(text, encoding="utf-8")
    for folder in ("inbox", "mail", "reports"):
        (home / folder).mkdir(exist_ok=True)
    return open_workspace(home)


def create_database(workspace: Workspace) -> None:
    with connect(workspace, check=False) as connection, connection.begin():
        upgrade(connection)
