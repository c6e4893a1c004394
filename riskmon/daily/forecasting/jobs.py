"""Reading all that a fund's task needs, since a worker has no database."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from riskmon.alerts.grading import JUDGED_KINDS
from riskmon.basics.returns import LEAD, ReturnRules
from riskmon.daily.forecasting.plan import Plan, longest_lookback
from riskmon.loading.refresh import stored_rules
from riskmon.store.bulk import Records
from riskmon.store.forecasts import external, fund_state
from riskmon.store.forecasts.fund_state import History
from riskmon.store.inputs.holdings import Holdings, read_holdings


@dataclass(frozen=True)
class Job:
    """A fund's plan with its data."""

    plan: Plan
    history: History
    holdings: Holdings | None
    external: Records | None  # external.FORECASTS
    return_rules: ReturnRules
    run_id: int


def jobs_for(connection: Connection, plans: Sequence[Plan], run_id: int) -> list[Job]:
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
    rules, jobs = stored_rules(connection), []
    for plan in plans:
        fund, dates, holdings = plan.fund.id, wanted[plan.fund.id], None
        if "holdings" in plan.recipe.series_by_input:
            # Whether an interval is a gap depends on the NAVs before it.
            holdings = read_holdings(connection, fund, dates.first, dates.last, lookback + LEAD)
        jobs.append(Job(plan, histories[fund], holdings, given.get(fund), rules, run_id))
    return jobs
