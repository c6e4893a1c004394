"""News that is told once and has no end: its topics and its words.

notice       facts
exceedance   model, level, var, realized_return
correction   the same, as announced, and new_var, new_return (None if no longer judged),
             exceeded (whether it still is)
any other    text, and perhaps commands (lines to type, for which the desk has no page)
"""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np

from riskmon.alerts.commands import Remedy
from riskmon.alerts.kind import Topic
from riskmon.alerts.records import Notice
from riskmon.alerts.watched import Watched
from riskmon.basics.returns import REVERSAL
from riskmon.basics.wording import counted, level_name, listed, one_line, percents_apart

# A fall is large beyond so many times the size of the fund's recent returns, within these bounds.
_LARGE_MULTIPLE, _NEVER_LARGE, _ALWAYS_LARGE = 4, 0.01, 0.10
_LARGE_RISE, _RISE_MULTIPLE = 0.10, 10  # a rise is large beyond both
_RECENT_RETURNS, _FEWEST_RETURNS = 20, 5

_PASS_ON = "Pass this on to whoever runs riskmon."
_DO_DUTY = "See that each is done by its date, and then mark it as done."
_FOR_THE_RECORD: dict[str, Any] = {"unsilenced": True, "house_only": True}

NOTICE_TOPICS = {
    "halt": Topic(
        0, "data", "Monitoring has stopped", f"{_PASS_ON} No fund is checked until a run succeeds."
    ),
    "overdue_duty": Topic(22, "limits", "Regulatory duty overdue", _DO_DUTY, unsilenced=True),
    "board_day": Topic(
        24, "limits", "Breach may be due to the board", "Find out today.", unsilenced=True
    ),
    "duty": Topic(25, "limits", "Regulatory duty due", _DO_DUTY, unsilenced=True),
    "error": Topic(100, "data", "Error during the run", _PASS_ON, unsilenced=True),
    "refused_mail": Topic(
        102, "data", "Mail was not delivered", "Have the cause mended, and then send it again:"
    ),
    "rise": Topic(
        108,
        "data",
        "Very large rise",
        "Ask the administrator whether the NAV is right. Until then it counts, and raises the VaR.",
    ),
    "unjudged": Topic(
        110,
        "data",
        "Large fall with no VaR to judge it",
        "Ask what happened. If it was a payout or a wrong NAV, have it adjusted.",
    ),
    "departure": Topic(
        112,
        "data",
        "NAV departs from the holdings",
        "Have the NAV, any payout and the holdings file checked.",
    ),
    "suspect_price": Topic(
        113, "data", "Suspect price of a holding", "Load the right price, or say what happened:"
    ),
    "unstated_currency": Topic(
        114,
        "data",
        "Currency risk is left out",
        "Have the currency stated by `riskmon securities`.",
    ),
    "exceedance": Topic(120, "exceedances", "VaR exceeded"),
    "unknown_fund": Topic(
        160,
        "data",
        "Unknown fund in the settings",
        "Have the code corrected, or the NAVs loaded. Until then its limits apply to no fund.",
    ),
    "limit_setting": Topic(
        162,
        "data",
        "A limit is above what its regime allows",
        "Have the limit in riskmon.toml corrected, unless the exception applies.",
    ),
    "request": Topic(164, "reviews", "Waits for a second approver", **_FOR_THE_RECORD),
    "adjustment": Topic(165, "reviews", "NAV adjusted", **_FOR_THE_RECORD),
    "silence": Topic(166, "reviews", "Alerts silenced", **_FOR_THE_RECORD),
    "lift": Topic(167, "reviews", "Silence lifted", **_FOR_THE_RECORD),
    "restated": Topic(
        170,
        "data",
        "A day's NAVs were replaced",
        "If the file bore the wrong date, load that day's own file again, and this one redated.",
    ),
    "short_overlap": Topic(172, "data", "Corrected, or rescaled by the vendor?"),
    "issued_report": Topic(
        188,
        "data",
        "An issued report has changed",
        "Issue a new version, and send it to whoever received the old one.",
        unsilenced=True,
    ),
    "forecasts": Topic(
        186,
        "data",
        "Another engine's forecasts",
        "Check the file with the engine's owner, and load it again to correct it.",
    ),
    "correction": Topic(190, "data", "Exceedance corrected"),
    "data": Topic(
        240,
        "data",
        "Rows left out of a file",
        "If they should count, ask for a corrected file and load it.",
    ),
    "columns_left_out": Topic(
        242,
        "data",
        "Columns left out of a file",
        "If one holds NAVs or payouts, have it named in the source's settings.",
    ),
    "payout_plan": Topic(
        244,
        "data",
        "Payouts count as losses",
        "Monitor the growth plan instead, or load the payouts.",
    ),
    "unchecked_return": Topic(246, "data", "Returns left out until they are checked"),
    "new_funds": Topic(
        250,
        "data",
        "New fund in a feed",
        "Nothing, if that is intended. If not, take each one out like this:",
    ),
    "dormant": Topic(
        260,
        "data",
        "Dormant funds",
        "Nothing, if they have closed. Each is awaited again once a new NAV of it comes.",
    ),
}


def large_moves(fund: Watched, seen: date | None) -> Iterator[tuple[date, date, float]]:
    """The previous NAV's date, the date and the return of each large fall or rise after `seen`.

    With None, at the first look, only the last return is news. A rise that the next NAV undoes, or
    that undoes the last, is left to the `reversal` alert.
    """
    dates, returns = fund.recent.dates, fund.recent.returns
    if fund.dormant or fund.settings.fund(fund.code).benchmark_only:
        return
    for index in np.flatnonzero((returns < -_NEVER_LARGE) | (returns > _LARGE_RISE)).tolist():
        day, move = dates[index].item(), float(returns[index])
        if index and (day == fund.due if seen is None else seen < day <= fund.due):
            before = returns[max(index - _RECENT_RETURNS, 0) : index]
            before = before[~np.isnan(before)]
            size = np.sqrt(np.mean(before**2)) if len(before) >= _FEWEST_RETURNS else np.inf
            undone = (own for own in fund.odd_moves if own.status == REVERSAL)
            if -move > min(_LARGE_MULTIPLE * size, _ALWAYS_LARGE) or (
                move > _RISE_MULTIPLE * size
                and not any(day in (own.previous_date, own.day) for own in undone)
            ):
                yield dates[index - 1].item(), day, move


def rise_notice(fund: str, day: date, move: float) -> Notice:
    text = f"Its NAV rose by {move:.1%} on {day}, far more than it usually moves."
    facts = {"text": text, "move": move}
    return Notice("rise", fund, day, facts, remedies=(Remedy("drop", fund, day),))


def unjudged_notice(fund: str, day: date, move: float) -> Notice:
    text = f"It lost {-move:.2%} on {day}, a day for which its official model had no forecast."
    facts = {"text": text, "move": move}
    return Notice(
        "unjudged",
        fund,
        day,
        facts,
        remedies=(Remedy("distribution", fund, day),),
    )


def dormant_notice(funds: Sequence[Watched]) -> Notice:
    latest = sorted(funds, key=lambda fund: fund.last_nav, reverse=True)
    names = [f"{one_line(fund.code, 40)} ({fund.last_nav})" for fund in latest]
    text = (
        f"The NAVs of {counted(len(funds), 'fund')} had long ended when they were loaded, so none "
        f"is counted as overdue: {listed(names, 5)}."
    )
    return Notice("dormant", None, None, {"text": text})


def outcome(realized_return: float, var: float) -> tuple[str, str]:
    """A day's return and its VaR in words. A negative VaR forecasts a gain."""
    size, bound = percents_apart(realized_return, var)
    move = "loss" if realized_return < 0 else "gain"
    return (
        f"{move} of {size}" if realized_return else "no change",
        f"-{bound} (a gain)" if var < 0 else bound,
    )


def describe_notice(notice: Notice) -> str:
    facts = notice.facts
    if "text" in facts:
        return one_line(facts["text"], 1200)
    was = _against(facts["realized_return"], facts["var"], facts["level"])
    if notice.kind == "exceedance":
        return f"On {notice.date}: {was}."
    start = f"The exceedance announced for {notice.date} ({was})"
    if facts["new_return"] is None or facts["new_var"] is None:
        return f"{start} is withdrawn: after a correction that day is no longer judged."
    now = _against(facts["new_return"], facts["new_var"], facts["level"])
    state = "stands, with corrected figures" if facts["exceeded"] else "is withdrawn; corrected"
    return f"{start} {state}: {now}."


def _against(realized_return: float, var: float, level: float) -> str:
    move, bound = outcome(realized_return, var)
    return f"{move} against a {level_name(level)} VaR of {bound}"
