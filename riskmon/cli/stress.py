"""riskmon stress"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from riskmon.basics.wording import printable
from riskmon.cli.options import FormatOption, HomeOption, date_option, workspace_of
from riskmon.cli.output import Format, print_rows
from riskmon.errors import UsageError

if TYPE_CHECKING:
    from riskmon.portfolio.scenarios import Scenario
    from riskmon.portfolio.stress_test import Line, StressTest
    from riskmon.settings import Settings

log = logging.getLogger(__name__)

_Row = tuple[str, "StressTest", "Line"]  # with the fund's code


def stress(
    context: typer.Context,
    fund: Annotated[list[str] | None, typer.Option(help="Only this fund; may be repeated.")] = None,
    scenario: Annotated[
        list[str] | None, typer.Option(help="Only this scenario; may be repeated.")
    ] = None,
    shock: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FACTOR=SIZE",
            help="Try a shock, such as SP500=-20% or rates=+75bp; may be repeated.",
        ),
    ] = None,
    hold_still: Annotated[
        bool, typer.Option("--hold-still", help="The factors that are not shocked do not follow.")
    ] = False,
    start: Annotated[
        date | None, date_option("--start", "Try the episode from this close.")
    ] = None,
    end: Annotated[date | None, date_option("--end", "The close at which it ends.")] = None,
    loss: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Find the likeliest move that loses this, such as 15%."),
    ] = None,
    as_of: Annotated[date | None, date_option("--as-of", "Use nothing after this date.")] = None,
    form: FormatOption = Format.TABLE,
    home: HomeOption = None,
) -> None:
    """Print each fund's last stress test, or try a scenario without storing it."""
    from dataclasses import replace

    from riskmon.daily.stress import Tester, batches, order_for, tested_funds
    from riskmon.settings.stress import scenarios_of
    from riskmon.store import stress as store
    from riskmon.store.database import connect, snapshot
    from riskmon.store.inputs import assets

    workspace = workspace_of(context)
    settings, until = workspace.settings, as_of or workspace.today()
    tried, share = _tried(settings, shock or [], hold_still, start, end), loss and _share(loss)
    with connect(workspace) as connection, snapshot(connection):
        named = [assets.require(connection, "fund", code) for code in fund or ()]
        tester = Tester.of(connection, settings, until)
        stored = [] if tried or share else store.latest(connection, until, named or None)
        tests = {own.code: own.test for own in stored}
        if not tests:
            standard = scenarios_of(True, {}, settings.factors)
            tester = replace(tester, scenarios=[tried] if tried else tester.scenarios or standard)
            funds = store.funds(connection, until, named) if named else []
            funds = funds or ([] if named else tested_funds(connection, settings, until))
            orders = [order_for(own, settings) for own in funds]
            for batch in batches([order._replace(loss=share or order.loss) for order in orders]):
                tests |= zip((order.code for order in batch), tester.tests(batch), strict=True)
            if tests and not (tried or share):
                log.info(
                    "No test is stored yet, so these were made just now. Runs store them once "
                    "riskmon.toml has scenarios, or `standard = true` under [stress]."
                )
    if not tests:
        raise UsageError("No fund has NAVs or holdings by then. Load some with `riskmon ingest`.")
    tests = dict(sorted(tests.items()))
    if share and not tried:
        _print_reverse(tests, settings, form)
    else:
        _print_results(tests, [tried.name] if tried else scenario or [], settings, form)


def _tried(
    settings: "Settings", shocks: list[str], still: bool, start: date | None, end: date | None
) -> "Scenario | None":
    from riskmon.settings.stress import checked_scenario

    if not (shocks or still or start or end):
        return None
    if bool(shocks) == bool(start or end) or bool(start) != bool(end) or (still and not shocks):
        raise UsageError("Give either --shock, with or without --hold-still, or --start and --end.")
    sizes: dict[str, str] = {}
    for shock in shocks:
        name, _, size = (part.strip() for part in shock.rpartition("="))
        if not name or name in sizes:
            raise UsageError(f"--shock {shock}: name each factor once, as in --shock SP500=-20%.")
        sizes[name] = size
    stated = {"shocks": sizes, "others": "still" if still else "follow"}
    table = stated if sizes else {"start": start, "end": end}
    return checked_scenario("tried", table, settings.factors)


def _share(text: str) -> float:
    try:
        share = abs(float(text.removesuffix("%"))) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = 0.0
    if not 0 < share < 1:
        raise UsageError(f"--loss {text}: give a share of NAV below 100%, such as 15% or 0.15.")
    return share


def _print_results(
    tests: Mapping[str, "StressTest"], only: Sequence[str], settings: "Settings", form: Format
) -> None:
    from riskmon.portfolio.stress_test import COLUMNS
    from riskmon.reports import stress as words

    lines = [(code, test, line) for code, test in tests.items() for line in test.lines()]
    known = dict.fromkeys(line.scenario for _, _, line in lines)
    if unknown := [name for name in only if name not in known]:
        raise UsageError(f"There is no scenario {unknown[0]!r}. Choose from {', '.join(known)}.")
    lines = [own for own in lines if not only or own[2].scenario in only]
    if form is not Format.TABLE:
        rows = [(code, test.as_of.item(), *line.row()) for code, test, line in lines]
        print_rows(("fund", "as_of", *COLUMNS), rows, form)
        return
    head = (
        "fund",
        "as_of",
        "scenario",
        "method",
        "estimate",
        "range",
        "realized",
        "on its eve",
        "",
    )
    body = []
    for code, test, line in lines if only else _folded(lines):
        figures = [
            words.change(v).rjust(8) for v in (line.estimate, line.realized, line.eve_estimate)
        ]
        figures.insert(1, words.span(line.low, line.high))
        remark = line.reason or (f"{line.start} to {line.end}" if line.method == "history" else "")
        if only and line.estimate is not None:
            drivers = test.drivers([own.name for own in test.scenarios].index(line.scenario))
            remark = ", ".join(f"{name} {words.change(part)}" for name, part in drivers[:3])
        body.append((code, test.as_of.item(), line.scenario, line.method, *figures, remark))
    print_rows(head, body, form)
    for code, test in tests.items():
        reverse = None if only else test.estimates.reverse
        remarks = [test.note, reverse and words.reverse_sentence(reverse, settings.factors)]
        if any(remarks):
            print(f"\n{printable(code)}: {printable(' '.join(filter(None, remarks)))}")


def _folded(lines: Sequence[_Row]) -> Iterator[_Row]:
    """One line for a fund's successive shocks that lack an estimate for the same reason."""
    for (_, reason), group in groupby(
        lines, lambda row: (row[0], row[2].start is None and row[2].reason)
    ):
        (code, test, first), *others = rows = list(group)
        if reason and others:
            yield code, test, first._replace(scenario=f"({len(rows)} shocks)")
        else:
            yield from rows


def _print_reverse(tests: Mapping[str, "StressTest"], settings: "Settings", form: Format) -> None:
    from riskmon.reports import stress as words

    rows = []
    for code, test in tests.items():
        if reverse := test.estimates.reverse:
            text = words.reverse_sentence(reverse, settings.factors)
            last = None if reverse.last is None else reverse.last.item()
            figures = (reverse.loss, dict(reverse.moves), *reverse[2:5], last, None)
        else:
            text = words.why_no_reverse(test)
            figures = (*[None] * 6, text)  # type: ignore[assignment]
        rows.append((code, test.as_of.item(), test.method, *figures))
        if form is Format.TABLE:
            print(f"{printable(code)}, as of {test.as_of}: {printable(text)}")
    if form is not Format.TABLE:
        head = ("loss", "moves", "deviations", "times", "years", "last_seen", "reason")
        print_rows(("fund", "as_of", "method", *head), rows, form)
