"""What goes into a VaR from holdings, and what is stored beside it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from riskmon.basics.returns import GAP, REVERSAL, SUSPECT
from riskmon.portfolio.holdings import FundHistory, Reason, Terms
from riskmon.portfolio.market import Market
from riskmon.results import BreachSplit, HoldingShare, HoldingsRisk
from riskmon.store.array_parameters import SINCE, delete_for_each, since_each, unnest
from riskmon.store.bulk import Record, Records, copy_rows
from riskmon.store.database import execute, rows
from riskmon.store.inputs.portfolios import Portfolio, PortfolioReader

_BESIDE_NAVS = Record(
    date="date",
    actual=("double", f"CASE WHEN status <= {REVERSAL} THEN r.value ELSE 'NaN' END"),
    hypothetical=("double", "coalesce(h.value, 'NaN')"),
    unsure=("double", "coalesce(unsure, 'NaN')"),
)
_PRICED_BY = "(SELECT id, currency, unnest(codes || underlying) AS code FROM known_terms)"


class Wanted(NamedTuple):
    """A fund whose portfolios are to be replayed on its NAV dates from `first` on."""

    # `date` and `status`, oldest first: `window` before `first`, or all there are
    returns: Records | Mapping[str, NDArray[Any]]
    first: date
    window: int
    currency: str | None


@dataclass(frozen=True, eq=False)
class FundPortfolios:
    """All that a replay of one fund needs. Funds that are read together share their market."""

    history: FundHistory
    first: int  # the place of the first wanted date that has a portfolio
    market: Market


def read_portfolios(
    reader: PortfolioReader, wanted: Mapping[int, Wanted], gap_days: int, more: Iterable[Terms] = ()
) -> dict[int, FundPortfolios]:
    """By fund id, for the funds that have a portfolio by their last date. `more` are priced too."""
    spans = {}
    for fund, own in wanted.items():
        dates = own.returns["date"]
        if (place := int(dates.searchsorted(np.datetime64(own.first)))) < len(dates):
            spans[fund] = dates[max(place - 1, 0)].item(), dates[-1].item()
    found: dict[int, list[Portfolio]] = reader.portfolios(spans) if spans else {}
    histories, since = {}, date.max
    for fund, portfolios in found.items():
        if not portfolios:
            continue
        own, began = wanted[fund], portfolios[0].holdings.date
        dates, status = own.returns["date"].copy(), own.returns["status"]
        long = np.diff(dates, prepend=dates[:1]).astype(np.int64) > gap_days
        gaps = (status == GAP) | (status == SUSPECT) & long
        history = FundHistory(dates, [each.holdings for each in portfolios], own.currency, gaps)
        first = int(dates.searchsorted(max(np.datetime64(own.first), began)))
        histories[fund] = history, first
        # A young fund's window reaches into the time before it.
        oldest = dates[first - own.window].item() if first >= own.window else date.min
        since = min(since, oldest, began.astype(date))
    if not histories:
        return {}
    until = max(last for _, last in spans.values())
    market = reader.market([each for own in found.values() for each in own], since, until, more)
    return {fund: FundPortfolios(*own, market) for fund, own in histories.items()}


def current_loads(connection: Connection, since: Mapping[int, date]) -> dict[int, dict[date, int]]:
    """By fund and date, the load of each portfolio from the one in force before its date on."""
    own = "FROM portfolio WHERE asset_id = w.id AND replaced_by IS NULL"
    sql = f"""
        SELECT w.id, p.* FROM {SINCE}, LATERAL (
            SELECT date, load_id {own}
              AND date >= coalesce((SELECT max(date) {own} AND date < w.since), w.since)) p
    """
    found: dict[int, dict[date, int]] = {fund: {} for fund in since}
    for fund, day, load in rows(connection, sql, **since_each(since)):
        found[fund][day] = load
    return found


class Coverage(NamedTuple):
    """A row of `replay`."""

    asset_id: int
    as_of: date
    model: str
    portfolio_date: date
    priced: float
    filled: float
    unpriced: float
    history: int | None
    cause: str | None
    reason: str | None
    notes: str | None


class Contribution(NamedTuple):
    """A row of `contribution`. The arrays are PostgreSQL's literals, which a worker writes."""

    asset_id: int
    as_of: date
    portfolio_date: date
    load_id: int
    weights: str
    shares: str
    by_risk: list[float]


class HypotheticalReturn(NamedTuple):
    """A row of `hypothetical_return`: with the holdings that lost most, and those filled in."""

    asset_id: int
    date: date
    value: float
    unsure: float
    losers: list[str]
    guessed: list[str]
    losses: list[float]


@dataclass
class ReplayRows:
    """Some funds' new rows, by table."""

    replay: list[Coverage] = field(default_factory=list)
    contribution: list[Contribution] = field(default_factory=list)
    hypothetical_return: list[HypotheticalReturn] = field(default_factory=list)


def replace_after(connection: Connection, since: Mapping[int, date], new: ReplayRows) -> None:
    """Put the new rows in the place of each fund's rows after its date."""
    tables: dict[str, list[Any]] = vars(new) | {"breach_split": []}
    for table, lines in tables.items() if since else ():
        day = "date" if table == "hypothetical_return" else "as_of"
        sql = delete_for_each(table, SINCE, f"asset_id = w.id AND {day} > w.since")
        execute(connection, sql, **since_each(since))
        if lines:
            copy_rows(connection, table, lines[0]._fields, lines)


def read_rows(connection: Connection, fund_id: int) -> ReplayRows:
    """All of a fund's stored rows."""
    columns = "asset_id, as_of, portfolio_date, load_id, weights::text, shares::text, by_risk"

    def read(table: str, names: str = "*") -> Sequence[Any]:
        return rows(connection, f"SELECT {names} FROM {table} WHERE asset_id = :id", id=fund_id)

    return ReplayRows(
        [Coverage(*row) for row in read("replay")],
        [Contribution(*row) for row in read("contribution", columns)],
        [HypotheticalReturn(*row) for row in read("hypothetical_return")],
    )


def refusals(connection: Connection, days: Mapping[int, date]) -> dict[int, dict[str, Reason]]:
    """By fund and model, why there is no VaR from holdings as of the fund's date."""
    sql = f"""
        SELECT w.id, model, cause, reason FROM {SINCE}
        JOIN replay r ON (r.asset_id, r.as_of) = (w.id, w.since) WHERE cause IS NOT NULL
        ORDER BY model
    """
    found: dict[int, dict[str, Reason]] = {}
    for fund, model, cause, reason in rows(connection, sql, **since_each(days)):
        found.setdefault(fund, {})[model] = Reason(cause, reason)
    return found


class Compared(NamedTuple):
    """A fund's latest returns beside those of its holdings."""

    code: str
    news_from: date
    days: Records  # date, actual, hypothetical, unsure; oldest first, with NaN where there is none


def recent_hypothetical(connection: Connection, days: int, lead: int) -> list[Compared]:
    """For each fund with a hypothetical return in its last so many days, with `lead` NAVs more."""
    recent = "greatest(t.watched_from, t.through - :days)"
    sql = f"""
        SELECT a.code, {recent}, (
            SELECT {_BESIDE_NAVS.aggregate("date")}
            FROM nav_return r LEFT JOIN hypothetical_return h USING (asset_id, date)
            WHERE asset_id = a.id AND date <= t.through AND date >= coalesce((
                SELECT date FROM nav_return WHERE asset_id = a.id AND date < {recent}
                ORDER BY date DESC OFFSET :lead LIMIT 1), '-infinity'))
        FROM fund_state t JOIN asset a ON a.id = t.asset_id
        WHERE EXISTS (
            SELECT FROM hypothetical_return WHERE asset_id = a.id AND date >= {recent} OFFSET 0)
    """
    found = rows(connection, sql, days=days, lead=lead)
    return [Compared(code, first, _BESIDE_NAVS.decode(data)) for code, first, data in found]


def hypothetical_on(
    connection: Connection, wanted: Collection[tuple[str, date]]
) -> dict[tuple[str, date], tuple[float, HypotheticalReturn]]:
    """By fund code and date, the fund's own return and that of its holdings, if both are known."""
    sql = f"""
        SELECT w.fund, r.value, h.* FROM {unnest(fund="text", day="date")}
        JOIN asset a ON a.code = w.fund AND a.kind = 'fund'
        JOIN hypothetical_return h ON (h.asset_id, h.date) = (a.id, w.day)
        JOIN nav_return r ON (r.asset_id, r.date) = (a.id, w.day) AND status <= {REVERSAL}
    """
    funds, days = [fund for fund, _ in wanted], [day for _, day in wanted]
    found = rows(connection, sql, fund=funds, day=days) if wanted else ()
    return {(row[0], row.date): (row[1], HypotheticalReturn(*row[2:])) for row in found}


def suspect_prices(connection: Connection, since: date, until: date) -> Sequence[Any]:
    """Suspect moves of securities: the code, date, return and the funds that held it on the eve."""
    sql = f"""
        WITH suspect AS MATERIALIZED (
            SELECT code, date, value FROM nav_return JOIN asset ON id = asset_id
            WHERE status = {SUSPECT} AND kind = 'security' AND date BETWEEN :since AND :until)
        SELECT s.code, s.date, s.value, array_agg(DISTINCT a.code)
        FROM suspect s JOIN {_PRICED_BY} t USING (code)
        JOIN fund_terms f ON f.terms_id = t.id JOIN asset a ON a.id = f.asset_id
        WHERE EXISTS (SELECT FROM suspect) AND EXISTS (
            SELECT FROM holding WHERE asset_id = a.id AND terms_id = t.id AND replaced_by IS NULL
              AND date = (SELECT max(date) FROM portfolio
                          WHERE asset_id = a.id AND date < s.date AND replaced_by IS NULL) OFFSET 0)
        GROUP BY 1, 2, 3 ORDER BY 2, 1
    """
    return rows(connection, sql, since=since, until=until)


def funds_held_without_currency(connection: Connection) -> Sequence[Any]:
    """The codes of a holder and of a monitored fund, for the holdings that state no currency."""
    sql = f"""
        SELECT DISTINCT a.code, t.code FROM {_PRICED_BY} t
        JOIN asset o ON o.code = t.code AND o.kind = 'fund'
        JOIN fund_terms f ON f.terms_id = t.id JOIN asset a ON a.id = f.asset_id
        WHERE t.currency IS NULL ORDER BY 1, 2
    """
    return rows(connection, sql)


def risk_on(
    connection: Connection, fund_id: int, as_of: date, level: float, preferred: str
) -> HoldingsRisk | None:
    """The fund's last replay up to `as_of`, by the `preferred` model if it is one that replays."""
    sql = """
        SELECT r.*, f.var, f.by_risk, f.net_assets, f.currency FROM (
            SELECT * FROM replay WHERE asset_id = :id AND as_of = (
                SELECT max(as_of) FROM replay WHERE asset_id = :id AND as_of <= :as_of)
            ORDER BY model <> :model, cause IS NOT NULL, model LIMIT 1) r
        LEFT JOIN LATERAL (
            SELECT * FROM replayed_forecast
            WHERE (asset_id, as_of, model, level) = (:id, r.as_of, r.model, :level)) f ON true
    """
    for own in rows(connection, sql, id=fund_id, as_of=as_of, level=level, model=preferred):
        sql = f"""
            SELECT {", ".join(HoldingShare._fields)} FROM holding_share
            WHERE asset_id = :id AND as_of = :as_of ORDER BY share DESC, security
        """
        found = rows(connection, sql, id=fund_id, as_of=own.as_of) if own.by_risk else ()
        stored: dict[str, Any] = {
            name: getattr(own, name, None) for name in HoldingsRisk.__dataclass_fields__
        }
        more: dict[str, Any] = {"level": level, "holdings": [HoldingShare(*row) for row in found]}
        return HoldingsRisk(**stored | more)
    return None


class Breach(NamedTuple):
    fund_id: int
    code: str
    before: date  # the last date with a known use before it
    began: date


def unsplit_breaches(connection: Connection, since: date) -> list[Breach]:
    """Those that outlast `since`, began on a day with a VaR from holdings, and have no split."""
    sql = """
        SELECT DISTINCT a.id, a.code, u.as_of, opened_on
        FROM alert l JOIN asset a ON a.id = asset_id
        CROSS JOIN LATERAL (
            SELECT as_of FROM limit_use WHERE asset_id = a.id AND as_of < opened_on
            ORDER BY as_of DESC LIMIT 1) u
        WHERE (l.kind, rule) = ('limit', 'breach') AND withdrawn_by IS NULL
          AND coalesce(resolved_on, 'infinity') > :since
          AND EXISTS (SELECT FROM contribution WHERE (asset_id, as_of) = (a.id, opened_on))
          AND NOT EXISTS (SELECT FROM breach_split WHERE (asset_id, as_of) = (a.id, opened_on))
        ORDER BY opened_on
    """
    return [Breach(*row) for row in rows(connection, sql, since=since)]


def add_splits(connection: Connection, splits: Mapping[Breach, BreachSplit | None]) -> None:
    unknown = [None] * len(BreachSplit._fields)
    lines = ((own.fund_id, own.began, *(split or unknown)) for own, split in splits.items())
    copy_rows(connection, "breach_split", ("asset_id", "as_of", *BreachSplit._fields), lines)


def split_on(connection: Connection, fund_id: int, began: date) -> tuple[BreachSplit, float] | None:
    """The split of the breach that began then, and that day's use of the limit."""
    sql = f"""
        SELECT use, {", ".join(BreachSplit._fields)}
        FROM breach_split JOIN limit_use USING (asset_id, as_of)
        WHERE (asset_id, as_of) = (:id, :began) AND since IS NOT NULL
    """
    found = rows(connection, sql, id=fund_id, began=began)
    return next(((BreachSplit(*row[1:]), row.use) for row in found), None)
