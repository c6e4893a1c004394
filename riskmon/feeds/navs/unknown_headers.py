"""Whether unknown headers are funds or the fields of one fund, and then which field is what."""

import re
from collections import Counter

from riskmon.feeds.cells.numbers import is_number
from riskmon.feeds.navs.evidence import ENOUGH_ROWS, Evidence, Shape, is_whole
from riskmon.feeds.tables.body import Body
from riskmon.feeds.tables.clues import clue, is_fund_name, is_measure, payout_kind
from riskmon.feeds.tables.headers import Header, role_of
from riskmon.feeds.words import CURRENCY, PRICES, Role

_CODE = re.compile(r"[A-Z0-9][A-Z0-9._/-]{2,24}")
_TICKER = re.compile(r"\^?[A-Z][A-Z0-9]{0,4}([-.=][A-Z0-9]+)*")
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)
_MANY = 1e5
_TRADING = re.compile(r"(?<![a-z])(volume|turnover|aum)\W*$", re.IGNORECASE)
_FIGURES = (Shape.PRICE, Shape.DOUBTFUL, Shape.SIZE, Shape.CHANGE, Shape.SPARSE)


def why_not_funds(header: Header, date: int, evidence: Evidence) -> str | None:
    """What speaks against reading each column of figures as a fund; None if nothing does."""
    names = header.names
    figures, prices = evidence.having(*_FIGURES), evidence.having(Shape.PRICE)
    for name in (names[index] for index in figures):
        if is_measure(name) or _TRADING.search(name):
            return f"{name!r} names no fund"
    if changes := evidence.having(Shape.CHANGE):
        return f"{names[changes[0]]!r} does not move like a price"
    repeats = len(set(evidence.days.tolist())) <= len(evidence.days) / 2
    for index in evidence.having(Shape.TEXT):
        if repeats or _is_one_label(names[index], evidence.cells[index]):
            return f"{names[index]!r} seems to name the fund of each row"
    if all(is_fund_name(names[index]) for index in figures) and not any(
        clue(names[index]) in PRICES for index in figures
    ):
        return None
    if (product := evidence.product()) and evidence.shapes[product[2]] is not Shape.PRICE:
        return "{!r} times {!r} is {!r}".format(*(names[index] for index in product))
    if inside := evidence.within_range():
        return f"{names[inside[0]]!r} lies between a daily high and low"
    if prices and (odd := evidence.having(Shape.SIZE, Shape.SPARSE)):
        return f"{names[odd[0]]!r} does not move like a price"
    # What follows is also true of some tables of funds, so a fund's name or ticker outweighs it.
    tickers = not names[date].isupper() and all(_TICKER.fullmatch(names[i]) for i in figures)
    if tickers or any(is_fund_name(names[index]) for index in figures):
        return None
    if product:
        return "{!r} times {!r} is {!r}".format(*(names[index] for index in product))
    alone = bool(prices) and all(evidence.is_spread(prices[0], index) for index in prices[1:])
    if alone and len(prices) > 1:
        return f"{names[prices[0]]!r} and {names[prices[1]]!r} seem to be prices of one fund"
    for index in evidence.having(Shape.DOUBTFUL):
        large, whole = evidence.level(index) >= _MANY, is_whole(evidence.values[index])
        if (large and (whole or alone)) or (alone and not evidence.move_together(prices[0], index)):
            return f"{names[index]!r} may be a count or a total"
    return None


def lone_nav(header: Header, evidence: Evidence, fund_given: bool) -> list[int]:
    """The column, if any, that is one fund's NAV under a label such as "NAV ufficiale".

    It is the only one with such a word, and either the only price or that of a fund that is given.
    """
    names, prices = header.names, evidence.having(Shape.PRICE, Shape.DOUBTFUL)
    labelled = [index for index in prices if clue(names[index]) is Role.NAV]
    if len(labelled) == 1 and len(evidence.cells) > 1:
        alone = len(prices) == 1 and not is_fund_name(names[labelled[0]])
        return labelled if fund_given or alone else []
    others = (evidence.cells[index] for index in evidence.cells if index not in prices)
    garbled = [cells for cells in others if any(map(is_number, cells))]
    return prices if fund_given and len(prices) == 1 and garbled else []


def _is_one_label(header: str, cells: list[str]) -> bool:
    texts = {cell.strip() for cell in cells}
    text = texts.pop()
    aside = Role.REMARK in (role_of(header), clue(header))
    if texts or aside or _WEEKDAY.fullmatch(text) or re.fullmatch(CURRENCY, text, re.IGNORECASE):
        return False
    return len(cells) > 2 or _CODE.fullmatch(text) is not None


def is_one_funds_name(header: Header, date: int, column: int, evidence: Evidence) -> bool:
    """Whether the only column beside the date is headed by its fund, and not by a foreign "NAV"."""
    name = header.names[column]
    if role_of(name) or is_measure(name) or evidence.shapes[column] is not Shape.PRICE:
        return False
    if len(name) > 1 and is_fund_name(name):
        return True
    english = re.search(r"date|time|day|as of|^$", header.names[date], re.IGNORECASE)
    return bool(english) and len(name) > 1 and any(map(str.isupper, name)) and clue(name) is None


def code_column(header: Header, body: Body, date: int, *, by_values: bool) -> int | None:
    """The unknown column of funds' codes: by its header's words, or else `by_values` alone."""
    dates = body.columns[date]
    found = []
    for index, cells in body.columns.items():
        name, texts = header.names[index], {cell.strip() for cell in set(cells)}
        if index == date or role_of(name) or "" in texts or any(map(role_of, texts)):
            continue
        coded = all(
            _CODE.fullmatch(text)
            and any(map(str.isalpha, text))
            and not re.fullmatch(CURRENCY, text, re.IGNORECASE)
            for text in texts
        )
        named = clue(name) is Role.SECURITY
        if not (named or (by_values and coded and not clue(name) and len(cells) >= ENOUGH_ROWS)):
            continue
        # A code tells the rows of a date apart, and is not new on every row as a serial number is.
        per_date = max(Counter(dates).values())
        unique = len(set(zip(cells, dates, strict=True))) > 0.9 * len(cells)
        if unique and len(texts) <= (1 if per_date == 1 else 2 * per_date):
            found.append((not named, index))
    best = [index for rank, index in found if rank == min(found)[0]]
    return best[0] if best else None


def nav_column(header: Header, evidence: Evidence, has_code: bool, fund_given: bool) -> int | None:
    """The one column that the headers' words or the values show to be the price of a unit."""
    names = header.names
    prices = evidence.having(Shape.PRICE, Shape.DOUBTFUL)
    unknown = [index for index in prices if not role_of(names[index])]
    for role in PRICES:
        if found := [index for index in unknown if clue(names[index]) is role]:
            return found[0] if len(found) == 1 else None
    chosen = None
    if len(evidence.days) < ENOUGH_ROWS:
        # Too few rows to tell by their moves, but a given fund's only price beside a size will do.
        sized = evidence.having(Shape.SIZE) or header.having(Role.OTHER)
        figures = [i for i in prices if role_of(names[i]) is not Role.OTHER]
        chosen = figures[0] if fund_given and sized and len(figures) == 1 else None
    elif product := evidence.product():
        chosen = unit_price(evidence, product)
    elif len(inside := evidence.within_range()) == 2:
        chosen = evidence.closing(*inside)
    elif len(prices) == 1 and (has_code or evidence.having(Shape.SIZE)):
        chosen = prices[0]
    if chosen is None or chosen not in unknown:
        return None
    return None if clue(names[chosen]) or payout_kind(names[chosen]) else chosen


def unit_price(evidence: Evidence, product: tuple[int, int, int]) -> int | None:
    """The price's column in price x units = total; None unless the units are clearly larger."""
    smaller, larger, _ = product
    many = evidence.shapes[larger] is Shape.SIZE or evidence.level(larger) >= _MANY
    priced = evidence.shapes[smaller] is Shape.PRICE
    return (
        smaller
        if many and priced and evidence.level(larger) > 20 * evidence.level(smaller)
        else None
    )
