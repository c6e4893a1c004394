"""Several models side by side on one series of returns."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskmon.backtests.confidence_set import model_confidence_set
from riskmon.backtests.conventions import es_remark
from riskmon.backtests.ranking import pinball, rank_models
from riskmon.basics.arrays import Floats
from riskmon.study.drift import drift_table
from riskmon.study.forecasts import forecast_tables
from riskmon.study.inputs import (
    Models,
    check_significance,
    checked_levels,
    checked_series,
    model_specs,
)
from riskmon.study.judgement import judge


@dataclass(frozen=True)
class RiskFigures:
    """One model's forecasts (n,) for the days of the returns, NaN where it made none."""

    var: Floats
    es: Floats | None


def compare_models(
    returns: pd.Series,
    models: Models | None = None,
    levels: Iterable[float] = (0.95, 0.99),
    *,
    log: bool = False,
    significance: float = 0.01,
    further: bool = True,
) -> pd.DataFrame:
    """Forecast and backtest `returns` with each model: a row for each level and model, best first.

    `models` is a list such as ["blend", "hs:window=250"] or a dict of ModelSpec; by default every
    kind that needs nothing but returns. Losses, rank and p_mcs are over the days that the models
    share, the other figures over each model's own. `further=False` leaves out the slower tests.
    """
    check_significance(significance)
    returns = checked_series(returns, "returns")
    specs = model_specs(models)
    if models is None:
        specs = {name: spec for name, spec in specs.items() if not spec.needs}
    forecasts = forecast_tables(returns, specs, checked_levels(levels), log)
    return compare_forecasts(returns, forecasts, significance, further)


def compare_forecasts(
    returns: pd.Series,
    forecasts: Mapping[float, Mapping[str, pd.DataFrame]],
    significance: float,
    further: bool,
) -> pd.DataFrame:
    """The rows of `compare_models`, from what `forecast_tables` made of these returns."""
    comparisons = []
    for level, tables in forecasts.items():
        rows = compare(returns, figures_of(returns, tables), level, significance, further)
        own = [tables[name] for name in rows["model"]]
        rows["fallbacks"] = [(table["fit"] != "ok").sum() for table in own]
        for key in ("var", "es"):
            rows[f"next_{key}"] = [table[key].iloc[-1] if len(table) else np.nan for table in own]
        comparisons.append(rows)
    return pd.concat(comparisons, ignore_index=True)


def figures_of(returns: pd.Series, tables: Mapping[str, pd.DataFrame]) -> dict[str, RiskFigures]:
    """Each model's table of forecasts, moved to the days of the returns that judge them."""
    moved = {name: t[["var", "es"]].reindex(returns.index).shift() for name, t in tables.items()}
    return {name: RiskFigures(t["var"].to_numpy(), t["es"].to_numpy()) for name, t in moved.items()}


def compare(
    series: "pd.Series | Floats",
    figures: Mapping[str, RiskFigures],
    level: float,
    significance: float,
    further: bool,
) -> pd.DataFrame:
    """A row for each model at one level, best first."""
    dated = pd.Series(series)
    returns = dated.to_numpy()
    backtests = {
        name: judge(returns, risk.var, risk.es, level, significance, further=further)
        for name, risk in figures.items()
    }
    var = {name: risk.var for name, risk in figures.items()}
    failed = [name for name, backtest in backtests.items() if backtest.verdict == "fail"]
    es = {name: risk.es for name, risk in figures.items() if risk.es is not None}
    standings = {s.model: s for s in rank_models(returns, var, level, failed, es)}
    losses = {name: pinball(returns, var[name], level) for name in standings}
    p_mcs = model_confidence_set(losses) if further else {}

    rows = []
    for name in standings | backtests:
        backtest, standing = backtests[name], standings.get(name)
        row = {"level": level, "model": name, "rank": standing.rank if standing else None}
        row |= {k: v for k, v in asdict(backtest).items() if k not in ("losses", "further")}
        row["pinball"] = standing.losses.pinball if standing else np.nan
        row["quadratic_loss"] = standing.losses.quadratic if standing else np.nan
        row["unexpected_loss"] = standing.losses.unexpected if standing else np.nan
        if further:
            row["p_mcs"] = p_mcs.get(name, np.nan)
        for test in backtest.further.values():
            row[test.name] = np.nan if test.statistic is None else test.statistic
            row[f"p_{test.name}"] = np.nan if test.p_value is None else test.p_value
        row["fz0"] = standing.losses.fz0 if standing else np.nan
        row["es_equals_var"] = es_remark(var[name], es.get(name)) is not None
        rows.append(row | (_last_drift(drift_table(dated, var[name], level)) if further else {}))
    return pd.DataFrame(rows).astype({"rank": "Int64"})


def _last_drift(days: pd.DataFrame) -> dict[str, Any]:
    last: Any = days.iloc[-1] if len(days) else {}
    since = last["since"] if last.get("open") else None
    return {
        "drift": last.get("score", np.nan),
        "drift_alerts": days["since"].nunique(),
        "drift_since": since.date() if isinstance(since, pd.Timestamp) else since,
        "drift_too_low": last.get("too_low", np.nan),
    }
