"""A correlation kernel under a local survey, placed by its depth."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from bayesgeo.field import geodesy
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points
from bayesgeo.maths import Array
from bayesgeo.maths.kernels import local_kernel
from bayesgeo.maths.kernels.covariance_sum import CovarianceSlope, CovarianceSum
from bayesgeo.maths.kernels.local_kernel import Sights
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Setting, Values
from bayesgeo.sources.parts import KernelSpace, Marked, Pairing, Term, kernel_term
from bayesgeo.sources.source import Source
from bayesgeo.sources.survey.ground import UnderSurvey, check_dense_size
from bayesgeo.sources.survey.outline import METRES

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

    def _bind(self, context: Context) -> Term:
        check_dense_size(context.observations)
        return kernel_term(self.name, _Sheet(self, context))


class _AboveSheet(UnderSurvey):
    """``top`` is the lowest reading's distance from the centre of the survey's sphere."""

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self.top = float(np.linalg.norm(self.survey.positions - self.survey.centre, axis=1).min())

    def outside(self, points: Points, draws: Sequence[Values]) -> list[Marked]:
        radius = self.top - self.shallowest(draws)
        is_below = np.linalg.norm(points.positions - self.survey.centre, axis=1) <= radius
        level = geodesy.heights(self.survey.centre - radius * self.survey.axes[2])
        return [
            Marked(is_below, f"below the sources of {self.name}, at a height of {level:.3f} km")
        ]


class _Sheet(KernelSpace):
    domain: _AboveSheet

    def __init__(self, source: LocalKernel, context: Context) -> None:
        self.domain = _AboveSheet(source.name, context)
        survey = self.domain.survey
        lowest = METRES * survey.heights.min()
        self.title = f"local kernel, with its depth below the lowest reading, at {lowest:,.0f} m"
        rms = context.default_rms("anomaly") if source.rms is None else source.rms
        self.parameters = {
            "depth": survey.depth(source.depth, survey.spacing / 100),
            "rms": Parameter(rms, context.unit),
        }

    def _radius(self, values: Values) -> float:
        return self.domain.top - values["depth"] / METRES

    def _scale(self, values: Values) -> float:
        lift = (self.domain.top / self._radius(values)) ** 2 - 1
        return float(values["rms"] ** 2 / local_kernel.mean_square(lift))

    def _sights(self, values: Values, probes: Functional) -> Sights:
        from_centre = probes.positions[probes.point] - self.domain.survey.centre
        direction = probes.direction * (probes.derivative == 0)[:, None]
        return Sights.of(from_centre, direction, self._radius(values))

    def add(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        a, b = self._sights(values, pairing.a), self._sights(values, pairing.b)
        scale = self._scale(values)
        if not pairing.a.potential:
            total.add_in_place(partial(local_kernel.add_covariance, a, b, pairing.symmetric, scale))
            return
        covariance = local_kernel.with_potential(a, b, pairing.symmetric)
        covariance *= np.outer(pairing.a.derivative == 0, pairing.b.derivative == 0)
        potentials = 2 if pairing.symmetric else 1  # each brings a factor of the radius
        total.add(covariance * scale * self._radius(values) ** potentials)

    def blocks(self, values: Values, probes: Functional, group: int) -> Array:
        if probes.potential:
            return super().blocks(values, probes, group)
        return self._scale(values) * local_kernel.at_one_place(self._sights(values, probes), group)

    def gradient(self, values: Values, pairing: Pairing, slope: CovarianceSlope) -> Values:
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

    def times(self, values: Values, pairing: Pairing, vector: Array) -> Array:
        return self._scale(values) * local_kernel.times(self._sights(values, pairing.a), vector)
