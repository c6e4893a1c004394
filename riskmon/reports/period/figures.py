"""One fund's figures for a period, from what is stored about it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskmon.alerts.following import running_count
from riskmon.alerts.kinds.limit import REGIMES
from riskmon.alerts.kinds.overshootings import overshot
from riskmon.alerts.limit_use import LimitUse
from riskmon.alerts.records import Alert
from riskmon.basics.arrays import Days, Floats
from riskmon.basics.calendars import business_days
from riskmon.reports.period.periods import Period
from riskmon.results import BacktestState, Review
from riskmon.settings import Settings

# The Basel table is stated for the 99% VaR over 250 days, by the number of overshootings.
BASEL_LEVEL, BASEL_DAYS = 0.99, 250
_PLUS_FACTORS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.00)


class Validation(NamedTuple):
    """The official model's backtest at one level, at the end of the period."""

    test: BacktestState
    losses: int  # the exceedances that were losses
    challengers: list[tuple[str, float]]  # the best that pass: pinball loss / the official model's


@dataclass(frozen=True)
class FundRecord:
    """What is stored about a fund, up to the last day of the report."""

    code: str
    forecasts: NDArray[np.void]  # official, at the overshooting level, from `days_before` earlier
    nav_dates: Days  # in the period
    uses: Sequence[LimitUse]  # from the start of the period, or of a breach that reaches into it
    alerts: Sequence[Alert]  # those that were open in the period
    reviews: Sequence[Review]
    validation: Sequence[Validation]


@dataclass(frozen=True)
class Breach:
    start: date
    peak: LimitUse
    end: date | None  # the first NAV back within the limit; None if after the period
    business_days: int
    board: date | None  # when it had lasted long enough to go to the board
    acknowledgement: Review | None


@dataclass(frozen=True)
class Overshootings:
    """On the actual or the hypothetical returns. Each day has date, var, realized_return, note."""

    days: int = 0  # judged in the period
    overshootings: list[dict[str, Any]] = field(default_factory=list)
    running: int = 0  # in the rules' window, at the end
    peak: int = 0
    too_many: bool = False


@dataclass(frozen=True, kw_only=True)
class FundPeriod(Overshootings):
    """A fund in the report. The inherited figures are on its actual returns."""

    code: str
    name: str | None
    regime: str  # as it is shown; empty without one
    through: date | None  # the last day judged
    basel: tuple[str, float] | None
    hypothetical: Overshootings
    models: list[tuple[date, str]]  # official in the period, each with its first date in it
    one_day_var: list[float]  # of the forecasts dated in the period
    unjudged: int  # NAVs of the period whose return met no forecast, or was held or crossed a gap
    uses: list[LimitUse]
    breaches: list[Breach]
    validation: Sequence[Validation]

    @property
    def reportable(self) -> bool:
        return self.too_many or self.hypothetical.too_many


def days_before(settings: Settings) -> int:
    """How many judged days before a period its rolling counts reach back."""
    return max(settings.rules.overshooting_window, BASEL_DAYS)


def fund_period(settings: Settings, period: Period, as_of: date, record: FundRecord) -> FundPeriod:
    """The figures from the first day of `period` to `as_of`, which lies within it."""
    code, first, last = record.code, np.datetime64(period.first), np.datetime64(as_of)
    fund, forecasts = settings.fund(code), record.forecasts
    judged = forecasts[forecasts["judged"] & (forecasts["realized_on"] <= last)]
    actual = _overshootings(settings, period, record, judged, judged["realized_return"])
    dated = (forecasts["as_of"] >= first) & (forecasts["as_of"] <= last)
    return FundPeriod(
        **vars(actual),
        code=code,
        name=fund.name,
        regime=REGIMES.get(fund.regime or "", "Internal limit") if fund.has_limit else "",
        through=judged["realized_on"][-1].item() if actual.days else None,
        basel=_basel(judged, settings.overshooting_level) if actual.days else None,
        hypothetical=_overshootings(settings, period, record, judged, judged["hypothetical"]),
        models=[
            (max(start, period.first), model)
            for start, end, model in settings.official_spans(code)
            if start <= as_of and end >= period.first
        ],
        one_day_var=forecasts["var"][dated].tolist(),
        unjudged=len(record.nav_dates) - actual.days,
        uses=[day for day in record.uses if day.as_of >= period.first],
        breaches=[
            _breach(settings, as_of, record, alert)
            for alert in record.alerts
            if (alert.kind, alert.rule) == ("limit", "breach")
            and any(day.as_of == alert.opened_on for day in record.uses)
        ],
        validation=record.validation,
    )


def _overshootings(
    settings: Settings,
    period: Period,
    record: FundRecord,
    judged: NDArray[np.void],
    returns: Floats,
) -> Overshootings:
    inside = judged["realized_on"] >= np.datetime64(period.first)
    if not (days := int((inside & ~np.isnan(returns)).sum())):
        return Overshootings()
    rules, hits = settings.rules, overshot(returns, judged["var"])
    running = running_count(hits, rules.overshooting_window)[inside]
    notes = {review.date: review for review in record.reviews if review.action == "note"}
    listed = []
    for index in np.flatnonzero(inside & hits):
        day, as_of = judged["realized_on"][index].item(), judged["as_of"][index].item()
        official = settings.official_on(record.code, as_of), settings.overshooting_level
        note = notes.get(day) or _covering_acknowledgement(record, day, official)
        var, realized = float(judged["var"][index]), float(returns[index])
        listed.append({"date": day, "var": var, "realized_return": realized, "note": note})
    peak, counted = int(running.max()), settings.fund(record.code).regime == "ucits"
    too_many = counted and peak > rules.max_overshootings
    return Overshootings(days, listed, int(running[-1]), peak, too_many)


def _basel(judged: NDArray[np.void], level: float) -> tuple[str, float] | None:
    if level != BASEL_LEVEL or len(judged) < BASEL_DAYS:
        return None
    count = int(overshot(judged["realized_return"], judged["var"])[-BASEL_DAYS:].sum())
    zone = "green" if count < 5 else "yellow" if count < 10 else "red"
    return zone, _PLUS_FACTORS[min(count, 10)]


def _breach(settings: Settings, as_of: date, record: FundRecord, alert: Alert) -> Breach:
    start, end = alert.opened_on, None if alert.outlasts(as_of) else alert.resolved_on
    days = [day for day in record.uses if start <= day.as_of < (end or date.max)]
    calendar = business_days(*settings.calendar_of(record.code))
    length = np.busday_count(start, end or as_of + timedelta(days=1), busdaycal=calendar)
    boards = {
        other.id: other.opened_on
        for other in record.alerts
        if other.rule == "board" and start <= other.opened_on <= days[-1].as_of
    }
    return Breach(
        start=start,
        peak=max(days, key=lambda day: day.use),
        end=end,
        business_days=int(length),
        board=min(boards.values(), default=None),
        acknowledgement=_acknowledgement(record.reviews, {alert.id, *boards}),
    )


def _covering_acknowledgement(
    record: FundRecord, day: date, official: tuple[str, float]
) -> Review | None:
    """The latest on an alert about the official model that was open on that day.

    One written before that day cannot explain it.
    """
    covering = {
        alert.id
        for alert in record.alerts
        if alert.kind == "overshootings"
        or (alert.kind, alert.model, alert.level) == ("backtest", *official)
        if alert.opened_on <= day and alert.outlasts(day)
    }
    latest = _acknowledgement(record.reviews, covering)
    return latest if latest and latest.made_at.date() >= day else None


def _acknowledgement(reviews: Sequence[Review], alerts: Collection[int]) -> Review | None:
    given = [review for review in reviews if review.action == "ack" and review.alert_id in alerts]
    return given[-1] if given else None
