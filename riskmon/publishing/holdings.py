"""Why a fund lost or broke its limit, from its holdings. Call these inside one snapshot."""

import threading
from collections.abc import Collection, Iterable
from datetime import date, timedelta
from typing import Literal, NamedTuple

import numpy as np
from sqlalchemy import Connection

from riskmon.alerts.limit_use import LimitUse
from riskmon.basics.wording import use_name
from riskmon.portfolio.holdings import Terms
from riskmon.reports.holdings import contributors_sentence, loss_sentence
from riskmon.settings import Settings
from riskmon.store.forecasts import limit_use, official, replays
from riskmon.store.forecasts.replays import FundPortfolios
from riskmon.store.inputs.portfolios import PortfolioReader

# The models import numba and load its kernels, which two threads cannot safely do at once.
COMPUTING = threading.RLock()


class BreachCause(NamedTuple):
    sentence: str
    cause: Literal["trades", "market"] | None  # as the figures suggest it


def explain_losses(
    connection: Connection, wanted: Collection[tuple[str, date]]
) -> dict[tuple[str, date], str]:
    """By fund code and date, where the holdings' return is known: which of them made it."""
    return {
        key: loss_sentence(actual, own.value, own.losers, own.losses)
        for key, (actual, own) in replays.hypothetical_on(connection, wanted).items()
    }


def explain_breach(
    connection: Connection, settings: Settings, fund_id: int, code: str, began: date, as_of: date
) -> BreachCause | None:
    """The largest contributors as of `as_of`, and what moved the VaR on the day that it `began`.

    None if the fund has no VaR from holdings.
    """
    model = settings.mandate(code, as_of).model
    risk = replays.risk_on(connection, fund_id, as_of, settings.rules.level, model)
    if risk is None or not risk.holdings or risk.model not in settings.models:
        return None
    contributors = BreachCause(contributors_sentence(risk), None)
    uses = limit_use.history(connection, fund_id, began, began)
    before = limit_use.last_known(connection, {fund_id: began - timedelta(days=1)})
    if not uses or not before:
        return contributors
    moved = _what_moved(connection, settings, fund_id, code, risk.model, before[fund_id], uses[0])
    if moved is None:
        return contributors
    return moved._replace(sentence=f"{moved.sentence} {contributors.sentence}")


def _what_moved(
    connection: Connection,
    settings: Settings,
    fund_id: int,
    code: str,
    model: str,
    before: LimitUse,
    after: LimitUse,
) -> BreachCause | None:
    """The trades are the cause if the fund would have been within its limit without them."""

    model = after.model if _replays(settings, after.model) else model
    reader = PortfolioReader(connection, settings.factors)
    span = before.as_of, after.as_of
    if (fund := read_fund(connection, settings, reader, fund_id, code, model, span)) is None:
        return None
    days = after.horizon_days if (after.method, after.model) == ("simulated", model) else None
    with COMPUTING:
        from riskmon.portfolio.explain import split_change

        since, until = np.datetime64(before.as_of), np.datetime64(after.as_of)
        spec, rules = settings.models[model], settings.holdings.rules
        change = split_change(
            fund.history, fund.market, spec, after.level, since, until, rules, days
        )
    if change is None or change.after <= 0:
        return None
    untraded = after.use * (change.before + change.market) / change.after
    sentence = (
        f"From {before.as_of} to {after.as_of} the {days or 1}-day VaR of its holdings went from "
        f"{change.before:.2%} to {change.after:.2%} of NAV: {change.trades:+z.2%} by the fund's "
        f"trades and {change.market:+z.2%} by the market."
    )
    if fund.history.portfolios[-1].date <= since:
        return BreachCause(f"{sentence} No holdings of those days are loaded to show trades.", None)
    if untraded <= 1:
        cause = f"Without the trades its use would have been {use_name(untraded)}, so they"
        return BreachCause(f"{sentence} {cause} are the likely cause.", "trades")
    cause = "It would have passed its limit without trading, so the market is the likely cause."
    return BreachCause(f"{sentence} {cause}", "market")


def _replays(settings: Settings, model: str) -> bool:
    return model in settings.models and settings.models[model].input == "replay"


def read_fund(
    connection: Connection,
    settings: Settings,
    reader: PortfolioReader,
    fund_id: int,
    code: str,
    model: str,
    span: tuple[date, date],
    more: Iterable[Terms] = (),
) -> FundPortfolios | None:
    """What the model needs to replay the fund on its NAV dates in `span`; None without holdings."""
    window = settings.models[model].window
    (returns,) = official.read_returns(connection, [(fund_id, *span)], window)
    wanted = {fund_id: replays.Wanted(returns, span[0], window, settings.currency_of(code))}
    return replays.read_portfolios(reader, wanted, settings.data.gap_days, more).get(fund_id)
