"""What a piece of news is about: its rank, its name, and what the reader should do."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

from riskmon.alerts.records import Alert, Notice, Reason, Severity
from riskmon.text import command_line, printable

SIGNED = "--by NAME --note TEXT"

# In the digest's order.
SECTIONS = {
    "limits": "VaR limits",
    "models": "Official model",
    "exceedances": "New exceedances",
    "data": "Data problems",
    "resolved": "Resolved",
    "challengers": "Challenger models",
}


@dataclass(frozen=True, eq=False)
class _Topic:
    section: str
    tone: str  # serious, warning, good or info
    title: str
    advice: str = ""


class Topic(_Topic, Enum):
    """Worst first."""

    HALT = (
        "data",
        "serious",
        "Monitoring has stopped",
        "Pass this on to whoever runs riskmon. No fund is checked until a run succeeds.",
    )
    BOARD = (
        "limits",
        "serious",
        "Limit breach must go to the board",
        "Report to the board how and by when the fund will be back within its limit.",
    )
    BREACH = (
        "limits",
        "serious",
        "VaR limit breached",
        "Have the portfolio manager bring the fund back within its limit.",
    )
    FAILING = (
        "models",
        "serious",
        "Official model fails",
        "Ask the risk team to review the model before you rely on this VaR.",
    )
    OVERSHOOTINGS = (
        "models",
        "serious",
        "Too many overshootings",
        "Report them to senior management, with their causes and the measures taken.",
    )
    JUMP = (
        "data",
        "serious",
        "NAV jump held",
        "Ask the administrator what happened. Load a corrected file, or run the command that fits.",
    )
    ERROR = ("data", "warning", "Error during the run", "Pass this on to whoever runs riskmon.")
    EXCEEDANCE = ("exceedances", "warning", "VaR exceeded")
    NEAR_LIMIT = (
        "limits",
        "warning",
        "VaR close to its limit",
        "Tell the portfolio manager that little room is left.",
    )
    FEED = (
        "data",
        "warning",
        "NAV feed failed",
        "Have operations mend it. Its NAVs are not monitored until then.",
    )
    REFUSED = (
        "data",
        "warning",
        "File refused",
        "If it holds NAVs, have operations mend it or the source's settings, and move it back "
        "out of the folder `refused`.",
    )
    UNKNOWN_FUND = (
        "data",
        "warning",
        "Unknown fund in the settings",
        "Have the code corrected, or the NAVs loaded. Until then its limits apply to no fund.",
    )
    RESTATED = (
        "data",
        "warning",
        "A day's NAVs were replaced",
        "If the file bore the wrong date, load that day's own file again, and this one redated.",
    )
    STALE = (
        "data",
        "warning",
        "NAV overdue",
        "Ask the administrator for it. If the fund has stopped, put this in riskmon.toml:",
    )
    CORRECTION = ("data", "warning", "Exceedance corrected")
    NO_BENCHMARK = (
        "data",
        "warning",
        "Benchmark has no VaR",
        "Load the benchmark's NAVs, or correct `benchmark` in riskmon.toml.",
    )
    SHORT_HISTORY = (
        "data",
        "warning",
        "History too short for the rule",
        "Have the official model's `window` set at least that long, and enough NAVs loaded.",
    )
    FALLBACK = (
        "data",
        "warning",
        "Official model on a fallback",
        "Ask the risk team whether the model suits this fund.",
    )
    CAUTIOUS = (
        "models",
        "warning",
        "Official model too cautious",
        "Not urgent: the VaR overstates the risk. Raise it at the next model review.",
    )
    DATA = (
        "data",
        "warning",
        "Rows left out of a file",
        "If they should count, ask for a corrected file and load it.",
    )
    NEW_FUNDS = (
        "data",
        "warning",
        "New fund in a feed",
        "Nothing, if that is intended. If not, take each one out like this:",
    )
    RESOLVED = ("resolved", "good", "Resolved")
    WITHDRAWN = ("resolved", "good", "Alert withdrawn")
    CHALLENGER = ("challengers", "info", "Challenger models")

    @cached_property
    def rank(self) -> int:
        return [*Topic].index(self)


ENDINGS = {
    Topic.BOARD: "Breach reportable to the board ended",
    Topic.BREACH: "Back within the VaR limit",
    Topic.NEAR_LIMIT: "Back below the warning level",
    Topic.FAILING: "Official model no longer fails",
    Topic.CAUTIOUS: "Official model no longer too cautious",
    Topic.OVERSHOOTINGS: "Overshootings back within the allowed number",
    Topic.FEED: "Feed problem over",
    Topic.REFUSED: "The folder gives good files again",
    Topic.JUMP: "NAV jump settled",
    Topic.STALE: "NAV no longer overdue",
    Topic.NO_BENCHMARK: "Benchmark has a VaR again",
    Topic.SHORT_HISTORY: "History now long enough",
    Topic.FALLBACK: "Official model fitted normally again",
}
_BY_KIND = {
    "backtest": Topic.FAILING,
    "conservative": Topic.CAUTIOUS,
    "overshootings": Topic.OVERSHOOTINGS,
    "stale": Topic.STALE,
    "jump": Topic.JUMP,
    "feed": Topic.FEED,
    "fit": Topic.FALLBACK,
    "exceedance": Topic.EXCEEDANCE,
    "correction": Topic.CORRECTION,
    "data": Topic.DATA,
    "error": Topic.ERROR,
    "halt": Topic.HALT,
    "unknown_fund": Topic.UNKNOWN_FUND,
    "new_funds": Topic.NEW_FUNDS,
    "restated": Topic.RESTATED,
}
_BY_REASON = {Reason.RESOLVED: Topic.RESOLVED, Reason.WITHDRAWN: Topic.WITHDRAWN}
_BY_LIMIT_RULE = {
    "board": Topic.BOARD,
    "breach": Topic.BREACH,
    "warning": Topic.NEAR_LIMIT,
    "history": Topic.SHORT_HISTORY,
    "benchmark": Topic.NO_BENCHMARK,
}


def trouble(alert: Alert) -> Topic:
    """What is or was wrong."""
    if alert.severity == Severity.INFO:
        return Topic.CHALLENGER
    if alert.kind == "feed" and alert.facts["file"]:
        return Topic.REFUSED
    return _BY_LIMIT_RULE[alert.rule] if alert.kind == "limit" else _BY_KIND[alert.kind]


def standing_out(open_alerts: Sequence[Alert]) -> list[Alert]:
    """Without the warning that a fund is close to a limit which it has since gone over."""
    over = {alert.fund for alert in open_alerts if trouble(alert) is Topic.BREACH}
    return [a for a in open_alerts if not (a.fund in over and trouble(a) is Topic.NEAR_LIMIT)]


def alert_topic(alert: Alert, reason: Reason) -> Topic:
    ending = _BY_REASON.get(reason)
    return ending if ending and alert.severity != Severity.INFO else trouble(alert)


def notice_topic(notice: Notice) -> Topic:
    return _BY_KIND[notice.kind]


def ack_command(alert: Alert) -> str:
    return f"riskmon alerts ack {alert.id} {SIGNED}"


def note_command(fund: str, day: object) -> str:
    return printable(command_line("alerts note", [fund, str(day)], SIGNED))


def payout_command(fund: str, day: object) -> str:
    return printable(command_line("adjust", [fund, str(day)], "--distribution AMOUNT --note TEXT"))


def remedies(about: Alert | Notice) -> list[str]:
    """The lines to type that settle it."""
    if about.kind == "stale" and about.fund:
        key = printable(about.fund.replace("\\", "\\\\").replace('"', '\\"'))
        return [f'[funds."{key}"]\nclosed = true']
    return [printable(command) for command in about.facts.get("commands", ())]
