"""Whether a fund fell alone, which points to a payout or a wrong NAV rather than to a loss."""

from dataclasses import dataclass

import numpy as np

from riskmon.basics.arrays import Floats

PEER_DAYS = 120  # before the fall, on which funds are compared

_FAR_LOSS, _FAR_MULTIPLE = 0.02, 2  # of the VaR
_FEWEST_SHARED_DAYS, _LEAST_CORRELATION, _MOST_PEERS = 30, 0.6, 3
_EXPLAINED = 1 / 3  # of the fall, that the peers must account for


@dataclass(frozen=True)
class Comparison:
    peers: list[int]  # closest first
    move: float  # their median return that day
    alone: bool


def is_far(realized_return: float, var: float) -> bool:
    return -realized_return > max(_FAR_LOSS, _FAR_MULTIPLE * var)


def compare(own: Floats, others: Floats, benchmark: int | None) -> Comparison | None:
    """The last of a fund's returns (n,) beside those of `others` (funds, n), NaN where missing.

    The row `benchmark` is the only peer if it has that day. None if no fund is close enough.
    """
    shared = ~np.isnan(others[:, :-1]) & ~np.isnan(own[:-1])
    x, y = np.where(shared, others[:, :-1], 0), np.where(shared, own[:-1], 0)
    xy, xx, yy = (x * y).sum(axis=1), (x * x).sum(axis=1), (y * y).sum(axis=1)
    known = (shared.sum(axis=1) >= _FEWEST_SHARED_DAYS) & (xx * yy > 0) & ~np.isnan(others[:, -1])
    correlation = np.divide(xy, np.sqrt(xx * yy), out=np.zeros(len(xy)), where=known)
    if benchmark is not None and known[benchmark]:
        peers = [benchmark]
    else:
        closest = np.argsort(-correlation, kind="stable")[:_MOST_PEERS]
        peers = closest[correlation[closest] >= _LEAST_CORRELATION].tolist()
    if not peers:
        return None
    # Scaled, since a fund that swings twice as much as its peers also falls twice as far.
    implied = np.median(others[peers, -1] * np.sqrt(yy[peers] / xx[peers]))
    return Comparison(peers, float(np.median(others[peers, -1])), implied > _EXPLAINED * own[-1])
