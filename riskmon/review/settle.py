"""Explaining a suspect NAV, and seeing first what that would do."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Literal, get_args

from sqlalchemy import Connection

from riskmon.alerts.records import Alert, Notice
from riskmon.basics.wording import level_name, one_line, percent
from riskmon.errors import Changed, UsageError
from riskmon.feeds.cells.events import split_ratio
from riskmon.loading.adjust import Adjusted, adjust, continue_history
from riskmon.review.actions import day_exceedances
from riskmon.review.signature import Signature
from riskmon.settings import Settings
from riskmon.store.alerting import notices, reviews
from riskmon.store.alerting.reviews import NavDay
from riskmon.store.inputs import assets
from riskmon.store.inputs.adjustments import Adjustment, Authorship

Action = Literal["split", "distribution", "accept", "drop", "undo"]
ACTIONS: tuple[Action, ...] = get_args(Action)


def suspect_dates(alert: Alert) -> list[date]:
    """The NAVs whose adjustment could settle this alert, likeliest first; none for most kinds."""
    if remedied := [remedy.day for remedy in alert.remedies if remedy.adjusts and remedy.day]:
        return [*dict.fromkeys([*remedied, alert.opened_on])]
    if not (previous := alert.facts.get("previous_date")):
        return []
    return [alert.opened_on, date.fromisoformat(previous)]  # it was over before remedies were kept


def parse_ratio(text: str) -> float:
    """New units per old unit, from 1.5 or 3:2. Raises ValueError."""
    return split_ratio(text) or float(text)


def check_unchanged(connection: Connection, code: str, day: date, seen: str) -> None:
    """Refuse unless the NAV of `day` and its return still have the `NavDay.seal` that was seen."""
    seals = [nav.seal for nav in reviews.navs_around(connection, code, day) if nav.date == day]
    if seals != [seen]:
        raise Changed("This NAV or its return has changed since it was looked at. Look again.")


def settle(
    connection: Connection,
    settings: Settings,
    kind: assets.Kind,
    code: str,
    day: date,
    action: Action,
    value: float | None,
    signature: Signature,
    through: date | None = None,
) -> str:
    """Record what happened to the NAV of `day`, and say what its return now is.

    `value` is a split's new units per old unit, or a distribution's amount per old unit.
    """
    if action == "split" and not (value and 0 < value < math.inf):
        raise UsageError("A split takes new units per old unit, a number above 0.")
    if action == "distribution" and not (value is not None and 0 <= value < math.inf):
        raise UsageError("A distribution takes the amount paid per old unit, 0 or more.")
    amount = value if action in ("split", "distribution") else None
    change = None if action == "undo" else Adjustment(day, action, amount)
    by = Authorship(**vars(signature))
    adjusted = adjust(connection, kind, code, day, change, by, settings.data, through)
    return _told(connection, settings, kind, code, adjusted, signature)


def continue_code(
    connection: Connection,
    settings: Settings,
    kind: assets.Kind,
    code: str,
    day: date,
    predecessor: str,
    ratio: float,
    signature: Signature,
) -> str:
    """Record that `code` carries on `predecessor` from `day`, and say what that day's return is."""
    by = Authorship(**vars(signature))
    adjusted = continue_history(connection, kind, code, day, predecessor, ratio, by, settings.data)
    return _told(connection, settings, kind, code, adjusted, signature)


def _told(
    connection: Connection,
    settings: Settings,
    kind: assets.Kind,
    code: str,
    adjusted: Adjusted,
    signature: Signature,
) -> str:
    """Put the adjustment and its effect in the next digest, and give the reply to its author."""
    before, after, fund = adjusted.before, adjusted.after, code if kind == "fund" else None
    whose = "" if fund else f" for the security {one_line(code, 60)}"
    sentences = [signature.account_of(f"recorded {adjusted.name}{whose}")]
    if before and before[:2] != (after or ())[:2]:
        sentences.append(f"The return into {before.day} was {before.value:+.2%}.")
    sentences.append(str(after or ""))
    if fund and before:
        exceeded = {each.fund: each for each in day_exceedances(connection, settings, before.day)}
        if (own := exceeded.get(fund)) and not own.hypothetical:
            stands = after and after.day == before.day and after.value < -own.var
            sentences.append(
                f"That day exceeded the {level_name(own.level)} VaR of {percent(own.var)}, and "
                f"{'still does' if stands else 'no longer does'}."
            )
    text = " ".join(filter(None, sentences))
    notices.add(connection, [Notice("adjustment", fund, before and before.day, {"text": text})])
    return str(adjusted)


@dataclass(frozen=True)
class Preview:
    """The same NAVs, with their returns as they are and as they would be."""

    before: list[NavDay]
    after: list[NavDay]


def preview(
    connection: Connection,
    settings: Settings,
    code: str,
    day: date,
    action: Action,
    value: float | None,
) -> Preview:
    """Settle the NAV and roll that back, so that what is shown is what would be stored."""
    before = reviews.navs_around(connection, code, day)
    with connection.begin_nested() as trial:
        settle(connection, settings, "fund", code, day, action, value, Signature("trial", "trial"))
        after = reviews.navs_around(connection, code, day)
        trial.rollback()
    return Preview(before, after)
