"""A large move that the next NAV undoes: most likely a wrong NAV, though both returns count.

Facts: previous_date and previous_nav (the suspect NAV), move (into it), nav (the next), commands.
"""

from collections.abc import Sequence

from riskmon.alerts.commands import Remedy
from riskmon.alerts.episodes import Changes
from riskmon.alerts.kind import OddNav, Topic
from riskmon.alerts.records import Alert, Episode, Severity
from riskmon.alerts.watched import OddMove, Watched
from riskmon.basics.returns import REVERSAL


class Reversal(OddNav):
    topics = {
        "": Topic(
            105,
            "data",
            "Suspect NAV",
            "Ask the administrator whether it is right. Then load a corrected file, or drop or "
            "accept the NAV. Until then it distorts the fund's VaR, limit use and backtests.",
            "Suspect NAV explained",
        )
    }

    def watch(self, fund: Watched, stored: Sequence[Alert]) -> Changes:
        suspect = [
            _episode(fund.code, odd)
            for odd in fund.odd_moves
            if odd.status == REVERSAL
            and not any("accept" in fund.adjusted.get(d, ()) for d in (odd.previous_date, odd.day))
        ]
        return fund.until_settled(stored, suspect)

    def describe(self, alert: Alert) -> str:
        facts = alert.facts
        return (
            f"The NAV of {facts['previous_nav']:,.10g} on {facts['previous_date']} was a move of "
            f"{facts['move']:+.1%}, which the next NAV ({facts['nav']:,.10g}) undid."
        )


def _episode(fund: str, odd: OddMove) -> Episode:
    remedies = Remedy("drop", fund, odd.previous_date), Remedy("accept", fund, odd.previous_date)
    facts = {
        "previous_date": odd.previous_date.isoformat(),
        "previous_nav": odd.previous_nav,
        "move": odd.previous_move,
        "nav": odd.nav,
        "commands": [remedy.command for remedy in remedies],
    }
    return Episode(
        kind="reversal",
        severity=Severity.WARNING,
        opened_on=odd.day,
        facts=facts,
        remedies=remedies,
    )


KIND = Reversal()
