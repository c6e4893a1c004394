"""Three statistics of expected shortfall, for many series of hits at once.

`losses` has one value for each exceedance in `hits`, and VaR and ES (n,) are positive. Each result
(count,) is near 0 for a correct model.
"""

import numpy as np

from riskmon.backtests.hit_series import HitSeries
from riskmon.basics.arrays import Floats


def unconditional(hits: HitSeries, losses: Floats, es: Floats, tail: float) -> Floats:
    """Acerbi and Szekely's Z2: negative if tail losses were too large or too many."""
    return 1 - hits.total(losses / es[hits.day]) / (hits.n * tail)


def minimally_biased(
    hits: HitSeries, losses: Floats, var: Floats, es: Floats, tail: float
) -> Floats:
    """Acerbi and Szekely's relative statistic: about the share by which the ES was too high."""
    beyond = hits.total((losses - var[hits.day]) / es[hits.day])
    return float(np.mean(1 - var / es)) - beyond / (hits.n * tail)


def exceedance_residuals(hits: HitSeries, residuals: Floats) -> Floats:
    """McNeil and Frey's t statistic of the mean loss beyond the ES. NaN unless they vary."""
    count = hits.total()
    mean = hits.total(residuals) / np.maximum(count, 1)
    spread = hits.total((residuals - mean[hits.series]) ** 2)
    varies = spread > 1e-18 * mean**2
    return mean * np.sqrt(count * (count - 1) / np.where(varies, spread, np.nan))
