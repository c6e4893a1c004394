"""The review trail, and the alerts, exceedances and NAVs that it is about."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, Row, insert

from riskmon.alerts.duties import CAUSES
from riskmon.alerts.policy import Silence
from riskmon.alerts.records import Alert
from riskmon.errors import UsageError
from riskmon.store import schema
from riskmon.store.alerting.alerts import alert_from
from riskmon.store.database import rows

_NEIGHBOURS = 5  # NAVs on each side of the one to settle

# The forecasts j of the fund a and the series s that the return of :day exceeded, the actual or
# the hypothetical one.
_EXCEEDED = """
    CROSS JOIN LATERAL (
        SELECT * FROM forecast_judged
        WHERE asset_id = a.id AND realized_on = :day
          AND as_of = (SELECT max(as_of) FROM forecast_judged
                       WHERE asset_id = a.id AND as_of < :day)
        OFFSET 0) j
    JOIN series s ON s.id = j.series_id
    LEFT JOIN (SELECT * FROM hypothetical WHERE date = :day) h
        ON (h.asset_id, h.model) = (a.id, s.model)
    CROSS JOIN LATERAL (SELECT exceeded(j.realized_return, j.var) AS actually) e"""
_EITHER = "(e.actually OR h.value < least(-j.var, 0))"


@dataclass(frozen=True)
class Exceedance:
    """With the latest note on it, and that note's author, if it has one."""

    fund: str
    model: str
    level: float
    as_of: date
    var: float
    realized_return: float
    note: str | None
    author: str | None
    hypothetical: bool = False  # `realized_return` is that of the unchanged portfolio


@dataclass(frozen=True)
class NavDay:
    date: date
    nav: float
    move: float | None  # the return, whether it counts or not; None for a dropped NAV
    status: str  # as in v_nav, or dropped
    split: float | None
    distribution: float | None

    @property
    def seal(self) -> str:
        """A fingerprint of the NAV and its return, to notice that either has changed."""
        return f"{self.nav} {self.move}"


@dataclass(frozen=True)
class TrailEntry:
    at: datetime
    what: str
    who: str
    note: str
    signed_in: bool | None  # None for a message
    message: int | None
    approved_by: str | None
    owner: str | None
    cause: str | None
    plan: str | None

    @property
    def said(self) -> str:
        """The note, with whatever else was recorded beside it."""
        more = {"Approved by": self.approved_by, "Owner:": self.owner}
        more |= {"Cause:": CAUSES.get(self.cause or ""), "Plan:": self.plan}
        return " · ".join([self.note, *(f"{label} {text}" for label, text in more.items() if text)])


def add(connection: Connection, entries: Sequence[Mapping[str, Any]]) -> list[int]:
    """Append rows to the trail, and return their ids."""
    adding = insert(schema.review).returning(schema.review.c.id, sort_by_parameter_order=True)
    return list(connection.execute(adding, entries).scalars())


def standing_silences(connection: Connection, today: date) -> Sequence[Row[Any]]:
    sql = """
        SELECT *, alert_rule AS rule, alert_severity AS severity FROM review s
        WHERE action = 'silence' AND date >= :today
          AND NOT EXISTS (SELECT FROM review WHERE lifts = s.id)
        ORDER BY id"""
    return rows(connection, sql, today=today)


def silences(connection: Connection, today: date) -> list[Silence]:
    return [
        Silence(row.date, row.fund, row.kind, row.model, row.level, row.rule, row.severity)
        for row in standing_silences(connection, today)
    ]


def read_alerts(connection: Connection, ids: Sequence[int]) -> list[Alert]:
    """Each of these alerts once, in the order given. Refuses an id that is none."""
    sql = "SELECT * FROM reviewed_alert WHERE id = ANY(CAST(:ids AS int[]))"
    possible = [alert_id for alert_id in ids if 0 < alert_id < 2**31]
    found = {row.id: alert_from(row) for row in rows(connection, sql, ids=possible)}
    try:
        return [found[alert_id] for alert_id in dict.fromkeys(ids)]
    except KeyError as missing:
        raise UsageError(
            f"There is no alert {missing}. `riskmon alerts list --all` shows them."
        ) from None


def current_alerts(connection: Connection, ids: Sequence[int]) -> list[Alert]:
    """As `read_alerts`, but with the alert that now carries one on in its place."""
    alerts = read_alerts(connection, ids)
    if any(alert.continued_by for alert in alerts):
        return current_alerts(connection, [alert.continued_by or alert.id for alert in alerts])
    return alerts


def same_breach(connection: Connection, alerts: Sequence[Alert]) -> list[Alert]:
    """The unacknowledged breach behind each board alert among these, and the other way round."""
    sql = """
        SELECT o.* FROM alert l JOIN reviewed_alert o USING (asset_id, kind)
        WHERE l.id = ANY(CAST(:ids AS int[])) AND o.withdrawn_by IS NULL
          AND (l.rule, o.rule) IN (('board', 'breach'), ('breach', 'board'))
          AND o.acknowledged_by IS NULL
          AND daterange(o.opened_on, o.resolved_on) && daterange(l.opened_on, l.resolved_on)"""
    return [alert_from(row) for row in rows(connection, sql, ids=[alert.id for alert in alerts])]


def ended_unacknowledged(connection: Connection) -> list[Alert]:
    """The breaches that are over and that nobody took up, those of loaded history aside."""
    sql = """
        SELECT l.* FROM reviewed_alert l JOIN fund_state t USING (asset_id)
        WHERE (kind, rule) = ('limit', 'breach') AND resolved_on IS NOT NULL
          AND withdrawn_by IS NULL AND acknowledged_by IS NULL
          AND (told IS NOT NULL OR opened_on > t.watched_from)
        ORDER BY id"""
    return [alert_from(row) for row in rows(connection, sql)]


def boards_with_duties(connection: Connection, duties: int) -> list[Alert]:
    """The board alerts with fewer than `duties` done, those that ended in loaded history aside."""
    sql = """
        SELECT l.* FROM reviewed_alert l JOIN fund_state t USING (asset_id)
        WHERE (kind, rule) = ('limit', 'board') AND withdrawn_by IS NULL AND NOT before_duties
          AND (resolved_on IS NULL OR told IS NOT NULL OR opened_on > t.watched_from)
          AND :duties > (
              SELECT count(DISTINCT duty) FROM alert_review WHERE about = l.id AND date >= CASE duty
              WHEN 'nrn-end' THEN l.resolved_on ELSE CAST(l.facts ->> 'since' AS date) END)
        ORDER BY id"""
    return [alert_from(row) for row in rows(connection, sql, duties=duties)]


def list_alerts(
    connection: Connection, *, resolved: bool, fund: str | None, kind: str | None
) -> list[Alert]:
    sql = """
        SELECT * FROM reviewed_alert
        WHERE withdrawn_by IS NULL AND (:resolved OR resolved_on IS NULL)
          AND (CAST(:fund AS text) IS NULL OR fund = :fund)
          AND (CAST(:kind AS text) IS NULL OR kind = :kind)
        ORDER BY resolved_on IS NOT NULL, array_position('{serious,warning,info}', severity),
                 opened_on DESC, id"""
    return [
        alert_from(row) for row in rows(connection, sql, resolved=resolved, fund=fund, kind=kind)
    ]


def trail(connection: Connection, alert: Alert, nav_dates: Collection[date]) -> list[TrailEntry]:
    """All that was sent and done about an alert and about these NAVs of its fund, oldest first."""
    sql = """
        SELECT made_at, action || coalesce(' until ' || date, ' ' || duty, ''), author, note,
               signed_in, NULL::int, approved_by, owner, cause, plan
        FROM alert_review WHERE about = :id
        UNION ALL
        SELECT made_at, action || coalesce(' ' || value, '') || ' on ' || date, author, note,
               signed_in, NULL, approved_by, NULL, NULL, NULL
        FROM adjustment j JOIN asset a ON a.id = j.asset_id
        WHERE a.kind = 'fund' AND a.code = :fund AND date = ANY(CAST(:dates AS date[]))
        UNION ALL
        SELECT coalesce(d.delivered_at, m.created_at), a.reason || ', mail ' || d.status,
               d.recipient, m.subject, NULL, m.id, NULL, NULL, NULL, NULL
        FROM alert_message a JOIN message m ON m.id = a.message_id
        JOIN delivery d ON d.message_id = m.id WHERE a.alert_id = :id
        ORDER BY 1"""
    found = rows(connection, sql, id=alert.id, fund=alert.fund, dates=list(nav_dates))
    return [TrailEntry(*row) for row in found]


def revisions(connection: Connection, alert_id: int) -> Sequence[Row[Any]]:
    """What an alert said before each restatement, oldest first, with that run and its date."""
    sql = """
        SELECT r.severity, r.resolved_on, r.facts, r.run_id, run.as_of, r.opened_on
        FROM alert_revision r JOIN run ON run.id = r.run_id WHERE alert_id = :id ORDER BY r.id"""
    return rows(connection, sql, id=alert_id)


def funds_exceeding(connection: Connection, funds: Collection[str], day: date) -> set[str]:
    """Those of `funds` whose return on `day` exceeded any model's VaR."""
    sql = f"""
        SELECT DISTINCT a.code FROM asset a {_EXCEEDED}
        WHERE a.kind = 'fund' AND a.code = ANY(:funds) AND {_EITHER}"""
    return {row.code for row in rows(connection, sql, funds=list(funds), day=day)}


def exceedances_on(
    connection: Connection, day: date, levels: Collection[float]
) -> list[Exceedance]:
    """Of every fund and model, lowest level first."""
    sql = f"""
        SELECT a.code, s.model, s.level, j.as_of, j.var,
               CASE WHEN e.actually THEN j.realized_return ELSE h.value END, n.note, n.author,
               NOT e.actually
        FROM asset a {_EXCEEDED}
        LEFT JOIN (SELECT DISTINCT ON (fund) * FROM review WHERE action = 'note' AND date = :day
                   ORDER BY fund, id DESC) n ON n.fund = a.code
        WHERE a.kind = 'fund' AND s.level = ANY(:levels) AND {_EITHER} ORDER BY s.level"""
    return [Exceedance(*row) for row in rows(connection, sql, day=day, levels=list(levels))]


def navs_around(connection: Connection, code: str, day: date) -> list[NavDay]:
    """A fund's NAVs from a few before `day` to a few after, dropped ones included."""
    sql = f"""
        SELECT n.date, n.nav, r.value, coalesce(v.status, 'dropped'), r.split, r.distribution
        FROM asset a CROSS JOIN LATERAL (
            (SELECT * FROM nav WHERE asset_id = a.id AND date <= :day
             ORDER BY date DESC LIMIT {_NEIGHBOURS + 1})
            UNION ALL
            (SELECT * FROM nav WHERE asset_id = a.id AND date > :day
             ORDER BY date LIMIT {_NEIGHBOURS})) n
        LEFT JOIN nav_return r USING (asset_id, date)
        LEFT JOIN v_nav v ON v.fund = :code AND v.date = n.date
        WHERE a.kind = 'fund' AND a.code = :code ORDER BY n.date"""
    return [NavDay(*row) for row in rows(connection, sql, code=code, day=day)]
