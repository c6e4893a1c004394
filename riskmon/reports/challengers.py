"""A fund's models side by side over the backtest window."""

from collections.abc import Sequence

from riskmon.backtests.ranking import Standing, rank_models
from riskmon.basics.arrays import Floats
from riskmon.results import BacktestState, Field


def var_by_model(backtests: Sequence[BacktestState], field: Field) -> dict[str, Floats]:
    """A model with too few forecasts is left out, or the shared days would shrink to its few."""
    return {
        test.model: field.var[test.series_id]
        for test in backtests
        if test.series_id in field.var and test.verdict != "insufficient"
    }


def ranking(backtests: Sequence[BacktestState], field: Field, level: float) -> list[Standing]:
    at_level = [test for test in backtests if test.level == level]
    failed = {test.model for test in at_level if test.verdict == "fail"}
    var = var_by_model(at_level, field)
    es = {test.model: field.es[test.series_id] for test in at_level if test.model in var}
    return rank_models(field.returns, var, level, failed, es) if var else []


def best_challenger(
    backtests: Sequence[BacktestState], field: Field, official: BacktestState
) -> BacktestState | None:
    """Of the other models that pass at this level, the one with the least pinball loss."""
    passing = {
        test.model: test
        for test in backtests
        if test.level == official.level and test.verdict == "pass" and test != official
    }
    ranked = ranking([*passing.values()], field, official.level)
    return passing[ranked[0].model] if ranked else None
