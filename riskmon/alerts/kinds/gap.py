"""A move across a gap in the NAVs that is large for its fund. No forecast judges it.

Facts: as for a jump.
"""

import math
from collections.abc import Sequence

from riskmon.alerts.episodes import Changes
from riskmon.alerts.kind import Topic
from riskmon.alerts.kinds.jump import Jump, move_clause, unexplained
from riskmon.alerts.records import Alert
from riskmon.alerts.watched import OddMove, Watched
from riskmon.basics.returns import GAP

# In standard deviations over the gap. A fall is large where it would pass a 99% VaR.
_LARGE_FALL, _LARGE_RISE = 2.33, 4
_NEVER_LARGE, _ALWAYS_LARGE_FALL = 0.005, 0.10


class Gap(Jump):
    topics = {
        "": Topic(
            62,
            "data",
            "Large move across a gap",
            "Ask the administrator what happened. Then load the missing NAVs, or record whether "
            "it was a payout, a wrong NAV or a real move.",
            "Move across a gap explained",
        )
    }

    def watch(self, fund: Watched, stored: Sequence[Alert]) -> Changes:
        large = [odd for odd in fund.odd_moves if odd.status == GAP and _is_large(odd)]
        return fund.until_settled(stored, [unexplained("gap", fund.code, odd) for odd in large])

    def describe(self, alert: Alert) -> str:
        return (
            f"{move_clause(alert)}, with no NAV between. That is large for this fund, and is in "
            "neither its VaR nor its backtests until somebody explains it."
        )


def _is_large(odd: OddMove) -> bool:
    if odd.usual_mean is None or odd.usual_deviation is None or odd.usual_days is None:
        return abs(odd.move) > _ALWAYS_LARGE_FALL
    intervals = (odd.day - odd.previous_date).days / odd.usual_days
    spread = odd.usual_deviation * math.sqrt(intervals)
    if odd.move < 0:
        return -odd.move > min(max(_LARGE_FALL * spread, _NEVER_LARGE), _ALWAYS_LARGE_FALL)
    accrued = max(odd.usual_mean, 0) * intervals
    return math.log1p(odd.move) > max(2 * accrued + _LARGE_RISE * spread, 10 * _NEVER_LARGE)


KIND = Gap()
