"""Models with no volatility filter: the window's own days, or a law with its moments."""

import numpy as np
from scipy import special

from riskmon.models.distributions import freedom_from_kurtosis, normal_tail, student_t_tail
from riskmon.models.kernels.samples import age_weighted_tail
from riskmon.models.spec import ModelSpec
from riskmon.models.tails import Chances, Tail, empirical_tail
from riskmon.models.windows import Samples, Windows

_WORST_RETURN = -1 + 1e-12  # a total loss has no logarithm


def hs(windows: Windows, spec: ModelSpec, chances: Chances) -> Tail:
    """Historical simulation: the quantile of the window, each day weighing the same."""
    return empirical_tail(windows.returns, chances, spec.quantile)


def age_hs(windows: Windows, spec: ModelSpec, chances: Chances) -> Tail:
    """A day's weight shrinks by `decay` with each day of its age."""
    returns = windows.returns
    order = np.argsort(returns.filler_last, kind="stable")
    return Tail(
        *age_weighted_tail(returns.values, order, returns.counts, spec.decay, chances.values)
    )


def normal(windows: Windows, spec: ModelSpec, chances: Chances) -> Tail:
    mean, deviation, _ = windows.returns.moments
    return normal_tail(chances).rescaled(mean, deviation)


def student_t(windows: Windows, spec: ModelSpec, chances: Chances) -> Tail:
    mean, deviation, kurtosis = windows.returns.moments
    freedom = freedom_from_kurtosis(kurtosis[:, None])
    return student_t_tail(chances, freedom).rescaled(mean, deviation)


def lognormal(windows: Windows, spec: ModelSpec, chances: Chances) -> Tail:
    mean, deviation, _ = windows.shared(log_returns).moments
    m, s, z = mean[:, None], deviation[:, None], normal_tail(chances).quantile
    growth = m + s * s / 2 + (special.log_ndtr(z - s) - special.log_ndtr(z))
    return exact_when_constant(Tail(special.expm1(m + s * z), special.expm1(growth)), windows)


def log_returns(windows: Windows) -> Samples:
    counts = windows.returns.counts
    firsts = windows.ends - counts
    stretch = windows.history[firsts[0] : windows.ends[-1]]
    logs = special.log1p(np.maximum(stretch, _WORST_RETURN))
    return Samples.cut(logs, firsts - firsts[0], counts)


def exact_when_constant(tail: Tail, windows: Windows) -> Tail:
    """Undo the rounding of log and exp, by which a constant return could exceed its own VaR."""
    mean, deviation, _ = windows.returns.moments
    if deviation.all():
        return tail
    constant, mean = deviation[:, None] == 0, mean[:, None]
    return Tail(np.where(constant, mean, tail.quantile), np.where(constant, mean, tail.mean))
