"""Where the database is, in words that are safe to show."""

from riskmon.errors import UsageError
from riskmon.settings.workspace import Workspace
from riskmon.store.database import database_url
from riskmon.store.server import embedded


def public_url(workspace: Workspace) -> str:
    """A URL for psql, without the password."""
    url = database_url(workspace)
    if "@" in f"{url.host}{url.database}":  # the rest of the password would be shown as the host
        raise UsageError("Write an @ in the password of RISKMON_DATABASE_URL as %40.")
    url = url.difference_update_query([name for name in url.query if "password" in name])
    text = url._replace(drivername="postgresql", password=None).render_as_string()
    base, mark, query = text.partition("?")
    query = query.replace("+", "%20")  # libpq keeps a + as it is
    return base + mark + query.replace("%2F", "/").replace("%2C", ",")


def location(workspace: Workspace) -> str:
    """The external database's URL without its password, or the own server's folder."""
    if workspace.environment.database_url:
        return public_url(workspace)
    return str(embedded.data_folder(workspace.home))
