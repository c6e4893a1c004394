"""Pulling the sources. A source or a file that fails raises an alert, and the rest go on."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from riskmon.alerts.episodes import Changes, resolved, track
from riskmon.alerts.records import Alert, Episode, Severity
from riskmon.basics.logs import redact
from riskmon.basics.wording import printable
from riskmon.daily.context import RunContext
from riskmon.errors import RiskmonError
from riskmon.feeds.sources.delivery import Delivery, PullContext, failure
from riskmon.feeds.sources.pull import in_settings_words, pull
from riskmon.feeds.sources.settings import Source
from riskmon.loading.delivered import store_delivered
from riskmon.loading.load_news import nothing_stored
from riskmon.store import runs
from riskmon.store.alerting import alerts, reviews
from riskmon.store.database import DATABASE_ERRORS, is_database_fault
from riskmon.store.inputs import assets
from riskmon.store.inputs.loads import Origin

log = logging.getLogger(__name__)


def pull_sources(run: RunContext) -> None:
    if "sources" not in run.settings.model_fields_set:
        # A folder that somebody named and that is missing may be a lost mount; this one is ours.
        (run.workspace.home / "inbox").mkdir(parents=True, exist_ok=True)
    # NAVs first: holdings need their fund, and forecasts are checked against its returns.
    for source in sorted(run.settings.sources, key=lambda source: source.delivers != "navs"):
        _SourcePull(run, source).pull()
    labels = {source.label for source in run.settings.sources}
    with run.connection.begin():
        stored = alerts.of_kind(run.connection, "feed", date.max)[None]
        removed = [(a.id, resolved(a, run.as_of)) for a in stored if a.rule not in labels]
        alerts.apply(run.connection, [Changes(restated=removed)], run.id)


class _SourcePull:
    """One run's pull of one source."""

    def __init__(self, run: RunContext, source: Source) -> None:
        self.run, self.source, self.connection = run, source, run.connection
        self.loaded: set[str] = set()
        self.refused: set[str] = set()  # a folder's files
        self.errors: list[str] = []  # of the source as a whole, or of a URL
        self.failed_days: set[str] = set()
        self.waved_days: set[str] = set()

    def pull(self) -> None:
        run, connection, key = self.run, self.connection, f"pulled {self.source.label}"

        def last_nav(codes: Sequence[str]) -> Mapping[str, date]:
            with connection.begin():
                return assets.last_nav_dates(connection, codes)

        with connection.begin():
            pulled = runs.recall(connection, key)
            troubled = frozenset(map(date.fromisoformat, self._wave_acknowledged_days()))
        through = date.fromisoformat(pulled) if pulled else None
        home, today = run.workspace.home, run.workspace.today()
        context = PullContext(home, run.as_of, today, through, last_nav, failed_days=troubled)
        try:
            for delivery in pull(self.source, context):
                self._take(delivery)
        except DATABASE_ERRORS:
            raise
        except Exception as error:
            self.errors.append(self._reported(failure(self.source.label, error)))

        with connection.begin():
            if self.errors:
                days = {"days": sorted(self.failed_days)} if self.failed_days else {}
                self._alert({"error": self.errors[-1 if days else 0], "file": None, **days})
            mended = [
                (alert.id, self._ended(alert))
                for alert in self._alerts(date.max)
                for file in [alert.facts["file"]]
                if (self.loaded and file not in self.refused if file else not self.errors)
            ]
            alerts.apply(connection, [Changes(restated=mended)], run.id)
            if not (self.errors or self.refused):
                runs.remember(connection, key, max(run.as_of, through or date.min).isoformat())

    def _take(self, delivery: Delivery) -> None:
        error = delivery.error or self._store(delivery)
        if error is None:
            self.loaded.add(delivery.name)
        elif str(delivery.day) in self.waved_days:
            log.info("%s", printable(redact(f"Skipped, as its alert was acknowledged: {error}")))
        elif self.source.kind == "folder":
            # A refused file is gone from the inbox, so it needs an alert of its own.
            self.refused.add(delivery.name)
            with self.connection.begin():
                self._alert({"error": self._reported(error), "file": delivery.name})
        else:
            self.errors.append(self._reported(error))
            self.failed_days |= {str(delivery.day)} if delivery.day else set()
        try:
            delivery.settle(refused=error is not None)
        except RiskmonError as stuck:
            self.errors.append(self._reported(str(stuck)))

    def _store(self, delivery: Delivery) -> str | None:
        """Why the file is refused, if it is. A database that fails is no fault of the file."""
        assert delivery.table is not None and delivery.sha256 is not None
        run, name = self.run, delivery.name
        origin = Origin(self.source.label, name, delivery.sha256, run.id)
        try:
            with self.connection.begin():
                stored = store_delivered(
                    self.connection, self.source, delivery.table, origin, run.settings
                )
        except Exception as error:
            if is_database_fault(error):
                raise
            return failure(name, getattr(error, "orig", error))
        for each in stored:
            if each.noun == "NAV":
                run.counts.update(navs=each.ingested.added, corrections=each.ingested.corrected)
            understood = "; ".join(each.understood)
            log.info("%s", printable(f"{name}: {each.ingested.summary(each.noun)} ({understood})."))
        # A dated URL or a publisher's report may list no NAV on a holiday.
        offered = self.source.kind in ("folder", "http") and delivery.day is None
        return (
            nothing_stored(name) if offered and not any(e.ingested.rows for e in stored) else None
        )

    def _reported(self, error: str) -> str:
        error = printable(redact(in_settings_words(error, self.source)))
        self.run.problem(f"{self.source.label}: {error}")
        return error

    def _alerts(self, since: date) -> list[Alert]:
        stored = alerts.of_kind(self.connection, "feed", since)[None]
        return [alert for alert in stored if alert.rule == self.source.label]

    def _alert(self, facts: dict[str, Any]) -> None:
        run, label = self.run, self.source.label
        fault = Episode(
            kind="feed",
            rule=label,
            severity=Severity.WARNING,
            opened_on=run.as_of,
            facts={"source": label, **facts},
        )
        own = [
            alert
            for alert in self._alerts(run.as_of)
            if alert.facts["file"] == facts["file"] and not alert.facts.get("waved")
        ]
        change = track(None, own, fault, run.as_of)
        run.counts["alerts"] += alerts.apply(self.connection, [change], run.id)

    def _wave_acknowledged_days(self) -> set[str]:
        """End an acknowledged alert about a dated URL, and return all days known to fail."""
        connection, key = self.connection, f"waved {self.source.label}"
        self.waved_days = set(json.loads(runs.recall(connection, key) or "[]"))
        failing: set[str] = set()
        ids = [alert.id for alert in self._alerts(date.max) if "days" in alert.facts]
        for alert in reviews.read_alerts(connection, ids):
            failing.update(alert.facts["days"])
            if alert.acknowledged_by:
                self.waved_days.update(alert.facts["days"])
                runs.remember(connection, key, json.dumps(sorted(self.waved_days)))
                ended = replace(
                    resolved(alert, self.run.as_of), facts={**alert.facts, "waved": True}
                )
                alerts.apply(connection, [Changes(restated=[(alert.id, ended)])], self.run.id)
        return failing | self.waved_days

    def _ended(self, alert: Alert) -> Episode:
        """Any good file shows that a folder works again, but not that the refused one has come."""
        episode = resolved(alert, self.run.as_of)
        if alert.facts["file"] is None:
            return episode
        return replace(episode, facts={**alert.facts, "loaded": alert.facts["file"] in self.loaded})
