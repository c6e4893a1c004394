"""Which stored alerts a recomputed episode carries on. Days are those of January 2024."""

from datetime import date

import pytest

from riskmon.alerts.episodes import reconcile
from riskmon.alerts.lineage import Known, succession
from riskmon.alerts.records import Alert, Episode, Severity

SEEN = 20  # the last NAV that the run before saw


def day(number):
    return number and date(2024, 1, number)


def fields(first, end, kind="limit"):
    return {"kind": kind, "severity": Severity.SERIOUS, "facts": {}} | {
        "opened_on": day(first),
        "resolved_on": day(end),
    }


def recomputed(before, after, kind="limit"):
    """By first day, the id that each episode keeps and the others that it inherits from."""
    stored = [
        Alert(id=number, fund="A", told="open", **fields(*span, kind))
        for number, span in enumerate(before, 1)
    ]
    known = [Known(7, a, a.opened_on, a.resolved_on or day(SEEN + 1)) for a in stored]
    episodes = [Episode(**fields(*span, kind)) for span in after]
    found = succession(reconcile(7, stored, episodes), known)
    heirs = {
        heir.episode.opened_on.day: (heir.id, [a.id for a in heir.ancestors if a.id != heir.id])
        for heir in found.heirs
    }
    return heirs, found.changes.withdrawn


@pytest.mark.parametrize(
    ("before", "after", "heirs", "withdrawn"),
    [
        ([(5, 10)], [(6, 10)], {6: (1, [])}, []),  # moves
        ([(5, None)], [(5, 8), (9, None)], {9: (None, [1])}, []),  # splits
        ([(5, None)], [(4, 8), (9, None)], {4: (None, [1]), 9: (1, [])}, []),  # moves and splits
        ([(5, 8), (9, 12)], [(5, 12)], {5: (1, [2])}, [2]),  # merges
        ([(5, 8), (9, 12)], [(4, 12)], {4: (2, [1])}, [1]),  # moves and merges
        ([(5, 10)], [(10, 12)], {}, [1]),  # only touches
        ([(5, None)], [(5, 21), (22, None)], {}, []),  # new NAVs bring a new breach
    ],
)
def test_an_episode_carries_on_the_alerts_that_it_overlaps(before, after, heirs, withdrawn):
    assert recomputed(before, after) == (heirs, withdrawn)


def test_two_odd_navs_are_not_one_trouble_though_both_are_open():
    assert recomputed([(5, None)], [(9, None)], "jump") == ({}, [1])
