"""The period report, as a draft or issued, from one consistent reading of the database."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from riskmon.basics.files import replacing
from riskmon.basics.wording import level_name, listed, printable
from riskmon.errors import RiskmonError, UsageError
from riskmon.publishing.doubts import doubts_about
from riskmon.publishing.period_figures import read_funds
from riskmon.reports.pages.files import page_name
from riskmon.reports.period.figures import FundPeriod
from riskmon.reports.period.periods import Period
from riskmon.reports.period.tables import Table, period_tables
from riskmon.reports.period.versions import changes_table, figures_of
from riskmon.reports.period.workbook import workbook_of
from riskmon.reports.rendering import open_templates
from riskmon.settings import Settings
from riskmon.settings.workspace import Workspace
from riskmon.store import issued_reports, runs
from riskmon.store.database import snapshot
from riskmon.store.forecasts import official
from riskmon.store.issued_reports import Documents, IssuedReport
from riskmon.store.queries import reporting
from riskmon.version import __version__

# The settings on which the figures depend.
_DECISIVE = (
    "levels",
    "official_model",
    "official",
    "start",
    "models",
    "backtest",
    "rules",
    "funds",
)


@dataclass(frozen=True)
class _Reading:
    period: Period
    as_of: date
    codes: list[str] | None
    funds: list[FundPeriod]
    tables: dict[str, Table]
    doubts: dict[str, str]  # by fund in trouble, a NAV that may be the cause
    previous: IssuedReport | None  # the latest version on this period and these funds
    outdated: str | None  # why the stored results may not be what a run would give


def draft(
    connection: Connection,
    workspace: Workspace,
    period: Period,
    codes: Collection[str] | None,
    as_of: date | None = None,
) -> Documents:
    """The report on these funds (None: all), as far as `as_of` or the latest run."""
    with snapshot(connection):
        reading = _read(connection, workspace, period, codes, as_of)
    return _documents(workspace, reading, "Draft: this report has not been issued.")


def issue(
    connection: Connection,
    workspace: Workspace,
    period: Period,
    codes: Collection[str] | None,
    author: str,
    *,
    signed_in: bool = False,
    note: str = "",
    as_of: date | None = None,
) -> tuple[IssuedReport, Documents]:
    """Store the report as its next version. `signed_in` says that `author` was not just typed."""
    author, note, now = printable(author.strip()), printable(note.strip()), datetime.now(UTC)
    if not author:
        raise UsageError("An issued report needs the name of whoever issues it.")
    with snapshot(connection, read_only=False):
        issued_reports.lock(connection)
        reading = _read(connection, workspace, period, codes, as_of)
        if reading.outdated:
            raise UsageError(f"{reading.outdated} Use `riskmon run`, then issue the report.")
        tables, last = (
            [own for key, own in reading.tables.items() if key != "changes"],
            reading.previous,
        )
        figures, remarks = figures_of(tables), figures_of(tables, remarks=True)
        same = last and (figures, remarks) == issued_reports.contents(connection, last.id)
        if last and same and last.as_of == reading.as_of:
            raise UsageError(
                f"Nothing has changed since version {last.version} of this report was issued. "
                f"With --issued {last.version} in place of --issue, it is written out again."
            )
        version = last.version + 1 if last else 1
        status = (
            f"Version {version}, issued on {now:%Y-%m-%d at %H:%M} UTC by {author} "
            f"({'signed in' if signed_in else 'name as typed'}).{' ' + note if note else ''}"
        )
        files = _documents(workspace, reading, status, f"-v{version}")
        issued_reports.add(
            connection,
            files,
            period=period.name,
            funds=reading.codes,
            version=version,
            as_of=reading.as_of,
            author=author,
            signed_in=signed_in,
            note=note,
            issued_at=now,
            figures=figures,
            remarks=remarks,
        )
        return issued_reports.listed(connection)[0], files


def versions(
    connection: Connection, period: Period, codes: Collection[str] | None
) -> list[IssuedReport]:
    """Those issued on this period and just these funds, newest first."""
    wanted = period.name, None if codes is None else sorted(set(codes))
    return [own for own in issued_reports.listed(connection) if (own.period, own.funds) == wanted]


def unnoted(
    connection: Connection, workspace: Workspace, period: Period, codes: Collection[str] | None
) -> list[tuple[str, date]]:
    """The fund and date of each overshooting that the report would show without a note."""
    with snapshot(connection):
        funds = _read(connection, workspace, period, codes, None).funds
    days = ((fund.code, day) for fund in funds for day in fund.overshootings)
    return sorted((code, day["date"]) for code, day in days if not day["note"])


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


def _read(
    connection: Connection,
    workspace: Workspace,
    period: Period,
    codes: Collection[str] | None,
    as_of: date | None,
) -> _Reading:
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
    previous = next(iter(versions(connection, period, codes)), None)
    if previous:
        issued, _ = issued_reports.contents(connection, previous.id)
        tables["changes"] = changes_table(issued, figures_of(tables.values()))
    outdated = _why_outdated(connection, settings, as_of, chosen)
    scope = None if codes is None else sorted(set(codes))
    troubled = {fund.code for fund in funds if fund.breaches or fund.reportable}
    ids = {code: fund_id for fund_id, code in chosen if code in troubled}
    doubts = dict(sorted(doubts_about(connection, settings, ids, as_of).items()))
    return _Reading(period, as_of, scope, funds, tables, doubts, previous, outdated)


def _why_outdated(
    connection: Connection, settings: Settings, as_of: date, funds: list[tuple[int, str]]
) -> str | None:
    recorded = json.loads(settings.recorded())
    if not issued_reports.settings_were_run(connection, {key: recorded[key] for key in _DECISIVE}):
        return "No run has finished since the settings, or riskmon itself, last changed."
    waiting = official.awaiting_a_run(connection, as_of)
    if codes := [printable(code) for fund_id, code in funds if fund_id in waiting]:
        return f"No run has yet taken in the latest data of {listed(codes, 5)}."
    return None


def _documents(workspace: Workspace, reading: _Reading, status: str, suffix: str = "") -> Documents:
    settings, period = workspace.settings, reading.period
    context: dict[str, Any] = {"settings": settings, "version": __version__, "status": status}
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
