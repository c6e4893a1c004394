"""The first page: one row for each fund, worst first. The cells are joined here, for speed."""

import csv
import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup, escape

from riskmon.alerts.kind import Topic
from riskmon.alerts.records import Alert
from riskmon.backtests.coverage import VERDICTS
from riskmon.basics.wording import percent, printable, spreadsheet_safe, use_name
from riskmon.reports.charts.chart import Chart, Line, Rule, percent_scale
from riskmon.reports.charts.inline import sparkline
from riskmon.reports.pages.overview import Grid, OverviewFigures, Row
from riskmon.results import Fund
from riskmon.settings import Settings
from riskmon.settings.mandate import UCITS

Path = Sequence[tuple[date, float]]  # a fund's limit use on some days, oldest first

PATH_DAYS = 60  # NAVs of limit use in a row's chart
MARKS = {"serious": "▲", "warning": "◆", "good": "✓"}

_LONGEST_BAR = 2.0  # of the limit
_MOST_DOTS = 12
_VERDICT_WORDS = {"pass": "passes", "conservative": "too cautious", "insufficient": "too few days"}


class Values(NamedTuple):
    """A fund's figures, as they are sorted and exported. Returns and VaR are fractions of NAV."""

    fund: str
    name: str
    attention: str  # the title of its worst trouble
    last_nav: str
    last_return: float | None
    var: float | None
    limit_use: float | None
    overshootings: int | None
    verdict: str
    worst_stress: float | None
    waiting: int  # alerts that nobody has acknowledged, or whose duties are not done


# By the field of Values that it sorts on: a column's heading, and whether the largest are worst.
COLUMNS = {
    "fund": ("Fund", False),
    "attention": ("Needs attention", False),
    "last_return": ("Today", False),
    "var": ("1-day VaR", True),
    "limit_use": ("Limit use", True),
    "overshootings": ("Overshootings", True),
    "verdict": ("Model", False),
    "worst_stress": ("Worst stress", False),
    "waiting": ("Waiting", True),
}


@dataclass(frozen=True)
class Extras:
    """What the dashboard shows beyond the overview's figures, by fund code."""

    paths: Mapping[str, Path]
    overshootings: Mapping[str, int]  # in the rules' window
    all_counted: bool  # a long list has them only for its first funds and those with a limit
    stress: Mapping[str, tuple[float | None, str | None]]  # the worst estimate, and its scenario


@dataclass(frozen=True)
class FundLine:
    values: Values
    tags: str
    cells: Markup


def fund_lines(
    settings: Settings, grid: Grid, figures: OverviewFigures, extras: Extras, waiting_link: str
) -> list[FundLine]:
    """In the grid's order. `waiting_link` is where a fund's count of waiting alerts leads."""
    funds, alerts = {fund.code: fund for fund in figures.funds}, defaultdict(list)
    for alert in figures.alerts:
        alerts[alert.fund].append(alert)

    def line(row: Row) -> FundLine:
        fund, own = funds[row.code], alerts.get(row.code, [])
        topics, unfinished = grid.troubles(row.code), figures.unfinished.get(row.code)
        waiting = {alert.id for alert in own if alert.acknowledged_by is None}
        waiting |= {alert.id for alert in unfinished.alerts} if unfinished else set()
        values = _values(fund, row, own, extras, topics[0].title if topics else "", len(waiting))
        limit = figures.limits.get(row.code)
        unknown_since = limit["as_of"] if limit and limit["as_of"] < fund.last_nav else None
        cells = [
            _fund_cell(row),
            _attention_cell(topics, row.state),
            _return_cell(fund, grid.usual_nav),
            _cell("VaR", "" if row.var is None else percent(row.var, 1)),
            _limit_cell(settings, row, extras.paths.get(row.code, ()), unknown_since),
            _overshootings_cell(settings, fund, values.overshootings),
            _verdict_cell(values.verdict),
            _stress_cell(extras.stress.get(row.code)),
            _waiting_cell(values.waiting, waiting_link),
        ]
        return FundLine(values, " ".join(row.tags), Markup("".join(cells)))

    def contained(row: Row) -> FundLine:
        try:
            if row.code not in grid.failures:
                return line(row)
        except Exception as error:
            grid.failures[row.code] = str(error)
        text = "its figures cannot be shown"
        values = Values(
            row.code, row.name, text, str(row.last_nav), None, None, None, None, "", None, 0
        )
        cells = f'{_fund_cell(row)}<td class="text warning" colspan="8">{text}</td>'
        return FundLine(values, " ".join(row.tags), Markup(cells))

    return [*map(contained, grid.rows)]


def sorted_by(lines: Sequence[FundLine], column: str, *, reverse: bool) -> list[FundLine]:
    """Worst first by a key of COLUMNS, or best first. Funds without the figure come last."""
    known = [line for line in lines if getattr(line.values, column) not in (None, "")]
    known.sort(key=lambda line: getattr(line.values, column), reverse=COLUMNS[column][1] != reverse)
    return known + [line for line in lines if getattr(line.values, column) in (None, "")]


def as_csv(lines: Sequence[FundLine]) -> bytes:
    file = io.StringIO()
    rows = (map(spreadsheet_safe, line.values) for line in lines)
    csv.writer(file).writerows([Values._fields, *rows])
    return file.getvalue().encode("utf-8-sig")


def dashboard_context(lines: Sequence[FundLine], written: int) -> dict[str, Any]:
    """For overview.html. The lines after the first `written` are data for the page's script."""
    further = [(line.values, line.tags, line.cells) for line in lines[written:]]
    columns = [
        (key, title, Values._fields.index(key), most) for key, (title, most) in COLUMNS.items()
    ]
    return {"lines": lines[:written], "further_lines": further, "columns": columns}


def _values(
    fund: Fund, row: Row, alerts: Sequence[Alert], extras: Extras, attention: str, waiting: int
) -> Values:
    codes = [codes[0] for _, codes in row.verdicts if codes[0] >= 0]
    verdict = VERDICTS[codes[0] % len(VERDICTS)] if codes else ""
    if "official" in row.tags:
        verdict = "fails"
    elif any(alert.kind == "conservative" for alert in alerts):
        verdict = "conservative"
    elif verdict == "fail":  # with no alert, so on gains or on losses under the floor
        verdict = "fails on tiny moves"
    return Values(
        fund=row.code,
        name=row.name,
        attention=attention,
        last_nav=str(fund.last_nav),
        last_return=_rounded(fund.move),
        var=_rounded(row.var),
        limit_use=_rounded(row.use),
        overshootings=extras.overshootings.get(row.code),
        verdict=_VERDICT_WORDS.get(verdict, verdict),
        worst_stress=_rounded(extras.stress.get(row.code, (None,))[0]),
        waiting=waiting,
    )


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.6g}")


def _text(text: str) -> str:
    return f"<bdi>{escape(printable(text))}</bdi>"


def _cell(label: str, content: str, style: str = "") -> str:
    """`label` stands before the figure on a phone, where the table has no head."""
    classes = f' class="{style}"' if style else ""
    return f'<td data-label="{label}"{classes}>{content}</td>' if content else "<td></td>"


def _fund_cell(row: Row) -> str:
    name = _text(row.name or row.code)
    notes = [row.name and _text(row.code), row.page_date and f"page of {row.page_date}"]
    link = f'<a href="{escape(row.link)}">{name}</a>' if row.link else name
    return f'<th scope="row">{link}{"".join(f"<small>{n}</small>" for n in notes if n)}</th>'


def _attention_cell(topics: Sequence[Topic], state: str) -> str:
    if not topics:
        return f'<td class="text info">{state}</td>'
    tone, others = topics[0].tone, "; ".join(topic.title for topic in topics[1:3])
    others += f"; {len(topics) - 3} more" if topics[3:] else ""
    first = f'<b class="{tone}">{MARKS.get(tone, "")} {escape(topics[0].title)}</b>'
    return f'<td class="text">{first}{f"<small>{escape(others)}</small>" if others else ""}</td>'


def _return_cell(fund: Fund, usual: date | None) -> str:
    if fund.move is None:
        return _cell("Today", "")
    figure = "+" * (fund.move > 0) + percent(fund.move, 1) if fund.move < 1e4 else "vast"
    notes = [not fund.counted and "not counted", fund.last_nav != usual and str(fund.last_nav)]
    figure += "".join(f"<small>{note}</small>" for note in notes if note)
    return _cell("Today", figure, "" if fund.counted else "serious")


def _limit_cell(settings: Settings, row: Row, path: Path, known_on: date | None) -> str:
    if row.use is None:
        limited = settings.mandate(row.code, row.last_nav).has_limit
        return _cell("Limit", "unknown" * limited, "warning")
    warning_at = settings.mandate(row.code, row.last_nav).rules.warning_at
    tone = "serious" if row.use > 1 else "warning" if row.use >= warning_at else "calm"
    width = 100 * min(max(row.use, 0), _LONGEST_BAR) / _LONGEST_BAR
    bar = (
        f'<svg class="meter {tone}" width="84" height="14" aria-hidden="true"><rect width="100%"/>'
        f'<rect width="{width:.0f}%"/><line x1="50%" x2="50%" y2="14"/></svg>'
    )
    note = f"<small>last known on {known_on}</small>" if known_on else ""
    figure = f'<b class="{tone}">{use_name(row.use)}</b>'
    return _cell("Limit", f"{limit_path(path)}{bar}{figure}{note}", "use")


def limit_path(days: Path, width: int = 72, height: int = 22) -> str:
    """Limit use over these days as a small chart, with the limit as a line; "" if under two."""
    if len(days) < 2:
        return ""
    use = np.array([use for _, use in days])
    dates = np.array([day for day, _ in days], "datetime64[D]")
    title = f"Limit use from {days[0][0]}, between {use_name(use.min())} and {use_name(use.max())}"
    scale = percent_scale(0, max(float(use.max()), 1.1))
    return sparkline(Chart(title, dates, scale, [Rule(1), Line(use)]), width, height)


def _overshootings_cell(settings: Settings, fund: Fund, count: int | None) -> str:
    if count is None:
        return _cell("", "")
    if settings.mandate(fund.code, fund.last_nav).regime != UCITS:
        return _cell("Overshootings", str(count))
    allowed, dots = settings.rules.max_overshootings, "●" * min(count, _MOST_DOTS)
    shown = f"{dots[:allowed]:○<{min(allowed, _MOST_DOTS)}}|{dots[allowed:]}"
    figure = f'<span class="dots" aria-hidden="true">{shown}</span> {count}'
    figure += f'<span class="unseen"> of {allowed} allowed</span>'
    return _cell("Overshootings", figure, "serious" if count > allowed else "")


def _verdict_cell(verdict: str) -> str:
    if verdict == "fails":
        return _cell("Model", "<b>✗ fails</b>", "left serious")
    return _cell("Model", verdict, "left" if verdict == "passes" else "left info")


def _stress_cell(worst: tuple[float | None, str | None] | None) -> str:
    if worst is None or worst[0] is None:
        return _cell("Worst stress", "no estimate" if worst else "", "info")
    return _cell("Worst stress", f"{percent(worst[0], 0)}<small>{_text(worst[1] or '')}</small>")


def _waiting_cell(count: int, link: str) -> str:
    figure = f'<a href="{link}"><b>{count}</b></a>' if link else f"<b>{count}</b>"
    return _cell("Waiting", figure if count else "")
