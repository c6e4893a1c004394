"""A regulated fund whose stress test is overdue.

Facts: last_test (None if there never was one), regime.
"""

from collections.abc import Sequence
from datetime import date

from riskmon.alerts.episodes import Changes, track
from riskmon.alerts.kind import Kind, Topic
from riskmon.alerts.records import Alert, Episode, Severity
from riskmon.portfolio.stress_test import StressTest
from riskmon.settings.mandate import REGIMES, SEC, UCITS

# How often each regime wants one, and that in days with a few more for holidays and late NAVs.
_DUE = {SEC: ("week", 10), UCITS: ("month", 35)}
_WEEK = 7  # days from one test to the next
_WITHOUT_NAVS = 7  # more days while no test can be made, since `stale` already tells the cause


class StressOverdue(Kind):
    topics = {
        "": Topic(
            130,
            "limits",
            "Stress test overdue",
            "A test needs a new NAV and a run without errors. Have operations see to both.",
            "Stress test no longer overdue",
        )
    }
    follows = True

    def describe(self, alert: Alert) -> str:
        regime, last = alert.facts["regime"], alert.facts["last_test"]
        had = f"Its last stress test is that of {last}" if last else "It has had no stress test"
        return f"{had}, and {REGIMES[regime]} wants one each {_DUE[regime][0]}."


def track_overdue(
    fund_id: int | None,
    stored: Sequence[Alert],
    regime: str | None,
    test: StressTest | None,
    last_nav: date | None,
    today: date,
) -> Changes:
    """What brings a fund's alerts up to date with its last test."""
    # A run with an earlier --as-of must not take the test for punctual after all.
    day = max([today, *(alert.opened_on for alert in stored if alert.resolved_on is None)])
    fault = None
    tested = None if test is None else test.as_of.astype(date)
    no_later_week = tested and last_nav and (last_nav - tested).days < _WEEK
    patience = _WITHOUT_NAVS if no_later_week else 0
    if regime and (tested is None or (day - tested).days > _DUE[regime][1] + patience):
        facts = {"last_test": test and str(test.as_of), "regime": regime}
        fault = Episode(
            kind="stress_overdue", severity=Severity.WARNING, opened_on=today, facts=facts
        )
    return track(fund_id, stored, fault, today)


KIND = StressOverdue()
