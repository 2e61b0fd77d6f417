"""A remainder that the likelihood cannot tell from an inferred noise, or from site offsets.

Those stand for it in the fit. Predictions then count them as field: all of them, unless that is
more than the basis' own strength makes plausible.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.term import Term

# A crust has about equal power in each octave, and a basis of the usual size spans four.
_MOST_OF_THE_BASIS = 1 / 4


@dataclass(frozen=True, eq=False)
class Unsplit:
    """It falls off with height as a kernel does whose sphere has this ``radius``.

    Attributes
    ----------
    offsets, noise_levels
        What stands for it: these offsets if there are any, else these sd of the noise.
    lowest
        Some of the lowest data, at which those are stated.
    """

    basis: Term
    offsets: Term | None
    noise_levels: Sequence[str]
    lowest: Probes
    radius: float

    def _mean_square(self, settings: Settings) -> float:
        """Of B, at the lowest data."""
        if self.offsets is not None:
            rival = settings[self.offsets.name]["scale"] ** 2
        else:
            rival = 3 * np.mean([settings["noise"][name] ** 2 for name in self.noise_levels])
        of_basis = 3 * self.basis.variances(settings[self.basis.name], self.lowest).mean()
        return min(rival, _MOST_OF_THE_BASIS * of_basis)

    def variances(self, settings: Settings, probes: Probes) -> Array:
        positions = probes.positions[probes.point]
        radii = np.linalg.norm(positions, axis=1)
        depth = np.median(np.linalg.norm(self.lowest.positions, axis=1)) - self.radius
        apart = np.maximum(radii - self.radius, depth / 10)
        mean_square = self._mean_square(settings) * (depth / apart) ** 3 * (probes.order == 0)
        if probes.potential:
            return mean_square * apart**2
        return mean_square * (1 + (np.sum(probes.direction * positions, axis=1) / radii) ** 2) / 4
