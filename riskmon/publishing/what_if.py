"""A fund's VaR and limit use with some weights changed. Nothing is stored."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from riskmon.basics.returns import FIRST
from riskmon.basics.wording import listed, one_line
from riskmon.errors import UsageError
from riskmon.portfolio.explain import what_if
from riskmon.portfolio.holdings import Terms
from riskmon.portfolio.replay import Replay
from riskmon.portfolio.revalue import CURRENCY
from riskmon.settings import Mandate, Settings
from riskmon.store.forecasts import limit_use, official, replays
from riskmon.store.inputs import assets
from riskmon.store.inputs.portfolios import PortfolioReader

LIMIT_USE = "Limit use"
_EXAMPLE = "such as AAPL=5% or AAPL=0.05"


class Figure(NamedTuple):
    """A line of the result. Weights and VaRs are fractions of NAV, and use is of the limit."""

    name: str
    before: float
    after: float


@dataclass(frozen=True)
class Trial:
    model: str
    as_of: date
    portfolio_date: date
    weights: list[Figure]
    figures: list[Figure]
    remarks: list[str]


def parse_changes(lines: Iterable[str]) -> dict[str, float]:
    """New weights by code, from texts like CODE=5%. Raises UsageError."""
    changes: dict[str, float] = {}
    for line in filter(None, map(str.strip, lines)):
        code, _, text = (part.strip() for part in line.rpartition("="))
        try:
            weight = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            weight = math.nan
        if not code or not math.isfinite(weight):
            raise UsageError(f"{one_line(line, 60)!r} is no code with a new weight, {_EXAMPLE}.")
        if abs(weight) > 1 and not text.endswith("%"):
            raise UsageError(f"{text} would be {weight:.0%} of NAV. Write {text}% or {weight:.0%}.")
        if code in changes:
            raise UsageError(f"{one_line(code, 60)} is given two weights; keep one.")
        changes[code] = weight
    return changes


def try_trade(
    connection: Connection,
    settings: Settings,
    code: str,
    changes: Mapping[str, float],
    as_of: date,
    model: str | None = None,
) -> Trial:
    """On the fund's last NAV up to `as_of`, or its last portfolio if that is later.

    Call it inside a snapshot. Raises UsageError if there is no VaR to show.
    """
    if (fund_id := assets.ids_of(connection, "fund", [code]).get(code)) is None:
        raise UsageError(f"There is no fund {one_line(code, 60)!r}.")
    reader = PortfolioReader(connection, settings.factors)
    if not (current := reader.portfolios({fund_id: (as_of, as_of)})[fund_id]):
        raise UsageError(
            f"The fund has no holdings up to {as_of}. Load them with `riskmon holdings`."
        )
    dated: date = current[-1].holdings.date.astype(date)
    longest = max(spec.window for spec in settings.models.values())
    (returns,) = official.read_returns(connection, [(fund_id, as_of, as_of)], longest + 1)
    if not len(returns) or returns["date"][-1] < np.datetime64(dated):
        returns = np.append(returns, np.zeros(1, returns.dtype))
        returns["date"][-1], returns["status"][-1] = dated, FIRST
    day: date = returns["date"][-1].astype(date)
    mandate = settings.mandate(code, day)
    model = _model(settings, mandate, model)
    spec, rules = settings.models[model], mandate.rules
    terms = reader.terms_of(changes.keys() - set(current[-1].holdings.codes))
    terms = {new: own for new, own in terms.items() if _is_priced(reader, own, day)}
    wanted = {fund_id: replays.Wanted(returns, day, spec.window, settings.currency_of(code))}
    fund = replays.read_portfolios(reader, wanted, settings.data.gap_days, terms.values())[fund_id]

    given = fund.history, fund.market, spec, rules.level, changes, settings.holdings.rules
    one_day = what_if(*given, None, terms)
    for when, own in (("now", one_day.before), ("after the trade", one_day.after)):
        if own.reason:
            raise UsageError(f"The fund has no VaR from holdings {when}. {own.reason.text}")
    var = np.array([one_day.var_before, one_day.var_after])
    over_horizon = var * math.sqrt(rules.horizon_days)
    if simulated := rules.horizon_method == "simulated" and spec.can_simulate:
        over_horizon = np.array(what_if(*given, rules.horizon_days, terms)[2:])

    method = "simulated" if simulated else "by the square root of time"
    figures = [
        Figure(f"1-day {100 * rules.level:g}% VaR", *var.tolist()),
        Figure(f"{rules.horizon_days}-day VaR, {method}", *over_horizon.tolist()),
    ]
    remarks = [*one_day.after.notes]
    if (unpriced := one_day.after.coverage.unpriced) >= 0.005:
        remarks.append(f"{unpriced:.0%} of the gross exposure has no prices, and was filled in.")
    unstated = [n for n, own in terms.items() if not own.currency and n not in settings.factors]
    if unstated and one_day.before.by_risk[CURRENCY]:
        remarks.append(f"Taken to be in the fund's currency: {listed(sorted(unstated), 3)}.")
    if mandate.has_limit:
        if limit := _limit(connection, fund_id, mandate, day):
            figures.append(Figure(LIMIT_USE, *(over_horizon / limit).tolist()))
        else:
            remarks.append("Limit use is unknown, since the benchmark has no current VaR.")
        if model != mandate.model:
            remarks.append(f"The limit is checked on the official model, {mandate.model}.")
    weights = [
        Figure(own, _exposure(one_day.before, own), _exposure(one_day.after, own))
        for own in ([*changes, "CASH"] if changes else [])
    ]
    return Trial(model, day, dated, weights, figures, remarks)


def _model(settings: Settings, mandate: Mandate, asked: str | None) -> str:
    names = settings.models_on_holdings
    if not names:
        raise UsageError(
            'No model reads holdings. Add [models.portfolio] with kind = "adaptive" and '
            'basis = "holdings" to riskmon.toml.'
        )
    if asked and asked not in names:
        raise UsageError(f"{asked!r} is none of the models on holdings: {', '.join(names)}.")
    return asked or (mandate.model if mandate.model in names else names[0])


def _is_priced(reader: PortfolioReader, terms: Terms, day: date) -> bool:
    """False for a code that is taken for a share and has no prices, which is probably mistyped."""
    market = reader.market([], day, day, [terms])
    return terms.kind != "share" or bool(
        {terms.prices, terms.proxy} & {*market.prices, *market.factors}
    )


def _limit(connection: Connection, fund_id: int, mandate: Mandate, day: date) -> float | None:
    """As a fraction of NAV. A relative one is that of the last run, if it is recent."""
    if mandate.benchmark is None:
        return mandate.rules.absolute_limit
    last = limit_use.last_known(connection, {fund_id: day}).get(fund_id)
    oldest = max(day - timedelta(days=mandate.rules.benchmark_days), mandate.first)
    return last.limit if last and last.as_of >= oldest else None


def _exposure(replay: Replay, code: str) -> float:
    assert replay.holdings is not None
    return float(replay.exposures[np.array(replay.holdings.codes) == code].sum())
