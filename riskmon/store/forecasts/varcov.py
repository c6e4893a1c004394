"""What the variance-covariance model reads, for many funds at once, and the rows that it stores."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from sqlalchemy import Connection

from riskmon.basics.arrays import Floats
from riskmon.models.varcov import Portfolio, SecurityReturns
from riskmon.store.array_parameters import unnest
from riskmon.store.bulk import Record, Records
from riskmon.store.database import rows
from riskmon.store.inputs.nav_returns import RETURNS
from riskmon.store.inputs.portfolios import PortfolioReader, spliced

_TERMS = Record(terms_id="integer", since="date")
_PRICE_LEAD = timedelta(days=31)
_EPOCH = date(2000, 1, 1)
_TEXT, _DOUBLE = 25, 701  # PostgreSQL's ids of these types
_ITEM = np.dtype([("size", ">i4"), ("value", ">f8")])


@dataclass(frozen=True)
class Holdings:
    """All that the variance-covariance model needs for one fund from some date on."""

    earlier: Records  # the fund's own RETURNS before that date
    portfolios: list[Portfolio]
    securities: dict[str, SecurityReturns]  # funds that are read together share the values


def read_holdings(
    connection: Connection,
    reader: PortfolioReader,
    spans: Mapping[int, tuple[date, date]],
    window: int,
) -> dict[int, Holdings]:
    """By fund id, for its first and last date, with `window` of its returns before the first.

    A security's other identifiers count as the fund first gave them, so no later file restates.
    """
    if not spans:
        return {}
    sql = f"""
        SELECT w.id, (
            SELECT {RETURNS.aggregate("date")} FROM (
                SELECT * FROM nav_return WHERE asset_id = w.id AND date < w.first
                ORDER BY date DESC LIMIT :window) r), terms.ids
        FROM {unnest(id="int", first="date")} LEFT JOIN (
            SELECT asset_id, {_TERMS.aggregate()} AS ids FROM fund_terms
            WHERE asset_id = ANY(:id) GROUP BY asset_id) terms ON asset_id = w.id
    """
    firsts = [first for first, _ in spans.values()]
    found = rows(connection, sql, id=list(spans), first=firsts, window=window)
    earlier = {fund: RETURNS.decode(data) for fund, data, _ in found}
    terms = {fund: _latest_first(_TERMS.raw(data)) for fund, _, data in found}
    priced_by = reader.security_ids({each for own in terms.values() for each in own})
    portfolios = {
        fund: [Portfolio(p.holdings.date, p.holdings.codes, p.holdings.weights) for p in own]
        for fund, own in reader.portfolios(spans).items()
    }
    sources = {}
    for fund, own in portfolios.items():
        known = dict(map(priced_by.__getitem__, terms[fund]))  # the earliest terms come last
        codes = {code for portfolio in own for code in portfolio.securities}
        sources[fund] = {code: known[code] for code in codes if known.get(code)}

    since = min([*firsts, *(own["date"][0].item() for own in earlier.values() if len(own))])
    since, until = (
        max(since, date.min + _PRICE_LEAD) - _PRICE_LEAD,
        max(b for _, b in spans.values()),
    )
    distinct = {ids for own in sources.values() for ids in own.values()}
    prices = reader.returns({asset for ids in distinct for asset in ids}, since, until)
    whole = {ids: spliced([prices[asset] for asset in ids]) for ids in distinct}
    series = {ids: SecurityReturns(own.dates, own.returns) for ids, own in whole.items()}
    return {
        fund: Holdings(earlier[fund], own, {c: series[ids] for c, ids in sources[fund].items()})
        for fund, own in portfolios.items()
    }


def _latest_first(terms: Records) -> list[int]:
    """The ids of a fund's terms. Sorting them here is cheaper than in the query."""
    ids: list[int] = terms["terms_id"][np.lexsort((terms["terms_id"], -terms["since"]))].tolist()
    return ids


def pack_exposure(
    series_id: int,
    as_of: date,
    priced_share: float,
    refusal: str | None,
    securities: Sequence[str],
    figures: Sequence[Floats],
) -> bytes:
    """A row of `exposure` for a binary COPY. `figures` are its three arrays, in order."""
    names = b"".join([_field(code.encode()) for code in securities])
    fields = [
        struct.pack(">i", series_id),
        struct.pack(">i", (as_of - _EPOCH).days),
        struct.pack(">d", priced_share),
        None if refusal is None else refusal.encode(),
        _array(_TEXT, len(securities), names),
    ]
    for values in figures:
        items = np.empty(len(values), _ITEM)
        items["size"], items["value"] = 8, values
        fields.append(_array(_DOUBLE, len(values), items.tobytes()))
    return struct.pack(">h", len(fields)) + b"".join(map(_field, fields))


def _field(value: bytes | None) -> bytes:
    return b"\xff" * 4 if value is None else len(value).to_bytes(4) + value


def _array(item_type: int, count: int, items: bytes) -> bytes:
    if not count:
        return struct.pack(">iii", 0, 0, item_type)
    return struct.pack(">iiiii", 1, 0, item_type, count, 1) + items
