"""The period report, as a draft or issued, from one consistent reading of the database."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from riskmon.alerts.commands import Remediable, Remedy
from riskmon.alerts.duties import Duty
from riskmon.alerts.kind import OddNav
from riskmon.alerts.kinds import kind_named
from riskmon.alerts.records import Alert
from riskmon.basics.files import replacing
from riskmon.basics.wording import counted, level_name, listed, printable
from riskmon.errors import Changed, RiskmonError, UsageError
from riskmon.publishing.doubts import Doubts
from riskmon.publishing.period_figures import read_funds
from riskmon.publishing.record import interventions
from riskmon.publishing.stress import stress_tables
from riskmon.reports.pages.files import page_name
from riskmon.reports.period.board import BoardPaper, board_paper
from riskmon.reports.period.figures import Breach, FundPeriod
from riskmon.reports.period.periods import Period
from riskmon.reports.period.tables import Table, interventions_table, period_tables
from riskmon.reports.period.versions import Figures, changes_table, figures_of
from riskmon.reports.period.workbook import workbook_of
from riskmon.reports.rendering import open_templates
from riskmon.settings import Settings
from riskmon.settings.changes import changed_keys
from riskmon.settings.mandate import limits_above_regime
from riskmon.settings.workspace import Workspace
from riskmon.store import issued_reports, runs, stress
from riskmon.store.database import snapshot
from riskmon.store.forecasts import official
from riskmon.store.issued_reports import Documents, IssuedReport
from riskmon.store.queries import reporting
from riskmon.version import __version__


@dataclass(frozen=True)
class Reading:
    """All that a report says. The template is given these fields."""

    period: Period
    as_of: date
    codes: list[str] | None
    funds: list[FundPeriod]
    tables: dict[str, Table]
    doubts: dict[str, str]  # by fund in trouble, a NAV that may be the cause
    unexplained: list[Alert]  # the odd NAVs up to `as_of` that nobody has explained
    board: BoardPaper
    previous: IssuedReport | None  # the latest version on this period and these funds
    outdated: str | None  # why the stored results may not be what a run would give

    def contents(self, *, remarks: bool = False) -> Figures:
        tables = (own for key, own in self.tables.items() if key != "changes")
        return figures_of(tables, remarks=remarks)

    @property
    def seal(self) -> str:
        """Changes whenever a figure does."""
        figures = json.dumps([str(self.as_of), self.contents()], sort_keys=True)
        return hashlib.sha256(figures.encode()).hexdigest()

    @property
    def unfinished(self) -> "Unfinished":
        return Unfinished(
            notes=sorted(
                {
                    (day["date"], fund.code)
                    for fund in self.funds
                    for day in (*fund.overshootings, *fund.hypothetical.overshootings)
                    if not day["note"]
                }
            ),
            breaches=[
                (f.code, b) for f in self.funds for b in f.breaches if not b.acknowledgements
            ],
            navs=self.unexplained,
            duties=[d for f in self.funds for b in f.breaches for d in b.duties if d.waits],
        )


@dataclass(frozen=True)
class Unfinished:
    """What a reviewer has still to do before the report is complete."""

    notes: list[tuple[date, str]]  # the date and fund of each overshooting without a note
    breaches: list[tuple[str, Breach]]  # not acknowledged
    navs: list[Alert]
    duties: list[Duty]

    def __str__(self) -> str:
        """Such as "2 overshootings without a note and 1 duty not done"; "" if nothing is."""
        parts: list[tuple[Sequence[object], str, str]] = [
            (self.notes, "overshooting", "without a note"),
            (self.breaches, "limit breach", "not acknowledged"),
            (self.navs, "suspect NAV", "not explained"),
            (self.duties, "regulatory duty", "not done"),
        ]
        return listed([f"{counted(len(own), noun)} {rest}" for own, noun, rest in parts if own], 4)


def draft(
    connection: Connection,
    workspace: Workspace,
    period: Period,
    codes: Collection[str] | None,
    as_of: date | None = None,
) -> tuple[Documents, Unfinished]:
    """The report on these funds (None: all), as far as `as_of` or the latest run."""
    with snapshot(connection):
        reading = read(connection, workspace, period, codes, as_of)
    return _documents(
        workspace, reading, "Draft: this report has not been issued."
    ), reading.unfinished


@contextmanager
def issuing(connection: Connection) -> Iterator[None]:
    """The transaction in which a report is read and stored. Others who issue have to wait."""
    with snapshot(connection, read_only=False):
        issued_reports.lock(connection)
        yield


def ready_to_issue(
    connection: Connection,
    workspace: Workspace,
    period: Period,
    codes: Collection[str] | None,
    as_of: date | None,
    seen: str | None,
) -> Reading:
    """The report, unless it is out of date, issued already, or no longer has the seal `seen`."""
    reading = read(connection, workspace, period, codes, as_of)
    if reading.outdated:
        raise Remediable(f"{reading.outdated} Issue the report after a run.", Remedy("run"))
    if seen not in (None, reading.seal):
        raise Changed("The figures have changed since the draft was looked at. Look again.")
    last, contents = reading.previous, (reading.contents(), reading.contents(remarks=True))
    if last and (last.as_of, issued_reports.contents(connection, last.id)) == (
        reading.as_of,
        contents,
    ):
        again = Remedy(
            "reread", ids=(last.version,), name=period.name, funds=(*(last.funds or ()),)
        )
        reason = f"Nothing has changed since version {last.version} of this report was issued."
        raise Remediable(reason, again)
    return reading


def store_issued(
    connection: Connection,
    workspace: Workspace,
    reading: Reading,
    author: str,
    note: str = "",
    signed_in: bool = False,
    approved_by: str | None = None,
) -> tuple[IssuedReport, Documents]:
    """Store the report as its next version. `signed_in` says that `author` was not just typed."""
    author, note, now = printable(author.strip()), printable(note.strip()), datetime.now(UTC)
    if not author:
        raise UsageError("An issued report needs the name of whoever issues it.")
    version = reading.previous.version + 1 if reading.previous else 1
    approved = f", and approved by {printable(approved_by)}" if approved_by else ""
    status = (
        f"Version {version}, issued on {now:%Y-%m-%d at %H:%M} UTC by {author} "
        f"({'signed in' if signed_in else 'name as typed'}){approved}. {note}"
    )
    files = _documents(workspace, reading, status.rstrip(), f"-v{version}")
    issued_reports.add(
        connection,
        files,
        period=reading.period.name,
        funds=reading.codes,
        version=version,
        as_of=reading.as_of,
        author=author,
        signed_in=signed_in,
        approved_by=approved_by,
        note=note,
        issued_at=now,
        figures=reading.contents(),
        remarks=reading.contents(remarks=True),
    )
    return issued_reports.listed(connection)[0], files


def versions(
    connection: Connection, period: Period, codes: Collection[str] | None
) -> list[IssuedReport]:
    """Those issued on this period and just these funds, newest first."""
    wanted = period.name, None if codes is None else sorted(set(codes))
    return [own for own in issued_reports.listed(connection) if (own.period, own.funds) == wanted]


def write_documents(files: Documents, folder: Path) -> tuple[Path, Path]:
    """The paths of the page and the workbook. The page has just the bytes that were hashed."""
    paths = folder / f"{files.stem}.html", folder / f"{files.stem}.xlsx"
    for path, content in zip(paths, (files.html.encode(), files.workbook), strict=True):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(path) as file:
                file.write(content)
        except OSError as error:
            raise RiskmonError(
                f"{path} cannot be written: {error.strerror}. Check the folder and the free "
                "space, and close the file if it is open."
            ) from None
    return paths


def read(
    connection: Connection,
    workspace: Workspace,
    period: Period,
    codes: Collection[str] | None,
    as_of: date | None,
) -> Reading:
    """The report on these funds (None: all), inside the caller's snapshot."""
    settings = workspace.settings
    if settings.overshooting_level not in settings.levels:
        raise UsageError(
            f"Overshootings are counted at {settings.overshooting_level}, which is not among "
            "`levels`. Add it there, or change rules.level."
        )
    as_of = as_of or runs.latest_as_of(connection) or workspace.today()
    if period.first > as_of:
        raise UsageError(f"{period.name} begins after {as_of}. Name an earlier period.")
    as_of = min(as_of, period.last)
    chosen = [
        (fund.id, fund.code)
        for fund in reporting.funds(connection, as_of)
        if (not settings.fund(fund.code).benchmark_only if codes is None else fund.code in codes)
    ]
    funds = read_funds(connection, settings, period, as_of, chosen)
    tables = period_tables(settings, period, funds)
    tables |= stress_tables(connection, settings, period, as_of, [own for own, _ in chosen])
    done = interventions(connection, [code for _, code in chosen], period.first, as_of)
    tables["interventions"] = interventions_table(done)
    previous = next(iter(versions(connection, period, codes)), None)
    if previous:
        issued, _ = issued_reports.contents(connection, previous.id)
        tables["changes"] = changes_table(issued, figures_of(tables.values()))
    outdated = _why_outdated(connection, settings, as_of, chosen)
    scope = None if codes is None else sorted(set(codes))
    ids = {code: fund_id for fund_id, code in chosen}
    unexplained = [
        alert
        for alert in reporting.open_alerts(connection, as_of, ids.values())
        if isinstance(kind_named(alert.kind), OddNav) and alert.resolved_on is None
    ]
    doubts = _doubts(connection, settings, funds, ids, as_of)
    before = read_funds(connection, settings, period.previous, period.previous.last, chosen)
    stressed = {
        code: (own.estimate, own.title or "")
        for code, own in stress.worst(connection, as_of).items()
        if own.estimate is not None and own.as_of >= period.first
    }
    too_high = limits_above_regime(settings, period.first, as_of)
    board = board_paper(period, settings.overshooting_level, funds, before, stressed, too_high)
    return Reading(
        period, as_of, scope, funds, tables, doubts, unexplained, board, previous, outdated
    )


def _doubts(
    connection: Connection,
    settings: Settings,
    funds: Sequence[FundPeriod],
    ids: Mapping[str, int],
    as_of: date,
) -> dict[str, str]:
    troubled = sorted((f for f in funds if f.breaches or f.reportable), key=lambda f: f.code)
    doubts = Doubts(connection, settings, {fund.code: ids[fund.code] for fund in troubled}, as_of)
    counted_from = as_of - timedelta(days=settings.rules.overshooting_window * 7 // 5)
    found = {
        fund.code: doubts.on_limit(fund.code, max(fund.breaches, key=lambda b: b.peak).peak_on)
        if fund.breaches
        else doubts.on_count(fund.code, counted_from)
        for fund in troubled
    }
    return {code: doubt for code, doubt in found.items() if doubt}


def _why_outdated(
    connection: Connection, settings: Settings, as_of: date, funds: list[tuple[int, str]]
) -> str | None:
    version, applied = runs.last_applied(connection) or ("", {})
    if version != __version__ or changed_keys(applied, json.loads(settings.recorded())):
        return "No run has finished since the settings, or riskmon itself, last changed."
    waiting = official.awaiting_a_run(connection, as_of)
    if codes := [printable(code) for fund_id, code in funds if fund_id in waiting]:
        return f"No run has yet taken in the latest data of {listed(codes, 5)}."
    return None


def _documents(workspace: Workspace, reading: Reading, status: str, suffix: str = "") -> Documents:
    settings, period = workspace.settings, reading.period
    context: dict[str, Any] = {"settings": settings, "version": __version__, "status": status}
    context["unfinished"] = reading.unfinished
    html = open_templates(workspace.home).render("period.html", vars(reading) | context)
    about = [
        f"VaR report, {period.name}",
        status,
        f"It covers {period.first} to {reading.as_of}. Written by riskmon {__version__}.",
        f"Overshootings and one-day VaR are at {level_name(settings.overshooting_level)}. Limits "
        f"are on the {settings.rules.horizon_days}-day VaR at {level_name(settings.rules.level)}.",
        *filter(None, [reading.outdated]),
        *(f"{printable(code)}: {doubt}" for code, doubt in reading.doubts.items()),
    ]
    workbook = workbook_of(about, (table for table in reading.tables.values() if table.rows))
    # Joined by a character that no code holds, so that each set of funds has its own name.
    scope = "" if reading.codes is None else "-" + page_name("\0".join(reading.codes))
    stem = f"overshootings-{period.name}{suffix}{scope.removesuffix('.html')}"
    return Documents(stem, html, workbook)
