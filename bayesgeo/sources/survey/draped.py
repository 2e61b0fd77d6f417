"""A layer of point sources that follows the ground under a survey, and is stronger in places."""

from collections.abc import Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from bayesgeo import limits
from bayesgeo.field import geodesy
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points
from bayesgeo.maths import Array
from bayesgeo.maths.kernels import poles
from bayesgeo.maths.priors.coefficient_prior import IndependentCoefficients
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Scales, Setting, Values
from bayesgeo.sources.parts import Basis, Constant, Marked, Regulariser, Term, basis_term
from bayesgeo.sources.source import Source
from bayesgeo.sources.survey.ground import UnderSurvey, check_dense_size
from bayesgeo.sources.survey.outline import METRES
from bayesgeo.sources.survey.pole_grid import MARGIN, PATCH, PoleGrid, covering_grid, rough_grid
from bayesgeo.sources.tails import Tails, scales_of

_LEAST_DEPTH = 0.6  # steps; any nearer, and the field would show the grid
_MOST_POLES = 10_000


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

    def _bind(self, context: Context) -> Term:
        check_dense_size(context.observations)
        limits.check_count(self.count, _MOST_POLES, f"count of {self.name}")
        if self.nu is not None:
            Parameter(self.nu).check_number(f"{self.name}.nu")
        basis = _Poles(self, context)
        rms = context.default_rms("anomaly") if self.rms is None else self.rms
        blends = basis.domain.grid.blends(basis.domain.survey)
        patches = Scales(f"{self.name}.patch", np.arange(blends.shape[1]), PATCH**2)
        prior = _Patches(Parameter(rms, context.unit), Tails(self.nu, patches), blends)
        return basis_term(self.name, basis, Constant(prior))


class _AbovePoles(UnderSurvey):
    """``ground`` is the survey's height over each node of the ``grid``."""

    def __init__(self, source: DrapedLayer, context: Context) -> None:
        super().__init__(source.name, context)

        def rule() -> tuple[float, Array, Array]:
            if source.where_rough:
                grid = rough_grid(self.survey, context.observations, source.count)
            else:
                grid = covering_grid(self.survey, source.count)
            return grid.step, grid.nodes, grid.ground(self.survey)

        step, nodes, ground = context.choices.chosen(f"{source.name}: poles", rule)
        self.grid, self.ground = PoleGrid(step, np.array(nodes)), np.array(ground)

    def outside(self, points: Points, draws: Sequence[Values]) -> list[Marked]:
        step = self.grid.step
        apart, nearest = KDTree(self.grid.plan).query(self.survey.plan(points.positions))
        level = self.ground - self.shallowest(draws) + step / 2
        is_below = (geodesy.heights(points.positions) < level[nearest]) & (apart < MARGIN * step)
        heights = f"{level.min():.3f} to {level.max():.3f} km"
        return [
            Marked(is_below, f"among or below the sources of {self.name}, at heights of {heights}")
        ]


class _Poles(Basis):
    """Scaled so that an endless, level layer of unit poles has a field of unit rms."""

    domain: _AbovePoles
    _depth = np.nan  # in km

    def __init__(self, source: DrapedLayer, context: Context) -> None:
        self.domain, self.unit = _AbovePoles(source, context), context.unit
        survey, grid, ground = self.domain.survey, self.domain.grid, self.domain.ground
        self._surface = survey.at(grid.plan, ground)
        self._down = survey.at(grid.plan, ground - 1) - self._surface
        names = [f"pole {number}" for number in range(len(ground))]
        self.labels = pd.DataFrame(METRES * grid.plan, names, ["north_m", "east_m"])
        self.title = (
            f"draped layer of {len(ground):,} poles, {METRES * grid.step:,.1f} m apart, with its "
            "depth below the nearest readings"
        )
        if source.where_rough:
            self.title += ", where those are roughest"
        why = ", for its poles to blend (raise count for less)"
        self.parameters = {"depth": survey.depth(source.depth, _LEAST_DEPTH * grid.step, why)}

    def at(self, values: Values) -> "_Poles":
        placed = copy(self)
        placed._depth = values["depth"] / METRES
        return placed

    def design(self, probes: Functional) -> Array:
        where = (self._surface + self._depth * self._down).T.copy()
        places = probes.positions[probes.point]
        scale = self.domain.grid.step * self._depth / np.sqrt(np.pi)
        if probes.potential:
            return scale * poles.potential_design(places, where)
        return poles.field_design(places, scale * probes.direction, where)


class _Patches(Regulariser):
    """Each pole's variance blends the scales of the patches around it, so none has a conjugate draw."""

    def __init__(self, rms: Parameter, patches: Tails, blends: sparse.csr_array) -> None:
        self._patches, self._blends = patches, blends
        self.parameters = {"rms": rms, **patches.parameters}
        self.precision = IndependentCoefficients(blends.shape[0])

    def _scales(self, values: Values) -> Array:
        return np.ones(self._blends.shape[1]) * scales_of(values)

    def weights(self, values: Values) -> Array:
        return 1 / (values["rms"] ** 2 * (self._blends @ self._scales(values)))

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        scales = self._scales(values)
        by_log_scale = -(by_log_weight / (self._blends @ scales)) @ self._blends * scales
        by_rms = -2 * by_log_weight.sum() / values["rms"]
        return {"rms": by_rms, **self._patches.gradient(values, by_log_scale)}
