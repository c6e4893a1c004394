"""What a run would do to the record: its own steps, in a transaction that is rolled back."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from riskmon.alerts.records import Alert, Notice, Severity
from riskmon.basics.workers import Workers
from riskmon.daily.context import RunContext
from riskmon.daily.forecasting.batches import advance_funds
from riskmon.daily.rules import apply_rules
from riskmon.daily.run import take_run_lock
from riskmon.daily.watch import watch_data
from riskmon.loading.refresh import begin_input
from riskmon.settings.workspace import Workspace
from riskmon.store import runs
from riskmon.store.database import connect
from riskmon.store.forecasts import rehearsal
from riskmon.store.forecasts.rehearsal import ModelChange


@dataclass(frozen=True)
class Preview:
    """What the run would do. The alerts are as they stand before it, the new ones aside."""

    counts: dict[str, int]
    problems: list[str]
    models: list[ModelChange]
    judged_again: int  # funds whose backtest settings have changed
    ruled_again: int  # funds whose official model or limits have changed
    withdrawn: list[Alert]  # announced, and would never have happened
    restated: list[tuple[Alert, Alert]]  # announced, and would get another severity or end
    opened: list[Alert]  # new or raised, open and more than information
    exceedances: Sequence[Notice]  # announced, and would be taken back


def dry_run(workspace: Workspace, as_of: date, workers: Workers) -> Preview:
    """Forecast, judge and alert on what is stored. Nothing is pulled, sent, written or kept."""
    with connect(workspace) as connection:
        take_run_lock(connection)
        with rehearsal.rolled_back(connection):
            settings_before = rehearsal.fingerprints(connection)
            before = rehearsal.current_alerts(connection)
            run_id = runs.start(connection, as_of, workspace.settings.recorded())
            run = RunContext(workspace, connection, run_id, as_of)
            begin_input(connection, run.settings.data)
            advance_funds(run, workers)
            apply_rules(run)
            watch_data(run)
            settings_after = rehearsal.fingerprints(connection)
            after = rehearsal.current_alerts(connection)
            models = rehearsal.model_changes(connection, run_id)
            exceedances = rehearsal.withdrawn_exceedances(connection, run_id)

    pairs = [(old, settings_after[fund]) for fund, old in settings_before.items()]
    announced = [alert for alert in before.values() if alert.told]
    return Preview(
        counts=run.counts,
        problems=run.problems,
        models=models,
        judged_again=sum(old[0] != new[0] for old, new in pairs),
        ruled_again=sum(old[1] != new[1] for old, new in pairs),
        withdrawn=[alert for alert in announced if alert.id not in after],
        restated=[
            (old, new)
            for old in announced
            if (new := after.get(old.id)) and _standing(old) != _standing(new)
        ],
        opened=[
            alert
            for alert in after.values()
            if alert.told is None
            and alert.severity != Severity.INFO
            and (alert.id not in before or before[alert.id].severity != alert.severity)
        ],
        exceedances=exceedances,
    )


def _standing(alert: Alert) -> tuple[Severity, date | None]:
    return alert.severity, alert.resolved_on
