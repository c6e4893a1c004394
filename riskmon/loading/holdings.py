"""Checked holdings and statements about securities into the database, whole or not at all."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, repeat
from typing import Any

import numpy as np
from sqlalchemy import Connection

from riskmon.errors import InputError
from riskmon.feeds.faults import quoted
from riskmon.feeds.options import flag
from riskmon.feeds.table import FIGURES, HoldingsTable, NetAssets, SecuritiesTable
from riskmon.loading.ingest import Ingested, record_issues
from riskmon.loading.load_news import look_alikes
from riskmon.store.inputs import assets, holdings, loads, nav_returns
from riskmon.store.inputs.holdings import FundDay, StoredPortfolio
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
    given = _portfolios(connection, {f: table for f, table in tables.items() if table.security})
    stored = holdings.stored_portfolios(connection, given)
    changed = {key: own for key, own in given.items() if own != stored.get(key)}
    replaced = changed.keys() & stored.keys()
    issues = [issue for table in tables.values() for issue in table.issues]
    unseen = loads.unseen_issues(connection, issues, origin.sha256)
    if changed or unseen:
        understood = dict.fromkeys(text for table in tables.values() for text in table.understood)
        load_id = loads.record_load(connection, origin, [*understood])
        record_issues(connection, load_id, origin, unseen, {})
        if changed:
            holdings.replace_portfolios(connection, changed, replaced, load_id)
            nav_returns.queue(connection, "holdings", dict(sorted(changed, reverse=True)))
    counts = {key: len(own.holdings) for key, own in given.items()}
    new = sorted({fund for fund, table in tables.items() if table.security}.difference(others))
    return Ingested(
        added=sum(counts[key] for key in changed.keys() - replaced),
        corrected=sum(counts[key] for key in replaced),
        unchanged=sum(counts[key] for key in given.keys() - changed.keys()),
        newcomers=tuple(new) if others else (),
        look_alikes=look_alikes(new, others) if new else {},
    )


def _portfolios(
    connection: Connection, tables: Mapping[str, HoldingsTable]
) -> dict[FundDay, StoredPortfolio]:
    """The tables as they would be stored, with their funds, securities and terms registered."""

    def columns(table: HoldingsTable, names: Sequence[str]) -> Iterator[Iterable[Any]]:
        return (table.details.get(name) or repeat(None) for name in names)

    places: dict[holdings.Terms, int] = {}  # of each distinct description
    described = {
        fund: [
            places.setdefault(terms, len(places))
            for terms in zip(table.security, *columns(table, holdings.TERMS_ROW[1:]), strict=False)
        ]
        for fund, table in tables.items()
    }
    funds = assets.register(connection, "fund", list(tables))
    securities = assets.register(connection, "security", [terms[0] for terms in places])
    terms_ids = holdings.register_terms(connection, list(places))
    portfolios = {}
    for fund, table in tables.items():
        ids = (
            map(securities.__getitem__, table.security),
            map(terms_ids.__getitem__, described[fund]),
        )
        rows = zip(*ids, table.weight.tolist(), *columns(table, FIGURES), strict=False)
        days, counts = np.unique(table.date, return_counts=True)
        for day, count in zip(days.tolist(), counts.tolist(), strict=True):
            size = table.net_assets.get(day, NetAssets())
            portfolios[funds[fund], day] = StoredPortfolio(size, set(islice(rows, count)))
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
