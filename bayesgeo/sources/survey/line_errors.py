"""What a survey's lines get wrong: each one's level, steps in that, and errors that wander along them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, cast

import numpy as np
from scipy import sparse

from bayesgeo.errors import InputError, listing
from bayesgeo.field.data import sites_of
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points
from bayesgeo.maths import Array
from bayesgeo.maths.kernels.covariance_sum import CovarianceSlope
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import (
    Parameter,
    Scales,
    Setting,
    Settings,
    Values,
    within_a_decade,
)
from bayesgeo.sources.parts import (
    DataVariance,
    Domain,
    Free,
    KernelSpace,
    Measured,
    Pairing,
    Rows,
    Term,
    Variance,
    kernel_term,
)
from bayesgeo.sources.parts.independent import Strengths
from bayesgeo.sources.parts.variance import EVERY_FIELD
from bayesgeo.sources.source import SmallScales, Source
from bayesgeo.sources.survey.layer_grids import DEPTH, LayerGrids, Plan
from bayesgeo.sources.survey.level_steps import Step, find_steps
from bayesgeo.sources.survey.outline import METRES, Survey
from bayesgeo.sources.survey.patches import on_nodes, pyramid, quadratic_shares, stacked_shares

_MOST_LINES = 5000  # their levels are solved jointly
_KNOTS, _KNOTS_OF_TIES = 3.0, 8.0  # apart, in steps of the finest grid
_OF_SPLINES = 0.55  # the mean of the sum of the squares of quadratic B-splines
_SPREAD_OF_LINES, _SPREAD_OF_PATCHES = 1.0, 0.85


@dataclass(frozen=True, eq=False)
class LineErrors(Source):
    """The errors of a survey whose sites are its lines, as ``Data.along_lines`` makes them.

    Each line has a level. A tie line, which runs across the others, also drifts. Faults of navigation and
    height wander along every line, and scatter from datum to datum, more in some places than in others.
    The readings cannot tell those from sources that are too shallow for the model, so a map's error bars
    count what wanders. A step in the level between two lines is fitted, and named in a warning.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.scale``.
    scale, tie_scale
        The typical error in a line's level, and in a tie line's, in nT. Each line has a factor of its own,
        so a few may be far off. By default within a decade of 2 and of 10 nT.
    wander
        The rms of what wanders along every line in a typical place. By default within a decade of 0.5 nT.
    """

    _: KW_ONLY
    scale: Setting = None
    tie_scale: Setting = None
    wander: Setting = None

    kind: ClassVar[str] = "line-errors"

    def _bind(self, context: Context) -> Term:
        return kernel_term(self.name, _Levels(self, _Lines(self.name, context), context))

    def _bind_remainder(self, term: Term, context: Context, others: SmallScales) -> list[Term]:
        wander = _Wander(
            f"{self.name}_along", self.wander, cast(_Levels, term.space).lines, context
        )
        along = kernel_term(wander.name, wander)
        along.variances += [_Scatter(wander), _TooShallow(wander)]
        return [along]


class _Lines:
    """Each site is one. ``is_tie`` marks those that run across the others."""

    def __init__(self, name: str, context: Context) -> None:
        data, observations = context.points, context.observations
        number, self.names = sites_of(data)
        if len(self.names) > min(_MOST_LINES, len(data) / 2):
            raise InputError(
                f"{name} takes each site for a line, and these {len(data):,} records have "
                f"{len(self.names):,}. Find their lines with data.along_lines(), or `lines = true` in a "
                f"model file; select at most {_MOST_LINES:,} with --region; or remove this source."
            )
        self.grids = LayerGrids(Plan(name, Survey(data, name), context))
        plan = self.grids.plan.of(data.positions)
        rows = np.split(np.argsort(number, kind="stable"), np.cumsum(np.bincount(number))[:-1])
        self._starts = np.array([plan[each[0]] for each in rows])
        courses = np.array([plan[each[-1]] for each in rows]) - self._starts
        self.lengths = np.maximum(np.linalg.norm(courses, axis=1), 1e-9)
        self._headings = courses / self.lengths[:, None]
        usual = np.linalg.eigh(courses.T @ self._headings)[1][:, -1]
        self.is_tie = np.array(
            context.choices.chosen(f"{name}: ties", lambda: np.abs(self._headings @ usual) < 0.5)
        )

        def steps() -> list[Step]:
            values = np.full(len(data), np.nan)
            is_usual = (
                observations.kind == np.bincount(observations.kind).argmax()
            ) & ~observations.is_slope
            values[observations.record[is_usual]] = observations.values[is_usual]
            return find_steps(
                self.names, [np.c_[plan, values][each[~np.isnan(values[each])]] for each in rows]
            )

        self.steps = [Step(*step) for step in context.choices.chosen(f"{name}: steps", steps)]

    def of(self, probes: Functional) -> tuple[Array, Array]:
        """Each probe's line; and 1 if it reads that line's errors, else 0."""
        if probes.site is None:
            return np.zeros(len(probes), dtype=int), np.zeros(len(probes))
        return probes.site, (probes.derivative == 0) * 1.0

    def along(self, line: Array, positions: Array) -> Array:
        """From the line's start, in steps."""
        apart = self.grids.plan.of(positions) - self._starts[line]
        return np.clip(np.sum(apart * self._headings[line], axis=1), 0, self.lengths[line])

    def places(self, line: Array, along: Array) -> Array:
        return self._starts[line] + along[:, None] * self._headings[line]


class _OnLines(Domain):
    is_between_sites = False

    def __init__(self, caveats: Sequence[str] = ()) -> None:
        self._caveats = list(caveats)

    def caveats(self, points: Points, typical: Values) -> list[str]:
        return self._caveats


class _Sparse(KernelSpace):
    """It is its own ``Columns``. Each element of a record has the same error, and a slope has none."""

    strengths: Strengths
    reach_far: bool
    operations = 10.0

    def __init__(self, lines: _Lines, caveats: Sequence[str] = ()) -> None:
        self.lines, self.domain, self.columns = lines, _OnLines(caveats), self

    def _of_values(self, line: Array, positions: Array) -> sparse.csr_array:
        raise NotImplementedError

    def design(self, probes: Functional) -> sparse.csr_array:
        line, reads = self.lines.of(probes)
        if probes.stencil is not None:
            reads = reads * probes.stencil.weights.sum(axis=1)
        design = sparse.diags_array(reads) @ self._of_values(line, probes.positions[probes.point])
        design.eliminate_zeros()
        return design.tocsr()

    def between(self, values: Values, a: Functional, b: Functional) -> Array:
        variances = sparse.diags_array(self.strengths.variances(values))
        return (self.design(a) @ variances @ self.design(b).T).toarray()

    def gradient(self, values: Values, pairing: Pairing, slope: CovarianceSlope) -> Values:
        design = self.design(pairing.a)
        by_variance = design.multiply(slope.matrix @ design).sum(axis=0) / 2
        return self.strengths.gradient(values, by_variance)


def _column(entries: Array) -> sparse.csr_array:
    return sparse.csr_array(np.asarray(entries, dtype=float)[:, None])


class _Levels(_Sparse):
    """One coefficient for each line, then one for each step, in units of twice its rough size."""

    reach_far = True

    def __init__(self, source: LineErrors, lines: _Lines, context: Context) -> None:
        said = [
            f"{step.size:+.3g} {context.unit} before {lines.names[step.line]}"
            for step in lines.steps
        ]
        caveat = (
            f"The level steps by about {listing(said, 8)}. The map leaves those steps out, and has the "
            "level of the first lines. Check them against the survey's log."
        )
        super().__init__(lines, [caveat] * bool(said))
        count, ties = len(lines.names), int(lines.is_tie.sum())
        self.title = f"the levels of {count:,} lines, of which {ties:,} are ties"
        padding = (0, len(lines.steps))
        exponents = {"scale": _column(np.pad(~lines.is_tie, padding))}
        parameters = {"scale": _sized(source.scale, 2, context)}
        if ties:
            exponents["tie_scale"] = _column(np.pad(lines.is_tie, padding))
            parameters["tie_scale"] = _sized(source.tie_scale, 10, context)
        exponents["factors"] = sparse.eye_array(count + len(lines.steps), count, format="csr")
        parameters["factors"] = Parameter(
            Scales(f"{source.name}.line", lines.names, 1, spread=_SPREAD_OF_LINES)
        )
        self.parameters = parameters
        self.strengths = Strengths(
            exponents, sparse.eye_array(count + len(lines.steps), format="csr")
        )
        later = [2 * abs(step.size) * (np.arange(count) >= step.line) for step in lines.steps]
        self._by_line = sparse.hstack([sparse.eye_array(count), *map(_column, later)], format="csr")

    def _of_values(self, line: Array, positions: Array) -> sparse.csr_array:
        return self._by_line[line]


def _sized(setting: Setting, typical: float, context: Context) -> Parameter:
    return Parameter(within_a_decade(typical) if setting is None else setting, context.unit)


class _StrengthMap:
    """Factors for patches of several sizes, which all the errors along the lines share."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.patches = plan, plan.patches
        self.factors = stacked_shares(pyramid(self.patches, (0, 2, 4)), self.patches.plan)

    def mapped(self, names: Sequence[str], blend: sparse.csr_array) -> Strengths:
        """With the map's nodes once for each of these strengths."""
        owner = np.repeat(names, self.patches.count)
        exponents = {name: _column(owner == name) for name in names}
        if self.factors.shape[1]:
            exponents["patches"] = sparse.vstack([self.factors] * len(names), format="csr")
        return Strengths(exponents, blend)

    def at_probes(self, name: str, probes: Functional) -> Strengths:
        """The variance of one such error in each probe's own value."""
        plan = self._plan.of(probes.positions)[probes.point]
        return self.mapped([name], self.patches.shares(plan))


class _Wander(_Sparse):
    """B-splines along every line, and longer ones along the ties. All follow one map of strength."""

    reach_far = False
    title = "errors that wander along the lines, and scatter"

    def __init__(self, name: str, rms: Setting, lines: _Lines, context: Context) -> None:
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
        parameters = {key: _sized(None, typical[key], context) for key in (*self._sets, "scatter")}
        parameters["rms"] = _sized(rms, typical["rms"], context)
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


class _Scatter(Variance):
    """From datum to datum. A slope's is that of a value, over one step of the finest grid."""

    def __init__(self, wander: _Wander) -> None:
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
        """With the level of a new line, which is of ordinary lines."""
        level = settings[self.name.removesuffix("_along")]["scale"] ** 2 * np.exp(
            _SPREAD_OF_LINES**2
        )
        return self._strengths(probes).variances(settings[self.name]) + level * (
            probes.stencil is None
        )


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


class _TooShallow(Variance):
    """What wanders along the lines, as the field of sources half as deep as the top layer's would."""

    sources = EVERY_FIELD

    def __init__(self, wander: _Wander) -> None:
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
