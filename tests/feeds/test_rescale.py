import numpy as np
import pytest

from riskmon.loading.restated import chain

TRUE = 50 * np.cumprod(1 + np.random.default_rng(0).normal(0, 0.01, 40))
STORED = np.r_[TRUE[:30].round(2), np.full(10, np.nan)]


def test_rounding_is_no_correction_and_a_real_one_is_kept():
    download = (TRUE * 0.9).round(2)
    download[7] += 1
    chained = chain(download, STORED, 1.0)
    assert np.flatnonzero(chained.prices[:30] != STORED[:30]).tolist() == [7]
    assert chained.prices[30:] == pytest.approx(TRUE[30:], abs=0.02)


def test_unrelated_differences_are_not_taken_for_a_rescaling():
    download = TRUE * np.linspace(0.8, 1.2, 40)
    assert chain(download, STORED, 1.0).prices.tolist() == download.tolist()


def test_one_known_row_is_a_correction_down_to_its_last_digit():
    assert chain(np.array([50.01]), np.array([50.0]), 1.0).prices.tolist() == [50.01]
