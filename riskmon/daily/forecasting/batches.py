"""Bringing every fund up to date: read some funds' jobs, hand them to a worker, commit them."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass
from datetime import date
from itertools import chain

from riskmon.basics.logs import progress_bar
from riskmon.basics.workers import Workers, in_turn, open_executor
from riskmon.daily.context import RunContext
from riskmon.daily.forecasting.commit import commit
from riskmon.daily.forecasting.jobs import Job, jobs_for
from riskmon.daily.forecasting.plan import Plan, Recipes, has_changed_settings, is_due, plan_fund
from riskmon.daily.forecasting.task import Outcome, warm_up, work_out
from riskmon.errors import RiskmonError
from riskmon.models.result import FIT_NAMES
from riskmon.store.database import is_database_fault, snapshot
from riskmon.store.forecasts import fund_state
from riskmon.store.forecasts.fund_state import FundState
from riskmon.store.inputs.portfolios import PortfolioReader

log = logging.getLogger(__name__)

# Work is measured in calendar days to compute. A fund with a history to fill is read, queued and
# committed alone; funds with less to do travel together, since a call of a model, a trip to a
# worker and a commit cost more than a day does.
_BATCH_DAYS = 1000
_BATCH_FUNDS = 200
_LEAST_BATCH_DAYS = 100  # each batch of funds with holdings lays out the market's prices anew
_FAILED_FITS = FIT_NAMES.index("arch"), FIT_NAMES.index("ewma")
_BATCHES_A_WORKER = 4  # at least, so that none idles long at the end


@dataclass(frozen=True)
class _Batch:
    """Funds on their way through a worker. If reading them failed, `outcome` holds the error."""

    funds: Sequence[FundState]
    plans: list[Plan]
    outcome: Future[Outcome]


def advance_funds(run: RunContext, workers: Workers) -> None:
    """Forecast and judge every fund that has new NAVs, changed inputs or changed settings."""
    with snapshot(run.connection):
        states = fund_state.read_states(run.connection, run.as_of)
        in_use = fund_state.models_in_use(run.connection, run.settings.resized_models)
        troubled = fund_state.with_failed_fits(run.connection, _FAILED_FITS)
    recipes = Recipes(run.settings, in_use)
    due = [fund for fund in states if is_due(fund, recipes.of(fund))]
    if not due:
        return
    # A failed fit imports `arch`, which takes seconds. Together, they cost only one worker that.
    due.sort(key=lambda fund: fund.id not in troubled)
    with (
        open_executor(workers, len(due), warm_up) as (executor, width),
        progress_bar("Forecasting funds", len(due)) as step,
    ):
        work = _Work(run, executor, recipes, {item for fund in due for item in fund.pending})
        try:
            sent = map(work.send, _batches(due, recipes, width))
            slow = [next(sent)] if due[0].id in troubled else []  # the others do not wait for it
            for batch in chain(in_turn(sent, width), slow):
                work.collect(batch)
                for _ in batch.funds:
                    step()
        except BrokenExecutor:
            raise RiskmonError(
                "A worker process died, perhaps for lack of memory. The funds that were finished "
                "are kept: run again, with fewer --workers if it recurs."
            ) from None
    if any(fund.forecasting != recipes.of(fund).forecasting for fund in due):
        with run.connection.begin():
            fund_state.analyze_series(run.connection)


def _batches(due: Sequence[FundState], recipes: Recipes, width: int) -> Iterator[list[FundState]]:
    work = [_days_to_compute(fund, recipes) for fund in due]
    most = min(max(sum(work) // (_BATCHES_A_WORKER * width), _LEAST_BATCH_DAYS), _BATCH_DAYS)
    batch: list[FundState] = []
    days = 0
    for fund, own in zip(due, work, strict=True):
        batch.append(fund)
        days += own
        if days >= most or len(batch) == _BATCH_FUNDS:
            yield batch
            batch, days = [], 0
    if batch:
        yield batch


def _days_to_compute(fund: FundState, recipes: Recipes) -> int:
    recipe = recipes.of(fund)
    since = date.min if has_changed_settings(fund, recipe) else fund.unchanged_through
    since = max(since, fund.first, recipe.start or date.min)
    return max((fund.newest - since).days - 2, 1)  # a weekend is no extra work


class _Work:
    """Sends batches to the workers, and commits what comes back."""

    def __init__(
        self, run: RunContext, executor: Executor, recipes: Recipes, pending: set[int]
    ) -> None:
        """`pending` are the ids of the changes that were queued when the run began."""
        self._run, self._executor, self._recipes, self._pending = run, executor, recipes, pending
        self._reader = PortfolioReader(run.connection, run.settings.factors)

    def send(self, funds: Sequence[FundState]) -> _Batch:
        try:
            jobs = self._read_jobs([fund.id for fund in funds])
        except Exception as error:
            if is_database_fault(error):
                raise
            failed: Future[Outcome] = Future()
            failed.set_exception(error)
            return _Batch(funds, [], failed)
        return _Batch(funds, [job.plan for job in jobs], self._executor.submit(work_out, jobs))

    def collect(self, batch: _Batch) -> None:
        """Commit the batch. One that failed is tried in halves, until the fault has one fund."""
        funds = batch.funds
        try:
            outcome = batch.outcome.result()
        except BrokenExecutor:
            raise
        except Exception as error:
            if len(funds) == 1:
                log.debug("Fund %r failed.", funds[0].code, exc_info=True)
                self._run.fund_failed(funds[0].code, "Its forecasts could not be computed", error)
                return
        else:
            commit(self._run, self._recipes, batch.plans, outcome)
            return
        halves = funds[: len(funds) // 2], funds[len(funds) // 2 :]
        for half in [self.send(half) for half in halves]:
            self.collect(half)

    def _read_jobs(self, ids: list[int]) -> list[Job]:
        run, connection, recipe = self._run, self._run.connection, self._recipes.of
        with snapshot(connection, read_only=False):  # reserving ids counts as a write
            states = fund_state.read_states(connection, run.as_of, ids)
            if not all(self._pending.issuperset(fund.pending) for fund in states):
                # Something was loaded meanwhile, so the prices that it keeps may be out of date.
                self._reader = PortfolioReader(connection, run.settings.factors)
            series = fund_state.read_series(connection, ids)
            changed = [fund.id for fund in states if fund.forecasting != recipe(fund).forecasting]
            definitions = fund_state.read_definitions(connection, changed)
            most = len(changed) * len(run.settings.models) * len(run.settings.levels)
            fresh = iter(fund_state.reserve_series_ids(connection, most))
            plans = [
                plan_fund(fund, recipe(fund), series.get(fund.id, {}), definitions, fresh)
                for fund in states
            ]
            return jobs_for(connection, plans, self._reader, run.id)
