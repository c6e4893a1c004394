"""Any set of models against each other: one fund's returns, their VaR lines and exceedances.

Each model is a layer over the chart beside its own checkbox, and report.css hides the layers that
are not ticked. So the reader picks the models without a script.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from markupsafe import Markup, escape

from riskmon.backtests.counts import exceeded
from riskmon.basics.arrays import Days, Floats
from riskmon.basics.wording import percent, printable
from riskmon.reports import axes
from riskmon.reports.pages import charts

_HEIGHT = 280
_COLOURS = (
    *("#1d4ed8", "#ea580c", "#15803d", "#c026d3", "#1f2933", "#06b6d4", "#ca8a04", "#dc2626"),
    *("#7c3aed", "#78350f", "#84cc16", "#f472b6", "#0f766e", "#60a5fa", "#881337", "#64748b"),
)


@dataclass(frozen=True)
class Pen:
    """How a model is drawn. Rings of different sizes stay apart on a day that several miss."""

    colour: str
    radius: float


def pens(models: Collection[str], shown: Sequence[str]) -> dict[str, Pen]:
    """A pen for each model; those in `shown` come first and are the easiest to tell apart."""
    order = dict.fromkeys([*(model for model in shown if model in models), *models])
    return {m: Pen(_COLOURS[i % len(_COLOURS)], 2.5 + 2 * (i % 4)) for i, m in enumerate(order)}


def chart_scale(returns: Floats, var: Collection[Floats], *, fractions: bool) -> axes.Scale:
    """Room for every return and each model's usual VaR. One wild forecast may run off the chart."""
    lines = [-line[np.isfinite(line)] for line in var]
    usual = [np.median(np.abs(line)) for line in lines if len(line)]
    reach = 2 * max([np.abs(returns).max(), *usual])
    values = np.concatenate([returns, *lines]).clip(-reach, reach)
    scale = axes.percent_scale(float(values.min()), float(values.max()))
    if fractions:
        return scale
    return replace(scale, ticks=[(value, _plain(value)) for value, _ in scale.ticks])


def model_chart(
    days: Days,
    returns: Floats,
    var: Mapping[str, Floats],
    shown: Sequence[str],
    *,
    fractions: bool = True,
) -> Markup:
    """One or more returns (n,) against each model's VaR (n,) for those days, NaN where it has none.

    The models in `shown` start ticked. Figures are shown in percent if they are `fractions`.
    """
    scale = chart_scale(returns, var.values(), fractions=fractions)
    written: Callable[[float], str] = percent if fractions else _plain
    across, down = axes.across(len(days)).tolist(), scale.place(returns).tolist()
    (bottom,) = charts.heights(scale, np.array([scale.low]))
    stretched = f'<svg viewBox="-0.5 0 {len(days)} {bottom}" preserveAspectRatio="none">'
    title = "Returns against the VaR of each model"
    parts: list[str] = [charts.frame(title, _HEIGHT, days, scale, charts.bars(scale, returns), [])]
    for model, pen in pens(var, shown).items():
        rings = [
            f'<circle cx="{across[day]:.2%}" cy="{down[day]:.1%}" r="{pen.radius:g}"><title>'
            f"{days[day]}: return {written(returns[day])}, VaR {written(var[model][day])}"
            "</title></circle>"
            for day in np.flatnonzero(exceeded(returns, var[model])).tolist()
        ]
        ink = f'fill="none" stroke="{pen.colour}" stroke-width="1.5" aria-hidden="true"'
        parts.append(
            f'<span class="model"><label><input type="checkbox"{" checked" * (model in shown)}>'
            f'<svg width="28" height="20" {ink}><path d="M0 10H28"/>'
            f'<circle cx="14" cy="10" r="{pen.radius:g}"/></svg>'
            f"<span><bdi>{escape(printable(model))}</bdi> <small>({len(rings)})</small></span>"
            f'</label><svg class="layer" height="{_HEIGHT}" {ink}>{stretched}'
            f'<path d="{_line(scale, -var[model])}"/></svg>{"".join(rings)}</svg></span>'
        )
    return Markup(f'<div class="models">{"".join(parts)}</div>')


def _plain(value: float) -> str:
    return f"{value:.4g}"


def stretches(values: Floats) -> list[slice]:
    """The unbroken runs of values that are not NaN."""
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return [slice(first, end) for first, end in edges.reshape(-1, 2).tolist()]


def _line(scale: axes.Scale, values: Floats) -> str:
    pieces = []
    for part in stretches(values):
        heights = charts.heights(scale, values[part])
        steps = "".join([f" 1 {step}" for step in np.diff(heights).tolist()])
        pieces.append(f"M{part.start} {heights[0]}l{steps or '.5 0'}")
    return "".join(pieces)
