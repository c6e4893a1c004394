"""A fund's VaR against its limit, and what keeps the limit from being checked as the rule asks.

rule        facts
breach      regime, var (over horizon_days), horizon_days, limit (on that VaR), use (var / limit),
            benchmark and benchmark_var (None if absolute), and method unless it is sqrt
warning     the same
board       the same, and since, board_days
history     regime, returns (that the model sees), required, window
benchmark   regime, benchmark (which has no VaR to compare with)
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from riskmon.alerts.commands import fund_table
from riskmon.alerts.following import Follower
from riskmon.alerts.kind import Account, Kind, Topic
from riskmon.alerts.limit_use import METHOD_NAMES, LimitUse
from riskmon.alerts.records import Alert, Episode, Facts, Reason, Severity
from riskmon.basics.arrays import Days, Ints
from riskmon.basics.wording import counted, one_line, percents_apart, use_name
from riskmon.results import Evidence
from riskmon.settings import Settings

REGIMES = {"ucits": "UCITS", "sec-18f-4": "SEC Rule 18f-4"}

# A warning clears only this far below its level, so that a fund close to it does not flap.
_WARNING_CLEARS_AT = 0.95
_WORSE = 1.25  # of the use last mailed, for an acknowledged breach
_MATERIAL = 0.1  # a correction of the use, as a share of it

_BREACH = Topic(
    20,
    "limits",
    "VaR limit breached",
    "Have the portfolio manager bring the fund back within its limit.",
    "Back within the VaR limit",
)


def limit_episodes(
    follower: Follower,
    regime: str,
    days: Sequence[LimitUse],
    benchmark: str | None,
    calendar: np.busdaycalendar,
) -> list[Episode]:
    """From the limit use of the `days` after the follower's `since`."""
    rules = follower.rules
    dates = np.array([day.as_of for day in days], "datetime64[D]")
    use = np.array([day.use for day in days])

    def facts(index: int) -> Facts:
        return days[index].facts

    over = use > 1
    near = (use >= rules.warning_at) & ~over, use < rules.warning_at * _WARNING_CLEARS_AT
    breaches = follower.episodes("limit", "breach", Severity.SERIOUS, dates, (over, ~over), facts)
    found = breaches + follower.episodes("limit", "warning", Severity.WARNING, dates, near, facts)
    if benchmark is not None:
        absolute = np.array([day.benchmark is None for day in days], bool)
        missing = {"regime": regime, "benchmark": benchmark}
        found += follower.episodes(
            "limit", "benchmark", Severity.WARNING, dates, (absolute, ~absolute), lambda _: missing
        )
    if regime == "sec-18f-4":
        began = dates.copy()
        for breach in breaches:
            began[dates >= np.datetime64(breach.opened_on)] = breach.opened_on
        late = over & (np.busday_count(began + 1, dates + 1, busdaycal=calendar) > rules.board_days)
        found += follower.episodes(
            "limit",
            "board",
            Severity.SERIOUS,
            dates,
            (late, ~over),
            lambda day: {**facts(day), "since": began[day], "board_days": rules.board_days},
        )
    return found


def history_episodes(
    follower: Follower, regime: str, dates: Days, ordinals: Ints, windows: Ints
) -> list[Episode]:
    """While the model sees fewer returns than the regime asks for. A window of 0 is unknown."""
    required, seen = follower.rules.history(regime), np.minimum(ordinals, windows)
    short = (seen < required) & (windows > 0)

    def facts(day: int) -> Facts:
        return {
            "regime": regime,
            "returns": seen[day],
            "required": required,
            "window": windows[day],
        }

    return follower.episodes("limit", "history", Severity.WARNING, dates, (short, ~short), facts)


class Limit(Kind):
    topics = {
        "board": Topic(
            10,
            "limits",
            "Limit breach must go to the board",
            "Report to the board in writing how and by when the fund will be back within its "
            "limit, and again within thirty calendar days of the exceedance. Form N-RN tells the "
            "SEC of the breach and of its end; check its deadline today.",
            "Breach reportable to the board ended",
        ),
        "breach": _BREACH,
        "warning": Topic(
            130,
            "limits",
            "VaR close to its limit",
            "Tell the portfolio manager that little room is left.",
            "Back below the warning level",
            yields_to=_BREACH,
            hovers=True,
        ),
        "benchmark": Topic(
            200,
            "data",
            "Benchmark has no VaR",
            "Load the benchmark's NAVs, or correct `benchmark` in riskmon.toml.",
            "Benchmark has a VaR again",
        ),
        "history": Topic(
            210,
            "data",
            "History too short for the rule",
            "Have enough NAVs loaded and, if the official model's window is too short, lengthen "
            "it from a date, which leaves earlier days as they were.",
            "History now long enough",
        ),
    }
    rests_on_var = True

    def describe(self, alert: Alert) -> str:
        facts = alert.facts
        regime = REGIMES.get(facts["regime"], facts["regime"])
        if alert.rule == "history":
            cause = (
                "model's window is"
                if facts["window"] == facts["returns"]
                else "fund has a history of"
            )
            return (
                f"The {cause} {counted(facts['returns'], 'day')}, "
                f"where {regime} requires {facts['required']:,}."
            )
        if alert.rule == "benchmark":
            return (
                f"The benchmark {one_line(facts['benchmark'], 60)} has no VaR above zero, "
                f"so the absolute {regime} limit stands in for the relative one."
            )
        if alert.rule == "board":
            return (
                f"In breach since {facts['since']}, more than "
                f"{counted(facts['board_days'], 'business day')}: the {limit_clause(facts)}."
            )
        return f"The {limit_clause(facts)}."

    def today(self, alert: Alert, evidence: Evidence, settings: Settings) -> Account:
        if alert.rule == "history" and evidence.returns is not None:
            day = evidence.limit["as_of"] if evidence.limit else alert.opened_on
            window = settings.models[settings.official_on(alert.fund or "", day)].window
            seen = {"returns": min(evidence.returns, window), "window": window}
            alert = replace(alert, facts={**alert.facts, **seen})
        if "use" not in alert.facts or not (now := evidence.limit):
            return Account(self.describe(alert))
        sentence = f"On {now['as_of']} the {limit_clause(now)}."
        if alert.rule == "board":
            sentence += (
                f" The breach began on {alert.facts['since']}, "
                f"more than {alert.facts['board_days']} business days ago."
            )
        return Account(sentence)

    def ended(self, alert: Alert, evidence: Evidence) -> str:
        if alert.rule == "benchmark":
            benchmark = one_line(alert.facts["benchmark"], 60)
            return f"The benchmark {benchmark} has had a VaR since {alert.resolved_on}."
        if "use" not in alert.facts or not (now := evidence.limit):
            return super().ended(alert, evidence)
        return f"Ended on {alert.resolved_on}. On {now['as_of']} the {limit_clause(now)}."

    def why_withdrawn(self, alert: Alert, settings: Settings, today: date) -> str:
        if not settings.fund(alert.fund or "").has_limit:
            return "riskmon.toml no longer gives this fund a regime, so its limits are not checked."
        return super().why_withdrawn(alert, settings, alert.opened_on)

    def remedies(self, alert: Alert, settings: Settings, today: date) -> list[str]:
        """For a window that is too short, the fund's `official` line with one more term."""
        if alert.rule != "history":
            return []
        code, required = alert.fund or "", alert.facts["required"]
        if settings.models[settings.official_on(code, date.max)].window >= required:
            return []
        first, last = today + timedelta(days=1), settings.last_term(code)
        longer = {"model": last.model, "window": required, "from": max(first, last.first)}
        kept = [
            term for term in settings.fund(code).official if term.first < max(first, last.first)
        ]
        terms = [*(term.model_dump(by_alias=True, exclude_defaults=True) for term in kept), longer]
        return [fund_table(code, [f"official = [{', '.join(map(_inline_table, terms))}]"])]

    def differs(self, told: Facts, facts: Facts) -> bool:
        return "use" in told and abs(facts["use"] / told["use"] - 1) > _MATERIAL

    def again(self, alert: Alert, limit: Facts | None) -> Reason | None:
        """An unacknowledged breach goes out with each NAV, and any other once it is much worse."""
        if alert.rule not in ("breach", "board") or not limit:
            return None
        # Release 1.0 kept no note of the figure that it mailed.
        told = alert.told_use or limit["previous_use"] or limit["use"]
        new_nav = limit["as_of"] > (alert.told_nav or alert.told_on or date.min)
        if alert.told_use and not new_nav and self.differs({"use": told}, limit):
            return Reason.CORRECTED
        if alert.acknowledged_by:
            return Reason.WORSE if limit["use"] >= _WORSE * told else None
        return Reason.CONTINUING if new_nav else None


def limit_clause(facts: Facts) -> str:
    """How the VaR over the regulatory horizon stands to its limit."""
    var, limit = percents_apart(facts["var"], facts["limit"])
    var, limit = ("-" * (facts["var"] < 0) + var, "-" * (facts["limit"] < 0) + limit)
    regime = REGIMES.get(facts["regime"], facts["regime"])
    method = f" ({METHOD_NAMES[facts['method']]})" if "method" in facts else ""
    clause = (
        f"{facts['horizon_days']}-day VaR{method} of {var} of NAV is {use_name(facts['use'])} "
        f"of the {regime} limit of {limit}"
    )
    if facts.get("benchmark") and (base := facts.get("benchmark_var")):
        name = one_line(facts["benchmark"], 60)
        clause += f" ({facts['limit'] / base:.3g} times the VaR of the benchmark {name})"
    return clause


def _inline_table(values: Facts) -> str:
    def written(value: object) -> object:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else value

    return f"{{ {', '.join(f'{key} = {written(value)}' for key, value in values.items())} }}"


KIND = Limit()
