"""`ingest`, `prices`, `factors`, `holdings` and `securities`."""

import hashlib
import logging
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from riskmon.basics.wording import counted, listed, printable
from riskmon.cli.options import (
    NAV_FLAGS,
    HomeOption,
    date_option,
    read_options,
    reading_flags,
    workspace_of,
)
from riskmon.errors import InputError

if TYPE_CHECKING:
    from riskmon.feeds.formats.content import Content
    from riskmon.feeds.table import Issue, NavTable
    from riskmon.store.inputs.loads import Origin

log = logging.getLogger(__name__)

Files = Annotated[list[Path], typer.Argument(help="CSV, Excel, JSON or Parquet, also zipped.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what was understood; store nothing.")]
Replace = Annotated[
    bool, typer.Option("--replace", help="Let an unrelated series overwrite the stored one.")
]
_SHOWN = 5


@reading_flags(*NAV_FLAGS)
def ingest(
    context: typer.Context,
    files: Files,
    fund: Annotated[
        str | None, typer.Option(help="The fund of a file that names none. Default: its stem.")
    ] = None,
    dry_run: DryRun = False,
    replace: Replace = False,
    home: HomeOption = None,
) -> None:
    """Load NAVs. The next run forecasts from them."""
    _load_series(context, files, "fund", dry_run, replace)


@reading_flags(*NAV_FLAGS, nav_column="--price-column", fund_column="--security-column")
def prices(
    context: typer.Context,
    files: Files,
    fund: Annotated[
        str | None,
        typer.Option(
            "--security", help="The security of a file that names none. Default: its stem."
        ),
    ] = None,
    dry_run: DryRun = False,
    replace: Replace = False,
    home: HomeOption = None,
) -> None:
    """Load prices of the securities that funds hold."""
    _load_series(context, files, "security", dry_run, replace)


@reading_flags(nav_column="--value-column", fund_column="--factor-column")
def factors(
    context: typer.Context,
    files: Files,
    fund: Annotated[
        str | None, typer.Option("--factor", help="The name of a file's only series.")
    ] = None,
    dry_run: DryRun = False,
    replace: Replace = False,
    home: HomeOption = None,
) -> None:
    """Load market factors: indexes, exchange rates, yields, spreads and volatilities."""
    _load_series(context, files, "factor", dry_run, replace)


@reading_flags(
    *("weight_column", "weight_unit", "value_column", "portfolio_column"),
    fund_column="--security-column",
)
def holdings(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(help="CSV, Excel, N-PORT, FundsXML or TPT.")],
    fund: Annotated[
        str | None, typer.Option(help="The fund that holds them. Default: each one in the file.")
    ] = None,
    day: Annotated[date | None, date_option("--date", "From when they are known.")] = None,
    dry_run: DryRun = False,
    home: HomeOption = None,
) -> None:
    """Load what funds hold, with all that the file says of each security."""
    from riskmon.feeds.reader import copy_of, read_holdings
    from riskmon.loading import load_news
    from riskmon.loading.holdings import ingest_holdings
    from riskmon.store.database import connect_to_change

    workspace, options = workspace_of(context), read_options(context)

    def load(file: Path) -> None:
        data, name = copy_of(file), printable(str(file))
        tables = read_holdings(data, str(file), options, workspace.today(), day)
        understood = Counter(text for table in tables.values() for text in table.understood)
        shown = [text for text, count in understood.items() if count > 1 or len(tables) < _SHOWN]
        shown += [text for each in tables.items() for text in load_news.portfolio_lines(*each)]
        describe(file, shown, [issue for table in tables.values() for issue in table.issues])
        if connection is not None:
            with connection.begin():
                stored = ingest_holdings(connection, tables, origin_of("holdings", file, data))
            print(f"  Stored: {printable(stored.summary('holding'))}.")
        for text in load_news.holdings_doubts(name, tables).values():
            log.warning("%s", printable(text))
        if not any(table.security for table in tables.values()):
            raise InputError(load_news.nothing_stored(name))

    with nullcontext() if dry_run else connect_to_change(workspace) as connection:
        load_each(files, load)


@reading_flags(fund_column="--security-column")
def securities(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A row for each security.")],
    dry_run: DryRun = False,
    home: HomeOption = None,
) -> None:
    """State or correct securities' identifiers, kinds, currencies, terms and proxies."""
    from riskmon.feeds.reader import copy_of, read_securities
    from riskmon.loading.holdings import ingest_securities
    from riskmon.store.database import connect_to_change

    workspace, data = workspace_of(context), copy_of(file)
    table = read_securities(data, str(file), read_options(context))
    describe(file, [*table.understood, counted(len(table.security), "row")], ())
    if not dry_run:
        with connect_to_change(workspace) as connection, connection.begin():
            stored, unheld = ingest_securities(
                connection, table, origin_of("securities", file, data)
            )
        print(f"  Stored: {stored.summary('row')}.")
        if unheld:
            print(f"  No fund holds {printable(listed(unheld, _SHOWN))} yet.")


def _load_series(
    context: typer.Context,
    files: list[Path],
    kind: Literal["fund", "security", "factor"],
    dry_run: bool,
    replacing: bool,
) -> None:
    from riskmon.feeds.reader import copy_of, read_factors, read_nav_parts
    from riskmon.loading import load_news
    from riskmon.loading.ingest import NOUNS, ingest_navs
    from riskmon.store.database import connect_to_change

    workspace, options = workspace_of(context), read_options(context)
    noun, command, today = NOUNS[kind], context.info_name or "", workspace.today()

    def load(file: Path) -> None:
        data, read = copy_of(file), _Read()
        if kind == "factor":
            parts = read.noting([read_factors(data, str(file), options, today)])
        else:
            parts = read.noting(read_nav_parts(data, str(file), options, today))
        stored = None
        if connection is None:
            deque(parts, maxlen=0)
        else:
            origin, settings = origin_of(command, file, data), workspace.settings.data
            with connection.begin():
                stored = ingest_navs(connection, parts, origin, settings, kind, replacing)
        describe(file, [*read.understood, read.content(noun)], read.issues)
        if stored:
            print(f"  Stored: {printable(stored.summary(noun))}.")
            if stored.doubt:
                print(f"  {printable(stored.doubt.facts['text'])}")
        name = printable(str(file))
        if kind == "factor" and (unused := set(read.codes) - workspace.settings.factors.keys()):
            log.warning("%s: %s", name, load_news.undeclared_factors(sorted(unused)))
        if read.payout_plans:
            log.warning("%s: %s", name, load_news.payout_plans(sorted(read.payout_plans)))
        for code, days in read.unchecked.items():
            log.warning("%s: %s", name, load_news.suspect_returns(code, days))
        if not (stored.rows if stored else read.rows):
            raise InputError(load_news.nothing_stored(name))

    with nullcontext() if dry_run else connect_to_change(workspace) as connection:
        load_each(files, load)


def load_each(files: Sequence[Path], load: Callable[[Path], None]) -> None:
    """A refused file does not stop the others, but makes the command exit 1."""
    refused = False
    for file in files:
        try:
            load(file)
        except InputError as error:
            log.error("%s", error)
            refused = True
    if refused:
        raise typer.Exit(1)


@dataclass
class _Read:
    """What there is to say about a file, gathered from its parts without keeping their rows."""

    rows: int = 0
    codes: list[str] = field(default_factory=list)
    ends: list[date] = field(default_factory=list)  # each part's first and last date
    understood: dict[str, None] = field(default_factory=dict)
    issues: list["Issue"] = field(default_factory=list)
    payout_plans: list[str] = field(default_factory=list)
    unchecked: dict[str, list[date]] = field(default_factory=dict)

    def noting(self, parts: Iterable["NavTable"]) -> Iterator["NavTable"]:
        for table in parts:
            self.rows += len(table.nav)
            self.codes += table.codes
            self.ends += [table.date.min().item(), table.date.max().item()] if table.codes else []
            self.understood |= dict.fromkeys(table.understood)
            self.issues += table.issues
            self.payout_plans += table.payout_plans
            if table.unchecked is not None:
                suspect = table.only(table.unchecked)
                for code, day in zip(suspect.row_codes(), suspect.date.tolist(), strict=True):
                    self.unchecked.setdefault(code, []).append(day)
            yield table

    def content(self, noun: str) -> str:
        if not self.codes:
            return f"no valid {noun}"
        codes = ", ".join(sorted(self.codes)[:_SHOWN])
        if len(self.codes) > _SHOWN:
            codes += f" and {len(self.codes) - _SHOWN:,} more"
        return f"{counted(self.rows, noun)} of {codes}, {min(self.ends)} to {max(self.ends)}"


def origin_of(command: str, file: Path, data: "Content") -> "Origin":
    from riskmon.feeds.formats.content import pieces
    from riskmon.store.inputs.loads import Origin

    digest = hashlib.sha256()
    for piece in pieces(data):
        digest.update(piece)
    return Origin(f"riskmon {command}", printable(str(file)), digest.hexdigest())


def describe(file: Path, understood: Sequence[str], issues: Sequence["Issue"]) -> None:
    """Print how a file was read, and the first rows that were set aside."""
    from riskmon.loading.load_news import summarise

    lines = list(understood)
    if issues:
        lines.append(f"{summarise(issues)}; v_data_issue has the lines:")
        for issue in issues[:_SHOWN]:
            about = " ".join(str(part) for part in (issue.fund, issue.date) if part)
            lines.append(f"  line {issue.line}: {about}: {issue.detail}")
    print(printable(str(file)), *(f"  {printable(line)}" for line in lines), sep="\n")
