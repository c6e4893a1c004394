"""What applies to a fund on a date: its regime, limits, benchmark, calendar, model and method.

No other module works this out. Ask `settings.mandate(code, day)` or `settings.mandates(code)`.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any, Self

from riskmon.settings.rules import (
    FundSettings,
    HorizonMethod,
    HouseChange,
    OfficialTerm,
    RuleSettings,
)

if TYPE_CHECKING:
    import numpy as np

    from riskmon.settings import Settings

SEC, UCITS = "sec-18f-4", "ucits"
REGIMES = {UCITS: "UCITS", SEC: "SEC Rule 18f-4"}

_RULES = ("absolute_limit", "relative_limit", "warning_at", "horizon_method")


@dataclass(frozen=True)
class Mandate:
    """What applies to one fund's forecasts that are dated from `first` to `last`, both included."""

    first: date
    last: date
    model: str  # the official one, a key of `settings.models`
    regime: str | None
    has_limit: bool  # by its regime, or an internal one
    benchmark: str | None
    rules: RuleSettings  # the house's, with the fund's own limits and horizon method laid over
    method: HorizonMethod  # the one that the model can follow; `rules` has the one asked for
    method_from: date  # when the horizon method was last stated
    calendar: str | None
    holidays: tuple[date, ...]  # besides the calendar's
    stress_limit: float | None = None  # the largest loss that a scenario may show

    def limit_terms(self) -> dict[str, Any]:
        """The settings that limit use depends on, as JSON values. Empty if no limit applies."""
        if not self.has_limit:
            return {}
        return {
            name: getattr(self, name) for name in ("regime", "benchmark", "method", "calendar")
        } | {
            "rules": self.rules.model_dump(),
            "method_from": str(self.method_from),
            "holidays": [str(day) for day in self.holidays],
        }

    @classmethod
    def from_terms(cls, first: date, last: date, model: str, terms: dict[str, Any]) -> Self:
        """The reverse of `limit_terms`."""
        return cls(
            first=first,
            last=last,
            model=model,
            regime=terms.get("regime"),
            has_limit="rules" in terms,
            benchmark=terms.get("benchmark"),
            rules=RuleSettings.model_construct(**terms.get("rules", {})),
            method=terms.get("method", "sqrt"),
            method_from=date.fromisoformat(terms.get("method_from", str(date.min))),
            calendar=terms.get("calendar"),
            holidays=tuple(map(date.fromisoformat, terms.get("holidays", ()))),
        )


class Mandates(tuple[Mandate, ...]):
    """One fund's mandates, oldest first. They cover every date, and neighbours differ."""

    def on(self, day: date) -> Mandate:
        return self[bisect_right(self, day, key=lambda mandate: mandate.first) - 1]

    def between(self, first: date, last: date) -> list[Mandate]:
        """Those that apply on some day from `first` to `last`."""
        return [mandate for mandate in self if mandate.first <= last and first <= mandate.last]

    @property
    def has_limit(self) -> bool:
        """Whether a limit applies on any date."""
        return any(mandate.has_limit for mandate in self)

    @property
    def official(self) -> list[tuple[date, date, str]]:
        """The first date, the last date and the name of each official model in turn."""
        spans: list[tuple[date, date, str]] = []
        for mandate in self:
            same = spans and spans[-1][2] == mandate.model
            spans.append((spans.pop()[0] if same else mandate.first, mandate.last, mandate.model))
        return spans

    @property
    def business_days(self) -> "np.busdaycalendar":
        """One calendar for all dates, in which each day follows the mandate of that day."""
        from riskmon.basics.calendars import dated_business_days

        return dated_business_days(tuple((m.first, m.calendar, m.holidays) for m in self))

    def agree_through(self, other: "Mandates") -> date:
        """The last date up to which both have the same models and limits."""
        for first in sorted({mandate.first for mandate in (*self, *other)}):
            one, two = self.on(first), other.on(first)
            if (one.model, one.limit_terms()) != (two.model, two.limit_terms()):
                return _day_before(first)
        return date.max

    def board_day(self, began: date) -> date | None:
        """The day on which a breach that `began` then goes to the board, if it still stands.

        That is the fifth business day after it began, or after Rule 18f-4 came to apply. None if
        the rule does not apply on that day.
        """
        import numpy as np

        start = None
        for mandate in self.between(began, date.max):
            start = (start or max(began, mandate.first)) if mandate.regime == SEC else None
            if start is not None:
                days, calendar = mandate.rules.board_days, self.business_days
                due: date = np.busday_offset(start, days, "backward", busdaycal=calendar).astype(
                    date
                )
                if due <= mandate.last:
                    return due
        return None


def _day_before(day: date) -> date:
    return day if day == date.min else day - timedelta(days=1)


def work_out(settings: "Settings", fund: FundSettings) -> Mandates:
    """The mandates of a fund with these settings of its own."""
    terms = official_terms(settings, fund)
    dated: list[OfficialTerm | HouseChange] = [*terms, *settings.changes, *fund.changes]
    found: list[Mandate] = []
    for first in sorted({entry.first for entry in dated}):
        term = next(term for term in reversed(terms) if term.first <= first)
        mandate = _from(first, settings, fund, term)
        if found and replace(found[-1], first=first) == mandate:
            continue
        if found:
            found[-1] = replace(found[-1], last=_day_before(first))
        found.append(mandate)
    return Mandates(found)


def _from(first: date, settings: "Settings", fund: FundSettings, term: OfficialTerm) -> Mandate:
    """The mandate that begins on `first`. What the fund states wins over what the house states."""
    house: dict[str, Any] = {"calendar": settings.calendar, "holidays": settings.holidays}
    house, house_method_from = _stated_on(first, house, settings.changes)
    own, method_from = _stated_on(first, fund.dated_values(), fund.changes)
    rules: dict[str, Any] = {"absolute_limit": settings.rules.house_limit}
    rules |= {name: value for name, value in (house | own).items() if name in _RULES}
    inherited = () if "calendar" in own else house.get("holidays", ())
    asked, spec = (
        rules.get("horizon_method", settings.rules.horizon_method),
        settings.models[term.model],
    )
    simulated = asked == "simulated" and spec.can_simulate
    return Mandate(
        first=first,
        last=date.max,
        model=sized(settings, term, own.get("regime"))[0],
        regime=own.get("regime"),
        has_limit=_has_limit(own),
        benchmark=own.get("benchmark"),
        rules=settings.rules.model_copy(update=rules),
        method="simulated" if simulated else "sqrt" if spec.has_window else "external",
        method_from=method_from if "horizon_method" in own else house_method_from,
        calendar=(house | own).get("calendar"),
        holidays=tuple(sorted({*inherited, *own.get("holidays", ())})),
        stress_limit=own.get("stress_limit"),
    )


def _stated_on(
    day: date, undated: dict[str, Any], changes: Sequence[HouseChange]
) -> tuple[dict[str, Any], date]:
    """The settings that are in force on `day`, and when the horizon method was last among them."""
    values, method_from = dict(undated), date.min
    for change in (change for change in changes if change.first <= day):
        values |= change.stated()
        method_from = change.first if change.horizon_method else method_from
    return {name: value for name, value in values.items() if value}, method_from


def _has_limit(own: dict[str, Any]) -> bool:
    return bool(own.keys() & {"regime", "absolute_limit", "relative_limit"})


def whole_limits(fund: FundSettings) -> FundSettings:
    """Validate a fund's table: raise ValueError if on some date a limit lacks a part."""
    for first in (date.min, *(change.first for change in fund.changes)):
        if fault := _fault(_stated_on(first, fund.dated_values(), fund.changes)[0], fund):
            dated = f"from {first}, {fault} (in `changes`, `false` ends a setting)"
            raise ValueError(fault if first == date.min else dated)
    return fund


def _fault(own: dict[str, Any], fund: FundSettings) -> str | None:
    regimes = f'regime = "{UCITS}" or "{SEC}"'
    if fund.benchmark_only and _has_limit(own):
        return "benchmark_only would hide this fund's limit; remove one of the two"
    if "regime" in own:
        return None
    if "benchmark" in own and "relative_limit" not in own:
        return f"benchmark needs {regimes}, or a relative_limit of its own"
    if "relative_limit" in own and "benchmark" not in own:
        return "relative_limit needs a benchmark"
    if "warning_at" in own and not _has_limit(own):
        return f"warning_at needs {regimes}, or an absolute_limit of its own"
    return None


def official_terms(settings: "Settings", fund: FundSettings) -> list[OfficialTerm]:
    """The house's `official` entries until the fund's own begin, starting at `date.min`."""
    terms = [*fund.official]
    for term in (*reversed(settings.house_terms), OfficialTerm(model=settings.first_official)):
        if not terms or term.first < terms[0].first:
            terms.insert(0, term)
    return terms


def sized(settings: "Settings", term: OfficialTerm, regime: str | None) -> tuple[str, int]:
    """The name and window of an `official` entry's model, lengthened if the regime needs it."""
    spec = settings.models[term.model]
    extend = settings.rules.extend_window and spec.has_window
    window = term.window or max(spec.window, settings.rules.history(regime) if extend else 0)
    return term.model if window == spec.window else f"{term.model}_{window}", window


def compared_with(settings: "Settings") -> dict[str, list[tuple[str, Mandate]]]:
    """By benchmark, the mandates that name it, each with the code of the fund that has it."""
    found: dict[str, list[tuple[str, Mandate]]] = {}
    for code in settings.funds:
        for mandate in settings.mandates(code):
            if mandate.benchmark:
                found.setdefault(mandate.benchmark, []).append((code, mandate))
    return found


def longer_window(settings: "Settings", code: str, window: int, first: date) -> list[OfficialTerm]:
    """The fund's `official` entries, with one more that gives its last model this window."""
    fund = settings.fund(code)
    last = official_terms(settings, fund)[-1]
    first = max(first, last.first)
    longer = OfficialTerm.model_validate({"model": last.model, "window": window, "from": first})
    return [*(term for term in fund.official if term.first < first), longer]


def limits_above_regime(
    settings: "Settings", first: date = date.min, last: date = date.max
) -> dict[str, str]:
    """By fund whose stated limit is above what its regime allows in that time, a warning."""
    found = {}
    for code in settings.funds:
        for mandate in (own for own in settings.mandates(code).between(first, last) if own.regime):
            rules, regime = mandate.rules, REGIMES[mandate.regime or ""]
            name, most = ("relative_limit", 2.0) if mandate.benchmark else ("absolute_limit", 0.2)
            scale = 1.0 if mandate.benchmark else rules.absolute_scale
            stated = getattr(rules, name) / scale / most
            if stated <= 1.001:  # a rescaled limit may be stated rounded
                continue
            since = "" if mandate.first == date.min else f" from {mandate.first}"
            text = (
                f"The {name} of {code!r} is {getattr(rules, name):g}{since}, but {regime} allows "
                f"at most {most * scale:.4g}"
            )
            if mandate.regime == SEC:
                text += (
                    f", or {1.25 * most:g} for a closed-end fund with preferred stock outstanding"
                )
            found[code] = f"{text}. riskmon checks the stated limit, so it may miss a breach."
            break
    return found
