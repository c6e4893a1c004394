"""Words for what changes the record: adjustments, silences, and the cause of a restatement."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from riskmon.basics.wording import level_name, listed, one_line
from riskmon.settings.changes import Key
from riskmon.settings.rules import FundChange


@dataclass(frozen=True)
class Cause:
    """What one run took in that could change a fund's earlier figures."""

    day: date  # the run's
    events: tuple[str, ...]  # each a phrase, such as "the corrected NAV of 2024-03-01"
    settings: tuple[Key, ...] = ()
    loaded: bool = False  # whether the run took in any file

    def __bool__(self) -> bool:
        return bool(self.events or self.settings)

    def __str__(self) -> str:
        names = [one_line(".".join(key), 80) for key in self.settings]
        changed = [f"changed settings ({listed(names, 4)})"] if names else []
        rest = "newly loaded data" if self.loaded else "a recomputation"
        return listed([*self.events, *changed], 4) or rest

    @property
    def advice(self) -> str:
        """How to change a limit without restating the past, if one was changed without a date."""
        dated = [key for key in self.settings if key[-1] in FundChange.model_fields]
        if not dated:
            return ""
        where = "the fund's table" if dated[0][0] == "funds" else "the top of riskmon.toml"
        return (
            f"To change it from a date and keep the past, put the old value back and add to {where}"
            f": changes = [{{ from = {self.day}, {dated[0][-1]} = NEW }}]"
        )


def adjustment_name(
    action: str, first: date, last: date, value: float | None = None, other: str | None = None
) -> str:
    """Such as "a payout of 0.5 on 2024-03-01". `other` is the action undone, or the old code."""
    navs = f"the NAV of {first}" if first == last else f"the NAVs from {first} to {last}"
    if action == "undo":
        undone = {"distribution": "payout", "accept": "acceptance", "continues": "change of code"}
        return f"the undoing of the {undone.get(other or '', other)} on {navs}"
    if action == "continues":
        return f"the takeover of the history of {one_line(other or '', 60)} on {first}"
    if action == "split":
        return f"a split into {value:.10g} new units per old unit on {first}"
    if action == "distribution":
        return f"a payout of {value:.10g} on {first}"
    return f"the {'dropping' if action == 'drop' else 'acceptance'} of {navs}"


def stored_adjustment_name(row: Any) -> str:
    """For a row of `store.queries.record`."""
    return adjustment_name(row.action, row.first, row.last, row.value, row.undone or row.continues)


def silence_name(scope: Any, until: date) -> str:
    """Such as "a silence of limit alerts of every fund through 2024-06-30".

    `scope` has fund, kind, model, level, alert_rule and alert_severity, each None for any.
    """
    which = [scope.alert_severity, scope.kind and scope.kind.replace("_", " ")]
    what = f"{' '.join(filter(None, which))} alerts" if scope.kind else "all news"
    if scope.kind == "exceedance":
        what = "exceedances"
    narrowed = [scope.alert_rule, scope.model, scope.level and level_name(scope.level)]
    if any(narrowed):
        what += f" ({one_line(', '.join(filter(None, narrowed)), 120)})"
    whose = one_line(scope.fund, 60) if scope.fund else "every fund"
    return f"a silence of {what} of {whose} through {until}"
