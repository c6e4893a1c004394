"""The private tables, a module for each area. The migrations define the public views on them."""

from importlib import import_module
from pkgutil import iter_modules

from riskmon.store.schema.columns import metadata
from riskmon.store.schema.forecasts import (
    COUNTS,
    STATISTICS,
    checkpoint,
    forecast_judged,
    forecast_open,
    horizon_var,
)
from riskmon.store.schema.inputs import nav, nav_return
from riskmon.store.schema.reviews import review

__all__ = [
    "COUNTS",
    "STATISTICS",
    "checkpoint",
    "forecast_judged",
    "forecast_open",
    "horizon_var",
    "metadata",
    "nav",
    "nav_return",
    "review",
]

# A backup takes the tables that `metadata` knows, so none may depend on being imported.
for _area in iter_modules(__path__):
    import_module(f"{__name__}.{_area.name}")
