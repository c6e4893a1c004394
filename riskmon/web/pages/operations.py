"""The messages sent, and the state of runs and feeds."""

import email.policy
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from starlette.responses import Response

from riskmon.errors import UsageError
from riskmon.service.status import read_status
from riskmon.store import runs
from riskmon.store.database import snapshot
from riskmon.store.locks import Lock, is_held
from riskmon.store.queries import desk
from riskmon.web.visit import PAGE_SIZE, Visit, download, not_found, number_from

_RUNS_SHOWN = 15


def messages(visit: Visit) -> Response:
    with snapshot(visit.connection):
        found, total = desk.messages(visit.connection, _only_to(visit), visit.skipped, PAGE_SIZE)
    return visit.page("records/messages", {"messages": found, "pager": visit.pager(total)})


def message(visit: Visit) -> Response:
    stored, copies = _message(visit)
    part = email.message_from_bytes(stored.body, policy=email.policy.default).get_body(("plain",))
    text = part.get_content() if part else ""
    return visit.page("records/message", {"message": stored, "copies": copies, "text": text})


def message_file(visit: Visit) -> Response:
    stored, _ = _message(visit)
    return download(stored.body, f"message-{stored.id}.eml", "message/rfc822")


def _message(visit: Visit) -> tuple[Any, Sequence[Any]]:
    number = number_from(visit.request.path_params["id"])
    with snapshot(visit.connection):
        if not (copies := desk.deliveries(visit.connection, number, _only_to(visit))):
            raise not_found("message")
        return desk.message(visit.connection, number), copies


def _only_to(visit: Visit) -> str | None:
    """One who is limited to some funds reads only their own mail."""
    return None if visit.visitor.funds is None else visit.visitor.address


def status(visit: Visit) -> Response:
    """Errors, files and counts can name any fund, so a limited visitor gets none of them."""
    connection, whole = visit.connection, visit.visitor.funds is None
    state = read_status(connection, visit.workspace, datetime.now(UTC))
    with snapshot(connection):
        context = {
            "state": state,
            "whole": whole,
            "overdue": [each for each in state.stale_funds if visit.visitor.sees(each.fund)],
            "runs": desk.recent_runs(connection, _RUNS_SHOWN) if whole else [],
            "loads": desk.latest_loads(connection) if whole else [],
        }
    return visit.page("records/status", context)


def ask_for_run(visit: Visit) -> Response:
    with visit.connection.begin():
        if not is_held(visit.connection, Lock.SERVE):
            raise UsageError("The scheduler is not running, so no run can be started from here.")
        runs.ask(visit.connection, visit.visitor.address)
    return visit.redirect("/status", "A run will start shortly. Load this page again to follow it.")
