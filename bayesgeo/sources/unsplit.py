"""A remainder that the likelihood cannot tell from an inferred noise, or from site offsets.

Those stand for it in the fit. Predictions then count them as field, to be safe.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.term import Term


@dataclass(frozen=True, eq=False)
class Unsplit:
    """It falls off with height as a kernel does whose sphere has this ``radius``.

    Attributes
    ----------
    offsets, noise_levels
        What stands for it: these offsets if there are any, else these sd of the noise.
    depth
        Of that sphere, below the lowest data, where those are stated.
    """

    basis: Term
    offsets: Term | None
    noise_levels: Sequence[str]
    radius: float
    depth: float

    def _mean_square(self, settings: Settings) -> float:
        """Of B, at the lowest data."""
        if self.offsets is not None:
            return settings[self.offsets.name]["scale"] ** 2
        return 3 * np.mean([settings["noise"][name] ** 2 for name in self.noise_levels])

    def is_held(self, probes: Probes) -> Array:
        """Which probes, taken as new measurements, have it already in their offset or noise."""
        if probes.potential:
            return np.zeros(len(probes), dtype=bool)
        highest = np.inf if self.offsets is None else self.offsets.max_height
        return geodesy.heights(probes.positions)[probes.point] <= highest

    def variances(self, settings: Settings, probes: Probes) -> Array:
        positions = probes.positions[probes.point]
        radii = np.linalg.norm(positions, axis=1)
        apart = np.maximum(radii - self.radius, self.depth / 10)
        mean_square = (
            self._mean_square(settings) * (self.depth / apart) ** 3 * (probes.derivative == 0)
        )
        if probes.potential:
            return mean_square * apart**2
        return mean_square * (1 + (np.sum(probes.direction * positions, axis=1) / radii) ** 2) / 4
