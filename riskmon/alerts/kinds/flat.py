"""A NAV that repeats under fresh dates for longer than is plausible for its fund.

Facts: since (the date of the NAV that repeats), repeats (when it opened).
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from riskmon.alerts.episodes import Changes, reconcile, resolved
from riskmon.alerts.kind import Account, Kind, Topic
from riskmon.alerts.records import Alert, Episode, Severity
from riskmon.alerts.watched import Moves, Watched
from riskmon.basics.arrays import Bools, Days
from riskmon.results import Evidence
from riskmon.settings import Settings

_FEWEST_REPEATS = 5
_RUN_BEGINS = bytes([False] + [True] * _FEWEST_REPEATS)
_USUAL_SPAN, _FEWEST_KNOWN = 250, 20  # returns before the run, which show what is usual
_IMPLAUSIBLE = 1e-5  # the chance of such a run, if flat days came at their usual rate


class Flat(Kind):
    topics = {
        "": Topic(
            135,
            "data",
            "NAV frozen",
            "Ask the administrator whether it is still being calculated. While it repeats, losses "
            "go unseen and the VaR shrinks.",
            "NAV moves again",
        )
    }
    told_if_missed = True

    def watch(self, fund: Watched, stored: Sequence[Alert]) -> Changes | None:
        if fund.ended or fund.dormant:
            return reconcile(fund.id, stored, [resolved(alert, fund.today) for alert in stored])
        # Most funds stop here: no run of flat days has begun of late.
        if not stored and _RUN_BEGINS not in (fund.recent.returns == 0).tobytes():
            return None
        return reconcile(fund.id, stored, _episodes(fund.history(), fund.calendar))

    def describe(self, alert: Alert) -> str:
        facts = alert.facts
        return (
            f"The NAV of {facts['since']} was repeated unchanged {facts['repeats']} times in a "
            "row, which is implausible for this fund."
        )

    def today(self, alert: Alert, evidence: Evidence, settings: Settings) -> Account:
        return Account(
            f"The NAV has not changed since {alert.facts['since']}, though it comes with fresh "
            "dates. That is implausible for this fund."
        )


def _episodes(moves: Moves, calendar: np.busdaycalendar) -> Iterator[Episode]:
    # A NAV that is merely carried over a weekend or a holiday says nothing either way.
    counted = np.flatnonzero((moves.returns != 0) | np.is_busday(moves.dates, busdaycal=calendar))
    dates: Days = moves.dates[counted]
    flat: Bools = moves.returns[counted] == 0
    edges = np.flatnonzero(np.diff(flat, prepend=False, append=False)).reshape(-1, 2)
    for first, end in edges[edges[:, 1] - edges[:, 0] >= _FEWEST_REPEATS].tolist():
        before = flat[max(first - _USUAL_SPAN, 0) : first]
        usual = (before.sum() + 1) / (len(before) + 2)
        repeats = max(_FEWEST_REPEATS, math.ceil(math.log(_IMPLAUSIBLE, usual)))
        if len(before) >= _FEWEST_KNOWN and usual <= 0.5 and end - first >= repeats:
            yield Episode(
                kind="flat",
                severity=Severity.WARNING,
                opened_on=dates[first + repeats - 1].item(),
                resolved_on=dates[end].item() if end < len(dates) else None,
                facts={"since": str(dates[first - 1]), "repeats": repeats},
            )


KIND = Flat()
