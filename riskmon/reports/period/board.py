"""The page in front of the period report, for a board that has no glossary."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from markupsafe import Markup

from riskmon.basics.wording import counted, expected, listed, one_line, percent, use_name
from riskmon.reports.pages.dashboard import limit_path
from riskmon.reports.period.figures import FundPeriod
from riskmon.reports.period.periods import Period

_MOST_FUNDS, _MOST_NAMED, _MOST_STRESSED = 14, 6, 3
_GRAVE_LOSS = 0.15  # in one day

Stress = Mapping[str, tuple[float, str]]  # by fund, the worst estimate and its scenario's title


@dataclass(frozen=True)
class BoardRow:
    fund: FundPeriod
    chart: Markup
    now: "Measures"
    before: "Measures | None"


@dataclass(frozen=True)
class Measures:
    """The figures that are compared from one period to the next."""

    peak_use: float | None
    days_over: int
    overshootings: int | None

    @classmethod
    def of(cls, fund: FundPeriod) -> "Measures":
        uses = [day.use for day in fund.uses]
        overshootings = len(fund.overshootings) if fund.days else None
        return cls(max(uses, default=None), sum(use > 1 for use in uses), overshootings)


@dataclass(frozen=True)
class BoardPaper:
    earlier: Period
    summary: list[str]
    decisions: list[str]
    rows: list[BoardRow]  # worst first
    left_out: int
    stressed: list[tuple[str, float, str]]  # the fund's name, the estimate and the scenario


def board_paper(
    period: Period,
    level: float,
    funds: Sequence[FundPeriod],
    before: Sequence[FundPeriod],
    stress: Stress,
    too_high: Collection[str],
) -> BoardPaper:
    """`before` has the same funds' figures for the period before. `level` is the VaR's.

    `too_high` has the codes of the funds whose stated limit is above what their regime allows.
    """
    earlier = {fund.code: Measures.of(fund) for fund in before if fund.days or fund.uses}
    ranked = sorted(funds, key=_concern)
    rows = [
        BoardRow(
            fund,
            Markup(limit_path([(day.as_of, day.use) for day in fund.uses], 130, 30)),
            Measures.of(fund),
            earlier.get(fund.code),
        )
        for fund in ranked[:_MOST_FUNDS]
    ]
    stressed = sorted(
        ((_name(f), *stress[f.code]) for f in funds if f.code in stress), key=lambda s: s[1]
    )
    return BoardPaper(
        earlier=period.previous,
        summary=_summary(period, level, ranked, before if earlier else None, too_high),
        decisions=_decisions(ranked),
        rows=rows,
        left_out=len(funds) - len(rows),
        stressed=stressed[:_MOST_STRESSED],
    )


def _concern(fund: FundPeriod) -> tuple[object, ...]:
    grave = fund.worst_day is not None and fund.worst_day.move <= -_GRAVE_LOSS
    peak = max((day.use for day in fund.uses if day.use > 1), default=float(bool(fund.withdrawn)))
    return not grave, -peak, not fund.model_fails, not fund.reportable, _name(fund)


def _name(fund: FundPeriod) -> str:
    return one_line(fund.name or fund.code, 60)


def _names(funds: Sequence[FundPeriod]) -> str:
    """As many names as can be taken in at a glance; the table has the others."""
    names = [*map(_name, funds)]
    return listed(names, _MOST_NAMED if sum(map(len, names[:_MOST_NAMED])) <= 160 else 3)


def _summary(
    period: Period,
    level: float,
    funds: Sequence[FundPeriod],
    before: Sequence[FundPeriod] | None,
    too_high: Collection[str],
) -> list[str]:
    def then(count: int, some: str, none: str) -> str:
        words = some.format(count) if count else none
        return "" if before is None else f" In {period.previous.name}, {words}."

    sentences, limited = [], [fund for fund in funds if fund.regime]
    were_over = then(sum(bool(fund.breaches) for fund in before or ()), "{:,} did", "none did")
    if breached := [fund for fund in limited if fund.breaches and fund.uses]:
        worst, peak = max(((f, u) for f in breached for u in f.uses), key=lambda p: p[1].use)
        sentences.append(
            f"{len(breached):,} of {counted(len(limited), 'fund')} with a risk limit went over it."
            f"{were_over} {_name(worst)} went furthest, to {use_name(peak.use)} of its limit on "
            f"{_day(peak.as_of)}."
        )
    elif any(fund.uses for fund in limited):
        sentences.append(
            f"No fund went over its risk limit on any day that was checked.{were_over}"
        )
    if void := [fund for fund in funds if fund.withdrawn]:
        sentences.append(
            f"These figures leave out {counted(sum(len(f.withdrawn) for f in void), 'breach')} of "
            f"{_names(void)}, announced at the time and withdrawn after a correction or a change "
            "of settings. The breach log says why."
        )
    if lax := [fund for fund in limited if fund.code in too_high]:
        sentences.append(f"The limit of {_names(lax)} was set higher than the regulations allow.")
    if unchecked := [fund for fund in limited if not fund.uses and fund.worst_day]:
        sentences.append(f"The limit of {_names(unchecked)} could not be checked in this period.")
    falls = sorted(((f.worst_day, _name(f)) for f in funds if f.worst_day), key=lambda p: p[0].move)
    grave = [pair for pair in falls if pair[0].move <= -_GRAVE_LOSS][:_MOST_NAMED]
    if named := [pair for pair in grave or falls[:1] if pair[0].move < 0]:
        losses = [
            f"{percent(-day.move, 1)} ({name}, on {_day(day.date)}"
            f"{'; it only undid a rise the day before' * day.undoes}"
            f"{'' if day.counted else '; not yet confirmed'})"
            for day, name in named
        ]
        which = "losses in one day were" if losses[1:] else "loss in one day was"
        sentences.append(f"The largest {which} {listed(losses, _MOST_NAMED)}.")
    if judged := sum(fund.days for fund in funds):
        count = sum(len(fund.overshootings) for fund in funds)
        sentences.append(
            f"The funds lost more than the day's risk forecast {counted(count, 'time')}, where "
            f"about {expected(judged, level)} would be usual."
            + then(
                sum(len(fund.overshootings) for fund in before or ()),
                "the count was {:,}",
                "none did",
            )
        )
    if failing := [fund for fund in funds if fund.model_fails]:
        sentences.append(
            f"At the end of the period, the risk model was failing its backtest in "
            f"{counted(len(failing), 'fund')}, whose forecasts cannot be relied on: "
            f"{_names(failing)}."
        )
    elif judged:
        sentences.append("No fund's risk model was failing its backtest at the end of the period.")
    return sentences or ["No NAV of this period has been judged."]


def _decisions(funds: Sequence[FundPeriod]) -> list[str]:
    asked = [
        (
            [f for f in funds if any(breach.end is None for breach in f.breaches)],
            "Agree how and by when to end the breach that was still open in {}.",
        ),
        (
            [f for f in funds if any(breach.board for breach in f.breaches)],
            "Receive the written reports on the breach of five business days or more in {}.",
        ),
        (
            [f for f in funds if any(d.waits for breach in f.breaches for d in breach.duties)],
            "Have the outstanding reports and filings made for {}.",
        ),
        ([f for f in funds if f.model_fails], "Decide whether to change the risk model of {}."),
        (
            [f for f in funds if f.reportable],
            "Note that {} exceeded the forecast more often than the UCITS rules allow without a "
            "report to senior management, and review the causes.",
        ),
        (
            [f for f in funds if f.worst_day and f.worst_day.move <= -_GRAVE_LOSS],
            "Ask for an account of the one-day loss of {}.",
        ),
    ]
    return [words.format(_names(concerned)) for concerned, words in asked if concerned]


def _day(day: date) -> str:
    return f"{day.day} {day:%B}"
