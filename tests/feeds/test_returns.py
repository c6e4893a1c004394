import numpy as np
import pytest

from riskmon.basics.returns import LEAD, STATUSES, carry_past_dropped, derive_returns


def statuses(navs, intervals=None, **columns):
    days = np.cumsum([0, *(intervals or [1] * (len(navs) - 1))])
    derived = derive_returns(np.datetime64("2020-01-01") + days, np.array(navs, float), **columns)
    return [STATUSES[code] for code in derived.status]


@pytest.mark.parametrize(
    ("nav", "status"), [(59.9, "held"), (60, "ok"), (166.6, "ok"), (166.7, "held"), (1e300, "held")]
)
def test_a_move_beyond_the_threshold_is_held(nav, status):
    assert statuses([100, nav]) == ["first", status]
    assert statuses([100, nav], accepted=np.array([False, True])) == ["first", "ok"]


@pytest.mark.parametrize(
    ("usual", "interval", "status"),
    [
        (1, 11, "ok"),
        (1, 15, "gap"),
        (7, 21, "ok"),
        (7, 35, "gap"),
        (30, 61, "ok"),
        (30, 150, "gap"),
    ],
)
def test_a_gap_is_measured_against_the_funds_own_rhythm(usual, interval, status):
    assert statuses([100] * 12, [usual] * 10 + [interval]) == ["first", *["ok"] * 10, status]


def test_a_large_move_that_is_undone_counts_and_is_noted():
    assert statuses([100, 137, 100.5, 137.5]) == ["first", "ok", "reversal", "reversal"]
    assert statuses([100, 105, 100]) == statuses([100, 80, 85]) == ["first", "ok", "ok"]


def test_a_status_depends_on_the_lead_alone():
    random = np.random.default_rng(0)
    intervals = random.choice([1, 7, 20, 60], 400).tolist()
    navs = random.choice([100, 101, 130, 300], 401).tolist()
    whole = statuses(navs, intervals)
    assert set(whole) == set(STATUSES)
    for day in range(LEAD, 401):
        assert statuses(navs[day - LEAD : day + 1], intervals[day - LEAD : day])[-1] == whole[day]


def test_a_dropped_nav_hands_on_its_payout_and_split():
    # One old unit pays 3 and becomes 2 units, which then pay 1 each and become 5 each.
    paid, split = carry_past_dropped(
        np.array([3.0, 1]), np.array([2.0, 5]), np.array([True, False])
    )
    assert (paid[1], split[1]) == (5, 10)
