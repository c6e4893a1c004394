"""What the fund rules read: the official models' forecasts, and the returns behind them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from riskmon.basics.returns import REVERSAL
from riskmon.settings import Settings
from riskmon.store.array_parameters import SINCE, columns_of, since_each, transposed, unnest
from riskmon.store.bulk import Record, Records
from riskmon.store.database import execute, rows
from riskmon.store.inputs.nav_returns import RETURNS

_FORECASTS = Record(
    as_of="date",
    level="double",
    var="double",
    fit="smallint",
    judged=("boolean", "realized_on IS NOT NULL"),
    realized_on=("date", "coalesce(realized_on, as_of)"),
    realized_return=("double", "coalesce(realized_return, 0)"),
    hypothetical=("double", "'NaN'"),  # the return of the unchanged portfolio; NaN if unknown
)
_HYPOTHETICAL = Record(date="date", value="double")
_ORDINALS = Record(
    date="date",
    ordinal="integer",
    replayed=(
        "integer",
        "coalesce((SELECT max(history) FROM replay WHERE asset_id = w.id AND as_of = date), 0)",
    ),
)


@dataclass(frozen=True)
class RuleState:
    """How far the rules step has come with a fund. Its results up to `since` are still valid."""

    id: int
    code: str
    through: date
    watched_from: date
    rules: str | None  # a fingerprint of the settings that it last applied
    pending: list[int]
    since: date
    seen: date  # the last NAV that it has seen
    has_mandates: bool  # whether they are stored; releases before 1.2 stored none


def read_rule_states(connection: Connection) -> list[RuleState]:
    sql = """
        SELECT a.id, a.code, t.through, t.watched_from, t.rules, coalesce(p.ids, '{}'),
               coalesce(p.since, t.through), coalesce(r.through, t.through),
               EXISTS (SELECT FROM mandate WHERE asset_id = a.id)
        FROM fund_state t JOIN asset a ON a.id = t.asset_id
        LEFT JOIN (SELECT asset_id, array_agg(id) AS ids, min(since) AS since FROM pending
                   WHERE scope = 'rules' GROUP BY asset_id) p USING (asset_id)
        LEFT JOIN rule_progress r USING (asset_id)
        ORDER BY a.id
    """
    return [RuleState(*row) for row in rows(connection, sql)]


class Stretch(NamedTuple):
    """One model's forecasts for a fund, from `lead` judged ones before `since` up to `until`."""

    fund_id: int
    model: str
    since: date
    until: date
    lead: int = 0


def read_forecasts(
    connection: Connection, wanted: Sequence[Stretch], lead_level: float
) -> list[Records]:
    """Each stretch's forecasts at every level, oldest first. Its lead is counted at `lead_level`.

    A hypothetical return is the model's own, or else the one that the fund's holdings give.
    """
    table = unnest(True, fund_id="int", model="text", since="date", until="date", lead="int")
    sql = f"""
        SELECT (
            SELECT {_FORECASTS.aggregate("as_of")} FROM (
                SELECT *, s.levels[array_position(s.ids, series_id)] AS level FROM forecast
                WHERE asset_id = w.fund_id AND series_id = ANY(s.ids)
                  AND as_of BETWEEN begins.day AND w.until) f
        ), (
            SELECT {_HYPOTHETICAL.aggregate("date")} FROM (
                SELECT DISTINCT ON (date) date, value FROM hypothetical
                WHERE asset_id = w.fund_id AND (model = w.model OR model IS NULL)
                  AND date > begins.day
                ORDER BY date, model) h)
        FROM {table}
        CROSS JOIN LATERAL (
            SELECT array_agg(id) AS ids, array_agg(level) AS levels FROM series
            WHERE asset_id = w.fund_id AND model = w.model AND retired_by IS NULL) s
        CROSS JOIN LATERAL (
            SELECT coalesce((
                SELECT as_of FROM forecast_judged
                WHERE asset_id = w.fund_id AND as_of < w.since
                  AND series_id = s.ids[coalesce(array_position(s.levels, :level), 1)]
                ORDER BY as_of DESC OFFSET w.lead LIMIT 1), '-infinity') AS day OFFSET 0) begins
        ORDER BY place
    """
    found = rows(connection, sql, level=lead_level, **columns_of(wanted, *Stretch._fields))
    each = _FORECASTS.decode_each([own for own, _ in found])
    return [*map(_with_hypothetical, each, (returns for _, returns in found))]


def _with_hypothetical(forecasts: Records, data: bytes | None) -> Records:
    if data:
        given = _HYPOTHETICAL.decode(data)
        known = forecasts["judged"] & np.isin(forecasts["realized_on"], given["date"])
        places = np.searchsorted(given["date"], forecasts["realized_on"][known])
        forecasts["hypothetical"][known] = given["value"][places]
    return forecasts


def read_official(
    connection: Connection,
    settings: Settings,
    wanted: Sequence[tuple[int, str, date, int]],
    until: date = date.max,
) -> list[Records]:
    """For each (fund id, code, since, lead), the forecasts of whichever model was official."""
    terms = [
        (
            place,
            first,
            Stretch(fund_id, model, min(max(since, first), last), min(last, until), lead),
        )
        for place, (fund_id, code, since, lead) in enumerate(wanted)
        for first, last, model in settings.mandates(code).official
        if first <= until
    ]
    found = read_forecasts(connection, [term[2] for term in terms], settings.overshooting_level)
    parts: list[list[Records]] = [[] for _ in wanted]
    for (place, first, _), forecasts in zip(terms, found, strict=True):
        parts[place].append(forecasts[forecasts["as_of"] >= np.datetime64(first)])
    return [own[0] if len(own) == 1 else np.concatenate(own) for own in parts]


def read_returns(
    connection: Connection, spans: Sequence[tuple[int, date, date]], lookback: int
) -> list[Records]:
    """For each (fund id, first, last), its RETURNS, led by more than `lookback` usable ones."""
    sql = f"""
        SELECT (
            SELECT {RETURNS.aggregate("date")} FROM nav_return
            WHERE asset_id = w.id AND date <= w.last AND date >= coalesce((
                SELECT date FROM nav_return
                WHERE asset_id = w.id AND date < w.first AND status <= {REVERSAL}
                ORDER BY date DESC OFFSET :lookback LIMIT 1), '-infinity'))
        FROM {unnest(True, id="int", first="date", last="date")} ORDER BY place
    """
    found = rows(connection, sql, lookback=lookback, **transposed(spans, "id", "first", "last"))
    return [RETURNS.decode(row[0]) for row in found]


def read_ordinals(connection: Connection, since: Mapping[int, date]) -> dict[int, Records]:
    """By fund, how many usable returns it had on each date that a run has taken in.

    `replayed` is the days of history behind its VaR from holdings, or 0 if it has none.
    """
    sql = f"""
        SELECT w.id, (SELECT {_ORDINALS.aggregate("date")} FROM nav_return
                      WHERE asset_id = w.id AND date > w.since AND date <= t.through) AS ordinals
        FROM {SINCE} JOIN fund_state t ON t.asset_id = w.id
    """
    found = rows(connection, sql, **since_each(since))
    return {row.id: _ORDINALS.decode(row.ordinals) for row in found}


def record_progress(connection: Connection, funds: Sequence[RuleState]) -> None:
    """Store that each fund's `rules` have now been applied as far as its `through`."""
    sql = f"""
        WITH w AS (SELECT * FROM {unnest(id="int", rules="text", through="date")}), applied AS (
            UPDATE fund_state t SET rules = w.rules FROM w
            WHERE asset_id = w.id AND t.rules IS DISTINCT FROM w.rules
        )
        INSERT INTO rule_progress SELECT id, through FROM w
        ON CONFLICT (asset_id) DO UPDATE SET through = excluded.through
    """
    execute(connection, sql, **columns_of(funds, "id", "rules", "through"))


def awaiting_a_run(connection: Connection, until: date) -> set[int]:
    """The funds whose results up to `until` do not yet follow from what has been loaded."""
    sql = """
        SELECT asset_id FROM pending LEFT JOIN fund_state USING (asset_id)
        WHERE since <= :until AND (scope = 'rules' OR since <= through)
        UNION
        SELECT a.id FROM asset a LEFT JOIN fund_state t ON t.asset_id = a.id
        WHERE a.kind = 'fund' AND EXISTS (
            SELECT FROM nav_return
            WHERE asset_id = a.id AND date > coalesce(t.through, '-infinity') AND date <= :until)
    """
    return {row.asset_id for row in rows(connection, sql, until=until)}
