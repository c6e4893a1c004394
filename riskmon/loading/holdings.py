"""Checked holdings and statements about securities into the database, whole or not at all."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import repeat
from typing import Any

from sqlalchemy import Connection

from riskmon.errors import InputError
from riskmon.feeds.faults import quoted
from riskmon.feeds.options import flag
from riskmon.feeds.table import FIGURES, HoldingsTable, NetAssets, SecuritiesTable
from riskmon.loading.ingest import Ingested, record_issues
from riskmon.loading.load_news import look_alikes
from riskmon.store.inputs import assets, holdings, loads, nav_returns
from riskmon.store.inputs.holdings import StoredPortfolio
from riskmon.store.inputs.loads import Origin
from riskmon.store.locks import Lock, wait_in_transaction


def ingest_holdings(
    connection: Connection, tables: Mapping[str, HoldingsTable], origin: Origin
) -> Ingested:
    """Store each fund's holdings of each date as a whole, in place of any stored for that date."""
    wait_in_transaction(connection, Lock.INPUT)
    others = assets.all_codes(connection, "fund")
    for fund, table in tables.items():
        if owners := sorted(set(table.named).intersection(others)):
            raise InputError(
                f"{origin.name}: it names the fund {quoted(owners[0])}, which is another one here "
                f"than {quoted(fund)}. Check the file, or leave out {flag('fund')}."
            )
    done = [_ingest(connection, fund, table, origin) for fund, table in tables.items()]
    new = sorted({fund for fund, table in tables.items() if table.security}.difference(others))
    return Ingested(
        added=sum(each.added for each in done),
        corrected=sum(each.corrected for each in done),
        unchanged=sum(each.unchanged for each in done),
        newcomers=tuple(new) if others else (),
        look_alikes=look_alikes(new, others) if new else {},
    )


def _ingest(connection: Connection, fund: str, table: HoldingsTable, origin: Origin) -> Ingested:
    issues = loads.unseen_issues(connection, table.issues, origin.sha256)
    if not (table.security or issues):
        return Ingested(0, 0, 0)
    fund_id = assets.register(connection, "fund", [fund])[fund]
    given = _portfolios(connection, table)
    stored = holdings.stored_portfolios(connection, fund_id, list(given))
    changed = {day: own for day, own in given.items() if own != stored.get(day)}
    if changed or issues:
        load_id = loads.record_load(connection, origin, table.understood)
        record_issues(connection, load_id, origin, issues, {})
        if changed:
            holdings.replace_portfolios(connection, fund_id, changed, load_id)
            nav_returns.queue(connection, "holdings", {fund_id: min(changed)})
    corrected = sum(len(own.holdings) for day, own in changed.items() if day in stored)
    added = sum(len(own.holdings) for own in changed.values()) - corrected
    return Ingested(added, corrected, len(table.security) - added - corrected)


def _portfolios(connection: Connection, table: HoldingsTable) -> dict[date, StoredPortfolio]:
    """The table as it would be stored, with its securities and their terms registered."""

    def rows(names: Sequence[str]) -> Iterator[tuple[Any, ...]]:
        columns = (table.details.get(name) or repeat(None) for name in names)
        return zip(table.security, *columns, strict=False)

    securities = assets.register(connection, "security", list(dict.fromkeys(table.security)))
    described = list(dict.fromkeys(rows(holdings.TERMS_ROW[1:])))
    terms_ids = dict(zip(described, holdings.register_terms(connection, described), strict=True))
    days = table.date.tolist()
    portfolios = {
        day: StoredPortfolio(table.net_assets.get(day, NetAssets()), set())
        for day in dict.fromkeys(days)
    }
    for day, weight, terms, (code, *figures) in zip(
        days, table.weight.tolist(), rows(holdings.TERMS_ROW[1:]), rows(FIGURES), strict=True
    ):
        portfolios[day].holdings.add((securities[code], terms_ids[terms], weight, *figures))
    return portfolios


def ingest_securities(
    connection: Connection, table: SecuritiesTable, origin: Origin
) -> tuple[Ingested, list[str]]:
    """Store what is stated, and name the securities that no holding answers to.

    A blank cell takes an earlier statement back, and an absent column keeps it.
    """
    wait_in_transaction(connection, Lock.INPUT)
    stored = holdings.stated_terms(connection, table.security)
    changed = {}
    for row, code in enumerate(table.security):
        stated = stored.get(code, dict.fromkeys(holdings.STATED))
        stated = stated | {name: values[row] for name, values in table.details.items()}
        if stated != stored.get(code):
            changed[code] = stated
    if changed:
        load_id = loads.record_load(connection, origin, table.understood)
        affected = holdings.replace_stated(connection, changed, load_id)
        nav_returns.queue(connection, "holdings", affected)
    corrected = len(changed.keys() & stored.keys())
    counts = Ingested(len(changed) - corrected, corrected, len(table.security) - len(changed))
    return counts, holdings.unmatched(connection, table.security)
