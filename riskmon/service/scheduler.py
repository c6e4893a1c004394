"""`riskmon serve`: APScheduler says when a run is due, and one loop does all the work."""

import logging
import math
import signal
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from queue import Empty, SimpleQueue

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger
from sqlalchemy import Connection

from riskmon.basics.wording import counted
from riskmon.daily.deliver import deliver
from riskmon.errors import RiskmonError
from riskmon.service.children import DeskKeeper, run_in_child
from riskmon.service.status import clock_time, next_time
from riskmon.settings import ScheduleSettings
from riskmon.settings.workspace import Workspace, open_workspace
from riskmon.store import runs
from riskmon.store.database import DATABASE_ERRORS, check_revision, connect
from riskmon.store.locks import Lock, try_for_session
from riskmon.store.queries.health import RunState, latest_runs

log = logging.getLogger(__name__)

_FAILURES_BEFORE_MAIL = 3  # fewer may be a passing hitch


@dataclass(frozen=True)
class Pace:
    """How often the scheduler looks around, and how long it waits to retry a run, in seconds."""

    tick: float = 5  # between looks at the settings, the database and the outbox
    first_retry: float = 15
    longest_retry: float = 1800
    partial_retries: tuple[float, ...] = (60, 900)

    def pause_after(self, failures: int, *, partial: bool) -> float | None:
        """Seconds to wait after so many failures in a row, or None to wait for the schedule."""
        if partial:
            return dict(enumerate(self.partial_retries, 1)).get(failures)
        return min(self.first_retry * 2.0 ** min(failures - 1, 30), self.longest_retry)


class CronTrigger(BaseTrigger):  # type: ignore[misc]
    """riskmon's own reading of `schedule.cron`, as APScheduler's trigger."""

    def __init__(self, schedule: ScheduleSettings) -> None:
        self.schedule = schedule

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return next_time(self.schedule, previous_fire_time or now)


def needs_catching_up(last: RunState | None, schedule: ScheduleSettings, now: datetime) -> bool:
    """True if the last run failed, stopped at a past date, or a scheduled time has passed since."""
    if last is None or last.status != "ok":
        return True
    backdated = last.as_of < last.started_at.astimezone(schedule.zone).date()
    return backdated or next_time(schedule, last.started_at) <= now


class Service:
    """Starts runs when they are due, retries them and their mail, and keeps the desk up."""

    def __init__(self, workspace: Workspace, run_options: Sequence[str], pace: Pace) -> None:
        self._workspace = workspace
        self._run_options = run_options
        self._pace = pace
        self._clock = BackgroundScheduler(timezone=UTC)
        self._calls: SimpleQueue[str] = SimpleQueue()  # safe to fill from a signal handler
        self._stopping = False
        self._held = ExitStack()
        self._connection: Connection | None = None
        self._has_led = False
        self._run_at = math.inf  # on the monotonic clock
        self._failures = {"failed": 0, "partial": 0}
        self._complaints: dict[str, str] = {}

    def serve(self) -> None:
        """Run the loop until SIGTERM or SIGINT."""
        with ExitStack() as cleanup:
            for number in (signal.SIGTERM, signal.SIGINT):
                cleanup.callback(signal.signal, number, signal.signal(number, self._stop))
            cleanup.callback(self._held.close)
            self._set_clock()
            self._clock.start()
            cleanup.callback(self._clock.shutdown)
            desk = DeskKeeper(lambda: self._workspace, lambda: self._stopping)
            desk.start()
            cleanup.callback(desk.join)
            cleanup.callback(self._stop)
            while not self._stopping:
                self._reread_settings()
                self._work()
                self._wait()
        log.info("Stopped.")

    def _stop(self, *_: object) -> None:
        self._stopping = True
        self._calls.put("stop")

    def _set_clock(self) -> None:
        self._clock.add_job(
            self._calls.put,
            CronTrigger(self._workspace.settings.schedule),
            args=["run"],
            id="run",
            replace_existing=True,
            coalesce=True,
            misfire_grace_time=None,  # however late the wake-up
        )

    def _wait(self) -> None:
        self._clock.wakeup()  # its timer stands still while the machine sleeps
        left = self._run_at - time.monotonic()
        pause = left if 0 < left < self._pace.tick else self._pace.tick
        try:
            while True:
                if self._calls.get(timeout=pause) == "run":
                    self._failures = dict.fromkeys(self._failures, 0)
                    self._run_at = time.monotonic()
                pause = 0  # times that passed during a long run make one more run between them
        except Empty:
            return

    def _reread_settings(self) -> None:
        before = self._workspace.settings.schedule
        try:
            self._workspace = open_workspace(self._workspace.home)
        except RiskmonError as error:
            self._complain("settings", f"{error} Runs fail until that is mended.")
            return
        self._recover("settings", "The settings are valid again.")
        if self._workspace.settings.schedule != before:
            self._set_clock()
            self._announce(3)

    def _work(self) -> None:
        try:
            connection = self._lead()
            self._recover("database", "The database is available again.")
            with connection.begin():
                if author := runs.take_asked(connection):
                    log.info("%s has asked for a run.", author)
                    self._run_at = time.monotonic()
            if time.monotonic() >= self._run_at and not self._stopping:
                self._run(connection)
            else:
                self._send_mail(connection)
            return
        except DATABASE_ERRORS as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0].rstrip(".")
            problem = f"The database is not available: {cause}."
        except RiskmonError as error:
            if not self._has_led:  # at the start, somebody is there to read it
                raise
            problem = str(error)
        except Exception as error:  # the schedule and the desk must outlive it
            problem = f"The scheduler met an error that it did not expect: {error!r}."
        self._complain("database", f"{problem} Trying again every {self._pace.tick:g} s.")
        self._connection = None
        self._held.close()

    def _lead(self) -> Connection:
        """The connection that holds the lock, which makes this the database's only scheduler."""
        if self._connection is not None:
            with self._connection.begin():
                check_revision(self._connection)
            return self._connection
        connection = self._held.enter_context(connect(self._workspace))
        if not try_for_session(connection, Lock.SERVE):
            raise RiskmonError("Another `riskmon serve` is already running on this database.")
        last = _last_run(connection)
        if not self._has_led:
            self._announce(3)
        if needs_catching_up(last, self._workspace.settings.schedule, datetime.now(UTC)):
            log.info("Catching up: there has been no good run since one was last due.")
            self._run_at = time.monotonic()
        self._connection, self._has_led = connection, True
        return connection

    def _run(self, connection: Connection) -> None:
        before = _last_run(connection)
        limit = self._workspace.settings.schedule.time_limit_minutes
        deadline = time.monotonic() + 60 * limit if limit else math.inf
        log.info("Starting a run.")
        try:
            code = run_in_child(
                self._workspace.home,
                "run",
                self._run_options,
                lambda: self._stopping or time.monotonic() > deadline,
            )
        except OSError as error:
            log.error("The run could not be started: %s.", error.strerror)
            code = 1
        if self._stopping:
            return
        self._run_at = math.inf
        if code == 0:
            self._failures = dict.fromkeys(self._failures, 0)
        elif time.monotonic() > deadline:
            overrun = (
                f"The run was stopped at its time limit of {limit:g} minutes. What it finished is "
                "kept. Find what held it up, or raise schedule.time_limit_minutes."
            )
            log.error("%s", overrun)
            self._plan_retry(connection, before, overrun)
        else:
            self._plan_retry(connection, before)
        if self._run_at == math.inf:
            self._announce(1)

    def _plan_retry(
        self, connection: Connection, before: RunState | None, overrun: str = ""
    ) -> None:
        self._run_at = time.monotonic() + self._pace.first_retry  # should the next line fail too
        last = _last_run(connection)
        own = last if last and not (before and last.id == before.id) else None
        partial = own is not None and own.status == "partial" and not overrun
        if own and overrun:
            with connection.begin():
                runs.mark_failed(connection, own.id, overrun)
        kind = "partial" if partial else "failed"
        self._failures[kind] += 1
        pause = self._pace.pause_after(self._failures[kind], partial=partial)
        self._run_at = math.inf if pause is None else time.monotonic() + pause
        plan = "Leaving it to the next run" if pause is None else f"Trying again in {pause:g} s"
        log.warning("The run failed%s. %s.", " in part" if partial else "", plan)
        if last and overrun:
            self._tell_of_outage(connection, last.id, overrun)
        elif last and not partial and self._failures[kind] >= _FAILURES_BEFORE_MAIL:
            own_error = last.error if last.status == "failed" else None
            cause = self._complaints.get("settings") or own_error or "The log says why."
            self._tell_of_outage(connection, last.id, f"Every run fails. {cause}")

    def _tell_of_outage(self, connection: Connection, run_id: int, text: str) -> None:
        """Mail that runs fail, using the last valid settings: the present ones may be the fault."""
        from riskmon.service.outage import announce_outage

        announce_outage(connection, self._workspace, run_id, text)
        self._send_mail(connection)  # now, since the next try may hang as well

    def _send_mail(self, connection: Connection) -> None:
        report = deliver(connection, self._workspace, now=datetime.now(UTC))
        for error in report.errors:
            log.warning("%s", error)
        if report.sent:
            log.info("Sent %s from the outbox.", counted(report.sent, "message"))
        for path in report.written:
            log.info("Wrote %s.", path)

    def _announce(self, count: int) -> None:
        schedule = self._workspace.settings.schedule
        moment, times = datetime.now(UTC), []
        for _ in range(count):
            moment = next_time(schedule, moment)
            times.append(clock_time(moment, schedule))
        log.info("Next run%s: %s.", "s" if count > 1 else "", ", ".join(times))

    def _complain(self, topic: str, problem: str) -> None:
        if self._complaints.get(topic) != problem:
            self._complaints[topic] = problem
            log.error("%s", problem)

    def _recover(self, topic: str, news: str) -> None:
        if self._complaints.pop(topic, None):
            log.info("%s", news)


def _last_run(connection: Connection) -> RunState | None:
    with connection.begin():
        return next(iter(latest_runs(connection)), None)
