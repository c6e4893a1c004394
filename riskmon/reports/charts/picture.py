"""Charts as pictures of a fixed size: PNG, which every mail client shows, or SVG.

Drawn with Pillow, since importing matplotlib alone takes longer than composing a digest.
"""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from markupsafe import escape
from PIL import Image, ImageColor, ImageDraw, ImageFont

from riskmon.basics.arrays import Floats
from riskmon.basics.wording import printable
from riskmon.reports.charts.chart import (
    Bars,
    Chart,
    Dots,
    Layer,
    Line,
    RowChart,
    Rule,
    across,
    date_ticks,
    stretches,
)

MAIL_WIDTH = 500  # a little less than a mail shows it at, so that its text is larger there
_FONT, _ROW, _MARGIN = 13, 24, 8
_INK, _MUTED, _GRID = "#1f2933", "#52606d", "#e4e7eb"
_GREYS = ("white", _GRID, "#c0c7cf", "#9aa5b1", "#76828f", _MUTED)  # they smooth the text
_SHARPNESS = 2  # pixels of a PNG for each unit

Part = Chart | RowChart | str  # text is a heading


@dataclass(frozen=True)
class _Mark:
    """Text that starts at one point, a circle around it, or a line through several."""

    points: Sequence[Sequence[float]]
    colour: str
    text: str = ""
    radius: float = 0
    width: float = 1.5  # a circle without one is filled


def png(*parts: Part, width: int = MAIL_WIDTH) -> bytes:
    """The charts and headings, one below the other."""
    marks, height = _lay_out(parts, width)
    image = Image.new("RGB", (_SHARPNESS * width, _SHARPNESS * height), "white")
    pen = ImageDraw.Draw(image)
    for mark in marks:
        points = [(_SHARPNESS * x, _SHARPNESS * y) for x, y in mark.points]
        thickness = max(round(_SHARPNESS * mark.width), 1)
        if mark.text:
            pen.text(points[0], mark.text, mark.colour, _font(_SHARPNESS), anchor="ls")
        elif mark.radius:
            (x, y), r = points[0], _SHARPNESS * mark.radius + thickness / 2
            fill = None if mark.width else mark.colour
            pen.ellipse([x - r, y - r, x + r, y + r], fill, mark.colour, thickness)
        else:
            pen.line(points, mark.colour, thickness)
    colours = dict.fromkeys([*_GREYS, *(mark.colour for mark in marks)])
    palette, file = Image.new("P", (1, 1)), io.BytesIO()  # few colours make a small file
    palette.putpalette([part for colour in colours for part in ImageColor.getrgb(colour)])
    image.quantize(palette=palette, dither=Image.Dither.NONE).save(file, "PNG", compress_level=3)
    return file.getvalue()


def svg(*parts: Part, width: int) -> bytes:
    """As `png`, for a file of its own."""
    marks, height = _lay_out(parts, width)
    drawn = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" fill="none" '
        f'font-family="sans-serif" font-size="{_FONT}" stroke-linejoin="round">'
        '<rect width="100%" height="100%" fill="#fff"/>'
    ]
    for mark in marks:
        (x, y), fill = mark.points[0], f'fill="{mark.colour}"'
        ink = f'stroke="{mark.colour}" stroke-width="{mark.width:.2g}"' if mark.width else fill
        if mark.text:
            drawn.append(f'<text x="{x:.1f}" y="{y:.1f}" {fill}>{escape(mark.text)}</text>')
        elif mark.radius:
            drawn.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{mark.radius:g}" {ink}/>')
        else:
            points = " ".join("{:.1f},{:.1f}".format(*point) for point in mark.points)
            drawn.append(f'<polyline points="{points}" {ink}/>')
    return "".join([*drawn, "</svg>"]).encode()


def _lay_out(parts: Sequence[Part], width: int) -> tuple[list[_Mark], int]:
    """The marks of all parts, and the height that they take."""
    marks: list[_Mark] = []
    bottom = 0.0
    for part in parts:
        top = bottom + _MARGIN
        if isinstance(part, str):
            marks.append(_Mark([(_MARGIN, top + _FONT)], _INK, printable(part)))
        else:
            marks += _days(part, top, width) if isinstance(part, Chart) else _rows(part, top, width)
        bottom = max(y for mark in marks for _, y in mark.points) + _MARGIN
    return marks, round(bottom)


def _days(chart: Chart, top: float, width: int) -> Iterator[_Mark]:
    left = 2 * _MARGIN + max(_length(label) for _, label in chart.scale.ticks)
    right, bottom = width - _MARGIN, top + chart.height
    xs = left + (right - left) * across(len(chart.days))

    def ys(values: Floats | float) -> Floats:
        return top + chart.height * chart.scale.place(values)

    for value, label in chart.scale.ticks:
        y = float(ys(value))
        yield _Mark([(left, y), (right, y)], _GRID, width=1)
        yield _Mark([(left - 6 - _length(label), y + 4)], _MUTED, label)
    for share, label in date_ticks(chart.days):
        x = left + (right - left) * share
        yield _Mark([(x, top), (x, bottom)], _GRID, width=1)
        yield _Mark([(x - _length(label) / 2, bottom + 18)], _MUTED, label)

    shown = [choice for choice in chart.choices if choice.shown]
    layers: list[Layer] = [*chart.layers, *(x for c in shown for x in (c.line, c.rings))]
    zero, thickness = float(ys(0.0)), float(np.clip(0.7 * (right - left) / len(xs), 0.5, 4))
    for layer in layers:
        colour = layer.ink.colour
        if isinstance(layer, Rule):
            y = float(ys(layer.value))
            yield _Mark([(left, y), (right, y)], colour, width=1)
            if layer.label:
                yield _Mark([(left + 4, y - 4)], colour, layer.label)
            continue
        points = np.c_[xs, ys(layer.values)]
        if isinstance(layer, Line):
            for part in stretches(layer.values):
                line = points[part].tolist()
                yield _Mark([*line, (line[-1][0] + 1, line[-1][1])], colour)
            continue
        for x, y in points[~np.isnan(layer.values)].tolist():
            if isinstance(layer, Bars):
                yield _Mark([(x, zero), (x, y)], colour, width=thickness)
            else:
                yield _dot(layer, x, y)

    x, y = left, bottom + 2 * _ROW
    for choice in shown:
        label = f"{printable(choice.name)} ({len(choice.rings.tips)})"
        room = 56 + 1.1 * _length(label)
        if x > left and x + room > width:
            x, y = left, y + _ROW
        yield _Mark([(x, y - 4), (x + 28, y - 4)], choice.line.ink.colour)
        yield _dot(choice.rings, x + 14, y - 4)
        yield _Mark([(x + 34, y)], _MUTED, label)
        x += room


def _rows(chart: RowChart, top: float, width: int) -> Iterator[_Mark]:
    names = [_shortened(printable(name), 0.4 * width) for name in chart.names]
    left = 2 * _MARGIN + max(map(_length, names))
    right = width - 2 * _MARGIN - max(map(_length, chart.figures))
    ys, bottom = top + _ROW * (np.arange(len(names)) + 0.5), top + _ROW * len(names)

    def xs(values: Floats | float) -> Floats:
        return right - (right - left) * chart.scale.place(values)

    for value, label in chart.scale.ticks:
        x = float(xs(value))
        yield _Mark([(x, top), (x, bottom)], _GRID, width=1)
        yield _Mark([(x - _length(label) / 2, bottom + 16)], _MUTED, label)
    for y, name, figure in zip(ys.tolist(), names, chart.figures, strict=True):
        yield _Mark([(_MARGIN, y + 4)], _INK, name or " ")
        yield _Mark([(width - _MARGIN - _length(figure), y + 4)], _INK, figure or " ")
    for layer in chart.layers:
        if isinstance(layer, Rule):
            x = float(xs(layer.value))
            yield _Mark([(x, top), (x, bottom)], layer.ink.colour)
            continue
        for x, y in np.c_[xs(layer.values), ys][~np.isnan(layer.values)].tolist():
            if isinstance(layer, Bars):
                yield _Mark([(float(xs(0.0)), y), (x, y)], layer.ink.colour, width=12)
            else:  # with a white rim, since it may lie on a bar
                yield _Mark([(x, y)], "white", radius=layer.radius + 1.5, width=0)
                yield _dot(layer, x, y)


def _dot(dots: Dots, x: float, y: float) -> _Mark:
    return _Mark([(x, y)], dots.ink.colour, radius=dots.radius, width=1.5 * dots.hollow)


def _shortened(text: str, room: float) -> str:
    text = text[:100]
    while _length(text) > room:
        text = text.removesuffix("...")[:-1] + "..."
    return text


def _length(text: str) -> float:
    return _font(_SHARPNESS).getlength(text) / _SHARPNESS


@cache
def _font(sharpness: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(_FONT * sharpness)
