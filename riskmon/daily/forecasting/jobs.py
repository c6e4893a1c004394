"""Reading all that a fund's task needs, since a worker has no database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from sqlalchemy import Connection

from riskmon.alerts.grading import JUDGED_KINDS
from riskmon.basics.returns import LEAD, ReturnRules
from riskmon.daily.forecasting.plan import Plan, longest_lookback
from riskmon.daily.forecasting.replays import FundReplays
from riskmon.loading.refresh import stored_rules
from riskmon.store.bulk import Records
from riskmon.store.forecasts import external, fund_state, replays
from riskmon.store.forecasts.fund_state import History
from riskmon.store.forecasts.varcov import Holdings, read_holdings
from riskmon.store.inputs.portfolios import PortfolioReader


@dataclass(frozen=True)
class Job:
    """A fund's plan with its data."""

    plan: Plan
    history: History
    holdings: Holdings | None
    external: Records | None  # external.FORECASTS
    replays: FundReplays | None
    return_rules: ReturnRules
    run_id: int


def jobs_for(
    connection: Connection, plans: Sequence[Plan], reader: PortfolioReader, run_id: int
) -> list[Job]:
    wanted = {plan.fund.id: plan.dates_to_read for plan in plans}
    lookback = longest_lookback(plans)
    histories = fund_state.read_histories(connection, wanted, lookback, JUDGED_KINDS)
    series = [
        (plan.fund.id, series_id, *key, step.read_from)
        for plan in plans
        for step in plan.steps
        if step.input == "external"
        for key, series_id in step.series.items()
    ]
    given = external.read_forecasts(connection, series) if series else {}
    spans = {
        plan.fund.id: (plan.dates_to_read.first, plan.dates_to_read.last)
        for plan in plans
        if "holdings" in plan.recipe.series_by_input
    }
    # Whether an interval is a gap depends on the NAVs before it.
    holdings = read_holdings(connection, reader, spans, lookback + LEAD)
    rules = stored_rules(connection)
    replayed = _replays(connection, reader, plans, histories, rules)
    return [
        Job(
            plan,
            histories[fund],
            holdings.get(fund),
            given.get(fund),
            replayed.get(fund),
            rules,
            run_id,
        )
        for fund, plan in zip(wanted, plans, strict=True)
    ]


def _replays(
    connection: Connection,
    reader: PortfolioReader,
    plans: Sequence[Plan],
    histories: Mapping[int, History],
    rules: ReturnRules,
) -> dict[int, FundReplays]:
    wanted, settings = {}, {}
    for plan in plans:
        fund, recipe = plan.fund.id, plan.recipe
        if recipe.valuation:
            first = max(plan.replays_kept_through + timedelta(days=1), recipe.start or date.min)
            window = max(spec.window for spec in recipe.replayed.values())
            returns = histories[fund].all_returns()
            wanted[fund] = replays.Wanted(returns, first, window, recipe.valuation.currency)
            settings[fund] = recipe.replayed, recipe.valuation.holdings.rules
    if not (found := replays.read_portfolios(reader, wanted, rules.gap_days)):
        return {}
    loads = replays.current_loads(connection, {fund: wanted[fund].first for fund in found})
    return {
        fund: FundReplays(fund, own, loads[fund], *settings[fund]) for fund, own in found.items()
    }
