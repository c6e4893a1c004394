"""Bollerslev and Wooldridge's robust covariance of a fit, from numerical derivatives."""

import math
from collections.abc import Mapping

import numpy as np

from riskmon.basics.arrays import Floats
from riskmon.models.garch.fitting import Method

_STEP = 1e-4  # of a parameter's size
_LEAST_VARIANCE = 1e-8  # a step across a bound could make it negative
_OF_THE_RECURSION = ("mu", "phi", "omega", "alpha", "gamma", "beta")


def residuals_and_covariance(
    x: Floats, fitted: Mapping[str, float], method: Method, start: float
) -> tuple[Floats, Floats]:
    """The standardised residuals of window x (n,), and the covariance (p, p) of its p parameters.

    `start` is the variance before the first day. The covariance is NaN where it has no value.
    """
    values, p = np.array([*fitted.values()]), len(fitted)
    sizes = _STEP * np.maximum(np.abs(values), 0.1)
    steps = np.diag(sizes)
    corners = [a * steps[:, None] + b * steps for a in (1, -1) for b in (1, -1)]
    trials = values + np.concatenate(
        [np.zeros((1, p)), steps, -steps, np.reshape(corners, (-1, p))]
    )
    named = dict(zip(fitted, trials.T, strict=True))
    errors, variances = _filtered(x, named, method, start)
    if method.distribution == "normal":
        daily = -(np.log(variances) + errors**2 / variances) / 2
    else:
        from riskmon.models.garch.arch_engine import log_density  # `arch` made this fit

        shapes = trials[:, [name not in _OF_THE_RECURSION for name in fitted]]
        each = zip(shapes, errors, variances, strict=True)
        try:
            daily = np.array([log_density(method.distribution, *trial) for trial in each])
        except ValueError:  # a step left the distribution's range
            daily = np.full(errors.shape, np.nan)

    scores = (daily[1 : p + 1] - daily[p + 1 : 2 * p + 1]) / (2 * sizes[:, None])
    both, first, second, neither = daily[2 * p + 1 :].sum(axis=1).reshape(4, p, p)
    hessian = (both - first - second + neither) / (4 * np.outer(sizes, sizes))
    try:
        inverse = np.linalg.inv(hessian)
    except np.linalg.LinAlgError:
        inverse = np.full((p, p), np.nan)
    return errors[0] / np.sqrt(variances[0]), scores.shape[1] * inverse @ np.cov(scores) @ inverse


def _filtered(
    x: Floats, named: Mapping[str, Floats], method: Method, start: float
) -> tuple[Floats, Floats]:
    """Each day's error and variance, (m, n), under m sets of parameters (m,) at once."""
    zero = np.zeros_like(named["omega"])
    mu, phi, omega, alpha, gamma, beta = (named.get(name, zero) for name in _OF_THE_RECURSION)
    errors = (x[1:, None] - phi * x[:-1, None] if method.mean == "ar1" else x[:, None]) - mu
    states = np.empty_like(errors)
    if method.family.logarithmic:
        state, base = omega + beta * math.log(start), omega - alpha * math.sqrt(2 / math.pi)
        for day, shock in enumerate(alpha * np.abs(errors) + gamma * errors):
            states[day] = state
            state = base + shock * np.exp(-state / 2) + beta * state
        return errors.T, np.exp(states.T)
    state = omega + (alpha + gamma / 2 + beta) * start
    for day, shock in enumerate(omega + (alpha + gamma * (errors < 0)) * errors**2):
        states[day] = state
        state = shock + beta * state
    return errors.T, np.maximum(states.T, _LEAST_VARIANCE)
