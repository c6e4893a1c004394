"""Explaining an odd NAV, or taking the explanation back."""

from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection

from riskmon.alerts.causes import adjustment_name
from riskmon.basics.returns import STATUSES
from riskmon.basics.wording import counted
from riskmon.errors import UsageError
from riskmon.loading.refresh import begin_input, refresh_returns
from riskmon.settings import DataSettings
from riskmon.store.inputs import adjustments, assets, continuations, nav_returns
from riskmon.store.inputs.adjustments import Adjustment, Authorship


class Return(NamedTuple):
    day: date
    value: float
    status: str  # one of STATUSES

    def __str__(self) -> str:
        fates = {"held": "is too large to count", "gap": "crosses a gap, so it is not used"}
        fate = fates.get(self.status, "counts")
        return f"The return into {self.day} is {self.value:+.2%} and {fate}."


class Adjusted(NamedTuple):
    """An adjustment that was made, and the first return from its date on."""

    name: str  # such as "a payout of 0.5 on 2024-03-01"
    receipt: str
    before: Return | None
    after: Return | None

    def __str__(self) -> str:
        return f"{self.receipt} {self.after or ''}".rstrip()


def adjust(
    connection: Connection,
    kind: assets.Kind,
    code: str,
    day: date,
    change: Adjustment | None,
    by: Authorship,
    settings: DataSettings,
    through: date | None = None,
) -> Adjusted:
    """Record the change; None undoes the day's last one.

    With `through`, every NAV up to that date is dropped, or has its drop undone.
    """
    rules = begin_input(connection, settings)
    asset_id = assets.require(connection, kind, code)
    before, since, other = _first_return(connection, asset_id, day), day, "drop"
    if through is not None:
        act = adjustments.drop_span if change else adjustments.undo_drops
        count = act(connection, asset_id, day, through, by)
        done = f"{'Dropped' if change else 'Took back'} {counted(count, 'NAV')}."
    elif change is None:
        links = continuations.in_force(connection)
        other = adjustments.undo(connection, asset_id, day, by)
        done = f"Undid the {other}."
        if other == "continues":
            link = next(each for each in links if each.successor_id == asset_id)
            continuations.remove_copies(connection, link, date.min)
            done, since = "Undid the continuation.", date.min
    else:
        done = f"Recorded as adjustment {adjustments.add(connection, asset_id, change, by)}."
    refresh_returns(connection, {asset_id: since}, rules)
    action, value = (change.action, change.value) if change else ("undo", None)
    name = adjustment_name(action, day, through or day, value, other)
    return Adjusted(name, done, before, _first_return(connection, asset_id, day))


def continue_history(
    connection: Connection,
    kind: assets.Kind,
    code: str,
    day: date,
    predecessor: str,
    ratio: float,
    by: Authorship,
    settings: DataSettings,
) -> Adjusted:
    """Give `code`, whose first NAV is on `day`, the earlier NAVs of `predecessor`.

    Each old unit became `ratio` new ones. `adjust` undoes it.
    """
    rules = begin_input(connection, settings)
    new, old = (assets.require(connection, kind, each) for each in (code, predecessor))
    for link in continuations.in_force(connection):
        if link.successor_id == new:
            raise UsageError(f"{code!r} continues a code since {link.date}. Undo that first.")
    if (first := continuations.first_nav_date(connection, new)) != day:
        raise UsageError(f"DATE must be that of the first NAV of {code!r}, which is {first}.")
    if continuations.first_nav_date(connection, old) >= day:
        raise UsageError(f"{predecessor!r} has no NAV before {day}. Name the new code first.")
    number = adjustments.add(connection, new, Adjustment(day, "continues", ratio, old), by)
    continuations.copy_navs(connection, continuations.Continuation(old, new, day), date.min)
    refresh_returns(connection, {new: date.min}, rules)
    name = adjustment_name("continues", day, day, other=predecessor)
    after = _first_return(connection, new, day)
    return Adjusted(name, f"Recorded as adjustment {number}.", None, after)


def _first_return(connection: Connection, asset_id: int, day: date) -> Return | None:
    later = nav_returns.read_since(connection, {asset_id: day}, lead=1)[asset_id].stored
    if not len(later) or (status := STATUSES[later["status"][0]]) == "first":
        return None
    return Return(later["date"][0].item(), float(later["value"][0]), status)
