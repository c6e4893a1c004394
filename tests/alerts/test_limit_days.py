"""Limit use and its alerts as pure functions: thresholds, missing figures and dated changes."""

from datetime import date
from math import nan, sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as effort
from hypothesis import strategies as st

from riskmon.alerts.following import Follower
from riskmon.alerts.kinds.limit import limit_episodes
from riskmon.alerts.kinds.limit_unknown import unknown_episodes
from riskmon.alerts.limit_use import VarHistory, limit_days
from riskmon.settings import Settings
from tests.harness import business_days

DAYS = business_days(60, "2024-05-06")  # a Monday
SEC = {"regime": "sec-18f-4"}
UCITS = {"regime": "ucits"}
ENGINE = {"official": [{"model": "engine"}]}


def history(one_day, horizon=None, days=None):
    dates = np.array([DAYS[i] for i in days or range(len(one_day))], "datetime64[D]")
    return VarHistory(dates, np.array(one_day), np.array(horizon or [nan] * len(one_day)))


def engine(twenty_day):
    """Scaled by the square root of time, its one-day VaR would be far within any limit."""
    return history([0.01] * len(twenty_day), twenty_day)


def check(fund, own, benchmark=None, **house):
    """The fund's days and its episodes."""
    models = {"hs": {"kind": "hs"}, "engine": {"kind": "external"}}
    settings = Settings.model_validate({"models": models, "funds": {"A": fund}, **house})
    mandates = settings.mandates("A")
    days = [
        day
        for mandate in mandates
        for day in limit_days(mandate, own, benchmark if mandate.benchmark else None)
    ]
    follower = Follower(lambda day: mandates.on(day).model, 0.99, settings.rules, date.min, [])
    episodes = limit_episodes(follower, mandates, days, None)
    return days, episodes + unknown_episodes(follower, days, None)


def spans(*arguments, **house):
    def index(day):
        return day and DAYS.index(day)

    episodes = check(*arguments, **house)[1]
    return sorted((e.rule or "unknown", index(e.opened_on), index(e.resolved_on)) for e in episodes)


def test_the_absolute_limit_is_4_472_percent_a_day():
    found = spans(UCITS, history([0.01, 0.04472, 0.04473, 0.01]))
    assert found == [("breach", 2, 3), ("warning", 1, 3)]


def test_a_warning_does_not_flap_around_its_level():
    assert spans(UCITS, history([0.036, 0.035, 0.036, 0.035, 0.033])) == [("warning", 0, 4)]


def test_the_relative_limit_is_twice_the_benchmark_and_absolute_until_that_has_a_var():
    own, benchmark = history([0.05, 0.05, 0.021, 0.01]), history([nan, 0.05, 0.01, 0.01])
    found = spans(UCITS | {"benchmark": "B"}, own, benchmark)
    assert found == [("benchmark", 0, 1), ("breach", 0, 1), ("breach", 2, 3)]


def test_a_breach_that_stands_on_the_fifth_business_day_goes_to_the_board():
    assert (DAYS[0], DAYS[5]) == (date(2024, 5, 6), date(2024, 5, 13))
    own = history([0.05] * 6 + [0.01] + [0.05] * 5 + [0.01])
    breaches = [("breach", 0, 6), ("breach", 7, 12)]
    assert spans(SEC, own) == [("board", 5, 6), *breaches]
    assert spans(UCITS, own) == breaches
    assert spans(SEC | {"holidays": [DAYS[2]]}, own) == breaches


def test_the_boards_day_comes_without_a_nav():
    own = history([0.05, 0.05, 0.01], days=[0, 4, 6])
    assert spans(SEC, own) == [("board", 5, 6), ("breach", 0, 6)]


@pytest.mark.parametrize("blank", [4, 5])
def test_a_blank_twenty_day_var_neither_splits_a_breach_nor_stops_its_clock(blank):
    figures = [0.1, *[0.25] * 10, 0.1]
    figures[1 + blank] = nan
    assert spans(SEC | ENGINE, engine(figures)) == [
        ("board", 6, 11),
        ("breach", 1, 11),
        ("unknown", 1 + blank, 2 + blank),
    ]


def test_a_missing_figure_opens_no_breach_and_an_engine_without_any_is_scaled():
    assert spans(SEC | ENGINE, history([0.01, 0.09], [0.05, nan])) == [("unknown", 1, None)]
    assert spans(SEC | ENGINE, history([0.01, 0.09])) == [("breach", 1, None)]
    required = SEC | ENGINE | {"horizon_method": "external"}
    assert [day.missing for day in check(required, history([0.01, 0.09]))[0]] == ["horizon"] * 2


def test_a_limit_that_has_never_been_checked_for_want_of_a_twenty_day_var_is_reported():
    required = SEC | ENGINE | {"horizon_method": "external"}
    assert spans(required, history([nan, 0.09, 0.09])) == [("unknown", 1, None)]
    relative = required | {"benchmark": "B"}
    assert spans(relative, engine([0.25] * 2), history([0.01] * 2)) == [("unknown", 0, None)]


def test_a_dated_method_ends_the_wait_for_an_engines_own_figure():
    fund = SEC | ENGINE | {"changes": [{"from": DAYS[1], "horizon_method": "sqrt"}]}
    days, episodes = check(fund, engine([0.1, nan, nan]))
    assert ([day.use.method for day in days], episodes) == (["external", "sqrt", "sqrt"], [])


def test_an_old_benchmark_is_not_used_and_ends_no_breach():
    own, benchmark = history([0.03] * 14), history([0.01, 0.01])
    days, _ = check(UCITS | {"benchmark": "B"}, own, benchmark)
    assert [day.use and day.use.benchmark_as_of for day in days[11:13]] == [DAYS[1], None]
    found = spans(UCITS | {"benchmark": "B"}, own, benchmark)
    assert found == [("benchmark", 12, None), ("breach", 0, None)]


def test_both_sides_of_a_relative_limit_have_one_method():
    fund, own = SEC | ENGINE | {"benchmark": "B"}, history([0.025], [0.08])
    ((day,), _) = check(fund, own, history([0.01]))
    assert (day.use.method, day.use.use) == ("sqrt", pytest.approx(1.25))
    assert day.use.var == pytest.approx(0.025 * sqrt(20))
    ((day,), _) = check(fund, own, history([0.01], [0.032]))
    assert (day.use.method, day.use.use) == ("external", pytest.approx(1.25))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"absolute_limit": 0.4}, [("board", 5, 7), ("breach", 0, 7)]),
        ({"regime": False}, [("board", 5, 7), ("breach", 0, 7)]),
        ({"regime": "ucits"}, [("board", 5, 7), ("breach", 0, None)]),
    ],
)
def test_a_dated_change_leaves_the_breach_before_it(change, expected):
    assert spans(SEC | {"changes": [{"from": DAYS[7], **change}]}, history([0.05] * 9)) == expected


def test_the_boards_clock_starts_when_the_rule_comes_to_apply():
    fund = UCITS | {"changes": [{"from": DAYS[3], **SEC}]}
    assert spans(fund, history([0.05] * 9)) == [("board", 8, None), ("breach", 0, None)]


LENGTH = 16
FIGURES = st.lists(st.sampled_from([0.1, 0.25, 0.25, 0.25]), min_size=LENGTH, max_size=LENGTH)
REMOVED = st.sets(st.integers(0, LENGTH - 1), max_size=5)
TERMS = st.fixed_dictionaries(
    {}, optional={"benchmark": st.just("B"), "horizon_method": st.just("external")}
)


def without(figures, rows, cells):
    """An engine's figures, less some whole rows and some 20-day cells."""
    return history(
        [nan if i in rows else var / 9 for i, var in enumerate(figures)],
        [nan if i in rows | cells else var for i, var in enumerate(figures)],
    )


@effort(max_examples=150)
@given(FIGURES, TERMS, REMOVED, REMOVED, REMOVED, REMOVED)
def test_removing_figures_never_shortens_a_breach_unannounced(figures, terms, a, b, c, d):
    fund = SEC | ENGINE | terms
    whole = check(fund, without(figures, set(), set()), without([0.1] * LENGTH, set(), set()))[1]
    days, found = check(fund, without(figures, a, b), without([0.1] * LENGTH, c, d))
    uses = [day.use for day in days if day.use]

    def covered(episodes, rules, day):
        return any(e.rule in rules and e.opened_on <= day and e.outlasts(day) for e in episodes)

    for index, day in enumerate(DAYS[:LENGTH]):
        if covered(whole, ["breach"], day) and not covered(found, ["breach", "", "benchmark"], day):
            assert any(
                [
                    index == LENGTH - 1,  # its file may still come, and `no_forecast` waits for it
                    any(e.rule == "scaled" and day <= e.opened_on for e in found),
                    a >= {*range(index + 1)},  # the engine has not begun
                    {use.method for use in uses} == {"sqrt"},  # which every surface says
                ]
            )
    if uses and uses[0].use > 1 and uses[0].as_of > DAYS[0]:
        assert found[0].facts["may_be_older"]
    for board in (e for e in whole if e.rule == "board"):
        first = days[DAYS.index(date.fromisoformat(board.facts["since"]))].use
        if first and first.method == "external":
            assert covered(found, ["board"], board.opened_on)


CHANGES = st.sampled_from(
    [
        {"absolute_limit": 0.3},
        {"relative_limit": 1.5},
        {"warning_at": 0.4},
        {"regime": "ucits"},
        {"regime": False, "benchmark": False},
        {"benchmark": "B"},
        {"calendar": "XNYS"},
        {"holidays": DAYS[2:12]},
        {"horizon_method": "sqrt"},
    ]
)


@given(FIGURES, REMOVED, CHANGES, st.integers(0, LENGTH - 1), st.booleans())
def test_a_dated_change_alters_nothing_before_its_date(figures, cells, change, first, for_house):
    own, benchmark = without(figures, set(), cells), without([0.1] * LENGTH, set(), set())
    changes, start = {"changes": [{"from": DAYS[first], **change}]}, DAYS[first]
    for_house = for_house and not change.keys() & {"regime", "benchmark"}

    def before(fund, **house):
        days, episodes = check(SEC | ENGINE | fund, own, benchmark, **house)
        return [(day.use, day.missing) for day in days[:first]], [
            (e.identity, e.facts, min(e.resolved_on or start, start))
            for e in episodes
            if e.opened_on < start
        ]

    assert (before({}, **changes) if for_house else before(changes)) == before({})
