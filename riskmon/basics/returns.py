"""NAVs to returns, setting aside the moves that may be bad data rather than risk."""

from dataclasses import dataclass

import numpy as np

from riskmon.basics.arrays import Bools, Codes, Days, Floats

# The codes are stored. A reversal is a usable return that undoes the large one before it.
STATUSES = ("ok", "reversal", "first", "held", "gap")
OK, REVERSAL, FIRST, SUSPECT, GAP = range(len(STATUSES))

RHYTHM_INTERVALS = 20
# A return and its status depend on no more than this many earlier NAVs.
LEAD = RHYTHM_INTERVALS + 2
_ASSUMED_RHYTHM_DAYS = 31  # until a fund has one of its own


@dataclass(frozen=True)
class ReturnRules:
    jump: float = 0.6
    reversal: float = 0.15
    gap_days: int = 14
    gap_multiple: float = 4


@dataclass(frozen=True)
class Returns:
    values: Floats
    status: Codes

    @property
    def usable(self) -> Bools:
        """Which returns enter windows and judge forecasts."""
        return self.status <= REVERSAL


def derive_returns(
    dates: Days,
    nav: Floats,
    distribution: Floats | None = None,
    split: Floats | None = None,
    accepted: Bools | None = None,
    rules: ReturnRules = ReturnRules(),
) -> Returns:
    """The simple return into each of one fund's NAVs, oldest first, and what to make of it.

    All arrays have shape (n,). The first return is 0 with status FIRST, and none is NaN. An
    `accepted` move is usable however large it is, also across a gap. No result depends on a later
    NAV.
    """
    values, status = np.zeros(len(nav)), np.full(len(nav), FIRST, np.int8)
    if len(nav) < 2:
        return Returns(values, status)
    with np.errstate(over="ignore"):
        worth = nav * (1 if split is None else split) + (
            0 if distribution is None else distribution
        )
        growth = np.minimum(worth[1:] / nav[:-1], 1e100)
    values[1:] = growth - 1

    jump = (growth < rules.jump) | (growth > 1 / rules.jump)
    status[1:] = np.where(jump, SUSPECT, np.where(gaps(dates, rules)[1:], GAP, OK))
    if accepted is not None:
        status[1:][accepted[1:]] = OK

    move, both_counted = np.abs(values[1:-1]), (status[1:-1] == OK) & (status[2:] == OK)
    undone = np.abs(growth[:-1] * growth[1:] - 1) < move / 4
    status[2:][both_counted & undone & (move > rules.reversal)] = REVERSAL
    return Returns(values, status)


def gaps(dates: Days, rules: ReturnRules) -> Bools:
    """For each of the dates (n,), whether the interval that ends on it is a gap."""
    days, found = np.diff(dates).astype(np.float64), np.zeros(len(dates), bool)
    for index in np.flatnonzero(days > rules.gap_days):
        found[index + 1] = days[index] > rules.gap_multiple * rhythm(days[:index])
    return found


def rhythm(intervals: Floats) -> float:
    """The usual number of days between a fund's NAVs, given the intervals so far."""
    recent = intervals[-RHYTHM_INTERVALS:]
    return float(np.median(recent)) if len(recent) else _ASSUMED_RHYTHM_DAYS


def carry_past_dropped(
    distribution: Floats, split: Floats, dropped: Bools
) -> tuple[Floats, Floats]:
    """Distributions and splits, with those of each dropped NAV also applied to the next one."""
    distribution, split = distribution.copy(), split.copy()
    for index in np.flatnonzero(dropped[:-1]):
        distribution[index + 1] = distribution[index] + split[index] * distribution[index + 1]
        split[index + 1] *= split[index]
    return distribution, split
