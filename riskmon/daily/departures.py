"""Telling of a NAV whose return is far from that of the fund's holdings."""

from datetime import date

import numpy as np

from riskmon.alerts.commands import payout_command
from riskmon.alerts.records import Notice
from riskmon.basics.wording import listed, one_line
from riskmon.daily.context import RunContext
from riskmon.portfolio.explain import DEPARTURE_LOOKBACK, departures
from riskmon.store.alerting import notices
from riskmon.store.forecasts import replays

_NEWS_DAYS = 31  # before a fund's last NAV; late prices or a correction may reveal a departure


def watch_departures(run: RunContext) -> None:
    """Each is told once, and again if a correction leaves the NAV wrong in another way."""
    if not any(spec.input == "replay" for spec in run.settings.models.values()):
        return
    connection = run.connection
    with connection.begin():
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
    facts = {"text": text, "commands": [payout_command(fund, day)] * lower}
    return Notice("departure", fund, day, facts, f"{fund} {day} {actual:.4f}")
