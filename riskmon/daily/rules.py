"""What follows from the official model's forecasts: limits, overshootings, fits, exceedances.

This comes after all funds are forecast, because a relative limit needs the benchmark's VaR.
"""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np

from riskmon.alerts.episodes import reconcile
from riskmon.alerts.exceedances import NoticeChanges, Outcomes, review_exceedances
from riskmon.alerts.following import Follower
from riskmon.alerts.kinds.fit import fit_episodes
from riskmon.alerts.kinds.limit import history_episodes, limit_episodes
from riskmon.alerts.kinds.overshootings import overshooting_episodes
from riskmon.alerts.limit_use import INTERNAL, LimitUse
from riskmon.alerts.records import Episode
from riskmon.basics.calendars import business_days
from riskmon.daily.context import RunContext
from riskmon.daily.forecasting.plan import fingerprint
from riskmon.daily.grading import grade_backtests
from riskmon.daily.limit_use import compute_limit_use
from riskmon.models.result import FIT_NAMES
from riskmon.publishing.issued import report_changes
from riskmon.settings import AlertSettings, Settings
from riskmon.store.alerting import alerts, notices
from riskmon.store.bulk import Records
from riskmon.store.forecasts import limit_use, official
from riskmon.store.forecasts.official import RuleState
from riskmon.store.inputs import nav_returns

log = logging.getLogger(__name__)

_KINDS = ("limit", "overshootings", "fit")
_DEFAULT_ALERTS = AlertSettings()
_FUNDS_AT_ONCE = 250
# An exceedance that a correction reveals this long before the newest NAV is history, not news.
_NEWS_LASTS = timedelta(days=31)


def apply_rules(run: RunContext) -> None:
    """Follow every fund whose official forecasts or rules have changed."""
    with run.connection.begin():
        states = official.read_rule_states(run.connection)
    ids = {fund.code: fund.id for fund in states}
    due = []
    for fund in states:
        if fund.rules != (current := _fingerprint(run.settings, fund.code)):
            due.append(replace(fund, since=date.min, rules=current))
        elif fund.pending:
            due.append(fund)
    for start in range(0, len(due), _FUNDS_AT_ONCE):
        _commit(run, due[start : start + _FUNDS_AT_ONCE], ids)


def _fingerprint(settings: Settings, code: str) -> str:
    """A fund with one official model and no limit keeps the fingerprint of release 1.0."""
    fund, terms = settings.fund(code), settings.official_terms(code)
    rules: object = "benchmark only" if fund.benchmark_only else None
    if fund.has_limit:
        own = settings.rules_for(code).model_dump(), settings.overshooting_level
        rules = fund.regime, fund.benchmark, own, settings.calendar_of(code)
    models = terms if len(terms) > 1 else terms[0][1]
    floor = settings.alerts.material_loss
    floors = [] if floor == _DEFAULT_ALERTS.material_loss else [floor]
    return fingerprint(models, settings.alerts.fallback_days, rules, *floors)


def _commit(run: RunContext, funds: Sequence[RuleState], ids: Mapping[str, int]) -> None:
    """One transaction. If it fails, halves are tried, until the fault costs only its own fund."""
    connection = run.connection
    try:
        with connection.begin():
            opened = _apply(run, funds, ids)
            grade_backtests(run, funds)
            report_changes(connection, run.settings, funds, run.id)
            official.record_progress(connection, funds)
            nav_returns.clear_queue(connection, (item for fund in funds for item in fund.pending))
    except Exception as error:
        if connection.invalidated:  # the database is gone, which is no fund's fault
            raise
        if len(funds) == 1:
            log.debug("The rules of %r failed.", funds[0].code, exc_info=True)
            run.fund_failed(funds[0].code, "Its limits and exceedances were not checked", error)
            return
        for half in (funds[: len(funds) // 2], funds[len(funds) // 2 :]):
            _commit(run, half, ids)
    else:
        run.counts["alerts"] += opened


def _apply(run: RunContext, funds: Sequence[RuleState], ids: Mapping[str, int]) -> int:
    """Store the funds' limit use, alerts and notices, and count the new alerts."""
    connection, settings = run.connection, run.settings
    since = {fund.id: fund.since for fund in funds}
    uses = compute_limit_use(connection, settings, funds, ids)
    limit_use.replace_after(connection, since, uses, run.id)

    wanted = [(fund.id, fund.code, fund.since, _lead(settings, fund.code)) for fund in funds]
    forecasts = official.read_official(connection, settings, wanted)
    regulated = {fund.id: fund.since for fund in funds if settings.fund(fund.code).regime}
    ordinals = official.read_ordinals(connection, regulated)
    stored = alerts.outlasting(connection, _KINDS, since)
    announced = defaultdict(list)
    for entry in notices.exceedances_after(connection, {fund.code: fund.since for fund in funds}):
        announced[entry[1].fund].append(entry)

    changes, news = [], NoticeChanges()
    for fund, own in zip(funds, forecasts, strict=True):
        if settings.fund(fund.code).benchmark_only:
            changes.append(reconcile(fund.id, stored[fund.id], []))
            news.withdrawn += [notice_id for notice_id, _, told in announced[fund.code] if not told]
            continue
        model_on = partial(settings.official_on, fund.code)
        follower = Follower(model_on, None, settings.rules, fund.since, stored[fund.id])
        dates, first = np.unique(own["as_of"], return_index=True)
        fits = [FIT_NAMES[code] for code in own["fit"][first].tolist()]
        episodes = fit_episodes(follower, dates, fits, settings.alerts.fallback_days)
        if fund.id in uses:
            follower = replace(
                follower, level=settings.rules.level, rules=settings.rules_for(fund.code)
            )
            episodes += _limit(follower, settings, fund.code, uses[fund.id])
        if fund.id in regulated:
            episodes += _regime(follower, settings, fund.code, own, ordinals[fund.id])
        changes.append(reconcile(fund.id, stored[fund.id], episodes))
        review_exceedances(
            news,
            fund.code,
            model_on,
            _outcomes(follower, own),
            announced[fund.code],
            _news_from(fund),
            settings,
        )
    notices.withdraw(connection, news.withdrawn, run.id)
    for notice_id, facts in news.restated:
        notices.restate(connection, notice_id, facts)
    notices.add(connection, news.added)
    return alerts.apply(connection, changes, run.id)


def _lead(settings: Settings, code: str) -> int:
    """How many earlier forecasts the rules need to judge a day."""
    counted = settings.fund(code).regime == "ucits"
    return max(settings.alerts.fallback_days, settings.rules.overshooting_window * counted)


def _news_from(fund: RuleState) -> date:
    """The first date whose exceedance is news. After a downtime, every day not yet seen is."""
    recent = max(fund.through, date.min + _NEWS_LASTS) - _NEWS_LASTS
    return max(fund.watched_from, min(recent, fund.seen + timedelta(days=1)))


def _outcomes(follower: Follower, forecasts: Records) -> Outcomes:
    new = forecasts["judged"] & (forecasts["realized_on"] > np.datetime64(follower.since))
    columns = forecasts[new][["as_of", "realized_on", "level", "var", "realized_return"]].tolist()
    return {(day, level): (as_of, var, realized) for as_of, day, level, var, realized in columns}


def _limit(
    follower: Follower, settings: Settings, code: str, uses: Sequence[LimitUse]
) -> list[Episode]:
    fund = settings.fund(code)
    calendar = business_days(*settings.calendar_of(code))
    return limit_episodes(follower, fund.regime or INTERNAL, uses, fund.benchmark, calendar)


def _regime(
    follower: Follower, settings: Settings, code: str, forecasts: Records, ordinals: Records
) -> list[Episode]:
    """What a regime asks for besides its limit: enough history, and few overshootings."""
    regime = settings.fund(code).regime
    assert regime is not None
    ordinals = ordinals[ordinals["date"] >= np.datetime64(settings.start or date.min)]
    windows = np.zeros(len(ordinals), np.int64)
    for first, model in settings.official_terms(code):
        spec = settings.models[model]
        known = "outside" not in spec.needs
        windows[ordinals["date"] >= np.datetime64(first)] = spec.window if known else 0
    found = history_episodes(follower, regime, ordinals["date"], ordinals["ordinal"], windows)
    if regime == "ucits":
        follower = replace(follower, level=settings.overshooting_level)
        own = forecasts[forecasts["judged"] & (forecasts["level"] == follower.level)]
        for rule, returns in (("", "realized_return"), ("hypothetical", "hypothetical")):
            found += overshooting_episodes(
                follower, own["as_of"], own["realized_on"], own[returns], own["var"], rule
            )
    return found
