"""External harmonics with the field that they induce, present at all heights or at some."""

from collections.abc import Sequence

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import REFERENCE_RADIUS, Array, harmonics
from bayesgeo.sources.base import Context
from bayesgeo.sources.basis import CoefficientProbes
from bayesgeo.sources.expansion import ExpandedKernel
from bayesgeo.sources.kernel_term import KernelTerm
from bayesgeo.sources.parameters import Parameter, Values
from bayesgeo.sources.time import Splines

_OF_A_PERFECT_EARTH = 0.5


class ExternalHarmonics(ExpandedKernel):
    """A perfect conductor of radius c answers q with g = n/(n+1) (c/a)^(2n+1) q."""

    def __init__(
        self,
        kernel: KernelTerm,
        degree: int,
        time: Splines | None,
        context: Context,
        induced: float,
        heights: tuple[float | None, float | None],
    ) -> None:
        super().__init__(kernel, degree, time, context)
        share = Parameter(induced, upper=_OF_A_PERFECT_EARTH, may_be_zero=True)
        share.check_number(f"{self.name}.induced")
        self.conductor = REFERENCE_RADIUS * (induced / _OF_A_PERFECT_EARTH) ** (1 / 3)
        if induced:
            self.title += f", inducing {induced:g} of its dipole"
        low, high = heights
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
                f"{self.name}: no record lies between min_height_km and max_height_km. Remove this "
                "source, or move those."
            )

    def _is_present(self, positions: Array) -> Array:
        heights = geodesy.heights(positions)
        return (heights > self.lowest) & (heights <= self.highest)

    def reaches(self, probes: Probes) -> Array:
        if isinstance(probes, CoefficientProbes):
            return super().reaches(probes)
        return self._is_present(probes.positions)[probes.point]

    def natural_design(self, probes: Probes) -> Array:
        design = super().natural_design(probes)
        if self.conductor:
            n = self.labels["n"].to_numpy()
            response = n / (n + 1) * (self.conductor / REFERENCE_RADIUS) ** (2 * n + 1)
            direction = None if probes.potential else probes.direction
            positions = probes.positions[probes.point]
            design += response * harmonics.design_matrix(
                positions, direction, self.top_degree, False
            )
        return design * self.reaches(probes)[:, None]

    def doubts(self, points: Points) -> list[tuple[Array, str]]:
        reason = f"lie outside the heights of {self.name}, which is taken as zero there"
        absent = ~self._is_present(points.positions) & ~self._has_data_elsewhere
        return [(absent, reason), *super().doubts(points)]

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        below = np.linalg.norm(points.positions, axis=1) <= self.conductor
        reason = f"below the currents that {self.name} induces ({self.conductor:.0f} km)"
        return [(below, reason), *super().outside(points, draws)]
