"""Following the drift of official models that do not come from the fund's own NAVs."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from riskmon.alerts.episodes import reconcile
from riskmon.alerts.kinds.drift import drift_episodes
from riskmon.alerts.records import Episode
from riskmon.backtests.drift import USUAL_DAYS, Drift, drift
from riskmon.daily.context import RunContext
from riskmon.models.forecast import NAV_BASED, nav_based_var
from riskmon.settings import Settings
from riskmon.store import drift as stored_drift
from riskmon.store.alerting import alerts
from riskmon.store.drift import Counted, Watched
from riskmon.store.forecasts.official import RuleState

_LEAD = USUAL_DAYS + NAV_BASED.window  # the days that set the usual size, and the yardstick's own


def follow_drift(run: RunContext, funds: Sequence[RuleState], afresh: Container[int]) -> int:
    """Store the funds' drift after their `since`, in the caller's transaction; count new alerts.

    That of the funds in `afresh`, whose settings have changed, is computed from the beginning.
    """
    connection, level = run.connection, run.settings.overshooting_level
    spans = {fund.id: _official_spans(run.settings, fund.code) for fund in funds}
    had_rows = stored_drift.with_rows(connection, spans)
    due = {fund.id: fund for fund in funds if spans[fund.id] or fund.id in had_rows}
    if not due:
        return 0
    since = {key: date.min if key in afresh else fund.since for key, fund in due.items()}
    stored_drift.rewind(connection, since, level)
    wanted = [Watched(key, model, own[-1][1]) for key in due for model, own in spans[key].items()]
    lines: list[tuple[Any, ...]] = []
    episodes: dict[int, list[Episode]] = defaultdict(list)
    settled: dict[tuple[int, str | None], date] = {}  # alerts that opened by then cannot change
    for (key, model, _), days in zip(
        wanted, stored_drift.read_days(connection, wanted, level, _LEAD), strict=True
    ):
        own, found = days.records, _measured(days, level)
        lines += [(key, model, level, *line) for line in _new_lines(days, found)]
        settled[key, model] = own["date"][days.first - 1].item() if days.first else date.min
        for span in spans[key][model]:
            episodes[key] += drift_episodes(model, level, own, found, span, due[key].through)
    if lines:
        stored_drift.add(connection, lines)
    stored = alerts.outlasting(connection, ["drift"], dict.fromkeys(due, date.min))
    changes = []
    for key in due:
        unsettled = [a for a in stored[key] if a.opened_on > settled.get((key, a.model), date.min)]
        changes.append(reconcile(key, unsettled, episodes[key]))
    return alerts.apply(connection, changes, run.id)


def _official_spans(settings: Settings, code: str) -> dict[str, list[tuple[date, date]]]:
    """By model that is external or built on holdings, the first and last dates of its terms."""
    found = defaultdict(list)
    if not settings.fund(code).benchmark_only:
        for first, last, model in settings.mandates(code).official:
            if settings.models[model].input != "returns":
                found[model].append((first, last))
    return found


def _measured(days: Counted, level: float) -> Drift:
    own = days.records
    returns, spans = own["realized_return"].copy(), (own["date"] - own["as_of"]).astype(np.float64)
    return drift(returns, own["var"], partial(nav_based_var, returns, spans, level), days.first)


def _new_lines(days: Counted, found: Drift) -> Iterator[tuple[Any, ...]]:
    for day in range(days.stored, len(days.records)):
        score, too_low = (
            None if np.isnan(x) else x for x in (found.score[day], found.too_low[day])
        )
        since = days.records["date"][found.began[day]].item() if score else None
        yield *days.records[day].item(), score, since, too_low
