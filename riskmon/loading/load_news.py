"""What a loaded file makes worth telling: what was left out, and what is in doubt."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date

import numpy as np

from riskmon.alerts.records import Notice
from riskmon.basics.wording import command_line, counted, listed, one_line
from riskmon.feeds.table import UNCHECKED, HoldingsTable, Issue, NavTable
from riskmon.loading.restated import FEWEST_DAYS
from riskmon.store.bulk import Records

_SHOWN = 5
_CODE_LENGTH = 40


def summarise(issues: Iterable[Issue]) -> str:
    kinds = Counter(issue.kind for issue in issues)
    parts = ", ".join(f"{count:,} {kind.replace('_', ' ')}" for kind, count in kinds.most_common())
    return f"{counted(kinds.total(), 'row')} set aside ({parts})"


def nothing_stored(file: str) -> str:
    return f"{file}: nothing is stored, as every row is set aside. Ask for a corrected file."


def columns_left_out(file: str, columns: Sequence[str]) -> list[str]:
    """Sentences short enough for a mail, which between them name every column."""
    names = [repr(one_line(column, _CODE_LENGTH)) for column in columns]
    groups = (names[start : start + 10] for start in range(0, len(names), 10))
    return [f"{file} has figures that are not read: {', '.join(group)}." for group in groups]


def payout_plans(codes: Sequence[str]) -> str:
    names = listed([one_line(code, _CODE_LENGTH) for code in codes], _SHOWN)
    verb = "is a payout (IDCW) plan" if len(codes) == 1 else "are payout (IDCW) plans"
    return f"{names} {verb}. The NAVs come without the payouts, so each payout counts as a loss."


def undeclared_factors(names: Sequence[str]) -> str:
    shown = listed([one_line(name, _CODE_LENGTH) for name in names], _SHOWN)
    return f"no use is made of {shown} until a table [factors.NAME] in riskmon.toml gives the kind."


def suspect_returns(code: str, days: Sequence[date]) -> str:
    return (
        f"the return of {one_line(code, _CODE_LENGTH)} is suspect on "
        f"{listed([str(day) for day in days], _SHOWN)}. {UNCHECKED}."
    )


def portfolio_lines(fund: str, table: HoldingsTable) -> list[str]:
    """The count, net and gross weight and largest holdings, which show a misread at once."""
    if not table.security:
        return [f"{fund}: no valid holding"]
    last, dates = table.date[-1].item(), len(np.unique(table.date))
    rows = np.flatnonzero(table.date == table.date[-1])
    weights = table.weight[rows]
    history = f"{counted(len(table.security), 'holding')} on {dates:,} dates; " * (dates > 1)
    size = table.net_assets.get(last)
    assets = (
        f", net assets {size.amount:,.0f} {size.currency or ''}" if size and size.amount else ""
    )
    largest = (
        f"{one_line(table.security[row], _CODE_LENGTH)} {table.weight[row]:.2%}"
        for row in rows[np.argsort(-abs(weights), kind="stable")[:_SHOWN]]
    )
    return [
        f"{fund}: {history}{counted(len(rows), 'holding')} on {last}, net {weights.sum():.2%}, "
        f"gross {abs(weights).sum():.2%}{assets.rstrip()}",
        f"  largest: {', '.join(largest)}",
    ]


def holdings_doubts(file: str, tables: Mapping[str, HoldingsTable]) -> dict[str, str]:
    """By fund, a sentence on what was stored although it may not be meant."""
    return {
        fund: f"{file}{f', {fund}' * (len(tables) > 1)}: {'; '.join(table.doubts)}."
        for fund, table in tables.items()
        if table.doubts
    }


def skipped_rows(file: str, issues: Iterable[Issue], newest: Mapping[str, date]) -> list[Notice]:
    """A notice of each fund's skipped rows. Blanks before its `newest` NAV count as holidays."""
    by_fund: dict[str | None, list[Issue]] = defaultdict(list)
    for issue in issues:
        followed = (issue.date or date.max) < newest.get(issue.fund or "", date.min)
        if not (issue.kind == "missing" and followed):
            by_fund[issue.fund].append(issue)
    return [
        Notice("data", fund, None, {"text": f"{file}: {summarise(own)}. {_example(own)}"})
        for fund, own in by_fund.items()
    ]


def _example(issues: list[Issue]) -> str:
    last = max(issues, key=lambda issue: issue.date or date.min)
    place = f"line {last.line}" + (f", {last.date}" if last.date else "")
    if len(issues) == 1:
        return f"On {place}: {last.detail}."
    return f"The latest, on {place}: {last.detail}. v_data_issue has them all."


def look_alikes(new: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """By new code, a known one that differs only in case, spacing, punctuation or leading zeros."""

    def essence(code: str) -> str:
        return "".join(filter(str.isalnum, code.casefold())).lstrip("0")

    by_essence = {essence(code): code for code in known}
    return {code: by_essence[key] for code in new if (key := essence(code)) and key in by_essence}


def name_new_codes(new: Collection[str], alike: Mapping[str, str]) -> str:
    names = [
        one_line(code, _CODE_LENGTH)
        + (f" (not the same as {one_line(alike[code], _CODE_LENGTH)})" if code in alike else "")
        for code in sorted(new, key=lambda code: code not in alike)
    ]
    return listed(names, _SHOWN)


def new_funds(file: str, table: NavTable, new: Collection[str], alike: Mapping[str, str]) -> Notice:
    commands = []
    for code in sorted(new, key=lambda code: code not in alike)[:_SHOWN]:
        days = table.date[table.fund == table.codes.index(code)]
        options = f'--drop --through {days[-1]} --note "loaded by mistake"'
        commands.append(command_line("adjust", [code, str(days[0])], options))
    text = f"{file} brought {counted(len(new), 'new fund')}: {name_new_codes(new, alike)}."
    return Notice("new_funds", None, None, {"text": text, "commands": commands})


def doubtful_date(file: str, table: NavTable, given: Records, stored: Records) -> Notice | None:
    """A notice if the file may be misdated: it changes most NAVs of one day, and adds none."""
    restated = np.flatnonzero(given["nav"] != stored["nav"])
    if (
        len(restated) < max(2, len(table.codes) / 2)
        or np.isnan(stored["nav"]).any()
        or len(np.unique(table.date[restated])) > 1
    ):
        return None
    changes = [
        f"{one_line(table.codes[table.fund[row]], _CODE_LENGTH)} from "
        f"{stored['nav'][row]:,.10g} to {given['nav'][row]:,.10g}"
        for row in restated.tolist()
    ]
    day = table.date[restated[0]].item()
    text = (
        f"{file} changed {len(changes):,} stored NAVs of {day} and added none: "
        f"{listed(changes, _SHOWN)}."
    )
    return Notice("restated", None, day, {"text": text})


def short_overlap(file: str, table: NavTable, given: Records, stored: Records) -> Notice | None:
    """A notice if a vendor's prices differ from the stored on too few days to show a rescaling."""
    if not table.adjusted:
        return None
    known = ~np.isnan(stored["nav"])
    rows, overlap, differing = (
        np.bincount(table.fund, marks, len(table.codes))
        for marks in (None, known, known & (given["nav"] != stored["nav"]))
    )
    doubtful = (differing > 0) & (differing == overlap) & (overlap < np.minimum(rows, FEWEST_DAYS))
    if not doubtful.any():
        return None
    codes = [one_line(table.codes[index], _CODE_LENGTH) for index in np.flatnonzero(doubtful)]
    text = (
        f"{file} changes the only stored prices of {listed(codes, _SHOWN)} that it repeats, which "
        "was taken as a correction. If the vendor has adjusted them for a payout, the return "
        "into those days is now false: load a download that reaches back a month."
    )
    return Notice("short_overlap", None, None, {"text": text})
