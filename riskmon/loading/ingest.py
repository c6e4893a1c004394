"""A checked table into the database, whole or not at all."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
from sqlalchemy import Connection

from riskmon.alerts.records import Notice
from riskmon.basics.returns import ReturnRules
from riskmon.basics.wording import counted
from riskmon.errors import InputError
from riskmon.feeds.faults import quoted
from riskmon.feeds.options import flag
from riskmon.feeds.table import UNCHECKED, Issue, NavTable
from riskmon.loading import load_news
from riskmon.loading.refresh import add_first_returns, begin_input, refresh_returns
from riskmon.loading.restated import FEWEST, chain, is_unrelated
from riskmon.settings import DataSettings
from riskmon.store.alerting import notices
from riskmon.store.bulk import Records
from riskmon.store.inputs import (
    adjustments,
    assets,
    continuations,
    factors,
    loads,
    navs,
)
from riskmon.store.inputs.loads import Origin

NOUNS = {"fund": "NAV", "security": "price", "factor": "value"}
_LARGE = 50_000  # rows in a file's first part


@dataclass(frozen=True)
class Ingested:
    """What a load changed, in rows."""

    added: int
    corrected: int
    unchanged: int
    rescaled: tuple[str, ...] = ()
    newcomers: tuple[str, ...] = ()  # codes not seen before, unless they are the first of all
    look_alikes: Mapping[str, str] = field(default_factory=dict)
    doubt: Notice | None = None
    newly_suspect: Mapping[str, list[date]] = field(default_factory=dict)  # by code: see UNCHECKED

    @property
    def rows(self) -> int:
        return self.added + self.corrected + self.unchanged

    def summary(self, noun: str) -> str:
        text = f"{counted(self.added, f'new {noun}')}, {self.corrected:,} corrected"
        text += f", {self.unchanged:,} already stored"
        if self.rescaled:
            text += f"; the vendor has rescaled {', '.join(self.rescaled)}, chained on the overlap"
        if self.newcomers:
            text += f"; new here: {load_news.name_new_codes(self.newcomers, self.look_alikes)}"
        return text


def ingest_navs(
    connection: Connection,
    parts: Iterable[NavTable],
    origin: Origin,
    settings: DataSettings,
    kind: assets.Kind = "fund",
    replacing: bool = False,
) -> Ingested:
    """Store what is new or different in a file's parts, inside the caller's transaction.

    Unless `replacing`, an InputError refuses a series that is unrelated to the stored one.
    """
    rules = begin_input(connection, settings)
    others = assets.all_codes(connection, kind)
    load = _NavLoad(connection, origin, rules, kind, replacing)
    done: list[Ingested] = []
    keyless = False
    for table in _read_ahead(parts):
        if not (others or done) and len(table.nav) >= _LARGE and table.unchecked is None:
            keyless = navs.drop_keys_if_empty(connection)
        done.append(load.store(table))
    if keyless:
        navs.add_keys(connection)
    unknown = sorted(code for part in done for code in part.newcomers)
    return Ingested(
        added=sum(part.added for part in done),
        corrected=sum(part.corrected for part in done),
        unchanged=sum(part.unchanged for part in done),
        rescaled=tuple(code for part in done for code in part.rescaled),
        newcomers=tuple(unknown) if others else (),
        look_alikes=load_news.look_alikes(unknown, others) if unknown else {},
        doubt=next((part.doubt for part in done if part.doubt), None),
        newly_suspect={code: days for part in done for code, days in part.newly_suspect.items()},
    )


def _read_ahead(parts: Iterable[NavTable]) -> Iterator[NavTable]:
    """Yield the parts in order, reading the next in a thread while the caller stores this one."""
    rest = iter(parts)
    table = next(rest, None)
    with ThreadPoolExecutor(1) as reader:
        while table is not None:
            coming = reader.submit(lambda: next(rest, None))
            yield table
            table = coming.result()


@dataclass
class _NavLoad:
    connection: Connection
    origin: Origin
    rules: ReturnRules
    kind: assets.Kind
    replacing: bool
    id: int | None = None  # recorded with the first change

    def store(self, table: NavTable) -> Ingested:
        connection = self.connection
        known = assets.ids_of(connection, self.kind, table.codes)
        table = _without_inherited(connection, table, known)
        unknown = tuple(code for code in table.codes if code not in known)
        known |= assets.register(connection, self.kind, unknown)
        ids = [known[code] for code in table.codes]
        starts = np.searchsorted(table.fund, np.arange(len(ids) + 1))
        stored = _stored_beside(connection, table, ids, starts, len(unknown) < len(ids))

        given = stored.copy()  # so a file with no such column keeps the stored payouts and splits
        for name in ("nav", "distribution", "split"):
            if (column := getattr(table, name)) is not None:
                given[name] = column
        unchecked = (
            np.zeros(len(given), bool) if table.unchecked is None else table.unchecked.copy()
        )
        unchecked[starts[:-1]] &= np.isnan(stored["nav"][starts[:-1]])  # its return is not restated
        given["distribution"][unchecked] = 0
        rescaled = self._rescale(table, ids, starts, given, stored) if table.adjusted else ()
        if not self.replacing:
            self._refuse_unrelated(table, ids, starts, given, stored)

        new, changed = np.isnan(stored["nav"]), given != stored
        issues = loads.unseen_issues(connection, table.issues, self.origin.sha256)
        if changed.any() or issues:
            self.id = self.id or loads.record_load(connection, self.origin, table.understood)
            navs.add_navs(connection, given[new], self.id)
            navs.correct_navs(connection, given[changed & ~new], self.id)
            newest = dict(zip(table.codes, table.date[starts[1:] - 1].tolist(), strict=True))
            record_issues(connection, self.id, self.origin, issues, newest)
        touched, first = np.unique(given["asset_id"][changed], return_index=True)
        since = dict(zip(touched.tolist(), given["date"][changed][first].tolist(), strict=True))
        places = (bisect_left(table.codes, code) for code in unknown)
        histories = {ids[index]: given[starts[index] : starts[index + 1]] for index in places}
        if self.kind == "factor" and since:  # it has no returns to derive
            factors.queue_change(connection, min(since.values()))
            since, histories = {}, {}
        add_first_returns(connection, histories, self.rules)
        since = {asset: day for asset, day in since.items() if asset not in histories}
        suspect: dict[str, list[date]] = defaultdict(list)
        if unchecked.any():
            whose, when = (given[name][unchecked].tolist() for name in ("asset_id", "date"))
            for asset, day in adjustments.hold(connection, whose, when, UNCHECKED):
                suspect[table.codes[ids.index(asset)]].append(day)
                since[asset] = min(day, since.get(asset, day))
        refresh_returns(connection, since, self.rules)
        return Ingested(
            added=int(new.sum()),
            corrected=int((changed & ~new).sum()),
            unchanged=int((~changed).sum()),
            rescaled=rescaled,
            newcomers=unknown,
            doubt=load_news.doubtful_date(self.origin.name, table, given, stored)
            or load_news.short_overlap(self.origin.name, table, given, stored),
            newly_suspect=suspect,
        )

    def _rescale(
        self, table: NavTable, ids: list[int], starts: np.ndarray, given: Records, stored: Records
    ) -> tuple[str, ...]:
        """Put `given` into the stored units, and name the codes whose factor has changed."""
        scales, rescaled = assets.scales(self.connection, ids), []
        for index, asset in enumerate(ids):
            own = slice(starts[index], starts[index + 1])
            scale = _chain_onto(given[own], stored[own], table, scales[asset])
            if scale != scales[asset]:
                assets.set_scale(self.connection, asset, scale)
                rescaled.append(table.codes[index])
        return tuple(rescaled)

    def _refuse_unrelated(
        self, table: NavTable, ids: list[int], starts: np.ndarray, given: Records, stored: Records
    ) -> None:
        known = (stored["nav"] > 0) & (given["nav"] > 0)
        differing = np.bincount(table.fund[known & (given["nav"] != stored["nav"])])
        suspects = np.flatnonzero(differing >= FEWEST).tolist()
        counts = navs.count_navs(self.connection, [ids[i] for i in suspects]) if suspects else {}
        for index in suspects:
            rows = starts[index] + np.flatnonzero(known[starts[index] : starts[index + 1]])
            old, new = stored["nav"][rows], given["nav"][rows]
            if is_unrelated(old, new, counts[ids[index]]):
                nouns = f"{NOUNS[self.kind]}s"
                raise InputError(
                    f"{self.origin.name}: it would replace {differing[index]:,} of the "
                    f"{counts[ids[index]]:,} stored {nouns} of {quoted(table.codes[index])} "
                    f"with an unrelated series, such as {old[-1]:,.10g} with {new[-1]:,.10g} on "
                    f"{table.date[rows[-1]]}. If it is another {self.kind}, give it a code of "
                    f"its own. If the stored {nouns} are wrong, allow this with {flag('replace')}."
                )


def _without_inherited(connection: Connection, table: NavTable, ids: Mapping[str, int]) -> NavTable:
    """Set aside the rows from before a code took over an earlier one, whose NAVs hold there."""
    first = {link.successor_id: link.date for link in continuations.in_force(connection)}
    if not first.keys() & ids.values():
        return table
    own_from = np.array([first.get(ids.get(c, 0), date.min) for c in table.codes], "datetime64[D]")
    early = table.date < own_from[table.fund]
    detail = "the NAV is from before the fund's change of code; load it under the old code"
    issues = (
        Issue(
            table.codes[table.fund[row]],
            table.date[row].item(),
            "continued",
            detail,
            int(table.line[row]),
        )
        for row in np.flatnonzero(early)
    )
    return replace(table.only(~early), issues=(*table.issues, *issues))


def _stored_beside(
    connection: Connection, table: NavTable, ids: list[int], starts: np.ndarray, any_known: bool
) -> Records:
    """For each row of the table the stored one, with a NAV of NaN where there is none."""
    beside = np.zeros(len(table.date), navs.NAVS.decode(None).dtype)
    beside["asset_id"], beside["date"] = np.array(ids, np.int64)[table.fund], table.date
    beside["nav"], beside["split"] = np.nan, 1
    if not any_known:
        return beside
    first, last = table.date[starts[:-1]].tolist(), table.date[starts[1:] - 1].tolist()
    for index, stored in enumerate(navs.read_navs(connection, ids, first, last)):
        if len(stored):
            own = beside[starts[index] : starts[index + 1]]
            places = np.searchsorted(own["date"], stored["date"])
            listed = own["date"][places] == stored["date"]
            own[places[listed]] = stored[listed]
    return beside


def _chain_onto(given: Records, stored: Records, table: NavTable, scale: float) -> float:
    """Put one fund's rows into the stored units, in place, and return the factor."""
    chained = chain(given["nav"], stored["nav"], scale)
    given["nav"] = chained.prices
    if table.distribution is not None and chained.scale != 1:
        paid = given["distribution"] * chained.scale
        same = np.isclose(paid, stored["distribution"], rtol=1e-3, atol=0)
        given["distribution"] = np.where(same, stored["distribution"], paid)
    return chained.scale


def record_issues(
    connection: Connection,
    load_id: int,
    origin: Origin,
    issues: dict[str, Issue],
    newest: Mapping[str, date],
) -> None:
    """Keep every skipped row, and tell of them once a fund, not once a row or once a day."""
    if not issues:
        return
    loads.record_issues(connection, load_id, issues)
    recurring = loads.recurring_issues(connection, load_id)
    fresh = [issue for issue in issues.values() if (issue.fund, issue.kind) not in recurring]
    notices.add(connection, load_news.skipped_rows(origin.name, fresh, newest))
