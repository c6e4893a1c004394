"""The file of `riskmon backtest --plot`: a page on which the reader picks models, or a picture."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from markupsafe import escape

from riskmon.basics.arrays import Days, Floats
from riskmon.basics.files import bundled, replacing
from riskmon.errors import RiskmonError, UsageError
from riskmon.reports.charts.chart import Chart
from riskmon.reports.charts.inline import inline_chart
from riskmon.reports.charts.picture import Part, png, svg
from riskmon.reports.charts.standard import models_chart

_CAPTION = (
    "Bars are returns, lines are each model's VaR drawn as a return, and rings are its "
    "exceedances, counted in brackets."
)
_MOST_IN_A_PICTURE = 24
_WIDTH = 1000


@dataclass(frozen=True)
class Panel:
    """A heading and the arguments of `models_chart`. A picture has only the models in `shown`."""

    title: str
    days: Days
    returns: Floats
    var: Mapping[str, Floats]
    shown: Sequence[str]
    fractions: bool

    def chart(self, *, only_shown: bool) -> Chart:
        var = {model: self.var[model] for model in self.shown} if only_shown else self.var
        return models_chart(self.days, self.returns, var, self.shown, fractions=self.fractions)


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
        f"<h2><bdi>{escape(panel.title)}</bdi></h2>{inline_chart(panel.chart(only_shown=False))}"
        for panel in panels
    )
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>riskmon backtest</title><style>{style}</style><main><h1>Models compared</h1>"
        f'<p class="muted">{_CAPTION} Tick the models to show.</p>{"".join(charts)}</main></html>'
    ).encode()


def _parts(panels: Sequence[Panel]) -> list[Part]:
    pairs = ((panel.title, panel.chart(only_shown=True)) for panel in panels)
    return [_CAPTION, *(part for pair in pairs for part in pair)]


_FORMATS: dict[str, Callable[[Sequence[Panel]], bytes]] = {
    ".html": _html,
    ".png": lambda panels: png(*_parts(panels), width=_WIDTH),
    ".svg": lambda panels: svg(*_parts(panels), width=_WIDTH),
}
