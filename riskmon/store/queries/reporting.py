"""All funds at once as they stood on a date, and what people have written about them."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

import numpy as np
from sqlalchemy import Connection

from riskmon.alerts.records import Alert
from riskmon.backtests.coverage import VERDICTS
from riskmon.basics.arrays import Ints
from riskmon.basics.returns import FIRST, REVERSAL
from riskmon.results import DataIssue, Forecast, Fund, Holding, Review
from riskmon.store.alerting.alerts import alert_from
from riskmon.store.array_parameters import IDS, unnest
from riskmon.store.database import rows, scalar
from riskmon.store.queries.evidence import FIT, LAST_JUDGED

_OPEN = "(resolved_on IS NULL OR resolved_on > :until)"
_ALERTS = "SELECT * FROM reviewed_alert l WHERE withdrawn_by IS NULL AND opened_on <= :until"
# Pairs of integers, folded into one value that `_pairs` reads. Their order does not matter.
_PAIRS = "string_agg(int8send((CAST({} AS bigint) << 32) + {}), '')"
_VERDICT_BY_SERIES = _PAIRS.format("series_id", f"rolling_x * {len(VERDICTS)} + rolling_verdict")


def funds(connection: Connection, until: date, ids: Collection[int] | None = None) -> list[Fund]:
    """The funds that have a NAV by `until`, among `ids` if given, in order of code."""
    sql = f"""
        SELECT a.id, a.code, r.date, r.ordinal, t.through IS NOT NULL,
               CASE WHEN r.status <> {FIRST} THEN r.value END, r.status <= {REVERSAL}
        FROM asset a LEFT JOIN fund_state t ON t.asset_id = a.id
        CROSS JOIN LATERAL (
            SELECT * FROM nav_return WHERE asset_id = a.id AND date <= :until
            ORDER BY date DESC LIMIT 1) r
        WHERE a.kind = 'fund' {_among("a.id", ids)} ORDER BY a.code"""
    return [Fund(*row) for row in rows(connection, sql, until=until, ids=list(ids or ()))]


def _among(column: str, ids: Collection[int] | None) -> str:
    return "" if ids is None else f"AND {column} = ANY(CAST(:ids AS int[]))"


def verdicts(
    connection: Connection,
    ids: Sequence[int],
    levels: Sequence[float],
    models: Sequence[str],
    until: date,
) -> Ints:
    """(funds, levels, models): the rolling exceedances * len(VERDICTS) + the verdict, or -1.

    Most series share their fund's last judged day, which one probe a fund finds.
    """
    table, order = np.full((len(ids), len(levels), len(models)), -1), np.argsort(ids)
    sql = f"""
        SELECT {_VERDICT_BY_SERIES} FROM {IDS} CROSS JOIN LATERAL (
            SELECT series_id, rolling_x, rolling_verdict FROM forecast_judged
            WHERE asset_id = w.id AND as_of = (
                SELECT as_of FROM forecast_judged
                WHERE asset_id = w.id AND as_of < :until AND realized_on <= :until
                ORDER BY as_of DESC LIMIT 1)
            OFFSET 0) j"""
    judged = _pairs(scalar(connection, sql, ids=ids, until=until))
    sql = f"""
        SELECT level, model, {_PAIRS.format("id", "asset_id")} FROM series
        WHERE retired_by IS NULL AND asset_id = ANY(CAST(:ids AS int[])) GROUP BY level, model"""
    groups = [
        np.insert(_pairs(packed), [2, 2], [levels.index(level), models.index(model)], axis=1)
        for level, model, packed in rows(connection, sql, ids=ids)
        if level in levels and model in models
    ]
    if not groups:
        return table
    series, fund, level, model = np.concatenate(groups).T
    stopped = series[~np.isin(series, judged[:, 0])]
    sql = f"""
        SELECT {_VERDICT_BY_SERIES} FROM (
            SELECT j.* FROM series s {LAST_JUDGED} WHERE s.id = ANY(CAST(:ids AS int[]))) j"""
    judged = np.r_[judged, _pairs(scalar(connection, sql, ids=stopped.tolist(), until=until))]
    _, own, last = np.intersect1d(series, judged[:, 0], True, return_indices=True)
    places = order[np.searchsorted(ids, fund[own], sorter=order)]
    table[places, level[own], model[own]] = judged[last, 1]
    return table


def _pairs(packed: bytes | None) -> Ints:
    return np.frombuffer(packed or b"", ">i4").reshape(-1, 2).astype(np.int64)


def last_forecasts(
    connection: Connection, models: Mapping[Fund, str], level: float
) -> dict[int, Forecast]:
    """By fund id, the last forecast up to its last NAV of the model that `models` names for it."""
    own = "WHERE asset_id = w.id AND series_id = s.id AND as_of"
    sql = f"""
        SELECT w.id, w.model, s.level, f.as_of, f.var, f.es, {FIT}
        FROM {unnest(id="int", model="text", day="date")}
        CROSS JOIN LATERAL (
            SELECT id, level FROM series
            WHERE (asset_id, model, level) = (w.id, w.model, :level) AND retired_by IS NULL
            OFFSET 0) s
        CROSS JOIN LATERAL (
            SELECT as_of, var, es, fit FROM forecast_open {own} = w.day
            UNION ALL  -- which is read only if the first finds nothing
            (SELECT as_of, var, es, fit FROM forecast {own} <= w.day ORDER BY as_of DESC LIMIT 1)
            LIMIT 1) f"""
    wanted = {"id": [fund.id for fund in models], "day": [fund.last_nav for fund in models]}
    found = rows(connection, sql, **wanted, model=[*models.values()], level=level)
    return {row[0]: Forecast(*row[1:]) for row in found}


def open_alerts(
    connection: Connection, until: date, ids: Collection[int] | None = None
) -> list[Alert]:
    """The serious ones and the warnings; with `ids`, only those of these funds."""
    sql = f"{_ALERTS} AND {_OPEN} AND severity <> 'info' {_among('asset_id', ids)} ORDER BY id"
    return [alert_from(row) for row in rows(connection, sql, until=until, ids=list(ids or ()))]


def fund_alerts(
    connection: Connection, ids: Collection[int], until: date
) -> dict[int, list[Alert]]:
    """Newest first: the open, the reviewed and, challengers apart, those of the last two years."""
    sql = f"""
        {_ALERTS} AND asset_id = ANY(:ids)
          AND ({_OPEN} OR EXISTS (SELECT FROM alert_review WHERE about = l.id)
               OR severity <> 'info' AND resolved_on > CAST(:until AS date) - 730)
        ORDER BY opened_on DESC, id"""
    found: dict[int, list[Alert]] = {asset_id: [] for asset_id in ids}
    for row in rows(connection, sql, ids=[*found], until=until):
        found[row.asset_id].append(alert_from(row))
    return found


def reviews(
    connection: Connection, alerts: Mapping[str, Collection[Alert]]
) -> dict[str, list[Review]]:
    """By fund, its notes and what was done about these alerts of its, oldest first."""
    columns = "action, author, note, made_at, {}, fund, date, owner, cause, plan, duty, id"
    sql = f"""
        SELECT {columns.format("alert_id")} FROM review WHERE action = 'note' AND fund = ANY(:codes)
        UNION ALL
        SELECT {columns.format("about")} FROM alert_review
        WHERE action IN ('ack', 'done') AND about = ANY(:ids)
        ORDER BY id"""
    owners = {alert.id: code for code, own in alerts.items() for alert in own}
    found: dict[str, list[Review]] = {code: [] for code in alerts}
    for row in rows(connection, sql, codes=[*alerts], ids=[*owners]):
        found[owners.get(row.alert_id, row.fund)].append(Review(*row[:-1]))
    return found


def data_issues(
    connection: Connection, codes: Collection[str], until: date, most: int
) -> dict[str, list[DataIssue]]:
    """By fund, newest first. For many at once, as planning the view costs more than reading it."""
    sql = """
        SELECT fund, date, kind, detail, source FROM (
            SELECT *, row_number() OVER (
                PARTITION BY fund ORDER BY date DESC NULLS LAST, kind, line) AS place
            FROM v_data_issue WHERE fund = ANY(:codes) AND (date IS NULL OR date <= :until)
        ) issues WHERE place <= :most ORDER BY place"""
    found: dict[str, list[DataIssue]] = {code: [] for code in codes}
    for code, *issue in rows(connection, sql, codes=list(codes), until=until, most=most):
        found[code].append(DataIssue(*issue))
    return found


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
