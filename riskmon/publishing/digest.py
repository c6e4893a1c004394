"""The run's news as finished messages, at most one for each recipient."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection

from riskmon.alerts.records import Alert, News, Notice, Outgoing
from riskmon.publishing.doubts import lone_falls
from riskmon.publishing.evidence import limit_facts, read_evidence
from riskmon.reports.email.digest import DigestWriter
from riskmon.reports.email.envelope import new_message_id, seal
from riskmon.reports.email.items import Item, Scope, audiences, items_of, within
from riskmon.reports.email.position import MOST_LOSSES, Position, position_of
from riskmon.reports.rendering import open_templates
from riskmon.results import Evidence, Loss
from riskmon.settings import Settings
from riskmon.settings.workspace import Workspace
from riskmon.store.apart import apart
from riskmon.store.queries import evidence, reporting

log = logging.getLogger(__name__)

# The cause is for those who get everything, since it can name any fund.
_HALTED = Item(Notice("halt", None, None, {"text": "Every run fails."}))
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
    writer = DigestWriter(
        settings, open_templates(workspace.home), news, reader.evidence, reader.falls, complain
    )
    sender, now = settings.email.sender, datetime.now(settings.schedule.zone)
    messages = []
    for audience in audiences(settings):
        own = [item for item in items if within(audience.scope, item.fund)]
        if audience.scope is not None and any(item.about.kind == "halt" for item in items):
            own.insert(0, _HALTED)
        if items and not own:
            continue
        standing = [alert for alert in open_alerts if within(audience.scope, alert.fund)]
        position = reader.position(audience.scope, standing, news.as_of)
        digest = writer.write(own, standing, position, whole=audience.scope is None)
        message_id = new_message_id(sender)
        body = seal(digest, sender, audience.recipients, message_id, now)
        told = tuple((item.about.id, item.reason) for item in own if isinstance(item.about, Alert))
        brief = digest.brief if audience.scope is None else ()
        messages.append(
            Outgoing(audience.recipients, message_id, digest.subject, body, told, brief)
        )
    return messages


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
        self._moves = self._guarded("The returns", partial(evidence.last_moves, connection)) or []
        # A run with an earlier --as-of takes back nothing, so the latest figures are the true ones.
        self._as_of = max([as_of, *(move.date for move in self._moves)])

    def evidence(self, alerts: Sequence[Alert], in_full: bool) -> list[Evidence]:
        def read(some: Sequence[Alert]) -> dict[int, Evidence]:
            return read_evidence(
                self._connection, self._settings, some, self._as_of, rank_challengers=in_full
            )

        def failed(alert: Alert, error: Exception) -> None:
            self._failed(f"Today's figures of {alert.fund}", error)
            self._evidence[alert.id, in_full] = Evidence()

        missing = [alert for alert in alerts if (alert.id, in_full) not in self._evidence]
        for found in apart(self._connection, missing, read, failed):
            self._evidence |= {(key, in_full): own for key, own in found.items()}
        return [self._evidence[alert.id, in_full] for alert in alerts]

    def falls(self, exceedances: Sequence[Notice]) -> dict[tuple[str, date], str]:
        read = partial(lone_falls, self._connection, self._settings, exceedances)
        return self._guarded("The peers' returns", read) or {}

    def position(self, scope: Scope, open_alerts: Sequence[Alert], as_of: date) -> Position:
        settings = self._settings
        moves = [
            move
            for move in self._moves
            if within(scope, move.fund) and not settings.fund(move.fund).benchmark_only
        ]
        newest = max((move.date for move in moves), default=as_of)
        # Funds of one house often report a day apart, which over a weekend is three.
        day = [m for m in moves if (newest - m.date).days <= (3 if newest.weekday() == 0 else 1)]
        lost = [move for move in day if settings.alerts.is_material(move.move)]
        worst = sorted(lost, key=lambda loss: loss.move)[:MOST_LOSSES]
        losses = [self._guarded("A VaR", partial(self._with_var, loss)) or loss for loss in worst]
        limits = {code: facts for code, facts in self._limits.items() if within(scope, code)}
        return position_of(settings, as_of, newest, len(day), limits, losses, open_alerts)

    def _with_var(self, loss: Loss) -> Loss:
        model = self._settings.official_on(loss.fund, loss.as_of)
        level = self._settings.levels[-1]
        return replace(loss, var=evidence.var_on(self._connection, loss, model, level))

    def _guarded(self, what: str, read: Callable[[], _Found]) -> _Found | None:
        return next(iter(apart(self._connection, [what], lambda _: read(), self._failed)), None)

    def _failed(self, what: str, error: Exception) -> None:
        self._complain(f"{what} could not be read for the digest ({error!r}).")
