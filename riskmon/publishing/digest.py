"""The run's news as finished messages, at most one for each recipient."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection

from riskmon.alerts.causes import Cause
from riskmon.alerts.kinds import kind_named
from riskmon.alerts.records import Alert, News, Notice, Outgoing, Reason
from riskmon.publishing import record
from riskmon.publishing.doubts import circumstances
from riskmon.publishing.evidence import limit_facts, read_evidence
from riskmon.reports.email.digest import DigestWriter
from riskmon.reports.email.envelope import new_message_id, seal
from riskmon.reports.email.items import Item, Scope, audiences, items_of, reaches, within
from riskmon.reports.email.today import MOST_DRAWN, Today, today_of
from riskmon.reports.rendering import open_templates
from riskmon.results import Circumstances, Evidence, Loss
from riskmon.settings import Settings
from riskmon.settings.workspace import Workspace
from riskmon.store.apart import apart
from riskmon.store.queries import evidence, reporting

log = logging.getLogger(__name__)

# The cause is for those who get everything, since it can name any fund.
_HALTED = Item(Notice("halt", None, None, {"text": "Every run fails."}))
_RESTATING = (Reason.CORRECTED, Reason.WITHDRAWN, Reason.REOPENED, Reason.RESTORED, Reason.MISSED)
_LOSSES_STAY = 4  # days; older losses are not shown again while NAVs are overdue
_Found = TypeVar("_Found")


def compose(
    connection: Connection,
    workspace: Workspace,
    news: News,
    complain: Callable[[str], None] = log.error,
) -> list[Outgoing]:
    """Reads only, inside the caller's transaction.

    Figures that cannot be read or worded are left out and passed to `complain`; the rest goes.
    """
    settings = workspace.settings
    open_alerts = reporting.open_alerts(connection, date.max)
    items = items_of(news, open_alerts)
    if not items and not settings.alerts.all_clear:
        return []
    reader = _Reader(connection, settings, news.as_of, complain)
    items = reader.with_causes(items, news.run_id)
    writer = DigestWriter(settings, open_templates(workspace.home), news.as_of, reader)
    sender, now = settings.email.sender, datetime.now(settings.schedule.zone)
    messages = []
    for audience in audiences(settings):
        own = [item for item in items if reaches(audience.scope, item)]
        if audience.scope is not None and any(item.about.kind == "halt" for item in items):
            own.insert(0, _HALTED)
        if items and all(map(_ends_a_warning, own)) and (audience.scope is not None or not own):
            continue
        standing = [alert for alert in open_alerts if within(audience.scope, alert.fund)]
        digest = writer.write(own, standing, audience.scope)
        message_id = new_message_id(sender)
        body = seal(digest, sender, audience.recipients, message_id, now)
        told = tuple((item.about.id, item.reason) for item in own if isinstance(item.about, Alert))
        brief = digest.brief if audience.scope is None else ()
        messages.append(
            Outgoing(audience.recipients, message_id, digest.subject, body, told, brief)
        )
    return messages


def _ends_a_warning(item: Item) -> bool:
    """Such news goes to a fund's own recipients only beside other news."""
    return item.reason == Reason.RESOLVED and item.trouble.tone == "warning"


def _changing_run(item: Item, run_id: int) -> int | None:
    """The run that changed what the item is about; None if it is simply the day's news."""
    about = item.about
    if not isinstance(about, Alert):
        return run_id if about.kind in ("correction", "issued_report") else None
    if about.challenger or kind_named(about.kind).follows:
        return None
    if item.reason in _RESTATING:
        return about.changed_by or run_id
    restated_now = about.changed_by == run_id and about.told
    return run_id if restated_now and item.reason == Reason.RESOLVED else None


class _Reader:
    """Figures on demand, each read once however many audiences get it."""

    def __init__(
        self,
        connection: Connection,
        settings: Settings,
        as_of: date,
        complain: Callable[[str], None],
    ) -> None:
        self._connection, self._settings, self._complain = connection, settings, complain
        self._evidence: dict[tuple[int, bool], Evidence] = {}
        self._limits = self._guarded("Limit use", partial(limit_facts, connection, date.max)) or {}
        self._moves = (
            self._guarded("The day's losses", partial(evidence.last_moves, connection)) or []
        )
        # A run with an earlier --as-of takes back nothing, so the latest figures are the true ones.
        self._day, self._as_of = as_of, max([as_of, *(move.date for move in self._moves)])

    def evidence(self, alerts: Sequence[Alert], in_full: bool) -> list[Evidence]:
        def read(some: Sequence[Alert]) -> dict[int, Evidence]:
            return read_evidence(
                self._connection, self._settings, some, self._as_of, rank_challengers=in_full
            )

        def failed(alert: Alert, error: Exception) -> None:
            self.failed(f"The evidence on {alert.fund}", error)
            self._evidence[alert.id, in_full] = Evidence()

        missing = [alert for alert in alerts if (alert.id, in_full) not in self._evidence]
        for found in apart(self._connection, missing, read, failed):
            self._evidence |= {(key, in_full): own for key, own in found.items()}
        return [self._evidence[alert.id, in_full] for alert in alerts]

    def circumstances(self, exceedances: Sequence[Notice]) -> dict[tuple[str, date], Circumstances]:
        read = partial(circumstances, self._connection, self._settings, exceedances)
        return self._guarded("The circumstances of the exceedances", read) or {}

    def with_causes(self, items: Sequence[Item], run_id: int | None) -> list[Item]:
        """The items, with its cause on each that changes something announced or past."""
        runs = {item: run for item in items if run_id and (run := _changing_run(item, run_id))}
        found: dict[int, dict[str, Cause]] = {}
        for run in set(runs.values()):
            codes = {item.fund or "" for item, own in runs.items() if own == run}
            read = partial(record.causes, self._connection, self._settings, run, codes)
            found[run] = self._guarded("The causes of the changes", read) or {}

        def explained(item: Item) -> Item:
            cause = found.get(runs.get(item, 0), {}).get(item.fund or "")
            # One that was missed needs a cause only if more than a pause of the runs is behind it.
            return (
                item if item.reason == Reason.MISSED and not cause else replace(item, cause=cause)
            )

        return [explained(item) if item in runs else item for item in items]

    def today(
        self, scope: Scope, open_alerts: Sequence[Alert], told: set[int]
    ) -> tuple[Today, list[Loss]]:
        """The top of a digest, and the day's largest losses for its picture."""
        settings = self._settings
        moves = [
            move
            for move in self._moves
            if within(scope, move.fund) and not settings.fund(move.fund).benchmark_only
        ]
        newest = max((move.date for move in moves), default=self._day)
        # Funds of one house often report a day apart, which over a weekend is three.
        day = [m for m in moves if (newest - m.date).days <= (3 if newest.weekday() == 0 else 1)]
        recent = (self._day - newest).days <= _LOSSES_STAY
        lost = [move for move in day if recent and settings.alerts.is_material(move.move)]
        worst = sorted(lost, key=lambda loss: loss.move)[:MOST_DRAWN]
        losses = [self._guarded("A VaR", partial(self._with_var, loss)) or loss for loss in worst]
        limits = {code: facts for code, facts in self._limits.items() if within(scope, code)}
        top = today_of(settings, self._day, newest, len(day), limits, losses, open_alerts, told)
        return top, losses

    def _with_var(self, loss: Loss) -> Loss:
        model = self._settings.mandate(loss.fund, loss.as_of).model
        level = self._settings.levels[-1]
        return replace(loss, var=evidence.var_on(self._connection, loss, model, level))

    def _guarded(self, what: str, read: Callable[[], _Found]) -> _Found | None:
        return next(iter(apart(self._connection, [what], lambda _: read(), self.failed)), None)

    def failed(self, what: str, error: Exception) -> None:
        self._complain(f"{what}: left out of the digest ({error!r}).")
