"""The commands and settings that a message offers, safe to paste whatever a fund is called."""

from collections.abc import Sequence

from riskmon.alerts.records import Alert
from riskmon.basics.wording import command_line, printable

SIGNED = "--by NAME --note TEXT"


def ack_command(*alerts: Alert) -> str:
    return f"riskmon alerts ack {' '.join(str(alert.id) for alert in alerts)} {SIGNED}"


def note_command(fund: str, day: object) -> str:
    return printable(command_line("alerts note", [fund, str(day)], SIGNED))


def adjust_command(fund: str, day: object, how: str, why: str) -> str:
    return command_line("adjust", [fund, str(day)], f'{how} --note "{why}"')


def payout_command(fund: str, day: object) -> str:
    return printable(command_line("adjust", [fund, str(day)], "--distribution AMOUNT --note TEXT"))


def fund_table(fund: str, lines: Sequence[str]) -> str:
    """Lines for riskmon.toml, under the fund's heading."""
    key = printable(fund.replace("\\", "\\\\").replace('"', '\\"'))
    return "\n".join([f'[funds."{key}"]', *lines])
