"""Stored alert episodes."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from sqlalchemy import Connection, Row

from riskmon.alerts.commands import Remedy
from riskmon.alerts.episodes import Changes
from riskmon.alerts.kind import OddNav
from riskmon.alerts.kinds import kind_named
from riskmon.alerts.lineage import Heir, Known, succession
from riskmon.alerts.records import Alert, Episode, Facts, Severity
from riskmon.store.array_parameters import SINCE, columns_of, since_each, transposed, unnest
from riskmon.store.database import execute, rows, scalar

_WITH_FUND = "SELECT l.*, a.code AS fund FROM alert l LEFT JOIN asset a ON a.id = l.asset_id"
_EPISODES = """
    jsonb_to_recordset(CAST(:episodes AS jsonb)) e (
        key int, kind text, rule text, severity text, model text, level float8, opened_on date,
        resolved_on date, facts jsonb, remedies jsonb)
"""
_KEEP = """
    INSERT INTO alert_revision (alert_id, run_id, severity, resolved_on, facts, opened_on)
    SELECT l.id, :run, l.severity, l.resolved_on, l.facts, l.opened_on FROM alert l
"""
# The last NAV of the alert l's fund that the run before this one saw.
_SEEN = """coalesce((SELECT through FROM watch_state WHERE asset_id = l.asset_id),
                    (SELECT through FROM rule_progress WHERE asset_id = l.asset_id))"""
# The days that l has ever covered. An open alert is not known to cover any NAV that is still new.
_KNOWN_FROM = "least(l.known_from, l.opened_on)"
_KNOWN_UNTIL = f"""greatest(l.known_until, CASE WHEN l.withdrawn_by IS NULL THEN
                            coalesce(l.resolved_on, greatest({_SEEN}, l.opened_on) + 1) END)"""
_REMEMBER_DAYS = f"known_from = {_KNOWN_FROM}, known_until = {_KNOWN_UNTIL}"


def alert_from(row: Row[Any]) -> Alert:
    """From a row of `alert` with its fund's code, or of `reviewed_alert`."""
    values = row._asdict()
    fields = {name: values[name] for name in Alert.__dataclass_fields__.keys() & values.keys()}
    fields.update(severity=Severity(row.severity), withdrawn=row.withdrawn_by is not None)
    fields["remedies"] = tuple(map(Remedy.from_stored, row.remedies or ()))
    return Alert(**fields)


def outlasting(
    connection: Connection,
    kinds: Iterable[str],
    since: Mapping[int, date],
    official: Iterable[str] | None = None,
) -> dict[int, list[Alert]]:
    """By fund, the alerts of these kinds that had not resolved by that fund's date.

    With `official`, only those of these models, and those that have been graded as official.
    """
    sql = f"""
        {_WITH_FUND}
        JOIN {SINCE} ON w.id = l.asset_id
        WHERE l.kind = ANY(:kinds) AND withdrawn_by IS NULL
          AND (resolved_on IS NULL OR resolved_on > w.since)
          AND (CAST(:models AS text[]) IS NULL OR model = ANY(:models)
               OR severity <> 'info' OR immaterial)
    """
    wanted = {"kinds": list(kinds), "models": None if official is None else list(official)}
    found = defaultdict(list)
    for row in rows(connection, sql, **since_each(since), **wanted):
        found[row.asset_id].append(alert_from(row))
    return found


def of_kind(connection: Connection, kind: str, since: date) -> dict[int | None, list[Alert]]:
    """By fund, the alerts of one kind that are open, or opened on or after `since`."""
    sql = f"""
        {_WITH_FUND} WHERE l.kind = :kind AND withdrawn_by IS NULL
          AND (resolved_on IS NULL OR opened_on >= :since)
    """
    found = defaultdict(list)
    for row in rows(connection, sql, kind=kind, since=since):
        found[row.asset_id].append(alert_from(row))
    return found


def apply(connection: Connection, changes: Sequence[Changes], run_id: int) -> int:
    """Store the changes, pass on the mail and reviews of what they replace, and count the new."""
    whole = Changes()
    for change in changes:
        whole += change
    found = succession(whole, _known(connection, whole))
    if withdrawn := found.changes.withdrawn:
        sql = f"""UPDATE alert l SET withdrawn_by = :run, changed_by = :run, {_REMEMBER_DAYS}
                  WHERE id = ANY(:ids)"""
        execute(connection, sql, run=run_id, ids=withdrawn)
    if restated := found.changes.restated:
        _restate(connection, restated, run_id)
    if added := found.changes.added:
        sql = f"""
            INSERT INTO alert (asset_id, kind, rule, severity, model, level, opened_on,
                               resolved_on, facts, remedies, opened_by)
            SELECT *, :run FROM {_EPISODES} ORDER BY opened_on
        """
        execute(connection, sql, episodes=_as_json(added), run=run_id)
    for heir in found.heirs:
        _inherit(connection, heir, run_id)
    return len(added)


def _known(connection: Connection, changes: Changes) -> list[Known]:
    """The announced or reviewed alerts that the new and the prolonged episodes might overlap."""
    since: dict[int, date] = {}
    kinds = set()
    for fund_id, episode in [*changes.added, *((own[0], own[2]) for own in changes.prolonged)]:
        if fund_id is not None and not kind_named(episode.kind).follows:
            since[fund_id] = min(episode.opened_on, since.get(fund_id, date.max))
            kinds.add(episode.kind)
    if not since:
        return []
    sql = f"""
        SELECT l.*, NULL AS fund, {_KNOWN_FROM} AS first, {_KNOWN_UNTIL} AS until
        FROM {SINCE} JOIN alert l ON l.asset_id = w.id
        WHERE l.kind = ANY(:kinds)
          AND (l.told IS NOT NULL OR l.id IN (SELECT about FROM alert_review))
          AND {_KNOWN_UNTIL} > w.since
    """
    found = rows(connection, sql, **since_each(since), kinds=list(kinds))
    return [Known(row.asset_id, alert_from(row), row.first, row.until) for row in found]


def _restate(connection: Connection, episodes: Sequence[tuple[int, Episode]], run_id: int) -> None:
    """Keep what each alert said before, unless all that has changed is that a new NAV ended it."""
    sql = f"""
        WITH e AS (
            SELECT e.*, l.kind <> ALL(:following) AND (
                l.facts - 'commands' <> e.facts - 'commands' OR l.opened_on <> e.opened_on
                OR CASE WHEN l.resolved_on IS NULL THEN coalesce(e.resolved_on <= {_SEEN}, false)
                                                        AND l.kind <> ALL(:explained)
                        ELSE l.resolved_on IS DISTINCT FROM e.resolved_on END) AS rewritten
            FROM {_EPISODES} JOIN alert l ON l.id = e.key
        ), kept AS ({_KEEP} JOIN e ON l.id = e.key WHERE rewritten)
        UPDATE alert l
        SET opened_on = e.opened_on, resolved_on = e.resolved_on, facts = e.facts, model = e.model,
            level = e.level, remedies = e.remedies, {_REMEMBER_DAYS},
            changed_by = CASE WHEN rewritten THEN :run ELSE changed_by END,
            told_opened_on = coalesce(told_opened_on, l.opened_on),
            told_resolved_on = coalesce(
                told_resolved_on, CASE WHEN rewritten AND told = 'resolved' THEN l.resolved_on END)
        FROM e WHERE id = e.key
    """
    kinds = {name: kind_named(name) for name in {episode.kind for _, episode in episodes}}
    execute(
        connection,
        sql,
        episodes=_as_json(episodes),
        following=[name for name, kind in kinds.items() if kind.follows],
        explained=[name for name, kind in kinds.items() if isinstance(kind, OddNav)],
        run=run_id,
    )


def _inherit(connection: Connection, heir: Heir, run_id: int) -> None:
    episode, heir_id = heir.episode, heir.id
    if heir_id is None:
        sql = """
            SELECT id FROM alert
            WHERE (asset_id, kind, rule, opened_on) = (:fund, :kind, :rule, :opened_on)
              AND model IS NOT DISTINCT FROM CAST(:model AS text) AND withdrawn_by IS NULL
              AND level IS NOT DISTINCT FROM CAST(:level AS float8)"""
        identity = dict(
            zip(("kind", "rule", "model", "level", "opened_on"), episode.identity, strict=True)
        )
        heir_id = scalar(connection, sql, fund=heir.fund_id, **identity)
    sql = """
        WITH reviews AS (
            INSERT INTO inherited_review
            SELECT :heir, id FROM alert_review WHERE about = ANY(:others)
            EXCEPT SELECT about, id FROM alert_review WHERE about = :heir
        ), messages AS (
            INSERT INTO inherited_message
            SELECT DISTINCT ON (message_id) :heir, message_id, reason FROM alert_message
            WHERE alert_id = ANY(:others)
              AND message_id NOT IN (SELECT message_id FROM alert_message WHERE alert_id = :heir)
        )
        UPDATE alert SET continued_by = :heir
        WHERE id = ANY(:others) AND withdrawn_by IS NOT NULL AND continued_by IS NULL
    """
    others = [alert.id for alert in heir.ancestors if alert.id != heir_id]
    execute(connection, sql, heir=heir_id, others=others)
    if (told := heir.told_as) and told.id != heir_id:
        sql = """
            UPDATE alert l
            SET (told, told_on, told_severity, told_facts, told_nav, told_use, before_duties) =
                (o.told, o.told_on, o.told_severity, o.told_facts, o.told_nav, o.told_use,
                 o.before_duties),
                told_opened_on = :opened, told_resolved_on = :resolved, changed_by = :run
            FROM alert o WHERE (l.id, o.id) = (:heir, :told)
        """
        resolved = told.told_resolved_on or told.resolved_on if told.told == "resolved" else None
        dates = {"opened": told.told_opened_on or told.opened_on, "resolved": resolved}
        execute(connection, sql, heir=heir_id, told=told.id, run=run_id, **dates)


def _as_json(episodes: Sequence[tuple[int | None, Episode]]) -> str:
    entries = [
        vars(episode) | {"key": key, "remedies": [r.stored() for r in episode.remedies] or None}
        for key, episode in episodes
    ]
    return json.dumps(entries, default=str)


def set_grades(
    connection: Connection, grades: Sequence[tuple[int, Severity, bool]], run_id: int
) -> None:
    """Give alerts their severity, and whether they are immaterial. A later rise is news again."""
    sql = f"""
        WITH g AS (SELECT * FROM {unnest(id="int", severity="text", immaterial="bool")}),
        kept AS ({_KEEP} JOIN g USING (id) WHERE l.severity <> g.severity AND opened_by < :run)
        UPDATE alert l
        SET severity = g.severity, immaterial = g.immaterial,
            told_severity = CASE WHEN g.severity = 'info' AND told IS NOT NULL THEN 'info'
                                 ELSE told_severity END
        FROM g WHERE l.id = g.id AND (l.severity, l.immaterial) <> (g.severity, g.immaterial)
    """
    named = [(alert_id, str(severity), immaterial) for alert_id, severity, immaterial in grades]
    execute(connection, sql, run=run_id, **transposed(named, "id", "severity", "immaterial"))


def possible_news(connection: Connection, last_run: int, *, info: bool) -> list[Alert]:
    """The serious open alerts, and those that differ from what was announced by `last_run`."""
    sql = """
        SELECT l.*, a.code AS fund, k.author AS acknowledged_by, k.note, u.unseen,
               CASE WHEN severity = 'serious' AND resolved_on IS NULL THEN (
                   SELECT count(DISTINCT run_id)
                   FROM alert_message x JOIN message m ON m.id = x.message_id
                   WHERE alert_id = l.id AND reason = 'reminder') ELSE 0 END AS reminded
        FROM alert l LEFT JOIN asset a ON a.id = l.asset_id
        LEFT JOIN fund_state t ON t.asset_id = l.asset_id
        LEFT JOIN (SELECT DISTINCT ON (about) * FROM alert_review WHERE action = 'ack'
                   ORDER BY about, id DESC) k ON k.about = l.id
        CROSS JOIN LATERAL (
            SELECT coalesce(opened_by > :last_run AND opened_on > t.watched_from, false) AS unseen
        ) u
        WHERE (:info OR severity <> 'info') AND CASE
            WHEN withdrawn_by IS NOT NULL THEN told <> 'withdrawn' AND continued_by IS NULL
            WHEN resolved_on IS NOT NULL THEN told <> 'resolved' OR facts <> told_facts
                OR told IS NOT NULL AND changed_by IS NOT NULL
                OR told IS NULL AND u.unseen AND severity <> 'info'
            ELSE told IS DISTINCT FROM 'open' OR severity = 'serious' OR severity <> told_severity
                OR facts <> told_facts OR changed_by IS NOT NULL END
        ORDER BY l.id
    """
    return [alert_from(row) for row in rows(connection, sql, last_run=last_run, info=info)]


def await_grading(connection: Connection) -> bool:
    """Whether some fund's rules are still to be applied, so that its alerts may yet be serious."""
    return bool(scalar(connection, "SELECT EXISTS (SELECT FROM pending WHERE scope = 'rules')"))


def mark_told(
    connection: Connection, alerts: Sequence[Alert], today: date, limits: Mapping[str, Facts]
) -> None:
    """Remember what was announced, with each fund's use of its limit at the time."""
    sql = f"""
        UPDATE alert SET told = w.state, told_on = :today, told_severity = severity,
                         told_facts = facts, told_nav = w.nav, told_use = w.use,
                         told_opened_on = NULL, told_resolved_on = NULL, changed_by = withdrawn_by
        FROM {unnest(id="int", state="text", nav="date", use="float8")} WHERE alert.id = w.id
    """
    then = [limits.get(alert.fund or "", {}) for alert in alerts]
    navs, uses = ([limit.get(name) for limit in then] for name in ("as_of", "use"))
    execute(connection, sql, nav=navs, use=uses, today=today, **columns_of(alerts, "id", "state"))
