"""Which column of a table of holdings or securities is which field, and the fields' values."""

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from riskmon.feeds import limits, words
from riskmon.feeds.cells.dates import Spellings, read_dates
from riskmon.feeds.cells.numbers import is_missing, read_numbers, settled_mark
from riskmon.feeds.faults import Fault, listed, quoted
from riskmon.feeds.formats.sheet import Typed
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.tables.clues import plain_words
from riskmon.feeds.tables.headers import Header, role_of, same_header
from riskmon.feeds.words import CURRENCY, HEADERS, Role, spelling, words_in

IDENTIFIERS = ("ticker", "isin", "cusip", "sedol", "code", "issuer_ticker")
MONEY = ("market_value", "notional", "net_assets")
NUMBERS = (
    *(*MONEY, "quantity", "price", "exposure", "fx_rate", "coupon", "duration", "spread_duration"),
    *("ytm", "underlying_price", "strike", "multiplier", "volatility", "delta"),
)
# A column of these without percent signs is in percent if most of it is above this.
_LARGEST_FRACTION = {"coupon": 0.25, "ytm": 0.25, "volatility": 3, "delta": 1.5}
_ASIDE = re.compile(rf"[(\[].*?[)\]]|%|[ _](in )?{CURRENCY}\W*$", re.IGNORECASE | re.DOTALL)
_TPT_NUMBER = re.compile(r"0*(\d{1,4})(?:[_ ].*)?", re.DOTALL)
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def _by_word(table: dict[str, str]) -> dict[str, str]:
    return {word: key for key in table for word in words_in({key: table[key]})}


_WORDS = words.load(__file__)
KINDS, SIGNS = (words.patterns_in(_WORDS[name]) for name in ("kinds", "signs"))
_CIC, _SCALES = _by_word(_WORDS["cic"]), _by_word(_WORDS["scales"])
_FIELDS: dict[str, tuple[str, int]] = {}  # by spelling: the field, and the word's rank
for _field, _table in _WORDS["fields"].items():
    _shared = HEADERS[Role(_field)] if _field in ("weight", "fund", "date") else []
    for _word in (*_shared, *words_in(_table)):
        _FIELDS.setdefault(spelling(_word), (_field, len(_FIELDS)))


@lru_cache(maxsize=4096)
def _known(header: str) -> tuple[str, int] | None:
    if len(header) > words.LONGEST_HEADER:
        return None
    if found := _FIELDS.get(spelling(header)) or _FIELDS.get(spelling(_ASIDE.sub("", header))):
        # "Market Value (%)" is no amount, and "Portfolio %" names no fund.
        share = "%" in header and found[0] in ("market_value", "net_assets", "fund", "name", "code")
        return ("weight", len(_FIELDS)) if share else found
    text = plain_words(header)
    for field in ("weight", "market_value") if len(text) < 50 else ():
        if SIGNS[field].search(text) and not SIGNS[f"no_{field}"].search(text):
            return field, len(_FIELDS)
    return None


def field_of(header: str) -> str | None:
    known = _known(header)
    return known[0] if known else None


@dataclass(frozen=True)
class Columns:
    """A header, and by field the indexes of the columns that may be it, the likeliest first."""

    header: Header
    found: dict[str, list[int]]
    tpt: bool = False

    def first(self, field: str) -> int | None:
        return next(iter(self.found.get(field, ())), None)

    def name(self, index: int) -> str:
        return quoted(self.header.names[index])

    @property
    def codes(self) -> list[int]:
        """The columns that tell securities apart, in the order in which one gives the code."""
        own = [index for field in (*IDENTIFIERS, "name") for index in self.found.get(field, ())]
        usual = [spelling(word) for word in HEADERS[Role.SECURITY]]
        names = [spelling(name) for name in self.header.names]
        # Beside a fund's own ticker, a holding's ticker is seldom just "Ticker".
        if not any(names[index] in usual for index in self.found.get("fund", ())):
            own.sort(key=lambda i: usual.index(names[i]) if names[i] in usual else len(usual))
        return list(dict.fromkeys([*self.found.get("named", ()), *own]))

    @property
    def amounts(self) -> list[int]:
        """The columns that can give a holding its size."""
        found = map(self.first, ("weight", "market_value", "notional", "exposure"))
        return [index for index in found if index is not None]

    @property
    def are_holdings(self) -> bool:
        sized = "weight" in self.found or "market_value" in self.found
        return sized and bool(self.codes)


def find_columns(header: Header, options: ReadOptions) -> Columns:
    """By the TPT's field numbers, or else by the headers' words. A column that is named wins."""
    names = header.names
    numbers = [match[1] if (match := _TPT_NUMBER.fullmatch(name)) else "" for name in names]
    tpt = {"1", "14"} <= set(numbers) and bool({"24", "26"} & set(numbers))
    if tpt:
        known = [(_WORDS["tpt"][n], int(n)) if n in _WORDS["tpt"] else None for n in numbers]
    else:
        known = [_known(name) for name in names]
    found: dict[str, list[int]] = defaultdict(list)
    for _, index, field in sorted((k[1], index, k[0]) for index, k in enumerate(known) if k):
        found[field].append(index)
    size, key = (
        ("weight", "weight_column") if "weight" in found else ("market_value", "value_column")
    )
    best = [known[index] for index in found.get(size, [])[:2]]
    tied = len(best) == 2 and best[0] == best[1] and found.keys() & {*IDENTIFIERS, "name"}
    if tied and not (options.weight_column or getattr(options, key)):
        raise Fault(
            f"the columns {listed([names[index] for index in found[size][:2]])} could each be the "
            f"{size.replace('_', ' ')}. Name the right one with {flag(key)}",
            header.line,
        )
    for field, name in named_columns(options).items():
        at = [index for index, own in enumerate(names) if same_header(own, name)][:1]
        if at and not (field == "weight" and at[0] in found.get("market_value", ())):
            for other in ("fund", "date", "weight", "market_value"):
                found[other] = [index for index in found[other] if index not in at]
            found[field] = at
        elif at:  # amounts that are named as the weights are what the weights come from
            found["market_value"], found["weight"] = at, []
    if not any(found.get(field) for field in (*IDENTIFIERS, "name", "named")):
        # A fund of funds lists funds.
        named = [i for i in found["fund"] if role_of(names[i]) in (Role.NAME, Role.SECURITY)]
        found["name"] = (named or found["fund"])[-1:]
        found["fund"] = [index for index in found["fund"] if index not in found["name"]]
    return Columns(header, {field: own for field, own in found.items() if own}, tpt)


def named_columns(options: ReadOptions) -> dict[str, str]:
    """By field, the header that the user has given it."""
    given = {
        "named": options.fund_column,
        "fund": options.portfolio_column,
        "date": options.date_column,
        "weight": options.weight_column,
        "market_value": options.value_column,
    }
    return {field: name for field, name in given.items() if name}


@dataclass(frozen=True)
class Cells:
    """Reads a field's cells, one for each of `lines`, into values or None."""

    lines: Sequence[int]
    spellings: Spellings
    decimal: str | None
    delimiter: str | None
    usual_mark: str | None = None
    some_dates: Sequence[str] = ()  # elsewhere in the file, to settle the order of day and month

    def values(self, field: str, header: str, cells: Sequence[str]) -> list[Any]:
        """Raises Fault where the column as a whole is in doubt."""
        if field in NUMBERS:
            return self._numbers(field, header, cells)
        if field == "maturity":
            return self._dates(cells)
        read = {cell: _text_value(field, cell) for cell in set(cells)}
        return [read[cell] for cell in cells]

    def _numbers(self, field: str, header: str, cells: Sequence[str]) -> list[float | None]:
        numbers = read_numbers(cells, self.lines, self.decimal, self.delimiter, self.usual_mark)
        values, bare = numbers.values, np.isfinite(numbers.values) & ~numbers.percent
        if field == "quantity" and not (self.decimal or settled_mark(cells)):
            doubtful = (cell for cell in cells if re.fullmatch(r"-?\d{1,3}\.\d\d0", cell))
            if numbers.mark == "." and any(c.isdigit() for c in cells) and any(doubtful):
                raise Fault(f"its point may group thousands. Give {flag('decimal')}")
        if field in MONEY:
            values = values * scale_in(header)
        if (sizes := np.abs(values[bare & (values != 0)])).size:
            # A workbook's cell that shows 4.5% holds 0.045.
            said = "%" in header and not isinstance(cells[int(bare.argmax())], Typed)
            large = np.quantile(sizes, 0.9) > _LARGEST_FRACTION.get(field, np.inf)
            if large or (said and field in (*_LARGEST_FRACTION, "exposure")):
                values = np.where(bare, np.round(values / 100, 14), values)
        return [value if value == value else None for value in values.tolist()]

    def _dates(self, cells: Sequence[str]) -> list[datetime.date | None]:
        lines = dict(zip(cells, self.lines, strict=True))
        dated = list(filter(self.spellings.is_date, [*lines, *self.some_dates]))
        days, _ = read_dates(dated, [lines.get(cell, 0) for cell in dated], self.spellings)
        read = dict(zip(dated, days.tolist(), strict=True))
        return [read.get(cell) for cell in cells]


def _text_value(field: str, cell: str) -> str | None:
    text = " ".join(_UNSTORABLE.sub("", cell).split())[: limits.CODE_LENGTH]
    if is_missing(text) and not (field == "country" and text == "NA"):
        return None
    if field.endswith("currency"):
        code = {"GBX": "GBP", "RMB": "CNY"}.get(text.upper(), text.upper())
        return code if re.fullmatch("[A-Z]{3}", code) else None
    if field == "option_type":
        return {"c": "call", "p": "put"}.get(text[0].lower())
    if field == "kind":
        return kind_in(text)
    if field == "cic":
        return _CIC.get(text[2:4].upper()) or _CIC.get(text[2:3].upper(), "other")
    return text


@lru_cache(maxsize=1024)
def kind_in(text: str) -> str | None:
    """The kind of holding that a heading or a cell such as "Fixed Income" names."""
    plain = plain_words(re.sub(r"^\W*\w[).] |\(.*?\)", "", text[: words.LONGEST_HEADER]))
    return next((kind for kind, pattern in KINDS.items() if pattern.fullmatch(plain)), None)


def scale_in(text: str) -> float:
    """What amounts are multiplied by, from words such as "Rs. in Lakhs" or "mln EUR"."""
    return next((float(_SCALES[word]) for word in plain_words(text).split() if word in _SCALES), 1)


def currency_in(text: str) -> str | None:
    """The first currency's code that stands as a word in the text."""
    codes = re.findall(r"(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])", text)
    return next((code for code in codes if code in words.CURRENCY_CODES), None)


@lru_cache(maxsize=1 << 16)
def scheme_of(code: str) -> str | None:
    """Whether a code is an "isin" by its shape, or a "cusip" or a "sedol" by its check digit."""
    if re.fullmatch(r"[A-Z]{2}[A-Z0-9]{9}\d", code):
        return "isin"
    if not re.fullmatch(r"[A-Z0-9]{6}([A-Z0-9]{2})?\d", code):
        return None
    digits = [int(char, 36) for char in code]
    if len(code) == 7:
        total = sum(d * factor for d, factor in zip(digits, (1, 3, 1, 7, 3, 9, 1), strict=True))
        return None if total % 10 else "sedol"
    total = sum(sum(divmod(digit * (1 + place % 2), 10)) for place, digit in enumerate(digits))
    return None if total % 10 else "cusip"
