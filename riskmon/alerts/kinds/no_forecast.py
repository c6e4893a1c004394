"""A fund that should have a forecast and gets none, for whatever reason.

The rule is "" for the official model, "challenger" for another engine's VaR that has stopped, and
"holdings" for a challenger that cannot value the fund's holdings.
Facts: last_forecast (None if there never was one), last_nav, needs (of the model), and from a model
on holdings, cause and reason.
"""

from collections.abc import Sequence
from datetime import date

from riskmon.alerts.episodes import Changes, track
from riskmon.alerts.kind import Kind, Topic
from riskmon.alerts.records import Alert, Episode, Severity
from riskmon.alerts.watched import Watched
from riskmon.basics.wording import one_line

_CAUSES = {
    # Release 1.1 stored the first name.
    **dict.fromkeys(
        ("outside", "external"), " Its file has not come, or lacks this fund or level."
    ),
    "holdings": " It needs holdings and their prices; v_data_issue says what is unpriced.",
}


class NoForecast(Kind):
    topics = {
        "": Topic(
            30,
            "models",
            "No official VaR",
            "Have operations mend it. Until then the fund's losses and limit are not checked.",
            "Official VaR is made again",
        ),
        "challenger": Topic(
            185,
            "data",
            "Another engine's VaR is late",
            "Ask for its file, or take the model out of riskmon.toml.",
            "Another engine's VaR comes again",
        ),
        "holdings": Topic(
            184,
            "data",
            "No VaR from holdings",
            "Have what is missing loaded. The official VaR does not depend on it.",
            "VaR from holdings is made again",
        ),
    }
    follows = True

    def watch(self, fund: Watched, stored: Sequence[Alert]) -> Changes | None:
        if not fund.ended and fund.due < fund.last_nav:
            return None  # this run has not tried its last NAV, so nothing new is known
        faults = {
            (f.rule, f.model): f for model in fund.last_forecast if (f := _fault(fund, model))
        }
        changes = Changes()
        for key in faults.keys() | {(alert.rule, alert.model) for alert in stored}:
            own = [alert for alert in stored if (alert.rule, alert.model) == key]
            changes += track(fund.id, own, faults.get(key), fund.today)
        return changes

    def describe(self, alert: Alert) -> str:
        facts, model = alert.facts, one_line(alert.model or "", 60)
        since = f"since that of {facts['last_forecast']}" if facts["last_forecast"] else "at all"
        cause = "".join(_CAUSES.get(need, "") for need in facts["needs"])
        cause = f" {one_line(facts['reason'], 900)}" if "reason" in facts else cause
        return f"{model} has no forecast {since}, though NAVs go up to {facts['last_nav']}.{cause}"


def _fault(fund: Watched, model: str) -> Episode | None:
    settings, last = fund.settings, fund.last_forecast[model]
    too_early = fund.due < (settings.start or date.min) and not fund.had_official
    if fund.ended or (last or date.min) >= fund.due or too_early:
        return None
    spec, official = settings.models[model], model == fund.official
    refusal = fund.refusals.get(model)
    # Models on the same holdings fail together, and one alert says why.
    if refusal and not official and (fund.official in fund.refusals or model != min(fund.refusals)):
        return None
    # Another engine needs no NAV history, so a young fund's limit does not wait for one.
    at_once = not spec.has_window and settings.mandate(fund.code, fund.due).has_limit
    needed = 1 if at_once else spec.returns_needed
    owed = refusal or (official and (fund.had_official or fund.returns >= needed))
    if not (last or owed) or fund.dormant or settings.fund(fund.code).benchmark_only:
        return None
    # Another engine's figure for one NAV may well come only with the next.
    if not spec.has_window and last and last >= fund.recent.dates[-2:][0].item():
        return None
    facts = {"last_forecast": last and str(last), "last_nav": str(fund.due)}
    if refusal:
        facts |= {"cause": refusal.cause, "reason": refusal.text}
    return Episode(
        kind="no_forecast",
        rule="" if official else "holdings" if refusal else "challenger",
        severity=Severity.SERIOUS if official else Severity.WARNING,
        model=model,
        opened_on=fund.today,
        facts={**facts, "needs": sorted(spec.needs)},
    )


KIND = NoForecast()
