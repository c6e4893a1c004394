"""What a run learns from holdings: doubtful NAVs, prices and currencies, and why a breach began."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np

from riskmon.alerts.commands import Remedy
from riskmon.alerts.records import Notice
from riskmon.basics.wording import command_line, listed, one_line
from riskmon.daily.context import RunContext
from riskmon.portfolio.explain import DEPARTURE_LOOKBACK, departures, split_change
from riskmon.reports.holdings import guessed_sentence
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
        notices.add(connection, [*_suspect_prices(run), *_unstated_currencies(run)])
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


def _suspect_prices(run: RunContext) -> Iterator[Notice]:
    """A real crash that stays suspect would be missing from the VaR of every fund that holds it."""
    since = run.as_of - timedelta(days=_NEWS_DAYS)
    for code, day, move, funds in replays.suspect_prices(run.connection, since, run.as_of):
        holders = listed([one_line(fund, 40) for fund in funds], 5)
        text = (
            f"The price of {one_line(code, 40)} moved {move:+.1%} on {day}. Until that is "
            f"explained, the VaR and stress tests of {holders} leave the move out."
        )
        commands = [
            command_line("adjust", [code, str(day)], f"--security {flags}")
            for flags in (
                '--accept --note "the move is real"',
                '--split RATIO --note "share split"',
            )
        ]
        facts = {"text": text, "commands": commands}
        yield Notice("suspect_price", None, day, facts, f"{code} {day} {move:.4f}")


def _unstated_currencies(run: RunContext) -> Iterator[Notice]:
    """A holding without a currency is taken to be in its holder's, which a held fund may not be."""
    settings = run.settings
    if len({settings.currency, *map(settings.currency_of, settings.funds)} - {None}) < 2:
        return
    for holder, fund in replays.funds_held_without_currency(run.connection):
        own, other = settings.currency_of(holder), settings.currency_of(fund)
        if own and other and own != other:
            text = (
                f"It holds {one_line(fund, 40)}, whose NAVs are in {other}. The holding states "
                f"no currency, so its VaR and stress tests leave out {other} against {own}."
            )
            yield Notice("unstated_currency", holder, None, {"text": text}, f"{holder} {fund}")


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
        f"usually agree within {usual:.2%}.{guessed_sentence(holdings.guessed)}"
    )
    lower = actual < holdings.value
    payout = "a payout that was not recorded, " * lower
    text += f" The cause may be a wrong NAV, {payout}a wrong price, an unadjusted share split or "
    text += "a misread holdings file."
    remedies = (Remedy("distribution", fund, day),) * lower
    return Notice("departure", fund, day, {"text": text}, f"{fund} {day} {actual:.4f}", remedies)
