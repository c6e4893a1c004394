"""The period report as tables, which the page, the workbook and an issued version all share."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any, NamedTuple

from riskmon.alerts.duties import CAUSES
from riskmon.basics.wording import level_name, percent, printable, probability, use_name
from riskmon.reports.period.figures import FundPeriod, Overshootings
from riskmon.reports.period.periods import Period
from riskmon.results import Intervention, Review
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
    below: bool = False  # the page shows it under its row, and only where it is filled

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
    void: Collection[int] = ()  # the indexes of rows that are kept for the record, but no figures


_FUND = Column("Fund", "text")
_NOTE = Column("Note", "text", "", remark=True)


def _below(*titles: str) -> list[Column]:
    return [Column(title, "text", "", remark=True, below=True) for title in titles]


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


def _reviews(reviews: Sequence[Review]) -> Row:
    """All the authors, and all their notes, oldest first."""
    parts = zip(*map(_review, reviews), strict=True)
    return tuple("; ".join(dict.fromkeys(part)) for part in parts) or (None, None)


def _spread(values: Sequence[float]) -> Row:
    return (min(values), max(values), fmean(values)) if values else (None, None, None)


def _days(title: str, funds: Sequence[tuple[str, Overshootings]]) -> Table:
    columns = [_FUND, Column("Date", "date"), Column("VaR", "percent"), Column("Loss", "percent")]
    columns += [Column("Noted by", "text", "No note", remark=True), _NOTE, *_below("NAVs missing")]
    rows = [
        (
            *(code, day["date"], day["var"], -day["realized_return"], *_review(day["note"])),
            f"The return spans {day['span']} business days." if day["span"] else None,
        )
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
        *_below("Status", "Owner", "Cause", "Plan", "Duties"),
    ]
    entries = [(f.code, own, False) for f in funds for own in f.breaches]
    entries += [(f.code, own, True) for f in funds for own in f.withdrawn]
    entries.sort(key=lambda entry: (entry[0], entry[1].start))
    rows = [
        (
            *(code, own.start),
            *((None, None, "withdrawn") if void else (own.peak, own.peak_on, own.end)),
            *(own.business_days, own.board, *_reviews(own.acknowledgements), own.status or None),
            *_case(own.case),
            " ".join(f"{duty.title}: {duty.state(None)}." for duty in own.duties) or None,
        )
        for code, own, void in entries
    ]
    void = {index for index, entry in enumerate(entries) if entry[2]}
    return Table("Breach log", columns, rows, keys=1, void=void)


def _case(review: Review | None) -> Row:
    if review is None:
        return None, None, None
    return (
        review.owner,
        CAUSES.get(review.cause or ""),
        review.plan and " ".join(review.plan.split()),
    )


def interventions_table(interventions: Sequence[Intervention]) -> Table:
    """None of it is a figure. What an adjustment changes shows in the other tables."""
    columns = [Column("Fund", "text", "Every fund"), Column("Made on", "date", remark=True)]
    columns += [Column(title, "text", remark=True) for title in ("What", "By", "Note")]
    rows = [
        (
            *(own.fund, own.made_at.date(), own.what[0].upper() + own.what[1:]),
            own.author + (f", approved by {own.approved_by}" if own.approved_by else ""),
            " ".join(own.note.split()),
        )
        for own in interventions
    ]
    return Table("Adjustments and silences", columns, rows, keys=2, void=range(len(rows)))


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
        (fund for fund in funds if fund.sec),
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
    columns += _below("Of the exceedances")
    rows = [
        (
            *(fund.code, level_name(test.level), test.model, test.n, test.exceedances, losses),
            *(test.p_uc, test.p_ind, test.p_cc, test.verdict),
            ", ".join(f"{name} ({ratio:.2f})" for name, ratio in challengers) or None,
            missing or None,
        )
        for fund in sorted(funds, key=lambda fund: fund.code)
        for test, losses, missing, challengers in fund.validation
    ]
    return Table("Model validation", columns, rows, keys=1)
