"""What the steps of one run share."""

import logging
from collections import Counter
from dataclasses import dataclass, field
from datetime import date

from sqlalchemy import Connection

from riskmon.alerts.records import Notice
from riskmon.basics.logs import redact
from riskmon.basics.wording import printable
from riskmon.settings import Settings
from riskmon.settings.workspace import Workspace
from riskmon.store.alerting import notices

log = logging.getLogger(__name__)


@dataclass
class RunContext:
    workspace: Workspace
    connection: Connection
    id: int
    as_of: date
    counts: Counter[str] = field(default_factory=Counter)
    problems: list[str] = field(default_factory=list)
    failed: set[str] = field(default_factory=set)  # the funds that some step had to leave out

    @property
    def settings(self) -> Settings:
        return self.workspace.settings

    def problem(self, text: str) -> None:
        """Part of the run failed, and the rest goes on."""
        self.problems.append(printable(redact(text)))
        log.error("%s", self.problems[-1])

    def fund_failed(self, fund: str, what: str, error: Exception) -> None:
        cause = printable(redact(f"{type(error).__name__}: {error}"))
        text = f"{what} ({cause}). The next run tries again."
        self.failed.add(fund)
        self.problem(f"{fund}: {text}")
        with self.connection.begin():
            notice = Notice("error", fund, self.as_of, {"text": text})
            notices.add_unless_known(self.connection, [notice])
