"""Why a fund lost or broke its limit, from its holdings. Call these inside one snapshot."""

from collections.abc import Collection
from datetime import date

from sqlalchemy import Connection

from riskmon.reports.holdings import breach_cause, contributors_sentence, loss_sentence
from riskmon.results import BreachCause
from riskmon.settings import Settings
from riskmon.store.forecasts import replays


def explain_losses(
    connection: Connection, wanted: Collection[tuple[str, date]]
) -> dict[tuple[str, date], str]:
    """By fund code and date, where the holdings' return is known: which of them made it."""
    return {
        key: loss_sentence(actual, own.value, own.losers, own.losses, own.guessed)
        for key, (actual, own) in replays.hypothetical_on(connection, wanted).items()
    }


def explain_breach(
    connection: Connection, settings: Settings, fund_id: int, code: str, began: date, as_of: date
) -> BreachCause | None:
    """What moved the VaR on the day that a breach `began`, and its largest parts on `as_of`.

    None if the fund has no VaR from holdings.
    """
    mandate = settings.mandate(code, as_of)
    risk = replays.risk_on(connection, fund_id, as_of, mandate.rules.level, mandate.model)
    if risk is None:
        return None
    moved, cause = "", None
    if found := replays.split_on(connection, fund_id, began):
        new_mandate = settings.mandate(code, began).first > found[0].since
        moved, cause = breach_cause(began, *found, new_mandate)
    return BreachCause(moved, cause, contributors_sentence(risk) if risk.holdings else "")
