"""The file of `riskmon backtest --plot`: a page on which the reader picks models, or a picture."""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from markupsafe import escape
from PIL import Image, ImageDraw, ImageFont

from riskmon.backtests.counts import exceeded
from riskmon.basics.arrays import Days, Floats
from riskmon.basics.files import bundled, replacing
from riskmon.basics.wording import printable
from riskmon.errors import RiskmonError, UsageError
from riskmon.reports import axes
from riskmon.reports.pages.model_chart import chart_scale, model_chart, pens, stretches

_CAPTION = (
    "Bars are returns, lines are each model's VaR drawn as a return, and rings are its "
    "exceedances, counted in brackets."
)
_MOST_IN_A_PICTURE = 24
_WIDTH, _LEFT, _CHART_WIDTH, _CHART_HEIGHT, _ROW = 1000, 70, 910, 300, 24
_MUTED, _GRID, _BARS = "#52606d", "#e4e7eb", "#9aa5b1"
_SHARPNESS = 2  # pixels of a PNG for each unit


@dataclass(frozen=True)
class Panel:
    """One chart; see `model_chart`. A picture has only the models in `shown`."""

    title: str
    days: Days
    returns: Floats
    var: Mapping[str, Floats]
    shown: Sequence[str]
    fractions: bool


@dataclass(frozen=True)
class _Mark:
    """Text that starts at one point, a ring around it, or a line through several."""

    points: Sequence[Sequence[float]]
    colour: str
    text: str = ""
    radius: float = 0
    width: float = 1.5


def check_plot(path: Path, panels: int = 1) -> None:
    """Refuse a plot that could not be written, before the work is done."""
    if path.suffix.lower() not in _FORMATS:
        raise UsageError(f"--plot {path}: end the name with one of {', '.join(_FORMATS)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise UsageError(f"--plot {path}: name a file in a folder that exists.")
    if panels > _MOST_IN_A_PICTURE and path.suffix.lower() != ".html":
        raise UsageError(
            f"--plot {path}: {panels} charts are too many for one picture. Plot to an .html "
            "file, or choose fewer with --fund and --level."
        )


def write_plot(path: Path, panels: Sequence[Panel]) -> None:
    """In the format that the name's ending says."""
    content = _FORMATS[path.suffix.lower()]([panel for panel in panels if len(panel.days)])
    try:
        with replacing(path) as file:
            file.write(content)
    except OSError as error:
        raise RiskmonError(f"Cannot write {path}: {error.strerror}. Plot elsewhere.") from None


def _html(panels: Sequence[Panel]) -> bytes:
    style = (bundled("templates") / "report.css").read_text(encoding="utf-8")
    charts = (
        f"<h2><bdi>{escape(p.title)}</bdi></h2>"
        f"{model_chart(p.days, p.returns, p.var, p.shown, fractions=p.fractions)}"
        for p in panels
    )
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>riskmon backtest</title><style>{style}</style><main><h1>Models compared</h1>"
        f'<p class="muted">{_CAPTION} Tick the models to show.</p>{"".join(charts)}</main></html>'
    ).encode()


def _svg(panels: Sequence[Panel]) -> bytes:
    marks, height = _lay_out(panels)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" fill="none" '
        'font-family="sans-serif" font-size="13" stroke-linejoin="round">'
        '<rect width="100%" height="100%" fill="#fff"/>'
    ]
    for mark in marks:
        (x, y), ink = mark.points[0], f'stroke="{mark.colour}" stroke-width="{mark.width:.2g}"'
        if mark.text:
            place = f'x="{x:.1f}" y="{y:.1f}"'
            parts.append(f'<text {place} fill="{mark.colour}">{escape(mark.text)}</text>')
        elif mark.radius:
            parts.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{mark.radius:g}" {ink}/>')
        else:
            points = " ".join("{:.1f},{:.1f}".format(*point) for point in mark.points)
            parts.append(f'<polyline points="{points}" {ink}/>')
    return "".join([*parts, "</svg>"]).encode()


def _png(panels: Sequence[Panel]) -> bytes:
    marks, height = _lay_out(panels)
    image = Image.new("RGB", (_SHARPNESS * _WIDTH, _SHARPNESS * height), "white")
    pen, file = ImageDraw.Draw(image), io.BytesIO()
    for mark in marks:
        points = [(_SHARPNESS * x, _SHARPNESS * y) for x, y in mark.points]
        width = max(round(_SHARPNESS * mark.width), 1)
        if mark.text:
            pen.text(points[0], mark.text, mark.colour, _font(_SHARPNESS), anchor="ls")
        elif mark.radius:
            (x, y), r = points[0], _SHARPNESS * mark.radius + width / 2
            pen.ellipse([x - r, y - r, x + r, y + r], None, mark.colour, width)
        else:
            pen.line(points, mark.colour, width)
    image.save(file, "PNG")
    return file.getvalue()


def _lay_out(panels: Sequence[Panel]) -> tuple[list[_Mark], int]:
    """The marks of the panels, one below the other, and the height that they take."""
    marks, y = [_Mark([(_LEFT, _ROW)], _MUTED, _CAPTION)], _ROW
    for panel in panels:
        marks.append(_Mark([(_LEFT, y + 1.5 * _ROW)], "#000", panel.title))
        marks.extend(_chart(panel, y + 2 * _ROW))
        x, y = float(_LEFT), y + 4 * _ROW + _CHART_HEIGHT
        for model, pen in pens(panel.shown, panel.shown).items():
            label = f"{printable(model)} ({exceeded(panel.returns, panel.var[model]).sum()})"
            width = 56 + 1.1 * _font(1).getlength(label)
            if x > _LEFT and x + width > _WIDTH:
                x, y = _LEFT, y + _ROW
            marks.append(_Mark([(x, y - 4), (x + 28, y - 4)], pen.colour))
            marks.append(_Mark([(x + 14, y - 4)], pen.colour, radius=pen.radius))
            marks.append(_Mark([(x + 34, y)], _MUTED, label))
            x += width
    return marks, y + _ROW


def _chart(panel: Panel, top: int) -> Iterator[_Mark]:
    var = {model: panel.var[model] for model in panel.shown}
    scale = chart_scale(panel.returns, var.values(), fractions=panel.fractions)
    xs, bottom = _LEFT + _CHART_WIDTH * axes.across(len(panel.days)), top + _CHART_HEIGHT

    def ys(values: Floats | float) -> Floats:
        return top + _CHART_HEIGHT * scale.place(values)

    for value, label in scale.ticks:
        y = float(ys(value))
        yield _Mark([(_LEFT, y), (_LEFT + _CHART_WIDTH, y)], _GRID, width=1)
        yield _Mark([(_LEFT - 10 - _font(1).getlength(label), y + 4)], _MUTED, label)
    for share, label in axes.date_ticks(panel.days):
        x = _LEFT + _CHART_WIDTH * share
        yield _Mark([(x, top), (x, bottom)], _GRID, width=1)
        yield _Mark([(x - _font(1).getlength(label) / 2, bottom + 18)], _MUTED, label)
    tips, zero = np.c_[xs, ys(panel.returns)], float(ys(0.0))
    thickness = float(np.clip(0.7 * _CHART_WIDTH / len(xs), 0.5, 4))
    for x, y in tips.tolist():
        yield _Mark([(x, zero), (x, y)], _BARS, width=thickness)
    for model, pen in pens(var, panel.shown).items():
        for part in stretches(var[model]):
            line = np.c_[xs[part], ys(-var[model][part])].tolist()
            yield _Mark([*line, (line[-1][0] + 1, line[-1][1])], pen.colour, width=1.2)
        for tip in tips[exceeded(panel.returns, var[model])].tolist():
            yield _Mark([tip], pen.colour, radius=pen.radius)


@cache
def _font(sharpness: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(13 * sharpness)


_FORMATS: dict[str, Callable[[Sequence[Panel]], bytes]] = {
    ".html": _html,
    ".png": _png,
    ".svg": _svg,
}
