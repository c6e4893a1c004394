"""Many funds' stored holdings, and their securities' returns, as the values of `portfolio`."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from riskmon.basics.arrays import Days
from riskmon.basics.returns import REVERSAL
from riskmon.portfolio.holdings import SHARE, VALUED_AS, Holdings, Terms
from riskmon.portfolio.market import Market, Prices
from riskmon.settings.factors import FactorSettings
from riskmon.store.bulk import Record, days
from riskmon.store.database import rows
from riskmon.store.inputs.factors import read_factors

# By field of Terms, the column of a holding that gives it.
_DAILY = {
    **{name: name for name in ("exposure", "price", "ytm", "duration", "spread_duration")},
    **{"volatility": "volatility", "delta": "delta", "spot": "underlying_price"},
}
_WEIGHTS = Record(terms_id="integer", weight="double")
_FIGURES = Record(
    terms_id="integer",
    **{field: ("double", f"coalesce({column}, 'NaN')") for field, column in _DAILY.items()},
)
_RETURNS = Record(
    date="date", value=("double", f"CASE WHEN status <= {REVERSAL} THEN value ELSE 'NaN' END")
)
_LEVELS = Record(date="date", nav="double")
_PRICE_LEAD = timedelta(days=31)  # the price that a window starts from may be older than it
_GOVERNMENT = re.compile(r"treasur(y|ies)|governments?|govt|sovereigns?|gilts?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Portfolio:
    """One date's holdings in the order of their codes, with any name of each."""

    holdings: Holdings
    names: tuple[str | None, ...]


class _Source(NamedTuple):
    """The assets whose returns make up one series of the market, the best first."""

    key: str
    ids: tuple[int, ...]


class _Security(NamedTuple):
    code: str
    name: str | None
    terms: Terms


class PortfolioReader:
    """Reads batch after batch of funds, and each security's terms and returns only once.

    It does not see what is loaded after it has read a security, so make one for each run or page.
    """

    def __init__(self, connection: Connection, factors: Mapping[str, FactorSettings]) -> None:
        self._connection, self._factors = connection, factors
        self._securities: dict[int, _Security] = {}
        self._sources: dict[str, _Source] = {}  # by key
        self._returns: dict[int, tuple[date, date, Prices]] = {}  # by asset: the dates covered
        self._calendars: dict[bytes, Days] = {}  # so that equal dates go to a worker only once
        self._security_ids: dict[int, tuple[str, tuple[int, ...]]] = {}
        self._last: tuple[object, dict[int, list[Portfolio]]] = None, {}

    def portfolios(self, spans: Mapping[int, tuple[date, date]]) -> dict[int, list[Portfolio]]:
        """By fund's id, its portfolios from the one in force on its first date up to its last."""
        if self._last[0] == spans:  # `varcov` and the replay mostly ask for the same
            return self._last[1]
        own = "FROM holding WHERE asset_id = w.id AND date = p.date AND replaced_by IS NULL"
        current = "asset_id = w.id AND replaced_by IS NULL"
        telling = ", ".join(column for column in _DAILY.values() if column != "price")
        sql = f"""
            SELECT w.id, p.date, p.currency, h.*
            FROM unnest(CAST(:ids AS int[]), CAST(:first AS date[]), CAST(:last AS date[]))
                w (id, first, last)
            CROSS JOIN LATERAL (
                SELECT * FROM portfolio WHERE {current} AND date <= w.last AND date >= coalesce(
                    (SELECT max(date) FROM portfolio WHERE {current} AND date <= w.first), w.first)
            ) p
            CROSS JOIN LATERAL (
                SELECT {_WEIGHTS.aggregate()} AS weights, {_FIGURES.aggregate()} FILTER (
                    WHERE num_nonnulls({telling}) > 0 OR price IS NOT NULL AND terms_id IN (
                        SELECT id FROM known_terms WHERE kind IN ('bond', 'option')
                           OR kind IS NULL AND maturity IS NOT NULL)) AS figures
                {own}) h
            ORDER BY w.id, p.date
        """
        first, last = ([span[end] for span in spans.values()] for end in (0, 1))
        found = rows(self._connection, sql, ids=list(spans), first=first, last=last)
        weights = _WEIGHTS.decode_each([row.weights for row in found])
        self._learn({each for own in weights for each in own["terms_id"].tolist()})
        portfolios: dict[int, list[Portfolio]] = {fund: [] for fund in spans}
        for row, lines in zip(found, weights, strict=True):
            portfolios[row.id].append(self._portfolio(row, lines))
        self._last = dict(spans), portfolios
        return portfolios

    def security_ids(self, terms: Collection[int]) -> dict[int, tuple[str, tuple[int, ...]]]:
        """By id of these terms and maybe others: its code, and the securities that may price it."""
        sql = """
            SELECT t.id, t.code, ARRAY(
                SELECT a.id FROM unnest(codes) WITH ORDINALITY u (code, rank)
                JOIN asset a ON a.code = u.code AND a.kind = 'security'
                GROUP BY a.id ORDER BY min(rank))
            FROM known_terms t WHERE id = ANY(:ids)
        """
        if new := [each for each in terms if each not in self._security_ids]:
            found = rows(self._connection, sql, ids=new)
            self._security_ids |= {each: (code, tuple(ids)) for each, code, ids in found}
        return self._security_ids

    def returns(self, ids: Collection[int], since: date, until: date) -> dict[int, Prices]:
        """By asset, its returns between two dates at least."""
        self._read_returns(ids, since, until)
        return {asset: self._returns[asset][2] for asset in ids}

    def terms_of(self, codes: Iterable[str]) -> dict[str, Terms]:
        """The terms of securities that a fund may not hold yet, for `market` to price too.

        They are those of the latest holding with that code, or else those of a share.
        """
        sql = "SELECT code, max(id) AS id FROM terms WHERE code = ANY(:codes) GROUP BY code"
        wanted = list(codes)
        ids = dict(rows(self._connection, sql, codes=wanted))
        self._learn(ids.values())
        assets = self._assets(wanted)
        return {
            code: self._securities[ids[code]].terms
            if code in ids
            else Terms(prices=self._source([code], assets).key)
            for code in wanted
        }

    def market(
        self, portfolios: Iterable[Portfolio], since: date, until: date, more: Iterable[Terms] = ()
    ) -> Market:
        """All factors, and the returns that these portfolios and `more` need between two dates."""
        since = max(since, date.min + _PRICE_LEAD) - _PRICE_LEAD
        keys: set[str | None] = set()
        quoted: set[str | None] = set()
        every = [*chain(*(portfolio.holdings.terms for portfolio in portfolios), more)]
        for each in dict(zip(map(id, every), every, strict=True)).values():  # most are shared
            keys |= {each.prices, each.proxy}
            if each.kind == "option":
                quoted.add(each.prices)
        sources = [self._sources[key] for key in sorted(self._sources.keys() & keys)]
        self._read_returns({asset for source in sources for asset in source.ids}, since, until)
        prices = {
            key: spliced([self._returns[asset][2] for asset in ids]) for key, ids in sources if ids
        }
        for key in prices.keys() & quoted:
            prices[key] = self._with_levels(prices[key], self._sources[key].ids)
        return Market(prices, read_factors(self._connection, self._factors, since, until))

    def _portfolio(self, row: Any, lines: Any) -> Portfolio:
        ids = lines["terms_id"].tolist()
        known = [self._securities[each] for each in ids]
        codes, names, terms = map(list, zip(*known, strict=True))
        if row.figures:
            places = dict(zip(ids, range(len(ids)), strict=True))
            for terms_id, *figures in _FIGURES.decode(row.figures).tolist():
                terms[places[terms_id]] = _with_figures(terms[places[terms_id]], figures)
        order = sorted(range(len(ids)), key=codes.__getitem__)
        holdings = Holdings(
            np.datetime64(row.date),
            tuple(map(codes.__getitem__, order)),
            lines["weight"][order],
            tuple(map(terms.__getitem__, order)),
            row.currency,
        )
        return Portfolio(holdings, tuple(map(names.__getitem__, order)))

    def _learn(self, ids: Iterable[int]) -> None:
        if not (new := [each for each in ids if each not in self._securities]):
            return
        found = rows(self._connection, "SELECT * FROM known_terms WHERE id = ANY(:ids)", ids=new)
        assets = self._assets({c for row in found for c in (*row.codes, row.underlying, row.proxy)})
        for row in found:
            codes = [row.underlying] if row.underlying else row.codes or [row.code]
            if row.kind == "option" and not row.underlying:  # its own prices are not what moves it
                codes = [f"the underlying of {row.code}"]
            sources = [self._source(codes, assets, navs_first=row.kind == "fund")]
            sources += [self._source([row.proxy], assets)] if row.proxy else []
            self._securities[row.id] = _Security(row.code, row.name, _terms(row, sources))

    def _assets(self, codes: Collection[str | None]) -> dict[tuple[str, str], int]:
        """By kind and code, the ids of the securities and funds that have returns."""
        sql = """
            SELECT kind, code, id FROM asset a WHERE code = ANY(:codes)
              AND EXISTS (SELECT FROM nav_return WHERE asset_id = a.id OFFSET 0)
        """
        found = rows(self._connection, sql, codes=[code for code in codes if code])
        return {(kind, code): asset for kind, code, asset in found}

    def _source(
        self, codes: Sequence[str], assets: Mapping[tuple[str, str], int], navs_first: bool = False
    ) -> _Source:
        kinds = ("fund", "security") if navs_first else ("security", "fund")
        found = [(k, code) for k in kinds for code in dict.fromkeys(codes) if (k, code) in assets]
        key = ", ".join(code if kind == "security" else f"{code} (NAV)" for kind, code in found)
        source = _Source(key or codes[0], tuple(assets[each] for each in found))
        return self._sources.setdefault(source.key, source) if found else source

    def _read_returns(self, ids: Iterable[int], since: date, until: date) -> None:
        def is_read(asset: int) -> bool:
            first, last, _ = self._returns.get(asset, (date.max, date.min, None))
            return first <= since and until <= last

        if not (new := sorted(asset for asset in ids if not is_read(asset))):
            return
        sql = f"""
            SELECT (SELECT {_RETURNS.aggregate()} FROM nav_return
                    WHERE asset_id = w.id AND date BETWEEN :since AND :until)
            FROM unnest(CAST(:ids AS int[])) WITH ORDINALITY w (id, place) ORDER BY place
        """
        found = rows(self._connection, sql, ids=new, since=since, until=until)
        for asset, (data,) in zip(new, found, strict=True):
            own = _RETURNS.raw(data)
            order = own["date"].argsort(kind="stable")  # cheaper than in the query
            dates = days(own["date"][order])
            dates = self._calendars.setdefault(dates.tobytes(), dates)
            self._returns[asset] = since, until, Prices(dates, own["value"][order].astype(float))

    def _with_levels(self, prices: Prices, ids: Sequence[int]) -> Prices:
        levels = np.full(len(prices.dates), np.nan)
        sql = f"SELECT {_LEVELS.aggregate()} FROM nav WHERE asset_id = :id AND date = ANY(:dates)"
        for asset in reversed(ids) if len(levels) else ():
            ((stored,),) = rows(self._connection, sql, id=asset, dates=prices.dates.tolist())
            own = _LEVELS.decode(stored)
            levels[np.searchsorted(prices.dates, own["date"])] = own["nav"]
        return Prices(prices.dates, prices.returns, levels)


def _terms(row: Any, sources: Sequence[_Source]) -> Terms:
    """A row of known_terms as Terms, still without the figures that change from day to day."""
    bond = row.kind is None and (row.duration is not None or row.maturity is not None)
    government = row.sector and _GOVERNMENT.fullmatch(row.sector)
    terms = SHARE._replace(
        kind="bond" if bond else VALUED_AS.get(row.kind, "share"),
        currency=row.currency,
        prices=sources[0].key,
        proxy=sources[1].key if row.proxy else None,
        against=row.counter_currency,
        maturity=row.maturity and np.datetime64(row.maturity),
        credit=True if row.spread else False if government else None,
        call=row.option_type and row.option_type == "call",
        **{name: getattr(row, name) for name in ("coupon", "strike", "spread", "ytm", "delta")},
        **{name: getattr(row, name) for name in ("duration", "spread_duration", "volatility")},
    )
    return terms.by_duration()


def _with_figures(terms: Terms, figures: Sequence[float]) -> Terms:
    """With a day's figures, in the order of _DAILY. What the user has stated wins over them."""
    given: dict[str, Any] = {
        name: value
        for name, value in zip(_DAILY, figures, strict=True)
        if value == value and getattr(terms, name) is None
    }
    return terms._replace(**given).by_duration()


def spliced(series: Sequence[Prices]) -> Prices:
    """The first series, and before its first return the next one, as after a change of ticker.

    So a series that begins later changes nothing before its own dates.
    """
    if len(series) == 1:
        return series[0]
    whole, *others = [own for own in dict.fromkeys(series) if len(own.dates)] or series[:1]
    for earlier in others:
        known = np.flatnonzero(~np.isnan(whole.returns))
        start = whole.dates[known[0]] if len(known) else np.datetime64(date.max)
        before, after = earlier.dates < start, whole.dates >= start
        whole = Prices(
            np.append(earlier.dates[before], whole.dates[after]),
            np.append(earlier.returns[before], whole.returns[after]),
        )
    return whole
