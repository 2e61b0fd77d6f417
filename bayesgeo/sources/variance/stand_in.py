"""A remainder that the likelihood cannot tell from an inferred noise, or from site offsets.

Those stand in for it in the fit. Predictions then count them as field, to be safe.
"""

from typing import cast

import numpy as np

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.parts import Measured, Sites, Variance
from bayesgeo.sources.source import SmallScales


class StandInVariance(Variance):
    """It falls off with height as a kernel does whose sphere has this ``radius``.

    That sphere is ``depth`` below the lowest data. The offsets stand in, if there are any.
    """

    def __init__(self, source: str, others: SmallScales, radius: float, depth: float) -> None:
        self._offsets, self._noise_levels = others.offsets, others.noise_levels
        self.name, self.sources = (
            "noise" if others.offsets is None else others.offsets.name,
            (source,),
        )
        self._radius, self._depth = radius, depth

    def _mean_square(self, settings: Settings, probes: Functional) -> Array | float:
        """Of B, at the lowest data."""
        values = settings[self.name]
        if self._offsets is not None:
            sites = cast(Sites, self._offsets.domain)
            return sites.strength_at(values, probes.positions)[probes.point, 0] ** 2
        return 3 * np.mean([values[name] ** 2 for name in self._noise_levels])

    def at(self, settings: Settings, probes: Functional) -> Array:
        positions = probes.positions[probes.point]
        radii = np.linalg.norm(positions, axis=1)
        apart = np.maximum(radii - self._radius, self._depth / 10)
        mean_square = self._mean_square(settings, probes) * (self._depth / apart) ** 3
        mean_square *= probes.derivative == 0
        if probes.potential:
            return mean_square * apart**2
        if probes.is_measured or probes.revisits:  # their offset or their noise holds it already
            held = (-np.inf, np.inf) if self._offsets is None else self._offsets.domain.heights
            mean_square *= ~probes.between(*held)
        return mean_square * (1 + (np.sum(probes.direction * positions, axis=1) / radii) ** 2) / 4

    def at_data(self, data: Measured) -> None:
        return None

    def length(self, settings: Settings) -> float:
        return self._depth
