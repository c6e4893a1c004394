from collections import Counter
from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from riskmon.backtests.counts import count, exceeded, quiet_pairs, running_counts


def by_hand(hits):
    pairs = Counter(pairwise(map(int, hits)))
    return [len(hits), sum(map(int, hits)), pairs[0, 1], pairs[1, 0], pairs[1, 1]]


series = st.lists(st.booleans(), max_size=60).map(lambda days: np.array(days, dtype=bool))


def test_exceeded_is_strict():
    returns = np.array([-0.021, -0.02, 0.0, 0.0001, np.nan])
    var = np.array([0.02, 0.02, 0.0, -0.0002, 0.02])
    assert exceeded(returns, var).tolist() == [True, False, False, True, False]


@given(series)
def test_counts_equal_counting_by_hand(hits):
    assert count(hits).tolist() == by_hand(hits)
    assert quiet_pairs(count(hits)) == sum(not (a or b) for a, b in pairwise(hits))


def last(hits, window):
    return [False] * (window - len(hits)) + hits[-window:].tolist()


@given(st.lists(st.tuples(series, series), min_size=1, max_size=4), st.integers(1, 40))
def test_running_counts_equal_counting_from_scratch(parts, window):
    recent = np.array([last(old, window) for old, _ in parts])
    total = np.array([by_hand(old) for old, _ in parts])
    fresh = [new for _, new in parts]
    ends = np.cumsum([len(new) for new in fresh])
    rolling, history = running_counts(np.concatenate(fresh), ends, recent, total)

    so_far = [np.append(old, new[: day + 1]) for old, new in parts for day in range(len(new))]
    assert history.tolist() == [by_hand(days) for days in so_far]
    assert rolling.tolist() == [by_hand(days[-window:]) for days in so_far]
    assert recent.tolist() == [last(np.concatenate(part), window) for part in parts]
    assert total.tolist() == [by_hand(np.concatenate(part)) for part in parts]


def test_running_counts_take_read_only_and_strided_hits():
    hits = np.frombuffer(bytes([1, 0, 1, 0, 0, 0]), dtype=bool)
    recent, total = np.array([hits[-2:]]), np.array([by_hand(hits)])
    rolling, history = running_counts(hits[::2], np.array([3]), recent, total)
    assert rolling[-1].tolist() == [2, 1, 0, 1, 0]
    assert history[-1].tolist() == [9, 4, 2, 3, 1]
