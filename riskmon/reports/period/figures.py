"""One fund's figures for a period, from what is stored about it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskmon.alerts.causes import Cause
from riskmon.alerts.duties import Duty, duties_of
from riskmon.alerts.following import running_count
from riskmon.alerts.kinds.overshootings import overshot
from riskmon.alerts.limit_use import LimitUse
from riskmon.alerts.missing_navs import long_spans
from riskmon.alerts.records import Alert
from riskmon.basics.arrays import Days, Floats
from riskmon.basics.wording import counted, use_name
from riskmon.reports.period.periods import Period
from riskmon.results import BacktestState, Review
from riskmon.settings import Settings
from riskmon.settings.mandate import REGIMES, SEC, UCITS

# The Basel table is stated for the 99% VaR over 250 days, by the number of overshootings.
BASEL_LEVEL, BASEL_DAYS = 0.99, 250
_PLUS_FACTORS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.00)
_UNKNOWN_AFTER = 7  # days without a figure, after which the log says so


class Validation(NamedTuple):
    """The official model's backtest at one level, at the end of the period."""

    test: BacktestState
    losses: int  # the exceedances that were losses
    missing: str  # a sentence, if some span missing NAVs
    challengers: list[tuple[str, float]]  # the best that pass: pinball loss / the official model's


class WorstDay(NamedTuple):
    date: date
    move: float
    counted: bool  # false while it is suspect, or if it crosses a gap
    undoes: bool  # it takes back a large rise of the NAV before


@dataclass(frozen=True)
class FundRecord:
    """What is stored about a fund, up to the last day of the report."""

    code: str
    forecasts: NDArray[np.void]  # official, at the overshooting level, from `days_before` earlier
    nav_dates: Days  # in the period
    worst_day: WorstDay | None
    uses: Sequence[LimitUse]  # from the start of the period, or of a breach that reaches into it
    alerts: Sequence[Alert]  # those that were open in the period
    reviews: Sequence[Review]
    validation: Sequence[Validation]
    withdrawn: Sequence[Alert] = ()  # breaches and board alerts that people were told of
    causes: Mapping[int, Cause] = field(default_factory=dict)  # of their withdrawal, by alert
    mailed: Mapping[int, tuple[int, date, date]] = field(default_factory=dict)  # days, first, last


@dataclass(frozen=True)
class Breach:
    alert_id: int
    start: date
    peak: (
        float  # the highest use of the limit; not kept for a withdrawn breach, which has its first
    )
    peak_on: date
    end: date | None  # the first NAV back within the limit; None if after the period
    business_days: int
    board: date | None  # when it had lasted long enough to go to the board
    acknowledgements: Sequence[Review]  # of it and of its board alert, each note once
    case: Review | None  # the latest that names an owner, a cause or a plan
    duties: Sequence[Duty]
    status: str  # whatever else a reader must know, such as why it was withdrawn


@dataclass(frozen=True)
class Overshootings:
    """On the actual or the hypothetical returns. Each day has date, var, realized_return, note,
    and span (its business days if NAVs are missing, else 0).
    """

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
    unjudged: int  # NAVs of the period whose return met no forecast, was suspect or crossed a gap
    uses: list[LimitUse]
    breaches: list[Breach]
    withdrawn: list[Breach]
    worst_day: WorstDay | None
    model_fails: bool  # at the end, and on real losses
    sec: bool  # whether Rule 18f-4 applied on some day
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
    forecasts = record.forecasts
    mandates = settings.mandates(code)
    applied = mandates.between(period.first, as_of)
    regimes = (REGIMES.get(own.regime or "", "Internal limit") for own in applied if own.has_limit)
    judged = forecasts[forecasts["judged"] & (forecasts["realized_on"] <= last)]
    actual = _overshootings(settings, period, record, judged, judged["realized_return"])
    dated = (forecasts["as_of"] >= first) & (forecasts["as_of"] <= last)
    return FundPeriod(
        **vars(actual),
        code=code,
        name=settings.fund(code).name,
        regime=", then ".join(dict.fromkeys(regimes)),
        through=judged["realized_on"][-1].item() if actual.days else None,
        basel=_basel(judged, settings.overshooting_level) if actual.days else None,
        hypothetical=_overshootings(settings, period, record, judged, judged["hypothetical"]),
        models=[
            (max(start, period.first), model)
            for start, end, model in mandates.official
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
        withdrawn=[
            _withdrawn(settings, as_of, record, alert)
            for alert in record.withdrawn
            if alert.rule == "breach"
        ],
        worst_day=record.worst_day,
        model_fails=any(
            (alert.kind, alert.severity) == ("backtest", "serious") and alert.outlasts(as_of)
            for alert in record.alerts
        ),
        sec=any(own.regime == SEC for own in applied),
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
    listed, mandates = [], settings.mandates(record.code)
    spans = long_spans(judged["as_of"], judged["realized_on"], mandates.business_days)
    for index in np.flatnonzero(inside & hits):
        day, as_of = judged["realized_on"][index].item(), judged["as_of"][index].item()
        official = mandates.on(as_of).model, settings.overshooting_level
        note = notes.get(day) or _covering_acknowledgement(record, day, official)
        var, realized = float(judged["var"][index]), float(returns[index])
        listed.append(
            {
                "date": day,
                "var": var,
                "realized_return": realized,
                "note": note,
                "span": int(spans[index]),
            }
        )
    under_ucits = [
        mandates.on(day).regime == UCITS for day in judged["realized_on"][inside].tolist()
    ]
    too_many = bool((running[under_ucits] > rules.max_overshootings).any())
    return Overshootings(days, listed, int(running[-1]), int(running.max()), too_many)


def _basel(judged: NDArray[np.void], level: float) -> tuple[str, float] | None:
    if level != BASEL_LEVEL or len(judged) < BASEL_DAYS:
        return None
    count = int(overshot(judged["realized_return"], judged["var"])[-BASEL_DAYS:].sum())
    zone = "green" if count < 5 else "yellow" if count < 10 else "red"
    return zone, _PLUS_FACTORS[min(count, 10)]


def _breach(settings: Settings, as_of: date, record: FundRecord, alert: Alert) -> Breach:
    start, end = alert.opened_on, None if alert.outlasts(as_of) else alert.resolved_on
    days = [day for day in record.uses if start <= day.as_of < (end or date.max)]
    calendar = settings.mandates(record.code).business_days
    length = np.busday_count(start, end or as_of + timedelta(days=1), busdaycal=calendar)
    boards = _boards_of(alert, record.alerts)
    reviews = [own for own in record.reviews if own.alert_id in {a.id for a in (alert, *boards)}]
    peak, last, status = max(days, key=lambda day: day.use), days[-1].as_of, ""
    if end and end not in record.nav_dates and settings.fund(record.code).closed:
        status = f"It ended with the fund's last NAV, of {last}."
    elif not end and (as_of - last).days > _UNKNOWN_AFTER:
        status = f"The limit use has not been known since {last}."
    return Breach(
        alert_id=alert.id,
        start=start,
        peak=peak.use,
        peak_on=peak.as_of,
        end=end,
        business_days=int(length),
        board=min((board.opened_on for board in boards), default=None),
        acknowledgements=_acknowledgements(reviews),
        case=_case(reviews),
        duties=[
            duty
            for board in boards
            if board.told and not board.before_duties
            for duty in duties_of(board, settings, reviews)
        ],
        status=status,
    )


def _withdrawn(settings: Settings, as_of: date, record: FundRecord, alert: Alert) -> Breach:
    """A breach as it was announced, with when and why it was taken back."""
    boards = _boards_of(alert, record.withdrawn)
    reviews = [own for own in record.reviews if own.alert_id in {a.id for a in (alert, *boards)}]
    cause = record.causes[alert.id]
    status = f"Withdrawn on {cause.day}, because of {cause}."
    status += f" It had opened at {use_name(alert.facts['use'])}"
    status += f", and was last mailed at {use_name(alert.told_use)}." if alert.told_use else "."
    if mailed := record.mailed.get(alert.id):
        status += f" It was mailed on {counted(mailed[0], 'day')}, from {mailed[1]} to {mailed[2]}."
    end = min(alert.resolved_on or cause.day, as_of + timedelta(days=1))
    calendar = settings.mandates(record.code).business_days
    duties = (duty for board in boards for duty in duties_of(board, settings, reviews))
    return Breach(
        alert_id=alert.id,
        start=alert.opened_on,
        peak=alert.facts["use"],
        peak_on=alert.opened_on,
        end=alert.resolved_on,
        business_days=max(int(np.busday_count(alert.opened_on, end, busdaycal=calendar)), 1),
        board=min((board.opened_on for board in boards), default=None),
        acknowledgements=_acknowledgements(reviews),
        case=_case(reviews),
        duties=[duty for duty in duties if duty.done],
        status=status,
    )


def _boards_of(breach: Alert, alerts: Sequence[Alert]) -> list[Alert]:
    return [
        other
        for other in alerts
        if other.rule == "board" and breach.opened_on <= other.opened_on
        if breach.outlasts(other.opened_on)
    ]


def _acknowledgements(reviews: Sequence[Review]) -> list[Review]:
    return [*{(own.author, own.note): own for own in reviews if own.action == "ack"}.values()]


def _case(reviews: Sequence[Review]) -> Review | None:
    """The owner, the cause and the plan, each as it was last stated."""
    stated = [own for own in reviews if own.owner or own.cause or own.plan]
    latest = {
        name: value
        for own in stated
        for name in ("owner", "cause", "plan")
        if (value := getattr(own, name))
    }
    return replace(stated[-1], **latest) if stated else None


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


def _acknowledgement(reviews: Sequence[Review], alerts: Collection[int | None]) -> Review | None:
    given = [review for review in reviews if review.action == "ack" and review.alert_id in alerts]
    return given[-1] if given else None
