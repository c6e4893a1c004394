"""Stress estimates with their ranges, and those of funds that are known by their NAVs alone."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskmon.basics.arrays import Bools, Codes, Floats
from riskmon.portfolio.factor_history import LEAST_STEPS, STEP, WINDOW, FactorHistory
from riskmon.portfolio.lived import OwnReturns
from riskmon.portfolio.regression import Fits, regress
from riskmon.portfolio.scenarios import SHOCK_DAYS, Scenario, Why

LEAST_EXPLAINED = 0.5
# What a debt fund loses in a crisis is mostly credit, which hardly shows in calm years. So without
# a spread factor of its own market, the other factors must explain nearly all of it.
LEAST_EXPLAINED_OF_DEBT = 0.9
_DEBT_DEVIATION = 0.01  # over five days; a fund that moves less is taken for a debt fund
DEVIATIONS = 4  # of the residual, on each side: in a crisis they are about twice their usual size
OLDEST = 3 * 365  # days; bounds the window of a weekly fund
_WEEKDAYS_A_YEAR = 261


class Reverse(NamedTuple):
    """The likeliest factor moves that lose `loss`, and how often 20 days have brought as much."""

    loss: float  # a positive fraction of NAV
    moves: tuple[tuple[str, float], ...]  # returns or differences, the most telling first
    deviations: float  # its distance from no move, in 20-day standard deviations
    times: int  # separate occasions
    years: float  # of history
    last: np.datetime64 | None


@dataclass(frozen=True, eq=False)
class Estimates:
    """A fund's return in S scenarios. Arrays are (S,), and NaN unless `why` is ESTIMATED.

    `fit` is the share of the fund's variance that is accounted for, also where that is too little.
    `parts` (len(names), S) are those of holdings or factors, and add up to the estimate.
    """

    why: Codes
    value: Floats
    low: Floats
    high: Floats
    fit: Floats
    names: tuple[str, ...]
    parts: Floats
    reverse: Reverse | None = None

    @classmethod
    def none(cls, why: Codes) -> "Estimates":
        unknown = np.full(len(why), np.nan)
        return cls(why, unknown, unknown, unknown, unknown, (), np.empty((0, len(why))))


class NavFund(NamedTuple):
    """A fund to estimate as of its last NAV, and the loss of its reverse test, if it wants one."""

    own: OwnReturns
    currency: str | None = None
    loss: float | None = None


def scenario_moves(
    history: FactorHistory,
    scenarios: Sequence[Scenario],
    as_of: np.datetime64,
    currency: str | None,
    *,
    ahead: bool = False,
) -> tuple[Floats, Codes]:
    """The factors' moves (F, S) in the scenarios, and why (S,) some have none.

    An episode that ends after `as_of` has none, unless it is known to lie `ahead`.
    """
    moves, why = np.empty((len(history.names), len(scenarios))), np.empty(len(scenarios), np.int8)
    for column, scenario in enumerate(scenarios):
        moves[:, column], why[column] = history.moves(scenario, as_of, currency)
        if scenario.end is not None and scenario.end > as_of and not ahead:
            moves[:, column], why[column] = np.nan, Why.NOT_OVER
    return moves, why


def margins(residual: Floats, scenarios: Sequence[Scenario]) -> Floats:
    """Half the width of each range (..., S), given the variance of a five-day residual."""
    days = np.array([scenario.days for scenario in scenarios])
    margin: Floats = DEVIATIONS * np.sqrt(residual * days / STEP)
    return margin


def estimate_from_navs(
    history: FactorHistory,
    funds: Sequence[NavFund],
    scenarios: Sequence[Scenario],
    *,
    ahead: bool = False,
) -> list[Estimates]:
    """Each fund's regression on the factors, applied to their moves in each scenario."""
    groups: dict[tuple[np.datetime64, str | None], list[int]] = defaultdict(list)
    for index, fund in enumerate(funds):
        groups[fund.own.dates[-1], fund.currency].append(index)
    found: dict[int, Estimates] = {}
    for (as_of, currency), indexes in groups.items():
        moves, why = scenario_moves(history, scenarios, as_of, currency, ahead=ahead)
        samples = {i: _sample(history, funds[i].own) for i in indexes} if history.names else {}
        fitted = {index: sample for index, sample in samples.items() if sample}
        short = Estimates.none(np.where(why, why, Why.SHORT_HISTORY).astype(np.int8))
        found |= dict.fromkeys(indexes, short)
        if fitted:
            losses = [funds[index].loss for index in fitted]
            sample = _Sample(*map(np.array, zip(*fitted.values(), strict=True)))
            made = _estimated(history, sample, scenarios, moves, why, as_of, losses)
            found |= zip(fitted, made, strict=True)
    return [found[index] for index in range(len(funds))]


class _Sample(NamedTuple):
    """The arguments of `regress`, and what turns a variance into one of five days."""

    covariance: Floats
    cross: Floats
    variance: Floats
    independent: Floats
    usable: Bools
    scale: Floats


def _sample(history: FactorHistory, own: OwnReturns) -> _Sample | None:
    first = max(len(own.dates) - WINDOW - 1, np.searchsorted(own.dates, own.dates[-1] - OLDEST))
    own = OwnReturns(*(column[first:] for column in own))  # type: ignore[arg-type]
    if len(own.dates) <= LEAST_STEPS:
        return None
    interval = (own.dates[-1] - own.dates[0]).astype(np.int64) / (len(own.dates) - 1)
    step = max(round(7 / interval), 1)
    levels, breaks = own.log_levels(), (own.gaps | np.isnan(own.returns)).cumsum()
    whole = breaks[step:] == breaks[:-step]
    returns = (levels[step:] - levels[:-step])[whole]
    if len(returns) < LEAST_STEPS * step:
        return None
    moves, usable, covariance = history.observed(own.dates[:-step][whole], own.dates[step:][whole])
    count = np.float64(len(returns))
    returns -= returns.sum() / count
    variance, scale = returns @ returns / count, 7 / (interval * step)
    return _Sample(covariance, returns @ moves / count, variance, count / step, usable, scale)  # type: ignore[arg-type]


def _estimated(
    history: FactorHistory,
    sample: _Sample,
    scenarios: Sequence[Scenario],
    moves: Floats,
    why: Codes,
    as_of: np.datetime64,
    losses: Sequence[float | None],
) -> list[Estimates]:
    """Each scenario has a regression on the factors whose moves in it are known."""
    fits: dict[bytes, Fits] = {}

    def fit_on(known: Bools) -> Fits:
        if known.tobytes() not in fits:
            fits[known.tobytes()] = regress(*sample[:4], sample.usable & known)
        return fits[known.tobytes()]

    best, known = fit_on(np.ones(len(moves), np.bool_)), np.isfinite(moves)
    own = [fit_on(column) for column in known.T]
    size = (len(own), len(losses))
    slopes = np.reshape([fit.slopes for fit in own], (*size, len(moves))).transpose(1, 2, 0)
    explained, residual = (np.reshape([fit[part] for fit in own], size).T for part in (2, 1))
    dated = np.array([scenario.start is not None for scenario in scenarios], dtype=np.bool_)
    lacking = np.where(dated, Why.NOT_REACHED, Why.SHORT_FACTORS)
    poor = np.where(sample.usable.any(axis=1), Why.POOR_FIT, Why.SHORT_FACTORS)[:, None]
    lacking = np.where(best.explained[:, None] >= LEAST_EXPLAINED, lacking, poor)
    blind = _blind_to_credit(history, sample, best, known)
    whys = np.select(
        [why > 0, explained < LEAST_EXPLAINED, blind & (explained < LEAST_EXPLAINED_OF_DEBT)],
        [why, lacking, Why.NO_SPREAD],
    ).astype(np.int8)
    parts = slopes * np.where(known, moves, 0.0)
    logs = np.where(whys, np.nan, np.minimum(parts.sum(axis=1), 50))
    margin, value = margins(residual * sample.scale[:, None], scenarios), np.expm1(logs)
    parts *= np.divide(value, logs, out=np.ones(logs.shape), where=logs != 0)[:, None]
    low, high = np.expm1(logs - margin), np.expm1(logs + margin)
    explained = np.where(
        np.isin(whys, (Why.ESTIMATED, Why.POOR_FIT, Why.NO_SPREAD)), explained, np.nan
    )
    used = (np.abs(parts) > 0).any(axis=2)
    found = []
    for i, loss in enumerate(losses):
        names = tuple(history.names[column] for column in np.flatnonzero(used[i]))
        reverse = None
        if loss and best.explained[i] >= LEAST_EXPLAINED and not whys[i].all():
            reverse = _reversed(
                history, best.slopes[i], sample.covariance[i] * sample.scale[i], loss, as_of
            )
        figures = value[i], low[i], high[i], explained[i]
        found.append(Estimates(whys[i], *figures, names, parts[i, used[i]], reverse))
    return found


def _blind_to_credit(history: FactorHistory, sample: _Sample, best: Fits, known: Bools) -> Bools:
    """(p, S): debt funds whose main yield has no spread factor with a move `known` (F, S)."""
    factors = history.factors.values()
    yields = np.array([factor.kind == "yield" for factor in factors])
    by_yields = np.where(yields, best.slopes * sample.cross, 0.0)
    quiet = sample.variance * sample.scale < _DEBT_DEVIATION**2
    debt = quiet | (by_yields.sum(axis=1) > best.explained * sample.variance / 2)
    same_market = np.array(
        [
            [s.kind == "spread" and s.currency in (f.currency, None) for s in factors]
            for f in factors
        ]
    )
    # A quiet fund that follows one index or currency is no debt fund, but a diluted one.
    spread = sample.variance[:, None] * sample.covariance.diagonal(axis1=1, axis2=2)
    debt &= ~((sample.cross**2 > LEAST_EXPLAINED * spread) & history.by_ratio).any(axis=1)
    spreads = same_market[by_yields.argmax(axis=1)] & sample.usable
    spreads &= (by_yields.max(axis=1) > 0)[:, None]
    blind: Bools = debt[:, None] & ~(spreads @ known)
    return blind


def _reversed(
    history: FactorHistory, slopes: Floats, covariance: Floats, loss: float, as_of: np.datetime64
) -> Reverse:
    pull = covariance @ slopes
    variance, needed = slopes @ pull, np.log1p(-loss)
    deviations = -needed / np.sqrt(variance * SHOCK_DAYS / STEP)
    return reverse_of(history, as_of, loss, needed * pull / variance, -slopes, deviations)


def reverse_of(
    history: FactorHistory,
    as_of: np.datetime64,
    loss: float,
    move: Floats,
    harm: Floats,
    deviations: float,
) -> Reverse:
    """The reverse test whose `move` (F,) loses `loss`.

    A past move was as bad if it went at least as far in the direction of `harm` (F,).
    """
    parts = harm * move
    telling = np.argsort(-np.abs(parts), kind="stable")
    # A factor that hardly matters must not cut the history short.
    telling = telling[np.abs(parts[telling]) > 0.02 * np.abs(parts).sum()]
    days, spans = history.spans(as_of)
    past = harm[telling] @ spans[telling]
    hits = np.flatnonzero(past >= parts[telling].sum())
    times = int((np.diff(hits) > SHOCK_DAYS).sum()) + 1 if len(hits) else 0
    years = np.count_nonzero(past == past) / _WEEKDAYS_A_YEAR
    shown = history.as_returns(move[:, None])[:, 0]
    moves = tuple((history.names[column], float(shown[column])) for column in telling[:5])
    last = days[hits[-1]] if len(hits) else None
    return Reverse(loss, moves, float(deviations), times, float(years), last)
