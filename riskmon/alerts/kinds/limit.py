"""A fund's VaR against its limit, and what keeps the limit from being checked as the rule asks.

rule        facts
breach      regime, var (over horizon_days), horizon_days, limit (on that VaR), use (var / limit),
            benchmark and benchmark_var (None if absolute), and method unless it is sqrt;
            may_be_older if an engine's figure for the NAV before is missing
warning     the same
board       the same, and since, board_days
history     regime, returns (that the model sees), required, window
benchmark   regime, benchmark (which has no VaR to compare with), and last_var (its date) if it had
            one
"""

import json
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from riskmon.alerts.commands import fund_table
from riskmon.alerts.duties import CAUSES, outlook
from riskmon.alerts.following import Follower
from riskmon.alerts.kind import Account, Kind, Topic
from riskmon.alerts.limit_use import INTERNAL, METHOD_NAMES, LimitDay, LimitUse
from riskmon.alerts.records import Alert, Episode, Facts, Reason, Severity
from riskmon.basics.arrays import Days, Ints
from riskmon.basics.wording import counted, one_line, percents_apart, use_name
from riskmon.results import BreachCause, Evidence
from riskmon.settings import Mandates, Settings
from riskmon.settings.mandate import REGIMES, SEC, longer_window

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
    follower: Follower, mandates: Mandates, days: Sequence[LimitDay], earlier: LimitUse | None
) -> list[Episode]:
    """The breach, warning, benchmark and board episodes of a fund's `days`.

    `days` follow the follower's `since`, and `earlier` is the last known use before them.

    A day whose use is unknown neither opens nor ends anything. One without a limit ends all.
    """
    dates = np.array([day.as_of for day in days], "datetime64[D]")
    use = np.array([day.use.use if day.use else np.nan for day in days])
    use[[not day.mandate.has_limit for day in days]] = -np.inf
    warning_at = np.array([day.mandate.rules.warning_at for day in days])
    known = [*filter(None, [earlier, *(day.use for day in days)])]

    def last_known(day: date) -> LimitUse:
        return known[bisect_right(known, day, key=lambda use: use.as_of) - 1]

    def facts(index: int) -> Facts:
        return last_known(days[index].as_of).facts

    def breach_facts(index: int) -> Facts:
        day, now = days[index], last_known(days[index].as_of)
        before = days[index - 1].use if index else earlier
        seen = before is not None and (before.as_of, before.method) == (
            day.previous_nav,
            now.method,
        )
        owed = day.previous_nav is not None and day.previous_nav >= day.mandate.first
        older = day.mandate.method == "external" and owed and not seen
        return now.facts | ({"may_be_older": True} if older else {})

    over = use > 1, use <= 1
    near = (use >= warning_at) & (use <= 1), use < warning_at * _WARNING_CLEARS_AT
    breaches = follower.episodes("limit", "breach", Severity.SERIOUS, dates, over, breach_facts)
    return [
        *breaches,
        *follower.episodes("limit", "warning", Severity.WARNING, dates, near, facts),
        *_benchmark_episodes(follower, dates, days),
        *_board_episodes(follower, mandates, dates, breaches, last_known),
    ]


def _benchmark_episodes(follower: Follower, dates: Days, days: Sequence[LimitDay]) -> list[Episode]:
    """The stretches in which the benchmark has no VaR, or one that is too old."""
    named = np.array([day.mandate.benchmark is not None for day in days], bool)
    old = np.array([day.missing == "benchmark_old" for day in days], bool)
    known = np.array([day.use is not None for day in days], bool)
    relative = np.array([bool(day.use and day.use.benchmark) for day in days], bool)

    def facts(index: int) -> Facts:
        mandate, last = days[index].mandate, days[index].benchmark_as_of
        own = {"regime": mandate.regime or INTERNAL, "benchmark": mandate.benchmark}
        return own | ({"last_var": last} if last else {})

    signals = old | named & known & ~relative, relative | ~named
    return follower.episodes("limit", "benchmark", Severity.WARNING, dates, signals, facts)


def _board_episodes(
    follower: Follower,
    mandates: Mandates,
    dates: Days,
    breaches: Sequence[Episode],
    last_known: Callable[[date], LimitUse],
) -> list[Episode]:
    """An episode for each breach that lasts to the board's day, even if that day has no VaR."""
    began = {
        due: breach.opened_on
        for breach in breaches
        if (due := mandates.board_day(breach.opened_on))
        and breach.outlasts(due)
        and len(dates)
        and due <= dates[-1].item()
    }
    dates = np.union1d(dates, np.array([*began], "datetime64[D]"))
    days, ends = dates.tolist(), {breach.resolved_on for breach in breaches}
    opens = np.array([day in began for day in days], bool)
    clears = np.array([day in ends or mandates.on(day).regime != SEC for day in days], bool)

    def facts(index: int) -> Facts:
        clock = {"since": began[days[index]], "board_days": follower.rules.board_days}
        return last_known(days[index]).facts | clock

    return follower.episodes("limit", "board", Severity.SERIOUS, dates, (opens, clears), facts)


def history_episodes(
    follower: Follower, regimes: Sequence[str | None], dates: Days, ordinals: Ints, windows: Ints
) -> list[Episode]:
    """The stretches in which the model sees fewer returns than the regime asks for.

    Each date has a regime, the fund's count of returns, and the model's window or 0 if unknown.
    """
    required = np.array([follower.rules.history(regime) for regime in regimes], np.int64)
    seen = np.minimum(ordinals, windows)
    short = (seen < required) & (windows > 0)

    def facts(day: int) -> Facts:
        return {
            "regime": regimes[day],
            "returns": seen[day],
            "required": required[day],
            "window": windows[day],
        }

    return follower.episodes("limit", "history", Severity.WARNING, dates, (short, ~short), facts)


class Limit(Kind):
    topics = {
        "board": Topic(
            10,
            "limits",
            "Limit breach must go to the board",
            "Have the portfolio manager bring the fund back within its limit, and tell the board "
            "in writing how and by when.",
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
        if alert.rule == "benchmark" and "last_var" in facts:
            return (
                f"The last VaR of the benchmark {one_line(facts['benchmark'], 60)} is of "
                f"{facts['last_var']}, so the relative {regime} limit has not been checked since "
                f"{alert.opened_on}."
            )
        if alert.rule == "benchmark":
            return (
                f"The benchmark {one_line(facts['benchmark'], 60)} has no VaR above zero, "
                f"so the absolute {regime} limit stands in for the relative one."
            )
        if alert.rule == "board":
            return (
                f"In breach since {facts['since']}, and not back within "
                f"{counted(facts['board_days'], 'business day')}: the {limit_clause(facts)}."
            )
        return f"The {limit_clause(facts)}.{_start_in_doubt(alert)}"

    def today(self, alert: Alert, evidence: Evidence, settings: Settings) -> Account:
        if alert.rule == "history" and evidence.returns is not None:
            day = evidence.limit["as_of"] if evidence.limit else alert.opened_on
            spec = settings.models[settings.mandate(alert.fund, day).model]
            if spec.input != "replay":  # whose history is that of the holdings' prices
                seen = {"returns": min(evidence.returns, spec.window), "window": spec.window}
                alert = replace(alert, facts={**alert.facts, **seen})
        if "use" not in alert.facts or not (now := evidence.limit):
            return Account(self.describe(alert))
        sentence = f"On {now['as_of']} the {limit_clause(now)}.{_start_in_doubt(alert)}"
        if alert.rule == "board":
            sentence += (
                f" The breach began on {alert.facts['since']}, and did not end within "
                f"{counted(alert.facts['board_days'], 'business day')}."
            )
        dates = outlook(alert, settings, now["as_of"]) if alert.rule == "breach" else ""
        why = evidence.holdings or BreachCause("", None, "")
        likely = f" The likely cause is {CAUSES[why.cause]}." if why.cause else ""
        details = ("Dates", dates), ("Why", why.moved + likely), ("Largest", why.contributors)
        known = tuple((label, text) for label, text in details if text)
        return Account(sentence, known, likely_cause=why.cause, essential=("Dates",))

    def ended(self, alert: Alert, evidence: Evidence) -> str:
        if alert.rule == "benchmark":
            if evidence.limit and evidence.limit["benchmark"] != alert.facts["benchmark"]:
                return super().ended(alert, evidence)
            benchmark = one_line(alert.facts["benchmark"], 60)
            return f"The benchmark {benchmark} has had a VaR since {alert.resolved_on}."
        if "use" not in alert.facts:
            return super().ended(alert, evidence)
        if not (now := evidence.limit):
            return f"Ended on {alert.resolved_on}. riskmon.toml no longer gives the fund a limit."
        return f"Ended on {alert.resolved_on}. On {now['as_of']} the {limit_clause(now)}."

    def why_withdrawn(self, alert: Alert, settings: Settings, today: date) -> str:
        if not settings.mandate(alert.fund, alert.opened_on).has_limit:
            return "riskmon.toml no longer gives this fund a regime, so its limits are not checked."
        return super().why_withdrawn(alert, settings, alert.opened_on)

    def remedies(self, alert: Alert, settings: Settings, today: date) -> list[str]:
        """For a window that is too short, the fund's `official` line with one more term."""
        if alert.rule != "history":
            return []
        code, required = alert.fund or "", alert.facts["required"]
        if settings.models[settings.mandate(code, date.max).model].window >= required:
            return []
        longer = longer_window(settings, code, required, today + timedelta(days=1))
        terms = [term.model_dump(by_alias=True, exclude_defaults=True) for term in longer]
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


def _start_in_doubt(alert: Alert) -> str:
    if not alert.facts.get("may_be_older"):
        return ""
    return f" It may have begun before {alert.opened_on}: the figure of the NAV before is missing."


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
