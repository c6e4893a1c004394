"""Numbers and names as a reader sees them, and keeping users' text as text wherever it shows."""

import math
import re
import shlex
import unicodedata
from collections.abc import Sequence
from datetime import date
from typing import Any

_MOST_DECIMALS = 6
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
    """Such as "1 breach" and "1,200 breaches"."""
    plural = re.sub("(?<=[^aeiou])y$", "ie", noun) + ("es" if noun.endswith("ch") else "s")
    return f"{number:,} {noun if number == 1 else plural}"


def percent(fraction: float, decimals: int = 2) -> str:
    """A fraction as a percentage, with more decimals where it would otherwise read 0.00%."""
    if fraction and math.isfinite(fraction):
        two_digits = 1 - math.floor(math.log10(abs(100 * fraction)))
        decimals = max(decimals, min(two_digits, _MOST_DECIMALS))
    return f"{100 * fraction:z,.{decimals}f}%"


def percents_apart(first: float, second: float) -> tuple[str, str]:
    """Two fractions' sizes as percentages, with enough decimals to tell them apart."""
    for decimals in range(2, _MOST_DECIMALS + 1):
        texts = percent(abs(first), decimals), percent(abs(second), decimals)
        if texts[0] != texts[1] or first != second == -first:
            break
    return texts


def level_name(level: float) -> str:
    return f"{100 * level:g}%"


def use_name(use: float) -> str:
    """The share of a limit in use. Rounding never carries it across 100%."""
    whole = round(100 * use)
    return f"{max(whole, 101) if use > 1 else whole:,}%"


def expected(days: int, level: float) -> str:
    return f"{days * (1 - level):,.1f}".removesuffix(".0")


def probability(p: float) -> str:
    return "< 0.0001" if p < 1e-4 else f"{p:.4f}" if p < 0.1 else f"{p:.2f}"


def p_value(p: float) -> str:
    return f"p {'' if p < 1e-4 else '= '}{probability(p)}"


def long_date(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def one_line(text: str, limit: int = 400) -> str:
    """Somebody's text, fit to stand inside a sentence."""
    line = printable(" ".join(text.split()))
    line = line if len(line) <= limit else line[: limit - 1] + "…"
    right_to_left = not line.isascii() and any(
        unicodedata.bidirectional(letter) in ("R", "AL") for letter in line
    )
    # Without the left-to-right mark, a number after an Arabic name is drawn before it.
    return line + "\u200e" if right_to_left else line


def listed(names: Sequence[str], most: int) -> str:
    """A, B and C; or A, B and 7 more."""
    shown = [*names] if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
