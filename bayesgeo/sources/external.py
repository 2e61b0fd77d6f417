"""External harmonics with the field that they induce."""

from collections.abc import Sequence

import numpy as np

from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import REFERENCE_RADIUS, Array, harmonics
from bayesgeo.sources.base import Context
from bayesgeo.sources.heights import BetweenHeights
from bayesgeo.sources.kernel_term import KernelTerm
from bayesgeo.sources.parameters import Parameter, Values
from bayesgeo.sources.time import Splines

_OF_A_PERFECT_EARTH = 0.5


class ExternalHarmonics(BetweenHeights):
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
        self.set_heights(*heights, context)

    def natural_design(self, probes: Probes) -> Array:
        design = super().natural_design(probes)
        if self.conductor:
            n = self.labels["n"].to_numpy()
            response = n / (n + 1) * (self.conductor / REFERENCE_RADIUS) ** (2 * n + 1)
            direction = None if probes.potential else probes.direction
            positions = probes.positions[probes.point]
            internal = harmonics.design_matrix(positions, direction, self.top_degree, False)
            design += response * internal * self.reaches(probes)[:, None]
        return design

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        below = np.linalg.norm(points.positions, axis=1) <= self.conductor
        reason = f"below the currents that {self.name} induces ({self.conductor:.0f} km)"
        return [(below, reason), *super().outside(points, draws)]
