"""The scales and ticks that the email's picture and the report's charts share."""

import math
from dataclasses import dataclass

import numpy as np

from riskmon.basics.arrays import Days, Floats
from riskmon.results import Track

_LABEL_WIDTH = 0.2  # of a chart on a phone

Ticks = list[tuple[float, str]]


@dataclass(frozen=True)
class Scale:
    """From values between `low` and `high` to a share of the height, 0 at the top."""

    low: float
    high: float
    ticks: Ticks

    def place(self, values: Floats | float) -> Floats:
        return np.asarray((self.high - np.asarray(values)) / (self.high - self.low)).clip(0, 1)


def percent_scale(low: float, high: float) -> Scale:
    """A scale that holds zero and both ends, with a few round percentages as ticks."""
    low, high = min(low, 0.0), max(high, 0.0)
    margin = 0.06 * max(high - low, 1e-6)
    low, high = low - margin, high + margin
    unit = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(unit * m for m in (1, 2, 5, 10, 20) if (high - low) / (unit * m) <= 6)
    marks = range(math.ceil(low / step), math.floor(high / step) + 1)
    return Scale(low, high, [(mark * step, f"{100 * mark * step:.10g}%") for mark in marks])


def return_scale(track: Track) -> Scale:
    low = min(track.returns.min(), -track.var.max())
    return percent_scale(float(low), float(max(track.returns.max(), -track.var.min())))


def across(count: int) -> Floats:
    """The share of the width (count,) at which each day stands. Days are evenly spaced."""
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
