"""Where the reader's funds stand today, whatever has or has not changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import numpy as np

from riskmon.alerts.kinds import topic_of
from riskmon.alerts.limit_use import METHOD_NAMES
from riskmon.alerts.records import Alert, Facts
from riskmon.backtests.counts import exceeded
from riskmon.basics.wording import (
    counted,
    level_name,
    listed,
    one_line,
    percent,
    percents_apart,
    use_name,
)
from riskmon.results import Loss
from riskmon.settings import Settings

MOST_LOSSES = 5
NAME_LENGTH = 40
_CLOSED_FOR = 7  # days after which a closed fund has no position


@dataclass(frozen=True)
class Line:
    tone: str
    title: str
    who: str


@dataclass(frozen=True)
class LimitRow:
    code: str
    fund: str
    use: str
    previous: str
    over: bool
    date: str  # if its NAV is not the newest


@dataclass(frozen=True)
class LossRow:
    code: str
    fund: str
    loss: str
    var: str
    exceeded: bool
    date: str  # if its NAV is not the newest


@dataclass(frozen=True)
class Position:
    newest: date  # of the NAVs
    reporting: int  # funds with a NAV of that day, or the one before
    limited: int  # funds with a limit
    limits: list[LimitRow]  # those over or near it, highest first
    method: str
    losses: list[LossRow]
    level: str
    waiting: list[Line]
    waiting_alerts: list[Alert]

    @property
    def over(self) -> list[LimitRow]:
        return [row for row in self.limits if row.over]


def position_of(
    settings: Settings,
    as_of: date,
    newest: date,
    reporting: int,
    limits: Mapping[str, Facts],
    losses: Sequence[Loss],
    open_alerts: Sequence[Alert],
) -> Position:
    """`limits` has each fund's latest use of its limit; `losses` are the largest, worst first."""
    current = {
        code: facts
        for code, facts in limits.items()
        if not (settings.fund(code).closed and (newest - facts["as_of"]).days > _CLOSED_FOR)
    }
    warned = {alert.fund for alert in open_alerts if topic_of(alert).section == "limits"}
    near = {code: facts for code, facts in current.items() if code in warned or facts["use"] > 1}
    rows = [
        LimitRow(
            code,
            one_line(code, NAME_LENGTH),
            use_name(facts["use"]),
            "" if facts["previous_use"] is None else use_name(facts["previous_use"]),
            facts["use"] > 1,
            "" if facts["as_of"] == newest else str(facts["as_of"]),
        )
        for code, facts in sorted(near.items(), key=lambda pair: -pair[1]["use"])
    ]
    methods = {f"{f['horizon_days']}-day VaR, {_method(f)}" for f in near.values()}
    waiting = [alert for alert in open_alerts if alert.waits]
    waiting.sort(key=lambda alert: (topic_of(alert).rank, alert.opened_on, alert.id))
    return Position(
        newest=newest,
        reporting=reporting,
        limited=len(current),
        limits=rows,
        method="; ".join(sorted(methods)),
        losses=[_loss_row(loss, newest) for loss in losses],
        level=level_name(settings.levels[-1]),
        waiting=[
            Line("serious", topic.title, _with_ages([*group], as_of))
            for topic, group in groupby(waiting, topic_of)
        ],
        waiting_alerts=waiting,
    )


def _method(facts: Facts) -> str:
    return METHOD_NAMES[facts.get("method", "sqrt")]


def _loss_row(loss: Loss, newest: date) -> LossRow:
    size, var = percent(-loss.move), "none"
    if loss.var is not None:
        size, var = percents_apart(loss.move, loss.var)
        var = "-" * (loss.var < 0) + var
    beyond = loss.var is not None and bool(exceeded(np.array(loss.move), np.array(loss.var)))
    day = "" if loss.date == newest else str(loss.date)
    return LossRow(loss.fund, one_line(loss.fund, NAME_LENGTH), size, var, beyond, day)


def _with_ages(alerts: Sequence[Alert], as_of: date) -> str:
    """Oldest first, and each fund once."""
    ages: dict[str, int] = {}
    for alert in alerts:
        ages.setdefault(one_line(alert.fund or "", NAME_LENGTH), (as_of - alert.opened_on).days)
    names = [f"{name} ({counted(age, 'day') if age > 0 else 'new'})" for name, age in ages.items()]
    return listed(names, 8)
