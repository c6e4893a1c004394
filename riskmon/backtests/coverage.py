"""The binomial, Kupiec and Christoffersen tests, the Basel zone and the verdict.

Everything is elementwise, so a row gives the same bits alone as in any batch.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, erfc, rel_entr

from riskmon.backtests.counts import N01, N10, N11, N, X, quiet_pairs
from riskmon.basics.arrays import Codes, Floats, Ints

ZONES = ("green", "yellow", "red")
GREEN, YELLOW, RED = range(3)
VERDICTS = ("insufficient", "pass", "conservative", "fail")
INSUFFICIENT, PASS, CONSERVATIVE, FAIL = range(4)
MIN_FORECASTS = 30

_YELLOW_FROM, _RED_FROM = 0.95, 0.9999
_PARTS = 1e9  # levels are read to nine decimals


@dataclass(frozen=True)
class Coverage:
    """The tests' statistics, as finite arrays (k,). With n = 0 each is 0, and its p-value 1."""

    n: Ints
    x: Ints
    expected: Floats
    z: Floats
    p_z: Floats
    lr_uc: Floats
    p_uc: Floats
    lr_ind: Floats
    p_ind: Floats
    lr_cc: Floats
    p_cc: Floats
    zone: Codes


def tail_probability(level: float) -> float:
    """1 - level as the decimal that was meant: 0.01 for 0.99, not 0.010000000000000009."""
    return round((1 - level) * _PARTS) / _PARTS


def coverage(counts: Ints, level: float | Floats) -> Coverage:
    """The tests of counts (k, 5), at one level or at a level (k,) for each row."""
    n, x = counts[:, N], counts[:, X]
    parts = np.rint((1 - np.asarray(level)) * _PARTS)
    tail = np.broadcast_to(parts / _PARTS, n.shape)
    expected = n * parts / _PARTS  # a whole product divided once, so x = n a is an exact tie
    z = (x - expected) / np.sqrt(np.maximum(n, 1) * tail * (1 - tail))
    lr_uc = kupiec(n, x, expected)
    lr_ind = independence(quiet_pairs(counts), counts[:, N01], counts[:, N10], counts[:, N11])
    lr_cc = lr_uc + lr_ind
    return Coverage(
        n=n,
        x=x,
        expected=expected,
        z=z,
        p_z=erfc(np.abs(z) / np.sqrt(2)),
        lr_uc=lr_uc,
        p_uc=erfc(np.sqrt(lr_uc / 2)),
        lr_ind=lr_ind,
        p_ind=erfc(np.sqrt(lr_ind / 2)),
        lr_cc=lr_cc,
        p_cc=np.exp(-lr_cc / 2),
        zone=_zones(n, x, expected, tail),
    )


def verdicts(c: Coverage, significance: float) -> Codes:
    """An index into VERDICTS for each row."""
    miscounted = c.p_uc < significance
    too_many = (c.x > c.expected) & (miscounted | (c.p_cc < significance))
    codes = np.full(len(c.n), PASS, dtype=np.int8)
    codes[(c.x < c.expected) & miscounted] = CONSERVATIVE
    codes[too_many | (c.p_ind < significance)] = FAIL
    codes[c.n < MIN_FORECASTS] = INSUFFICIENT
    return codes


def kupiec(n: Ints | int, x: Ints, expected: Floats | float) -> Floats:
    """The likelihood ratio of x exceedances in n days against the expected number."""
    half = rel_entr(x, expected) + rel_entr(n - x, n - expected)
    return np.maximum(2 * half, 0.0, dtype=np.float64)


def independence(n00: Ints, n01: Ints, n10: Ints, n11: Ints) -> Floats:
    """Christoffersen's likelihood ratio of a Markov chain against independent days."""
    after_quiet, after_hit, quiet, hit = n00 + n01, n10 + n11, n00 + n10, n01 + n11
    pairs = np.maximum(quiet + hit, 1)
    # As observed against expected cells: no large terms cancel, and independence gives exactly 0.
    half: Floats = (
        rel_entr(n00, after_quiet * quiet / pairs)
        + rel_entr(n01, after_quiet * hit / pairs)
        + rel_entr(n10, after_hit * quiet / pairs)
        + rel_entr(n11, after_hit * hit / pairs)
    )
    return np.maximum(2 * half, 0.0)


def _zones(n: Ints, x: Ints, expected: Floats, tail: Floats) -> Codes:
    zones = np.zeros(len(n), dtype=np.int8)
    # Only an excess leaves green: in a few days the CDF reaches 95% with no exceedance at all.
    excess = np.flatnonzero(x > expected)
    probability = bdtr(x[excess], n[excess], tail[excess])
    zones[excess] = np.searchsorted((_YELLOW_FROM, _RED_FROM), probability, side="right")
    return zones
