"""A move so large that it is held until somebody explains it.

Facts: previous_date, previous_nav, nav, move, commands (that settle it).
"""

from collections.abc import Sequence
from functools import partial

from riskmon.alerts.commands import adjust_command
from riskmon.alerts.episodes import Changes
from riskmon.alerts.kind import Kind, Topic
from riskmon.alerts.records import Alert, Episode, Facts, Severity
from riskmon.alerts.watched import OddMove, Watched
from riskmon.basics.returns import HELD


class Jump(Kind):
    topics = {
        "": Topic(
            60,
            "data",
            "NAV jump held",
            "Ask the administrator what happened. Load a corrected file, or settle it as fits.",
            "NAV jump settled",
        )
    }

    def watch(self, fund: Watched, stored: Sequence[Alert]) -> Changes:
        held = [odd for odd in fund.odd_moves if odd.status == HELD]
        return fund.until_settled(stored, [unexplained("jump", fund.code, odd) for odd in held])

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
    facts = {
        "previous_date": odd.previous_date.isoformat(),
        "previous_nav": odd.previous_nav,
        "nav": odd.nav,
        "move": odd.move,
        "commands": _remedies(fund, odd),
    }
    return Episode(kind=kind, severity=Severity.SERIOUS, opened_on=odd.day, facts=facts)


def _remedies(fund: str, odd: OddMove) -> list[str]:
    """The commands that would settle it. Only a person can know which one is true."""
    adjust = partial(adjust_command, fund)

    def similar(one: float, other: float | None) -> bool:
        return other is not None and 0.8 < one / other < 1.25

    real, wrong = (
        adjust(odd.day, "--accept", "the move is real"),
        adjust(odd.day, "--drop", "wrong NAV"),
    )
    commands = [real, wrong]
    if odd.status == HELD:
        if similar(odd.nav, odd.earlier_nav):  # back from a lone spike, which is the odd NAV
            return [adjust(odd.previous_date, "--drop", "wrong NAV"), real]
        if similar(odd.previous_nav, odd.next_nav):
            return [wrong, real]
        if 1e-9 < (ratio := odd.previous_nav / odd.nav) < 1e9:
            commands.insert(0, adjust(odd.day, f"--split {likely_split(ratio):.10g}", "unit split"))
    if odd.nav < odd.previous_nav:
        commands.append(adjust(odd.day, "--distribution AMOUNT", "payout"))
    return commands


def likely_split(ratio: float) -> float:
    """New units per old unit: the nearest round ratio, if a day's trading explains the rest."""
    larger = max(ratio, 1 / ratio)
    rough, fine = (float(f"{larger:.{digits}g}") for digits in (1, 2))
    size = rough if abs(rough / larger - 1) < 0.1 else fine
    return size if ratio > 1 else 1 / size


KIND = Jump()
