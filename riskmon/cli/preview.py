"""What `run --dry-run` prints."""

from collections.abc import Iterator, Sequence
from datetime import date

from riskmon.alerts.records import Alert, Severity
from riskmon.basics.wording import counted, level_name, percent, printable
from riskmon.daily.dry_run import Preview
from riskmon.store.forecasts.rehearsal import ModelChange


def print_preview(preview: Preview, as_of: date) -> None:
    counts = preview.counts
    print(
        f"A run up to {as_of} would update {counted(counts['funds'], 'fund')}, make "
        f"{counted(counts['forecasts'], 'forecast')} and judge {counts['judged']:,}."
    )
    _section("History that it would compute", [*_recomputed(preview)])
    withdrawn = [f"#{alert.id} {_described(alert)}" for alert in _gravest_first(preview.withdrawn)]
    _section("Announced alerts that it would withdraw", withdrawn)
    exceedances = [
        f"{notice.fund} on {notice.date}: {percent(notice.facts['realized_return'])} against the "
        f"{level_name(notice.facts['level'])} VaR of {notice.facts['model']}"
        for notice in preview.exceedances
    ]
    _section("Announced exceedances that it would withdraw", exceedances)
    after = {old.id: new for old, new in preview.restated}
    restated = [
        f"#{old.id} {_described(old)}; would be {_standing(after[old.id])}"
        for old in _gravest_first([old for old, _ in preview.restated])
    ]
    _section("Announced alerts that it would end or change", restated)
    _section("Alerts that it would raise", [*map(_described, _gravest_first(preview.opened))])
    print("Nothing was pulled, stored or sent.")


def _recomputed(preview: Preview) -> Iterator[str]:
    yield from map(_model_change, preview.models)
    if preview.judged_again:
        yield f"the backtests of {counted(preview.judged_again, 'fund')}, from the start"
    if preview.ruled_again:
        funds = counted(preview.ruled_again, "fund")
        yield f"the limits, overshootings and exceedances of {funds}, from the start"


def _model_change(change: ModelChange) -> str:
    funds = {"new": change.begun, "made anew": change.replaced, "ended": change.ended}
    parts = [f"{what} for {counted(count, 'fund')}" for what, count in funds.items() if count]
    if change.superseded:
        parts.append(f"{counted(change.superseded, 'stored forecast')} superseded")
    return f"model {change.model}: {', '.join(parts)}"


def _gravest_first(alerts: Sequence[Alert]) -> list[Alert]:
    return sorted(alerts, key=lambda alert: [*Severity].index(alert.severity))


def _described(alert: Alert) -> str:
    subject = [alert.kind, alert.rule, alert.model and f"of {alert.model}"]
    subject.append(f"at {level_name(alert.level)}" if alert.level else None)
    fund = f"{alert.fund}: " if alert.fund else ""
    return f"{fund}{' '.join(filter(None, subject))}, {_standing(alert)}"


def _standing(alert: Alert) -> str:
    if alert.resolved_on:
        return f"{alert.severity}, {alert.opened_on} to {alert.resolved_on}"
    return f"{alert.severity}, open since {alert.opened_on}"


def _section(title: str, lines: Sequence[str]) -> None:
    print(f"{title} ({len(lines):,}):" if lines else f"{title}: none.")
    for line in lines:
        print(f"  {printable(line)}")
