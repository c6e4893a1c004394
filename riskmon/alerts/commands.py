"""What a reader can do about a piece of news, kept as data, and the command that does it.

The desk shows the same remedy as a link: see `reports.desk_paths.remedy_path`.
"""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any, Literal

from riskmon.basics.wording import command_line, printable
from riskmon.errors import UsageError

SIGNED = "--by NAME --note TEXT"

# By action, the flag of `riskmon adjust`, and the note that is offered with it.
_ADJUSTMENTS = {
    "accept": ("--accept", "the move is real"),
    "drop": ("--drop", "wrong NAV"),
    "split": ("--split {:.10g}", "unit split"),
    "distribution": ("--distribution AMOUNT", "payout"),
}

Action = Literal[
    "accept",  # these four adjust the NAV of `fund` on `day`
    "drop",
    "split",
    "distribution",
    "note",  # explains the exceedance of `fund` on `day`, or without a fund all of that day's
    "acknowledge",  # the alerts `ids`
    "done",  # marks the duty `name` of the alert `ids[0]`
    "approve",  # the request `ids[0]`
    "issue",  # a new version of the report on the period `name` and `funds`
    "reread",  # that report's version `ids[0]`
    "run",
]


@dataclass(frozen=True)
class Remedy:
    action: Action
    fund: str | None = None
    day: date | None = None
    ratio: float | None = None  # of a split: new units per old unit
    ids: tuple[int, ...] = ()
    name: str = ""
    funds: tuple[str, ...] = ()

    @property
    def adjusts(self) -> bool:
        return self.action in _ADJUSTMENTS

    @property
    def command(self) -> str:
        """A line that is safe to paste into a shell, whatever the fund is called."""
        subject, ids = [self.fund or "", str(self.day)], " ".join(map(str, self.ids))
        if self.adjusts:
            flag, why = _ADJUSTMENTS[self.action]
            return command_line("adjust", subject, f'{flag.format(self.ratio)} --note "{why}"')
        if self.action == "note" and self.fund:
            return command_line("alerts note", subject, SIGNED)
        chosen = "".join(f" {shlex.quote(f'--fund={fund}')}" for fund in self.funds)
        return {
            "note": f"riskmon alerts note-day {self.day} {SIGNED}",
            "acknowledge": f"riskmon alerts ack {ids} {SIGNED}",
            "done": f"riskmon alerts done {ids} {self.name} {SIGNED}",
            "approve": f"riskmon alerts approve {ids} {SIGNED}",
            "issue": f"riskmon report --period {self.name}{chosen} --issue --by NAME",
            "reread": f"riskmon report --period {self.name}{chosen} --issued {ids}",
            "run": "riskmon run",
        }[self.action]

    def __str__(self) -> str:
        return printable(self.command)

    def stored(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value}

    @classmethod
    def from_stored(cls, values: Mapping[str, Any]) -> "Remedy":
        typed: dict[str, Any] = {name: tuple(values.get(name, ())) for name in ("ids", "funds")}
        typed["day"] = values.get("day") and date.fromisoformat(values["day"])
        return cls(**{**values, **typed})


def fund_table(fund: str, lines: Sequence[str]) -> str:
    """Lines for riskmon.toml, under the fund's heading."""
    key = printable(fund.replace("\\", "\\\\").replace('"', '\\"'))
    return "\n".join([f'[funds."{key}"]', *lines])


class Remediable(UsageError):
    """A refusal with a remedy. The command line prints its command, and the desk links to it."""

    def __init__(self, reason: str, remedy: Remedy) -> None:
        super().__init__(f"{reason} Use `{remedy}`.")
        self.reason, self.remedy = reason, remedy
