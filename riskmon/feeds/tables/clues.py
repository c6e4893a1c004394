"""What the words of an unknown header suggest. A fund's name can hold any of them, so a clue
counts only together with other evidence."""

import re
import unicodedata
from functools import lru_cache

from riskmon.feeds.words import CLUES, CURRENCY, PAYOUTS, SIGNS, Role

_FILLER = re.compile(rf"{SIGNS['filler'].pattern}|\b{CURRENCY}\b")


@lru_cache(maxsize=4096)
def plain_words(header: str) -> str:
    """In lower case, without accents, and with single spaces where its words part."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})|(?<=[^\W\d])(?=\d)", " ", header[:200])
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", parted)).casefold()
    return " ".join(re.sub(r"[!-$&-/:-@\[-`{-~]", " ", unicodedata.normalize("NFC", plain)).split())


def clue(header: str) -> Role | None:
    """The role that an unknown header's words suggest, if any."""
    return next(
        (Role(role) for role, words in CLUES.items() if words.search(plain_words(header))), None
    )


def is_measure(header: str) -> bool:
    """Whether it says what is measured and nothing of whom, as "Official NAV" does."""
    rest, found = SIGNS["measure"].subn("", plain_words(header))
    return bool(found) and not any(map(str.isalnum, _FILLER.sub("", rest)))


def is_per_unit(header: str) -> bool:
    return re.search(r"\b(per )?(unit|share)\b|\bnavp[su]\b", plain_words(header)) is not None


def is_fund_name(header: str) -> bool:
    return not is_measure(header) and SIGNS["fund_name"].search(plain_words(header)) is not None


def is_side_date(header: str) -> bool:
    """Whether dates under it would be those of something else than the row's NAV."""
    return SIGNS["side_date"].search(plain_words(header)) is not None


def is_ex_date(header: str) -> bool:
    return SIGNS["ex_date"].search(plain_words(header)) is not None


def payout_kind(header: str) -> str | None:
    """Which part of a payout it names, if any: "income", "short", "long", "total" and so on."""
    words = plain_words(header)
    if SIGNS["no_payout"].search(words):
        return None
    return next((kind for kind, pattern in PAYOUTS.items() if pattern.search(words)), None)
