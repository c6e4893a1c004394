"""`web`: the review desk."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from riskmon.cli.options import HomeOption, workspace_of
from riskmon.errors import UsageError

if TYPE_CHECKING:
    from riskmon.settings.workspace import Workspace


def web(
    context: typer.Context,
    link: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Print a sign-in link for this address, and stop."),
    ] = None,
    open_as: Annotated[
        str | None,
        typer.Option("--open", metavar="ADDRESS", help="Serve, and open that link in a browser."),
    ] = None,
    home: HomeOption = None,
) -> None:
    """Serve the review desk, as [web] in riskmon.toml says."""
    import threading
    import webbrowser

    from riskmon.web.server import serve_desk

    if link is not None and open_as is not None:
        raise UsageError("Give --link or --open, not both.")
    workspace = workspace_of(context)
    if link is not None:
        print(_sign_in_link(workspace, link))
        return

    def open_browser() -> None:
        if open_as is not None:
            print(url := _sign_in_link(workspace, open_as), flush=True)
            # A browser in the terminal would wait for a reply that cannot come until it returns.
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    with suppress(KeyboardInterrupt):
        serve_desk(workspace, open_browser)


def _sign_in_link(workspace: "Workspace", address: str) -> str:
    from riskmon.store.database import connect
    from riskmon.store.desk_tokens import Holder
    from riskmon.web.access import admit
    from riskmon.web.desk import web_settings
    from riskmon.web.pages.sign_in import new_link

    settings = web_settings(workspace)
    if settings.user_header:
        raise UsageError(f"With `user_header` set, the proxy signs people in. Open {settings.url}")
    if not (visitor := admit(workspace.settings, address)):
        raise UsageError(f"{address!r} is not listed. Add it to `reviewers` or `readers` in [web].")
    with connect(workspace) as connection:
        return new_link(connection, settings, Holder(visitor.address, "/"))
