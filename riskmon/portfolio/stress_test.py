"""A fund's whole stress test: estimates, what it really lost, and how past estimates fared."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from riskmon.basics.arrays import Floats
from riskmon.portfolio.factor_history import WINDOW, FactorHistory, weekdays
from riskmon.portfolio.holdings import FundHistory, Holdings, Reason, Rules
from riskmon.portfolio.lived import Extremes, OwnReturns, extremes, lived_through
from riskmon.portfolio.observed import books_on
from riskmon.portfolio.scenarios import OWN_WORST, Scenario, Why
from riskmon.portfolio.stress import Estimates, NavFund, estimate_from_navs
from riskmon.portfolio.stress_holdings import MarketBetween, estimate_from_holdings

Method = Literal["holdings", "regression"]
DRIVERS = 6  # the holdings or factors that are named for each loss

REASONS = {
    Why.NO_FACTORS: "No market factors are loaded",
    Why.NOT_REACHED: "The loaded factors do not reach this episode",
    Why.NO_SUCH_FACTOR: "No factor that it shocks is loaded",
    Why.POOR_FIT: "The factors explain too little of the fund's moves",
    Why.SHORT_HISTORY: "The fund's history is too short",
    Why.SHORT_FACTORS: "The factors' recent history is too short",
    Why.NOT_OVER: "The episode is not over yet",
    Why.NO_CURRENCY: "The fund's currency is not set",
    Why.HOLDINGS: "The holdings cannot be valued",
    Why.NO_SPREAD: "It is a debt fund, and no spread factor of its market shows its credit risk",
}
# The names of a line's fields in v_stress, and so in every table for programs.
COLUMNS = (
    *("scenario", "title", "method", "estimated_return", "low", "high", "fit", "reason"),
    *("start_date", "end_date", "realized_return", "eve_estimate", "eve_low", "eve_high"),
)


class Line(NamedTuple):
    """One scenario of one test. Returns are fractions of NAV, and None is unknown.

    `realized` is what the fund really returned from `start` to `end`, and `eve_estimate` is what
    riskmon would have estimated for that on `start`.
    """

    scenario: str
    title: str
    method: str  # "history" for the fund's own worst losses
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    fit: float | None = None
    why: Why = Why.ESTIMATED
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    realized: float | None = None
    eve_estimate: float | None = None
    eve_low: float | None = None
    eve_high: float | None = None

    def row(self) -> tuple[Any, ...]:
        """Plain values for COLUMNS."""
        dates = (None if day is None else day.item() for day in (self.start, self.end))
        return (*self[:7], self.why.name.lower() if self.why else None, *dates, *self[10:])

    @property
    def reason(self) -> str | None:
        """Why there is no estimate, in a sentence without its full stop."""
        share = (
            f" ({np.floor(100 * self.fit):.0f}%)" if self.why == Why.POOR_FIT and self.fit else ""
        )
        return REASONS[self.why] + share if self.why else None


@dataclass(frozen=True, eq=False)
class StressTest:
    """One fund in S scenarios, from nothing later than `as_of`."""

    as_of: np.datetime64
    method: Method
    scenarios: Sequence[Scenario]
    estimates: Estimates
    past: Floats  # (4, S): the realized return, and the eve's estimate, low and high; or NaN
    extremes: Extremes | None  # None without NAVs
    portfolio_date: np.datetime64 | None = None
    note: str = ""  # why its holdings were not used, or what was approximated

    @property
    def worst(self) -> int | None:
        """The index of the scenario with the lowest estimate, if any has one."""
        estimated = self.estimates.why == Why.ESTIMATED
        return int(np.nanargmin(self.estimates.value)) if estimated.any() else None

    def lines(self) -> Iterator[Line]:
        """One for each scenario in order, and then the fund's own worst losses."""
        found = self.estimates
        figures = np.vstack([found.value, found.low, found.high, found.fit, self.past]).T.tolist()
        for scenario, why, row in zip(self.scenarios, found.why.tolist(), figures, strict=True):
            known: list[Any] = [value if value == value else None for value in row]
            named = scenario.name, scenario.title, self.method
            yield Line._make(
                (*named, *known[:4], Why(why), scenario.start, scenario.end, *known[4:])
            )
        for (name, title), loss in zip(OWN_WORST.items(), self.extremes or (), strict=False):
            if loss:
                yield Line(
                    name, title, "history", start=loss.start, end=loss.end, realized=loss.value
                )

    def drivers(self, index: int) -> list[tuple[str, float]]:
        """The main holdings or factors in one scenario, with their parts, worst first."""
        parts = np.nan_to_num(self.estimates.parts[:, index])
        largest = np.argsort(-np.abs(parts), kind="stable")[:DRIVERS]
        found = [(self.estimates.names[row], float(parts[row])) for row in largest if parts[row]]
        return sorted(found, key=lambda driver: driver[1])


class Subject(NamedTuple):
    """A fund to test as of its last NAV, or without any as of its last portfolio.

    `portfolios` need only be those in force then and on each episode's first day. An `earlier` test
    of the same scenarios, whose inputs still stand and which knew every episode that is over,
    spares the work on the past: `own` then need only reach a window before it.
    """

    own: OwnReturns
    portfolios: Sequence[Holdings] = ()
    currency: str | None = None
    loss: float | None = None  # for the reverse test
    earlier: StressTest | None = None

    @property
    def as_of(self) -> np.datetime64:
        day: np.datetime64 = self.own.dates[-1] if len(self.own.dates) else self.portfolios[-1].date
        return day


class _Outcome(NamedTuple):
    estimates: Estimates
    method: Method = "regression"
    portfolio_date: np.datetime64 | None = None
    note: str = ""


def stress_tests(
    history: FactorHistory,
    subjects: Sequence[Subject],
    scenarios: Sequence[Scenario],
    markets: MarketBetween,
    rules: Rules,
) -> list[StressTest]:
    """Test some funds. `markets` gives their securities' prices between any two dates."""
    pasts = [
        np.full((4, len(scenarios)), np.nan) if own.earlier is None else own.earlier.past
        for own in subjects
    ]
    for column, episode in enumerate(scenarios):
        if episode.start is None or episode.end is None:
            continue
        eves, lived = [], []
        for subject, past in zip(subjects, pasts, strict=True):
            if subject.earlier is None and episode.end <= subject.as_of:
                own = subject.own
                past[0, column] = lived_through(
                    own, episode.start, episode.end, rules.max_price_age
                )
                if np.isfinite(past[0, column]):
                    eves.append(subject._replace(own=own.until(episode.start), loss=None))
                    lived.append(past)
        outcomes = _estimated(history, eves, [episode], markets, rules, ahead=True)
        for past, (found, *_) in zip(lived, outcomes, strict=True):
            past[1:, column] = found.value[0], found.low[0], found.high[0]
    tests = []
    outcomes = _estimated(history, subjects, scenarios, markets, rules)
    for subject, past, (estimates, method, dated, note) in zip(
        subjects, pasts, outcomes, strict=True
    ):
        earlier = subject.earlier.extremes if subject.earlier else None
        worst = extremes(subject.own, earlier) if len(subject.own.dates) else None
        tests.append(
            StressTest(subject.as_of, method, scenarios, estimates, past, worst, dated, note)
        )
    return tests


def _estimated(
    history: FactorHistory,
    subjects: Sequence[Subject],
    scenarios: Sequence[Scenario],
    markets: MarketBetween,
    rules: Rules,
    *,
    ahead: bool = False,
) -> list[_Outcome]:
    """By revaluation where the holdings allow it, and else by regression."""
    unvalued = Estimates.none(np.full(len(scenarios), Why.HOLDINGS, dtype=np.int8))
    outcomes, by_navs = [], {}
    for index, subject in enumerate(subjects):
        outcome, as_of = _Outcome(unvalued), subject.as_of
        if known := [own for own in subject.portfolios if own.date <= as_of]:
            found = _revalued(history, subject, known[-1], scenarios, markets, rules, ahead=ahead)
            estimates, note = (unvalued, found.text) if isinstance(found, Reason) else found
            outcome = _Outcome(estimates, "holdings", known[-1].date, note)
        if outcome.estimates is unvalued and len(subject.own.dates):
            currency = subject.currency or (known[-1].currency if known else None)
            by_navs[index] = NavFund(subject.own, currency, subject.loss)
        outcomes.append(outcome)
    regressed = estimate_from_navs(history, [*by_navs.values()], scenarios, ahead=ahead)
    for index, estimates in zip(by_navs, regressed, strict=True):
        outcomes[index] = outcomes[index]._replace(estimates=estimates, method="regression")
    return outcomes


def _revalued(
    history: FactorHistory,
    subject: Subject,
    holdings: Holdings,
    scenarios: Sequence[Scenario],
    markets: MarketBetween,
    rules: Rules,
    *,
    ahead: bool,
) -> tuple[Estimates, str] | Reason:
    """The estimates from a fund's holdings, and what was approximated in them."""
    as_of = subject.as_of
    market = markets(min(weekdays(as_of, WINDOW)[0], as_of - rules.max_holdings_age), as_of)
    fund = FundHistory(subject.own.dates, [holdings], subject.currency)
    (pair,) = books_on(fund, market, np.array([as_of]), rules)
    assert pair is not None
    if isinstance(book := pair[1], Reason):
        return book
    found = estimate_from_holdings(
        history, book, market, markets, as_of, scenarios, rules, subject.loss, ahead=ahead
    )
    return found if isinstance(found, Reason) else (found, " ".join(book.notes))


def with_main_drivers(estimates: Estimates) -> Estimates:
    """Without the holdings that are among the DRIVERS of no scenario."""
    if len(estimates.names) <= DRIVERS:
        return estimates
    sizes = np.abs(np.nan_to_num(estimates.parts))
    largest = np.argsort(-sizes, axis=0, kind="stable")[:DRIVERS]
    rows = np.unique(largest[np.take_along_axis(sizes, largest, axis=0) > 0])
    names = tuple(estimates.names[row] for row in rows)
    return replace(estimates, names=names, parts=estimates.parts[rows])
