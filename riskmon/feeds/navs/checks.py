"""From rows as written to a table that can be stored, with an issue for each row left out."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from riskmon.basics.arrays import Bools, Days, Floats, Ints
from riskmon.feeds.cells.events import Event, gather_events
from riskmon.feeds.faults import quoted
from riskmon.feeds.table import Issue, NavTable

_DAYS_A_FUND = 1 << 23  # more than there are from 1900 to 9999, so fund and date fit one key


@dataclass(frozen=True)
class RawNavs:
    """One entry for each NAV cell, in the file's order."""

    codes: Sequence[str]  # sorted; may hold a blank
    fund: Ints
    date: Days
    cells: Sequence[str]
    nav: Floats
    unreadable: Bools
    expected: Bools  # False where a blank is no fault: in a wide table, before a fund's launch
    distribution: Floats | None
    split: Floats | None
    unchecked: Bools | None
    line: Ints
    signed: bool = False  # a market factor's values, which may be zero or negative

    def issue(self, row: int, kind: str, detail: str) -> Issue:
        fund = self.codes[self.fund[row]] or None
        detail = detail.replace("NAV", "value", 1) if self.signed else detail
        return Issue(fund, self.date[row].item(), kind, detail, int(self.line[row]))


def checked(
    raw: RawNavs, today: datetime.date, adjusted: bool, understood: tuple[str, ...]
) -> NavTable:
    """The usable rows, sorted and unique, with an issue for each row that is left out."""
    key = raw.fund * _DAYS_A_FUND + np.where(np.isnat(raw.date), 0, raw.date.astype(np.int64))
    count = len(key)
    events = gather_events(
        key,
        np.zeros(count) if raw.distribution is None else raw.distribution,
        np.ones(count) if raw.split is None else raw.split,
    )
    usable, issues = _usable(raw, today)
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(key[rows], kind="stable")]
    rows, conflicts = _without_conflicts(raw, key, rows, events)
    distribution, split, moved = _placed(raw, key, rows, events)
    present, fund = np.unique(raw.fund[rows], return_inverse=True)
    return NavTable(
        codes=tuple(raw.codes[index] for index in present),
        fund=fund.astype(np.int64),
        date=raw.date[rows],
        nav=raw.nav[rows],
        distribution=None if raw.distribution is None else distribution,
        split=None if raw.split is None else split,
        line=raw.line[rows],
        adjusted=adjusted,
        issues=tuple(sorted(issues + conflicts + moved, key=lambda issue: issue.line or 0)),
        understood=understood,
        unchecked=None if raw.unchecked is None else _next_rows(raw, key, rows, raw.unchecked),
    )


def merged(tables: Sequence[NavTable], today: datetime.date) -> NavTable:
    """Several files' tables as one, in which a fund and date that they differ on is a conflict."""
    codes = sorted({code for table in tables for code in table.codes})
    places = {code: index for index, code in enumerate(codes)}

    def column(name: str, blank: float | None = None) -> Any:
        own = [getattr(table, name) for table in tables]
        if all(each is None for each in own):
            return None
        pairs = zip(own, tables, strict=True)
        return np.concatenate([np.full(len(t.nav), blank) if c is None else c for c, t in pairs])

    navs = column("nav")
    raw = RawNavs(
        codes=codes,
        fund=np.concatenate([np.array([places[c] for c in t.codes], int)[t.fund] for t in tables]),
        date=column("date"),
        cells=navs.astype(str).tolist(),
        nav=navs,
        unreadable=np.zeros(len(navs), np.bool_),
        expected=np.ones(len(navs), np.bool_),
        distribution=column("distribution", 0.0),
        split=column("split", 1.0),
        unchecked=column("unchecked", False),
        line=column("line"),
    )

    def each_once(name: str) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(item for table in tables for item in getattr(table, name)))

    whole = checked(raw, today, all(table.adjusted for table in tables), each_once("understood"))
    return replace(
        whole,
        issues=each_once("issues") + whole.issues,
        left_out=each_once("left_out"),
        payout_plans=each_once("payout_plans"),
    )


def _next_rows(raw: RawNavs, key: Ints, rows: Ints, marked: Bools) -> Bools:
    """Which of the sorted `rows` are their fund's first on or after a marked one."""
    at = np.searchsorted(key[rows], key[marked])
    own = np.append(raw.fund[rows], -1)[at] == raw.fund[marked]
    return np.isin(np.arange(len(rows)), at[own])


def _usable(raw: RawNavs, today: datetime.date) -> tuple[Bools, list[Issue]]:
    nameless = np.array([not code for code in raw.codes], np.bool_)[raw.fund]
    faults = (
        ("unreadable", raw.unreadable, "the NAV is {}, which is no number"),
        ("missing", np.isnan(raw.nav), "the NAV is {}"),
        ("missing", nameless, "the NAV {} has no fund code"),
        ("zero", (raw.nav == 0) & (not raw.signed), "the NAV is {}"),
        ("negative", (raw.nav < 0) & (not raw.signed), "the NAV is {}"),
        ("future", raw.date > np.datetime64(today), "the NAV {} is dated in the future"),
    )
    usable = raw.expected.copy()
    issues = []
    for kind, found, detail in faults:
        for row in np.flatnonzero(found & usable).tolist():
            shown = quoted(raw.cells[row]) if raw.cells[row].strip() else "blank"
            issues.append(raw.issue(row, kind, detail.format(shown)))
        usable &= ~found
    return usable, issues


def _without_conflicts(
    raw: RawNavs, key: Ints, rows: Ints, events: dict[int, Event]
) -> tuple[Ints, list[Issue]]:
    """Of sorted rows, the first of each fund and date on which all rows agree."""
    _, first, group = np.unique(key[rows], return_index=True, return_inverse=True)
    differing = np.zeros(len(first), np.bool_)
    differing[group[raw.nav[rows] != raw.nav[rows[first]][group]]] = True
    disputed = np.isin(key[rows[first]], [each for each in events if events[each].disputed])
    issues = [
        raw.issue(
            row, "conflict", f"the NAV {quoted(raw.cells[row])} is one of several that differ"
        )
        for row in rows[differing[group]].tolist()
    ] + [
        raw.issue(row, "conflict", f"rows for this date differ: {events[int(key[row])]}")
        for row in rows[(disputed & ~differing)[group]].tolist()
    ]
    return rows[first[~(differing | disputed)]], issues


def _placed(
    raw: RawNavs, key: Ints, rows: Ints, events: dict[int, Event]
) -> tuple[Floats, Floats, list[Issue]]:
    """The distribution and split for each of `rows`, and issues for those that were moved.

    Each goes to the fund's first usable NAV on or after its date, whose return spans it.
    """
    distribution, split = np.zeros(len(rows)), np.ones(len(rows))
    stored = key[rows]
    issues = []
    for each, at in zip(events, np.searchsorted(stored, list(events)).tolist(), strict=True):
        event = events[each]
        row = event.rows[0]
        if event.disputed or at == len(rows) or raw.fund[rows[at]] != raw.fund[row]:
            detail = f"the {event} has no usable NAV; load it again or enter it with riskmon adjust"
            issues.append(raw.issue(row, "unapplied", detail))
            continue
        # A later payout is per unit as the earlier splits left them.
        distribution[at] += split[at] * sum(event.distributions)
        split[at] *= event.splits[0] if event.splits else 1.0
        if stored[at] != each:
            detail = f"the {event} has no usable NAV and counts on {raw.date[rows[at]]}"
            issues.append(raw.issue(row, "carried", detail))
    return distribution, split, issues
