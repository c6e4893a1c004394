"""Why figures that were announced have changed, and what people did that bears on them."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from sqlalchemy import Connection

from riskmon.alerts.causes import Cause, silence_name, stored_adjustment_name
from riskmon.alerts.duties import DUTIES, Duty, duties_of
from riskmon.alerts.records import Alert
from riskmon.basics.wording import one_line
from riskmon.reports.pages.alert_list import Unfinished
from riskmon.results import Intervention
from riskmon.settings import Settings
from riskmon.settings.changes import changed_keys
from riskmon.store.alerting import reviews
from riskmon.store.queries import record, reporting


def causes(
    connection: Connection, settings: Settings, run_id: int, codes: Collection[str]
) -> dict[str, Cause]:
    """By fund, what this run took in about it or about its benchmark."""
    run = record.run_and_its_forerunner(connection, run_id)
    if run.earlier_id is None:
        return dict.fromkeys(codes, Cause(run.as_of, (), loaded=True))
    benchmarks = {code: {own.benchmark for own in settings.mandates(code)} for code in codes}
    involved = {*codes, *(name for own in benchmarks.values() for name in own if name)}
    events = defaultdict(list)
    for row in record.adjustments_taken_in(connection, involved, run):
        events[row.fund].append(f"{stored_adjustment_name(row)} by {one_line(row.author, 60)}")
    for row in record.corrections_taken_in(connection, involved, run):
        several = f"{row.navs:,} corrected NAVs from {row.first} to {row.last}"
        events[row.fund].append(f"the corrected NAV of {row.first}" if row.navs == 1 else several)
    keys = changed_keys(run.earlier_settings, run.settings)
    upgrade = [f"the upgrade to riskmon {run.version}"] * (run.version != run.earlier_version)
    return {
        code: Cause(
            run.as_of,
            (
                *events[code],
                *(f"{e} (its benchmark)" for name in benchmarks[code] for e in events[name]),
                *upgrade,
            ),
            tuple(key for key in keys if key[0] != "funds" or key[1] == code),
            run.loaded,
        )
        for code in codes
    }


def causes_of_alerts(
    connection: Connection, settings: Settings, alerts: Collection[Alert]
) -> dict[int, Cause]:
    """By id, for those of the alerts that were withdrawn, or restated since they were announced."""
    found: dict[int, Cause] = {}
    for run_id in {alert.changed_by for alert in alerts if alert.changed_by}:
        own = [alert for alert in alerts if alert.changed_by == run_id]
        by_fund = causes(connection, settings, run_id, {alert.fund or "" for alert in own})
        found |= {alert.id: by_fund[alert.fund or ""] for alert in own}
    return found


def interventions(
    connection: Connection, codes: Collection[str], first: date, last: date
) -> list[Intervention]:
    """The adjustments and silences that bear on these funds between two dates, oldest first."""
    found = [
        (row, stored_adjustment_name(row))
        for row in record.adjustments_bearing_on(connection, codes, first, last)
    ] + [
        (row, "the lifting of " * row.lifted + silence_name(row, row.date))
        for row in record.silences_between(connection, codes, first, last)
    ]
    return [
        Intervention(row.fund, what, row.author, row.approved_by, row.note, row.made_at)
        for row, what in sorted(found, key=lambda pair: pair[0].made_at)
    ]


def duties(
    connection: Connection, settings: Settings, boards: Collection[Alert] | None = None
) -> list[Duty]:
    """The duties of these board alerts, or of all those that have one which is not done."""
    if boards is None:
        boards = reviews.boards_with_duties(connection, len(DUTIES))
    if not boards:
        return []
    done = reporting.reviews(connection, {"": boards})[""]
    return [duty for board in boards for duty in duties_of(board, settings, done)]


def unfinished(connection: Connection, settings: Settings, as_of: date) -> dict[str, Unfinished]:
    """By code, for the funds that have any, what the breaches up to this date leave to do."""
    found: dict[str, Unfinished] = defaultdict(Unfinished)
    for duty in duties(connection, settings):
        if duty.waits and duty.alert.opened_on <= as_of:
            found[duty.alert.fund or ""].duties.append(duty)
    for alert in reviews.ended_unacknowledged(connection):
        if not alert.outlasts(as_of):
            found[alert.fund or ""].ended.append(alert)
    return dict(found)
