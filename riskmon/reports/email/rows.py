"""The two parts of a digest that are always tables: exceedances and challengers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from riskmon.alerts.commands import SIGNED, note_command, payout_command
from riskmon.alerts.kinds.backtest import BUNCHED, causes, telling_test
from riskmon.alerts.notices import outcome
from riskmon.alerts.records import Alert, Notice
from riskmon.basics.wording import expected, level_name, one_line, probability
from riskmon.reports import desk_paths
from riskmon.reports.email.summary import challenger_change
from riskmon.results import BacktestState

# With no peers to compare, a fall beyond both may be a payout, or a split too small to be held.
_SUSPECT_LOSS, _SUSPECT_MULTIPLE = 0.02, 3
_MARKET_FUNDS, _MARKET_SHARE = 5, 0.15


def market_days(exceedances: Sequence[Notice], reporting: int) -> dict[date, int]:
    """The days on which so many of the `reporting` funds exceeded that one cause is behind it."""
    funds = Counter(day for _, day in {(notice.fund, notice.date) for notice in exceedances})
    least = max(_MARKET_FUNDS, _MARKET_SHARE * reporting)
    return {day: funds[day] for day in sorted(filter(None, funds)) if funds[day] >= least}


def exceedance_row(
    notice: Notice, falls: Mapping[tuple[str, date], str], market: Mapping[date, int], whole: bool
) -> dict[str, Any]:
    """`falls` says which fell alone, and `whole` that the reader follows every fund."""
    fund, day, facts = notice.fund or "", notice.date or date.min, notice.facts
    move, var = outcome(facts["realized_return"], facts["var"])
    far = -facts["realized_return"] > max(_SUSPECT_LOSS, _SUSPECT_MULTIPLE * facts["var"])
    alone = falls.get((fund, day))
    suspect = far and day not in market if alone is None else bool(alone)
    for_all = whole and day in market
    return {
        "date": day,
        "move": move,
        "var": var,
        "level": level_name(facts["level"]),
        "note": f"riskmon alerts note-day {day} {SIGNED}" if for_all else note_command(fund, day),
        "adjust": payout_command(fund, day) if suspect else "",
        "alone": alone or "",
        "link": desk_paths.day_path(day),
        "adjust_link": desk_paths.nav_path(fund, day),
    }


def challenger_row(alert: Alert, now: BacktestState | None) -> dict[str, Any]:
    facts, level = vars(now) if now else alert.facts, alert.level or 0.0
    failing = alert.kind == "backtest" and alert.state == "open"
    return {
        "model": one_line(alert.model or "", 40),
        "level": level_name(level),
        "change": challenger_change(alert),
        "count": facts["exceedances"],
        "days": facts["n"],
        "expected": expected(facts["n"], level),
        "bunched": failing and causes(facts, level) == [BUNCHED],
        "p": probability(telling_test(alert.kind, facts, level)[1]),
        "id": alert.id,
    }
