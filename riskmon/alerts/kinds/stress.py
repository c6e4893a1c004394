"""A stress loss beyond the fund's stress limit; under the rule "unknown", a limit with no figure.

Facts: limit, as_of (of the test, if there is one); and scenario, title, estimate, low, high,
method, drivers and others (the count of further scenarios beyond it), or else reason.
"""

from collections.abc import Sequence
from datetime import date

from riskmon.alerts.episodes import Changes, track
from riskmon.alerts.kind import Kind, Topic
from riskmon.alerts.records import Alert, Episode, Facts, Severity
from riskmon.basics.wording import counted, listed, one_line, percent, percents_apart
from riskmon.portfolio.scenarios import Why
from riskmon.portfolio.stress_test import StressTest


class Stress(Kind):
    topics = {
        "": Topic(
            25,
            "limits",
            "Stress limit exceeded",
            "Have the manager reduce the exposure, or record why the loss is acceptable.",
            "Back within its stress limit",
        ),
        "unknown": Topic(
            125,
            "limits",
            "Stress limit not checked",
            "Have operations load the market factors or holdings that are missing.",
            "Stress limit is checked again",
        ),
    }
    follows = True

    def describe(self, alert: Alert) -> str:
        facts = alert.facts
        if alert.rule:
            limit = percent(facts["limit"], 0)
            return f"Its stress limit of {limit} cannot be checked. {one_line(facts['reason'])}"
        loss, limit = percent(-facts["estimate"], 1), percent(facts["limit"], 1)
        if loss == limit:
            loss, limit = percents_apart(facts["estimate"], facts["limit"])
        ends = [percent(-facts[end], 1) for end in ("high", "low")]
        span = "" if ends[0] == ends[1] else f" (range {' to '.join(ends)})"
        text = (
            f"In “{one_line(facts['title'], 80)}” it would lose {loss} of NAV{span}, against a "
            f"stress limit of {limit}, by the test of {facts['as_of']}."
        )
        if drivers := [
            f"{one_line(name, 60)} ({percent(-part, 1)})" for name, part in facts["drivers"]
        ]:
            text += f" The loss comes most from {listed(drivers, 3)}."
        if others := facts["others"]:
            text += f" {counted(others, 'more scenario')} exceed{'s' * (others == 1)} the limit."
        return text


def track_limit(
    fund_id: int | None,
    stored: Sequence[Alert],
    limit: float | None,
    test: StressTest | None,
    today: date,
) -> Changes:
    """What brings a fund's alerts up to date with its last test. An unknown loss clears nothing."""
    if limit is None and not stored:
        return Changes()
    breaches, unknowns = ([a for a in stored if a.rule == rule] for rule in ("", "unknown"))
    standing = next((alert.facts for alert in breaches if alert.resolved_on is None), None)
    breach = unknown = None
    if limit is not None:
        if test and (facts := _beyond(test, limit)):
            breach = Episode(kind="stress", severity=Severity.SERIOUS, opened_on=today, facts=facts)
        elif reason := _why_unknown(test, standing):
            facts = {"limit": limit, "as_of": test and str(test.as_of), "reason": reason}
            unknown = Episode(
                kind="stress",
                rule="unknown",
                severity=Severity.WARNING,
                opened_on=today,
                facts=facts,
            )
    changes = track(fund_id, unknowns, unknown, today)
    if unknown is None:
        changes += track(fund_id, breaches, breach, today)
    return changes


def _beyond(test: StressTest, limit: float) -> Facts | None:
    if (worst := test.worst) is None or not (beyond := test.estimates.value < -limit - 1e-12).any():
        return None
    found, scenario = test.estimates, test.scenarios[worst]
    figures = {"estimate": found.value, "low": found.low, "high": found.high}
    return {
        "limit": limit,
        "as_of": str(test.as_of),
        "scenario": scenario.name,
        "title": scenario.title,
        "method": test.method,
        **{name: round(float(values[worst]), 8) for name, values in figures.items()},
        "drivers": [[name, round(part, 4)] for name, part in test.drivers(worst)[:3] if part < 0],
        "others": int(beyond.sum()) - 1,
    }


def _why_unknown(test: StressTest | None, standing: Facts | None) -> str | None:
    """Why a test that shows no breach does not show that there is none."""
    if test is None:
        return "It has had no stress test; see that scenarios are set up in riskmon.toml."
    unvalued = test.method != "holdings" or (test.estimates.why == Why.HOLDINGS).all()
    if test.note and unvalued:
        return test.note
    lines = [line for line in test.lines() if line.why]
    if test.worst is None:
        reasons = [line.reason for line in lines]
        return f"{max(reasons, key=reasons.count)}."
    for line in lines:
        if standing and line.scenario == standing["scenario"]:
            return f"“{line.title}”, in which it was exceeded, has no estimate. {line.reason}."
    return None


KIND = Stress()
