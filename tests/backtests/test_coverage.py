import csv
from dataclasses import asdict

import numpy as np
import pytest
from scipy import stats

from riskmon.backtests.counts import count
from riskmon.backtests.coverage import VERDICTS, ZONES, coverage, independence, verdicts
from tests.real_data import real_file


def scattered(n, x, level):
    """Coverage of x exceedances, no two in a row."""
    return coverage(np.array([[n, x, x, x, 0]]), level)


def as_published(figure):
    return pytest.approx(float(figure), abs=0.5001 * 10.0 ** -len(figure.partition(".")[2]))


def test_every_published_figure_in_the_reference_file():
    with real_file("reference/coverage.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 93
    for row in rows:
        result = scattered(int(row["n"]), int(row["exceedances"]), float(row["level"]))
        assert getattr(result, row["statistic"])[0] == as_published(row["published"]), row


@pytest.mark.parametrize(
    ("n", "x", "level", "statistic", "figure"),
    [
        (765, 24, 0.95, "p_z", "0.018"),  # Sigmundsdottir and Udomsapsanti 2011
        (765, 24, 0.95, "p_uc", "0.011"),
        (765, 16, 0.99, "p_uc", "0.008"),
        (297, 6, 0.95, "lr_uc", "7.0998"),  # Kumaran 2022
        (100, 3, 0.95, "lr_uc", "0.9769"),  # Jongadsayakul 2021
        (1043, 57, 0.95, "lr_uc", "0.46147"),  # the MATLAB varbacktest manual
        (336, 20, 0.95, "z", "0.80"),  # Srinivasan, Sharma and Dhankar 2017
        (336, 23, 0.95, "z", "1.55"),
        (336, 0, 0.99, "z", "-1.84"),
        (336, 1, 0.99, "z", "-1.29"),
        (336, 4, 0.99, "z", "0.35"),
        (250, 0, 0.99, "lr_uc", "5.02517"),  # computed: no exceedance
        (4523, 253, 0.95, "lr_uc", "3.23677"),  # computed: the likelihood itself underflows
        (297, 15, 0.95, "lr_ind", "1.60"),  # computed: Kumaran 2022 misprints this one
    ],
)
def test_known_answers(n, x, level, statistic, figure):
    assert getattr(scattered(n, x, level), statistic)[0] == as_published(figure)


@pytest.mark.parametrize(
    ("pairs", "figure"),
    [
        ((88, 6, 6, 0), "0.7665"),  # Jongadsayakul 2021
        ((94, 3, 3, 0), "0.1856"),
        ((81, 9, 9, 1), "0.000000000000"),
        ((85, 7, 7, 1), "0.2099"),
        ((932, 53, 53, 4), "0.25866"),  # the MATLAB varbacktest manual
    ],
)
def test_published_independence_ratios(pairs, figure):
    assert independence(*np.array(pairs)[:, None])[0] == as_published(figure)


def test_p_values_equal_scipys():
    c = coverage(np.array([[1043, 57, 50, 49, 7]]), 0.95)
    g_test = stats.chi2_contingency([[936, 50], [49, 7]], correction=False, lambda_=0)
    assert (c.lr_ind[0], c.p_ind[0]) == pytest.approx((g_test.statistic, g_test.pvalue))
    assert c.p_cc[0] == pytest.approx(stats.chi2.sf(0.46147 + g_test.statistic, 2), rel=1e-5)


@pytest.mark.parametrize(("n", "yellow", "red"), [(250, 5, 10), (500, 9, 15), (1000, 15, 24)])
def test_basel_zones(n, yellow, red):
    zones = [ZONES[scattered(n, x, 0.99).zone[0]] for x in range(red + 2)]
    assert zones == ["green"] * yellow + ["yellow"] * (red - yellow) + ["red"] * 2


def test_no_exceedance_is_green_however_few_the_days():
    assert {ZONES[scattered(n, 0, 0.99).zone[0]] for n in range(10)} == {"green"}


@pytest.mark.parametrize(("n", "x", "level"), [(500, 5, 0.99), (100, 10, 0.9), (100, 7, 0.93)])
def test_the_expected_count_is_an_exact_tie(n, x, level):
    c = scattered(n, x, level)
    assert (c.expected[0], c.z[0], c.lr_uc[0], c.p_uc[0]) == (x, 0, 0, 1)


@pytest.mark.parametrize(
    ("counts", "level", "verdict"),
    [
        ((29, 29, 0, 0, 28), 0.99, "insufficient"),
        ((30, 30, 0, 0, 29), 0.99, "fail"),
        ((250, 3, 3, 3, 0), 0.99, "pass"),
        ((250, 0, 0, 0, 0), 0.99, "pass"),
        ((250, 8, 8, 8, 0), 0.99, "fail"),
        ((250, 2, 2, 2, 0), 0.95, "conservative"),
        ((250, 4, 1, 1, 3), 0.95, "fail"),  # too few, but clustered
        ((250, 21, 16, 16, 5), 0.95, "fail"),  # only the joint test rejects
        ((250, 5, 4, 4, 1), 0.95, "pass"),  # the joint test alone does not count against too few
    ],
)
def test_verdicts(counts, level, verdict):
    assert VERDICTS[verdicts(coverage(np.array([counts]), level), 0.01)[0]] == verdict


def test_a_row_is_finite_and_has_the_same_bits_in_any_batch():
    rng = np.random.default_rng(2)
    chances = rng.choice([0, 0.01, 0.05, 0.5, 1], 300)
    counts = np.array([count(rng.random(n) < chance) for n, chance in enumerate(chances)])
    levels = rng.choice([0.95, 0.975, 0.99], len(counts))
    batch = asdict(coverage(counts, levels))
    assert np.isfinite(list(batch.values())).all()
    assert min(batch["lr_uc"].min(), batch["lr_ind"].min()) == 0
    for row, level in enumerate(levels):
        alone = asdict(coverage(counts[row : row + 1], float(level)))
        assert {k: v[0] for k, v in alone.items()} == {k: v[row] for k, v in batch.items()}
