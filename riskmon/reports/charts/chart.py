"""What a chart shows, apart from how it is drawn: a scale, and layers of values on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskmon.basics.arrays import Days, Floats

_LABEL_WIDTH = 0.2  # a date's share of the width, on a phone

Ticks = list[tuple[float, str]]


@dataclass(frozen=True)
class Ink:
    """A colour. In a page, report.css styles the class `name` instead, if there is one."""

    colour: str
    name: str = ""


GREY = Ink("#9aa5b1", "bars")
BLUE = Ink("#1d4ed8", "first")
DASHED = Ink("#b45309", "second")
DOTTED = Ink("#1f2933", "third")
ALARM = Ink("#b42318", "hit")
THRESHOLD = Ink("#b42318", "threshold")
WARNING = Ink("#93500b", "warning")


@dataclass(frozen=True)
class Bars:
    """A bar from zero to each of `values` (n,). In every layer, a NaN draws nothing."""

    values: Floats
    ink: Ink = GREY


@dataclass(frozen=True)
class Line:
    """A line through `values` (n,), broken at each NaN."""

    values: Floats
    ink: Ink = BLUE


@dataclass(frozen=True)
class Dots:
    """A dot or a ring at each of `values` (n,). `tips` has a tooltip for each that is drawn."""

    values: Floats
    tips: Sequence[str] = ()
    ink: Ink = ALARM
    radius: float = 4
    hollow: bool = False


@dataclass(frozen=True)
class Rule:
    """A straight line across the chart at one value, such as a limit."""

    value: float
    label: str = ""
    ink: Ink = THRESHOLD


Layer = Bars | Line | Dots | Rule


@dataclass(frozen=True)
class Choice:
    """A named line with its rings. A page has a checkbox for it, and a picture a legend entry."""

    name: str
    line: Line
    rings: Dots
    shown: bool


@dataclass(frozen=True)
class Scale:
    """The range of the value axis, and its labelled ticks."""

    low: float
    high: float
    ticks: Ticks

    def place(self, values: Floats | float) -> Floats:
        """Each value's share of the axis: 0 at `high`, 1 at `low`, and clipped to that range."""
        return np.asarray((self.high - np.asarray(values)) / (self.high - self.low)).clip(0, 1)


@dataclass(frozen=True)
class Chart:
    """Layers of n values each, over n evenly spaced days from left to right."""

    title: str  # for screen readers
    days: Days
    scale: Scale
    layers: Sequence[Layer]
    height: int = 170  # pixels
    choices: Sequence[Choice] = ()
    readings: Sequence[str] = ()  # each day's figures in words, which the desk shows on pointing


@dataclass(frozen=True)
class RowChart:
    """Layers of n values each, on n named rows. Values run from left to right."""

    title: str
    names: Sequence[str]  # may be users' text
    scale: Scale
    layers: Sequence[Bars | Dots | Rule]
    figures: Sequence[str]  # written at the end of each row


def percent_scale(low: float, high: float) -> Scale:
    """A scale of fractions that holds zero and both ends, with round percentages as ticks."""
    low, high = min(low, 0.0), max(high, 0.0)
    margin = 0.06 * max(high - low, 1e-6)
    low, high = low - margin, high + margin
    unit = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(unit * m for m in (1, 2, 5, 10, 20) if (high - low) / (unit * m) <= 6)
    marks = range(math.ceil(low / step), math.floor(high / step) + 1)
    return Scale(low, high, [(mark * step, f"{100 * mark * step:.10g}%") for mark in marks])


def number_scale(low: float, high: float) -> Scale:
    """As `percent_scale`, with plain numbers as ticks."""
    scale = percent_scale(low, high)
    return Scale(scale.low, scale.high, [(value, f"{value:.4g}") for value, _ in scale.ticks])


def across(count: int) -> Floats:
    """The share of the width (count,) at which each day stands."""
    return (np.arange(count) + 0.5) / count


def date_ticks(days: Days) -> Ticks:
    """Labels at the starts of months, clear of each other and of both ends."""
    places, months = across(len(days)), days.astype("datetime64[M]").astype(np.int64)
    starts = np.flatnonzero(np.diff(months)) + 1
    starts = starts[(places[starts] > 0.04) & (places[starts] < 0.94)]
    if len(starts) < 2:
        return [(float(places[len(days) // 2]), str(days[len(days) // 2]))]
    for step in (1, 2, 3, 6, 12, 24, 60, 120, 600):
        chosen = starts[months[starts] % step == 0]
        if (np.diff(places[chosen]) > _LABEL_WIDTH).all():
            break
    return [(float(places[index]), f"{days[index].item():%b %Y}") for index in chosen]


def stretches(values: Floats) -> list[slice]:
    """The unbroken runs of values that are not NaN."""
    edges = np.flatnonzero(np.diff(~np.isnan(values), prepend=False, append=False))
    return [slice(first, end) for first, end in edges.reshape(-1, 2).tolist()]
