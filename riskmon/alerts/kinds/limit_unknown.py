"""NAV dates on which a fund's limit could not be checked, because a figure is missing.

Facts: missing (a key of _MISSING), horizon_days, benchmark. The rule "scaled" marks the last day
before an engine's own horizon VaR began, since its absence until then could not be told from a gap.
"""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from riskmon.alerts.commands import fund_table
from riskmon.alerts.following import Follower
from riskmon.alerts.kind import Kind, Topic
from riskmon.alerts.kinds.no_forecast import NoForecast
from riskmon.alerts.limit_use import LimitDay, LimitUse
from riskmon.alerts.records import Alert, Episode, Facts, Severity
from riskmon.basics.wording import one_line
from riskmon.results import Evidence
from riskmon.settings import Settings

_MISSING = {
    "var": "{model} has no VaR",
    "horizon": "{model} has no {days}-day VaR",
    "benchmark_var": "{model} has no VaR of the benchmark {benchmark}",
    "benchmark_horizon": "{model} has no {days}-day VaR of the benchmark {benchmark}",
}


def unknown_episodes(
    follower: Follower, days: Sequence[LimitDay], earlier: LimitUse | None
) -> list[Episode]:
    """The stretches of unknown limit use, from the same arguments as `limit_episodes`.

    Until the first known use, a day without the fund's own VaR is no fault: the model may not have
    begun, and `no_forecast` tells if it never does. Any other missing figure is one.
    """
    dates = np.array([day.as_of for day in days], "datetime64[D]")
    begun = np.logical_or.accumulate([earlier is not None, *(bool(day.use) for day in days)])[1:]
    opens = np.array([day.missing in _MISSING for day in days], bool)
    opens &= begun | np.array([day.missing != "var" for day in days], bool)
    last = days[-1] if days else None
    if last and last.mandate.method == "external" and last.missing in ("var", "benchmark_var"):
        opens[-1] = False  # its file may come with the next NAV, when this day is looked at again
    clears = np.array([day.missing not in _MISSING for day in days], bool)

    def facts(index: int) -> Facts:
        mandate = days[index].mandate
        return {
            "missing": days[index].missing,
            "horizon_days": mandate.rules.horizon_days,
            "benchmark": mandate.benchmark,
        }

    found = follower.episodes("limit_unknown", "", Severity.WARNING, dates, (opens, clears), facts)
    for before, use in pairwise(filter(None, [earlier, *(day.use for day in days)])):
        if (before.model, before.method, use.method) == (use.model, "sqrt", "external"):
            scaled = Episode(
                kind="limit_unknown",
                rule="scaled",
                severity=Severity.WARNING,
                model=use.model,
                level=use.level,
                opened_on=before.as_of,
                resolved_on=use.as_of,
                facts={"missing": "horizon", "horizon_days": use.horizon_days, "benchmark": None},
            )
            found.append(scaled)
    return found


class LimitUnknown(Kind):
    topics = {
        "": Topic(
            105,
            "data",
            "Limit not checked",
            "Have the missing figures loaded. Until then no breach opens or ends, and the days of "
            "an open one keep counting.",
            "Limit is checked again",
            yields_to=NoForecast.topics[""],
        )
    }
    told_if_missed = True

    def describe(self, alert: Alert) -> str:
        facts = alert.facts
        cause = _MISSING[facts["missing"]].format(
            model=one_line(alert.model or "", 60),
            days=facts["horizon_days"],
            benchmark=one_line(facts["benchmark"] or "", 60),
        )
        if alert.rule == "scaled":
            return (
                f"{cause} before {alert.resolved_on}. Until then the limit was checked on its "
                "one-day VaR times the square root of time, which may have hidden a breach."
            )
        until = f"until it was checked on {alert.resolved_on}" if alert.resolved_on else "on"
        return f"The use of the limit is unknown from {alert.opened_on} {until}: {cause}."

    def ended(self, alert: Alert, evidence: Evidence) -> str:
        return self.describe(alert)

    def why_withdrawn(self, alert: Alert, settings: Settings, today: date) -> str:
        return f"The limit has now been checked for {alert.opened_on}, or no longer applies."

    def remedies(self, alert: Alert, settings: Settings, today: date) -> list[str]:
        """For an engine that has stopped giving its own horizon VaR for good."""
        if alert.resolved_on or not alert.facts["missing"].endswith("horizon"):
            return []
        change = f'changes = [{{ from = {alert.opened_on}, horizon_method = "sqrt" }}]'
        return [fund_table(alert.fund or "", [f"{change}  # if no more will come"])]


KIND = LimitUnknown()
