"""A correlation kernel under a local survey, placed by its depth."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array, local_kernel
from bayesgeo.maths.covariance import CovarianceSlope, CovarianceSum
from bayesgeo.maths.local_kernel import Sights
from bayesgeo.sources.base import Context, Source
from bayesgeo.sources.pairing import Pairing
from bayesgeo.sources.parameters import Parameter, Setting, Values
from bayesgeo.sources.survey import METRES, LocalTerm

_LOG_STEP = 1e-4  # of the depth; central differences are then good to 10⁻⁷


@dataclass(frozen=True, eq=False)
class LocalKernel(Source):
    """The field of a level sheet of random sources under a survey, alike everywhere and without edges.

    It is ``InternalKernel`` with the Legendre spectrum, on a sphere that follows the ellipsoid there.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    depth
        In metres below the lowest reading. ``"shallow"``, ``"middle"`` and ``"deep"`` are priors that
        suit the survey: near twice the readings' spacing, near a fifth of its width, and in between.
    rms
        Of the field's length at the lowest reading, in nT. By default within a decade of 200 nT.
    """

    _: KW_ONLY
    depth: Setting = "middle"
    rms: Setting = None

    kind: ClassVar[str] = "local-kernel"

    def _bind(self, context: Context) -> "LocalKernelTerm":
        return LocalKernelTerm(self, context)


class LocalKernelTerm(LocalTerm):
    def __init__(self, source: LocalKernel, context: Context) -> None:
        super().__init__(source.name, context)
        self.top = float(np.linalg.norm(self.survey.positions - self.survey.centre, axis=1).min())
        lowest = METRES * self.survey.heights.min()
        self.title = f"local kernel, with its depth below the lowest reading, at {lowest:,.0f} m"
        rms = context.default_rms("anomaly") if source.rms is None else source.rms
        self.parameters = {
            "depth": self.survey.depth(source.depth, self.survey.spacing / 100),
            "rms": Parameter(rms, context.unit),
        }

    def _radius(self, values: Values) -> float:
        return self.top - values["depth"] / METRES

    def _scale(self, values: Values) -> float:
        lift = (self.top / self._radius(values)) ** 2 - 1
        return float(values["rms"] ** 2 / local_kernel.mean_square(lift))

    def _sights(self, values: Values, probes: Probes) -> Sights:
        from_centre = probes.positions[probes.point] - self.survey.centre
        direction = probes.direction * (probes.derivative == 0)[:, None]
        return Sights.of(from_centre, direction, self._radius(values))

    def add_covariance(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        a, b = self._sights(values, pairing.a), self._sights(values, pairing.b)
        scale = self._scale(values)
        if not pairing.a.potential:
            total.add_in_place(partial(local_kernel.add_covariance, a, b, pairing.symmetric, scale))
            return
        found = local_kernel.with_potential(a, b, pairing.symmetric)
        found *= np.outer(pairing.a.derivative == 0, pairing.b.derivative == 0)
        potentials = 2 if pairing.symmetric else 1  # each brings a factor of the radius
        total.add(found * scale * self._radius(values) ** potentials)

    def block_covariances(self, values: Values, probes: Probes, group: int) -> Array:
        if probes.potential:
            return super().block_covariances(values, probes, group)
        return self._scale(values) * local_kernel.at_one_place(self._sights(values, probes), group)

    def covariance_gradient(
        self, values: Values, pairing: Pairing, slope: CovarianceSlope
    ) -> Values:
        def contracted(step: float) -> float:
            moved = values | {"depth": values["depth"] * np.exp(step)}
            sights = self._sights(moved, pairing.a)
            return self._scale(moved) * local_kernel.contract(
                sights, slope.alpha, slope.upper_inverse
            )

        deeper, shallower = contracted(_LOG_STEP), contracted(-_LOG_STEP)
        return {
            "rms": (deeper + shallower) / values["rms"],
            "depth": (deeper - shallower) / (2 * _LOG_STEP * values["depth"]),
        }

    def covariance_times(self, values: Values, pairing: Pairing, vector: Array) -> Array:
        return self._scale(values) * local_kernel.times(self._sights(values, pairing.a), vector)

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        radius = self.top - self.shallowest(draws)
        is_below = np.linalg.norm(points.positions - self.survey.centre, axis=1) <= radius
        level = geodesy.heights(self.survey.centre - radius * self.survey.axes[2])
        return [(is_below, f"below the sources of {self.name}, at a height of {level:.3f} km")]
