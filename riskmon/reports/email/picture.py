"""The digest's chart."""

from riskmon.reports.charts.picture import png
from riskmon.reports.charts.standard import returns_chart
from riskmon.results import Track


def draw_returns(track: Track) -> bytes:
    return png(returns_chart(track))
