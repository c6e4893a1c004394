"""The vocabulary of words.toml, ready for use."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from enum import StrEnum, auto
from pathlib import Path
from typing import Any

LONGEST_HEADER = 100


class Role(StrEnum):
    """What a column holds. Each has a table [headers.NAME] in words.toml."""

    DATE = auto()
    NAV = auto()
    ADJUSTED = auto()
    CLOSE = auto()
    PRICE = auto()
    FUND = auto()
    SECURITY = auto()
    NAME = auto()
    SHARE_CLASS = auto()
    DISTRIBUTION = auto()
    GAINS = auto()
    SPLIT = auto()
    APPLIED_SPLIT = auto()
    WEIGHT = auto()
    REMARK = auto()
    MARKET = auto()
    OTHER = auto()


PRICES = (Role.NAV, Role.ADJUSTED, Role.CLOSE, Role.PRICE)
CODES = (Role.FUND, Role.SECURITY, Role.NAME)


def load(beside: str) -> dict[str, Any]:
    """The file words.toml in the folder of a module's `__file__`."""
    return tomllib.loads(Path(beside).with_name("words.toml").read_text(encoding="utf-8"))


def words_in(table: Mapping[str, str]) -> list[str]:
    """The words of all languages in a table, in order."""
    return [word.strip() for text in table.values() for word in text.split(",")]


def patterns_in(table: Mapping[str, str]) -> dict[str, re.Pattern[str]]:
    """A table of regular expressions, each of which may run over several lines."""
    return {name: re.compile(text.replace("\n", "")) for name, text in table.items()}


def spelling(text: str) -> str:
    """A header without its case, spacing, punctuation and accents."""
    folded = unicodedata.normalize("NFKD", text[:LONGEST_HEADER]).casefold()
    return "".join(char for char in folded if char.isalnum() or char == "%")


_WORDS = load(__file__)
HEADERS = {role: words_in(_WORDS["headers"][role]) for role in Role}
MONTHS = [words_in({language: names}) for language, names in _WORDS["months"].items()]
FORECAST_WORDS = {part: words_in(table) for part, table in _WORDS["forecasts"].items()}
TOTALS = words_in(_WORDS["totals"])
CLUES, PAYOUTS, SIGNS = (patterns_in(_WORDS[name]) for name in ("clues", "payouts", "signs"))
CURRENCY_CODES = frozenset(map(str.upper, words_in({"codes": _WORDS["currencies"]["codes"]})))
# A pattern, for use with re.IGNORECASE.
CURRENCY = (
    rf"(?:[a-z]{{0,2}}\$|[¢£¤¥฿\u20a0-\u20c0]|(?:{'|'.join(words_in(_WORDS['currencies']))})\.?)"
)
