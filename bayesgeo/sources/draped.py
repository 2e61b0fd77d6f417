"""A layer of point sources that follows the ground under a survey, and is stronger in places."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from scipy.spatial import KDTree

from bayesgeo import limits
from bayesgeo.field import geodesy
from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array, lapack, poles
from bayesgeo.maths.covariance import CovarianceSlope, CovarianceSum
from bayesgeo.sources.base import Context, Source
from bayesgeo.sources.pairing import Pairing
from bayesgeo.sources.parameters import Inflation, Parameter, Setting, Values, tail_parameters
from bayesgeo.sources.pole_grid import MARGIN, PATCH, covering_grid, rough_grid
from bayesgeo.sources.survey import METRES, LocalTerm

_LEAST_DEPTH = 0.6  # steps; any nearer, and the field would show the grid
_MOST_POLES = 10_000
_STEP = 1e-4  # of the depth; central differences are then good to 10⁻⁷


@dataclass(frozen=True, eq=False)
class DrapedLayer(Source):
    """Independent magnetic poles on a grid that follows the survey's heights, at one depth below them.

    Its field is a potential field, so it can be continued to any height above the poles.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    depth
        In metres below the nearest readings; or a word, as for ``LocalKernel``. It is kept above 0.6
        steps of the grid.
    rms
        Of the field's length at the readings, in nT; with ``nu``, that of a quiet place. By default
        within a decade of 200 nT.
    nu
        A number lets the strength vary with place: each patch of 4 × 4 poles has a Student-t scale,
        with these degrees of freedom, which blends into its neighbours'. The lower, the more it varies.
    count
        The most poles. The grid is never finer than the readings are.
    where_rough
        Spend the poles on a fine grid under the roughest readings, not on one under the whole survey.
    """

    _: KW_ONLY
    depth: Setting = "shallow"
    rms: Setting = None
    nu: float | None = None
    count: int = 1500
    where_rough: bool = False

    kind: ClassVar[str] = "draped-layer"

    def _bind(self, context: Context) -> "DrapedTerm":
        limits.check_degree(self.count, _MOST_POLES, f"count of {self.name}")
        if self.nu is not None:
            Parameter(self.nu).check_number(f"{self.name}.nu")
        return DrapedTerm(self, context)


class DrapedTerm(LocalTerm):
    def __init__(self, source: DrapedLayer, context: Context) -> None:
        super().__init__(source.name, context)
        survey = self.survey
        if source.where_rough:
            grid = rough_grid(survey, context.observations, source.count)
        else:
            grid = covering_grid(survey, source.count)
        self.step, self.plan = grid.step, grid.plan
        self.blends, self.ground = grid.blends(survey), grid.ground(survey)
        self._surface = survey.at(self.plan, self.ground)
        self._down = survey.at(self.plan, self.ground - 1) - self._surface
        self.title = (
            f"draped layer of {len(self.plan):,} poles, {METRES * self.step:,.1f} m apart, with its "
            "depth below the nearest readings"
        )
        if source.where_rough:
            self.title += ", where those are roughest"
        rms = context.default_rms("anomaly") if source.rms is None else source.rms
        why = ", for its poles to blend (raise count for less)"
        self.parameters = {
            "depth": survey.depth(source.depth, _LEAST_DEPTH * self.step, why),
            "rms": Parameter(rms, context.unit),
        }
        patches = Inflation(f"{self.name}.patch", np.arange(self.blends.shape[1]), PATCH**2)
        self.parameters |= tail_parameters(source.nu, patches)

    def _design(self, depth: float, probes: Probes) -> Array:
        """Scaled so that an endless, level layer of unit poles has a field of unit rms."""
        where = (self._surface + depth / METRES * self._down).T.copy()
        places = probes.positions[probes.point]
        scale = self.step * depth / METRES / np.sqrt(np.pi)
        scales = scale * (probes.derivative == 0)[:, None]
        if probes.potential:
            return scales * poles.potential_design(places, where)
        return poles.field_design(places, scales * probes.direction, where)

    def _variances(self, values: Values) -> Array:
        scales = values.get("inflation", np.ones(self.blends.shape[1]))
        return values["rms"] ** 2 * (self.blends @ scales)

    def _root(self, values: Values, probes: Probes) -> Array:
        design = self._design(values["depth"], probes)
        design *= np.sqrt(self._variances(values))
        return design

    def add_covariance(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        a = self._root(values, pairing.a)
        if pairing.symmetric:
            total.add_in_place(lambda out: lapack.add_square(out.T, a))
        else:
            total.add_in_place(
                lambda out: lapack.add_product(out, a, self._root(values, pairing.b))
            )

    def covariance_operations(self) -> float:
        return 3.0 * len(self.plan)

    def block_covariances(self, values: Values, probes: Probes, group: int) -> Array:
        root = self._root(values, probes).reshape(-1, group, len(self.plan))
        return root @ root.mT

    def prior_draws(
        self, values: Values, probes: Probes, count: int, rng: np.random.Generator
    ) -> Array:
        return rng.standard_normal((count, len(self.plan))) @ self._root(values, probes).T

    def covariance_gradient(
        self, values: Values, pairing: Pairing, slope: CovarianceSlope
    ) -> Values:
        depth, variances = values["depth"], self._variances(values)
        pulled = slope.times(self._design(depth, pairing.a))
        deeper, shallower = (
            np.einsum("ij,ij->j", pulled, self._design(depth * (1 + step), pairing.a))
            for step in (_STEP, -_STEP)
        )
        by_variance = (deeper + shallower) / 4
        return {
            "rms": 2 * by_variance @ variances / values["rms"],
            "depth": (deeper - shallower) @ variances / (2 * _STEP * depth),
            "inflation": values["rms"] ** 2 * (by_variance @ self.blends),
        }

    def _times(self, depth: float, variances: Array, probes: Probes, vector: Array) -> Array:
        """For each row of the poles' variances, the covariance times a vector."""
        design = self._design(depth, probes)
        return lapack.product(variances * np.einsum("i,ij->j", vector, design), design)

    def covariance_times(self, values: Values, pairing: Pairing, vector: Array) -> Array:
        return self._times(values["depth"], self._variances(values), pairing.a, vector)

    def covariance_changes(
        self, changes: Sequence[tuple[Values, Values]], pairing: Pairing, vector: Array
    ) -> Array:
        # There is a change of strength for every patch, and those share one design.
        out, by_depth = np.empty((len(changes), len(vector))), defaultdict(list)
        for k, (above, below) in enumerate(changes):
            if above["depth"] == below["depth"]:
                by_depth[above["depth"]].append(k)
            else:
                out[k] = super().covariance_changes([(above, below)], pairing, vector)[0]
        for depth, rows in by_depth.items():
            apart = [self._variances(changes[k][0]) - self._variances(changes[k][1]) for k in rows]
            out[rows] = self._times(depth, np.array(apart), pairing.a, vector)
        return out

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        apart, nearest = KDTree(self.plan).query(self.survey.plan(points.positions))
        level = self.ground - self.shallowest(draws) + self.step / 2
        is_below = (geodesy.heights(points.positions) < level[nearest]) & (
            apart < MARGIN * self.step
        )
        heights = f"{level.min():.3f} to {level.max():.3f} km"
        return [(is_below, f"among or below the sources of {self.name}, at heights of {heights}")]
