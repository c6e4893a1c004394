"""The report's charts as inline SVG.

Labels and marks are placed in percent and only the lines are stretched, so text keeps its size at
any width. Nothing that a user wrote enters a chart. A `readable` chart also carries each day's
figures in words, which the desk's script shows.
"""

import json
import math
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup, escape

from riskmon.basics.arrays import Days, Floats, Ints
from riskmon.basics.wording import percent, probability, use_name
from riskmon.reports import axes
from riskmon.results import Track

_STEPS = 999  # of the height
_SMALLEST_P = 1e-4


def returns_chart(track: Track, *, readable: bool = False) -> Markup:
    scale = axes.return_scale(track)
    tips, hits = heights(scale, track.returns).tolist(), np.flatnonzero(track.exceeded)

    def reading(day: int) -> str:
        figures = f"return {percent(track.returns[day])}, VaR {percent(track.var[day])}"
        return f"{track.days[day]}: {figures}"

    marks = [
        f'<circle class="hit" cx="{x:.2%}" cy="{tips[day] / _STEPS:.1%}" r="4">'
        f"<title>{reading(day)}</title></circle>"
        for day, x in zip(hits.tolist(), axes.across(len(track))[hits].tolist(), strict=True)
    ]
    lines = bars(scale, track.returns) + _line("first", scale, -track.var)
    exceeded = enumerate(track.exceeded) if readable else ()
    readings = [reading(day) + (", exceeded" if hit else "") for day, hit in exceeded]
    return frame("Daily returns against VaR", 230, track.days, scale, lines, marks, readings)


def p_value_chart(track: Track, significance: float, *, readable: bool = False) -> Markup:
    ticks = [(float(power), f"{10.0**power:.{-power}f}") for power in range(0, -5, -1)]
    scale = axes.Scale(math.log10(_SMALLEST_P) - 0.15, 0.15, ticks)
    tests = {"first": track.p_uc, "second": track.p_ind, "third": track.p_cc}
    lines = "".join(
        _line(style, scale, np.log10(np.maximum(p, _SMALLEST_P))) for style, p in tests.items()
    )
    threshold = _rule(scale, math.log10(significance), f"significance {significance:g}")
    readings = [
        "{}: Kupiec {}, independence {}, both {}".format(day, *map(probability, values))
        for day, *values in (zip(track.days, *tests.values(), strict=True) if readable else ())
    ]
    return frame("Running p-values", 150, track.days, scale, lines, [threshold], readings)


def limit_chart(days: Days, use: Floats, warning_at: float, *, readable: bool = False) -> Markup:
    scale = axes.percent_scale(0, float(np.clip(use.max(), 1.1, 10)))
    rules = [_rule(scale, 1, "limit"), _rule(scale, warning_at, "", "warning")]
    pairs = zip(days, use.tolist(), strict=True) if readable else ()
    readings = [f"{day}: {use_name(share)} of the limit" for day, share in pairs]
    line = _line("first", scale, use)
    return frame("Share of the limit in use", 170, days, scale, line, rules, readings)


def heights(scale: axes.Scale, values: Floats) -> Ints:
    """Where the values (n,) stand in the coordinates of a chart's lines."""
    return np.rint(_STEPS * scale.place(values)).astype(np.int64)


def bars(scale: axes.Scale, returns: Floats) -> str:
    zero, tips = heights(scale, np.zeros(1)).item(), heights(scale, returns).tolist()
    steps = "".join([f"M{day} {zero}V{tip}" for day, tip in enumerate(tips)])
    return f'<path class="bars" d="{steps}"/>'


def _line(style: str, scale: axes.Scale, values: Floats) -> str:
    places = heights(scale, values)
    steps = " 1 ".join(map(str, np.diff(places).tolist()))
    return f'<path class="{style}" d="M0 {places[0]}{"l1 " if steps else ""}{steps}"/>'


def _rule(scale: axes.Scale, value: float, label: str, style: str = "threshold") -> str:
    y = f"{float(scale.place(value)):.1%}"
    text = f'<text class="{style}" x="4" y="{y}" dy="-4">{label}</text>' if label else ""
    return f'<line class="{style}" x2="100%" y1="{y}" y2="{y}"/>{text}'


def frame(
    title: str,
    height: int,
    days: Days,
    scale: axes.Scale,
    lines: str,
    marks: Sequence[str],
    readings: Sequence[str] = (),
) -> Markup:
    """Axes around `lines`, which are stretched to fit, and `marks`, which are not."""
    data = f' data-readings="{escape(json.dumps(readings))}"' if readings else ""
    parts = [f'<div class="chart"{data}><svg height="{height}" role="img" aria-label="{title}">']
    for value, label in scale.ticks:
        y = f"{float(scale.place(value)):.1%}"
        parts.append(f'<line x2="100%" y1="{y}" y2="{y}"/>')
        parts.append(f'<text x="-6" y="{y}" dy="4" text-anchor="end">{label}</text>')
    for share, label in axes.date_ticks(days):
        parts.append(f'<line y2="100%" x1="{share:.1%}" x2="{share:.1%}"/>')
        parts.append(f'<text x="{share:.1%}" y="100%" dy="16" text-anchor="middle">{label}</text>')
    parts.append(f'<svg viewBox="-0.5 0 {len(days)} {_STEPS}" preserveAspectRatio="none">')
    return Markup("".join([*parts, lines, "</svg>", *marks, "</svg></div>"]))
