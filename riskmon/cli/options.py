"""Flags that several commands share."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from riskmon.cli.output import Format
from riskmon.errors import UsageError

if TYPE_CHECKING:
    from riskmon.feeds.options import ReadOptions
    from riskmon.settings.workspace import Workspace

Options = TypeVar("Options", bound="ReadOptions")


def parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date such as 2024-03-31") from None


def filled(text: str) -> str:
    if not text.strip():
        raise typer.BadParameter("it must not be empty")
    if text in ("NAME", "TEXT"):  # as in the commands that the mail offers
        raise typer.BadParameter(f"put your own words in place of {text}")
    return text


def date_option(flag: str, description: str) -> Any:
    return typer.Option(flag, parser=parse_date, metavar="DATE", help=description)


def _reading(description: str) -> Any:
    return typer.Option(help=description, rich_help_panel="Reading the file")


HomeOption = Annotated[
    Path | None,
    typer.Option("--home", help="The workspace. Default: RISKMON_HOME, else the current folder."),
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, help="Worker processes. Default: one for each core.")
]
DaskOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask scheduler instead.")
]

DateFormat = Annotated[str | None, _reading("How dates are written, such as %d/%m/%Y.")]
DecimalMark = Annotated[str | None, _reading("The decimal mark: . or ,")]
Timezone = Annotated[str | None, _reading("The zone of its timestamps' dates: Europe/Paris.")]
Encoding = Annotated[str | None, _reading("The text encoding, such as cp1252.")]
Sheet = Annotated[str | None, _reading("The workbook's sheet.")]
Layout = Annotated[str | None, _reading("long (a row a NAV) or wide (a column a fund).")]
Column = Annotated[str | None, _reading("That column's header.")]


def read_options(context: typer.Context) -> "ReadOptions":
    from riskmon.feeds.options import ReadOptions

    return options_of(context, ReadOptions)


def options_of(context: typer.Context, kind: type[Options]) -> Options:
    """A reader's options among the running command's parameters, matched by name."""
    from pydantic import ValidationError

    given = {
        name: value
        for name, value in context.params.items()
        if name in kind.model_fields and value is not None
    }
    try:
        return kind(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        flag = "".join(f"--{name}: ".replace("_", "-") for name in problem["loc"][:1])
        raise UsageError(f"{flag}{problem['msg'].removeprefix('Value error, ')}.") from None


def home_folder(context: typer.Context) -> Path | None:
    """--home after the command, else before it, else RISKMON_HOME."""
    given = context.params.get("home") or context.find_root().params.get("home")
    return Path(given) if given else None


def workspace_of(context: typer.Context) -> "Workspace":
    from riskmon.settings.workspace import open_workspace

    return open_workspace(home_folder(context) or Path())
