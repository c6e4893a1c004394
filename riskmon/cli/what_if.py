"""riskmon what-if"""

import sys
from datetime import date
from typing import Annotated

import typer

from riskmon.basics.wording import percent, printable, use_name
from riskmon.cli.options import FormatOption, HomeOption, date_option, workspace_of
from riskmon.cli.output import Format, print_rows


def what_if(
    context: typer.Context,
    fund: Annotated[str, typer.Argument(help="A fund with holdings.")],
    changes: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CODE=WEIGHT]...", help="New weights, such as AAPL=5% or TSLA=0."),
    ] = None,
    as_of: Annotated[date | None, date_option("--as-of", "Default: today.")] = None,
    model: Annotated[str | None, typer.Option(help="A model on holdings.")] = None,
    form: FormatOption = Format.TABLE,
    home: HomeOption = None,
) -> None:
    """Show a fund's VaR and limit use with some weights changed. Cash pays; nothing is stored."""
    from riskmon.publishing.what_if import LIMIT_USE, parse_changes, try_trade
    from riskmon.store.database import connect, snapshot

    workspace, weights = workspace_of(context), parse_changes(changes or ())
    with connect(workspace) as connection, snapshot(connection):
        day = as_of or workspace.today()
        trial = try_trade(connection, workspace.settings, fund, weights, day, model)
    lines = [*trial.weights, *trial.figures]
    heading = f"{fund} on {trial.as_of}, by {trial.model} on the holdings of {trial.portfolio_date}"
    words = sys.stdout if form is Format.TABLE else sys.stderr
    print(printable(heading), file=words)
    shown = [
        (line.name, *map(use_name if line.name == LIMIT_USE else percent, line[1:]))
        for line in lines
    ]
    print_rows(["figure", "before", "after"], shown if form is Format.TABLE else lines, form)
    for remark in trial.remarks:
        print(printable(remark), file=words)
