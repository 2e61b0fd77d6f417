"""Errors that wander along a survey's lines, or scatter, more in some places than in others."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import (
    Parameter,
    Scales,
    Setting,
    Settings,
)
from bayesgeo.sources.parts import (
    DataVariance,
    Free,
    Measured,
    Rows,
    Variance,
)
from bayesgeo.sources.parts.independent import Strengths
from bayesgeo.sources.parts.variance import EVERY_FIELD
from bayesgeo.sources.survey.layer_grids import DEPTH, Plan
from bayesgeo.sources.survey.line_levels import Lines, SparseErrors, as_column, sized
from bayesgeo.sources.survey.outline import METRES
from bayesgeo.sources.survey.patches import on_nodes, pyramid, quadratic_shares, stacked_shares

_KNOTS, _KNOTS_OF_TIES = 3.0, 8.0  # apart, in steps of the finest grid
_OF_SPLINES = 0.55  # the mean of the sum of the squares of quadratic B-splines
_SPREAD_OF_PATCHES = 0.85


class _StrengthMap:
    """Factors for patches of several sizes, which all the errors along the lines share."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.patches = plan, plan.patches
        self.factors = stacked_shares(pyramid(self.patches, (0, 2, 4)), self.patches.plan)

    def mapped(self, names: Sequence[str], blend: sparse.csr_array) -> Strengths:
        """With the map's nodes once for each of these strengths."""
        owner = np.repeat(names, self.patches.count)
        exponents = {name: as_column(owner == name) for name in names}
        if self.factors.shape[1]:
            exponents["patches"] = sparse.vstack([self.factors] * len(names), format="csr")
        return Strengths(exponents, blend)

    def at_probes(self, name: str, probes: Functional) -> Strengths:
        """The variance of one such error in each probe's own value."""
        plan = self._plan.of(probes.positions)[probes.point]
        return self.mapped([name], self.patches.shares(plan))


class Wander(SparseErrors):
    """B-splines along every line, and longer ones along the ties. All follow one map of strength."""

    reach_far = False
    title = "errors that wander along the lines, and scatter"

    def __init__(self, name: str, rms: Setting, lines: Lines, context: Context) -> None:
        super().__init__(lines)
        self.name, self.map = name, _StrengthMap(lines.grids.plan)
        self._sets = {"rms": (_KNOTS, ~lines.is_tie)}
        if lines.is_tie.any():
            self._sets |= {
                "tie_rms": (_KNOTS, lines.is_tie),
                "tie_drift": (_KNOTS_OF_TIES, lines.is_tie),
            }
        self._counts = [
            (np.round(lines.lengths / apart).astype(int) + 3) * has
            for apart, has in self._sets.values()
        ]
        typical = {"rms": 0.5, "tie_rms": 2.0, "tie_drift": 5.0, "scatter": 0.5}
        parameters = {key: sized(None, typical[key], context) for key in (*self._sets, "scatter")}
        parameters["rms"] = sized(rms, typical["rms"], context)
        blends = []
        for (apart, _), counts in zip(self._sets.values(), self._counts, strict=True):
            line = np.repeat(np.arange(len(counts)), counts)
            knot = np.arange(len(line)) - (np.cumsum(counts) - counts)[line] - 1
            blends.append(self.map.patches.shares(lines.places(line, apart * knot)))
        if count := self.map.factors.shape[1]:
            parameters["patches"] = Parameter(
                Scales(f"{name}.patch", np.arange(count), 1, spread=_SPREAD_OF_PATCHES)
            )
        self.parameters = parameters
        self.strengths = self.map.mapped(list(self._sets), sparse.block_diag(blends, format="csr"))
        self.strengths.gains = 1 / _OF_SPLINES

    def _of_values(self, line: Array, positions: Array) -> sparse.csr_array:
        along, parts = self.lines.along(line, positions), []
        for (apart, has), counts in zip(self._sets.values(), self._counts, strict=True):
            knots, shares = quadratic_shares(along / apart)
            knots = (knots + 1 + (np.cumsum(counts) - counts)[line, None]) * has[line, None]
            parts.append(on_nodes(line, knots, shares * has[line, None], int(counts.sum())))
        return sparse.hstack(parts, format="csr")


class Scatter(Variance):
    """From datum to datum. A slope's is that of a value, over one step of the finest grid."""

    def __init__(self, wander: Wander) -> None:
        self.name, self._wander = wander.name, wander

    def _strengths(self, probes: Functional) -> Strengths:
        strengths = self._wander.map.at_probes("scatter", probes)
        if probes.stencil is not None:
            per_metre = 1 / (METRES * self._wander.lines.grids.plan.step)
            strengths.gains = np.where(probes.stencil.shifts.any(axis=(1, 2)), per_metre**2, 1.0)
        return strengths

    def at(self, settings: Settings, probes: Functional) -> Array:
        return np.zeros(len(probes))

    def at_data(self, data: Measured) -> DataVariance:
        return _MappedVariance(self.name, self._strengths(data.probes))

    def of_new(self, settings: Settings, probes: Functional) -> Array:
        return self._strengths(probes).variances(settings[self.name])


class _MappedVariance(DataVariance):
    strengths: Strengths

    def __init__(self, owner: str, strengths: Strengths) -> None:
        self.owners, self.strengths = [owner], strengths

    def variances(self, settings: Settings, rows: Rows) -> Array:
        return self.strengths.variances(settings[self.owners[0]])[rows]

    def gradient(self, settings: Settings, free: Free, rows: Rows, by_variance: Array) -> Settings:
        by_all = np.zeros(self.strengths.blend.shape[0])
        by_all[rows] = by_variance
        return {owner: self.strengths.gradient(settings[owner], by_all) for owner in self.owners}

    def groups(self, free: Free, fixed: Settings) -> Array:
        return np.full(self.strengths.blend.shape[0], -1)


class TooShallow(Variance):
    """What wanders along the lines, as the field of sources half as deep as the top layer's would."""

    sources = EVERY_FIELD

    def __init__(self, wander: Wander) -> None:
        self.name, self._wander = wander.name, wander

    def at(self, settings: Settings, probes: Functional) -> Array:
        above = self._wander.lines.grids.cells(probes.positions).above[probes.point]
        variances = self._wander.map.at_probes("rms", probes).variances(settings[self.name])
        is_counted = (probes.derivative == 0) & (not probes.potential)
        return variances * (1 + np.maximum(above - 0.25, 0) / (DEPTH / 2)) ** -4 * is_counted

    def at_data(self, data: Measured) -> None:
        return None

    def length(self, settings: Settings) -> float:
        return self._wander.lines.grids.plan.step
