"""Three textbook tests of a series (n,), each giving its statistic and p-value, or NaN.

They equal those of statsmodels, whose import would cost a run more than a second.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc, ndtr

from riskmon.basics.arrays import Floats


def ljung_box(x: Floats, lags: int) -> tuple[float, float]:
    """A small p-value: the series is correlated with its own past."""
    n, e = len(x), x - x.mean()
    q = n * (n + 2) * sum((e[k:] @ e[:-k] / (e @ e)) ** 2 / (n - k) for k in range(1, lags + 1))
    return float(q), float(chdtrc(lags, q))


def engle_arch_lm(x: Floats, lags: int) -> tuple[float, float]:
    """A small p-value: the size of a value depends on the sizes before it."""
    if not np.isfinite(x * x).all():
        return math.nan, math.nan
    rows = sliding_window_view(x * x, lags + 1)
    y, design = rows[:, -1], np.c_[np.ones(len(rows)), rows[:, :-1]]
    left = y - design @ np.linalg.lstsq(design, y)[0]
    statistic = len(y) * (1 - left @ left / (len(y) * y.var()))
    return float(statistic), float(chdtrc(lags, statistic))


def dickey_fuller(x: Floats) -> tuple[float, float]:
    """The augmented test with a constant, lags chosen by AIC. A small p-value: stationary."""
    most = min(math.ceil(12 * (len(x) / 100) ** 0.25), len(x) // 2 - 2)  # Schwert's rule
    with np.errstate(all="ignore"):  # a series that hardly moves has a degenerate regression
        # The last column of R holds what each regressor adds to the fit, and then the residual.
        squares = np.cumsum(_triangle(x, most)[::-1, -1] ** 2)[::-1][2:]
        days = len(x) - 1 - most
        lags = int(np.argmin(days * np.log(squares) + 2 * np.arange(len(squares))))
        r = _triangle(x, lags)
        if not np.abs(np.diag(r)).min() > 1e-9 * np.abs(r).max():
            return math.nan, math.nan
        level = np.linalg.inv(r[:-1, :-1])[1]
        deviation = abs(r[-1, -1]) / math.sqrt(len(x) - 2 * lags - 3)
        t = float(level @ r[:-1, -1] / (deviation * np.linalg.norm(level)))
    if not -18.83 <= t <= 2.74:  # the range of MacKinnon's (1994) approximation
        return t, float(t > 0)
    terms = (0.038269, 1.4412, 2.1659) if t <= -1.61 else (-0.010368, -0.12745, 0.93202, 1.7339)
    return t, float(ndtr(np.polyval(terms, t)))


def _triangle(x: Floats, lags: int) -> Floats:
    """R of the QR factors of: 1, the last level, the last `lags` changes, and the next change."""
    changes = sliding_window_view(np.diff(x), lags + 1)[:, ::-1]
    table = np.c_[np.ones(len(changes)), x[lags:-1], changes[:, 1:], changes[:, 0]]
    return np.asarray(np.linalg.qr(table, mode="r"))
