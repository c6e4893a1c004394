"""Which columns hold a fund's payouts, each counted once; and the plans that lack them."""

import re
from collections.abc import Sequence

import numpy as np

from riskmon.basics.arrays import Floats
from riskmon.feeds.cells.numbers import is_missing, is_number, rough_numbers
from riskmon.feeds.faults import Fault, listed
from riskmon.feeds.navs.evidence import ENOUGH_ROWS, Evidence
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.tables.body import Body
from riskmon.feeds.tables.clues import payout_kind
from riskmon.feeds.tables.headers import Header, is_named, role_of
from riskmon.feeds.words import Role

_MOST_A_YEAR = 0.3  # of the NAV; more, paid on most days, is a price or a running total
_IDCW = re.compile(r"(?<![a-z])idcw|income distribution cum", re.IGNORECASE)
_DIVIDEND_PLAN = re.compile(
    r"\b(div(idend)?(?![- ]*(yield|opp|stab|lead))|pay ?out|re-?investment)\b", re.IGNORECASE
)


def payout_columns(
    header: Header, body: Body, nav: int | None, evidence: Evidence, options: ReadOptions
) -> list[int]:
    """The columns to add up: a total alone, or else its parts. `nav` is the NAV's, if any."""
    if options.distribution_column:
        return [header.named(options.distribution_column, _remedy())]
    by_kind: dict[str, list[int]] = {}
    for index, name in enumerate(header.names):
        role = role_of(name)
        known = role in (Role.DISTRIBUTION, Role.GAINS)
        if index == nav or index not in evidence.cells or is_named(name, options):
            continue
        kind = payout_kind(name) or ("distribution" if known else None)
        if kind and (known or (not role and _holds_amounts(body.columns[index]))):  # noqa: SIM102
            if nav is None or not _is_paid_daily(evidence, index, nav):
                by_kind.setdefault(kind, []).append(index)
    paid = {
        index: np.nan_to_num(rough_numbers(body.columns[index], options.decimal))
        for own in by_kind.values()
        for index in own
    }
    columns = {kind: _one_of(header, own, paid) for kind, own in by_kind.items()}
    if "total" in columns:
        return [columns["total"]]

    def includes(whole: str, parts: Sequence[str]) -> bool:
        own = [paid[columns[part]] for part in parts if part in columns and part != whole]
        if whole not in columns or not own:
            return False
        summed = np.sum(own, axis=0)
        return bool(
            summed.any() and np.allclose(paid[columns[whole]][summed > 0], summed[summed > 0], 0.01)
        )

    if includes("gains", ("short", "long")):
        columns = {kind: at for kind, at in columns.items() if kind not in ("short", "long")}
    for whole in ("distribution", "income"):
        if includes(whole, list(columns)):
            return [columns[whole]]
    if "distribution" in columns and "income" in columns:  # two words for one thing
        columns["income"] = _one_of(header, [columns.pop("distribution"), columns["income"]], paid)
    return sorted(columns.values())


def _remedy() -> str:
    return f"Name the right one with {flag('distribution_column')}"


def _one_of(header: Header, columns: list[int], paid: dict[int, Floats]) -> int:
    paying = [index for index in columns if paid[index].any()] or columns
    if all(np.array_equal(paid[index], paid[paying[0]]) for index in paying):
        return paying[0]
    names = listed([header.names[index] for index in paying])
    raise Fault(f"the columns {names} could each be the payout. {_remedy()}", header.line)


def _holds_amounts(cells: list[str]) -> bool:
    texts = [cell for cell in set(cells) if not is_missing(cell)]
    return not texts or (any(map(is_number, texts)) and not any("%" in text for text in texts))


def _is_paid_daily(evidence: Evidence, column: int, nav: int) -> bool:
    days = np.unique(evidence.days[np.isfinite(evidence.days)])
    if len(days) < ENOUGH_ROWS or (evidence.values[column] > 0).mean() <= 0.5:
        return False
    yearly = evidence.level(column) * 365 / np.median(np.diff(days))
    return bool(yearly > _MOST_A_YEAR * evidence.level(nav))


def is_payout_plan(description: str, indian: bool) -> bool:
    """Whether a scheme's name is that of an IDCW plan, which was called a dividend plan before."""
    if _IDCW.search(description):
        return True
    plan = description.rpartition("Fund")[2]
    return indian and _DIVIDEND_PLAN.search(plan) is not None and "growth" not in plan.lower()
