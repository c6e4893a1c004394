"""riskmon report"""

import logging
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskmon.cli.options import HomeOption, date_option, workspace_of
from riskmon.errors import UsageError
from riskmon.review.signature import Signature

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from riskmon.reports.period.periods import Period
    from riskmon.settings.workspace import Workspace
    from riskmon.store.issued_reports import Documents

log = logging.getLogger(__name__)


def report(
    context: typer.Context,
    funds: Annotated[
        list[str] | None,
        typer.Option("--fund", metavar="CODE", help="Only this fund. Can be given more than once."),
    ] = None,
    as_of: Annotated[
        date | None, date_option("--as-of", "Show that date's state. Default: the latest run's.")
    ] = None,
    period: Annotated[
        str | None,
        typer.Option(
            "--period",
            metavar="PERIOD",
            help="Write the period report for 2020Q1, 2020H1, 2020-03 or 2020 instead.",
        ),
    ] = None,
    issue: Annotated[
        bool, typer.Option("--issue", help="Store the period report as its next version.")
    ] = False,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who issues it.")] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="Kept with the issued version.")] = "",
    issued: Annotated[
        int | None,
        typer.Option(metavar="VERSION", min=1, help="Write out this issued version again."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write here instead of reports/.")
    ] = None,
    home: HomeOption = None,
) -> None:
    """Write the HTML report to reports/index.html."""
    from riskmon.publishing.pages import publish
    from riskmon.publishing.period import write_documents
    from riskmon.reports.pages.files import FUND_FOLDER, page_name
    from riskmon.reports.period.periods import parse_period
    from riskmon.store import runs
    from riskmon.store.database import connect, snapshot
    from riskmon.store.inputs import assets
    from riskmon.store.queries import reporting

    if (issue or issued) and period is None:
        raise UsageError("--issue and --issued need a --period, such as 2020Q1.")
    if issue and issued:
        raise UsageError("--issue makes a new version and --issued writes an old one. Give one.")
    if issue != (by is not None):
        raise UsageError("--issue and --by NAME go together.")
    span = None if period is None else parse_period(period)
    workspace = workspace_of(context)
    folder = output.absolute() if output else workspace.reports
    with connect(workspace) as connection:
        with snapshot(connection):
            # Past the latest run nothing is known, and a report must not claim otherwise.
            latest = runs.latest_as_of(connection) or workspace.today()
            as_of = min(as_of or latest, latest)
            for fund in funds or ():
                assets.require(connection, "fund", fund)
                if all(known.code != fund for known in reporting.funds(connection, as_of)):
                    raise UsageError(
                        f"{fund!r} has no NAV up to {as_of}. Name a later date, or use "
                        "`riskmon run` first."
                    )
        if span and by is not None and workspace.settings.review.second_approver:
            from riskmon.review.approval import ask_to_issue

            signature = Signature(by, note or "No note")
            print(ask_to_issue(connection, workspace, span, funds or None, signature, None, as_of))
            return
        if span:
            files = _period_report(
                connection, workspace, span, funds or None, as_of, by, note, issued
            )
            page, workbook = write_documents(files, folder)
            print(page)
            log.info("The same tables are in %s.", workbook)
            return
        overview = publish(connection, workspace, as_of, funds or None, folder)
    if as_of < latest and not output:
        log.warning("The report shows %s until the next run. --output keeps it apart.", as_of)
    print(overview)
    for fund in funds or ():
        print(overview.parent / FUND_FOLDER / page_name(fund))


def _period_report(
    connection: "Connection",
    workspace: "Workspace",
    period: "Period",
    codes: list[str] | None,
    as_of: date,
    issuer: str | None,
    note: str,
    version: int | None,
) -> "Documents":
    """The stored `version`, or one newly issued by `issuer`, or else a draft."""
    from riskmon.publishing.period import draft, issuing, ready_to_issue, store_issued, versions
    from riskmon.store import issued_reports
    from riskmon.store.database import snapshot

    if issuer is not None:
        with issuing(connection):
            reading = ready_to_issue(connection, workspace, period, codes, as_of, None)
            stored, files = store_issued(connection, workspace, reading, issuer, note)
        if str(reading.unfinished):
            log.warning("The report was issued with %s.", reading.unfinished)
        log.info("Issued as version %d. The page's SHA-256 is %s.", stored.version, stored.sha256)
        return files
    if version is None:
        files, unfinished = draft(connection, workspace, period, codes, as_of)
        if str(unfinished):
            log.warning("Unfinished: %s.", unfinished)
        return files
    with snapshot(connection):
        known = {own.version: own.id for own in versions(connection, period, codes)}
        if version not in known:
            there = f"The latest is {max(known)}." if known else "None has been issued."
            raise UsageError(f"This report on {period.name} has no version {version}. {there}")
        return issued_reports.documents(connection, known[version])
