"""The official model stands on a fallback day after day.

Facts: days, fit (the fallback's name).
"""

from collections.abc import Sequence

import numpy as np

from riskmon.alerts.following import Follower, running_count
from riskmon.alerts.kind import Kind, Topic
from riskmon.alerts.records import Alert, Episode, Severity
from riskmon.basics.arrays import Days
from riskmon.basics.wording import counted


def fit_episodes(follower: Follower, dates: Days, fits: Sequence[str], days: int) -> list[Episode]:
    """Episodes that open after `days` fallback fits in a row, and end after as many sound ones."""
    fallbacks = running_count(np.array(fits, object) != "ok", days)
    signals = fallbacks == days, fallbacks == 0
    return follower.episodes(
        "fit", "", Severity.WARNING, dates, signals, lambda day: {"days": days, "fit": fits[day]}
    )


class Fit(Kind):
    topics = {
        "": Topic(
            220,
            "data",
            "Official model on a fallback",
            "Ask the risk team whether the model suits this fund.",
            "Official model fitted normally again",
        )
    }

    def describe(self, alert: Alert) -> str:
        return (
            f"The model could not be fitted normally on {counted(alert.facts['days'], 'day')} "
            f"in a row, and used the fallback {alert.facts['fit']}."
        )


KIND = Fit()
