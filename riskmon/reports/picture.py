"""Returns against VaR as a PNG, which is all that every mail client shows.

Drawn with Pillow: importing matplotlib alone would take longer than composing the whole digest.
"""

import io
from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from riskmon.reports import axes
from riskmon.reports.records import Track

WIDTH, HEIGHT = 1000, 440  # about twice the size it is shown at, which smooths the lines
_LEFT, _RIGHT, _TOP, _BOTTOM = 16, 12, 10, 48
_MARK = 9


def draw_returns(track: Track) -> bytes:
    """A bar for each return, the VaR as a line below them, and a dot on each exceedance."""
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    pen, font, scale = ImageDraw.Draw(image), _font(), axes.return_scale(track)
    left = _LEFT + max(font.getlength(label) for _, label in scale.ticks)
    width, height = WIDTH - left - _RIGHT, HEIGHT - _TOP - _BOTTOM
    for value, label in scale.ticks:
        y = _TOP + height * float(scale.place(value))
        pen.line([(left, y), (left + width, y)], axes.GRID, 2)
        pen.text((left - 10, y), label, axes.MUTED, font, anchor="rm")
    for share, label in axes.date_ticks(track.days, 4):
        x = left + width * share
        pen.line([(x, _TOP), (x, _TOP + height)], axes.GRID, 2)
        pen.text((x, HEIGHT - 8), label, axes.MUTED, font, anchor="ms")

    xs = left + width * axes.across(len(track))
    zero = _TOP + height * float(scale.place(0.0))
    bars = np.c_[xs, _TOP + height * scale.place(track.returns)]
    thickness = int(np.clip(0.7 * width / len(track), 1, 8))
    for x, y in bars.tolist():
        pen.line([(x, zero), (x, y)], axes.BARS, thickness)
    line = np.c_[xs, _TOP + height * scale.place(-track.var)]
    pen.line(line.ravel().tolist(), axes.LINE, 4)
    for x, y in bars[track.exceeded].tolist():
        pen.ellipse([x - _MARK, y - _MARK, x + _MARK, y + _MARK], axes.ALARM, "white", 2)

    file = io.BytesIO()
    image.quantize(32, Image.Quantize.FASTOCTREE).save(file, "PNG", compress_level=3)
    return file.getvalue()


@cache
def _font() -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(30)
