"""A NAV that is overdue.

Facts: last_nav.
"""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from riskmon.alerts.commands import fund_table
from riskmon.alerts.episodes import Changes, track
from riskmon.alerts.kind import Kind, Topic
from riskmon.alerts.records import Alert, Episode, Severity
from riskmon.alerts.watched import Watched
from riskmon.settings import Settings


class Stale(Kind):
    topics = {
        "": Topic(
            180,
            "data",
            "NAV overdue",
            "Ask the administrator for it. For a holiday, set `calendar` in riskmon.toml. "
            "If the fund has stopped, close it there:",
            "NAV no longer overdue",
            advice_for_many="With so many at once, look for one cause: a file that has not come, "
            "or a holiday that `calendar` or `holidays` in riskmon.toml should name.",
        )
    }
    follows = True

    def watch(self, fund: Watched, stored: Sequence[Alert]) -> Changes:
        fault = None
        if not fund.ended:
            facts = {"last_nav": str(fund.last_nav)}
            # A run with an earlier --as-of must not take the NAV for punctual after all.
            since = [a.opened_on for a in stored if a.resolved_on is None and a.facts == facts]
            if _is_overdue(fund, max([fund.today, *since])) and (since or not fund.dormant):
                fault = Episode(
                    kind="stale", severity=Severity.WARNING, opened_on=fund.today, facts=facts
                )
        return track(fund.id, stored, fault, fund.today)

    def describe(self, alert: Alert) -> str:
        return f"No NAV has arrived since that of {alert.facts['last_nav']}."

    def remedies(self, alert: Alert, settings: Settings, today: date) -> list[str]:
        return [fund_table(alert.fund or "", ["closed = true"])]


def _is_overdue(fund: Watched, today: date) -> bool:
    """Whether the next NAV is too many business days later than the fund's usual interval."""
    allowed = fund.settings.data.stale_days
    if (today - fund.last_nav).days <= allowed:
        return False
    due = fund.last_nav + timedelta(days=round(fund.rhythm))
    return bool(np.busday_count(due, today + timedelta(days=1), busdaycal=fund.calendar) > allowed)


KIND = Stale()
