"""The period report as tables, which the page, the workbook and an issued version all share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any, NamedTuple

from riskmon.basics.wording import level_name, percent, printable, probability, use_name
from riskmon.reports.period.figures import FundPeriod, Overshootings
from riskmon.reports.period.periods import Period
from riskmon.results import Review
from riskmon.settings import Settings

Row = tuple[Any, ...]

_SHOWN: dict[str, Callable[[Any], str]] = {
    "text": printable,
    "word": str,
    "date": str,
    "count": "{:,}".format,
    "number": "{:.2f}".format,
    "percent": percent,
    "use": use_name,
    "p": probability,
}


class Column(NamedTuple):
    title: str
    kind: str = "count"  # a key of _SHOWN
    missing: str = "n/a"  # shown for None
    remark: bool = False  # no figure: it may change after the report is issued

    def shown(self, value: Any) -> str:
        return self.missing if value is None else _SHOWN[self.kind](value)


@dataclass(frozen=True)
class Table:
    """The first column is the fund. With the next `keys` columns, it names the row.

    Issued reports keep their figures under these titles, so a new title reads as a changed figure.
    """

    title: str  # at most 31 characters, as it names a sheet
    columns: Sequence[Column]
    rows: Sequence[Row]
    keys: int = 0


_FUND = Column("Fund", "text")
_NOTE = Column("Note", "text", "", remark=True)
_SPREAD = ("Lowest", "Highest", "Average")


def period_tables(
    settings: Settings, period: Period, funds: Sequence[FundPeriod]
) -> dict[str, Table]:
    """Every table, also one without rows, by the name under which the page takes it."""
    window = settings.rules.overshooting_window
    counts = [Column("Days judged"), Column("In the period")]
    counts += [Column(f"In {window} days, at the end"), Column("At the peak")]
    counts += [Column("Reportable", "word")]
    basel = [Column("Basel zone", "word"), Column("Plus factor", "number")]
    summary = [(f.code, f.regime, *_counts(f), *(f.basel or (None, None))) for f in funds]
    hypothetical = [(f.code, *_counts(f.hypothetical)) for f in funds if f.hypothetical.days]
    return {
        "summary": Table("Summary", [_FUND, Column("Regime", "word"), *counts, *basel], summary),
        "breaches": _breach_log(funds),
        "limits": _limit_use(funds),
        "nport": _nport(settings, period, funds),
        "var": _one_day_var(funds),
        "validation": _validation(funds),
        "overshootings": _days("Overshootings", [(f.code, f) for f in funds]),
        "hypothetical": Table("Hypothetical summary", [_FUND, *counts], hypothetical),
        "hypothetical_days": _days(
            "Hypothetical overshootings", [(f.code, f.hypothetical) for f in funds]
        ),
    }


def _counts(own: Overshootings) -> Row:
    if not own.days:
        return 0, None, None, None, None
    return own.days, len(own.overshootings), own.running, own.peak, "yes" if own.too_many else "no"


def _review(review: Review | None) -> Row:
    if review is None:
        return None, None
    return f"{review.author}, {review.made_at.date()}", " ".join(review.note.split())


def _spread(values: Sequence[float]) -> Row:
    return (min(values), max(values), fmean(values)) if values else (None, None, None)


def _days(title: str, funds: Sequence[tuple[str, Overshootings]]) -> Table:
    columns = [_FUND, Column("Date", "date"), Column("VaR", "percent"), Column("Loss", "percent")]
    columns += [Column("Noted by", "text", "No note", remark=True), _NOTE]
    rows = [
        (code, day["date"], day["var"], -day["realized_return"], *_review(day["note"]))
        for code, own in funds
        for day in own.overshootings
    ]
    return Table(title, columns, rows, keys=1)


def _breach_log(funds: Sequence[FundPeriod]) -> Table:
    columns = [
        _FUND,
        Column("Start", "date"),
        Column("Peak use", "use"),
        Column("Peak on", "date"),
        Column("End", "date", "still open"),
        Column("Business days"),
        Column("Due to the board", "date", ""),
        Column("Acknowledged by", "text", "Nobody", remark=True),
        _NOTE,
    ]
    rows = [
        (
            *(fund.code, own.start, own.peak.use, own.peak.as_of, own.end),
            *(own.business_days, own.board, *_review(own.acknowledgement)),
        )
        for fund in funds
        for own in fund.breaches
    ]
    return Table("Breach log", columns, sorted(rows, key=lambda row: row[:2]), keys=1)


def _limit_use(funds: Sequence[FundPeriod]) -> Table:
    columns = [_FUND, Column("Limit", "text"), Column("Method", "text")]
    columns += [Column(f"{name} VaR", "percent") for name in _SPREAD]
    columns += [Column(f"{name} use", "use") for name in _SPREAD]
    rows = []
    for fund in (fund for fund in funds if fund.regime):
        limits = dict.fromkeys(
            f"{day.limit / day.benchmark_var:.3g} times {day.benchmark}"
            if day.benchmark_var
            else f"{100 * day.limit:.5g}% of NAV"
            for day in fund.uses
        )
        methods = dict.fromkeys(day.method for day in fund.uses)
        var, use = [day.var for day in fund.uses], [day.use for day in fund.uses]
        words = "; ".join(limits) or None, "; ".join(methods) or "none in the period"
        rows.append((fund.code, *words, *_spread(var), *_spread(use)))
    return Table("Limit use", columns, sorted(rows))


def _nport(settings: Settings, period: Period, funds: Sequence[FundPeriod]) -> Table:
    columns = [_FUND, Column("Period", "word"), Column("Median daily VaR", "percent")]
    columns += [Column("Reference portfolio", "text"), Column("Median VaR ratio", "percent")]
    columns += [Column("Exceptions")]
    spans = dict.fromkeys([*period.months, period])
    filers = sorted(
        (fund for fund in funds if settings.fund(fund.code).regime == "sec-18f-4"),
        key=lambda fund: fund.code,
    )
    rows = [row for fund in filers for row in _nport_rows(fund, [*spans])]
    return Table("N-PORT B.10", columns, rows, keys=1)


def _nport_rows(fund: FundPeriod, spans: Sequence[Period]) -> Iterator[Row]:
    for span in spans:
        if days := [day for day in fund.uses if span.first <= day.as_of <= span.last]:
            ratios = [day.var / day.benchmark_var for day in days if day.benchmark_var]
            yield (
                fund.code,
                span.name,
                median(day.var for day in days),
                next((day.benchmark for day in days if day.benchmark), None),
                median(ratios) if ratios else None,
                sum(span.first <= day["date"] <= span.last for day in fund.overshootings),
            )


def _one_day_var(funds: Sequence[FundPeriod]) -> Table:
    columns = [_FUND, Column("Official model", "text")]
    columns += [*(Column(name, "percent") for name in _SPREAD), Column("NAVs not judged")]
    rows = []
    for fund in funds:
        (_, model), *later = fund.models
        models = ", ".join([model, *(f"{name} from {first}" for first, name in later)])
        rows.append((fund.code, models, *_spread(fund.one_day_var), fund.unjudged))
    return Table("One-day VaR", columns, sorted(rows))


def _validation(funds: Sequence[FundPeriod]) -> Table:
    columns = [_FUND, Column("Level", "word"), Column("Model", "text"), Column("Days")]
    columns += [Column("Exceeded"), Column("By a loss")]
    columns += [Column(name, "p") for name in ("Kupiec p", "Ind. p", "Joint p")]
    columns += [Column("Verdict", "word"), Column("Best challengers", "text", "none", remark=True)]
    rows = [
        (
            *(fund.code, level_name(test.level), test.model, test.n, test.exceedances, losses),
            *(test.p_uc, test.p_ind, test.p_cc, test.verdict),
            ", ".join(f"{name} ({ratio:.2f})" for name, ratio in challengers) or None,
        )
        for fund in sorted(funds, key=lambda fund: fund.code)
        for test, losses, challengers in fund.validation
    ]
    return Table("Model validation", columns, rows, keys=1)
