"""One fund's page, from its stored results."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from riskmon.alerts.records import Alert, Severity
from riskmon.reports import charts
from riskmon.reports.limits import limit_history, limit_position
from riskmon.reports.overview import SYMBOLS, fund_state
from riskmon.reports.records import (
    Backtest,
    DataIssue,
    Field,
    Forecast,
    Fund,
    Holding,
    Review,
    Track,
)
from riskmon.reports.rivals import ranking
from riskmon.reports.sentences import REGIMES, dated, limit_clause
from riskmon.reports.topics import ack_command, trouble
from riskmon.settings import Settings

CHART_DAYS = 500
MOST_ISSUES = 50


@dataclass(frozen=True)
class Dossier:
    """All that is stored about a fund and shown on its page."""

    fund: Fund
    forecasts: Sequence[Forecast]
    backtests: Sequence[Backtest]
    tracks: Mapping[float, Track]  # the official model's, by level
    field: Field | None  # over the backtest window
    benchmark: Forecast | None
    benchmark_track: Track | None
    holdings: Sequence[tuple[Forecast, float, Sequence[Holding]]]  # with the priced share
    alerts: Sequence[Alert]
    reviews: Sequence[Review]
    issues: Sequence[DataIssue]  # up to one more than is shown


def fund_context(settings: Settings, as_of: date, dossier: Dossier) -> dict[str, Any]:
    fund, own = dossier.fund, settings.fund(dossier.fund.code)
    official = {f.level: f for f in dossier.forecasts if f.model == settings.official}
    alerts = [_alert(alert, dossier.reviews) for alert in dossier.alerts]
    return {
        "fund": fund,
        "name": own.name,
        "regime": REGIMES.get(own.regime or ""),
        "state": fund_state(fund, settings, as_of, bool(dossier.forecasts)),
        "needed": settings.models[settings.official].first_position,
        "symbols": SYMBOLS,
        "forecasts": [official[level] for level in sorted(official, reverse=True)],
        "levels": [
            _level(settings, dossier, level) for level in settings.levels[::-1] if dossier.forecasts
        ],
        "limit": _limit(settings, dossier, official.get(settings.rules.level)),
        "holdings": dossier.holdings,
        "alerts": [a for a in alerts if a["alert"].severity != Severity.INFO],
        "challenger_alerts": [a for a in alerts if a["alert"].severity == Severity.INFO],
        "issues": dossier.issues[:MOST_ISSUES],
        "more_issues": len(dossier.issues) > MOST_ISSUES,
        "detail_command": f"riskmon report --fund {shlex.quote(fund.code)}",
    }


def _alert(alert: Alert, reviews: Sequence[Review]) -> dict[str, Any]:
    return {
        "alert": alert,
        "topic": trouble(alert),
        "sentence": dated(alert),
        "reviews": [review for review in reviews if review.alert_id == alert.id],
        "acknowledge": ack_command(alert),
    }


def _level(settings: Settings, dossier: Dossier, level: float) -> dict[str, Any]:
    tests = {test.model: test for test in dossier.backtests if test.level == level}
    forecasts = {f.model: f for f in dossier.forecasts if f.level == level}
    standings = ranking(dossier.backtests, dossier.field, level) if dossier.field else []
    ranked = {standing.model: standing for standing in standings}
    section: dict[str, Any] = {
        "level": level,
        "official": tests.get(settings.official),
        "ranked_days": standings[0].days if standings else 0,
        "models": [
            (model, ranked.get(model), tests.get(model), forecasts.get(model))
            for model in dict.fromkeys([*ranked, *tests, *forecasts])
        ],
        "track": None,
    }
    if track := dossier.tracks.get(level):
        days = noted_days(track[track.exceeded], dossier.reviews)[::-1]
        reviewed = level in (*settings.exceedance_levels, settings.rules.level)
        section |= {
            "track": track,
            "returns_chart": charts.returns_chart(track),
            "p_value_chart": charts.p_value_chart(track, settings.backtest.significance),
            "exceedances": days if reviewed else [day for day in days if day["note"]],
        }
    return section


def noted_days(track: Track, reviews: Sequence[Review]) -> list[dict[str, Any]]:
    """Each day with the latest note on it, if any."""
    notes = {review.date: review for review in reviews if review.action == "note"}
    columns = track.days.tolist(), track.returns.tolist(), track.var.tolist()
    return [
        {"date": day, "realized_return": realized, "var": var, "note": notes.get(day)}
        for day, realized, var in zip(*columns, strict=True)
    ]


def _limit(
    settings: Settings, dossier: Dossier, forecast: Forecast | None
) -> dict[str, Any] | None:
    code = dossier.fund.code
    position = limit_position(settings, code, forecast, dossier.benchmark)
    if position is None:
        return None
    rules, chart = settings.rules_for(code), None
    if track := dossier.tracks.get(rules.level):
        use = limit_history(settings, code, track, dossier.benchmark_track)
        chart = charts.limit_chart(
            np.append(track.as_of, np.datetime64(position["as_of"])),
            np.append(use, position["use"]),
            rules.warning_at,
        )
    return {
        **position,
        "clause": limit_clause(position),
        "warning_at": rules.warning_at,
        "chart": chart,
    }
