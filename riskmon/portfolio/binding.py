"""Deciding what moves each holding, from its terms and the market of its date."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from riskmon.basics.arrays import Floats
from riskmon.basics.wording import listed
from riskmon.models.varcov import CASH
from riskmon.portfolio.book import Bonds, Book, Foreign, Options
from riskmon.portfolio.holdings import RULES, SHARE, Holdings, Reason, Rules, Terms
from riskmon.portfolio.instruments import bond_figures, implied_volatility, option_value
from riskmon.portfolio.market import Curve, Market

NO_PRICES = ""  # the name under which a holding that cannot be valued looks for prices
_LEAST_SPREAD = 0.0025  # over the curve; a bond that yields less is taken as a government's
# Derivatives that state no exposure are sized by their weights, unless these are so small together
# that they must be market values. An option's premium is immaterial below a fifth of this.
_LEAST_EXPOSURE = 0.005


def book_of(
    holdings: Holdings, market: Market, currency: str | None, rules: Rules = RULES
) -> Book | Reason:
    """The book of a fund in `currency`, from what was known on the portfolio's date."""
    terms = _with_index_currencies(holdings, market)
    if (currency := currency or holdings.currency) is None:
        found = _main_currency(holdings, terms, rules)
        if isinstance(found, Reason):
            return found
        currency = found
    return _Binder(holdings, terms, market, currency, rules.max_price_age).book()


def _with_index_currencies(holdings: Holdings, market: Market) -> list[Terms]:
    """Each holding's terms. One that states no currency takes that of its price factor."""
    terms = list(holdings.terms) or [SHARE] * len(holdings.codes)
    quoted_in = {
        name: factor.currency
        for name, factor in market.factors.items()
        if factor.kind == "price" and factor.currency and name not in market.prices
    }
    for row, (code, own) in enumerate(zip(holdings.codes, terms, strict=True)) if quoted_in else ():
        if own.currency is None and (currency := quoted_in.get(own.prices or code)):
            terms[row] = own._replace(currency=currency)
    return terms


def _main_currency(holdings: Holdings, terms: Sequence[Terms], rules: Rules) -> str | Reason | None:
    """The currency of nearly all the portfolio, or the only one that a small part of it states."""
    if not any(own.currency for own in terms):
        return None
    sizes: dict[str, float] = defaultdict(float)
    weights, unstated = np.abs(holdings.weights), 0.0
    for code, own, weight in zip(holdings.codes, terms, weights.tolist(), strict=True):
        if own.currency:
            sizes[own.currency] += weight
        elif own.kind != "cash" and code.upper() != CASH:
            unstated += weight
    main, *others = sorted(sizes, key=lambda name: -sizes[name])
    small = (1 - rules.min_coverage) * weights.sum()
    # A file may state only the foreign currencies, so the rest need not be in the main one.
    unstated = unstated if sizes[main] > small else 0.0
    if sum(sizes[name] for name in others) + unstated <= small:
        return main
    names = [main, *others, *["one that is not stated"] * (unstated > 0)]
    return Reason(
        "currency",
        f"The holdings are in {listed(names, 4)}, and the fund's own currency is not known. "
        "Set the fund's `currency`.",
    )


class _Binder:
    """Sorts the holdings by how they can be valued."""

    def __init__(
        self, holdings: Holdings, terms: list[Terms], market: Market, own: str | None, max_age: int
    ) -> None:
        self.holdings, self.terms, self.market, self.currency = holdings, terms, market, own
        self.max_age, self.day = max_age, holdings.date
        self.exposures = np.array(holdings.weights, dtype=np.float64)
        self.unfunded, self.riskless, self.forwards = np.zeros((3, len(terms)), dtype=np.bool_)
        self.linear: dict[int, str] = {}
        self.lacking: dict[int, str] = {}
        self.noted: dict[str, list[int]] = defaultdict(list)
        self.unsized: list[int] = []

    def book(self) -> Book | Reason:
        codes, terms = self.holdings.codes, self.terms
        kinds: dict[str, list[int]] = defaultdict(list)
        for row, own in enumerate(terms):
            if own.kind != "share":
                kinds[own.kind].append(row)
            elif codes[row].upper() == CASH:
                kinds["cash"].append(row)
            else:
                self.linear[row] = own.prices or codes[row]
        self._size(kinds["future"] + kinds["bond_future"] + kinds["forward"])
        self.unfunded[kinds["future"] + kinds["bond_future"]] = True
        self.forwards[kinds["forward"]] = self.riskless[kinds["cash"] + kinds["forward"]] = True
        self.linear |= {row: terms[row].prices or codes[row] for row in kinds["future"]}
        bonds = self._bonds(sorted(kinds["bond"] + kinds["bond_future"]))
        options = self._options(kinds["option"])
        if self.unsized:
            return Reason(
                "terms",
                f"The size of {self._named(self.unsized)} is not known, since a derivative's value "
                "does not show it. Load its `exposure %` of net assets, its notional value beside "
                "the market values, or an option's terms.",
            )
        foreign = self._foreign()
        linear = sorted(self.linear)
        optional = [] if options is None else options.rows.tolist()
        names = [self.linear[row] for row in linear] + [terms[row].prices or "" for row in optional]
        proxies = {i: name for i, row in enumerate(linear + optional) if (name := terms[row].proxy)}
        return Book(
            self.holdings,
            self.currency,
            self.holdings.weights,
            self.exposures,
            self.unfunded,
            self.riskless,
            self.forwards,
            np.array(linear, dtype=np.int64),
            tuple(names),
            proxies,
            bonds,
            options,
            foreign,
            self.lacking,
            tuple(f"{text}: {self._named(rows)}." for text, rows in self.noted.items()),
        )

    def _named(self, rows: Sequence[int]) -> str:
        largest = sorted(rows, key=lambda row: -abs(self.exposures[row]))
        return listed([self.holdings.codes[row] for row in largest], 3)

    def _column(self, rows: Iterable[int], name: str) -> Floats:
        return np.array([getattr(self.terms[row], name) for row in rows], dtype=np.float64)

    def _years(self, rows: Iterable[int]) -> Floats:
        ends = np.array([self.terms[row].maturity for row in rows], dtype="datetime64[D]")
        years: Floats = (ends - self.day) / np.timedelta64(365, "D")
        return years

    def _curve(self, row: int) -> Curve | None:
        return self.market.on(self.day, self.max_age).curve(self._currency_of(row))

    def _currency_of(self, row: int) -> str | None:
        return self.terms[row].currency or self.currency

    def _size(self, rows: list[int]) -> None:
        bare = [row for row in rows if self.terms[row].exposure is None]
        stated = [row for row in rows if self.terms[row].exposure is not None]
        self.exposures[stated] = self._column(stated, "exposure")
        if bare and np.abs(self.exposures[bare]).sum() < _LEAST_EXPOSURE:
            self.unsized += bare
        elif bare:
            self.noted["The weight is taken as the exposure"] += bare

    def _by_own_prices(self, row: int, lacking: str) -> None:
        """A bond that cannot be put on a curve is moved by its prices or proxy, if it has any."""
        name = self.terms[row].prices or self.holdings.codes[row]
        if self.terms[row].proxy or self.market.ages([name], self.day)[0] <= self.max_age:
            self.linear[row] = name
            self.noted[f"Valued by past prices, for want of {lacking}"].append(row)
        else:
            self.linear[row], self.lacking[row] = NO_PRICES, lacking

    def _bonds(self, rows: list[int]) -> list[Bonds]:
        by_curve: dict[Curve, list[int]] = defaultdict(list)
        for row in rows:
            own = self.terms[row]
            computable = own.kind == "bond" and own.coupon is not None and own.maturity is not None
            if own.duration is None and not computable:
                self._by_own_prices(row, "a duration, or a coupon and maturity")
            elif (curve := self._curve(row)) is None:
                self._by_own_prices(row, f"current {self._currency_of(row) or 'market'} yields")
            else:
                by_curve[curve].append(row)
        return [group for curve, own in by_curve.items() for group in self._on_curve(curve, own)]

    def _on_curve(self, curve: Curve, rows: list[int]) -> Iterable[Bonds]:
        coupon, frequency, price, ytm, duration, convexity, spread_duration = (
            self._column(rows, name)
            for name in (
                *("coupon", "frequency", "price", "ytm"),
                *("duration", "convexity", "spread_duration"),
            )
        )
        years, future = self._years(rows) * (365 / 365.25), self.unfunded[rows]
        life = np.fmax(np.fmax(years, duration), 0.0)
        riskless = np.interp(life, curve.years, curve.levels)
        quoted = np.isfinite(ytm) | (price > 0) & np.isfinite(coupon + years) & ~future
        ytm = np.where(quoted, ytm, riskless)
        if (known := np.isfinite(coupon + years) & ~future).any():
            found = bond_figures(*(v[known] for v in (coupon, years, frequency, price, ytm)))
            ytm[known] = found.ytm
            duration[known] = np.where(np.isnan(duration[known]), found.duration, duration[known])
            # A stated duration far from the computed one is a floater's or a callable bond's.
            scaled = found.convexity * (duration[known] / found.duration) ** 2
            convexity[known] = np.where(np.isnan(convexity[known]), scaled, convexity[known])
        convexity = np.where(np.isnan(convexity), duration * (duration + 0.5), convexity)
        spread_duration = np.where(np.isnan(spread_duration), duration, spread_duration)
        carry = np.where(future, 0.0, ytm)
        groups: dict[str | None, list[int]] = defaultdict(list)
        spreads = self.market.on(self.day, self.max_age).spreads(curve.currency)
        for index, (row, over) in enumerate(zip(rows, (ytm - riskless).tolist(), strict=True)):
            groups[self._spread(row, over, spreads)].append(index)
        for spread, own in groups.items():
            figures = (
                values[own] for values in (life, duration, spread_duration, convexity, carry)
            )
            yield Bonds(np.array(rows)[own], curve, spread, *figures)

    def _spread(self, row: int, over: float, spreads: Mapping[str, float]) -> str | None:
        own = self.terms[row]
        if own.spread:
            return self._stated_factor(row, own.spread)
        if not (own.credit or (own.credit is None and own.kind == "bond" and over > _LEAST_SPREAD)):
            return None
        if not spreads:
            self.noted["Credit risk is left out, for want of a spread factor"].append(row)
        return min(spreads, key=lambda name: abs(spreads[name] - over), default=None)

    def _stated_factor(self, row: int, name: str) -> str | None:
        if name in self.market.on(self.day, self.max_age).levels:
            return name
        self.lacking[row] = f"current values of {name}"
        return None

    def _options(self, rows: list[int]) -> Options | None:
        if not rows:
            return None
        terms, today = [self.terms[row] for row in rows], self.market.on(self.day, self.max_age)
        strike, spot, price, volatility, size, delta, call, dividends = (
            self._column(rows, name)
            for name in (
                *("strike", "spot", "price", "volatility"),
                *("exposure", "delta", "call", "dividend_yield"),
            )
        )
        years, rate, weights = self._years(rows), np.zeros(len(rows)), self.holdings.weights[rows]
        factors = [own.volatility_factor or today.volatility_of(own.prices) for own in terms]
        for index, (row, own) in enumerate(zip(rows, terms, strict=True)):
            if own.spot is None and own.prices:
                spot[index] = self.market.level(own.prices, self.day, self.max_age)
            if curve := self._curve(row):
                rate[index] = np.log1p(np.interp(years[index], curve.years, curve.levels))
        with np.errstate(all="ignore"):
            sign, strike, one = 2 * call - 1, strike / spot, np.ones(len(rows))
            premium = np.where(price > 0, price / spot, np.where(weights, weights / size, np.nan))
            premium[~(premium > 0)] = np.nan
            implied = implied_volatility(sign, one, strike, years, premium, rate, dividends)
            quoted = np.array([today.levels.get(name or "", np.nan) for name in factors])
            for fallback in (implied, quoted):
                volatility = np.where(volatility > 0, volatility, fallback)
            value = option_value(sign, one, strike, years, volatility, rate, dividends)
            size = np.where(np.isnan(size), weights / np.where(premium > 0, premium, value), size)
        named = np.array([bool(own.prices) for own in terms])
        full = named & np.isfinite(value + size) & (strike > 0)
        for index, row in enumerate(rows):
            if full[index]:
                self.exposures[row] = size[index]
                if name := factors[index]:
                    factors[index] = self._stated_factor(row, name)
                else:
                    self.noted["Volatility is held still, for want of a factor"].append(row)
            else:
                self._without_terms(row, size[index], delta[index])
        if not full.any():
            return None
        figures = (values[full] for values in (sign, strike, years, volatility, rate, dividends))
        kept = tuple(name for name, keep in zip(factors, full, strict=True) if keep)
        sign, strike, years, volatility, rate, dividends = figures
        return Options(np.array(rows)[full], sign, strike, years, volatility, rate, dividends, kept)

    def _without_terms(self, row: int, size: float, delta: float) -> None:
        if (underlying := self.terms[row].prices) and np.isfinite(size * delta):
            self.exposures[row], self.unfunded[row], self.linear[row] = (
                size * delta,
                True,
                underlying,
            )
            self.noted["Taken as linear, by delta alone"].append(row)
            return
        self.linear[row], self.lacking[row] = NO_PRICES, "an option's underlying and terms"
        if np.isfinite(size):
            self.exposures[row] = -size if self.terms[row].call is False else size
            self.unfunded[row] = True
        elif abs(self.exposures[row]) >= _LEAST_EXPOSURE / 5:
            self.unsized.append(row)

    def _foreign(self) -> list[Foreign]:
        legs: dict[tuple[str, int], list[int]] = defaultdict(list)
        for row, own in enumerate(self.terms):
            if own.currency and own.currency != self.currency:
                legs[own.currency, 1].append(row)
            if own.kind == "forward":
                if own.against and own.against != self.currency:
                    legs[own.against, -1].append(row)
                elif not own.currency:
                    self.riskless[row], self.lacking[row] = False, "a forward's currency"
        groups = []
        for (currency, sign), rows in legs.items():
            self.riskless[rows] = False
            if route := self.market.on(self.day, self.max_age).route(currency, self.currency):
                groups.append(Foreign(np.array(rows), route, sign))
            else:
                self.lacking |= dict.fromkeys(rows, f"a current exchange rate for {currency}")
        return groups
