"""`init` and `demo`: the two ways to a new workspace."""

import logging
import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskmon.cli.options import HomeOption, home_folder
from riskmon.cli.output import Format, print_rows

if TYPE_CHECKING:
    from riskmon.settings.workspace import Workspace

log = logging.getLogger(__name__)

_QUERY = (
    "SELECT fund, realized_on, var, realized_return FROM v_official_forecast "
    "WHERE exceeded AND level = 0.99 ORDER BY var + realized_return LIMIT 5"
)


def init(context: typer.Context, home: HomeOption = None) -> None:
    """Write a commented riskmon.toml unless there is one, and create or migrate the database."""
    from riskmon.admin.setup import create_database, create_workspace
    from riskmon.settings.workspace import SETTINGS_FILE
    from riskmon.store.server import embedded

    workspace = create_workspace(home_folder(context) or Path())
    create_database(workspace)
    external = workspace.environment.database_url
    print(f"Settings: {workspace.home / SETTINGS_FILE}")
    print(
        f"Database: {'RISKMON_DATABASE_URL' if external else embedded.data_folder(workspace.home)}"
    )
    print("Next: `riskmon ingest FILE`, or put files in inbox/; then `riskmon run`.")


def demo(
    context: typer.Context,
    home: Annotated[
        Path | None, typer.Option(help="Its folder. Default: RISKMON_HOME, else ./riskmon-demo.")
    ] = None,
) -> None:
    """Build a workspace on real market series and run everything once."""
    from riskmon.admin.demo import EVE, FIRST_DAY, LAST_DAY, MADE_UP, REVIEWER, demo_workspace
    from riskmon.admin.setup import create_database
    from riskmon.basics.workers import Workers
    from riskmon.daily.run import daily_run
    from riskmon.publishing.pages import publish
    from riskmon.store.database import connect

    workspace = demo_workspace(home_folder(context) or Path("riskmon-demo"))
    log.info("Building the demo in %s. The first run also compiles the models.", workspace.home)
    create_database(workspace)
    results = [daily_run(workspace, day, Workers()) for day in (EVE, LAST_DAY)]
    with connect(workspace) as connection:
        report = publish(connection, workspace, LAST_DAY, None, workspace.reports)

    print(
        "\nThe S&P 500, the NASDAQ Composite and WTI crude oil are market series standing in for\n"
        f"funds, from {FIRST_DAY} to {LAST_DAY}. {MADE_UP} is a made-up fund that holds them.\n"
        "Verdicts on the last 250 days, with exceedances; * marks each fund's official model:\n"
    )
    _print_verdicts(workspace)
    command = f"{_own_command()} --home {shlex.quote(os.path.relpath(workspace.home))}"
    if os.environ.get("RISKMON_DATABASE_URL"):
        command = f"RISKMON_DATABASE_URL= {command}"
    print(f"\nEmail:  {max((workspace.home / 'mail').glob('*.eml'), default='none')}")
    print(f"Report: {report}")
    print(f"Stress: {report.with_name('stress.html')}")
    print(f'Try:    {command} sql "{_QUERY}"')
    print(f"Its database keeps running until: {command} db stop")
    print(f"Desk:   {command} web --open {REVIEWER}")
    if any(result.problems for result in results):
        raise typer.Exit(1)


def _own_command() -> str:
    """How to call this riskmon again, also when its environment is not activated."""

    script = Path(sys.executable).with_name("riskmon")
    on_path = shutil.which("riskmon")
    if not script.exists() or (on_path and script.samefile(on_path)):
        return "riskmon"
    return shlex.quote(min(str(script), os.path.relpath(script), key=len))


def _print_verdicts(workspace: "Workspace") -> None:
    from riskmon.store.database import connect
    from riskmon.store.forecasts.forecast_rows import latest_verdicts

    settings = workspace.settings
    with connect(workspace) as connection:
        found = latest_verdicts(connection)
    columns = sorted({(fund, level) for fund, _, level in found})
    official = {fund: settings.mandates(fund)[-1].model for fund, _ in columns}
    rows = [
        [model]
        + [
            found.get((fund, model, level), "") + "*" * (model == official[fund])
            for fund, level in columns
        ]
        for model in settings.models
        if any(key[1] == model for key in found)
    ]
    print_rows(["model", *(f"{fund} {level:.0%}" for fund, level in columns)], rows, Format.TABLE)
