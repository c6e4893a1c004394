"""What waits for a reviewer, and one alert's whole trail."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from starlette.responses import Response

from riskmon.alerts.kinds import describe, kind_named
from riskmon.alerts.records import Alert
from riskmon.basics.wording import counted
from riskmon.errors import UsageError
from riskmon.publishing.evidence import limit_facts
from riskmon.reports.pages.alert_list import alert_entry, worst_first
from riskmon.review import actions
from riskmon.review.settle import suspect_dates
from riskmon.service.status import read_status
from riskmon.store.alerting import reviews
from riskmon.store.database import snapshot
from riskmon.store.queries import desk, reporting
from riskmon.web.pages.days import unexplained_days
from riskmon.web.visit import Visit, not_found, number_from


def waiting(visit: Visit) -> Response:
    connection, kind = visit.connection, visit.query.get("kind", "")
    taken_up = visit.query.get("show") == "acknowledged"
    with snapshot(connection):
        found = reporting.open_alerts(connection, visit.as_of)
        limits = limit_facts(connection, visit.as_of)
        own = worst_first([alert for alert in found if visit.visitor.sees(alert.fund)], limits)
        listed = [alert for alert in own if _waits(alert) != taken_up]
        chosen = [alert for alert in listed if kind in ("", alert.kind)]
        context = {
            "entries": _entries(visit, visit.on_page(chosen)),
            "pager": visit.pager(len(chosen)),
            "taken_up": taken_up,
            "counts": Counter(map(_waits, own)),
            "kind": kind,
            "kinds": Counter(alert.kind for alert in listed),
            "days": unexplained_days(visit),
            "has_run": bool(desk.recent_runs(connection, 1)),
        }
    context["trouble"] = not read_status(connection, visit.workspace, datetime.now(UTC)).ok
    return visit.page("review/waiting", context)


def _waits(alert: Alert) -> bool:
    """Acknowledging a NAV's alert does not settle the NAV."""
    return alert.acknowledged_by is None or bool(suspect_dates(alert))


def show(visit: Visit) -> Response:
    connection = visit.connection
    with snapshot(connection):
        (alert,) = visible_alerts(visit, [number_from(visit.request.path_params["id"])])
        (entry,) = _entries(visit, [alert])
        trail = reviews.trail(connection, alert, suspect_dates(alert))
        revisions = reviews.revisions(connection, alert.id)
    if visit.visitor.funds is not None:  # another reader's subject line can name other funds
        trail = [e for e in trail if e.message is None or e.who.lower() == visit.visitor.address]
    context = {
        "entry": entry,
        "alert": alert,
        "opened": describe(alert),
        "remedies": kind_named(alert.kind).remedies(alert, visit.settings, visit.as_of),
        "trail": trail,
        "revisions": [(old, describe(replace(alert, facts=old.facts))) for old in revisions],
    }
    return visit.page("review/alert", context)


def acknowledge(visit: Visit) -> Response:
    with visit.connection.begin():
        ids = [alert.id for alert in visible_alerts(visit, visit.ids())]
        actions.acknowledge(visit.connection, ids, visit.signature)
    return visit.done(f"Acknowledged {counted(len(ids), 'alert')}.")


def visible_alerts(visit: Visit, ids: Sequence[int]) -> list[Alert]:
    try:
        alerts = reviews.read_alerts(visit.connection, ids)
    except UsageError:
        raise not_found("alert") from None
    if not all(visit.visitor.sees(alert.fund) for alert in alerts):
        raise not_found("alert")
    return alerts


def _entries(visit: Visit, alerts: Sequence[Alert]) -> list[dict[str, Any]]:
    connection, as_of = visit.connection, visit.as_of
    with visit.figures() as reader:
        accounts = reader.accounts(alerts)
    silences = reviews.silences(connection, as_of)
    adjusted = desk.adjusted_since_last_run(connection)
    return [
        alert_entry(alert, accounts)
        | {
            "silent_until": max(
                (s.until for s in silences if s.covers(alert, as_of)), default=None
            ),
            "nav_dates": suspect_dates(alert),
            "adjusted": any((alert.fund, day) in adjusted for day in suspect_dates(alert)),
        }
        for alert in alerts
    ]
