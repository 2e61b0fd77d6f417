"""A known series in time that stands for the ring current's strength, such as RC or Dst."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesgeo.maths import Array

_LONGEST_GAP = 3.5  # in usual steps: two missing values are bridged


@dataclass(frozen=True, eq=False)
class RingIndex:
    """In nT at the equator, northward: the current's own field, and what it induces. ``year`` rises."""

    year: Array
    external: Array
    induced: Array

    def __post_init__(self) -> None:
        for name in ("year", "external", "induced"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))

    def __repr__(self) -> str:
        return f"an index of {len(self.year):,} values, {self.year[0]:.3f} to {self.year[-1]:.3f}"

    @cached_property
    def _step(self) -> float:
        return float(np.median(np.diff(self.year)))

    @cached_property
    def covariance(self) -> Array:
        """Of its two parts, over all its dates."""
        return np.cov(self.external, self.induced)

    def lacks(self, year: Array) -> Array:
        """Which dates lie beyond its ends, or in a gap. A value holds for half a step on either side."""
        after = np.clip(np.searchsorted(self.year, year), 1, len(self.year) - 1)
        start, end = self.year[after - 1], self.year[after]
        is_bridged = (year >= start) & (year <= end) & (end - start < _LONGEST_GAP * self._step)
        nearest = np.minimum(np.abs(year - start), np.abs(year - end))
        return ~(is_bridged | (nearest <= 0.501 * self._step))

    def at(self, year: Array) -> Array:
        """Its two parts, as (date, part); their means at a date that it lacks."""
        lacks = self.lacks(year)
        parts = (self.external, self.induced)
        return np.transpose(
            [np.where(lacks, v.mean(), np.interp(year, self.year, v)) for v in parts]
        )
