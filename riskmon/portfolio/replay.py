"""Today's portfolio replayed through the window, which gives any model returns to read."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from math import ceil

import numpy as np

from riskmon.basics.arrays import Bools, Days, Floats
from riskmon.basics.wording import counted, listed
from riskmon.models.forecast import FundReturns, forecast_funds, simulate_var
from riskmon.models.registry import KINDS
from riskmon.models.result import Forecasts
from riskmon.models.spec import ModelSpec
from riskmon.models.varcov import CASH
from riskmon.portfolio.book import Book
from riskmon.portfolio.holdings import RULES, Cause, Coverage, FundHistory, Holdings, Reason, Rules
from riskmon.portfolio.market import LATE, MISSING, Market
from riskmon.portfolio.observed import Observed, Past, books_on
from riskmon.portfolio.revalue import PRICE, RISKS, Revaluation, revalue

DAYS_AT_ONCE = 250  # bounds the memory of a long backfill
_LONGEST_INTERVAL = 45  # days; lets monthly funds through
_RHYTHM_INTERVALS = 5  # a fund's first intervals, which show how to date the time before them
_LEAST_KNOWN = 0.25  # of the exposure to prices, for a day's missing returns to be filled in
_IMMATERIAL = 0.02  # of the exposure that bears risk
_FILTERED_DECAY = 0.97  # of the days' weights, for a model that follows volatility in its own way
_WORST_DAYS = 0.05
_NEVER_PRICED = 10**6  # days


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Replay:
    """What the m holdings of `as_of` would have returned in the window's n usable intervals.

    With a `reason`, or before the fund's first portfolio, there are no returns. `by_holding` and
    `by_risk` each add up to 1: times any VaR from these returns, they are its contributions.
    """

    as_of: np.datetime64
    holdings: Holdings | None = None
    reason: Reason | None = None
    coverage: Coverage = field(default=Coverage(0.0, 0.0, 1.0))
    weights: Floats = field(default_factory=_nothing)  # (m,), drifted to `as_of`
    exposures: Floats = field(default_factory=_nothing)  # (m,)
    notes: tuple[str, ...] = ()  # sentences on what was approximated
    returns: Floats = field(default_factory=_nothing)  # (n,)
    spans: Floats = field(default_factory=_nothing)  # (n,), in calendar days
    ends: Days = field(default_factory=lambda: np.empty(0, "datetime64[D]"))  # (n,)
    by_holding: Floats = field(default_factory=_nothing)  # (m,)
    by_risk: Floats = field(default_factory=_nothing)  # one for each of RISKS

    @property
    def made(self) -> bool:
        return len(self.returns) > 0


def replay_key(spec: ModelSpec) -> tuple[int, int, float]:
    """All that a replay asks of a model: its window, the returns needed and the days' decay.

    A tenth of the history that the model needs may be missing, since markets have holidays.
    """
    kind = KINDS[spec.kind]
    filtered = _FILTERED_DECAY if kind.fits or kind.simulation else 1.0
    decay = spec.decay if "decay" in kind.settings else filtered
    return spec.window, max(2, ceil(9 * spec.returns_needed / 10)), decay


def replay(
    fund: FundHistory, market: Market, first: int, spec: ModelSpec, rules: Rules = RULES
) -> list[Replay]:
    """A replay as of each of `fund.dates[first:]`, from nothing later than that date.

    Give `spec.window` dates before `first`, or all that there are: the window then goes on into the
    time before the fund. A replay has the same bits however many others are asked for.
    """
    replays: list[Replay] = []
    for start in range(first, len(fund.dates), DAYS_AT_ONCE):
        days = fund.dates[start : start + DAYS_AT_ONCE]
        replays += replay_books(
            fund, market, start, books_on(fund, market, days, rules), spec, rules
        )
    return replays


def replay_books(
    fund: FundHistory,
    market: Market,
    first: int,
    books: Sequence[tuple[Holdings, Book | Reason] | None],
    spec: ModelSpec,
    rules: Rules,
) -> Iterator[Replay]:
    """As `replay`, given the books of `fund.dates[first]` and the dates after it."""
    window = spec.window
    rows = range(first, first + len(books))
    for step, group in groupby(rows, lambda row: _rhythm(fund.dates, row, window)):
        own = list(group)
        pairs = [books[row - first] for row in own]
        valued = [pair[1] for pair in pairs if pair and isinstance(pair[1], Book)]
        dates, gaps = _timeline(fund, own[0] - window, own[-1], step)
        past = Past.of(market, valued, dates, rules.max_price_age) if valued else None
        for index, pair in enumerate(pairs):
            as_of, span = dates[index + window], slice(index, index + window)
            if pair is None:
                yield Replay(as_of)
            elif isinstance(pair[1], Reason):
                yield Replay(as_of, pair[0], pair[1])
            else:
                assert past is not None
                seen = past.seen_by(pair[1], span)
                yield _replayed(seen, market, dates[1:][span], gaps[span], spec, rules)


def forecast_replays(
    specs: Mapping[str, ModelSpec], levels: Sequence[float], replays: Sequence[Replay]
) -> dict[str, Forecasts]:
    """By model, a row for each replay. One without returns is not `made`."""
    lenient = {name: _lenient(spec) for name, spec in specs.items()}
    return forecast_funds(lenient, levels, _as_funds(replays))


def simulate_replays(
    spec: ModelSpec, level: float, horizon: int, replays: Sequence[Replay]
) -> Floats:
    """Each replay's VaR over the next `horizon` intervals, or NaN if it has no returns."""
    return simulate_var(_lenient(spec), level, horizon, _as_funds(replays))


def _lenient(spec: ModelSpec) -> ModelSpec:
    return spec.model_copy(update={"min_history": replay_key(spec)[1]})


def _as_funds(replays: Sequence[Replay]) -> list[FundReturns]:
    return [FundReturns(own.returns, np.array([len(own.returns)]), 0, own.spans) for own in replays]


def _rhythm(dates: Days, row: int, window: int) -> int:
    """Days between the made-up dates before a fund's first, as known on a row; 1 is weekdays."""
    if not 0 < row < window:
        return 1
    intervals = sorted(np.diff(dates[: min(row, _RHYTHM_INTERVALS) + 1]).astype(np.int64).tolist())
    usual: int = intervals[(len(intervals) - 1) // 2]
    return usual if 5 < usual <= _LONGEST_INTERVAL else 1


def _timeline(fund: FundHistory, first: int, last: int, step: int) -> tuple[Days, Bools]:
    """The dates from index `first`, which may be negative, and which intervals are left out."""
    back, own = np.arange(min(first, 0), 0), slice(max(first, 0), last + 1)
    start = fund.dates[0]
    earlier = np.busday_offset(start, back, roll="forward") if step == 1 else start + step * back
    dates = np.concatenate([earlier, fund.dates[own]])
    if fund.gaps is None:
        return dates, np.diff(dates).astype(np.int64) > _LONGEST_INTERVAL
    return dates, np.concatenate([np.zeros(len(back), np.bool_), fund.gaps[own]])[1:]


def _replayed(
    seen: Observed, market: Market, ends: Days, gaps: Bools, spec: ModelSpec, rules: Rules
) -> Replay:
    book, as_of = seen.book, ends[-1]
    _, needed, decay = replay_key(spec)
    current, reason = coverage_of(seen, market, as_of, rules)
    usable, own_share = _usable(seen, current, gaps, rules)
    whole = book.gross.sum() + book.unlisted
    unpriced = (book.gross[~current].sum() + book.unlisted) / whole
    priced = (book.gross * own_share)[current].sum() / whole
    filled = (book.gross * (1 - own_share))[current].sum() / whole
    coverage = Coverage(float(priced), float(filled), float(unpriced))
    if not reason and (count := int(usable.sum())) < needed:
        reason = Reason(
            "short_history",
            f"Prices and factors cover the holdings of {book.holdings.date} on only "
            f"{counted(count, 'day')} of the window, and {needed:,} are needed. Load earlier ones "
            "with `riskmon prices` or `riskmon factors`, or name a proxy for each new security.",
        )
    known = (as_of, book.holdings, reason, coverage, book.weights, book.exposures)
    if reason:
        return Replay(*known, book.notes)
    notes = book.notes
    if (last := ends[usable][-1]) < as_of and not gaps[-1]:
        notes += (f"The window ends on {last}, for want of later prices or factors.",)
    result = revalue(book, seen.filled(usable))
    returns = np.maximum(result.total[usable], -1.0)
    shares = _contributions(book, result, usable, decay)
    return Replay(*known, notes, returns, seen.moves.days[usable], ends[usable], *shares)


def coverage_of(
    seen: Observed, market: Market, as_of: np.datetime64, rules: Rules
) -> tuple[Bools, Reason | None]:
    """Which holdings (m,) can be valued on the last date seen, and a reason if too few can."""
    book, wants = seen.book, _unpriced(seen, market, as_of, rules)
    current = np.ones(len(book.weights), dtype=np.bool_)
    current[[*wants]] = False
    share = book.gross[current].sum() / (book.gross.sum() + book.unlisted)
    nothing_to_go_by = book.gross[~current].any() and not book.gross[current & ~book.riskless].any()
    if round(share, 9) < rules.min_coverage or nothing_to_go_by:
        return current, _too_little_priced(book, wants, share, rules)
    return current, None


def _unpriced(
    seen: Observed, market: Market, as_of: np.datetime64, rules: Rules
) -> dict[int, tuple[Cause, str]]:
    """The rows that cannot be valued at the end of the last interval, and what each one lacks."""
    book = seen.book
    wants: dict[int, tuple[Cause, str]] = {}
    if len(doubtful := np.flatnonzero(seen.unknown[:, -1])):
        ages = market.ages([book.names[index] for index in doubtful], as_of)
        for row, age in zip(book.priced[doubtful].tolist(), ages.tolist(), strict=True):
            if age > _NEVER_PRICED:
                wants[row] = "unpriced", "prices"
            elif age > rules.max_price_age:
                wants[row] = "old_prices", f"prices of the last {rules.max_price_age} days"
    for rows, name, states in seen.needs:
        if states[-1] == MISSING:
            wants |= dict.fromkeys(rows.tolist(), ("old_factors", f"current values of {name}"))
    for row, what in book.lacking.items():
        wants[row] = "old_factors" if "current" in what else "terms", what
    return wants


def _too_little_priced(
    book: Book, wants: Mapping[int, tuple[Cause, str]], share: float, rules: Rules
) -> Reason:
    """The reason for having no figure when only `share` of the gross exposure can be valued."""
    groups: dict[tuple[Cause, str], list[int]] = defaultdict(list)
    for row in sorted(wants, key=lambda row: -book.gross[row]):
        if book.gross[row]:
            groups[wants[row]].append(row)
    ranked = sorted(groups, key=lambda want: -book.gross[groups[want]].sum())
    # Rounded down, so that 89.96% does not read as the 90% that was needed.
    shown, date = np.floor(round(share * 1000, 6)) / 10, book.holdings.date
    sentences = [
        f"Only {shown:g}% of the holdings of {date} can be priced, and "
        f"{rules.min_coverage * 100:g}% is needed."
        if round(share, 9) < rules.min_coverage
        else f"Nothing but cash can be priced in the holdings of {date}."
    ]
    for cause, what in ranked[:3]:
        rows = groups[cause, what]
        names = [f"{book.holdings.codes[row]} ({book.exposures[row]:.1%})" for row in rows]
        verb = "lacks" if len(rows) == 1 else "lack"
        sentences.append(f"{listed(names, 3)} {verb} {what}; {_REMEDIES[cause]}.")
    if book.unlisted > 0.005:
        sentences.append(
            f"The holdings add up to {1 - book.unlisted:.1%} of NAV; list the rest, with cash as "
            f"{CASH}."
        )
    mostly_listed = ranked and book.gross[groups[ranked[0]]].sum() >= book.unlisted
    return Reason(ranked[0][0] if mostly_listed else "unpriced", " ".join(sentences))


_REMEDIES: dict[Cause, str] = {
    "unpriced": "load them with `riskmon prices`, or name a proxy",
    "old_prices": "load them with `riskmon prices`",
    "old_factors": "load what is missing with `riskmon factors`, and describe it in [factors.NAME]",
    "terms": "state what is missing with `riskmon securities`",
}


def _usable(seen: Observed, current: Bools, gaps: Bools, rules: Rules) -> tuple[Bools, Floats]:
    """The intervals (k,) that enter the window, and the share (m,) of them that each holding has.

    Left out are those in which no market was open, those in which too few returns are known to
    fill in the others, and those in which a factor that matters is unknown.
    """
    book, usable = seen.book, ~gaps
    gross = np.where(current & ~book.riskless, book.gross, 0.0)
    by_prices = gross[book.priced].sum()
    news = [states for rows, _, states in seen.needs if gross[rows].any()]
    if by_prices:
        own = seen.states.min(axis=0)
        if book.proxies:
            own = np.where(seen.moves.prices[[*book.proxies]].any(axis=0), LATE, own)
        news = [*news, own] if book.bonds or by_prices < gross.sum() / 2 else [own]
    if news:
        usable &= np.min(news, axis=0) <= LATE
    if by_prices > _IMMATERIAL * gross.sum():
        usable &= seen.known_exposure >= _LEAST_KNOWN * by_prices
    if any((states == MISSING).any() for _, _, states in seen.needs):
        lacks = np.zeros((len(gross), len(usable)), dtype=np.bool_)
        for rows, _, states in seen.needs:
            lacks[rows] |= states == MISSING
        usable &= (gross[:, None] * lacks).sum(axis=0) <= (1 - rules.min_coverage) * gross.sum()
        lacks[book.priced] |= seen.states == MISSING
        missed = np.count_nonzero(lacks & usable, axis=1)
    else:
        short = np.union1d(seen.short, [*book.proxies]).astype(np.int64)
        missed = np.zeros(len(gross), dtype=np.int64)
        missed[book.priced[short]] = ((seen.states[short] == MISSING) & usable).sum(axis=1)
    return usable, 1 - missed / max(usable.sum(), 1)


def _contributions(
    book: Book, result: Revaluation, usable: Bools, decay: float
) -> tuple[Floats, Floats]:
    """Shares by holding and by risk: of the variance, or with options of the worst days' loss."""
    returns, emphasis = result.total[usable], np.zeros(len(usable))
    recency = _recency(len(returns), decay)
    deviations = returns - (recency * returns).sum()
    if book.options:
        worst = np.argsort(returns, kind="stable")[: ceil(_WORST_DAYS * len(returns))]
        own = np.full(len(returns), 1 / len(returns))
        own[worst] -= 1 / len(worst)
        emphasis[usable] = own
    else:
        emphasis[usable] = recency * deviations
    by_holding, by_risk = result.weighted(emphasis)
    if np.abs(deviations).max() > 1e-12 and (whole := by_holding.sum()) > 0:
        return by_holding / whole, by_risk / whole
    # With no risk to share out, any shares that add up will do.
    sizes = book.gross if book.gross.any() else np.ones(len(book.gross))
    return sizes / sizes.sum(), np.eye(len(RISKS))[PRICE]


@lru_cache(maxsize=64)
def _recency(count: int, decay: float) -> Floats:
    weights = np.cumprod(np.full(count, decay))[::-1]
    normalised: Floats = weights / weights.sum()
    return normalised
