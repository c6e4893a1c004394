"""Each forecast of a grid against the next NAV: running counts, statistics and rows to store."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from riskmon.backtests.counts import N, count, exceeded, running_counts
from riskmon.backtests.coverage import Coverage, coverage, verdicts
from riskmon.basics.arrays import Bools, Days, Ints
from riskmon.daily.forecasting.grid import Grid
from riskmon.store import schema
from riskmon.store.bulk import pack
from riskmon.store.forecasts.forecast_rows import Rows
from riskmon.store.forecasts.fund_state import CHECKPOINTS, HITS


@dataclass(frozen=True)
class Judged:
    """The k judged cells of a grid, track by track; track i has bounds[i] up to bounds[i + 1]."""

    track: Ints
    bounds: Ints
    realized_on: Days
    counts: Ints  # (k, 5), of the rolling window
    rolling: Coverage


@dataclass(frozen=True)
class _Tally:
    """Where each track stands after its last judged forecast. The arrays change in place."""

    as_of: Days
    total: Ints  # (tracks, 5)
    recent: Bools  # (tracks, window), the newest hit last


def judge(grid: Grid) -> tuple[Rows, Judged]:
    """The rows to store for a filled grid, and the statistics that its alerts follow."""
    is_judged = np.zeros_like(grid.made)
    has_outcome = grid.usable[1:] & (grid.part_of[1:] == grid.part_of[:-1])
    is_judged[:, :-1] = grid.made[:, :-1] & has_outcome
    row, column = np.nonzero(is_judged)
    track = row * len(grid.parts) + grid.part_of[column]
    bounds = track.searchsorted(np.arange(len(grid.series_ids) + 1))
    realized_on, realized = grid.dates[column + 1], grid.returns[column + 1]

    tally = _starting_tally(grid)
    hits = exceeded(realized, grid.var[row, column])
    rolling, total = running_counts(hits, bounds[1:], tally.recent, tally.total)
    moved = bounds[1:] > bounds[:-1]
    tally.as_of[moved] = grid.dates[column[bounds[1:][moved] - 1]]

    levels = np.array([level for _, level in grid.keys])[row]
    values: dict[str, np.ndarray] = {"realized_on": realized_on, "realized_return": realized}
    tests = {}
    for span, counts in (("rolling", rolling), ("all", total)):
        tests[span] = coverage(counts, levels)
        values |= {f"{span}_{name}": counts[:, i] for i, name in enumerate(schema.COUNTS)}
        values |= {f"{span}_{n}": getattr(tests[span], n) for n in (*schema.STATISTICS, "zone")}
        values[f"{span}_verdict"] = verdicts(tests[span], grid.recipe.backtest.significance)

    funds = np.array([part.job.plan.fund.id for part in grid.parts])
    order = column.argsort(kind="stable")  # that of the primary key, which keeps its pages full
    by_day = _cells(grid, funds, row[order], column[order])
    by_day |= {name: own[order] for name, own in values.items()}
    waiting = np.nonzero((grid.made & ~is_judged).T)[::-1]
    rows = Rows(
        pack(schema.forecast_judged, len(order), by_day),
        pack(schema.forecast_open, len(waiting[0]), _cells(grid, funds, *waiting)),
        _checkpoints(grid, funds, tally),
        b"".join(grid.horizon_vars),
        b"".join(grid.exposures),
    )
    return rows, Judged(track, bounds, realized_on, rolling, tests["rolling"])


def _cells(grid: Grid, funds: Ints, row: Ints, column: Ints) -> dict[str, ArrayLike]:
    part = grid.part_of[column]
    return {name: getattr(grid, name)[row, column] for name in ("var", "es", "fit")} | {
        "asset_id": funds[part],
        "as_of": grid.dates[column],
        "series_id": grid.series_ids[row * len(funds) + part],
        "run_id": grid.made_by[row, column],
    }


def _starting_tally(grid: Grid) -> _Tally:
    """From the checkpoints or, where judging goes back behind them, from the earlier hits."""
    size, window = len(grid.series_ids), grid.recipe.backtest.window
    tally = _Tally(
        np.zeros(size, "datetime64[D]"),
        np.zeros((size, 5), np.int64),
        np.zeros((size, window), bool),
    )
    resumed = []
    for index, part in enumerate(grid.parts):
        if part.step.redo_from == date.min:
            continue
        if part.step.redo_from == part.job.plan.fund.through:
            resumed.append(part.job.history)
            continue
        hits = HITS.decode(part.job.history.hits)
        hits = hits[hits["as_of"] < np.datetime64(part.step.redo_from)]
        for track in range(index, size, len(grid.parts)):
            if len(own := hits[hits["series_id"] == grid.series_ids[track]]):
                kept = own["hit"][-window:]
                tally.recent[track, -len(kept) :] = kept
                tally.total[track], tally.as_of[track] = count(own["hit"]), own["as_of"][-1]

    if len(saved := CHECKPOINTS.decode(b"".join(own.checkpoints or b"" for own in resumed))):
        bits = np.frombuffer(b"".join(own.recent or b"" for own in resumed), np.uint8)
        tracks = grid.tracks_of(saved["series_id"])
        here = tracks >= 0
        saved, tracks, bits = saved[here], tracks[here], bits.reshape(len(here), -1)[here]
        tally.as_of[tracks] = saved["as_of"]
        tally.total[tracks] = np.column_stack([saved[name] for name in schema.COUNTS])
        tally.recent[tracks] = np.unpackbits(bits, axis=1, count=window)
    return tally


def _checkpoints(grid: Grid, funds: Ints, tally: _Tally) -> bytes:
    begun = np.flatnonzero(tally.total[:, N] > 0)
    begun = begun[(begun % len(funds)).argsort(kind="stable")]  # a fund's rows share a page
    bits = np.packbits(tally.recent[begun], axis=1)
    columns: dict[str, ArrayLike] = dict(zip(schema.COUNTS, tally.total[begun].T, strict=True))
    columns |= {"series_id": grid.series_ids[begun], "as_of": tally.as_of[begun], "recent": bits}
    columns["asset_id"] = funds[begun % len(funds)]
    return pack(schema.checkpoint, len(bits), columns, blob_size=bits.shape[1])
