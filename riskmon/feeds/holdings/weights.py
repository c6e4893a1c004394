"""One portfolio's lines as fractions of its net assets, and the checks that they are all of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, groupby

from riskmon.feeds.faults import Fault, quoted
from riskmon.feeds.holdings.columns import SIGNS
from riskmon.feeds.holdings.lines import DERIVATIVES, Line, Part
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.table import NetAssets
from riskmon.feeds.tables.clues import plain_words

_NEAR = 0.1  # a net weight this close to 100% needs no remark
_MOST_NET = 1.5  # more is taken for several portfolios, unless the unit or net assets are stated
_MOST_EVER = 10
_LEAST_GROSS = 0.2


@dataclass
class Portfolio:
    """One fund's lines of one date. Each line's `part` is the section that it stands in."""

    lines: list[Line]
    totals: list[Line] = field(default_factory=list)  # rows that say they add up others
    net_assets: NetAssets = field(default_factory=NetAssets)
    understood: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def net_weight(lines: Iterable[Line], key: str = "weight", whole: float = 1) -> float:
    """The sum, with or without the derivatives, whose weights may be their notional values."""
    total = unfunded = 0.0
    for line in lines:
        total += line.get(key, 0)
        if "kind" in line and line["kind"] in DERIVATIVES[:3]:
            unfunded += line.get(key, 0)
    return min(total, total - unfunded, key=lambda net: abs(net - whole))


def to_fractions(portfolios: Sequence[Portfolio], options: ReadOptions) -> str:
    """Turn one fund's weights into fractions, in place. Gives a line on how they were written."""
    lines = [line for own in portfolios for line in (*own.lines, *own.totals) if "weight" in line]
    if not lines:
        return "weights: from the market values"
    columns = lines[0]["part"].section.columns
    header = columns.header.names[columns.found["weight"][0]]
    unit = options.weight_unit or _unit(portfolios, lines, header)
    if unit == "percent":
        for line in lines:
            line["weight"] /= 1 if line["signed"] else 100
    return f"weight column: {quoted(header)}, in {'percent' if unit == 'percent' else 'fractions'}"


def _unit(portfolios: Sequence[Portfolio], lines: list[Line], header: str) -> str:
    """The unit of the weights that have no percent sign."""
    bare = [
        [line for line in own.lines if line.get("weight") and not line["signed"]]
        for own in portfolios
    ]
    gross = [sum(abs(line["weight"]) for line in own) for own in bare if own]
    if not gross:
        return "percent"
    signed = sum(line["weight"] for line in lines if line["signed"]) / len(portfolios)
    said = any(line["signed"] and line["weight"] for line in lines) or any(
        word in header.lower() for word in ("%", "percent", "pct")
    )
    nets = [net_weight(own) + signed for own in bare if own]
    if all(abs(net - 1) <= _NEAR / 2 for net in nets) and signed < 0.5 and max(gross) < 20:
        return "fraction"
    if min(gross) >= (3 if said else 20) or abs(signed + max(gross) / 100 - 1) <= _NEAR / 2:
        return "percent"
    if (not said or lines[0]["part"].typed) and min(gross) >= 0.25 and max(gross) <= 3:
        return "fraction"
    raise Fault(
        f"the weights add up to {min(gross):.4g}"
        + (f" on one date and to {max(gross):.4g} on another" if len(set(gross)) > 1 else "")
        + f", which leaves their unit in doubt. If the file is whole, give {flag('weight_unit')} "
        "either percent or fraction"
    )


def settle(portfolio: Portfolio, options: ReadOptions) -> None:
    """Leave out what repeats other rows, give each line a weight, and check the whole."""
    weighted = any("weight" in line for line in portfolio.lines)
    _leave_out_sums(portfolio, "weight" if weighted else "market_value")
    _leave_out_look_through(portfolio, weighted, options.fund)
    proven = _find_net_assets(portfolio, weighted)
    size = portfolio.net_assets.amount
    for line in portfolio.lines:
        if size and "market_value" in line and ("weight" not in line or line.get("below")):
            line["weight"] = line["market_value"] / size
        elif line.get("below"):
            line["weight"] /= 2
        elif "weight" not in line and line.keys() & {"notional", "exposure"}:
            line["weight"] = 0.0
    _check(portfolio, stated=proven or options.weight_unit is not None)


def _leave_out_sums(portfolio: Portfolio, key: str) -> None:
    """Rows with no identifier that add up those before or after them, whatever their label."""
    lines = portfolio.lines
    any_identified = any(line["identified"] for line in lines)
    suspects = [
        row
        for row, line in enumerate(lines)
        if line.get(key) and not line["identified"]
        if "total" in line or not line["codes"] or (any_identified and "quantity" not in line)
    ]
    if not suspects:
        return
    plain = set(range(len(lines))) - set(suspects)
    sums = [0.0, *accumulate(line.get(key, 0) * (row in plain) for row, line in enumerate(lines))]
    whole = sum(line.get(key, 0) for line in lines)
    edges = [0, *suspects, len(lines)]
    found: set[int] = set()
    for place, row in enumerate(suspects):
        line = lines[row]
        spans = [(start, row) for start in (0, *edges[max(place - 20, 0) : place + 1])]
        # Everything else, which takes in lines of cash that have no identifier either.
        rest = whole - sum(lines[each][key] for each in found) - line[key]
        above = [(sums[end] - sums[start], end - start) for start, end in spans]
        below = sums[edges[place + 2]] - sums[row], edges[place + 2] - row - 1
        # A row named "Cash" may head the rows below it, but is never the total of those above.
        is_cash = line.get("kind") == "cash" and line["codes"] and "total" not in line
        for total, count in [below] if is_cash else [*above, below, (rest, len(lines) - 1)]:
            rounding = 1e-4 * count**0.5 + 1e-3 * abs(total) if key == "weight" else 1e-6 * total
            if abs(total - line[key]) <= abs(rounding) and (
                key == "weight" or count > 1 or "total" in line
            ):
                found.add(row)
    kept = [line for row, line in enumerate(lines) if row not in found]
    if key == "weight" and abs(net_weight(kept) - 1) >= abs(net_weight(lines) - 1):
        return  # a holding that happens to be as large as some others
    if found:
        portfolio.understood.append(f"rows that add up others left out: {len(found)}")
    portfolio.lines = kept


def _leave_out_look_through(portfolio: Portfolio, weighted: bool, fund: str | None) -> None:
    """Further sections, where the earlier ones are the whole fund already."""
    sections = [(p, list(own)) for p, own in groupby(portfolio.lines, lambda line: line["part"])]
    if len(sections) < 2:
        return
    whole = weighted and abs(net_weight(portfolio.lines) - 1) <= _NEAR / 2
    kept = sections[0][1]
    for part, lines in sections[1:]:
        titles = [" ".join(cells) for _, cells in part.section.titles]
        said = any(SIGNS["look_through"].search(plain_words(title)) for title in titles)
        if weighted:
            before, after = abs(net_weight(kept) - 1), abs(net_weight([*kept, *lines]) - 1)
            repeats = not whole and before <= _NEAR and after > before + _NEAR / 2
        else:  # a held fund's own holdings are worth as much as it is
            worth = sum(line.get("market_value", 0) for line in lines)
            values = [line.get("market_value", 0) for line in kept]
            repeats = len(lines) > 1 and any(
                abs(worth - v) < 1e-3 * v for v in (sum(values), *values)
            )
        if repeats and fund and _is_titled(part, fund) and not _is_titled(sections[0][0], fund):
            raise Fault(
                f"{quoted(fund)} seems to be the second of several portfolios. Put each in a file "
                'of its own, or give each a title such as "Fund: EQ1"',
                part.section.columns.header.line,
            )
        if said or repeats:
            place = f"{part.section.sheet.row_word} {part.section.columns.header.line}"
            text = (
                f"the table at {place} is left out, as a look-through or a second view of the fund"
            )
            portfolio.doubts.append(text)
        else:
            kept += lines
    portfolio.lines = kept


def _is_titled(part: Part, fund: str) -> bool:
    titles = (plain_words(" ".join(cells)) for _, cells in part.section.titles)
    return any(f" {plain_words(fund)} " in f" {title} " for title in titles)


def _find_net_assets(portfolio: Portfolio, weighted: bool) -> bool:
    """Set the net assets. Gives whether the file states them, and they bear out its weights."""
    lines = portfolio.lines
    parts: list[Part] = list(dict.fromkeys(line["part"] for line in lines))
    amounts = [line.get("net_assets") for line in lines[:1]] + [p.titles.net_assets for p in parts]
    currencies = [line.get("fund_currency") for line in lines[:1]]
    currency = next(filter(None, currencies + [part.titles.currency for part in parts]), None)
    stated = next((amount for amount in amounts if amount and amount > 0), None)
    valued = [line for line in lines if "market_value" in line]
    if not weighted:
        _refuse_local_values(valued)
        labelled = [line["market_value"] for line in portfolio.totals if "market_value" in line]
        summed = sum(
            x["market_value"] for x in valued if x.get("kind") != "future" or "notional" in x
        )
        size = stated or next((t for t in labelled[::-1] if t >= 0.5 * summed > 0), summed)
        if size <= 0.01 * sum(abs(line["market_value"]) for line in valued):
            raise Fault(
                f"the market values add up to {size:,.0f}, which cannot be the fund's net assets. "
                "Add the cash, or a column of weights or of net assets"
            )
        portfolio.net_assets = NetAssets(size, currency)
        if not stated:
            portfolio.understood.append("net assets: the total of the market values")
        return False
    pairs = [
        (x["market_value"], x["weight"]) for x in valued if x.get("weight") and "below" not in x
    ]
    largest = max((abs(weight) for _, weight in pairs), default=0)
    pairs = [(abs(value), abs(weight)) for value, weight in pairs if abs(weight) >= largest / 10]
    implied = sum(value for value, _ in pairs) / sum(weight for _, weight in pairs) if pairs else 0
    if implied and sum(abs(value / implied - w) - 5e-5 for value, w in pairs) > 0.02 * sum(
        weight for _, weight in pairs
    ):
        portfolio.understood.append("market values are left out, as they do not fit the weights")
        for line in valued:
            del line["market_value"]
        implied = 0
    elif (
        implied
        and abs((summed := net_weight(valued, "market_value", implied)) / implied - 1) < 5e-3
    ):
        implied = summed  # free of the weights' rounding
    agrees = bool(stated and abs(implied / stated - 1) < _NEAR / 2)
    portfolio.net_assets = NetAssets(stated if agrees or not implied else implied, currency)
    return agrees


def _refuse_local_values(lines: Sequence[Line]) -> None:
    """Amounts in several currencies cannot be added. Quantity times price betrays them."""
    local = {
        line["currency"]
        for line in lines
        if {"currency", "quantity", "price"} <= line.keys() and line["market_value"]
        for ratio in [line["quantity"] * line["price"] / line["market_value"]]
        if abs(ratio - 1) < 1e-4 or abs(ratio / 100 - 1) < 1e-4
    }
    if len(local) > 1:
        raise Fault(
            f"the market values are in several currencies ({', '.join(sorted(local))}), and so "
            f"give no weights. Name those in the fund's currency with {flag('value_column')}"
        )


def _check(portfolio: Portfolio, stated: bool) -> None:
    lines = [line for line in portfolio.lines if "weight" in line]
    if not lines:
        return
    net, gross = net_weight(lines), sum(abs(line["weight"]) for line in lines)
    said = f"the weights add up to {net:,.1%} of net assets"
    if abs(net) > _MOST_EVER:
        raise Fault(
            f"{said}. If they are market values, name their column with {flag('value_column')}; "
            f"if the file holds several funds, name theirs with {flag('portfolio_column')}"
        )
    if not stated and not -_NEAR <= net <= _MOST_NET:
        raise Fault(
            f"{said}, so the file may hold several funds or dates. Name their column with "
            f"{flag('portfolio_column')} or {flag('date_column')}. If it is one fund that borrows "
            f"or sells short, add a line for its cash, "
            f"or confirm the weights with {flag('weight_unit')}"
        )
    exposed = (line.keys() & {"notional", "exposure"} for line in lines)
    if not stated and gross < _LEAST_GROSS and not any(exposed):
        raise Fault(
            f"{said}, so this is no whole portfolio. Check the dates and that no rows are missing, "
            f"or confirm the weights with {flag('weight_unit')}"
        )
    for total in portfolio.totals:
        if abs(total.get("weight", 0) - 1) < _NEAR / 2 and net < 1 - _NEAR and not stated:
            raise Fault(
                f"{said}, but this total is {total['weight']:.1%}, so rows are missing. Export the "
                f"file again, or confirm the weights with {flag('weight_unit')}",
                total["line"],
            )
    if len(lines) > 2 and all(line["codes"] == lines[0]["codes"] for line in lines) and not stated:
        raise Fault(
            f"all {len(lines)} rows have one code, so it seems to be the fund's own. "
            f"Name the column of the securities with {flag('fund_column')}"
        )
    if abs(net - 1) > _NEAR:
        portfolio.doubts.append(said)
