"""What the steps of one run share."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import date
from typing import Protocol, TypeVar

from sqlalchemy import Connection

from riskmon.alerts.records import Notice
from riskmon.basics.logs import redact
from riskmon.basics.wording import printable
from riskmon.settings import Settings
from riskmon.settings.workspace import Workspace
from riskmon.store.alerting import notices
from riskmon.store.apart import apart

log = logging.getLogger(__name__)


class _Coded(Protocol):
    @property
    def code(self) -> str: ...


_Fund = TypeVar("_Fund", bound=_Coded)
_Result = TypeVar("_Result")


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

    def failure(self, text: str, fund: str | None = None) -> None:
        """As `problem`, and the digest tells it, once a day."""
        self.problem(f"{fund}: {text}" if fund else text)
        key = f"{self.as_of} {self.problems[-1]}"
        notice = Notice("error", fund, self.as_of, {"text": printable(redact(text))}, key)
        inside = self.connection.in_transaction()
        with nullcontext() if inside else self.connection.begin():
            notices.add(self.connection, [notice])

    def fund_failed(self, fund: str, what: str, error: Exception) -> None:
        self.failed.add(fund)
        self.failure(f"{what} ({type(error).__name__}: {error}). The next run tries again.", fund)

    def each_fund(
        self, funds: Sequence[_Fund], work: Callable[[Sequence[_Fund]], _Result], what_failed: str
    ) -> list[_Result]:
        """Call `work` on the funds as `apart` does, and report each fund that it fails for."""
        return apart(
            self.connection, funds, work, lambda f, e: self.fund_failed(f.code, what_failed, e)
        )
