"""The deeds that may need a second approver: done at once, or kept until somebody answers.

Each function opens its own transaction, and returns a sentence on what has happened.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from types import SimpleNamespace
from typing import Any

from sqlalchemy import Connection

from riskmon.alerts.causes import adjustment_name, silence_name
from riskmon.alerts.commands import Remedy
from riskmon.alerts.records import Notice
from riskmon.basics.wording import listed, one_line
from riskmon.errors import UsageError
from riskmon.publishing import period as publishing
from riskmon.reports.period.periods import Period, parse_period
from riskmon.review import actions
from riskmon.review.settle import Action, check_unchanged, preview, settle
from riskmon.review.signature import Signature
from riskmon.settings import Settings
from riskmon.settings.workspace import Workspace
from riskmon.store.alerting import notices, requests
from riskmon.store.alerting.requests import Request


def silence(
    connection: Connection,
    settings: Settings,
    scopes: Sequence[actions.Scope],
    until: date,
    signature: Signature,
) -> str:
    with connection.begin():
        if not (settings.review.second_approver and any(map(actions.can_hide_serious, scopes))):
            return _silence(connection, settings, scopes, until, signature)
        actions.check_silence(connection, settings, until)
        names = [silence_name(SimpleNamespace(**scope), until) for scope in scopes]
        funds = {scope["fund"] for scope in scopes}
        details = {"scopes": scopes, "until": until}
        concerned = None if None in funds else funds
        return _ask(connection, "silence", listed(names, 5), concerned, details, signature)


def adjust(
    connection: Connection,
    settings: Settings,
    fund: str,
    day: date,
    action: Action,
    value: float | None,
    seen: str,
    signature: Signature,
) -> str:
    """Explain a NAV on the desk. `seen` is the `NavDay.seal` that the reviewer had before them."""
    with connection.begin():
        check_unchanged(connection, fund, day, seen)
        if not settings.review.second_approver:
            return _adjust(connection, settings, fund, day, action, value, signature)
        preview(connection, settings, fund, day, action, value)  # refuses what could not be done
        name = f"{adjustment_name(action, day, day, value, 'last adjustment')}, for {fund}"
        details = {"day": day, "action": action, "value": value, "seen": seen}
        return _ask(connection, "adjust", one_line(name), [fund], details, signature)


def ask_to_issue(
    connection: Connection,
    workspace: Workspace,
    period: Period,
    codes: Collection[str] | None,
    signature: Signature,
    seen: str | None,
    as_of: date | None = None,
) -> str:
    """Keep the report's figures as they are now, for a second approver to issue."""
    with publishing.issuing(connection):
        reading = publishing.ready_to_issue(connection, workspace, period, codes, as_of, seen)
        whose = "all funds" if codes is None else one_line(listed(sorted(codes), 3))
        summary = f"the issue of the report on {period.name}, for {whose}"
        details = {"period": period.name, "as_of": reading.as_of, "seen": reading.seal}
        return _ask(connection, "issue", summary, codes, details, signature)


def waiting_request(connection: Connection, number: int) -> Request:
    with connection.begin():
        found = next((own for own in requests.listed(connection) if own.id == number), None)
    if found is None:
        raise UsageError(f"There is no request {number}.")
    if found.answered_by:
        raise UsageError(f"Request {number} was already {found.status} by {found.answered_by}.")
    return found


def reject(connection: Connection, request: Request, signature: Signature) -> str:
    """Its author may reject a request too, which takes it back."""
    with connection.begin():
        _answer(connection, request, False, signature)
    return f"Request {request.id} is rejected."


def approve(
    connection: Connection, workspace: Workspace, request: Request, signature: Signature
) -> str:
    """Do what was asked for, in both names. Refuses if the figures have changed meanwhile."""
    if signature.author.strip().casefold() == request.author.strip().casefold():
        raise UsageError("A request needs the approval of somebody other than its author.")
    asked = Signature(request.author, request.note, request.signed_in)
    both, details = replace(asked, approved_by=signature.author), request.details
    settings = workspace.settings
    if request.action == "issue":
        with publishing.issuing(connection):
            _answer(connection, request, True, signature)
            period, as_of = parse_period(details["period"]), date.fromisoformat(details["as_of"])
            reading = publishing.ready_to_issue(
                connection, workspace, period, request.funds, as_of, details["seen"]
            )
            report, _ = publishing.store_issued(connection, workspace, reading, **vars(both))
        return f"Issued version {report.version} for {period.name}."
    with connection.begin():
        _answer(connection, request, True, signature)
        if request.action == "silence":
            until = date.fromisoformat(details["until"])
            return _silence(connection, settings, details["scopes"], until, both)
        fund, day = (request.funds or [""])[0], date.fromisoformat(details["day"])
        check_unchanged(connection, fund, day, details["seen"])
        return _adjust(connection, settings, fund, day, details["action"], details["value"], both)


def _silence(
    connection: Connection,
    settings: Settings,
    scopes: Sequence[actions.Scope],
    until: date,
    signature: Signature,
) -> str:
    made = actions.silence(connection, settings, scopes, until, signature)
    return "\n".join(f"Silence {number} holds through {until}." for number in made)


def _adjust(
    connection: Connection,
    settings: Settings,
    fund: str,
    day: date,
    action: Action,
    value: float | None,
    signature: Signature,
) -> str:
    outcome = settle(connection, settings, "fund", fund, day, action, value, signature)
    return f"{outcome} The next run recomputes what depends on it."


def _ask(
    connection: Connection,
    action: str,
    summary: str,
    funds: Collection[str] | None,
    details: Mapping[str, Any],
    signature: Signature,
) -> str:
    concerned = None if funds is None else sorted(set(funds))
    number = requests.add(
        connection, details, action=action, summary=summary, funds=concerned, **_own(signature)
    )
    facts = {"text": signature.account_of(f"asked for {summary} (request {number})"), "id": number}
    fund = concerned[0] if concerned and len(concerned) == 1 else None
    remedies = (Remedy("approve", ids=(number,)),)
    notices.add(connection, [Notice("request", fund, None, facts, remedies=remedies)])
    return f"Request {number} waits for another reviewer's approval. Nothing has changed yet."


def _answer(connection: Connection, request: Request, approved: bool, by: Signature) -> None:
    if not requests.answer(connection, request.id, approved, **_own(by)):
        raise UsageError(f"Request {request.id} has just been answered by somebody else.")
    notices.withdraw_request(connection, request.id)


def _own(signature: Signature) -> dict[str, Any]:
    return {"author": signature.author, "note": signature.note, "signed_in": signature.signed_in}
