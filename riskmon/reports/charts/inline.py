"""Charts as SVG inside a page, styled by report.css and needing no script.

Labels and dots are placed in percent and only the lines are stretched, so text keeps its size at
any width.
"""

import json
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup, escape

from riskmon.basics.arrays import Floats
from riskmon.basics.wording import printable
from riskmon.reports.charts.chart import (
    Bars,
    Chart,
    Choice,
    Dots,
    Ink,
    Layer,
    Line,
    RowChart,
    Rule,
    Scale,
    across,
    date_ticks,
    stretches,
)

_STEPS = 999  # of the height, in the coordinates of the stretched lines


def inline_chart(chart: Chart | RowChart) -> Markup:
    """The chart with its axes, as wide as the element that holds it."""
    if isinstance(chart, RowChart):
        return _rows(chart)
    data = f' data-readings="{escape(json.dumps(chart.readings))}"' if chart.readings else ""
    parts = [f'<div class="chart"{data}><svg height="{chart.height}" {_described(chart.title)}>']
    for value, label in chart.scale.ticks:
        y = f"{float(chart.scale.place(value)):.1%}"
        parts.append(f'<line x2="100%" y1="{y}" y2="{y}"/>')
        parts.append(f'<text x="-6" y="{y}" dy="4" text-anchor="end">{escape(label)}</text>')
    for share, label in date_ticks(chart.days):
        parts.append(f'<line y2="100%" x1="{share:.1%}" x2="{share:.1%}"/>')
        parts.append(f'<text x="{share:.1%}" y="100%" dy="16" text-anchor="middle">{label}</text>')
    drawn = "".join([*parts, _layers(chart, chart.layers), "</svg></div>"])
    choices = "".join(_choice(chart, choice) for choice in chart.choices)
    return Markup(f'<div class="models">{drawn}{choices}</div>' if choices else drawn)


def sparkline(chart: Chart, width: int = 96, height: int = 22) -> Markup:
    """The chart's layers alone, without axes or labels, small enough for a table's cell."""
    layers = [Rule(x.value, "", x.ink) if isinstance(x, Rule) else x for x in chart.layers]
    size = f'width="{width}" height="{height}"'
    return Markup(
        f'<svg class="spark" {size} {_described(chart.title)}>{_layers(chart, layers)}</svg>'
    )


def _described(title: str) -> str:
    return f'role="img" aria-label="{escape(title)}"'


def _stroke(ink: Ink) -> str:
    return f'class="{ink.name}"' if ink.name else f'stroke="{ink.colour}"'


def _layers(chart: Chart, layers: Sequence[Layer]) -> str:
    scale, paths, marks = chart.scale, [], []
    for layer in layers:
        match layer:
            case Bars():
                paths.append(f'<path d="{_bars(scale, layer.values)}" {_stroke(layer.ink)}/>')
            case Line():
                paths.append(f'<path d="{_line(scale, layer.values)}" {_stroke(layer.ink)}/>')
            case Dots():
                marks += _dots(layer, across(len(chart.days)), scale.place(layer.values))
            case Rule():
                y, ink = f"{float(scale.place(layer.value)):.1%}", _stroke(layer.ink)
                marks.append(f'<line {ink} x2="100%" y1="{y}" y2="{y}"/>')
                if layer.label:
                    marks.append(f'<text {ink} x="4" y="{y}" dy="-4">{escape(layer.label)}</text>')
    stretched = f'<svg viewBox="-0.5 0 {len(chart.days)} {_STEPS}" preserveAspectRatio="none">'
    return "".join([stretched, *paths, "</svg>", *marks])


def _heights(scale: Scale, values: Floats) -> list[int]:
    heights: list[int] = np.rint(_STEPS * scale.place(values)).astype(np.int64).tolist()
    return heights


def _bars(scale: Scale, values: Floats) -> str:
    days, (zero,) = np.flatnonzero(~np.isnan(values)), _heights(scale, np.zeros(1))
    tips = zip(days.tolist(), _heights(scale, values[days]), strict=True)
    return "".join([f"M{day} {zero}V{tip}" for day, tip in tips])


def _line(scale: Scale, values: Floats) -> str:
    pieces = []
    for part in stretches(values):
        heights = _heights(scale, values[part])
        steps = "".join([f" 1 {step}" for step in np.diff(heights).tolist()])
        pieces.append(f"M{part.start} {heights[0]}l{steps or '.5 0'}")
    return "".join(pieces)


def _dots(dots: Dots, xs: Floats, ys: Floats) -> list[str]:
    """A circle at each of the shares (n,) of the width and height where `dots` has a value."""
    drawn, ink = ~np.isnan(dots.values), dots.ink
    paint = f'fill="none" stroke="{ink.colour}"' if dots.hollow else f'fill="{ink.colour}"'
    paint = f'class="{ink.name}" {paint}' if ink.name else paint
    tips = [f"<title>{escape(tip)}</title>" for tip in dots.tips] or [""] * int(drawn.sum())
    return [
        f'<circle {paint} cx="{x:.2%}" cy="{y:.1%}" r="{dots.radius:g}">{tip}</circle>'
        for x, y, tip in zip(xs[drawn].tolist(), ys[drawn].tolist(), tips, strict=True)
    ]


def _choice(chart: Chart, choice: Choice) -> str:
    """A checkbox, and a layer over the chart that report.css hides unless it is ticked."""
    ink = f'fill="none" stroke="{choice.line.ink.colour}" stroke-width="1.5" aria-hidden="true"'
    return (
        f'<span class="model"><label><input type="checkbox"{" checked" * choice.shown}>'
        f'<svg width="28" height="20" {ink}><path d="M0 10H28"/>'
        f'<circle cx="14" cy="10" r="{choice.rings.radius:g}"/></svg><span>'
        f"<bdi>{escape(printable(choice.name))}</bdi> <small>({len(choice.rings.tips)})</small>"
        f'</span></label><svg class="layer" height="{chart.height}" {ink}>'
        f"{_layers(chart, [choice.line, choice.rings])}</svg></span>"
    )


def _rows(chart: RowChart) -> Markup:
    """A table, so that long names wrap and a screen reader gets the figures."""
    zero, rows = 1 - float(chart.scale.place(0.0)), []
    for row, (name, figure) in enumerate(zip(chart.names, chart.figures, strict=True)):
        marks = [f'<line x1="{zero:.1%}" x2="{zero:.1%}" y2="100%"/>']
        for layer in chart.layers:
            value = layer.value if isinstance(layer, Rule) else layer.values[row]
            x, fill = 1 - float(chart.scale.place(value)), f'fill="{layer.ink.colour}"'
            if np.isnan(x):
                continue
            if isinstance(layer, Bars):
                span = f'x="{min(x, zero):.1%}" width="{abs(x - zero):.1%}"'
                marks.append(f'<rect {span} y="3" height="12" {fill}/>')
            elif isinstance(layer, Dots):
                marks.append(f'<circle cx="{x:.1%}" cy="9" r="{layer.radius:g}" {fill}/>')
            else:
                marks.append(f'<rect x="{x:.1%}" width="1.5" height="18" {fill}/>')
        rows.append(
            f'<tr><td class="text"><bdi>{escape(printable(name))}</bdi></td><td width="50%">'
            f'<svg width="100%" height="18" display="block" aria-hidden="true">{"".join(marks)}'
            f"</svg></td><td>{escape(figure)}</td></tr>"
        )
    return Markup(f'<table aria-label="{escape(chart.title)}">{"".join(rows)}</table>')
