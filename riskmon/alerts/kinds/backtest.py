"""A model that fails its rolling backtest.

Judging records it as information. The rules step then makes it serious if the model is the
official one and the failure is material. Facts: n, exceedances, n11, p_uc, p_ind, p_cc.
"""

from datetime import date

import numpy as np

from riskmon.alerts.kind import Account, Kind, Topic
from riskmon.alerts.missing_navs import long_spans, marked_dates, missing_clause
from riskmon.alerts.records import Alert, Episode, Facts, Severity
from riskmon.backtests.counts import running_counts
from riskmon.backtests.coverage import FAIL, Coverage, coverage, verdicts
from riskmon.basics.arrays import Bools, Ints
from riskmon.basics.wording import expected, level_name, one_line, p_value
from riskmon.results import BacktestState, Evidence, Track
from riskmon.settings import BacktestSettings, Settings

TOO_MANY, BUNCHED, SPACED = "too often", "in bunches", "at too even intervals"

CHALLENGER = Topic(400, "challengers", "Challenger models", house_only=True)
_FAILING = Topic(
    40,
    "models",
    "Official model fails",
    "Ask the risk team to review the model before you rely on this VaR.",
    "Official model no longer fails",
    backs_off=True,
)
_IMMATERIAL = Topic(
    390,
    "models",
    "Official model fails on gains or tiny losses",
    "Nothing: without those days it would pass. It becomes serious if real losses add up.",
    "Official model no longer fails on gains or tiny losses",
)

# A joint test that rejects at 1% has at least one part below this.
_SUSPECT = 0.05


class Backtest(Kind):
    topics = {"": _FAILING}
    verdict, fault = "fail", "failing"
    official_severity = Severity.SERIOUS
    rests_on_var = True

    def signals(self, rolling: Coverage, rules: BacktestSettings) -> tuple[Bools, Bools]:
        """The days that open an alert, and the days that clear it.

        Testing every day multiplies false alarms, so an alert clears only under a stricter test
        than the one that opened it.
        """
        alarm, recovery = verdicts(rolling, rules.significance), verdicts(rolling, rules.recover_at)
        return alarm == FAIL, recovery != FAIL

    def is_material(self, alert: Alert, track: Track, since: date, settings: Settings) -> bool:
        """Whether real losses alone fail the model on some day of the alert after `since`.

        `track` reaches back a whole window before the first such day.
        """
        rules = settings.backtest
        counts = _rolling_counts(track.exceeded & settings.alerts.is_material(track.returns), rules)
        days = (track.days >= np.datetime64(alert.opened_on)) & (track.days > np.datetime64(since))
        days &= track.days < np.datetime64(alert.resolved_on or date.max)
        return bool(self.signals(coverage(counts[days], alert.level or 0), rules)[0].any())

    def same_trouble(self, one: Episode, other: Episode) -> bool:
        return (one.model, one.level) == (other.model, other.level)

    def topic(self, alert: Alert) -> Topic:
        if alert.severity == Severity.INFO:
            return _IMMATERIAL if alert.immaterial else CHALLENGER
        return super().topic(alert)

    def describe(self, alert: Alert) -> str:
        facts, level = alert.facts, alert.level or 0
        return f"{count_clause(facts, level)} ({test_clause(alert.kind, facts, level)})."

    def today(self, alert: Alert, evidence: Evidence, settings: Settings) -> Account:
        now, track = evidence.backtest, evidence.track
        if now is None or track is None:
            return Account(
                f"{count_clause(vars(now), now.level)}." if now else self.describe(alert)
            )
        window, facts = track[-now.n :], vars(now)
        test = test_clause(alert.kind, facts, now.level)
        sentence = f"{_count(now, track)}."
        details = [("Test", f"{test} (model {one_line(now.model, 60)}, up to {now.date}).")]
        if now.verdict != self.verdict:
            facts = dict(alert.facts)
            sentence += (
                " The figures have improved, but the alert closes only once the model passes "
                f"clearly (p of {settings.backtest.recover_at:g} or more)."
            )
            details.append(("When it opened", self.describe(alert)))
        calendar, hits = settings.mandates(alert.fund).business_days, window.exceeded
        spans = long_spans(window.as_of, window.days, calendar)
        if hits.any():
            details.append(("Exceeded on", marked_dates(window[hits], spans[hits])))
        if now.verdict == "fail" and (missing := missing_clause(spans[hits])):
            if fails_without(window, spans, now.level, settings):
                sentence += f" {missing}, but the model fails without those too."
            else:
                sentence += f" {missing}. The verdict rests on those: without them it would pass."
        if len(settings.models) > 1:
            details.append(("Best passing challenger", _challenger(evidence.challenger)))
        if self.verdict != "fail":
            return Account(sentence, tuple(details))
        cause = f"{level_name(now.level)} VaR exceeded {' and '.join(causes(facts, now.level))}"
        return Account(sentence, tuple(details), cause, charted=not alert.immaterial)

    def ended(self, alert: Alert, evidence: Evidence) -> str:
        if evidence.backtest is None or evidence.track is None:
            return super().ended(alert, evidence)
        return f"Ended on {alert.resolved_on}. Now: {_count(evidence.backtest, evidence.track)}."

    def differs(self, told: Facts, facts: Facts) -> bool:
        return bool(abs(facts["exceedances"] - told["exceedances"]) > 0.25 * told["exceedances"])


def _rolling_counts(hits: Bools, rules: BacktestSettings) -> Ints:
    recent, total = np.zeros((1, rules.window), bool), np.zeros((1, 5), np.int64)
    return running_counts(hits, np.array([len(hits)]), recent, total)[0]


def fails_without(window: Track, spans: Ints, level: float, settings: Settings) -> bool:
    """Whether the model still fails once the returns that span missing NAVs are left out."""
    counts = _rolling_counts(window.exceeded[spans == 0], settings.backtest)[-1:]
    return bool((verdicts(coverage(counts, level), settings.backtest.significance) == FAIL).any())


def _count(now: BacktestState, track: Track) -> str:
    window = track[-now.n :]
    losses = bool((window.exceeded == window.overshot).all())
    return count_clause(vars(now), now.level, losses=losses)


def _challenger(best: BacktestState | None) -> str:
    if best is None:
        return "None: no other model passes at this level."
    return (
        f"{one_line(best.model, 60)}, with {best.exceedances} in {best.n:,} days "
        f"({expected(best.n, best.level)} expected)."
    )


def causes(facts: Facts, level: float) -> list[str]:
    """What a failed backtest failed for. Too few exceedances never fail one."""
    days, count = facts["n"], facts["exceedances"]
    spacing = BUNCHED if facts["n11"] * days > count * count else SPACED
    if count <= days * (1 - level):
        return [spacing]
    suspect = max(_SUSPECT, min(facts["p_uc"], facts["p_ind"]))
    p_values = {TOO_MANY: facts["p_uc"], spacing: facts["p_ind"]}
    return [cause for cause, p in p_values.items() if p <= suspect]


def count_clause(facts: Facts, level: float, *, losses: bool = False) -> str:
    """The count of exceedances against the expected one. With `losses`, they are called losses."""
    count, due = facts["exceedances"], expected(facts["n"], level)
    clause = (
        f"{count or 'No'} {exceedance_noun(count, losses)} the {level_name(level)} VaR "
        f"in {facts['n']:,} days, where {due} {'is' if due == '1' else 'are'} expected"
    )
    if facts["p_ind"] < _SUSPECT and BUNCHED in causes(facts, level):
        clause += f"; {facts['n11']} came the day after another"
    return clause


def exceedance_noun(count: int, losses: bool) -> str:
    if losses:
        return "loss beyond" if count == 1 else "losses beyond"
    return "exceedance of" if count == 1 else "exceedances of"


def test_clause(kind: str, facts: Facts, level: float) -> str:
    name, p = telling_test(kind, facts, level)
    return f"{name}, {p_value(p)}"


def telling_test(kind: str, facts: Facts, level: float) -> tuple[str, float]:
    """The test behind an alert of this kind, with its p-value."""
    tests = {}
    if kind == "backtest":
        tests["Christoffersen independence test"] = facts["p_ind"]
    if kind != "backtest" or facts["exceedances"] > facts["n"] * (1 - level):
        tests["Kupiec test"] = facts["p_uc"]
    if len(tests) > 1:
        tests["Christoffersen conditional coverage test"] = facts["p_cc"]
    return min(tests.items(), key=lambda test: test[1])


KIND = Backtest()
