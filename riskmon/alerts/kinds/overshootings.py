"""A UCITS fund with more overshootings than may go unreported.

Facts: count, window, allowed. With the rule "hypothetical" they are counted on the returns of the
unchanged portfolio, and otherwise on the actual ones.
"""

from datetime import date

import numpy as np

from riskmon.alerts.following import Follower, running_count
from riskmon.alerts.kind import Account, Kind, Topic
from riskmon.alerts.kinds.backtest import exceedance_noun
from riskmon.alerts.missing_navs import long_spans, marked_dates, missing_clause
from riskmon.alerts.records import Alert, Episode, Facts, Severity
from riskmon.backtests.counts import exceeded
from riskmon.basics.arrays import Bools, Days, Floats
from riskmon.basics.wording import level_name
from riskmon.results import Evidence
from riskmon.settings import Settings


def overshot(returns: Floats, var: Floats) -> Bools:
    """The exceedances that are losses: a small gain can exceed a negative VaR."""
    return exceeded(returns, var) & (returns < 0)


def overshooting_episodes(
    follower: Follower,
    as_of: Days,
    dates: Days,
    returns: Floats,
    var: Floats,
    rule: str = "",
    applies: Bools | np.bool_ = np.True_,
) -> list[Episode]:
    """The stretches with too many overshootings, from n forecasts that begin a window early.

    Each has its date, its return's date, the return (NaN if unknown, which ends no alert), the VaR
    and whether the rule `applies` to it.
    """
    window, allowed = follower.rules.overshooting_window, follower.rules.max_overshootings
    count = running_count(overshot(returns, var), window)

    def facts(day: int) -> Facts:
        return {"count": count[day], "window": window, "allowed": allowed}

    signals = (count > allowed) & applies, (count <= allowed) & ~np.isnan(returns) | ~applies
    return follower.episodes("overshootings", rule, Severity.SERIOUS, dates, signals, facts, as_of)


class Overshootings(Kind):
    topics = {
        "": Topic(
            50,
            "models",
            "Too many overshootings",
            "Report them to senior management at least quarterly, with their causes and the "
            "measures taken, and half-yearly to the fund's competent authority where that applies.",
            "Overshootings back within the allowed number",
            backs_off=True,
        )
    }
    rests_on_var = True

    def describe(self, alert: Alert) -> str:
        return _sentence(alert, alert.facts)

    def today(self, alert: Alert, evidence: Evidence, settings: Settings) -> Account:
        if evidence.track is None:
            return Account(self.describe(alert))
        track = evidence.track[-alert.facts["window"] :]
        facts = {**alert.facts, "count": int(track.overshot.sum()), "window": len(track)}
        calendar = settings.mandates(alert.fund).business_days
        spans = long_spans(track.as_of, track.days, calendar)[track.overshot]
        sentence = _sentence(alert, facts)
        if missing := missing_clause(spans):
            enough = (spans == 0).sum() > facts["allowed"]
            verdict = "there are still too many" if enough else "there would not be too many"
            sentence += f" {missing}; without those {verdict}."
        details = (("Overshot on", marked_dates(track[track.overshot], spans)),)
        return Account(sentence, details, charted=True)

    def ended(self, alert: Alert, evidence: Evidence) -> str:
        if evidence.track is None:
            return super().ended(alert, evidence)
        track = evidence.track[-alert.facts["window"] :]
        return f"Ended on {alert.resolved_on}. Now: {track.overshot.sum()} in {len(track)} days."

    def why_withdrawn(self, alert: Alert, settings: Settings, today: date) -> str:
        if settings.mandate(alert.fund, alert.opened_on).regime != "ucits":
            return "riskmon.toml no longer gives this fund the UCITS regime."
        return super().why_withdrawn(alert, settings, alert.opened_on)


def _sentence(alert: Alert, facts: Facts) -> str:
    which = "" if alert.level is None else f"{level_name(alert.level)} "
    returns = " on the hypothetical returns" if alert.rule else ""
    return (
        f"{facts['count']} {exceedance_noun(facts['count'], True)} the {which}VaR in "
        f"{facts['window']:,} days{returns}; more than {facts['allowed']} must be reported to "
        "senior management."
    )


KIND = Overshootings()
