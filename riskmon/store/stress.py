"""Stored stress tests, and the funds and returns that the next ones need."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from riskmon.basics.returns import GAP, REVERSAL
from riskmon.portfolio.factor_history import WINDOW
from riskmon.portfolio.lived import Extremes, Loss, OwnReturns
from riskmon.portfolio.scenarios import Scenario
from riskmon.portfolio.stress import Estimates, Reverse
from riskmon.portfolio.stress_test import StressTest
from riskmon.store.array_parameters import SINCE, since_each, transposed, unnest
from riskmon.store.bulk import Record, copy_in, copy_rows, days, pack
from riskmon.store.database import rows, scalar
from riskmon.store.forecasts.fund_state import EARLIER
from riskmon.store.schema.stress import FIGURES, stress_result

_RESULTS = Record.of(stress_result, ("scenario_id", "why", *FIGURES))
_LATEST = "ORDER BY as_of DESC, round_id DESC LIMIT 1"


class Basis(NamedTuple):
    """What a test was made with, besides its round and the fund's own data."""

    currency: str | None
    reverse_loss: float
    factor_digest: int
    settled_digest: int


class Made(NamedTuple):
    """When and how a fund's last test was made, which tells whether it still stands."""

    as_of: date
    method: str
    portfolio_date: date | None
    setup: str
    changed_from: date | None
    basis: Basis


@dataclass(frozen=True)
class Stored:
    """A fund's test, and what it was made with."""

    fund_id: int
    code: str
    test: StressTest
    basis: Basis
    changed_from: date | None


class Fund(NamedTuple):
    """A fund as of its last NAV, or without any as of its last portfolio."""

    id: int
    code: str
    as_of: date
    portfolio_date: date | None  # of the holdings in force then
    dormant: bool


def funds(connection: Connection, until: date, ids: Sequence[int] | None = None) -> list[Fund]:
    """All funds, or these, that have a NAV or a portfolio by a date."""
    last = "SELECT max(date) FROM portfolio WHERE asset_id = a.id AND replaced_by IS NULL AND date"
    sql = f"""
        SELECT a.id, a.code, as_of, ({last} <= as_of), coalesce(w.dormant, false)
        FROM asset a LEFT JOIN watch_state w ON w.asset_id = a.id, LATERAL (
            SELECT coalesce((SELECT max(date) FROM nav_return WHERE asset_id = a.id
                             AND date <= :until), ({last} <= :until)) AS as_of OFFSET 0) l
        WHERE kind = 'fund' AND as_of IS NOT NULL
          AND (CAST(:ids AS int[]) IS NULL OR a.id = ANY(:ids))
        ORDER BY a.id
    """
    return [Fund(*row) for row in rows(connection, sql, until=until, ids=ids and list(ids))]


def own_returns(
    connection: Connection, spans: Mapping[int, tuple[date, date]], recent: Collection[int] = ()
) -> dict[int, OwnReturns]:
    """By fund, its returns between two dates.

    Of the `recent` funds the last WINDOW are enough, so their saved windows serve where they can.
    """
    stored = f"SELECT {EARLIER.aggregate()} FROM nav_return WHERE asset_id = w.id AND date BETWEEN"
    sql = f"""
        SELECT CASE WHEN s.returns IS NULL THEN ({stored} w.first AND w.last)
                    ELSE s.returns || coalesce(({stored} s.before AND w.last), '') END
        FROM {unnest(True, id="int", first="date", last="date", recent="bool")}
        LEFT JOIN saved_window s ON s.asset_id = w.id AND w.recent AND s.lookback >= {WINDOW}
            AND s.before <= w.last
            AND NOT EXISTS (SELECT FROM pending WHERE asset_id = w.id AND scope = 'returns')
        ORDER BY place
    """
    wanted = transposed(spans.values(), "first", "last")
    found = rows(connection, sql, id=list(spans), recent=[own in recent for own in spans], **wanted)
    returns = {}
    for fund_id, (data,) in zip(spans, found, strict=True):
        own = EARLIER.raw(data)
        order = own["date"].argsort(kind="stable")  # cheaper than in the query
        status = own["status"][order]
        values = np.where((status <= REVERSAL) | (status == GAP), own["value"][order], np.nan)
        returns[fund_id] = OwnReturns(days(own["date"][order]), values, status == GAP)
    return returns


def turnover(connection: Connection, spans: Mapping[int, tuple[date, date]]) -> dict[int, float]:
    """By fund, the larger of what was bought and sold between two portfolios, over net assets."""
    sql = f"""
        SELECT w.id, (
            SELECT greatest(sum(greatest(change, 0)), sum(greatest(-change, 0))) FROM (
                SELECT sum(coalesce(exposure, weight) * CASE WHEN date = w.last THEN 1 ELSE -1 END)
                FROM holding WHERE asset_id = w.id AND date IN (w.first, w.last)
                  AND replaced_by IS NULL GROUP BY security_id) c (change))
        FROM {unnest(id="int", first="date", last="date")}
    """
    first, last = ([span[end] for span in spans.values()] for end in (0, 1))
    found = rows(connection, sql, id=list(spans), first=first, last=last) if spans else []
    return {fund_id: change or 0.0 for fund_id, change in found}


def scenarios(connection: Connection) -> dict[int, Scenario]:
    """Every definition that a scenario has had, by its id."""
    return {
        row.id: Scenario(
            row.name,
            row.title,
            _day(row.start_date),
            _day(row.end_date),
            tuple(map(tuple, json.loads(row.shocks))),
            row.hold_still,
            row.stated,
        )
        for row in rows(connection, "SELECT * FROM stress_scenario")
    }


def scenario_ids(connection: Connection, wanted: Sequence[Scenario]) -> list[int]:
    """The ids of these definitions, storing those that are new."""
    known = {scenario: own for own, scenario in scenarios(connection).items()}
    sql = """
        INSERT INTO stress_scenario (name, title, start_date, end_date, stated, shocks, hold_still)
        VALUES (:name, :title, :start, :end, :stated, :shocks, :hold_still) RETURNING id
    """
    for new in (scenario for scenario in wanted if scenario not in known):
        plain = {"start": _date(new.start), "end": _date(new.end), "shocks": json.dumps(new.shocks)}
        known[new] = scalar(connection, sql, **vars(new) | plain)
    return [known[scenario] for scenario in wanted]


def begin_round(
    connection: Connection, run_id: int, setup: str, factor_ends: Mapping[str, np.datetime64]
) -> int:
    """`setup` is a JSON object whose "scenarios" are ids."""
    sql = """
        INSERT INTO stress_round (run_id, setup, factor_ends) VALUES (:run, :setup, :ends)
        RETURNING id
    """
    ends = json.dumps(dict(factor_ends), default=str)
    return int(scalar(connection, sql, run=run_id, setup=setup, ends=ends))


def rounds(connection: Connection) -> list[tuple[int, str, dict[str, str]]]:
    """Each round's id, setup and the factors' last dates."""
    found = rows(connection, "SELECT id, setup, factor_ends FROM stress_round ORDER BY id")
    return [(own, setup, json.loads(ends)) for own, setup, ends in found]


def add(
    connection: Connection,
    round_id: int,
    ids: Sequence[int],
    tests: Mapping[int, tuple[StressTest, Basis]],
) -> None:
    """Store funds' tests of the scenarios with these `ids`."""
    columns = ("asset_id", "round_id", "as_of", "method", "portfolio_date", *Basis._fields)
    heads, figures = [], []
    for fund_id, (test, basis) in tests.items():
        found, worst = test.estimates, test.worst
        details = {"names": found.names, "note": test.note}
        text = json.dumps(
            details | {"extremes": test.extremes, "reverse": found.reverse}, default=str
        )
        head = (fund_id, round_id, _date(test.as_of), test.method, _date(test.portfolio_date))
        parts = found.parts.astype("<f4").tobytes()
        heads.append((*head, *basis, None if worst is None else ids[worst], text, parts))
        figures.append([found.why, found.value, found.low, found.high, found.fit, *test.past])
    copy_rows(connection, "stress_test", (*columns, "worst_id", "details", "parts"), heads)
    count = len(tests) * len(ids)
    values = np.array(figures).transpose(1, 0, 2).reshape(-1, count)
    results: dict[str, Any] = dict(zip(("why", *FIGURES), values, strict=True))
    results |= {"asset_id": np.repeat([*tests], len(ids)), "scenario_id": np.tile(ids, len(tests))}
    copy_in(
        connection, stress_result, [pack(stress_result, count, results | {"round_id": round_id})]
    )


def latest(
    connection: Connection, until: date = date.max, ids: Sequence[int] | None = None
) -> list[Stored]:
    """The last test by a date of every fund that has one, or of these."""
    tests = f"""
        asset f, LATERAL (SELECT * FROM stress_test WHERE asset_id = f.id AND as_of <= :until
                          {_LATEST}) t
        WHERE f.kind = 'fund' AND (CAST(:ids AS int[]) IS NULL OR f.id = ANY(:ids))
    """
    return _read(connection, tests, until=until, ids=ids and list(ids))


def last_made(connection: Connection) -> dict[int, Made]:
    """By fund id, without the results, which cost several times as much to read."""
    sql = f"""
        SELECT f.id, as_of, method, portfolio_date, round_id, changed_from,
               {", ".join(Basis._fields)}
        FROM asset f, LATERAL (SELECT * FROM stress_test WHERE asset_id = f.id {_LATEST}) t
        WHERE f.kind = 'fund'
    """
    setups = {own: setup for own, setup, _ in rounds(connection)}
    return {
        fund_id: Made(as_of, method, dated, setups[round_id], changed, Basis(*basis))
        for fund_id, as_of, method, dated, round_id, changed, *basis in rows(connection, sql)
    }


def of_round(connection: Connection, round_id: int, ids: Sequence[int]) -> list[Stored]:
    tests = "stress_test t WHERE round_id = :round AND asset_id = ANY(:ids)"
    return _read(connection, tests, round=round_id, ids=list(ids))


def awaiting_run(connection: Connection, as_of: Mapping[int, date]) -> set[int]:
    """The funds whose NAVs, prices or holdings up to their date changed after the last run."""
    sql = f"""
        SELECT DISTINCT w.id FROM {SINCE} JOIN pending p ON p.asset_id = w.id
        WHERE p.since <= w.since AND scope IN ('returns', 'holdings')
    """
    return {row.id for row in rows(connection, sql, **since_each(as_of))}


def lowest_estimates(
    connection: Connection, first: date, last: date
) -> dict[str, dict[date, float | None]]:
    """By fund and date, the lowest estimate of each test in a period, if it has any."""
    sql = """
        SELECT code, as_of, estimate FROM stress_test t JOIN asset ON id = t.asset_id
        LEFT JOIN stress_result r
            ON (r.asset_id, r.round_id, scenario_id) = (t.asset_id, t.round_id, worst_id)
        WHERE as_of BETWEEN :first AND :last ORDER BY as_of, t.round_id
    """
    found: dict[str, dict[date, float | None]] = {}
    for code, day, estimate in rows(connection, sql, first=first, last=last):
        found.setdefault(code, {})[day] = estimate
    return found


class Worst(NamedTuple):
    """A fund's last test. The scenario and its figures are None if none has an estimate."""

    as_of: date
    method: str
    portfolio_date: date | None
    scenario: str | None
    title: str | None
    estimate: float | None  # a return, so a loss is negative
    low: float | None
    high: float | None
    drawdown: float | None  # its own worst, which is read only if there is no estimate


def worst(
    connection: Connection, until: date = date.max, ids: Sequence[int] | None = None
) -> dict[str, Worst]:
    """By code, the lowest estimate in the last test by a date, of all tested funds or these."""
    sql = f"""
        SELECT a.code, as_of, method, portfolio_date, s.name, s.title, estimate, low, high,
               CASE WHEN worst_id IS NULL THEN (details::json #>> '{{extremes,2,0}}')::float8 END
        FROM asset a CROSS JOIN LATERAL (
            SELECT * FROM stress_test WHERE asset_id = a.id AND as_of <= :until {_LATEST}) t
        LEFT JOIN stress_scenario s ON s.id = worst_id
        LEFT JOIN stress_result r
            ON (r.asset_id, r.round_id, r.scenario_id) = (a.id, t.round_id, worst_id)
        WHERE a.kind = 'fund' AND EXISTS (SELECT FROM stress_round)
          {"" if ids is None else "AND a.id = ANY(CAST(:ids AS int[]))"}
    """
    found = rows(connection, sql, until=until, ids=list(ids or ()))
    return {code: Worst(*rest) for code, *rest in found}


def _read(connection: Connection, tests: str, **parameters: Any) -> list[Stored]:
    if not (defined := scenarios(connection)):
        return []
    sql = f"""
        SELECT t.*, (SELECT code FROM asset WHERE id = t.asset_id), (
            SELECT {_RESULTS.aggregate()} FROM stress_result
            WHERE asset_id = t.asset_id AND round_id = t.round_id) AS results
        FROM {tests} ORDER BY t.asset_id
    """
    found = rows(connection, sql, **parameters)
    sql = "SELECT id, setup FROM stress_round WHERE id = ANY(:ids)"
    setups = {}
    for own, setup in rows(connection, sql, ids=[*{row.round_id for row in found}]):
        ids = json.loads(setup)["scenarios"]
        setups[own] = np.argsort(ids).argsort(), tuple(defined[each] for each in ids)
    stored = []
    for row, results in zip(
        found, _RESULTS.decode_each([row.results for row in found]), strict=True
    ):
        ranks, own = setups[row.round_id]
        test = _test(row, own, results[results["scenario_id"].argsort()[ranks]])
        basis = Basis(row.currency, row.reverse_loss, row.factor_digest, row.settled_digest)
        stored.append(Stored(row.asset_id, row.code, test, basis, row.changed_from))
    return stored


def _test(row: Any, own: Sequence[Scenario], results: Any) -> StressTest:
    details, figures = json.loads(row.details), np.array([results[name] for name in FIGURES])
    extremes = reverse = None
    if losses := details["extremes"]:
        extremes = Extremes._make(e and Loss(e[0], *map(np.datetime64, e[1:])) for e in losses)
    if given := details["reverse"]:
        loss, moves, deviations, times, years, last = given
        reverse = Reverse(loss, tuple(map(tuple, moves)), deviations, times, years, _day(last))
    parts = np.frombuffer(row.parts, "<f4").reshape(-1, len(own)).astype(np.float64)
    value, low, high, fit = figures[:4]
    why, names = results["why"].astype(np.int8), tuple(details["names"])
    estimates = Estimates(why, value, low, high, fit, names, parts, reverse)
    as_of, dated = np.datetime64(row.as_of), _day(row.portfolio_date)
    return StressTest(
        as_of, row.method, own, estimates, figures[4:], extremes, dated, details["note"]
    )


def _day(day: date | str | None) -> np.datetime64 | None:
    return None if day is None else np.datetime64(day)


def _date(day: np.datetime64 | None) -> date | None:
    return None if day is None else day.astype(date)
