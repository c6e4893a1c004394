"""The filter of the `adaptive` model, as docs/adaptive.md states it, and its simulated paths."""

from typing import NamedTuple

import numpy as np

from riskmon.basics.arrays import Floats, Ints
from riskmon.models.kernels.compiler import inlined, kernel

FIRST_DAYS = 20


class FilterState(NamedTuple):
    """What the filter remembers. All but `agreement` are in the unit of the returns."""

    accrual: float  # for each calendar day
    surprise: float  # the last return less its accrual
    agreement: float  # how much successive surprises go the same way, from -1 to 1
    fast: float  # the size of the last few errors
    slow: float  # the size of the last year's
    trend: float  # the mean of the last few weeks' errors


_STATE_SIZE = len(FilterState._fields)


class WindowFacts(NamedTuple):
    """What the filter takes from its window as a whole."""

    usual_span: float
    least_scale: float
    reach: float  # the largest loss that it may forecast


class Filtering(NamedTuple):
    """What the filter made of k windows."""

    residuals: Floats  # (k, width): each day's error over its scale, had its span been the usual
    shocks: Floats  # (k, width): the same with its own span; infinite for a flat day and filler
    means: Floats  # (k,), of the next day
    scales: Floats  # (k,), of the next day
    reaches: Floats  # (k,)
    least_scales: Floats  # (k,)
    usual_spans: Floats  # (k,)
    states: Floats  # (6, k), after the last day


@inlined
def _clip(x: float, bound: float) -> float:
    return min(max(x, -bound), bound)


@inlined
def _believed(state: FilterState, window: WindowFacts, noise: float, doubt: float) -> float:
    """All of an accrual that is well above the noise, and little of one that is lost in it."""
    usual = state.accrual * window.usual_span
    return state.accrual * (usual * usual / (usual * usual + doubt * noise * noise))


@inlined
def _predict(state: FilterState, window: WindowFacts) -> tuple[float, float, float]:
    """The accrual that is believed, the echo of the last surprise, and the scale."""
    echo = _clip(4 * state.agreement, 0.6) * state.surprise
    scale = 0.6 * state.fast + 0.4 * state.slow + 1.25 * max(-state.trend, 0.0)
    believed = _believed(state, window, max(state.slow, window.least_scale), 0.1)
    return believed, echo, max(scale, window.least_scale)


@inlined
def _update(state: FilterState, window: WindowFacts, r: float, span: float) -> FilterState:
    """The state after a return r over `span` calendar days."""
    believed, echo, scale = _predict(state, window)
    surprise, longer = r - believed * span, max(span / window.usual_span, 1.0)
    error = _clip((surprise - echo) * (1 / (0.8 + 0.2 * longer)), 20 * scale)
    together = _clip(state.surprise, scale) * _clip(surprise, scale) / (scale * scale)
    moved = 1.0 if r else 0.0  # an unchanged NAV says nothing about the size of the next move
    return FilterState(
        state.accrual + 0.08 / span * _clip(r - state.accrual * span, 3 * scale),
        moved * _clip(surprise * (1 / longer), 4 * scale),
        state.agreement + moved * 0.005 * (together - state.agreement),
        state.fast + moved * 0.18 * (abs(error) - state.fast),
        state.slow + moved * 0.005 * (abs(error) - state.slow),
        state.trend + 0.08 * (moved * error - state.trend),
    )


@inlined
def _start(
    r: Floats, spans: Floats, usual_span: float, accrual: float
) -> tuple[FilterState, WindowFacts]:
    """The state before the first of a window's returns, and the window's facts."""
    mean = r.mean()
    moves, first, spread, largest = 0, 0.0, 0.0, 0.0
    for t in range(len(r)):
        spread, largest = spread + abs(r[t] - mean), max(largest, abs(r[t]))
        if r[t]:
            moves += 1
            if moves <= FIRST_DAYS:
                first += abs(r[t] - accrual * spans[t])
    first /= max(min(moves, FIRST_DAYS), 1)
    least_scale = max(0.05 * spread / max(moves, 1), 1e-100)
    window = WindowFacts(usual_span, least_scale, min((1 + moves / len(r)) * largest, 1.0))
    return FilterState(accrual, 0.0, 0.0, first, first, 0.0), window


@kernel
def filter_windows(
    returns: Floats, spans: Floats, counts: Ints, usual_spans: Floats, first_accruals: Floats
) -> Filtering:
    """Row i of `returns` and `spans` (k, width) is a window of `counts[i]` days.

    `usual_spans` (k,) are the median spans, and `first_accruals` (k,) the median returns for a
    calendar day over the FIRST_DAYS.
    """
    k = len(counts)
    residuals, shocks = np.zeros(returns.shape), np.full(returns.shape, np.inf)
    means, scales, reaches, floors = np.empty(k), np.empty(k), np.empty(k), np.empty(k)
    states = np.empty((_STATE_SIZE, k))
    for row in range(k):
        r, span = returns[row, : counts[row]], spans[row, : counts[row]]
        state, window = _start(r, span, usual_spans[row], first_accruals[row])
        for t in range(len(r)):
            believed, echo, scale = _predict(state, window)
            residuals[row, t] = (r[t] - (believed * window.usual_span + echo)) / scale
            if r[t]:
                shocks[row, t] = (r[t] - believed * span[t] - echo) / scale
            state = _update(state, window, r[t], span[t])
        believed, echo, scales[row] = _predict(state, window)
        means[row] = believed * window.usual_span + echo
        reaches[row], floors[row] = window.reach, window.least_scale
        _keep(states, row, state)
    return Filtering(residuals, shocks, means, scales, reaches, floors, usual_spans, states)


@kernel
def path_growth(filtering: Filtering, spans: Floats, counts: Ints, draws: Floats) -> Floats:
    """(k, paths): what 1 grows to. `draws` (days, paths), in (0, 1), pick among the shocks."""
    paths = draws.shape[1]
    growth, drawn = np.ones((len(counts), paths)), np.empty(paths)
    states = np.empty((_STATE_SIZE, paths))
    for row in range(len(counts)):
        n, today = counts[row], filtering.scales[row]
        window = WindowFacts(
            filtering.usual_spans[row], filtering.least_scales[row], filtering.reaches[row]
        )
        shocks, mean_span = _standardised(filtering.shocks[row, :n]), spans[row, :n].mean()
        for path in range(paths):
            _keep(states, path, _kept(filtering.states, row))
        for day in range(len(draws)):
            for path in range(paths):
                drawn[path] = shocks[int(draws[day, path] * n)]
            _step_paths(states, window, today, mean_span, drawn, growth[row])
    return growth


@inlined
def _standardised(shocks: Floats) -> Floats:
    """Centred, and shrunk to a mean size of 1 if it is more. Flat days stay infinite."""
    moves, total, size = 0, 0.0, 0.0
    for shock in shocks:
        if shock < np.inf:
            moves, total = moves + 1, total + shock
    centre = total / max(moves, 1)
    for shock in shocks:
        if shock < np.inf:
            size += abs(shock - centre) / moves
    return (shocks - centre) / max(size, 1.0)


@inlined
def _step_paths(
    states: Floats, window: WindowFacts, today: float, span: float, shocks: Floats, growth: Floats
) -> None:
    """One day on every path.

    The filter is made to react to one day. Fed its own output for twenty, it would overstate the
    loss by half, so its scale is mixed with steadier ones and its accrual is doubted more.
    """
    for path in range(len(shocks)):
        state = _kept(states, path)
        _, echo, scale = _predict(state, window)
        drift = _believed(state, window, scale, 0.5) * span
        size = 0.55 * scale + 0.2 * today + 0.25 * state.slow
        moved = shocks[path] < np.inf
        r = _clip(drift + echo + size * shocks[path], window.reach) if moved else 0.0
        margin = 0.05 * abs(drift) if moved else 0.0  # for a cut in rates, which few windows hold
        growth[path] *= max(1 + r - margin, 0.0)
        _keep(states, path, _update(state, window, r, span))


# States are kept a row for each field, which lets the compiler vectorise over the paths.


@inlined
def _keep(states: Floats, i: int, state: FilterState) -> None:
    states[0, i], states[1, i], states[2, i] = state[0], state[1], state[2]
    states[3, i], states[4, i], states[5, i] = state[3], state[4], state[5]


@inlined
def _kept(states: Floats, i: int) -> FilterState:
    a, b, c = states[0, i], states[1, i], states[2, i]
    return FilterState(a, b, c, states[3, i], states[4, i], states[5, i])
