"""The costly part of a fund's page: further tests, the confidence set and diagnostics."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from riskmon.backtests.confidence_set import model_confidence_set
from riskmon.backtests.further import further_tests
from riskmon.backtests.ranking import pinball
from riskmon.basics.arrays import Floats
from riskmon.models.diagnostics import FitDiagnostics, describe, fit_diagnostics
from riskmon.reports.challengers import var_by_model
from riskmon.results import BacktestState, Field, Track
from riskmon.settings import Settings

CONFIDENCE_SET_SIZE = 0.10


def details_context(
    settings: Settings,
    tracks: Mapping[float, Track],
    backtests: Sequence[BacktestState],
    field: Field | None,
    returns: Floats,
) -> dict[str, Any]:
    """For details.html. `tracks` are the official model's, by level.

    `returns` (n,) are the fund's latest, at least as many as the longest model window.
    """
    further, confidence = [], []
    for level in settings.levels[::-1]:
        if track := tracks.get(level):
            window = track[-settings.backtest.window :]
            es = None if np.isnan(window.es).any() else window.es  # another engine may give none
            results = further_tests(window.returns, window.var, es, level)
            further.append({"level": level, "days": len(window), "results": results})
        if field:
            at_level = [test for test in backtests if test.level == level]
            losses = {
                model: pinball(field.returns, var, level)
                for model, var in var_by_model(at_level, field).items()
            }
            if len(losses) > 1:
                p_values = model_confidence_set(losses)
                confidence.append((level, sorted(p_values.items(), key=lambda pair: -pair[1])))
    return {
        "further": further,
        "confidence": confidence,
        "size": CONFIDENCE_SET_SIZE,
        "description": describe(returns),
        "fits": _fits(settings, returns),
    }


def _fits(settings: Settings, returns: Floats) -> list[tuple[FitDiagnostics, list[str]]]:
    """Each distinct fit once, with the models that rest on it."""
    known: dict[tuple[object, ...], list[FitDiagnostics]] = {}
    users: dict[FitDiagnostics, list[str]] = {}
    for name, spec in settings.models.items():
        method = spec.window, spec.returns_needed, spec.mean, spec.distribution, spec.engine
        key = (spec.families, *method)
        if key not in known:
            known[key] = fit_diagnostics(spec, returns)
        for fit in known[key]:
            users.setdefault(fit, []).append(name)
    return [*users.items()]
