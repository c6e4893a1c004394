"""Market factors. Their values are stored as NAVs are, but may be zero or negative."""

from collections.abc import Mapping
from datetime import date

from sqlalchemy import Connection

from riskmon.portfolio.market import Factor
from riskmon.settings.factors import FactorSettings
from riskmon.store.database import execute
from riskmon.store.inputs import assets, navs


def read_factors(
    connection: Connection,
    declared: Mapping[str, FactorSettings],
    since: date = date.min,
    until: date = date.max,
) -> dict[str, Factor]:
    """By name, each declared factor that is stored, between two dates. Rates are fractions."""
    ids = assets.ids_of(connection, "factor", declared)
    names = sorted(ids)
    count = len(names)
    stored = navs.read_navs(connection, [ids[n] for n in names], [since] * count, [until] * count)
    return {
        name: Factor(
            dates=values["date"].copy(),
            values=values["nav"] / declared[name].divisor,
            **declared[name].model_dump(exclude={"unit"}),
        )
        for name, values in zip(names, stored, strict=True)
    }


def queue_change(connection: Connection, since: date) -> None:
    """Have every fund with holdings computed again from this date: any factor may move them."""
    sql = """
        INSERT INTO pending (asset_id, scope, since)
        SELECT asset_id, 'holdings', greatest(:since, min(date)) FROM portfolio GROUP BY asset_id
    """
    execute(connection, sql, since=since)
