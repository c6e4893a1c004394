"""The charts of returns, p-values, limit use, drift and competing models.

Arrays have shape (n,), oldest day first. A `readable` chart also carries each day's figures in
words, for the desk.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from riskmon.backtests.counts import exceeded
from riskmon.backtests.drift import HIGHEST, OPENS_ABOVE
from riskmon.basics.arrays import Days, Floats
from riskmon.basics.wording import percent, probability, use_name
from riskmon.reports.charts.chart import (
    BLUE,
    DASHED,
    DOTTED,
    WARNING,
    Bars,
    Chart,
    Choice,
    Dots,
    Ink,
    Layer,
    Line,
    Rule,
    Scale,
    number_scale,
    percent_scale,
)
from riskmon.results import Track

_SMALLEST_P = 1e-4
_MODEL_COLOURS = (
    *("#1d4ed8", "#ea580c", "#15803d", "#c026d3", "#1f2933", "#06b6d4", "#ca8a04", "#dc2626"),
    *("#7c3aed", "#78350f", "#84cc16", "#f472b6", "#0f766e", "#60a5fa", "#881337", "#64748b"),
)


def returns_chart(track: Track, *, readable: bool = False) -> Chart:
    """A bar for each return, the VaR as a line below them, and a dot on each exceedance."""
    values, hits = np.r_[track.returns, -track.var], track.exceeded
    scale = percent_scale(float(values.min()), float(values.max()))
    reading = _reading(track.days, track.returns, track.var, percent)
    dots = Dots(
        np.where(hits, track.returns, np.nan), [*map(reading, np.flatnonzero(hits).tolist())]
    )
    days = enumerate(hits) if readable else ()
    readings = [reading(day) + (", exceeded" if hit else "") for day, hit in days]
    layers: list[Layer] = [Bars(track.returns), Line(-track.var), dots]
    return Chart("Daily returns against VaR", track.days, scale, layers, 230, readings=readings)


def p_value_chart(track: Track, significance: float, *, readable: bool = False) -> Chart:
    """The three coverage tests' running p-values, on a logarithmic scale."""
    ticks = [(float(power), f"{10.0**power:.{-power}f}") for power in range(0, -5, -1)]
    scale = Scale(math.log10(_SMALLEST_P) - 0.15, 0.15, ticks)
    tests = {BLUE: track.p_uc, DASHED: track.p_ind, DOTTED: track.p_cc}
    layers: list[Layer] = [
        *(Line(np.log10(np.maximum(p, _SMALLEST_P)), ink) for ink, p in tests.items()),
        Rule(math.log10(significance), f"significance {significance:g}"),
    ]
    readings = [
        "{}: Kupiec {}, independence {}, both {}".format(day, *map(probability, values))
        for day, *values in (zip(track.days, *tests.values(), strict=True) if readable else ())
    ]
    return Chart("Running p-values", track.days, scale, layers, 150, readings=readings)


def limit_chart(days: Days, use: Floats, warning_at: float, *, readable: bool = False) -> Chart:
    """Limit use, where 1 is the limit. The line breaks where the use is unknown (NaN)."""
    scale = percent_scale(0, min(float(np.nanmax(use, initial=1.1)), 10))
    layers: list[Layer] = [Line(use), Rule(1, "limit"), Rule(warning_at, ink=WARNING)]
    readings = [
        f"{day}: unknown" if math.isnan(share) else f"{day}: {use_name(share)} of the limit"
        for day, share in (zip(days, use.tolist(), strict=True) if readable else ())
    ]
    return Chart("Share of the limit in use", days, scale, layers, readings=readings)


def drift_chart(days: Days, scores: Floats, *, readable: bool = False) -> Chart:
    """The drift score, and the line above which an alert can open."""
    layers: list[Layer] = [Line(scores), Rule(OPENS_ABOVE, ink=WARNING)]
    pairs = zip(days, scores.tolist(), strict=True) if readable else ()
    readings = [f"{day}: score {score:.1f}" for day, score in pairs]
    return Chart("Drift score", days, number_scale(0, HIGHEST), layers, 130, readings=readings)


def models_chart(
    days: Days,
    returns: Floats,
    var: Mapping[str, Floats],
    shown: Sequence[str],
    *,
    fractions: bool = True,
) -> Chart:
    """Returns against each model's VaR, which is NaN where it has none.

    The models in `shown` start ticked, in the colours that are easiest to tell apart. Figures are
    written in percent if they are `fractions`.
    """
    lines = [-line[np.isfinite(line)] for line in var.values()]
    usual = [np.median(np.abs(line)) for line in lines if len(line)]
    reach = 2 * max([np.abs(returns).max(), *usual])  # one wild forecast may run off the chart
    values = np.concatenate([returns, *lines]).clip(-reach, reach)
    scale = (percent_scale if fractions else number_scale)(float(values.min()), float(values.max()))
    choices = []
    for place, model in enumerate(dict.fromkeys([*(m for m in shown if m in var), *var])):
        ink, hits = Ink(_MODEL_COLOURS[place % len(_MODEL_COLOURS)]), exceeded(returns, var[model])
        reading = _reading(days, returns, var[model], percent if fractions else "{:.4g}".format)
        tips = [*map(reading, np.flatnonzero(hits).tolist())]
        # Rings of different sizes stay apart on a day that several models miss.
        rings = Dots(np.where(hits, returns, np.nan), tips, ink, 2.5 + 2 * (place % 4), hollow=True)
        choices.append(Choice(model, Line(-var[model], ink), rings, model in shown))
    title = "Returns against the VaR of each model"
    return Chart(title, days, scale, [Bars(returns)], 280, choices)


def _reading(
    days: Days, returns: Floats, var: Floats, written: Callable[[float], str]
) -> Callable[[int], str]:
    return lambda day: f"{days[day]}: return {written(returns[day])}, VaR {written(var[day])}"
