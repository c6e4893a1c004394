"""`adjust`."""

import getpass
import math
from datetime import date
from typing import Annotated, Literal

import typer

from riskmon.cli.options import HomeOption, date_option, filled, parse_date, workspace_of
from riskmon.errors import UsageError


def _parse_split(text: str) -> float:
    from riskmon.review.settle import parse_ratio

    try:
        return parse_ratio(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a ratio such as 1.5 or 3:2") from None


def adjust(
    context: typer.Context,
    fund: Annotated[str, typer.Argument(help="The fund's code.")],
    day: Annotated[date, typer.Argument(parser=parse_date, metavar="DATE", help="Of the odd NAV.")],
    note: Annotated[str, typer.Option(parser=filled, metavar="TEXT", help="Why, for the record.")],
    split: Annotated[
        float | None,
        typer.Option(parser=_parse_split, metavar="RATIO", help="New units per old: 1.5 or 3:2."),
    ] = None,
    distribution: Annotated[float | None, typer.Option(help="Paid per old unit.")] = None,
    accept: Annotated[bool, typer.Option("--accept", help="The move is real: count it.")] = False,
    drop: Annotated[bool, typer.Option("--drop", help="The NAV is wrong: leave it out.")] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Take back that date's last one.")] = False,
    continues: Annotated[
        str | None,
        typer.Option(metavar="OLD", help="FUND, first priced on DATE, is OLD under a new code."),
    ] = None,
    ratio: Annotated[
        float | None,
        typer.Option(
            "--ratio",
            parser=_parse_split,
            metavar="RATIO",
            help="With --continues: new units per old.",
        ),
    ] = None,
    through: Annotated[
        date | None, date_option("--through", "Drop, or undo the drop of, every NAV up to this.")
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(parser=filled, metavar="NAME", help="Who says so. Default: your login name."),
    ] = None,
    security: Annotated[bool, typer.Option("--security", help="FUND is a security.")] = False,
    home: HomeOption = None,
) -> None:
    """Explain an odd NAV or a change of code. The next run recomputes the fund from that date."""
    from riskmon.review.settle import ACTIONS, continue_code, settle
    from riskmon.review.signature import Signature
    from riskmon.store.database import connect_to_change

    if continues is not None and ratio is None:
        ratio, split = split, None  # it means the same here
    given = (split is not None, distribution is not None, accept, drop, undo)
    if sum(given) + (continues is not None) != 1:
        raise UsageError(
            "Give exactly one of --split, --distribution, --accept, --drop, --continues and --undo."
        )
    if through and not ((drop or undo) and day <= through):
        raise UsageError("--through goes with --drop or --undo, and is no earlier than DATE.")
    if ratio is not None and not (continues and 0 < ratio < math.inf):
        raise UsageError("--ratio goes with --continues, and takes a number above 0.")

    workspace, signature = workspace_of(context), Signature(by or getpass.getuser(), note)
    settings = workspace.settings
    kind: Literal["fund", "security"] = "security" if security else "fund"
    with connect_to_change(workspace) as connection, connection.begin():
        if continues is None:
            action, value = ACTIONS[given.index(True)], distribution if split is None else split
            outcome = settle(
                connection, settings, kind, fund, day, action, value, signature, through
            )
        else:
            outcome = continue_code(
                connection, settings, kind, fund, day, continues, ratio or 1.0, signature
            )
    print(outcome, "The next run recomputes what depends on it.")
    if continues in settings.funds and fund not in settings.funds:
        print(f"The settings of {continues!r} do not pass to {fund!r}: copy them in riskmon.toml.")
