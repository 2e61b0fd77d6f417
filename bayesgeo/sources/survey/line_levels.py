"""A survey's lines, and the error in each one's level."""

import numpy as np
from scipy import sparse

from bayesgeo.errors import InputError
from bayesgeo.field.data import sites_of
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import take_points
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
    Domain,
    KernelSpace,
    Measured,
    Pairing,
    Variance,
)
from bayesgeo.sources.parts.independent import Strengths
from bayesgeo.sources.survey.layer_grids import LayerGrids, Plan
from bayesgeo.sources.survey.level_steps import Step, find_steps
from bayesgeo.sources.survey.outline import Survey

_MOST_LINES = 5000  # their levels are solved jointly
_SPREAD_OF_LINES = 1.0


class Lines:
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
        self._main = None
        if observations.main_field and observations.is_anomaly.all():
            self._main = observations.main_field.directions(take_points(data, np.arange(1)))[0]
        self.grids = LayerGrids(Plan(name, Survey(data, name), context))
        plan = self.grids.plan.of(data.positions)
        rows = np.split(np.argsort(number, kind="stable"), np.cumsum(np.bincount(number))[:-1])
        self.sizes = np.bincount(number)
        self._starts = np.array([plan[each[0]] for each in rows])
        courses = np.array([plan[each[-1]] for each in rows]) - self._starts
        self.lengths = np.maximum(np.linalg.norm(courses, axis=1), 1e-9)
        self._headings = courses / self.lengths[:, None]
        usual = np.linalg.eigh(courses.T @ self._headings)[1][:, -1]
        self.is_tie = np.array(
            context.choices.chosen(
                f"{name}: ties",
                lambda: np.abs(courses @ usual) < 0.5 * np.linalg.norm(courses, axis=1),
            )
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
        """Each probe's line; and how much it reads of that line's errors.

        Those of anomalies lie along the main field. Any other element has all of them.
        """
        if probes.site is None:
            return np.zeros(len(probes), dtype=int), np.zeros(len(probes))
        reads = 1.0 if self._main is None else probes.direction @ self._main
        return probes.site, (probes.derivative == 0) * reads

    def along(self, line: Array, positions: Array) -> Array:
        """From the line's start, in steps."""
        apart = self.grids.plan.of(positions) - self._starts[line]
        return np.clip(np.sum(apart * self._headings[line], axis=1), 0, self.lengths[line])

    def places(self, line: Array, along: Array) -> Array:
        return self._starts[line] + along[:, None] * self._headings[line]


class OnLines(Domain):
    """The level may step just before each of the lines in ``suspected_steps``. ``is_tie`` is by line."""

    is_between_sites = False

    def __init__(self, lines: Lines) -> None:
        self.suspected_steps, self.is_tie = [step.line for step in lines.steps], lines.is_tie


class SparseErrors(KernelSpace):
    """It is its own ``Columns``. A slope has no such error."""

    strengths: Strengths
    reach_far: bool
    operations = 10.0

    def __init__(self, lines: Lines) -> None:
        self.lines, self.domain, self.columns = lines, OnLines(lines), self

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


def as_column(entries: Array) -> sparse.csr_array:
    return sparse.csr_array(np.asarray(entries, dtype=float)[:, None])


class Levels(SparseErrors):
    """One coefficient for each line, then one for each step, in units of twice its rough size."""

    reach_far = True

    def __init__(
        self, name: str, scale: Setting, tie_scale: Setting, lines: Lines, context: Context
    ) -> None:
        super().__init__(lines)
        count, ties = len(lines.names), int(lines.is_tie.sum())
        self.title = f"the levels of {count:,} lines, of which {ties:,} are ties"
        padding = (0, len(lines.steps))
        exponents = {"scale": as_column(np.pad(~lines.is_tie, padding))}
        parameters = {"scale": sized(scale, 2, context)}
        if ties:
            exponents["tie_scale"] = as_column(np.pad(lines.is_tie, padding))
            parameters["tie_scale"] = sized(tie_scale, 10, context)
        exponents["factors"] = sparse.eye_array(count + len(lines.steps), count, format="csr")
        parameters["factors"] = Parameter(
            Scales(f"{name}.line", lines.names, 1, spread=_SPREAD_OF_LINES)
        )
        self.parameters = parameters
        self.strengths = Strengths(
            exponents, sparse.eye_array(count + len(lines.steps), format="csr")
        )
        # The map keeps the level of the stretch of lines that has the most readings.
        stretch = np.searchsorted([step.line for step in lines.steps], np.arange(count), "right")
        main = np.bincount(stretch, lines.sizes).argmax()
        beyond = [
            2 * abs(step.size) * ((stretch > k) != (main > k)) for k, step in enumerate(lines.steps)
        ]
        self._by_line = sparse.hstack(
            [sparse.eye_array(count), *map(as_column, beyond)], format="csr"
        )

    def _of_values(self, line: Array, positions: Array) -> sparse.csr_array:
        return self._by_line[line]


def sized(setting: Setting, typical: float, context: Context) -> Parameter:
    return Parameter(within_a_decade(typical) if setting is None else setting, context.unit)


class NewLine(Variance):
    """The level of one more line, which is no tie."""

    def __init__(self, name: str) -> None:
        self.name = name

    def at(self, settings: Settings, probes: Functional) -> Array:
        return np.zeros(len(probes))

    def at_data(self, data: Measured) -> None:
        return None

    def of_new(self, settings: Settings, probes: Functional) -> Array:
        variance = settings[self.name]["scale"] ** 2 * np.exp(_SPREAD_OF_LINES**2)
        return np.full(len(probes), variance * (probes.stencil is None))
