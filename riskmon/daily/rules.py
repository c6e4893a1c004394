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
from riskmon.alerts.kinds.limit_unknown import unknown_episodes
from riskmon.alerts.kinds.overshootings import overshooting_episodes
from riskmon.alerts.records import Episode, Notice
from riskmon.daily.context import RunContext
from riskmon.daily.drift import follow_drift
from riskmon.daily.forecasting.plan import fingerprint
from riskmon.daily.grading import grade_backtests
from riskmon.daily.limit_use import read_limit_days
from riskmon.models.result import FIT_NAMES
from riskmon.settings import AlertSettings, Mandates, Settings
from riskmon.settings.mandate import UCITS, limits_above_regime
from riskmon.store import issued_reports
from riskmon.store.alerting import alerts, notices
from riskmon.store.bulk import Records
from riskmon.store.forecasts import limit_use, official
from riskmon.store.forecasts.official import RuleState
from riskmon.store.inputs import nav_returns

log = logging.getLogger(__name__)

_NOT_CHECKED = "Its limits and exceedances were not checked"
_KINDS = ("limit", "limit_unknown", "overshootings", "fit")
_DEFAULT_ALERTS = AlertSettings()
_FUNDS_AT_ONCE = 250
# An exceedance that a correction reveals this long before the newest NAV is history, not news.
_NEWS_LASTS = timedelta(days=31)


def apply_rules(run: RunContext) -> None:
    """Check every fund whose official forecasts or rules have changed."""
    connection, settings = run.connection, run.settings
    with connection.begin():
        _warn_of_high_limits(run)
        states = official.read_rule_states(connection)
        own = {code: _fingerprint(settings, code) for code in settings.funds}
        usual = _fingerprint(settings, "")  # of every fund that has no table in the settings
        rules = {fund.id: own.get(fund.code, usual) for fund in states}
        changed = {f.id for f in states if f.rules != rules[f.id] or not f.has_mandates}
        applied = limit_use.read_mandates(connection, changed)
    due = [
        replace(fund, rules=rules[fund.id], since=_valid_through(settings, fund, applied))
        if fund.rules != rules[fund.id]
        else fund
        for fund in states
        if fund.pending or fund.id in changed
    ]

    def check(funds: Sequence[RuleState]) -> int:
        opened = _apply(run, funds) + follow_drift(run, funds, changed)
        grade_backtests(run, funds)
        new = (fund for fund in funds if fund.id in changed)
        mandates = {f.id: (settings.mandates(f.code), _others(settings, f.code)) for f in new}
        limit_use.replace_mandates(connection, mandates)
        official.record_progress(connection, funds)
        nav_returns.clear_queue(connection, (item for fund in funds for item in fund.pending))
        issued_reports.queue_comparison(connection, {fund.id: fund.since for fund in funds})
        return opened

    for start in range(0, len(due), _FUNDS_AT_ONCE):
        funds = due[start : start + _FUNDS_AT_ONCE]
        run.counts["alerts"] += sum(run.each_fund(funds, check, _NOT_CHECKED))


def _warn_of_high_limits(run: RunContext) -> None:
    for code, text in limits_above_regime(run.settings).items():
        log.warning("%s", text)
        notices.add(run.connection, [Notice("limit_setting", code, None, {"text": text}, text)])


def _fingerprint(settings: Settings, code: str) -> str:
    """A fund with one official model and no limit keeps the fingerprint of release 1.0."""
    mandates = settings.mandates(code)
    rules: object = "benchmark only" if settings.fund(code).benchmark_only else None
    if mandates.has_limit:
        rules = [(own.first, own.limit_terms()) for own in mandates], settings.overshooting_level
    terms = [(first, model) for first, _, model in mandates.official]
    models = terms if len(terms) > 1 else terms[0][1]
    floor = settings.alerts.material_loss
    floors = [] if floor == _DEFAULT_ALERTS.material_loss else [floor]
    return fingerprint(models, settings.alerts.fallback_days, rules, *floors)


def _others(settings: Settings, code: str) -> str:
    """A fingerprint of the settings of this step that have no date."""
    own = settings.alerts.fallback_days, settings.alerts.material_loss, settings.overshooting_level
    return fingerprint(*own, settings.fund(code).benchmark_only)


def _valid_through(
    settings: Settings, fund: RuleState, applied: Mapping[int, tuple[Mandates, str]]
) -> date:
    """The date up to which a fund's results outlive a change of the settings."""
    mandates, others = applied.get(fund.id, (Mandates(), ""))
    if others != _others(settings, fund.code):
        return date.min
    return min(fund.since, mandates.agree_through(settings.mandates(fund.code)))


def _apply(run: RunContext, funds: Sequence[RuleState]) -> int:
    """Store the funds' limit use, alerts and notices, and count the new alerts."""
    connection, settings = run.connection, run.settings
    since = {fund.id: fund.since for fund in funds}
    mandates = {fund.id: settings.mandates(fund.code) for fund in funds}
    limited = {key: day for key, day in since.items() if mandates[key].has_limit}
    days = read_limit_days(connection, {key: (mandates[key], day) for key, day in limited.items()})
    earlier = limit_use.last_known(connection, limited)
    uses = {key: [day.use for day in own if day.use] for key, own in days.items()}
    limit_use.replace_after(connection, since, uses, run.id)

    wanted = [(fund.id, fund.code, fund.since, _lead(settings, fund.code)) for fund in funds]
    forecasts = official.read_official(connection, settings, wanted)
    ordinals = official.read_ordinals(connection, limited)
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
        if not (fund.id in limited or stored[fund.id] or announced[fund.code] or _eventful(own)):
            continue
        model_on = partial(_model_on, mandates[fund.id])
        follower = Follower(model_on, None, settings.rules, fund.since, stored[fund.id])
        dates, first = np.unique(own["as_of"], return_index=True)
        fits = [FIT_NAMES[code] for code in own["fit"][first].tolist()]
        episodes = fit_episodes(follower, dates, fits, settings.alerts.fallback_days)
        if fund.id in limited:
            follower = replace(follower, level=settings.rules.level)
            known = days[fund.id], earlier.get(fund.id)
            episodes += limit_episodes(follower, mandates[fund.id], *known)
            episodes += unknown_episodes(follower, *known)
            episodes += _regime(follower, settings, mandates[fund.id], own, ordinals[fund.id])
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


def _eventful(forecasts: Records) -> bool:
    """Whether any had a fallback fit or was exceeded. Without a limit, nothing else is news."""
    exceeded = forecasts["judged"] & (forecasts["realized_return"] < -forecasts["var"])
    return bool(exceeded.any() or (forecasts["fit"] != FIT_NAMES.index("ok")).any())


def _model_on(mandates: Mandates, day: date) -> str:
    return mandates.on(day).model


def _lead(settings: Settings, code: str) -> int:
    """How many earlier forecasts the rules need to judge a day."""
    mandates = settings.mandates(code)
    counted = any(mandate.regime == UCITS for mandate in mandates)
    fitted = any(settings.models[mandate.model].families for mandate in mandates)
    return max(settings.alerts.fallback_days * fitted, settings.rules.overshooting_window * counted)


def _news_from(fund: RuleState) -> date:
    """The first date whose exceedance is news. After a downtime, every day not yet seen is."""
    recent = max(fund.through, date.min + _NEWS_LASTS) - _NEWS_LASTS
    return max(fund.watched_from, min(recent, fund.seen + timedelta(days=1)))


def _outcomes(follower: Follower, forecasts: Records) -> Outcomes:
    new = forecasts["judged"] & (forecasts["realized_on"] > np.datetime64(follower.since))
    columns = forecasts[new][["as_of", "realized_on", "level", "var", "realized_return"]].tolist()
    return {(day, level): (as_of, var, realized) for as_of, day, level, var, realized in columns}


def _regime(
    follower: Follower,
    settings: Settings,
    mandates: Mandates,
    forecasts: Records,
    ordinals: Records,
) -> list[Episode]:
    """What a regime asks for besides its limit: enough history, and few overshootings."""
    ordinals = ordinals[ordinals["date"] >= np.datetime64(settings.start or date.min)]
    daily = [mandates.on(day) for day in ordinals["date"].tolist()]
    specs = {mandate.model: settings.models[mandate.model] for mandate in mandates}
    window = {name: spec.window if spec.has_window else 0 for name, spec in specs.items()}
    windows = np.array([window[mandate.model] for mandate in daily], np.int64)
    regimes = [mandate.regime for mandate in daily]
    # A model on holdings sees the history of their prices, however young the fund is.
    replays = np.array([specs[mandate.model].input == "replay" for mandate in daily], bool)
    seen = np.where(replays, ordinals["replayed"], ordinals["ordinal"])
    windows[replays & (seen == 0)] = 0
    found = history_episodes(follower, regimes, ordinals["date"], seen, windows)
    if any(mandate.regime == UCITS for mandate in mandates):
        follower = replace(follower, level=settings.overshooting_level)
        own = forecasts[forecasts["judged"] & (forecasts["level"] == follower.level)]
        firsts = np.array([mandate.first for mandate in mandates], "datetime64[D]")
        ucits = np.array([mandate.regime == UCITS for mandate in mandates])
        applies = ucits[np.searchsorted(firsts, own["realized_on"], side="right") - 1]
        for rule, returns in (("", "realized_return"), ("hypothetical", "hypothetical")):
            found += overshooting_episodes(
                follower, own["as_of"], own["realized_on"], own[returns], own["var"], rule, applies
            )
    return found
