"""One portfolio's lines as its holdings: lots added, securities told apart, derivatives sized."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from riskmon.feeds.faults import quoted
from riskmon.feeds.holdings.lines import DERIVATIVES, Line
from riskmon.feeds.holdings.weights import Portfolio
from riskmon.feeds.table import Issue
from riskmon.feeds.words import spelling

_ADDED = ("weight", "quantity", "market_value", "notional", "exposure")  # over lots


_NO_SHARES = ("cash", *DERIVATIVES)


_SCHEMES = ("isin", "cusip", "sedol", "other_code")


def set_exposures(portfolio: Portfolio) -> None:
    """Give each derivative its signed notional value and exposure, where the file shows them."""
    size, currency = portfolio.net_assets.amount, portfolio.net_assets.currency
    # Units of a currency for one of the fund's, as its cash shows them.
    rates = {
        line.get("currency"): line["quantity"] / line["market_value"]
        for line in portfolio.lines
        if line.get("kind") == "cash" and not line.get("isin") and line.get("price") != 1
        if abs(line.get("quantity", 0)) > 1000 and line.get("market_value")
    }
    for line in portfolio.lines:
        kind, notional = line.get("kind"), line.pop("notional", None)
        if kind not in DERIVATIVES:
            line.pop("exposure", None)
            continue
        quantity = line.get("quantity", 0)
        if kind != "future" and notional == line.get("market_value"):
            notional = None  # some publishers repeat the value there
        if notional is None and line.get("by_pair") and quantity:
            rate = rates.get(line["currency"]) or line.get("fx_rate")
            notional = quantity / rate if rate else None
        elif notional is None and line.get("currency") in (None, currency or line.get("currency")):
            price = line.get("underlying_price" if kind == "option" else "price")
            notional = quantity * line.get("multiplier", 0) * (price or 0) or None
        if notional is not None:
            line["notional"] = -abs(notional) if quantity < 0 else notional
            if size:
                line.setdefault("exposure", line["notional"] / size)
    sized = [line for line in portfolio.lines if size and line.get("notional")]
    if sized and all(abs(own["notional"]) < 1000 and abs(own["exposure"]) < 0.001 for own in sized):
        portfolio.doubts.append(
            "the derivatives' notional values are read as money, and come to next to nothing; "
            "if they are shares of net assets, head their column 'exposure %'"
        )


def holdings_of(
    lines: Sequence[Line], day: datetime.date, today: datetime.date, issues: list[Issue]
) -> list[Line]:
    """One line for each security, with its `code` and in that order. Its lots are added."""
    by_code: dict[str, list[Line]] = defaultdict(list)
    for line in lines:
        code = line["codes"][0] if line["codes"] else _nameless(line)
        if "weight" not in line:
            issues.append(
                Issue(None, day, "missing", f"{quoted(code)} has no weight", line["line"])
            )
        elif day > today:
            detail = f"the holding of {quoted(code)} is dated in the future"
            issues.append(Issue(None, day, "future", detail, line["line"]))
        else:
            by_code[code].append(line)
    held: dict[str, Line] = {}
    taken = set(by_code)
    for shared, own in by_code.items():
        if len(own) == 1:
            held[shared], own[0]["code"] = own[0], shared
            continue
        for code, lots in _told_apart(shared, own, taken).items():
            first = held[code] = lots[0]
            first["code"] = code
            for key in _ADDED if lots[1:] else ():
                sizes = [lot[key] for lot in lots if key in lot]
                first[key] = sum(sizes) if len(sizes) == len(lots) else None
            if first.get("kind") not in ("cash", "forward", "swap"):
                detail = f"{quoted(code)} is listed again; its weights are added"
                issues += [Issue(None, day, "repeated", detail, lot["line"]) for lot in lots[1:]]
    shares = [x for x in held.values() if "ticker" in x and x.get("kind") not in _NO_SHARES]
    tickers = Counter([line["ticker"] for line in shares])
    for line in shares if len(tickers) < len(shares) else ():
        if tickers[line["ticker"]] > 1:
            line["shared_ticker"] = True
    return [held[code] for code in sorted(held)]


def _nameless(line: Line) -> str:
    words = line.get("kind", "").upper(), line.get("currency")
    return " ".join(filter(None, words)) or "(no name)"


def _told_apart(shared: str, lines: list[Line], taken: set[str]) -> dict[str, list[Line]]:
    """The different securities among lines with one code, each under a code that is not `taken`."""
    scheme = next((key for key in _SCHEMES if len({x.get(key) for x in lines} - {None}) > 1), None)
    identified = any(all(key in line for line in lines) for key in _SCHEMES)

    def identity(line: Line) -> tuple[Any, ...]:
        kind = line.get("kind") if line.get("kind") in _NO_SHARES else None
        if kind == "cash":
            return kind, line.get("currency")
        name = spelling(re.sub(r"(?i)\W*\blot\W*\w{1,3}\W*$", "", line.get("name", "")))
        keys = ["maturity", "strike", "option_type", "counter_currency", scheme or ""]
        keys += ["currency"] * bool(kind) if identified else ["currency", "coupon", "exchange"]
        return kind, *map(line.get, keys), None if identified else name

    securities: dict[tuple[Any, ...], list[Line]] = defaultdict(list)
    for line in lines:
        securities[identity(line)].append(line)
    plain = [key for key in securities if key[0] is None]
    if len(securities) == 1:
        return {shared: lines}
    choices = {}
    for key, (line, *_) in securities.items():
        terms = [line.get(k) for k in ("maturity", "option_type", "strike", "coupon", "currency")]
        described = " ".join(map(str, filter(None, [line.get("name", shared), *terms])))
        identifiers = [line[name] for name in _SCHEMES if name in line]
        choices[key] = list(dict.fromkeys([*identifiers, *line["codes"], described]))
    counts = Counter(code for codes in choices.values() for code in codes)
    found: dict[str, list[Line]] = {}
    for key, lots in securities.items():
        free = (code for code in choices[key] if counts[code] == 1 and code not in taken)
        code = shared if plain == [key] else next(free, f"{choices[key][-1]} ({len(found) + 1})")
        found[code] = lots
        taken.add(code)
    return found
