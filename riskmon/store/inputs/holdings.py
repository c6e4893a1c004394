"""What funds hold, and the returns of those securities."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
from sqlalchemy import Connection

from riskmon.basics.returns import REVERSAL
from riskmon.models.varcov import Portfolio, SecurityReturns
from riskmon.store.bulk import Records
from riskmon.store.database import execute, rows, scalar
from riskmon.store.inputs.nav_returns import RETURNS

Weights = Mapping[int, float]  # by the security's id
_PRICE_LEAD_DAYS = 31


@dataclass(frozen=True)
class Holdings:
    """All that the variance-covariance model needs from some date on."""

    earlier: Records  # the fund's own RETURNS before that date
    portfolios: list[Portfolio]
    securities: dict[str, SecurityReturns]


def stored_weights(connection: Connection, fund_id: int, day: date) -> Weights:
    sql = "SELECT * FROM holding WHERE asset_id = :id AND date = :day AND replaced_by IS NULL"
    return {row.security_id: row.weight for row in rows(connection, sql, id=fund_id, day=day)}


def replace_weights(
    connection: Connection, fund_id: int, day: date, weights: Weights, load_id: int
) -> None:
    sql = """
        WITH replaced AS (
            UPDATE holding SET replaced_by = :load
            WHERE asset_id = :id AND date = :day AND replaced_by IS NULL)
        INSERT INTO holding (asset_id, date, load_id, security_id, weight)
        SELECT :id, :day, :load, * FROM unnest(CAST(:held AS int[]), CAST(:weights AS float8[]))
    """
    held, shares = list(weights), list(weights.values())
    execute(connection, sql, id=fund_id, day=day, load=load_id, held=held, weights=shares)


def read_holdings(
    connection: Connection, fund_id: int, first: date, last: date, window: int
) -> Holdings:
    sql = f"""
        SELECT {RETURNS.aggregate("date")} FROM (
            SELECT * FROM nav_return WHERE asset_id = :id AND date < :first
            ORDER BY date DESC LIMIT :window) r
    """
    earlier = RETURNS.decode(scalar(connection, sql, id=fund_id, first=first, window=window))
    sql = """
        WITH own AS (SELECT * FROM holding WHERE asset_id = :id AND replaced_by IS NULL)
        SELECT date, array_agg(code ORDER BY code COLLATE "C") AS codes,
               array_agg(weight ORDER BY code COLLATE "C") AS weights
        FROM own JOIN asset ON asset.id = security_id
        WHERE date <= :last
          AND date >= coalesce((SELECT max(date) FROM own WHERE date <= :first), :first)
        GROUP BY date ORDER BY date
    """
    portfolios = [
        Portfolio(np.datetime64(row.date), tuple(row.codes), np.array(row.weights))
        for row in rows(connection, sql, id=fund_id, first=first, last=last)
    ]
    sql = f"""
        SELECT code, (SELECT {RETURNS.aggregate("date")} FROM nav_return WHERE asset_id = asset.id
                      AND date BETWEEN CAST(:first AS date) - :lead AND :last) AS returns
        FROM asset WHERE kind = 'security' AND code = ANY(:codes)
    """
    codes = list({code for portfolio in portfolios for code in portfolio.securities})
    since = min(earlier["date"].tolist(), default=first)
    securities = {}
    for row in rows(connection, sql, codes=codes, first=since, lead=_PRICE_LEAD_DAYS, last=last):
        found = RETURNS.decode(row.returns)
        usable = np.where(found["status"] <= REVERSAL, found["value"], np.nan)
        securities[row.code] = SecurityReturns(found["date"], usable)
    return Holdings(earlier, portfolios, securities)
