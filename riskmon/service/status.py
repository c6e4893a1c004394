"""Whether riskmon itself is healthy. An open alert about a fund does not count against that."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection

from riskmon.alerts.records import Severity
from riskmon.basics.cron import parse_cron
from riskmon.basics.wording import counted
from riskmon.settings import ScheduleSettings, Settings
from riskmon.settings.workspace import Workspace
from riskmon.store.database import location
from riskmon.store.locks import Lock, is_held
from riskmon.store.queries import health

RUN_GRACE = timedelta(minutes=30)
MAIL_GRACE = timedelta(minutes=15)
REFUSAL_SHOWN = timedelta(days=30)
REFUSAL_FAILS = timedelta(days=3)

_FUNDS_NAMED = 5
_ENDINGS = {"partial": "failed in part", "failed": "failed", "killed": "was killed"}


@dataclass(frozen=True)
class Status:
    """What `riskmon status` shows. It is `ok` when there are no `problems`."""

    ok: bool
    problems: list[str]
    last_run: health.RunState | None
    next_run: datetime
    overdue: bool
    serving: bool
    funds: int
    warming_up: list[str]
    unknown_funds: list[str]
    late_feeds: list[health.LateFeed]
    stale_funds: list[health.StaleFund]
    open_alerts: dict[str, int]
    unsent_mail: list[health.Unsent]
    refused_mail: list[health.Refused]
    database: str


def read_status(connection: Connection, workspace: Workspace, now: datetime) -> Status:
    """The state of runs, funds, feeds and mail at `now`. Call it outside a transaction."""
    schedule = workspace.settings.schedule
    with connection.begin():
        runs = health.latest_runs(connection)
        unsent = health.unsent_mail(connection)
        refused = health.refused_mail(connection, now - REFUSAL_SHOWN)
        funds = health.funds_by_state(connection)
        alerts = health.open_alerts(connection)
        problems = _problems(connection, workspace.settings, runs, unsent, refused, now)
        return Status(
            ok=not problems,
            problems=problems,
            last_run=runs[0] if runs else None,
            next_run=next_time(schedule, now),
            overdue=any(_lateness(runs, schedule, now)),
            serving=is_held(connection, Lock.SERVE),
            funds=sum(map(len, funds.values())),
            warming_up=funds.get("warming up", []),
            unknown_funds=sorted(set(workspace.settings.funds).difference(*funds.values())),
            late_feeds=health.late_feeds(connection),
            stale_funds=health.stale_funds(connection),
            open_alerts={severity.value: alerts.get(severity, 0) for severity in Severity},
            unsent_mail=unsent,
            refused_mail=refused,
            database=location(workspace),
        )


def in_trouble(connection: Connection, workspace: Workspace, now: datetime) -> bool:
    """Whether the status has problems, without reading every fund. Call it as `read_status`."""
    with connection.begin():
        runs, unsent = health.latest_runs(connection), health.unsent_mail(connection)
        refused = health.refused_mail(connection, now - REFUSAL_SHOWN)
        return bool(_problems(connection, workspace.settings, runs, unsent, refused, now))


def _problems(
    connection: Connection,
    settings: Settings,
    runs: list[health.RunState],
    unsent: list[health.Unsent],
    refused: list[health.Refused],
    now: datetime,
) -> list[str]:
    return [
        *_lateness(runs, settings.schedule, now),
        *_failure(runs),
        *_unmonitored(health.funds_without_forecast(connection)),
        *_mail_problems(unsent, refused, settings, now),
    ]


def next_time(schedule: ScheduleSettings, moment: datetime) -> datetime:
    """The first scheduled run after `moment`."""
    return next(parse_cron(schedule.cron).times_after(moment, schedule.zone))


def clock_time(moment: datetime, schedule: ScheduleSettings) -> str:
    """The moment as text with its weekday, in the schedule's time zone."""
    return f"{moment.astimezone(schedule.zone):%a %Y-%m-%d %H:%M %Z}"


def _lateness(
    runs: list[health.RunState], schedule: ScheduleSettings, now: datetime
) -> Iterator[str]:
    if not runs:
        yield "There has been no run yet. Run `riskmon run`, or start `riskmon serve`."
    elif (due := next_time(schedule, runs[0].started_at)) + RUN_GRACE < now:
        remedy = (
            f"Run {runs[0].id} is still going."
            if runs[0].status == "running"
            else "Run `riskmon run`, or start `riskmon serve`."
        )
        yield f"The run of {clock_time(due, schedule)} is overdue. {remedy}"


def _failure(runs: list[health.RunState]) -> Iterator[str]:
    """A sentence if the last finished run failed, even while a retry is in progress."""
    ended = next((run for run in runs if run.status != "running"), None)
    if ended and ended.status in _ENDINGS:
        cause = (ended.error or "").strip().partition("\n")[0].rstrip(".")
        yield f"Run {ended.id} {_ENDINGS[ended.status]}{': ' if cause else ''}{cause}."


def _unmonitored(funds: list[str]) -> Iterator[str]:
    if funds:
        named = ", ".join(funds[:_FUNDS_NAMED]) + (" and more" if funds[_FUNDS_NAMED:] else "")
        yield (
            f"Official forecasts have stopped for {counted(len(funds), 'fund')}: {named}. "
            "`riskmon alerts list` says why."
        )


def _mail_problems(
    unsent: list[health.Unsent], refused: list[health.Refused], settings: Settings, now: datetime
) -> Iterator[str]:
    if stuck := [copy for copy in unsent if copy.attempts or copy.created_at + MAIL_GRACE < now]:
        number = counted(len({copy.message for copy in stuck}), "message")
        yield f"Mail is stuck ({number}). {stuck[0].detail or 'Nothing has tried to send it.'}"
    listed = {*settings.email.to, *(name for fund in settings.funds.values() for name in fund.to)}
    for copy in refused:
        recent = now < copy.refused_at + REFUSAL_FAILS
        if recent and not copy.reached_others and copy.recipient in listed:
            yield f"Message {copy.message} reached nobody: {copy.recipient} was refused."
