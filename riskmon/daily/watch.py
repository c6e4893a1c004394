"""What is read off the funds' NAVs, and the funds in the settings that have none."""

import difflib
import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import partial

from riskmon.alerts.episodes import Changes
from riskmon.alerts.kind import Kind
from riskmon.alerts.kinds import ALERT_KINDS, kind_named
from riskmon.alerts.notices import dormant_notice, large_moves, rise_notice, unjudged_notice
from riskmon.alerts.records import Alert, Notice
from riskmon.alerts.watched import Watched
from riskmon.daily.context import RunContext
from riskmon.store.alerting import alerts, nav_checks, notices
from riskmon.store.alerting.nav_checks import WatchState
from riskmon.store.database import snapshot
from riskmon.store.forecasts import replays
from riskmon.store.inputs import adjustments, assets, continuations

log = logging.getLogger(__name__)

_UNKNOWN_TOLD = "unknown funds told"
_FUNDS_AT_ONCE = 2000  # a fund's first look reads its whole history

_Stored = Mapping[Kind, Mapping[int | None, list[Alert]]]


def watch_data(run: RunContext) -> None:
    connection = run.connection
    current: list[str] = []
    dormant: list[Watched] = []
    with snapshot(connection, read_only=False):
        stored = {
            kind: alerts.of_kind(connection, name, run.as_of if kind.follows else date.min)
            for name in ALERT_KINDS
            if type(kind := kind_named(name)).watch is not Kind.watch
        }
        ids = nav_checks.fund_ids(connection)
        for start in range(0, len(ids), _FUNDS_AT_ONCE):
            states = nav_checks.read_states(connection, ids[start:][:_FUNDS_AT_ONCE], run.as_of)
            current += [state.code for state in states if len(state.recent.dates)]
            check = partial(_watch, run, stored)
            for found in run.each_fund(states, check, "Its NAVs could not be checked"):
                dormant += found
        if dormant:
            notices.add(connection, [dormant_notice(dormant)])
        _unknown_funds(run, current)


def _watch(run: RunContext, stored: _Stored, states: Sequence[WatchState]) -> list[Watched]:
    """Check these funds, and return those that have just been found dormant."""
    changes, moves, seen, dormant = Changes(), [], [], []
    for state, fund in zip(states, _watched(run, states), strict=True):
        for kind, own in stored.items():
            changes += kind.watch(fund, own.get(fund.id, ())) or Changes()
        if len(fund.recent.dates):
            moves += [(fund, *move) for move in large_moves(fund, state.seen)]
            seen.append(fund)
            # One that release 1.0 announced as overdue stays so.
            overdue = stored[kind_named("stale")].get(fund.id)
            if fund.dormant and not (state.dormant or fund.ended or overdue):
                dormant.append(fund)
    opened = alerts.apply(run.connection, [changes], run.id)
    rises = [rise_notice(fund.code, day, move) for fund, _, day, move in moves if move > 0]
    notices.add(run.connection, rises)
    falls = [own for own in moves if own[-1] < 0]
    wanted = [(f.id, as_of, f.settings.mandate(f.code, as_of).model) for f, as_of, _, _ in falls]
    judged = nav_checks.were_judged(run.connection, wanted)
    missed = [fall for fall, was in zip(falls, judged, strict=True) if not was]
    notices.add(run.connection, [unjudged_notice(f.code, day, move) for f, _, day, move in missed])
    nav_checks.record(run.connection, seen)
    run.counts["alerts"] += opened
    return dormant


def _watched(run: RunContext, states: Sequence[WatchState]) -> Iterator[Watched]:
    connection, settings = run.connection, run.settings
    ids = [state.id for state in states]
    adjusted = adjustments.in_force(connection, ids)
    succeeded = continuations.continued_funds(connection)
    external = [name for name, spec in settings.models.items() if spec.input == "external"]
    # A NAV that came while the run was under way is owed no forecast yet.
    due = {s.id: s.newest if s.code in run.failed else s.through for s in states}
    odd_moves = nav_checks.odd_moves(connection, due)
    replayed = any(spec.input == "replay" for spec in settings.models.values())
    refusals = replays.refusals(connection, due) if replayed else {}
    wanted: dict[tuple[int, str], float | None] = {}
    for state in states:
        wanted |= {(state.id, model): None for model in (*external, *refusals.get(state.id, ()))}
        mandate = settings.mandate(state.code, due[state.id])
        wanted[state.id, mandate.model] = mandate.rules.level if mandate.has_limit else None
    last_forecasts = nav_checks.last_forecasts(connection, wanted)
    for state in states:
        actions = defaultdict(set)
        for change in adjusted.get(state.id, ()):
            actions[change.date].add(str(change.action))
        yield Watched(
            id=state.id,
            code=state.code,
            settings=settings,
            today=run.as_of,
            recent=state.recent,
            history=partial(nav_checks.history, connection, state),
            returns=state.returns,
            due=due[state.id],
            last_forecast=last_forecasts[state.id],
            refusals=refusals.get(state.id, {}),
            had_official=state.had_official,
            loaded_on=state.loaded_on,
            odd_moves=odd_moves.get(state.id, ()),
            adjusted=actions,
            succeeded=state.id in succeeded,
        )


def _unknown_funds(run: RunContext, current: list[str]) -> None:
    """A mistyped code in riskmon.toml leaves the real fund without its limits and its readers."""
    doubtful = sorted(run.settings.funds.keys() - set(current))
    unknown = sorted(set(doubtful) - assets.last_nav_dates(run.connection, doubtful).keys())
    unlisted = [code for code in current if code not in run.settings.funds]
    # Before any fund has NAVs, every code is unknown and none is a mistake.
    new = current and notices.first_time(run.connection, _UNKNOWN_TOLD, unknown, lambda _: True)
    for code in unknown:
        text = f"riskmon.toml names the fund {code!r}, which has no NAVs."
        if code in new:
            for nearest in difflib.get_close_matches(code, unlisted, n=1):
                text += f" Did you mean {nearest!r}?"
            notices.add(run.connection, [Notice("unknown_fund", None, None, {"text": text})])
        log.warning("%s", text)
