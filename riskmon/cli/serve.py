"""riskmon serve"""

import typer

from riskmon.basics import logs
from riskmon.cli.options import DaskOption, HomeOption, WorkersOption, workspace_of


def serve(
    context: typer.Context,
    workers: WorkersOption = None,
    dask: DaskOption = None,
    home: HomeOption = None,
) -> None:
    """Run on the schedule, catch up after downtime, and retry failed runs and unsent mail."""
    from riskmon.service.scheduler import Pace, Service

    if logs.current_format() is logs.LogFormat.TEXT:
        logs.configure(logs.LogFormat.TIMED)
    given = {"--workers": workers, "--dask": dask}
    options = [f"{flag}={value}" for flag, value in given.items() if value is not None]
    Service(workspace_of(context), options, Pace()).serve()
