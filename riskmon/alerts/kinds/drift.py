"""The official VaR has fallen behind the fund's daily moves, while a NAV-based VaR has not.

Facts, of the last day with the highest score: since, too_low (a share of the right VaR), days
and count (of exceedances) since then, and window (the days to chart).
"""

from datetime import date, timedelta
from typing import TYPE_CHECKING

import numpy as np

from riskmon.alerts.kind import Account, Kind, Topic
from riskmon.alerts.records import Alert, Episode, Severity
from riskmon.backtests.counts import exceeded
from riskmon.backtests.drift import Drift
from riskmon.basics.wording import counted, expected, level_name
from riskmon.results import Evidence
from riskmon.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import NDArray

_CHARTED_BEFORE = 120  # days before the drift began, to compare it with


def drift_episodes(
    model: str,
    level: float,
    days: "NDArray[np.void]",
    found: Drift,
    term: tuple[date, date],
    last_nav: date,
) -> list[Episode]:
    """The alerts of one `term` as official model, from its first to its last date.

    `days` (n,) have the as_of, date, realized_return and var behind `found`. An alert ends when
    the score is back at 0, or with the term.
    """
    dates, hits = days["date"], exceeded(days["realized_return"], days["var"])
    inside = (days["as_of"] >= np.datetime64(term[0])) & (dates <= np.datetime64(term[1]))
    alarms, episodes = np.flatnonzero(found.alarms & inside), []
    replaced = term[1] + timedelta(days=1) if last_nav > term[1] else None
    for began in np.unique(found.began[alarms]).tolist():
        own = alarms[found.began[alarms] == began][::-1]
        first, last = int(own[-1]), int(own[found.score[own].argmax()])
        calm = dates[last:][(found.score[last:] == 0) & inside[last:]]
        facts = {
            "since": str(dates[began]),
            "too_low": round(float(found.too_low[last]), 2),
            "days": last + 1 - began,
            "count": int(hits[began : last + 1].sum()),
            "window": last + 1 - began + _CHARTED_BEFORE,
        }
        episodes.append(
            Episode(
                kind="drift",
                severity=Severity.WARNING,
                model=model,
                level=level,
                opened_on=dates[first].item(),
                resolved_on=calm[0].item() if len(calm) else replaced,
                facts=facts,
            )
        )
    return episodes


class Drifting(Kind):
    topics = {
        "": Topic(
            203,
            "models",
            "Official VaR looks too low",
            "Ask the risk team what changed about then. Holdings or prices may be missing from "
            "the model, and the fund may be using more of its limit than is shown.",
            "Official VaR no longer looks too low",
        )
    }
    follows = rests_on_var = True

    def describe(self, alert: Alert) -> str:
        facts, level = alert.facts, alert.level or 0
        share = round(20 * facts["too_low"]) / 20
        exceedances = (
            f" It was exceeded on {facts['count']} of {counted(facts['days'], 'day')}, where "
            f"{expected(facts['days'], level)} would be expected."
        )
        return (
            f"Since about {facts['since']} the {level_name(level)} VaR has been roughly "
            f"{max(share, 0.05):.0%} too low for the size of the fund's daily moves."
        ) + (exceedances if facts["count"] > 1 + facts["days"] * (1 - level) else "")

    def today(self, alert: Alert, evidence: Evidence, settings: Settings) -> Account:
        other = "A VaR made from the fund's own NAVs has kept up with them."
        return Account(f"{self.describe(alert)} {other}", charted=True)

    def ended(self, alert: Alert, evidence: Evidence) -> str:
        since = alert.facts["since"]
        return f"Ended on {alert.resolved_on}. The VaR had looked too low since about {since}."


KIND = Drifting()
