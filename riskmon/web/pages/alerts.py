"""What waits for a reviewer, and one alert's whole trail."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from math import inf
from typing import Any

from starlette.responses import Response

from riskmon.alerts.duties import Duty
from riskmon.alerts.kinds import describe, kind_named, topic_of
from riskmon.alerts.notices import NOTICE_TOPICS
from riskmon.alerts.records import Alert
from riskmon.basics.wording import counted
from riskmon.errors import UsageError
from riskmon.publishing import record
from riskmon.publishing.evidence import alert_chart, limit_facts
from riskmon.reports.charts.inline import inline_chart
from riskmon.reports.pages.alert_list import alert_entry, worst_first
from riskmon.review import actions
from riskmon.review.settle import suspect_dates
from riskmon.service.status import in_trouble
from riskmon.store.alerting import reviews
from riskmon.store.database import snapshot
from riskmon.store.queries import desk, reporting
from riskmon.web.pages.days import unexplained_days
from riskmon.web.pages.requests import visible_requests
from riskmon.web.visit import Visit, not_found, number_from

_CASE = ("owner", "cause", "plan")


def waiting(visit: Visit) -> Response:
    connection, kind = visit.connection, visit.query.get("kind", "")
    taken_up = visit.query.get("show") == "acknowledged"
    with snapshot(connection):
        limits = limit_facts(connection, visit.as_of)
        left = record.unfinished(connection, visit.settings, visit.as_of).values()
        due = [duty for own in left for duty in own.duties]
        found = worst_first(reporting.open_alerts(connection, visit.as_of), limits)
        found += [alert for own in left for alert in own.alerts]
        own = [*{a.id: a for a in found if visit.visitor.sees(a.fund)}.values()]
        owing = {duty.alert.id for duty in due}
        waits = {alert.id: _waits(alert) or alert.id in owing for alert in own}
        listed = [alert for alert in own if waits[alert.id] != taken_up]
        chosen = [alert for alert in listed if kind in ("", alert.kind)]
        chosen.sort(key=lambda alert: _rank(alert, alert.id in owing))
        places = {fund: place for place, fund in enumerate(dict.fromkeys(a.fund for a in chosen))}
        chosen.sort(key=lambda alert: places[alert.fund])
        context = {
            "entries": _entries(visit, visit.on_page(chosen)),
            "pager": visit.pager(len(chosen)),
            "taken_up": taken_up,
            "counts": Counter(waits.values()),
            "kind": kind,
            "kinds": Counter(alert.kind for alert in listed),
            "days": unexplained_days(visit),
            "requests": [own for own in visible_requests(visit) if own.status == "waiting"],
            "has_run": bool(desk.recent_runs(connection, 1)),
        }
    context["trouble"] = in_trouble(connection, visit.workspace, datetime.now(UTC))
    return visit.page("review/waiting", context)


def _rank(alert: Alert, has_duties: bool) -> float:
    """An ended breach comes last, unless a duty of it waits."""
    if alert.state == "open":
        return topic_of(alert).rank
    return NOTICE_TOPICS["duty"].rank if has_duties else inf


def _waits(alert: Alert) -> bool:
    """Acknowledging a NAV's alert does not explain the NAV."""
    return alert.acknowledged_by is None or bool(suspect_dates(alert))


def show(visit: Visit) -> Response:
    connection, settings = visit.connection, visit.settings
    with snapshot(connection):
        (alert,) = visible_alerts(visit, [number_from(visit.request.path_params["id"])])
        (entry,) = _entries(visit, [alert])
        trail = reviews.trail(connection, alert, suspect_dates(alert))
        revisions = reviews.revisions(connection, alert.id)
        causes = record.causes_of_alerts(connection, settings, [alert] * alert.withdrawn)
        chart = alert_chart(connection, settings, alert, visit.as_of)
    mailed = [step for step in trail if step.message]
    if visit.visitor.funds is not None:  # another reader's subject line can name other funds
        mailed = [step for step in mailed if step.who.lower() == visit.visitor.address]
    context = {
        "entry": entry,
        "alert": alert,
        "opened": describe(alert),
        "cause": causes.get(alert.id),
        "chart": chart and inline_chart(chart),
        "remedies": kind_named(alert.kind).remedies(alert, settings, visit.as_of),
        "deeds": [step for step in trail if not step.message],
        "mailed": mailed,
        "revisions": [(old, describe(replace(alert, facts=old.facts))) for old in revisions],
    }
    return visit.page("review/alert", context)


def acknowledge(visit: Visit) -> Response:
    if visit.form.get("until"):
        raise UsageError("A silence has a date filled in. Press Silence, or clear the date.")
    case = actions.Case(*(visit.form.get(name, "").strip() or None for name in _CASE))
    with visit.connection.begin():
        ids = [alert.id for alert in visible_alerts(visit, visit.ids())]
        done = actions.acknowledge(visit.connection, ids, visit.signature, case)
    return visit.done(f"Acknowledged {counted(len(done), 'alert')}.")


def mark_done(visit: Visit) -> Response:
    with visit.connection.begin():
        (alert,) = visible_alerts(visit, [number_from(visit.form.get("id", ""))])
        actions.mark_done(visit.connection, alert.id, visit.form.get("duty", ""), visit.signature)
    return visit.done("The duty is marked as done.")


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
    boards = [a for a in alerts if a.rule == "board" and a.kind == "limit" and not a.withdrawn]
    duties = record.duties(connection, visit.settings, [a for a in boards if not a.before_duties])
    reviewed = reporting.reviews(connection, {"": alerts})[""]

    def entry(alert: Alert) -> dict[str, Any]:
        own = [duty for duty in duties if duty.alert.id == alert.id]
        owners = [review.owner for review in reviewed if review.alert_id == alert.id]
        return alert_entry(alert, accounts) | {
            "silent_until": max(
                (s.until for s in silences if s.covers(alert, as_of)), default=None
            ),
            "nav_dates": suspect_dates(alert),
            "adjusted": any((alert.fund, day) in adjusted for day in suspect_dates(alert)),
            "duties": own,
            "due": _next_due(visit, alert, own),
            "owner": next(filter(None, reversed(owners)), alert.acknowledged_by),
            "likely_cause": accounts[alert.id].likely_cause if alert.id in accounts else None,
            "is_breach": alert.kind == "limit" and alert.rule in ("breach", "board"),
        }

    return [*map(entry, alerts)]


def _next_due(visit: Visit, alert: Alert, duties: Sequence[Duty]) -> tuple[date, str] | None:
    """The alert's next date, and what is due on it."""
    if (alert.kind, alert.rule, alert.state) == ("limit", "breach", "open"):
        day = visit.settings.mandates(alert.fund).board_day(alert.opened_on)
        return (day, "Goes to the board") if day and day > visit.as_of else None
    return min(((d.due, d.title) for d in duties if d.due and d.waits), default=None)
