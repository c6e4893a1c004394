"""Keeping users' text as text wherever it is shown."""

import re
import shlex
from typing import Any

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line that can be stored, and cannot steer a terminal or start a mail header."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def spreadsheet_safe(value: Any) -> Any:
    """A CSV cell that a spreadsheet will not take for a formula. Numbers pass unchanged."""
    if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n")):
        return "'" + value
    return value


def command_line(command: str, arguments: list[str], options: str = "") -> str:
    """A riskmon command that is safe to paste, whatever its arguments hold."""
    words = shlex.join(arguments)
    if any(argument.startswith("-") for argument in arguments):
        return f"riskmon {command} {options} -- {words}"
    return f"riskmon {command} {words} {options}".rstrip()


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
