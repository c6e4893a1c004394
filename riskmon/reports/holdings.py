"""What a fund's holdings say about its risk, in sentences and for holdings.html."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from riskmon.basics.wording import listed, one_line, use_name
from riskmon.reports.charts.chart import Bars, RowChart, percent_scale
from riskmon.reports.charts.inline import inline_chart
from riskmon.results import BreachSplit, HoldingsRisk

MOST_HOLDINGS = 100  # in the page's table
_CHARTED = 10
_NAMED = 3
_LARGE_REST = 0.2  # of a loss; if more is unexplained, the returns that were filled in are named
# In the order of portfolio.revalue.RISKS.
_RISKS = ("Prices", "Currencies", "Interest rates", "Credit spreads", "Volatility")


def loss_sentence(
    actual: float,
    hypothetical: float,
    losers: Sequence[str],
    losses: Sequence[float],
    guessed: Sequence[str],
) -> str:
    """Which holdings made a day's return, and how much of it they leave unexplained."""
    named = [
        f"{one_line(code, 40)} ({loss:+.2%})"
        for code, loss in zip(losers[:_NAMED], losses, strict=False)
        if round(loss, 4)  # of thousands of bonds, none leads
    ]
    led = f", led by {listed(named, _NAMED)}" if named else ""
    rest = actual - hypothetical
    doubt = guessed_sentence(guessed) if abs(rest) > _LARGE_REST * abs(actual) else ""
    return (
        f"Its holdings made {hypothetical:+z.2%} of NAV{led}. "
        f"They leave {rest:+z.2%} unexplained.{doubt}"
    )


def guessed_sentence(guessed: Sequence[str]) -> str:
    """A sentence, after a space, on the holdings whose return of one day was filled in, if any."""
    names = listed([one_line(code, 40) for code in guessed], _NAMED)
    return names and f" That day's return of {names} is missing or suspect, and was filled in."


def contributors_sentence(risk: HoldingsRisk) -> str:
    named = [f"{one_line(own.security, 40)} ({own.share:.0%})" for own in risk.holdings[:_NAMED]]
    return f"{listed(named, _NAMED)}, as shares of the holdings' VaR on {risk.as_of}."


def breach_cause(
    began: date, split: BreachSplit, use: float, new_mandate: bool
) -> tuple[str, str | None]:
    """What moved the VaR on a breach's first day, and the key of the cause that this suggests.

    That is the trades if, without them, the day's `use` would have been within the limit.
    """
    untraded = split.before + split.market
    after = untraded + (split.trades or 0)
    moved = (
        f"From {split.since} to {began} the {split.days}-day VaR of its holdings went from "
        f"{split.before:.2%} to {after:.2%} of NAV"
    )
    if split.trades is None:
        return f"{moved}. No portfolio of {began} is loaded, so any trades are unknown.", None
    moved += f": {split.trades:+z.2%} by trades and {split.market:+z.2%} by the market."
    if new_mandate or after <= 0:
        return moved + " Its limit or its model also changed that day." * new_mandate, None
    if (without := use * untraded / after) <= 1:
        return f"{moved} Without the trades its use would have been {use_name(without)}.", "trades"
    return f"{moved} It would have passed its limit without trading.", "market"


def holdings_context(risk: HoldingsRisk, currency: str | None) -> dict[str, Any]:
    """For holdings.html. `currency` is the fund's, if the settings state it."""
    currency = currency or risk.currency
    own = f"{currency}, or not stated" if currency else "Not stated"
    by_currency = [own if h.currency in (None, currency) else h.currency for h in risk.holdings]
    shares = [holding.share for holding in risk.holdings]
    groups = {
        "By holding": [(h.name or h.security, h.share) for h in risk.holdings],
        "By sector": _summed([h.sector for h in risk.holdings], shares),
        "By currency": _summed(by_currency, shares),
        "By kind of risk": _summed(_RISKS, risk.by_risk or ()),
    }
    return {
        "risk": risk,
        "currency": currency,
        "charts": {title: _chart(title, rows) for title, rows in groups.items() if rows[1:]},
        "only_risk": risks[0][0].lower() if len(risks := groups["By kind of risk"]) == 1 else "",
        "most": MOST_HOLDINGS,
    }


def _summed(names: Sequence[str | None], shares: Sequence[float]) -> list[tuple[str, float]]:
    """The shares added up by name, without those that come to next to nothing."""
    sums: dict[str, float] = defaultdict(float)
    for name, share in zip(names, shares, strict=False):
        sums[name or "Not stated"] += share
    return [(name, share) for name, share in sums.items() if abs(share) > 5e-4]


def _chart(title: str, rows: Sequence[tuple[str, float]]) -> str:
    """The largest shares by size, so that a hedge is among them, and the rest as one."""
    by_size = sorted(rows, key=lambda row: -abs(row[1]))
    cut = _CHARTED if by_size[_CHARTED + 1 :] else len(rows)
    shown, rest = sorted(by_size[:cut], key=lambda row: -row[1]), by_size[cut:]
    if rest:
        shown.append((f"{len(rest):,} others", sum(share for _, share in rest)))
    shares = np.array([share for _, share in shown])
    scale = percent_scale(shares.min(), shares.max())
    names, figures = [name for name, _ in shown], [f"{share:z.0%}" for share in shares]
    return inline_chart(
        RowChart(f"Share of VaR {title.lower()}", names, scale, [Bars(shares)], figures)
    )
