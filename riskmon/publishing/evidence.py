"""Today's figures behind alerts. The digest, the pages and the desk all word them from here."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cache, partial

import numpy as np
from sqlalchemy import Connection

from riskmon.alerts.grading import JUDGED_KINDS
from riskmon.alerts.kinds import kind_named
from riskmon.alerts.records import Alert, Facts
from riskmon.publishing.doubts import Doubts
from riskmon.publishing.holdings import explain_breach
from riskmon.reports.challengers import best_challenger
from riskmon.reports.charts.chart import Chart
from riskmon.reports.charts.standard import limit_chart, returns_chart
from riskmon.results import BacktestState, Evidence, Track
from riskmon.settings import Settings
from riskmon.store.forecasts import limit_use, official
from riskmon.store.inputs import assets
from riskmon.store.queries import evidence, reporting

_BEFORE = timedelta(days=90)  # how much of the time before a breach its chart shows


def limit_facts(
    connection: Connection, as_of: date, ids: Collection[int] | None = None
) -> dict[str, Facts]:
    """By fund, the facts of a limit alert for its latest NAV, with as_of and previous_use."""
    return {
        code: {**now.facts, "as_of": now.as_of, "previous_use": next((p.use for p in rest), None)}
        for code, (now, *rest) in limit_use.latest(connection, as_of, ids).items()
    }


def read_evidence(
    connection: Connection,
    settings: Settings,
    alerts: Sequence[Alert],
    as_of: date,
    *,
    rank_challengers: bool = False,
) -> dict[int, Evidence]:
    """By alert id. Each fund costs a few bounded reads, so ask only for what will be shown."""
    on_var = [a for a in alerts if a.fund and kind_named(a.kind).rests_on_var]
    ids = assets.ids_of(connection, "fund", {alert.fund or "" for alert in on_var})
    on_var = [alert for alert in on_var if alert.fund in ids]
    found = dict.fromkeys((alert.id for alert in alerts), Evidence())
    if not on_var:
        return found
    limits = limit_facts(connection, as_of, ids.values())
    funds = reporting.funds(connection, as_of, ids.values())
    returns, last_navs = {f.id: f.returns for f in funds}, {f.id: f.last_nav for f in funds}
    official_ids = {a.fund or "": ids[a.fund or ""] for a in on_var if not a.challenger}
    doubts = Doubts(connection, settings, official_ids, as_of)
    on_limit = cache(doubts.on_limit)  # a breach and its board alert share the answer
    from_holdings = cache(partial(explain_breach, connection, settings))
    judged = {ids[alert.fund or ""] for alert in on_var if alert.kind in JUDGED_KINDS}
    backtests = evidence.backtests(connection, judged, as_of)
    for alert in on_var:
        code = alert.fund or ""
        own = Evidence(limit=limits.get(code), returns=returns.get(ids[code]))
        if alert.resolved_on and alert.resolved_on > last_navs.get(ids[code], date.max):
            own = replace(own, closed=True)
        if alert.kind in JUDGED_KINDS:
            tests = backtests[ids[code]]
            own = _with_backtest(connection, own, alert, ids[code], tests, as_of, rank_challengers)
        elif "window" in alert.facts and "count" in alert.facts:
            own = replace(own, track=_official_track(connection, settings, alert, ids[code], as_of))
        if "use" in alert.facts:
            day = own.limit["as_of"] if own.limit and alert.outlasts(as_of) else alert.opened_on
            own = replace(own, doubt=on_limit(code, day))
            if alert.rule in ("breach", "board"):
                began = date.fromisoformat(alert.facts.get("since", str(alert.opened_on)))
                own = replace(own, holdings=from_holdings(ids[code], code, began, day))
        elif own.track and not alert.challenger:
            # A wrong NAV inflates the VaR for as long as it is in the window, but is itself counted
            # as an exceedance only while it is among the days of the backtest.
            first = date.min if alert.kind == "conservative" else own.track.as_of[0].item()
            own = replace(own, doubt=doubts.on_count(code, first))
        found[alert.id] = own
    return found


def alert_chart(
    connection: Connection, settings: Settings, alert: Alert, as_of: date
) -> Chart | None:
    """The picture of what an alert is about, up to its end: limit use, or returns against VaR."""
    until = min(alert.resolved_on or as_of, as_of)
    if "use" not in alert.facts:
        track = read_evidence(connection, settings, [alert], until)[alert.id].track
        return returns_chart(track[-settings.backtest.window :], readable=True) if track else None
    fund_id = assets.require(connection, "fund", alert.fund or "")
    days = limit_use.history(connection, fund_id, alert.opened_on - _BEFORE, until)
    dates = np.array([day.as_of for day in days], "datetime64[D]")
    warning_at = settings.mandate(alert.fund, until).rules.warning_at
    use = np.array([day.use for day in days])
    return limit_chart(dates, use, warning_at, readable=True) if days[1:] else None


def _with_backtest(
    connection: Connection,
    own: Evidence,
    alert: Alert,
    fund_id: int,
    tests: Sequence[BacktestState],
    as_of: date,
    rank_challengers: bool,
) -> Evidence:
    now = next((t for t in tests if (t.model, t.level) == (alert.model, alert.level)), None)
    if now is None or alert.challenger:
        return replace(own, backtest=now)
    track = evidence.tracks(connection, {now.series_id: fund_id}, as_of, now.n)[now.series_id]
    best = None
    if rank_challengers and alert.state == "open":
        best = best_challenger(tests, evidence.fields(connection, {fund_id: track})[fund_id], now)
    return replace(own, backtest=now, track=track, challenger=best)


def _official_track(
    connection: Connection, settings: Settings, alert: Alert, fund_id: int, as_of: date
) -> Track | None:
    """The judged days of whichever model was official on each, without their statistics."""
    wanted = fund_id, alert.fund or "", as_of, alert.facts["window"]
    (days,) = official.read_official(connection, settings, [wanted], as_of)
    days = days[days["judged"] & (days["level"] == alert.level)]
    days = days[days["realized_on"] <= np.datetime64(as_of)]
    returns = "hypothetical" if alert.rule == "hypothetical" else "realized_return"
    columns = (days[name] for name in ("as_of", "realized_on", returns, "var"))
    return Track(*columns, *np.full((4, len(days)), np.nan)) if len(days) else None
