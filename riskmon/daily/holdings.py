"""What a run learns from funds' holdings: NAVs that depart from them, and why a breach began."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from riskmon.alerts.commands import Remedy
from riskmon.alerts.records import Notice
from riskmon.basics.wording import listed, one_line
from riskmon.daily.context import RunContext
from riskmon.portfolio.explain import DEPARTURE_LOOKBACK, departures, split_change
from riskmon.results import BreachSplit
from riskmon.store.alerting import notices
from riskmon.store.forecasts import official, replays
from riskmon.store.inputs.portfolios import PortfolioReader

_NEWS_DAYS = 31  # before a fund's last NAV; late prices or a correction may reveal something


def read_the_holdings(run: RunContext) -> None:
    """Call it once the limits are checked."""
    if not run.settings.models_on_holdings:
        return
    connection = run.connection
    with connection.begin():
        _tell_departures(run)
        breaches = replays.unsplit_breaches(connection, run.as_of - timedelta(days=_NEWS_DAYS))
    reader = PortfolioReader(connection, run.settings.factors)

    def split(some: Sequence[replays.Breach]) -> None:
        replays.add_splits(connection, {own: _split(run, reader, own) for own in some})

    run.each_fund(breaches, split, "The cause of its breach was not looked for")


def _split(run: RunContext, reader: PortfolioReader, breach: replays.Breach) -> BreachSplit | None:
    """How trades and the market moved the holdings' VaR on the day that the breach began."""
    settings, mandate = run.settings, run.settings.mandate(breach.code, breach.began)
    names = settings.models_on_holdings
    model = mandate.model if mandate.model in names else names[0]
    spec, span = settings.models[model], (breach.fund_id, breach.before, breach.began)
    (returns,) = official.read_returns(run.connection, [span], spec.window)
    wanted = replays.Wanted(returns, breach.before, spec.window, settings.currency_of(breach.code))
    found = replays.read_portfolios(reader, {breach.fund_id: wanted}, settings.data.gap_days)
    if (fund := found.get(breach.fund_id)) is None:
        return None
    simulated = (mandate.model, mandate.method) == (model, "simulated")
    days = mandate.rules.horizon_days if simulated else None
    since, until = np.datetime64(breach.before), np.datetime64(breach.began)
    level, rules = mandate.rules.level, settings.holdings.rules
    change = split_change(fund.history, fund.market, spec, level, since, until, rules, days)
    if change is None:
        return None
    trades = change.trades if fund.history.portfolios[-1].date > since else None
    return BreachSplit(breach.before, days or 1, change.before, change.market, trades)


def _tell_departures(run: RunContext) -> None:
    """Each is told once, and again if a correction leaves the NAV wrong in another way."""
    connection = run.connection
    usual: dict[tuple[str, date], float] = {}
    for code, first, days in replays.recent_hypothetical(
        connection, _NEWS_DAYS, DEPARTURE_LOOKBACK
    ):
        found = departures(days["actual"], days["hypothetical"], days["unsure"])
        news = found.departs & (days["date"] >= np.datetime64(first))
        for day, size in zip(days["date"][news].tolist(), found.usual[news], strict=True):
            usual[code, day] = float(size)
    figures = sorted(replays.hypothetical_on(connection, usual).items())
    notices.add(connection, [_notice(*key, *own, usual[key]) for key, own in figures])


def _notice(
    fund: str, day: date, actual: float, holdings: replays.HypotheticalReturn, usual: float
) -> Notice:
    text = (
        f"On {day} its NAV made {actual:+.2%}, but its holdings made {holdings.value:+.2%}. They "
        f"usually agree within {usual:.2%}."
    )
    if holdings.guessed:
        names = listed([one_line(code, 40) for code in holdings.guessed], 3)
        text += f" That day's return of {names} is missing or suspect, and was filled in."
    lower = actual < holdings.value
    payout = "a payout that was not recorded, " * lower
    text += f" The cause may be a wrong NAV, {payout}a wrong price or a misread holdings file."
    remedies = (Remedy("distribution", fund, day),) * lower
    return Notice("departure", fund, day, {"text": text}, f"{fund} {day} {actual:.4f}", remedies)
