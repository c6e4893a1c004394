"""One fund's page, from its stored results."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np

from riskmon.alerts.commands import Remedy
from riskmon.alerts.kind import Account
from riskmon.alerts.kinds import standing_out
from riskmon.alerts.kinds.limit import limit_clause
from riskmon.alerts.limit_use import LimitUse
from riskmon.alerts.records import Alert, Facts
from riskmon.basics.arrays import Days, Floats
from riskmon.portfolio.stress_test import StressTest
from riskmon.reports.challengers import ranking, var_by_model
from riskmon.reports.charts.inline import inline_chart
from riskmon.reports.charts.standard import (
    drift_chart,
    limit_chart,
    models_chart,
    p_value_chart,
    returns_chart,
)
from riskmon.reports.holdings import holdings_context
from riskmon.reports.pages.alert_list import Unfinished, alert_entry, troubles, worst_first
from riskmon.reports.pages.overview import SYMBOLS, fund_state
from riskmon.reports.stress import fund_stress
from riskmon.results import (
    BacktestState,
    DataIssue,
    Field,
    Forecast,
    Fund,
    Holding,
    HoldingsRisk,
    Intervention,
    Review,
    Track,
)
from riskmon.settings import Settings
from riskmon.settings.mandate import REGIMES

CHART_DAYS = 500
MOST_ISSUES = 50


@dataclass(frozen=True)
class FundFigures:
    """All that is stored about a fund and shown on its page."""

    fund: Fund
    official: str  # the model's name, on the last NAV's date
    dormant: bool
    forecasts: Sequence[Forecast]
    backtests: Sequence[BacktestState]
    tracks: Mapping[float, Track]  # by level, each day under the model that was official on it
    field: Field | None  # over the backtest window
    limit: Facts | None  # those of a limit alert, and as_of
    limit_history: Sequence[LimitUse]
    holdings: Sequence[tuple[Forecast, float, Sequence[Holding]]]  # with the priced share
    alerts: Sequence[Alert]
    accounts: Mapping[int, Account]  # by id, the open ones in today's figures
    reviews: Sequence[Review]
    interventions: Sequence[Intervention]
    issues: Sequence[DataIssue]  # up to one more than is shown
    returns: Floats | None  # the latest, for the costly parts; None leaves those out
    portfolio: HoldingsRisk | None = None  # the latest VaR from its replayed holdings
    drift: tuple[Days, Floats] | None = None  # the official model's latest scores
    stress: StressTest | None = None  # the last one
    unfinished: Unfinished | None = None


def fund_context(
    settings: Settings, as_of: date, figures: FundFigures, *, on_desk: bool = False
) -> dict[str, Any]:
    """For fund.html. On the desk, the charts carry each day's figures."""
    fund, mandates = figures.fund, settings.mandates(figures.fund.code)
    own = mandates.on(fund.last_nav)
    official = {f.level: f for f in figures.forecasts if f.model == figures.official}
    current = [alert for alert in figures.alerts if alert.outlasts(as_of)]
    ended = [alert for alert in figures.alerts if not alert.outlasts(as_of)]
    limits = {fund.code: figures.limit} if figures.limit else {}
    alerts = [_alert(alert, figures) for alert in [*worst_first(current, limits), *ended]]
    details = None
    if figures.returns is not None:
        from riskmon.reports.pages.details import details_context  # it imports scipy.stats

        details = details_context(
            settings, figures.tracks, figures.backtests, figures.field, figures.returns
        )
    terms = [term for term in mandates.official if term[0] <= fund.last_nav]
    return {
        "fund": fund,
        "name": settings.fund(fund.code).name,
        "regime": REGIMES.get(own.regime or ""),
        "has_limit": own.has_limit,
        "official": figures.official,
        "changes": [(before, day) for (*_, before), (day, *_) in pairwise(terms)][::-1],
        "state": fund_state(fund, settings, as_of, bool(figures.forecasts), figures.dormant),
        "troubles": troubles(standing_out(current), figures.unfinished, as_of),
        "duties": figures.unfinished.duties if figures.unfinished else [],
        "needed": settings.models[figures.official].returns_needed,
        "symbols": SYMBOLS,
        "forecasts": [official[level] for level in sorted(official, reverse=True)],
        "levels": [
            _level(settings, figures, level, on_desk)
            for level in (settings.levels[::-1] if figures.forecasts else ())
        ],
        "alerted": {a.level for a in current if a.kind == "backtest" and not a.challenger},
        "limit": _limit(settings, figures, on_desk),
        "drift": _drift(figures, on_desk),
        "stress": figures.stress and fund_stress(settings, fund.code, figures.stress),
        "holdings": figures.holdings,
        "portfolio": figures.portfolio
        and holdings_context(figures.portfolio, settings.currency_of(fund.code)),
        "alerts": [entry for entry in alerts if not entry["alert"].challenger],
        "challenger_alerts": [entry for entry in alerts if entry["alert"].challenger],
        "interventions": figures.interventions,
        "issues": figures.issues[:MOST_ISSUES],
        "more_issues": len(figures.issues) > MOST_ISSUES,
        "details": details,
        "detail_command": f"riskmon report --fund {shlex.quote(fund.code)}",
        "desk_url": "" if on_desk else settings.web and settings.web.url,
    }


def _alert(alert: Alert, figures: FundFigures) -> dict[str, Any]:
    return alert_entry(alert, figures.accounts) | {
        "reviews": [review for review in figures.reviews if review.alert_id == alert.id],
        "acknowledge": str(Remedy("acknowledge", ids=(alert.id,))),
    }


def _level(settings: Settings, figures: FundFigures, level: float, on_desk: bool) -> dict[str, Any]:
    tests = {test.model: test for test in figures.backtests if test.level == level}
    forecasts = {f.model: f for f in figures.forecasts if f.level == level}
    standings = ranking(figures.backtests, figures.field, level) if figures.field else []
    ranked = {standing.model: standing for standing in standings}
    section: dict[str, Any] = {
        "level": level,
        "official": tests.get(figures.official),
        "ranked_days": standings[0].days if standings else 0,
        "models": [
            (model, ranked.get(model), tests.get(model), forecasts.get(model))
            for model in dict.fromkeys([*ranked, *tests, *forecasts])
        ],
        "track": None,
        "model_chart": None,
    }
    field = None if figures.returns is None else figures.field
    if field and len(var := var_by_model([*tests.values()], field)) > 1:
        shown = [model for model in dict.fromkeys([figures.official, *ranked]) if model in var]
        section["model_chart"] = inline_chart(
            models_chart(field.days, field.returns, var, shown[:2])
        )
    if track := figures.tracks.get(level):
        days = _noted_days(track[track.exceeded], figures.reviews)[::-1]
        reviewed = level in (*settings.exceedance_levels, settings.overshooting_level)
        section |= {
            "track": track,
            "returns_chart": inline_chart(returns_chart(track, readable=on_desk)),
            "p_value_chart": inline_chart(
                p_value_chart(track, settings.backtest.significance, readable=on_desk)
            ),
            "exceedances": days if reviewed else [day for day in days if day["note"]],
        }
    return section


def _drift(figures: FundFigures, on_desk: bool) -> dict[str, Any] | None:
    if figures.drift is None:
        return None
    days, scores = figures.drift
    chart = inline_chart(drift_chart(days, scores, readable=on_desk))
    return {"date": days[-1], "score": float(scores[-1]), "chart": chart}


def _noted_days(track: Track, reviews: Sequence[Review]) -> list[dict[str, Any]]:
    """Each day with the latest note on it, if any."""
    notes = {review.date: review for review in reviews if review.action == "note"}
    columns = track.days.tolist(), track.returns.tolist(), track.var.tolist()
    return [
        {"date": day, "realized_return": realized, "var": var, "note": notes.get(day)}
        for day, realized, var in zip(*columns, strict=True)
    ]


def _limit(settings: Settings, figures: FundFigures, on_desk: bool) -> dict[str, Any] | None:
    if not (facts := figures.limit):
        return None
    warning_at = settings.mandate(figures.fund.code, figures.fund.last_nav).rules.warning_at
    history = figures.limit_history
    chart = None
    if len(history) > 1:
        days = np.array([day.as_of for day in history], "datetime64[D]")
        use = np.array([day.use for day in history])
        chart = inline_chart(limit_chart(days, use, warning_at, readable=on_desk))
    return {
        **facts,
        "method": facts.get("method", "sqrt"),
        "clause": limit_clause(facts),
        "warning_at": warning_at,
        "chart": chart,
    }
