"""What every model returns."""

from dataclasses import dataclass

from riskmon.basics.arrays import Bools, Codes, Floats

# How a forecast was fitted, from best to worst. The indexes are stored: only ever append.
#   retry: no maximum was found at the first attempt, or it was absurd; the likeliest sound fit
#          from any starting values is used
#   arch:  the compiled optimiser found no sound fit, and the `arch` package did
#   ewma:  no optimiser did, so the EWMA filter stands in
FIT_NAMES: tuple[str, ...] = ("ok", "retry", "arch", "ewma")


@dataclass(frozen=True)
class Forecasts:
    """k forecasts at L levels, as fractions of NAV with a loss positive; always finite.

    Rows that were not `made`, because the history was too short, hold zeros.
    """

    made: Bools  # (k,)
    var: Floats  # (k, L)
    es: Floats  # (k, L)
    fit: Codes  # (k,), indexes into FIT_NAMES
