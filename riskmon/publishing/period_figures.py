"""Reading each fund's figures for a period report."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
from sqlalchemy import Connection

from riskmon.alerts.kinds.backtest import fails_without
from riskmon.alerts.missing_navs import long_spans, missing_clause
from riskmon.basics.returns import FIRST, REVERSAL
from riskmon.publishing.record import causes_of_alerts
from riskmon.reports.challengers import ranking
from riskmon.reports.period.figures import (
    FundPeriod,
    FundRecord,
    Validation,
    WorstDay,
    days_before,
    fund_period,
)
from riskmon.reports.period.periods import Period
from riskmon.results import BacktestState, Field
from riskmon.settings import Settings
from riskmon.store.bulk import Records
from riskmon.store.forecasts import limit_use, official
from riskmon.store.queries import evidence, reporting
from riskmon.store.queries.period import alerts_between, first_and_last_mailed

_FUNDS_AT_ONCE = 100
_CHALLENGERS = 2


def read_funds(
    connection: Connection,
    settings: Settings,
    period: Period,
    as_of: date,
    funds: Sequence[tuple[int, str]],
) -> list[FundPeriod]:
    """The figures of these (id, code) up to `as_of`, those that need attention first."""
    found = [
        fund_period(settings, period, as_of, record)
        for start in range(0, len(funds), _FUNDS_AT_ONCE)
        for record in _records(
            connection, settings, period, as_of, dict(funds[start : start + _FUNDS_AT_ONCE])
        )
    ]
    return sorted(
        found, key=lambda fund: (not fund.reportable, -len(fund.overshootings), fund.code)
    )


def _records(
    connection: Connection, settings: Settings, period: Period, as_of: date, codes: dict[int, str]
) -> Iterator[FundRecord]:
    wanted = [(key, code, period.first, days_before(settings)) for key, code in codes.items()]
    forecasts = official.read_official(connection, settings, wanted, until=as_of)
    returns = official.read_returns(connection, [(key, period.first, as_of) for key in codes], 0)
    alerts = alerts_between(connection, codes, period.first, as_of)
    reviews = reporting.reviews(connection, {code: alerts[key] for key, code in codes.items()})
    withdrawn = [alert for own in alerts.values() for alert in own if alert.withdrawn]
    causes = causes_of_alerts(connection, settings, withdrawn)
    mailed = first_and_last_mailed(connection, causes) if causes else {}
    validation = _validation(connection, settings, as_of, codes)
    for (key, code), own, navs in zip(codes.items(), forecasts, returns, strict=True):
        own = own[own["level"] == settings.overshooting_level]
        navs = navs[navs["date"] >= np.datetime64(period.first)]
        standing = [alert for alert in alerts[key] if not alert.withdrawn]
        starts = [alert.opened_on for alert in standing if alert.rule == "breach"]
        limited, since = settings.mandates(code).has_limit, min([period.first, *starts])
        yield FundRecord(
            code=code,
            forecasts=own,
            nav_dates=navs["date"],
            worst_day=_worst_day(navs[navs["status"] != FIRST]),
            uses=limit_use.history(connection, key, since, as_of) if limited else [],
            alerts=standing,
            withdrawn=[alert for alert in alerts[key] if alert.withdrawn],
            causes=causes,
            mailed=mailed,
            reviews=reviews[code],
            validation=[own for own in validation[key] if own.test.date >= period.first],
        )


def _worst_day(returns: Records) -> WorstDay | None:
    if not len(returns):
        return None
    worst = returns[returns["value"].argmin()]
    day, status = worst["date"].item(), int(worst["status"])
    return WorstDay(day, float(worst["value"]), status <= REVERSAL, status == REVERSAL)


def _validation(
    connection: Connection, settings: Settings, as_of: date, codes: dict[int, str]
) -> dict[int, list[Validation]]:
    """By fund, each level's backtest of the model that was official on `as_of`."""
    backtests = evidence.backtests(connection, codes, as_of)
    tested = {
        test.series_id: (key, test)
        for key, code in codes.items()
        for test in sorted(backtests[key], key=lambda test: -test.level)
        if test.model == settings.mandate(code, as_of).model
    }
    owners = {series_id: key for series_id, (key, _) in tested.items()}
    tracks = evidence.tracks(connection, owners, as_of, settings.backtest.window)
    fields = evidence.fields(connection, {key: tracks[own] for own, key in owners.items()})
    found: dict[int, list[Validation]] = {key: [] for key in codes}
    for series_id, (key, test) in tested.items():
        track, calendar = tracks[series_id], settings.mandates(codes[key]).business_days
        spans = long_spans(track.as_of, track.days, calendar)
        if missing := missing_clause(spans[track.exceeded]):
            rests = test.verdict == "fail" and not fails_without(track, spans, test.level, settings)
            missing += ". The verdict rests on those." if rests else "."
        best = _challengers(test, backtests[key], fields[key])
        found[key].append(Validation(test, int(track.overshot.sum()), missing, best))
    return found


def _challengers(
    own: BacktestState, tests: Sequence[BacktestState], field: Field
) -> list[tuple[str, float]]:
    compared = [test for test in tests if test.verdict == "pass" or test == own]
    pinball = {entry.model: entry.losses.pinball for entry in ranking(compared, field, own.level)}
    if not (base := pinball.pop(own.model, 0)):
        return []
    return [(model, loss / base) for model, loss in pinball.items()][:_CHALLENGERS]
