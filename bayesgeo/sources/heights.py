"""A kernel's harmonics that are present at some heights only."""

from numbers import Real

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array
from bayesgeo.sources.base import Context
from bayesgeo.sources.basis import CoefficientProbes
from bayesgeo.sources.expansion import ExpandedKernel


class BetweenHeights(ExpandedKernel):
    def set_heights(self, low: float | None, high: float | None, context: Context) -> None:
        settings = {"min_height_km": low, "max_height_km": high}
        given = {key: height for key, height in settings.items() if height is not None}
        for key, height in given.items():
            if isinstance(height, bool) or not isinstance(height, Real):
                raise InputError(f"{self.name}.{key} must be a number, not {height!r}.")
        self.only_aloft = low is not None and low > 0
        self.lowest = -np.inf if low is None else low
        self.highest = np.inf if high is None else high
        if low is not None:
            self.title += f", above {low:g} km"
        if high is not None:
            self.title += f", up to {high:g} km"
        at_data = self._is_present(context.points.positions)
        self._has_data_elsewhere = ~at_data.all()
        if not at_data.any():
            raise InputError(
                f"{self.name}: no record lies at its heights. Remove this source, or move "
                f"{' and '.join(given)}."
            )

    def _is_present(self, positions: Array) -> Array:
        heights = geodesy.heights(positions)
        return (heights > self.lowest) & (heights <= self.highest)

    def reaches(self, probes: Probes) -> Array:
        if isinstance(probes, CoefficientProbes):
            return super().reaches(probes)
        return self._is_present(probes.positions)[probes.point]

    def natural_design(self, probes: Probes) -> Array:
        return super().natural_design(probes) * self.reaches(probes)[:, None]

    def doubts(self, points: Points) -> list[tuple[Array, str]]:
        reason = f"lie outside the heights of {self.name}, which is taken as zero there"
        absent = ~self._is_present(points.positions) & ~self._has_data_elsewhere
        return [(absent, reason), *super().doubts(points)]
