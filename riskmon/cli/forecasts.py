"""`forecasts`: load another engine's VaR."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskmon.basics.wording import counted, printable
from riskmon.cli.files import DryRun, Files, describe, load_each, origin_of
from riskmon.cli.options import (
    VAR_FLAGS,
    HomeOption,
    options_of,
    reading_flags,
    workspace_of,
)
from riskmon.errors import InputError

if TYPE_CHECKING:
    from riskmon.feeds.forecasts.read import ForecastTable

log = logging.getLogger(__name__)


@reading_flags(
    *VAR_FLAGS,
    *(f"{what}_column" for what in ("fund", "level", "var", "es", "var_20d", "hypothetical")),
)
def forecasts(
    context: typer.Context,
    files: Files,
    model: Annotated[str, typer.Option(help='A model of kind "external" in riskmon.toml.')],
    fund: Annotated[str | None, typer.Option(help="The fund of a file that names none.")] = None,
    dry_run: DryRun = False,
    home: HomeOption = None,
    level: Annotated[
        float | None, typer.Option(help="The level of a file that names none.")
    ] = None,
) -> None:
    """Load another engine's VaR forecasts. The next run judges them like any model's."""
    from riskmon.feeds.forecasts.read import read_forecasts
    from riskmon.feeds.options import ForecastOptions
    from riskmon.feeds.reader import read_file
    from riskmon.loading.forecasts import check_external, ingest_forecasts
    from riskmon.loading.load_news import nothing_stored
    from riskmon.store.database import connect_to_change

    workspace, options = workspace_of(context), options_of(context, ForecastOptions)
    check_external(model, workspace.settings)

    def load(file: Path) -> None:
        data = read_file(file)
        table = read_forecasts(data, str(file), options, workspace.today())
        describe(file, [*table.understood, _content(table)], table.issues)
        origin = origin_of("forecasts", file, data)
        with connection.begin() as transaction:
            stored = ingest_forecasts(connection, model, table, origin, workspace.settings)
            if dry_run:  # the checks of sign and unit need the stored returns
                transaction.rollback()
        for remark in stored.remarks:
            log.warning("%s", printable(remark))
        print(f"  {'Would store' if dry_run else 'Stored'}: {stored.summary('forecast')}.")
        if not table.rows:
            raise InputError(nothing_stored(printable(str(file))))

    with connect_to_change(workspace) as connection:
        load_each(files, load)


def _content(table: "ForecastTable") -> str:
    from riskmon.basics.wording import level_name, listed

    if not table.rows:
        return "no valid forecast"
    _, dates, levels = zip(*table.rows, strict=True)
    return (
        f"{counted(len(dates), 'forecast')} of {listed(table.codes, 5)} at "
        f"{listed([*map(level_name, sorted(set(levels)))], 5)}, {min(dates)} to {max(dates)}"
    )
