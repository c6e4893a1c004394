"""riskmon with a hurried `serve`: short pauses, and a run due whenever a test says so.

A test makes a run due by creating the file `due` in the workspace. APScheduler's clock is then
moved on to an hour after the next cron time, as if the machine had slept through it. The file
`late` moves the clock of the time limit on by an hour.
"""

import functools
import os
import time
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import apscheduler.executors.base
import apscheduler.schedulers.base

from riskmon.cli import main
from riskmon.daily import deliver
from riskmon.errors import UsageError
from riskmon.service import scheduler
from riskmon.service.status import next_time
from riskmon.settings.workspace import open_workspace

HOME = Path(os.environ["RISKMON_HOME"])


class JumpingClock(datetime):
    ahead = timedelta()
    schedule = open_workspace(HOME).settings.schedule

    @classmethod
    def now(cls, tz=None):
        now = datetime.now(tz)
        if (HOME / "due").exists():
            with suppress(UsageError):  # like `serve`, it keeps the last valid settings
                cls.schedule = open_workspace(HOME).settings.schedule
            due = next_time(cls.schedule, now + cls.ahead)
            cls.ahead = due + timedelta(hours=1) - now
            (HOME / "due").unlink(missing_ok=True)
        return now + cls.ahead


if __name__ == "__main__":
    apscheduler.schedulers.base.datetime = apscheduler.executors.base.datetime = JumpingClock
    scheduler.Pace = functools.partial(
        scheduler.Pace, tick=0.1, first_retry=0.2, partial_retries=(0.2,)
    )
    scheduler.time = SimpleNamespace(
        monotonic=lambda: time.monotonic() + 3600 * (HOME / "late").exists()
    )
    deliver.FIRST_PAUSE = timedelta(seconds=0.1)
    main()
