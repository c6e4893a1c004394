"""Explaining an odd NAV, or taking the explanation back."""

from datetime import date

from sqlalchemy import Connection

from riskmon.basics.returns import STATUSES
from riskmon.basics.wording import counted
from riskmon.errors import UsageError
from riskmon.loading.refresh import begin_input, refresh_returns
from riskmon.settings import DataSettings
from riskmon.store.inputs import adjustments, assets, continuations, nav_returns
from riskmon.store.inputs.adjustments import Adjustment, Authorship


def adjust(
    connection: Connection,
    kind: assets.Kind,
    code: str,
    day: date,
    change: Adjustment | None,
    author: str,
    note: str,
    settings: DataSettings,
    through: date | None = None,
    signed_in: bool = False,
) -> str:
    """Record the change (None undoes the day's last one), and say what the return now is.

    With `through`, every NAV up to that date is dropped, or has its drop undone.
    """
    rules = begin_input(connection, settings)
    asset_id = assets.require(connection, kind, code)
    by, since = Authorship(author, note, signed_in), day
    if through is not None:
        act = adjustments.drop_span if change else adjustments.undo_drops
        count = act(connection, asset_id, day, through, by)
        done = f"{'Dropped' if change else 'Took back'} {counted(count, 'NAV')}."
    elif change is None:
        links = continuations.in_force(connection)
        action = adjustments.undo(connection, asset_id, day, by)
        done = f"Undid the {action}."
        if action == "continues":
            link = next(each for each in links if each.successor_id == asset_id)
            continuations.remove_copies(connection, link, date.min)
            done, since = "Undid the continuation.", date.min
    else:
        done = f"Recorded as adjustment {adjustments.add(connection, asset_id, change, by)}."
    refresh_returns(connection, {asset_id: since}, rules)
    return _with_return(connection, done, asset_id, day)


def continue_history(
    connection: Connection,
    kind: assets.Kind,
    code: str,
    day: date,
    predecessor: str,
    ratio: float,
    by: Authorship,
    settings: DataSettings,
) -> str:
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
    return _with_return(connection, f"Recorded as adjustment {number}.", new, day)


def _with_return(connection: Connection, done: str, asset_id: int, day: date) -> str:
    later = nav_returns.read_since(connection, {asset_id: day}, lead=1)[asset_id].stored
    if not len(later) or (status := STATUSES[later["status"][0]]) == "first":
        return done
    fate = {"held": "is held", "gap": "crosses a gap, so it is not used"}.get(status, "counts")
    return f"{done} The return into {later['date'][0]} is {later['value'][0]:+.2%} and {fate}."
