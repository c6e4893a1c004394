"""Daily Value at Risk forecasts, backtests and alerts for investment funds.

The names below are the Python interface. Each is imported on first use, so that commands start
without loading numpy or pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from riskmon.errors import RiskmonError as RiskmonError
    from riskmon.models.diagnostics import describe as describe
    from riskmon.models.diagnostics import fit_diagnostics as fit_diagnostics
    from riskmon.models.spec import ModelSpec as ModelSpec
    from riskmon.study.comparison import compare_models as compare_models
    from riskmon.study.forecasts import forecast_var as forecast_var
    from riskmon.study.judgement import Backtest as Backtest
    from riskmon.study.judgement import backtest_var as backtest_var
    from riskmon.study.judgement import var_drift as var_drift
    from riskmon.study.navs import nav_returns as nav_returns
    from riskmon.study.portfolio import Portfolio as Portfolio
    from riskmon.study.stress import stress_test as stress_test
    from riskmon.version import __version__ as __version__
else:
    _HOMES = {
        "RiskmonError": "errors",
        "describe": "models.diagnostics",
        "fit_diagnostics": "models.diagnostics",
        "ModelSpec": "models.spec",
        "compare_models": "study.comparison",
        "forecast_var": "study.forecasts",
        "Backtest": "study.judgement",
        "backtest_var": "study.judgement",
        "var_drift": "study.judgement",
        "nav_returns": "study.navs",
        "Portfolio": "study.portfolio",
        "stress_test": "study.stress",
        "__version__": "version",
    }
    __all__ = list(_HOMES)

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__():
        return sorted([*globals(), *_HOMES])
