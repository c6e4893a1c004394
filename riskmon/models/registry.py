"""Every kind of model that forecasts from a fund's own returns."""

from riskmon.models import historical, parametric
from riskmon.models.conditional import Model, assumed, composed, median_of, observed
from riskmon.models.families import EGARCH, GARCH, GJR
from riskmon.models.monte_carlo import monte_carlo
from riskmon.models.volatility import ewma_about_mean, ewma_about_zero, fitted

MODELS: dict[str, Model] = {
    "hs": historical.hs,
    "age_hs": historical.age_hs,
    "normal": parametric.normal,
    "student_t": parametric.student_t,
    "lognormal": parametric.lognormal,
    "ewma": composed(ewma_about_zero, assumed),
    "garch": composed(fitted(GARCH), assumed),
    "gjr": composed(fitted(GJR), assumed),
    "egarch": composed(fitted(EGARCH), assumed),
    "vwhs_garch": composed(fitted(GARCH), observed),
    "vwhs_gjr": composed(fitted(GJR), observed),
    "vwhs_egarch": composed(fitted(EGARCH), observed),
    "vwhs_ewma": composed(ewma_about_mean, observed),
    "monte_carlo": monte_carlo,
}
MODELS["blend"] = median_of(MODELS["vwhs_garch"], MODELS["vwhs_gjr"], MODELS["vwhs_ewma"])
