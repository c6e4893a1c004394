"""riskmon serve"""

from typing import Annotated

import typer

from riskmon.cli.options import HomeOption, workspace_of


def serve(
    context: typer.Context,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes for each run. Default: one for each core.")
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask scheduler.")
    ] = None,
    home: HomeOption = None,
) -> None:
    """Run on the schedule, catch up after downtime, and retry failed runs and unsent mail."""
    from riskmon.scheduler import Pace, Service

    given = {"--workers": workers, "--dask": dask}
    options = [f"{flag}={value}" for flag, value in given.items() if value is not None]
    Service(workspace_of(context), options, Pace()).serve()
