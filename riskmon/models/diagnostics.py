"""What a fund's returns look like, and whether its GARCH-family fits describe them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskmon.basics.arrays import Floats
from riskmon.models.garch.families import EGARCH, GARCH, GJR, Family
from riskmon.models.garch.fitting import EWMA, Fits, Method, fit_windows
from riskmon.models.garch.standard_errors import residuals_and_covariance
from riskmon.models.kernels.vectors import ALPHA, BETA, GAMMA, MU, OMEGA
from riskmon.models.series_tests import dickey_fuller, engle_arch_lm, ljung_box
from riskmon.models.spec import ModelSpec
from riskmon.models.windows import Samples

FEWEST_RETURNS = 30  # for any test
LJUNG_BOX_LAGS = 10
ARCH_LM_LAGS = 5
_SHAPES = {"normal": (), "student_t": ("nu",), "skew_t": ("eta", "lambda"), "ged": ("nu",)}
_FAMILIES = {"garch": GARCH, "gjr": GJR, "egarch": EGARCH}


@dataclass(frozen=True)
class Check:
    """A statistical test's result."""

    statistic: float
    p_value: float


@dataclass(frozen=True)
class Description:
    """Returns' summary statistics, in their unit; None where they are too few or never vary."""

    n: int
    mean: float | None = None
    median: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    deviation: float | None = None
    skewness: float | None = None
    kurtosis: float | None = None  # plain: 3 for a normal distribution
    jarque_bera: Check | None = None  # a small p-value: not normal
    adf: Check | None = None  # a small p-value: stationary


@dataclass(frozen=True)
class Parameter:
    """A fitted parameter; the standard error is None where it could not be computed."""

    name: str
    value: float
    standard_error: float | None


@dataclass(frozen=True)
class FitDiagnostics:
    """One GARCH family's fit and its checks. If it has no parameters, `note` says why.

    The checks are of the standardised residuals: a small p-value means the model left a pattern.
    """

    family: str
    n: int
    parameters: tuple[Parameter, ...] = ()
    ljung_box: Check | None = None
    ljung_box_squared: Check | None = None
    arch_lm: Check | None = None
    note: str = ""


def describe(returns: ArrayLike) -> Description:
    """Moments, extremes, Jarque-Bera and ADF of returns (n,), leaving out any NaN."""
    r = _finite(returns)
    if not len(r):
        return Description(0)
    centred = r - r.mean()
    skewness = kurtosis = jarque_bera = adf = None
    if _varies(r):
        standard = centred / centred.std()
        skewness, kurtosis = float(np.mean(standard**3)), float(np.mean(standard**4))
        if len(r) >= FEWEST_RETURNS:
            statistic = len(r) / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)
            jarque_bera = _check(statistic, np.exp(-statistic / 2))
            adf = _check(*dickey_fuller(standard))
    return Description(
        n=len(r),
        mean=float(r.mean()),
        median=float(np.median(r)),
        minimum=float(r.min()),
        maximum=float(r.max()),
        deviation=float(r.std(ddof=1)) if len(r) > 1 else None,
        skewness=skewness,
        kurtosis=kurtosis,
        jarque_bera=jarque_bera,
        adf=adf,
    )


def fit_diagnostics(spec: ModelSpec, returns: ArrayLike) -> list[FitDiagnostics]:
    """One entry for each GARCH family that `spec` fits, on the last window of returns (n,).

    The parameters are those behind a forecast from that window, for returns in their own unit.
    Standard errors are Bollerslev and Wooldridge's robust ones.
    """
    window = _finite(returns)[-spec.window :]
    return [_diagnose(name, spec, window) for name in spec.families]


def _diagnose(name: str, spec: ModelSpec, window: Floats) -> FitDiagnostics:
    family, n, fewest = _FAMILIES[name], len(window), max(spec.returns_needed, FEWEST_RETURNS)
    if n < fewest:
        return FitDiagnostics(name, n, note=f"Needs {fewest} returns.")
    if not _varies(window):
        return FitDiagnostics(name, n, note="The returns are constant, so nothing is fitted.")
    method = Method(family, spec.mean, spec.distribution, spec.engine)
    fits = fit_windows(Samples(window[None, :], np.array([n])), method)
    if fits.code[0] == EWMA:
        return FitDiagnostics(name, n, note="No sound fit was found; the EWMA filter stands in.")

    x = (window - fits.centre[0]) / fits.scale[0]
    fitted = _parameters(spec, family, fits)
    with np.errstate(all="ignore"):  # a derivative at a bound may fail, which the result shows
        residuals, covariance = residuals_and_covariance(x, fitted, method, fits.start[0])
        plain, squared = (_check(*ljung_box(u, LJUNG_BOX_LAGS)) for u in (residuals, residuals**2))
        arch_lm = _check(*engle_arch_lm(residuals, ARCH_LM_LAGS))
    on_bound = (family.constraints @ fits.theta[0] - family.minimums).min() < 1e-6
    note = "The fit lies on a bound, where standard errors are a rough guide." if on_bound else ""
    parameters = _in_return_units(fitted, covariance, family, fits)
    return FitDiagnostics(name, n, parameters, plain, squared, arch_lm, note)


def _parameters(spec: ModelSpec, family: Family, fits: Fits) -> dict[str, float]:
    """The fitted parameters of the mean, the variance and the distribution, by name."""
    theta = fits.theta[0]
    every = (
        ("mu", theta[MU], spec.mean != "zero"),
        ("phi", fits.lag[0], spec.mean == "ar1"),
        ("omega", theta[OMEGA], True),
        ("alpha", theta[ALPHA], True),
        ("gamma", theta[GAMMA], family.asymmetric),
        ("beta", theta[BETA], True),
    )
    shape = zip(_SHAPES[spec.distribution], fits.shape[0].tolist(), strict=False)
    return {name: value for name, value, used in every if used} | dict(shape)


def _in_return_units(
    fitted: dict[str, float], covariance: Floats, family: Family, fits: Fits
) -> tuple[Parameter, ...]:
    """Undo the fit's centring and scaling, which is a linear map of the parameters."""
    centre, scale = fits.centre[0], fits.scale[0]
    log_variance = 2 * np.log(scale)
    maps = {
        "mu": (centre, {"mu": scale, "phi": -centre}),
        "omega": (log_variance, {"omega": 1.0, "beta": -log_variance})
        if family.logarithmic
        else (0.0, {"omega": scale**2}),
    }
    parameters = []
    for name in fitted:
        shift, slopes = maps.get(name, (0.0, {name: 1.0}))
        row = np.array([slopes.get(other, 0.0) for other in fitted])
        variance = row @ covariance @ row
        error = float(np.sqrt(variance)) if 0 < variance < np.inf else None
        parameters.append(Parameter(name, float(shift + row @ list(fitted.values())), error))
    return tuple(parameters)


def _check(statistic: float, p_value: float) -> Check | None:
    return Check(float(statistic), float(p_value)) if np.isfinite(statistic + p_value) else None


def _finite(values: ArrayLike) -> Floats:
    array = np.asarray(values, dtype=np.float64)
    return array[np.isfinite(array)]


def _varies(returns: Floats) -> bool:
    return bool(np.ptp(returns) > 1e-9 * np.abs(returns).max())
