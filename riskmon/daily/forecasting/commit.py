"""Storing what a worker computed for some funds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from riskmon.daily.context import RunContext
from riskmon.daily.forecasting.plan import Plan, Recipes, longest_lookback
from riskmon.daily.forecasting.task import Outcome
from riskmon.store.alerting import alerts
from riskmon.store.forecasts import forecast_rows, fund_state, replays
from riskmon.store.forecasts.forecast_rows import Rewind
from riskmon.store.inputs import assets, nav_returns


def commit(run: RunContext, recipes: Recipes, plans: Sequence[Plan], outcome: Outcome) -> None:
    """One transaction, so each fund is either wholly updated or not at all."""
    connection, funds = run.connection, [plan.fund for plan in plans]
    with connection.begin():
        _make_room(run, plans)
        forecast_rows.append(connection, funds, outcome.rows)
        kept = {plan.fund.id: plan.replays_kept_through for plan in plans}
        replayed = {fund: day for fund, day in kept.items() if day < date.max}
        replays.replace_after(connection, replayed, outcome.replays)
        opened = alerts.apply(connection, [outcome.alerts], run.id)
        done = [
            replace(plan.fund, forecasting=plan.recipe.forecasting, judging=plan.recipe.judging)
            for plan in plans
        ]
        forecast_rows.record_progress(connection, done)
        read = {plan.fund.id: plan.dates_to_read for plan in plans}
        fund_state.save_windows(connection, read, longest_lookback(plans))
        nav_returns.clear_queue(connection, (item for fund in funds for item in fund.pending))
        _queue_rules(run, plans, recipes)
    run.counts += Counter(
        funds=len(plans), forecasts=outcome.forecasts, judged=outcome.judged, alerts=opened
    )


def _make_room(run: RunContext, plans: Sequence[Plan]) -> None:
    """Clear the rows that are replaced, and end and begin series, for all the funds at once."""
    rewinds, cleared, created = [], [], []
    horizons: dict[int, str | None] = {}
    for plan in plans:
        fund, recipe = plan.fund, plan.recipe
        if plan.retired:
            rewinds.append(Rewind(fund.id, plan.retired, date.min, date.min, fund.before_returns))
            cleared += [(fund.id, own, date.min) for own in plan.retired]
        for step in plan.steps:
            if step.redo_from < fund.through and step.series.keys().isdisjoint(plan.created):
                dates = step.keep_through, step.redo_from, fund.before_returns
                rewinds.append(Rewind(fund.id, [*step.series.values()], *dates))
            for key in (recipe.horizons.keys() | step.new_horizons) & step.series.keys():
                cleared.append((fund.id, step.series[key], step.horizon_kept_through(key)))
            horizons |= {step.series[key]: recipe.horizon_of(key) for key in step.new_horizons}
        created += [
            (own, fund.id, model, level, *recipe.definition(model))
            for (model, level), own in plan.created.items()
        ]
    connection = run.connection
    forecast_rows.rewind(connection, rewinds, run.id)
    forecast_rows.retire_series(connection, [own for p in plans for own in p.retired], run.id)
    forecast_rows.create_series(connection, created, run.id)
    forecast_rows.clear_horizon_vars(connection, cleared, horizons)


def _queue_rules(run: RunContext, plans: Sequence[Plan], recipes: Recipes) -> None:
    """A fund's rules follow its official models, both on itself and on its benchmark."""
    since: dict[str, date] = {}
    for plan in plans:
        for code, mandate in recipes.mandates_measuring(plan.fund.code):
            since[code] = min(plan.unchanged_through(mandate.model), since.get(code, date.max))
        # Its hypothetical returns count against whichever model is official.
        since[plan.fund.code] = min(since[plan.fund.code], plan.replays_kept_through)
    ids = assets.ids_of(run.connection, "fund", since)
    nav_returns.queue(run.connection, "rules", {ids[code]: since[code] for code in ids})
