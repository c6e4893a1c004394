"""A move so large that it is left out of all figures until somebody explains it.

Facts: previous_date, previous_nav, nav, move, commands (that would explain it).
"""

from collections.abc import Sequence

from riskmon.alerts.commands import Remedy
from riskmon.alerts.episodes import Changes
from riskmon.alerts.kind import OddNav, Topic
from riskmon.alerts.records import Alert, Episode, Facts, Severity
from riskmon.alerts.watched import OddMove, Watched
from riskmon.basics.returns import SUSPECT


class Jump(OddNav):
    topics = {
        "": Topic(
            15,
            "data",
            "Very large NAV move, not yet counted",
            "Ask the administrator what happened. Then load a corrected file, or record whether "
            "it was a split, a payout, a wrong NAV or a real move.",
            "Very large NAV move explained",
        )
    }

    def watch(self, fund: Watched, stored: Sequence[Alert]) -> Changes:
        suspect = [odd for odd in fund.odd_moves if odd.status == SUSPECT]
        return fund.until_settled(stored, [unexplained("jump", fund.code, odd) for odd in suspect])

    def describe(self, alert: Alert) -> str:
        return f"{move_clause(alert)}, a move too large to be counted until somebody explains it."

    def differs(self, told: Facts, facts: Facts) -> bool:
        return bool(abs(facts["move"] - told["move"]) > 0.1 * abs(told["move"]))


def move_clause(alert: Alert) -> str:
    facts = alert.facts
    return (
        f"The NAV went from {facts['previous_nav']:,.10g} on {facts['previous_date']} "
        f"to {facts['nav']:,.10g} on {alert.opened_on} ({_signed(facts['move'])})"
    )


def _signed(move: float) -> str:
    return f"{move:+,.1%}" if move < 1e6 else "over a million times"


def unexplained(kind: str, fund: str, odd: OddMove) -> Episode:
    remedies = tuple(_remedies(fund, odd))
    facts = {
        "previous_date": odd.previous_date.isoformat(),
        "previous_nav": odd.previous_nav,
        "nav": odd.nav,
        "move": odd.move,
        "commands": [remedy.command for remedy in remedies],
    }
    return Episode(
        kind=kind, severity=Severity.SERIOUS, opened_on=odd.day, facts=facts, remedies=remedies
    )


def _remedies(fund: str, odd: OddMove) -> list[Remedy]:
    """The adjustments that could explain the move. Only a person can know which one is true."""

    def similar(one: float, other: float | None) -> bool:
        return other is not None and 0.8 < one / other < 1.25

    real, wrong = Remedy("accept", fund, odd.day), Remedy("drop", fund, odd.day)
    commands = [real, wrong]
    if odd.status == SUSPECT:
        if similar(odd.nav, odd.earlier_nav):  # back from a lone spike, which is the odd NAV
            return [Remedy("drop", fund, odd.previous_date), real]
        if similar(odd.previous_nav, odd.next_nav):
            return [wrong, real]
        if 1e-9 < (ratio := odd.previous_nav / odd.nav) < 1e9:
            commands.insert(0, Remedy("split", fund, odd.day, likely_split(ratio)))
    if odd.nav < odd.previous_nav:
        commands.append(Remedy("distribution", fund, odd.day))
    return commands


def likely_split(ratio: float) -> float:
    """New units per old unit: the nearest round ratio, if a day's trading explains the rest."""
    larger = max(ratio, 1 / ratio)
    rough, fine = (float(f"{larger:.{digits}g}") for digits in (1, 2))
    size = rough if abs(rough / larger - 1) < 0.1 else fine
    return size if ratio > 1 else 1 / size


KIND = Jump()
