"""The stretches of a fund's returns that a batch of forecasts may see."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from riskmon.basics.arrays import Floats, Ints
from riskmon.models.kernels.samples import row_moments

Shared = TypeVar("Shared")


@dataclass(frozen=True, eq=False)
class Samples:
    """k samples of unequal length: row i holds `counts[i]` values, oldest first, then filler."""

    values: Floats  # (k, width), C order
    counts: Ints  # (k,)

    @classmethod
    def cut(cls, source: Floats, firsts: Ints, counts: Ints) -> "Samples":
        """Row i is `counts[i]` values of the flattened source, from index `firsts[i]`."""
        columns = np.minimum(np.arange(counts.max()), counts[:, None] - 1)
        return cls(source.take(firsts[:, None] + columns), counts)

    def only(self, rows: Ints) -> "Samples":
        return Samples(self.values[rows], self.counts[rows])

    @cached_property
    def moments(self) -> tuple[Floats, Floats, Floats]:
        """Mean, sample deviation and plain kurtosis, each (k,); a constant row has deviation 0."""
        return row_moments(self.values, self.counts)

    def scaled(self, *, centred: bool) -> "Scaled":
        """In units of the deviation about the mean, or of the root mean square about zero."""
        return self._about_mean if centred else self._about_zero

    @cached_property
    def _about_mean(self) -> "Scaled":
        return Scaled.of(self, *self.moments[:2])

    @cached_property
    def _about_zero(self) -> "Scaled":
        mean, deviation, _ = self.moments
        mean_square = mean * mean + deviation * deviation * (self.counts - 1) / self.counts
        return Scaled.of(self, np.zeros(len(mean)), np.sqrt(mean_square))

    @cached_property
    def filler_last(self) -> Floats:
        """The values with the filler infinite, so that sorting leaves it at the end."""
        width = self.values.shape[1]
        if self.counts.min() == width:
            return self.values
        return np.where(np.arange(width) < self.counts[:, None], self.values, np.inf)

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.filler_last)

    @property
    def median(self) -> Floats:
        rows, ordered = np.arange(len(self.counts)), self.ordered
        return (ordered[rows, (self.counts - 1) // 2] + ordered[rows, self.counts // 2]) / 2


@dataclass(frozen=True, eq=False)
class Scaled:
    """Samples as centre + scale x. A row without variation has scale 0, and x is 0 too."""

    centre: Floats  # (k,)
    scale: Floats  # (k,)
    x: Samples

    @classmethod
    def of(cls, samples: Samples, centre: Floats, scale: Floats) -> "Scaled":
        x = (samples.values - centre[:, None]) / np.where(scale, scale, np.inf)[:, None]
        return cls(centre, scale, Samples(x, samples.counts))


@dataclass(frozen=True, eq=False)
class Windows:
    """Window i is the last `length` of the `ordinals[i]` returns that its fund had by `ends[i]`.

    `history` holds the returns of one fund or of several, end to end, and `history_spans` the
    calendar days that each one spans. The fund of window i begins at `starts[i]`.
    """

    history: Floats
    history_spans: Floats
    starts: Ints  # (k,)
    ends: Ints  # (k,), never decreasing
    ordinals: Ints  # (k,)
    length: int
    _results: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @cached_property
    def returns(self) -> Samples:
        counts = np.minimum(self.ordinals, self.length)
        firsts = self.ends - counts
        if (firsts < self.starts).any():
            raise ValueError("the returns do not reach back as far as the models' lookback")
        return Samples.cut(self.history, firsts, counts)

    @cached_property
    def spans(self) -> Samples:
        counts = self.returns.counts
        return Samples.cut(self.history_spans, self.ends - counts, counts)

    def only(self, rows: Ints, earlier: Ints | int = 0) -> "Windows":
        """These rows' windows, as they were `earlier` returns ago."""
        ends, ordinals = self.ends[rows] - earlier, self.ordinals[rows] - earlier
        return replace(self, starts=self.starts[rows], ends=ends, ordinals=ordinals)

    def shared(self, compute: Callable[..., Shared], *settings: Hashable) -> Shared:
        """`compute(self, *settings)`, done once however many models ask for it."""
        key = (compute, settings)
        if key not in self._results:
            self._results[key] = compute(self, *settings)
        result: Shared = self._results[key]
        return result
