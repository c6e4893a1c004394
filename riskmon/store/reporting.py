"""All funds at once as they stood on a date, and what people have written about them."""

from collections.abc import Collection, Sequence
from datetime import date

from sqlalchemy import Connection

from riskmon.alerts.records import Alert
from riskmon.reports.records import DataIssue, Forecast, Fund, Holding, Review, Verdicts
from riskmon.store.alerts import alert_from
from riskmon.store.database import rows, scalar
from riskmon.store.evidence import FIT, LAST_JUDGED, VERDICT

_OPEN = "(resolved_on IS NULL OR resolved_on > :until)"
_ALERTS = "SELECT * FROM reviewed_alert l WHERE withdrawn_by IS NULL AND opened_on <= :until"


def latest_run_date(connection: Connection) -> date | None:
    day: date | None = scalar(connection, "SELECT max(as_of) FROM run")
    return day


def funds(connection: Connection, until: date) -> list[Fund]:
    """Those with a NAV by `until`."""
    sql = """
        SELECT a.id, a.code, r.date, r.position, t.through IS NOT NULL
        FROM asset a LEFT JOIN fund_state t ON t.asset_id = a.id
        CROSS JOIN LATERAL (
            SELECT date, position FROM nav_return WHERE asset_id = a.id AND date <= :until
            ORDER BY date DESC LIMIT 1) r
        WHERE a.kind = 'fund' ORDER BY a.code"""
    return [Fund(*row) for row in rows(connection, sql, until=until)]


def verdicts(connection: Connection, until: date) -> dict[int, Verdicts]:
    sql = f"""
        SELECT s.asset_id, json_agg(s.model), json_agg(s.level),
               json_agg({VERDICT.format("rolling_verdict")}), json_agg(rolling_x)
        FROM series s JOIN checkpoint c ON c.series_id = s.id {LAST_JUDGED}
        WHERE s.retired_by IS NULL GROUP BY s.asset_id"""
    return {row[0]: Verdicts(*row[1:]) for row in rows(connection, sql, until=until)}


def latest_forecasts(
    connection: Connection, model: str, level: float, until: date
) -> dict[int, Forecast]:
    """By fund, the last forecast of one series by `until`."""
    sql = f"""
        SELECT s.asset_id, s.model, s.level, f.as_of, f.var, f.es, {FIT}
        FROM series s CROSS JOIN LATERAL (
            SELECT * FROM forecast
            WHERE asset_id = s.asset_id AND series_id = s.id AND as_of <= :until
            ORDER BY as_of DESC LIMIT 1) f
        WHERE s.model = :model AND s.level = :level AND s.retired_by IS NULL"""
    found = rows(connection, sql, model=model, level=level, until=until)
    return {row[0]: Forecast(*row[1:]) for row in found}


def open_alerts(connection: Connection, until: date) -> list[Alert]:
    """Without the challengers'."""
    sql = f"{_ALERTS} AND {_OPEN} AND severity <> 'info' ORDER BY id"
    return [alert_from(row) for row in rows(connection, sql, until=until)]


def fund_alerts(connection: Connection, asset_id: int, until: date) -> list[Alert]:
    """Newest first: the open, the reviewed and, challengers apart, those of the last two years."""
    sql = f"""
        {_ALERTS} AND asset_id = :asset
          AND ({_OPEN} OR EXISTS (SELECT FROM review WHERE alert_id = l.id)
               OR severity <> 'info' AND resolved_on > CAST(:until AS date) - 730)
        ORDER BY opened_on DESC, id"""
    return [alert_from(row) for row in rows(connection, sql, asset=asset_id, until=until)]


def reviews(connection: Connection, code: str, alerts: Collection[Alert]) -> list[Review]:
    """Notes and acknowledgements on this fund or these alerts, oldest first."""
    sql = """
        SELECT action, author, note, made_at, alert_id, fund, date FROM review
        WHERE action IN ('ack', 'note') AND (fund = :code OR alert_id = ANY(:ids)) ORDER BY id"""
    found = rows(connection, sql, code=code, ids=[alert.id for alert in alerts])
    return [Review(*row) for row in found]


def data_issues(connection: Connection, code: str, until: date, most: int) -> list[DataIssue]:
    """Newest first."""
    sql = """
        SELECT date, kind, detail, source FROM v_data_issue
        WHERE fund = :code AND (date IS NULL OR date <= :until)
        ORDER BY date DESC NULLS LAST, kind, line LIMIT :most"""
    return [DataIssue(*row) for row in rows(connection, sql, code=code, until=until, most=most)]


def holdings(
    connection: Connection, asset_id: int, forecast: Forecast
) -> tuple[float, Sequence[Holding]]:
    """The priced share of the fund behind a variance-covariance forecast, and its holdings."""
    sql = """
        SELECT e.* FROM exposure e JOIN series s ON s.id = e.series_id
        WHERE (s.asset_id, s.model, s.level, e.as_of) = (:asset, :model, :level, :as_of)
          AND s.retired_by IS NULL"""
    for row in rows(connection, sql, asset=asset_id, **vars(forecast)):
        parts = map(Holding, row.securities, row.weights, row.standalone, row.component)
        return row.priced_share, sorted(parts, key=lambda holding: -holding.component)
    return 0.0, []
