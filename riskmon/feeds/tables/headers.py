"""Finding the header row, and a column by its header."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest

from riskmon.feeds.cells.numbers import is_number
from riskmon.feeds.faults import Fault, listed, quoted
from riskmon.feeds.formats.sheet import Row, filled
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.words import (
    CODES,
    CURRENCY,
    HEADERS,
    LONGEST_HEADER,
    PRICES,
    SIGNS,
    Role,
    spelling,
)

_UNIT = re.compile(
    rf"[(\[] ?(?:(?:in )?{CURRENCY}|per (?:unit|share)|[dmy/. -]{{6,12}}) ?[)\]]"
    rf"|[ _](?:in )?{CURRENCY}$",
    re.IGNORECASE,
)
_BLOOMBERG = re.compile(r".+ (Equity|Index|Curncy|Comdty|Corp|Govt)", re.IGNORECASE)


_ALIASES = {
    spelling(alias): (role, rank) for role in Role for rank, alias in enumerate(HEADERS[role])
}


@lru_cache(maxsize=4096)
def _alias(text: str) -> tuple[Role, int] | None:
    plain = unicodedata.normalize("NFKC", text).strip()
    return _ALIASES.get(spelling(_UNIT.sub("", plain)))


def role_of(text: str) -> Role | None:
    alias = _alias(text) if len(text) <= LONGEST_HEADER else None
    return alias[0] if alias else None


def same_header(one: str, other: str) -> bool:
    return one.strip() == other.strip() or spelling(one) == spelling(other) != ""


def unnumbered(text: str) -> str:
    """A header without the suffix by which pandas or R tells it from an earlier namesake."""
    return re.sub(r"(\.+|_)\d{1,3}$", "", text)


def is_named(text: str, options: ReadOptions) -> bool:
    """Whether one of the user's column options names this header."""
    return any(
        key.endswith("_column") and value and same_header(text, value) for key, value in options
    )


def is_known(text: str, options: ReadOptions) -> bool:
    return role_of(text) is not None or is_named(text, options)


@dataclass(frozen=True)
class Header:
    line: int  # of its last row
    names: tuple[str, ...]  # stripped, and without the unnamed columns at the end
    tickers: tuple[str, ...] = ()  # a second header row that gives each column's security

    def having(self, *roles: Role) -> list[int]:
        return [index for index, name in enumerate(self.names) if role_of(name) in roles]

    def named(self, name: str, remedy: str) -> int:
        found = [index for index, own in enumerate(self.names) if own == name.strip()] or [
            index for index, own in enumerate(self.names) if same_header(own, name)
        ]
        if not found:
            raise self.fault(f"there is no column {quoted(name)}", remedy)
        return self._only(found, remedy)

    def find(self, key: str, options: ReadOptions, *roles: Role) -> int | None:
        """The column that option `key` names, else the best alias of the first role present."""
        remedy = f"Name the right one with {flag(key)}"
        if name := getattr(options, key):
            return self.named(name, remedy)
        for role in roles:
            ranks = {
                index: alias[1]
                for index in self.having(role)
                if (alias := _alias(self.names[index])) and not is_named(self.names[index], options)
            }
            if ranks:
                best = min(ranks.values())
                return self._only([index for index in ranks if ranks[index] == best], remedy)
        return None

    def require(self, key: str, options: ReadOptions, what: str, *roles: Role) -> int:
        index = self.find(key, options, *roles)
        if index is None:
            raise self.fault(f"no {what} column is recognised", f"Name it with {flag(key)}")
        return index

    def fault(self, cause: str, remedy: str) -> Fault:
        return Fault(f"{cause} among {listed(filled(list(self.names)))}. {remedy}", self.line)

    def _only(self, found: list[int], remedy: str) -> int:
        names = [self.names[index] for index in found]
        if len(found) > 1:
            if len(set(names)) == 1:
                remedy = "Rename or remove one of them"
            raise Fault(f"the columns {listed(names)} could each be meant. {remedy}", self.line)
        return found[0]


def header_of(row: Row) -> Header:
    line, cells = row
    names = [cell.strip() for cell in cells]
    while names and not names[-1]:
        names.pop()
    return Header(line, tuple(names))


def _stacked(head: Sequence[Row]) -> Header | None:
    """The header that pandas writes for yfinance: fields, tickers, then the date's name alone."""
    for first, second, (line, cells) in zip(head, head[1:], head[2:], strict=False):
        label = filled(cells)
        if len(label) != 1 or role_of(label[0]) is not Role.DATE:
            continue
        date = [cell.strip() for cell in cells].index(label[0])
        for fields, tickers in ((first, second), (second, first)):
            header, codes = header_of(fields), header_of(tickers).names
            prices = header.having(Role.CLOSE, Role.ADJUSTED, Role.NAV)
            if prices and date < len(header.names) == len(codes):
                names = (*header.names[:date], label[0], *header.names[date + 1 :])
                return Header(line, names, codes)
    return None


def _with_tickers(header: Header, above: Sequence[Row], options: ReadOptions) -> Header:
    """The header with the row over it that says whose each column is, as Bloomberg writes it."""
    fields = Header(header.line, tuple(map(unnumbered, header.names)))
    own = [i for i, name in enumerate(fields.names) if name and role_of(name) is not Role.DATE]
    repeated = len({fields.names[index] for index in own}) < len(own)
    if header.having(*CODES) or not (repeated or (fields.having(*PRICES) and not options.fund)):
        return header
    for _, cells in reversed(above[-4:]):
        padded = [cell.strip() for cell in cells] + [""] * len(fields.names)
        # A ticker stands over the first of its columns, or over each.
        tickers = padded[: len(fields.names)]
        for index in range(1, len(tickers)):
            tickers[index] = tickers[index] or tickers[index - 1]
        found = [tickers[index] for index in own]
        if not all(found) or any(role_of(t) in PRICES or _UNIT.fullmatch(f"({t})") for t in found):
            continue
        distinct = len({(tickers[index], fields.names[index]) for index in own}) == len(own)
        if distinct and (repeated or all(map(_BLOOMBERG.fullmatch, filled(cells)))):
            return Header(header.line, fields.names, tuple(tickers))
    return header


def _with_lower_row(upper: Row, lower: Row) -> Header | None:
    """A header whose cells span several columns, which the next row divides: "NAV" over "Today"
    and "Previous". The one part that is no earlier figure keeps the plain name."""
    cells = [(a.strip(), b.strip()) for a, b in zip_longest(upper[1], lower[1], fillvalue="")]
    dates = [part in ("", name) for name, part in cells if role_of(name) is Role.DATE]
    if not any(dates) or any(is_number(part) for _, part in cells):
        return None
    spans: list[tuple[str, list[str]]] = []
    for name, part in cells:
        if spans and part and spans[-1][1][0] and name in ("", spans[-1][0]):
            spans[-1][1].append(part)
        else:
            spans.append((name, [part * (part != name)]))
    earlier = {part for _, part in cells if SIGNS["earlier"].search(part.lower())}
    if not any(name and parts[1:] for name, parts in spans) or not (
        earlier or any(part and not name for name, part in cells)
    ):
        return None
    names = []
    for name, parts in spans:
        current = [part for part in parts if SIGNS["current"].search(part.lower())]
        current = current or [part for part in parts if part not in earlier]
        for part in parts:
            plain = name if current == [part] and role_of(name) else ""
            own = part if role_of(part) and role_of(name) else ""
            names.append(plain or own or f"{name} {part}".strip())
    return header_of((lower[0], names))


def find_header(
    head: Sequence[Row], options: ReadOptions, is_date: Callable[[str], bool]
) -> Header | None:
    """The row that looks most like a header: by its recognised names, then by its width."""
    if stacked := _stacked(head):
        return stacked

    def score(row: Row) -> tuple[int, bool, int]:
        cells = filled(row[1])
        known = {role_of(cell) or cell for cell in cells if is_known(cell, options)}
        return len(known), Role.DATE in known, len(cells)

    def could_be(row: Row) -> bool:
        # Bare digits pass: a fund's code in a wide header can look like a serial date.
        dated = any(not cell.isdigit() and is_date(cell) for cell in filled(row[1]))
        return len(row[1]) > 1 and not dated

    best = max(filter(could_be, head), key=score, default=None)
    if best is None:
        return None
    lower = next((row for row in head if row[0] > best[0]), None)
    if lower and could_be(lower) and (joined := _with_lower_row(best, lower)):
        return joined
    above = [row for row in head if row[0] < best[0] and could_be((row[0], [*row[1], ""]))]
    return _with_tickers(header_of(best), above, options)
