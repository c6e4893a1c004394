"""Tables whose headers say nothing: each is read rightly, or refused with a remedy that works."""

import random
from collections import Counter

import numpy as np
import pytest

from riskmon.errors import InputError
from tests.feeds.reading import read, refusal, rows, sweep, table_text
from tests.harness import business_days


def walk(rng, count, level, sigma=0.01, digits=4):
    return (level * np.cumprod(1 + rng.normal(0, sigma, count))).round(digits)


def word(rng):
    letters = "".join(rng.choice(list("bcdfghjklmnpqrstvwxz"), rng.integers(6, 10)))
    return rng.choice([letters.upper(), letters.title(), letters])


def one_funds_fields(rng, count):
    """A price and the other columns that publishers put beside it."""
    price = walk(rng, count, 10 ** rng.uniform(0, 3), rng.choice([0.002, 0.01, 0.02]))
    units = walk(rng, count, 10 ** rng.uniform(5, 9), 0.003, rng.choice([0, 3]))
    opening = (np.r_[price[0], price[:-1]] * (1 + rng.normal(0, 0.001, count))).round(4)
    reach = 1 + rng.uniform(0, 0.005, (2, count))
    high = (np.maximum(price, opening) * reach[0]).round(4)
    low = (np.minimum(price, opening) / reach[1]).round(4)
    groups = [
        [units, (price * units).round(2)],
        [units, (price * units / 1e6).round(4)],
        [(price * units * 10).round(2)],
        [opening, high, low],
        [rng.lognormal(11, 0.5, count).round()],
        [rng.integers(50, 400) + np.cumsum(rng.integers(-1, 5, count))],
        [(price * 1.015).round(4), (price * 0.995).round(4)],
        [np.r_[0, np.diff(price) / price[:-1] * 100].round(2), units.round()],
        [["ZQA"] * count],
    ]
    chosen = rng.choice(len(groups), rng.integers(1, 4), replace=False)
    return price, [column for index in chosen for column in groups[index]]


def several_funds(rng, count):
    market = walk(rng, count, 1, 0.008, 8)
    whole = rng.random() < 0.15  # as in Japan
    levels = 10 ** rng.uniform(*((3.7, 4.5) if whole else (0, 3)), rng.integers(2, 8))
    levels = levels if rng.random() < 0.7 else np.full(len(levels), levels[0])  # launched together
    funds = []
    for level in levels:
        own = market ** rng.uniform(0, 1.2) * walk(rng, count, level, 0.004, 8)
        cells = own.round(0 if whole else 4).tolist()
        launch = rng.integers(count) if rng.random() < 0.15 else 0
        funds.append([""] * launch + cells[launch:])
    return funds


@sweep(50, 250)
def test_one_funds_table_is_read_rightly_or_refused_with_a_remedy_that_loads_it(count):
    outcomes = Counter()
    for seed in range(count):
        rng = np.random.default_rng(seed)
        days = business_days(rng.choice([12, 30, 120]))
        price, others = one_funds_fields(rng, len(days))
        name = word(rng)
        columns = [(rng.choice(["Date", word(rng)]), days), (name, price)]
        columns += [(word(rng), column) for column in others]
        random.Random(seed).shuffle(columns)
        content = table_text(dict(columns), newest_first=rng.random() < 0.5)
        try:
            table = read(content)
            outcomes["read"] += 1
        except InputError as error:
            assert "--nav-column" in str(error), seed
            table = read(content, nav_column=name)
            outcomes["refused"] += 1
        assert table.codes in (("alpha",), ("ZQA",)), seed
        assert (table.date.tolist(), table.nav.tolist()) == (days, price.tolist()), seed
        assert len(table.left_out) == sum(column[0] != "ZQA" for column in others), seed
    assert outcomes["read"] > 2 * outcomes["refused"] > 0


@sweep(50, 250)
def test_a_table_of_funds_is_read_as_one(count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        days = business_days(rng.choice([1, 3, 12, 30, 120]))
        funds = {word(rng): column for column in several_funds(rng, len(days))}
        expected = [
            (code, str(day), nav)
            for code, column in funds.items()
            for day, nav in zip(days, column, strict=True)
            if nav
        ]
        assert rows(read(table_text({"Date": days, **funds}))) == sorted(expected), seed


RNG = np.random.default_rng(0)
DAYS = business_days(40)
PRICE, OTHER = walk(RNG, 40, 12), walk(RNG, 40, 30)
UNITS = walk(RNG, 40, 8e5, 0.003, 0)


@pytest.mark.parametrize(
    "funds",
    [
        {"Growth": PRICE, "Value": OTHER},
        {"Growth": PRICE, "Value": OTHER, "Income": OTHER + 1, "Dividend": PRICE + 3},
        {"Total Return": PRICE, "High Yield": OTHER, "Short Term Income": OTHER + 1},
        {"Fund A NAV": PRICE, "Fund B NAV": OTHER},
        {"Class A": PRICE, "Class I": (PRICE * 1.01).round(4)},
        {"Alder": PRICE, "Cash": [1] * 40},
        {"Alder": PRICE, "Nikkei Fund": walk(RNG, 40, 21000, digits=0)},
        {"Alder": PRICE, "Birch": OTHER, "Cedar": walk(RNG, 40, 21000, digits=0)},
        {"BRK-A": walk(RNG, 40, 6e5, digits=0), "BRK-B": OTHER},
        {"Alder": OTHER, "Monthly": ["" if i % 10 else v / 10 for i, v in enumerate(PRICE)]},
        {"Value": PRICE, "High Yield": OTHER, "Portfolio": OTHER + 1},
        {"Teak Value Index": PRICE},
        {"SP500": PRICE},
    ],
    ids=lambda funds: " ".join(funds),
)
def test_funds_that_look_like_fields_stay_funds(funds):
    aside = {"Source": ["Vendor"] * 40, "Ccy": ["EUR"] * 40}
    assert read(table_text({"Date": DAYS, **funds, **aside})).codes == tuple(sorted(funds))


@pytest.mark.parametrize(
    ("columns", "left_out"),
    [
        ({"NAV": (PRICE * UNITS / 1e6).round(2), "Unit Price": PRICE}, ("NAV",)),
        ({"NAV": (PRICE * UNITS).round(2), "Price": PRICE}, ("NAV",)),
        ({"NAV": (PRICE * UNITS).round(2), "Qx": UNITS, "Zw": PRICE}, ("NAV", "Qx")),
        ({"NAV": PRICE, "Price": (PRICE * 1.002).round(4)}, ("Price",)),
        ({"Value": PRICE, "Benchmark": OTHER}, ("Benchmark",)),
        ({"Official NAV": PRICE, "Benchmark": OTHER}, ("Benchmark",)),
        ({"X.Open": OTHER, "X.Close": PRICE, "X.Volume": UNITS}, ("X.Open", "X.Volume")),
        ({"NAV": PRICE, "Qx": [""] * 39 + [0.4]}, ("Qx",)),
        ({"NAV": PRICE, "Cumulative dividend": [0.4] * 40}, ("Cumulative dividend",)),
        ({"NAV": PRICE, "Distribution (cents)": [""] * 39 + [40]}, ("Distribution (cents)",)),
        ({"NAV": PRICE, "Coupon": [4.5] * 40}, ("Coupon",)),
    ],
    ids=lambda each: " ".join(each),
)
def test_the_price_of_a_unit_is_read_and_the_other_figures_are_named(columns, left_out):
    table = read(table_text({"Date": DAYS, **columns}))
    assert (table.codes, table.nav.tolist()) == (("alpha",), PRICE.tolist())
    assert (table.left_out, table.distribution) == (left_out, None)
    assert all(repr(name) in " ".join(table.understood) for name in left_out)


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": DAYS, "NAV": (PRICE * UNITS).round(2), "Zw": PRICE},
        {"Tarih": DAYS, "Zw": PRICE},
        {"Date": DAYS, "Zw": PRICE, "Stock": OTHER},
        {"Date": DAYS, "Zw": PRICE, "Return": RNG.normal(0, 0.01, 40)},
    ],
    ids=" ".join,
)
def test_a_price_in_doubt_is_asked_for(columns):
    assert "--nav-column" in refusal(table_text(columns))
    assert "Zw" in read(table_text(columns), layout="wide").codes
    assert read(table_text(columns), nav_column="Zw").nav.tolist() == PRICE.tolist()


@pytest.mark.parametrize(
    "beside", [{"Bid Price": PRICE}, {"Shares": UNITS}, {"Unit Price": [""] * 40}]
)
def test_net_assets_are_not_stored_for_want_of_a_price(beside):
    content = table_text({"Date": DAYS, "NAV": (PRICE * UNITS).round(2), **beside})
    assert "may be the fund's net assets" in refusal(content)


def test_a_long_table_of_several_funds_is_told_by_its_values():
    prices = np.r_[PRICE, OTHER]
    columns = {"Qa": DAYS * 2, "Qb": ["AFT"] * 40 + ["TCD"] * 40, "Qc": prices}
    columns |= {"Qd": [*UNITS] * 2, "Qe": (prices * [*UNITS, *UNITS]).round(2)}
    table = read(table_text(columns))
    assert (table.codes, table.nav.tolist()) == (("AFT", "TCD"), prices.tolist())
