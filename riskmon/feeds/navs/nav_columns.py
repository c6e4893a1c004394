"""One fund's columns: which of its prices is the NAV, and which events that price lacks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from riskmon.feeds.faults import Fault, listed, quoted
from riskmon.feeds.navs.evidence import Evidence, Shape
from riskmon.feeds.navs.payouts import payout_columns
from riskmon.feeds.navs.unknown_headers import unit_price
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.tables.body import Body
from riskmon.feeds.tables.clues import clue, is_per_unit, payout_kind
from riskmon.feeds.tables.headers import Header, role_of
from riskmon.feeds.words import PRICES, Role

_DEALING = re.compile(r"bid|offer|price", re.IGNORECASE)
_UNITS = re.compile(r"shares|units", re.IGNORECASE)


@dataclass(frozen=True)
class NavColumns:
    """The columns of one run of NAVs, and the code that its header gives it, if any."""

    nav: int
    date: int
    code: str | None = None
    distributions: tuple[int, ...] = ()  # added up
    split: int | None = None
    gains: int | None = None  # a vendor's, which its dividends or its price should include
    adjusted: bool = False  # a vendor's price, which a later download may rescale
    total_return: bool = False  # the payouts are in the price
    understood: tuple[str, ...] = ()

    @property
    def columns(self) -> list[int]:
        events = (index for index in (self.split, self.gains) if index is not None)
        return [self.nav, self.date, *self.distributions, *events]

    def among(self, places: Sequence[int], code: str) -> "NavColumns":
        """The same in a wider table, where each column stands at its entry in `places`."""
        return replace(
            self,
            code=code,
            nav=places[self.nav],
            date=places[self.date],
            distributions=tuple(places[index] for index in self.distributions),
            split=None if self.split is None else places[self.split],
            gains=None if self.gains is None else places[self.gains],
        )


def known_nav(header: Header, evidence: Evidence, options: ReadOptions) -> int | None:
    """The column that is named or headed as the NAV, unless it holds the fund's net assets."""
    # With distributions at hand the price as traded is better, because it is not restated.
    paid = options.distribution_column or header.having(Role.DISTRIBUTION, Role.GAINS)
    prices = (Role.CLOSE, Role.ADJUSTED) if paid else (Role.ADJUSTED, Role.CLOSE)
    nav = header.find("nav_column", options, Role.NAV, *prices, Role.PRICE)
    if nav is None or options.nav_column or len(evidence.cells) < 2 or nav not in evidence.cells:
        return nav
    names, level = header.names, evidence.level(nav)
    if is_per_unit(names[nav]) or role_of(names[nav]) in prices:
        return nav
    others = {
        index: role_of(names[index]) or clue(names[index])
        for index in evidence.having(Shape.PRICE, Shape.DOUBTFUL)
        if index != nav and not payout_kind(names[index])
    }
    smaller = [i for i in others if level >= max(1e5, 1000 * evidence.level(i))]
    per_unit = [
        index
        for index, role in others.items()
        if role in PRICES
        and (index in smaller or is_per_unit(names[index]))
        and not evidence.stay_close(nav, index)
    ]
    if len(per_unit) == 1:
        return per_unit[0]
    product = evidence.product()
    if product and product[2] == nav and (price := unit_price(evidence, product)) is not None:
        return price
    # A dealing price far below it, or units far too many for such a price, also betray a total.
    telling = [index for index in smaller if others[index] is None or _DEALING.search(names[index])]
    telling += [
        index for index in evidence.having(Shape.EMPTY) if role_of(names[index]) is Role.NAV
    ]
    telling += [
        i for i in evidence.cells if _UNITS.search(names[i]) and 1e4 < evidence.level(i) < level
    ]
    suspects = per_unit or (telling if level >= 1e6 else [])
    if suspects or (product and product[2] == nav and level >= 1e5):
        beside = listed([names[index] for index in suspects or (product or ())[:2]])
        raise Fault(
            f"beside {beside}, {quoted(names[nav])} may be the fund's net assets. "
            f"Name the price of a unit with {flag('nav_column')}",
            header.line,
        )
    return nav


def nav_columns(
    header: Header, body: Body, nav: int, date: int, evidence: Evidence, options: ReadOptions
) -> NavColumns:
    names = header.names
    role = role_of(names[nav]) or (None if options.nav_column else clue(names[nav]))
    # yfinance drops Adj Close when it has adjusted Close itself.
    total_return = role is Role.ADJUSTED or (
        role is Role.CLOSE
        and bool(header.having(Role.APPLIED_SPLIT))
        and not header.having(Role.ADJUSTED)
    )
    traded = role is Role.CLOSE or (role is Role.PRICE and bool(header.having(Role.MARKET)))
    paid, gains = [], None
    split = header.find("split_column", options, *(() if total_return else (Role.SPLIT,)))
    if not (traded or total_return):
        split = header.find("split_column", options, Role.SPLIT, Role.APPLIED_SPLIT)
    if options.distribution_column or not total_return:
        paid = payout_columns(header, body, nav, evidence, options)
    # A market-data vendor's dividends include capital gains; a fund lists them apart.
    if (total_return and not paid) or (traded and not options.distribution_column):
        gains = next((index for index in header.having(Role.GAINS) if [index] != paid), None)
    series = NavColumns(
        nav,
        date,
        distributions=tuple(index for index in paid if index != gains),
        split=split,
        gains=gains,
        adjusted=total_return or (traded and split is None),
        total_return=total_return and not paid,
    )
    return replace(series, understood=_describe(header, series))


def _describe(header: Header, series: NavColumns) -> tuple[str, ...]:
    names = header.names
    kind = " (a vendor's price, which may be restated)" if series.adjusted else ""
    lines = [f"NAV column: {quoted(names[series.nav])}{kind}"]
    if series.distributions:
        lines.append(f"distributions: {listed([names[i] for i in series.distributions])}")
    if series.split is not None:
        lines.append(f"splits: {quoted(names[series.split])}")
    events = (Role.DISTRIBUTION, Role.GAINS, Role.SPLIT) if series.total_return else ()
    included = {*header.having(Role.APPLIED_SPLIT, *events), series.gains} - {series.split}
    if unused := [name for index, name in enumerate(names) if index in included]:
        lines.append(f"not applied, being in the columns above already: {listed(unused)}")
    return tuple(lines)
