"""Keeping the stored returns a function of the NAVs, the adjustments and the settings."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import date

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from riskmon.basics.returns import (
    GAP,
    LEAD,
    OK,
    REVERSAL,
    SUSPECT,
    ReturnRules,
    carry_past_dropped,
    derive_returns,
)
from riskmon.settings import DataSettings
from riskmon.store import runs, schema
from riskmon.store.bulk import Records, pack
from riskmon.store.inputs import adjustments, assets, continuations, nav_returns, navs
from riskmon.store.inputs.adjustments import Adjustment
from riskmon.store.inputs.nav_returns import StoredReturns
from riskmon.store.locks import Lock, wait_in_transaction

_ASSETS_AT_ONCE = 250
_RULES_KEY = "return rules"


def begin_input(connection: Connection, settings: DataSettings) -> ReturnRules:
    """Take the input lock and give the rules for returns, first redoing all if they changed."""
    wait_in_transaction(connection, Lock.INPUT)
    rules = ReturnRules(**settings.model_dump(exclude={"stale_days"}))
    if rules != stored_rules(connection):
        refresh_returns(connection, dict.fromkeys(assets.all_ids(connection), date.min), rules)
        runs.remember(connection, _RULES_KEY, json.dumps(asdict(rules)))
    return rules


def stored_rules(connection: Connection) -> ReturnRules:
    return ReturnRules(**json.loads(runs.recall(connection, _RULES_KEY) or "{}"))


def add_first_returns(
    connection: Connection, histories: Mapping[int, Records], rules: ReturnRules
) -> None:
    """Store the returns of assets that were unknown until now, from all their NAVs."""

    def packed(asset: int) -> bytes:
        new = return_columns(histories[asset], (), rules)
        return pack(schema.nav_return, len(new["date"]), new | {"asset_id": asset})

    if histories:
        nav_returns.add(connection, map(packed, histories))
        first = {asset: history["date"][0].item() for asset, history in histories.items()}
        nav_returns.queue_changed_returns(connection, first)


def refresh_returns(connection: Connection, since: Mapping[int, date], rules: ReturnRules) -> None:
    """Derive each asset's returns again from its date on, and queue the work where they differ."""
    since = _handed_down(connection, since)
    everything = list(since)
    to_queue: dict[int, date] = {}
    for start in range(0, len(everything), _ASSETS_AT_ONCE):
        part = {asset: since[asset] for asset in everything[start : start + _ASSETS_AT_ONCE]}
        tails = nav_returns.read_since(connection, part, LEAD)
        adjusted = adjustments.in_force(connection, part)
        leads = [tail.lead_from for tail in tails.values()]
        read = navs.read_navs(connection, list(tails), leads, [date.max] * len(tails))
        histories = dict(zip(tails, read, strict=True))
        appended = [
            histories[asset]
            for asset, tail in tails.items()
            if not (len(tail.stored) or adjusted[asset]) and len(histories[asset]) == LEAD + 1
        ]
        packed, changed = _one_new_day(appended, tails, part, rules)
        for asset in [asset for asset in tails if asset not in changed]:
            tail = tails[asset]
            new = return_columns(
                histories[asset], adjusted[asset], rules, part[asset], tail.ordinal
            )
            packed.append(pack(schema.nav_return, len(new["date"]), new | {"asset_id": asset}))
            if first := first_difference(tail.stored, new):
                changed[asset] = first
        nav_returns.replace_since(connection, part, packed)
        to_queue |= changed
    if to_queue:
        nav_returns.queue_changed_returns(connection, to_queue)


def _one_new_day(
    histories: Sequence[Records],
    tails: Mapping[int, StoredReturns],
    since: Mapping[int, date],
    rules: ReturnRules,
) -> tuple[list[bytes], dict[int, date]]:
    """The packed returns of the assets that have just one new NAV, and its date by asset.

    Each history is that NAV and the LEAD before it, which are all that its return depends on. So
    the histories can be laid end to end and derived at once.
    """
    if not histories:
        return [], {}
    whole = np.frombuffer(b"".join(each.tobytes() for each in histories), histories[0].dtype)
    derived = derive_returns(
        whole["date"], whole["nav"], whole["distribution"], whole["split"], rules=rules
    )
    last = np.arange(LEAD, len(whole), LEAD + 1)
    first_new = np.array(
        [since[asset] for asset in whole["asset_id"][last].tolist()], "datetime64[D]"
    )
    last = last[(whole["date"][last - 1] < first_new) & (first_new <= whole["date"][last])]
    ids = whole["asset_id"][last].tolist()
    columns = {name: whole[name][last] for name in ("asset_id", "date", "distribution", "split")}
    columns |= {"value": derived.values[last], "status": derived.status[last]}
    columns["ordinal"] = derived.usable[last] + np.array(
        [tails[asset].ordinal for asset in ids], int
    )
    dates = dict(zip(ids, columns["date"].tolist(), strict=True))
    return [pack(schema.nav_return, len(last), columns)], dates


def _handed_down(connection: Connection, since: Mapping[int, date]) -> dict[int, date]:
    """Pass changed NAVs on to the codes that continue them, and add those codes to `since`."""
    affected = dict(since)
    for link in continuations.in_force(connection):
        if (first := affected.get(link.predecessor_id, date.max)) < link.date:
            continuations.copy_navs(connection, link, first)
            affected[link.successor_id] = min(first, affected.get(link.successor_id, date.max))
    return affected


def return_columns(
    history: Records,
    changes: Sequence[Adjustment],
    rules: ReturnRules,
    since: date = date.min,
    ordinal: int = 0,
) -> dict[str, NDArray[np.generic]]:
    """The columns of nav_return from `since` on, after `ordinal` usable returns."""
    columns = {name: history[name].copy() for name in ("distribution", "split")}
    columns |= {name: np.zeros(len(history), bool) for name in ("accept", "drop", "hold")}
    columns["continues"] = np.ones(len(history))
    for change in changes:
        columns[change.action][history["date"] == np.datetime64(change.date)] = (
            True if change.value is None else change.value
        )
    kept = ~columns["drop"]
    # A stated distribution replaces the vendor's adjustment, which is what the hold doubts.
    suspect = (columns["hold"] & ~columns["accept"] & (columns["distribution"] == 0))[kept]
    columns["split"] *= columns["continues"]
    distribution, split = carry_past_dropped(columns["distribution"], columns["split"], ~kept)
    dates, distribution, split = history["date"][kept], distribution[kept], split[kept]
    derived = derive_returns(
        dates, history["nav"][kept], distribution, split, columns["accept"][kept], rules
    )
    suspect &= derived.usable
    derived.status[suspect] = SUSPECT
    derived.status[1:][suspect[:-1] & (derived.status[1:] == REVERSAL)] = OK
    new = dates >= np.datetime64(since)
    return {
        "date": dates[new],
        "value": derived.values[new],
        "distribution": distribution[new],
        "split": split[new],
        "ordinal": ordinal + np.cumsum(derived.usable[new]),
        "status": derived.status[new],
    }


def first_difference(stored: Records, new: Mapping[str, NDArray[np.generic]]) -> date | None:
    """The first date on which stored and newly derived returns disagree, if any."""
    shared = min(len(stored), len(new["date"]))
    differs = np.zeros(shared, bool)
    for name in stored.dtype.names or ():
        unequal = stored[name][:shared] != new[name][:shared]
        if name == "status":  # release 1.0 stored a jump across a gap as GAP; neither is used
            unequal &= (stored[name][:shared] != GAP) | (new[name][:shared] != SUSPECT)
        differs |= unequal
    index = int(differs.argmax()) if differs.any() else shared
    dates: list[date] = [
        *stored["date"][index : index + 1].tolist(),
        *new["date"][index : index + 1].tolist(),
    ]
    return min(dates, default=None)
