"""News that is told once and has no end: its topics and its words.

notice       facts
exceedance   model, level, var, realized_return
correction   the same, as announced, and new_var, new_return (None if no longer judged),
             exceeded (whether it still is)
any other    text, and perhaps commands
"""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from riskmon.alerts.commands import payout_command
from riskmon.alerts.kind import Topic
from riskmon.alerts.records import Notice
from riskmon.alerts.watched import Watched
from riskmon.basics.wording import counted, level_name, listed, one_line, percents_apart

# A fall is large beyond so many times the size of the fund's recent returns, within these bounds.
_LARGE_MULTIPLE, _NEVER_LARGE, _ALWAYS_LARGE = 4, 0.01, 0.10
_RECENT_RETURNS, _FEWEST_RETURNS = 20, 5

_PASS_ON = "Pass this on to whoever runs riskmon."

NOTICE_TOPICS = {
    "halt": Topic(
        0, "data", "Monitoring has stopped", f"{_PASS_ON} No fund is checked until a run succeeds."
    ),
    "error": Topic(100, "data", "Error during the run", _PASS_ON),
    "refused_mail": Topic(
        102, "data", "A message reached nobody", "Have the cause mended, and then send it again:"
    ),
    "unjudged": Topic(
        110,
        "data",
        "Large fall with no VaR to judge it",
        "Ask what happened. If it was a payout or a wrong NAV, have it adjusted.",
    ),
    "exceedance": Topic(120, "exceedances", "VaR exceeded"),
    "unknown_fund": Topic(
        160,
        "data",
        "Unknown fund in the settings",
        "Have the code corrected, or the NAVs loaded. Until then its limits apply to no fund.",
    ),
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
    "unchecked_return": Topic(246, "data", "Returns held for a check"),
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


def large_falls(fund: Watched, seen: date | None) -> Iterator[tuple[date, date, float]]:
    """The previous NAV's date, the date and the return of each one after `seen`.

    With None, at the first look, only the last return is news.
    """
    dates, returns = fund.recent.dates, fund.recent.returns
    if fund.dormant or fund.settings.fund(fund.code).benchmark_only:
        return
    for index in np.flatnonzero(returns < -_NEVER_LARGE).tolist():
        day = dates[index].item()
        if index and (day == fund.due if seen is None else seen < day <= fund.due):
            before = returns[max(index - _RECENT_RETURNS, 0) : index]
            before = before[~np.isnan(before)]
            size = np.sqrt(np.mean(before**2)) if len(before) >= _FEWEST_RETURNS else np.inf
            if -returns[index] > min(_LARGE_MULTIPLE * size, _ALWAYS_LARGE):
                yield dates[index - 1].item(), day, float(returns[index])


def unjudged_notice(fund: str, day: date, move: float) -> Notice:
    text = f"It lost {-move:.2%} on {day}, a day for which its official model had no forecast."
    return Notice("unjudged", fund, day, {"text": text, "commands": [payout_command(fund, day)]})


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
        return one_line(facts["text"], 600)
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
