"""Where the reader's funds stand today, whatever has or has not changed.

Templates know this as `position`.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import numpy as np

from riskmon.alerts.kinds import topic_of
from riskmon.alerts.limit_use import METHOD_NAMES
from riskmon.alerts.records import Alert, Facts
from riskmon.basics.wording import (
    counted,
    level_name,
    listed,
    one_line,
    percent,
    percents_apart,
    use_name,
)
from riskmon.reports.charts.chart import (
    ALARM,
    BLUE,
    GREY,
    WARNING,
    Bars,
    Dots,
    RowChart,
    Rule,
    percent_scale,
)
from riskmon.results import Loss
from riskmon.settings import Settings

MOST_LOSSES = 5
MOST_DRAWN = 12  # funds in each chart of the day's picture
NAME_LENGTH = 40
_WHOLE_IN_A_CHART = 28  # characters of a name
CLOSED_AFTER = 7  # days without a NAV, after which a fund that is marked as closed has ended


@dataclass(frozen=True)
class Line:
    tone: str
    title: str
    who: str


@dataclass(frozen=True)
class LimitRow:
    code: str
    fund: str
    name: str
    share: float  # of the limit
    use: str
    previous: str
    over: bool
    date: str  # if its NAV is not the newest
    state: str  # since when it is in breach, and whether somebody has acknowledged that
    told: bool  # it has an entry of its own in this message
    remark: str = ""


@dataclass(frozen=True)
class LossRow:
    code: str
    fund: str
    name: str
    loss: str
    var: str
    exceeded: bool
    counted: bool
    date: str  # if its NAV is not the newest


@dataclass(frozen=True)
class Today:
    newest: date  # of the NAVs
    reporting: int  # funds with a NAV of that day, or the one before
    limited: int  # funds with a limit
    unchecked: bool  # an open alert says that some limit's use is unknown
    limits: list[LimitRow]  # those over or near it, highest first
    method: str
    losses: list[LossRow]
    level: str
    waiting: list[Line]  # the serious alerts that nothing else in the message shows
    waiting_alerts: list[Alert]  # all that are serious and not acknowledged

    @property
    def over(self) -> list[LimitRow]:
        return [row for row in self.limits if row.over]


def label(settings: Settings, code: str) -> str:
    """A fund's name, or its code if it has none."""
    return one_line(settings.fund(code).name or code, NAME_LENGTH)


def today_of(
    settings: Settings,
    as_of: date,
    newest: date,
    reporting: int,
    limits: Mapping[str, Facts],
    losses: Sequence[Loss],
    open_alerts: Sequence[Alert],
    told: Collection[int],
) -> Today:
    """`limits` has each fund's latest use of its limit, and `losses` the largest, worst first.

    `told` are the ids of the alerts that have an entry in the message.
    """
    current = {
        code: facts
        for code, facts in limits.items()
        if not (settings.fund(code).closed and (newest - facts["as_of"]).days > CLOSED_AFTER)
    }
    on_limit: dict[str | None, list[Alert]] = defaultdict(list)
    for alert in filter(is_on_limit, open_alerts):
        on_limit[alert.fund].append(alert)
    near = {code: facts for code, facts in current.items() if code in on_limit or facts["use"] > 1}
    rows = [
        LimitRow(
            code,
            one_line(code, NAME_LENGTH),
            one_line(settings.fund(code).name or "", NAME_LENGTH),
            facts["use"],
            use_name(facts["use"]),
            "" if facts["previous_use"] is None else use_name(facts["previous_use"]),
            facts["use"] > 1,
            "" if facts["as_of"] == newest else str(facts["as_of"]),
            _breach_state(on_limit[code]),
            any(alert.id in told for alert in on_limit[code]),
        )
        for code, facts in sorted(near.items(), key=lambda pair: -pair[1]["use"])
    ]
    methods = {
        f"{facts['horizon_days']}-day VaR, {METHOD_NAMES[facts.get('method', 'sqrt')]}"
        for facts in near.values()
    }
    waiting = [alert for alert in open_alerts if alert.waits]
    waiting.sort(key=lambda alert: (topic_of(alert).rank, alert.opened_on, alert.id))
    unshown = [a for a in waiting if a.id not in told and not (is_on_limit(a) and a.fund in near)]
    return Today(
        newest=newest,
        reporting=reporting,
        limited=len(current),
        unchecked=any(_leaves_unchecked(alert, settings, as_of) for alert in open_alerts),
        limits=rows,
        method="; ".join(sorted(methods)),
        losses=[_loss_row(settings, loss, newest) for loss in losses[:MOST_LOSSES]],
        level=level_name(settings.levels[-1]),
        waiting=[
            Line("serious", topic.title, _with_ages(settings, [*group], as_of))
            for topic, group in groupby(unshown, topic_of)
        ],
        waiting_alerts=waiting,
    )


def _leaves_unchecked(alert: Alert, settings: Settings, day: date) -> bool:
    if (alert.kind, alert.rule) == ("no_forecast", ""):
        return settings.mandate(alert.fund, day).has_limit
    return alert.kind == "limit_unknown" or (alert.kind, alert.rule) == ("limit", "benchmark")


def is_on_limit(alert: Alert) -> bool:
    """True if the table of limits shows this alert, so that it needs no line of its own."""
    return alert.kind == "limit" and alert.rule in ("board", "breach", "warning")


def day_charts(settings: Settings, losses: Sequence[Loss], today: Today) -> list[str | RowChart]:
    """The day as a picture, in headings and charts: losses against VaR, and limit use."""
    parts: list[str | RowChart] = []
    if losses:
        lost = np.array([-loss.move for loss in losses])
        var = np.array([np.nan if loss.var is None else loss.var for loss in losses])
        beyond = ~(lost <= var)
        layers: list[Bars | Dots | Rule] = [
            Bars(np.where(beyond, np.nan, lost), GREY),
            Bars(np.where(beyond, lost, np.nan), ALARM),
            Dots(var, ink=BLUE),
        ]
        title = f"Loss on {today.newest} (bar) and {today.level} VaR (dot)"
        names = [_chart_label(settings, loss.fund) for loss in losses]
        scale = percent_scale(0, float(np.nanmax([lost, var])))
        parts += [title, RowChart(title, names, scale, layers, [percent(x, 1) for x in lost])]
    if rows := today.limits[:MOST_DRAWN]:
        use, title = np.array([row.share for row in rows]), "Share of the VaR limit in use"
        layers = [
            Bars(np.where(use > 1, np.nan, use), WARNING),
            Bars(np.where(use > 1, use, np.nan), ALARM),
            Rule(1, "limit", BLUE),
        ]
        names = [_chart_label(settings, row.code) for row in rows]
        scale = percent_scale(0, max(use.max(), 1.1))
        parts += [title, RowChart(title, names, scale, layers, [row.use for row in rows])]
    return parts


def _chart_label(settings: Settings, code: str) -> str:
    """A long name is cut short in a picture, so the code goes first to tell share classes apart."""
    name = label(settings, code)
    return name if len(name) <= _WHOLE_IN_A_CHART or name == code else f"{code} {name}"


def _breach_state(alerts: Sequence[Alert]) -> str:
    breach = next((alert for alert in alerts if alert.rule == "breach"), None)
    if breach is None:
        return ""
    board = next((alert for alert in alerts if alert.rule == "board"), None)
    if board and board.waits and not breach.waits:
        return (
            f"since {breach.opened_on}, acknowledged; now due to the board, which is not "
            f"acknowledged (alert {board.id})"
        )
    waits = any(alert.waits for alert in alerts)
    due = ", due to the board" if board else ""
    return f"since {breach.opened_on}{due}, {'not ' * waits}acknowledged"


def _loss_row(settings: Settings, loss: Loss, newest: date) -> LossRow:
    size, var = percent(-loss.move), "none"
    if loss.var is not None:
        size, var = percents_apart(loss.move, loss.var)
        var = "-" * (loss.var < 0) + var
    return LossRow(
        loss.fund,
        one_line(loss.fund, NAME_LENGTH),
        one_line(settings.fund(loss.fund).name or "", NAME_LENGTH),
        size,
        var,
        loss.counted and loss.var is not None and loss.move < -loss.var,
        loss.counted,
        "" if loss.date == newest else str(loss.date),
    )


def _with_ages(settings: Settings, alerts: Sequence[Alert], as_of: date) -> str:
    """Oldest first, and each fund once."""
    ages: dict[str, int] = {}
    for alert in alerts:
        ages.setdefault(label(settings, alert.fund or ""), (as_of - alert.opened_on).days)
    names = [f"{name} ({counted(age, 'day') if age > 0 else 'new'})" for name, age in ages.items()]
    return listed(names, 8)
