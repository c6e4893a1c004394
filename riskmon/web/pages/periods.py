"""Period reports: a draft, what it still lacks, issuing it, and those issued."""

import base64
import hashlib
import re
from collections import Counter
from collections.abc import Collection
from datetime import date, timedelta
from urllib.parse import urlencode

from starlette.datastructures import QueryParams
from starlette.responses import HTMLResponse, Response

from riskmon.publishing import period as publishing
from riskmon.reports.period.periods import Period, parse_period
from riskmon.review.approval import ask_to_issue
from riskmon.store import issued_reports
from riskmon.store.database import snapshot
from riskmon.store.issued_reports import Documents, IssuedReport
from riskmon.web.visit import Visit, download, not_found, number_from

_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def issued(visit: Visit) -> Response:
    with snapshot(visit.connection):
        reports, latest = _visible(visit), _last_whole_quarter(visit.as_of)
    context = {"reports": visit.on_page(reports), "pager": visit.pager(len(reports))}
    return visit.page("records/reports", {**context, "latest": latest})


def prepare(visit: Visit) -> Response:
    period, codes = _choice(visit, visit.query)
    with snapshot(visit.connection):
        reading = publishing.read(visit.connection, visit.workspace, period, codes, None)
        as_of, earlier = visit.as_of, [r for r in _visible(visit) if r.period == period.name]
    fund = visit.query.get("fund", "")
    context = {
        "period": period,
        "fund": fund,
        "choice": urlencode({"period": period.name, "fund": fund}),
        "reading": reading,
        "days": sorted(Counter(day for day, _ in reading.unfinished.notes).items()),
        "over": period.last <= as_of,
        "reports": earlier,
    }
    return visit.page("records/draft", context)


def issue(visit: Visit) -> Response:
    period, codes = _choice(visit, visit.form)
    connection, workspace, signature = visit.connection, visit.workspace, visit.signature
    seen = visit.form.get("seen")
    if visit.settings.review.second_approver:
        said = ask_to_issue(connection, workspace, period, codes, signature, seen)
        return visit.redirect("/requests", said)
    with publishing.issuing(connection):
        reading = publishing.ready_to_issue(connection, workspace, period, codes, None, seen)
        report, _ = publishing.store_issued(connection, workspace, reading, **vars(signature))
    return visit.redirect("/reports", f"Issued version {report.version} for {period.name}.")


def draft_document(visit: Visit) -> Response:
    period, codes = _choice(visit, visit.query)
    documents, _ = publishing.draft(visit.connection, visit.workspace, period, codes)
    return _document(visit, documents)


def issued_document(visit: Visit) -> Response:
    number = number_from(visit.request.path_params["id"])
    with snapshot(visit.connection):
        if all(report.id != number for report in _visible(visit)):
            raise not_found("report")
        documents = issued_reports.documents(visit.connection, number)
    return _document(visit, documents)


def _document(visit: Visit, documents: Documents) -> Response:
    form = visit.request.path_params["form"]
    if form == "xlsx":
        return download(documents.workbook, f"{documents.stem}.xlsx", _WORKBOOK)
    if form != "html":
        raise not_found("document")
    if "download" in visit.query:
        return download(documents.html.encode(), f"{documents.stem}.html", "text/html")
    return HTMLResponse(documents.html, 200, {"Content-Security-Policy": _policy(documents.html)})


def _policy(html: str) -> str:
    """A report is served as it was stored: with its own style and script, cut off from the desk."""

    def sources(tag: str) -> str:
        blocks = re.findall(rf"<{tag}[^>]*>(.*?)</{tag}>", html, re.DOTALL)
        hashes = (base64.b64encode(hashlib.sha256(block.encode()).digest()) for block in blocks)
        return " ".join(f"'sha256-{each.decode()}'" for each in hashes) or "'none'"

    return (
        f"default-src 'none'; style-src {sources('style')}; script-src {sources('script')}; "
        "img-src data:; form-action 'none'; base-uri 'none'; frame-ancestors 'none'; "
        "sandbox allow-scripts allow-modals"
    )


def _choice(visit: Visit, given: QueryParams) -> tuple[Period, Collection[str] | None]:
    """The period, and the one fund named or else all that the visitor sees."""
    period = parse_period(given.get("period", "").strip())
    if not (fund := given.get("fund")):
        if visit.visitor.funds is not None and not visit.visitor.funds:
            raise not_found("fund")
        return period, visit.visitor.funds
    with snapshot(visit.connection):
        visit.require_fund(fund)
    return period, [fund]


def _visible(visit: Visit) -> list[IssuedReport]:
    reports = issued_reports.listed(visit.connection)
    return [report for report in reports if visit.visitor.sees_all(report.funds)]


def _last_whole_quarter(as_of: date) -> str:
    following = as_of + timedelta(days=1)
    year, quarter = divmod(4 * following.year + (following.month - 1) // 3 - 1, 4)
    return f"{year}Q{quarter + 1}"
