"""Flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from riskmon.cli.output import Format
from riskmon.errors import UsageError

if TYPE_CHECKING:
    from riskmon.feeds.options import ReadOptions
    from riskmon.settings.workspace import Workspace

Command = Callable[..., None]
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


# The flags that settle how a file is read, by their names in the readers' options.
_ANY_FILE = {
    "date_format": "How dates are written, such as %d/%m/%Y.",
    "timezone": "The zone of its timestamps' dates: Europe/Paris.",
    "decimal": "The decimal mark: . or ,",
    "encoding": "The text encoding, such as cp1252.",
    "sheet": "The workbook's sheet.",
    "date_column": "That column's header.",
}
_SOME_FILES = {
    "layout": "long (a row a NAV) or wide (a column a fund).",
    "weight_unit": "percent or fraction. The weights are then taken whatever they add up to.",
    "var_dated": "as-of: a VaR is for the next return (the default of forecasts). "
    "for: it is for its own date's (the default of backtest).",
    "loss_sign": "positive (the default) or negative: the sign of a VaR that is a loss.",
    "var_unit": "fraction or percent. Default: as written, with 2% as 0.02.",
    "return_unit": "fraction or percent. Default: as written.",
}
VAR_FLAGS = ("var_dated", "loss_sign", "var_unit", "return_unit")
NAV_FLAGS = ("layout", "nav_column", "fund_column", "distribution_column", "split_column")


def reading_flags(*own: str, **spelled: str) -> Callable[[Command], Command]:
    """Give a command the flags for reading any file, and its `own`. `options_of` collects them.

    `spelled` gives an option a flag that suits the command better, beside its usual one.
    """

    def parameter(name: str) -> inspect.Parameter:
        flags = [spelled[name], f"--{name.replace('_', '-')}"] if name in spelled else []
        description = (_ANY_FILE | _SOME_FILES).get(name, "That column's header.")
        option = typer.Option(*flags, help=description, rich_help_panel="Reading the file")
        kind = Annotated[str | None, option]
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind
        )

    def with_flags(command: Command) -> Command:
        stated = inspect.signature(command).parameters

        @functools.wraps(command)
        def run(**given: Any) -> None:
            command(**{name: given[name] for name in stated})

        added = map(parameter, dict.fromkeys([*_ANY_FILE, *own, *spelled]))
        signature = inspect.Signature([*stated.values(), *added])
        run.__signature__ = signature  # type: ignore[attr-defined]
        run.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
        return run

    return with_flags


def read_options(context: typer.Context) -> "ReadOptions":
    from riskmon.feeds.options import ReadOptions

    return options_of(context, ReadOptions)


def options_of(context: typer.Context, kind: type[Options], *without: str) -> Options:
    """A reader's options among the running command's parameters, matched by name."""
    from pydantic import ValidationError

    given = {
        name: value
        for name, value in context.params.items()
        if name in kind.model_fields and name not in without and value is not None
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
