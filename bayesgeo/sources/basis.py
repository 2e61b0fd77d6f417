"""Terms given by a basis and a prior on its coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array
from bayesgeo.maths.coefficient_prior import CoefficientPrior, DataCovariance, Structure
from bayesgeo.maths.covariance import CovarianceSlope, CovarianceSum
from bayesgeo.maths.design import Design, Spans
from bayesgeo.maths.precision import Precision
from bayesgeo.maths.splines import SplineBasis
from bayesgeo.maths.threads import chunks
from bayesgeo.sources.ages import AgeError, shifted_years
from bayesgeo.sources.pairing import Pairing
from bayesgeo.sources.parameters import Values
from bayesgeo.sources.term import Term


class Times(NamedTuple):
    """When some rows read the field, and which derivative, as in ``Probes``."""

    year: Array
    derivative: Array
    span: Array

    @classmethod
    def of(cls, probes: Probes) -> "Times":
        return cls(probes.year, probes.derivative, probes.span)

    @classmethod
    def at(cls, years: Any, derivative: int = 0) -> "Times":
        years = np.atleast_1d(np.asarray(years, dtype=float))
        return cls(years, np.full(len(years), derivative), np.zeros(len(years)))


@dataclass(frozen=True, eq=False)
class CoefficientProbes(Probes):
    """Rows that stand nowhere: they read these mixtures of each basis' working functions."""

    mixtures: Mapping[str, Array] = field(default_factory=dict)


class BasisTerm(Term):
    """A field A c, where the coefficients c have a precision that depends on some weights q.

    A new basis needs ``natural_design``, ``weights`` and ``gradient``.

    Attributes
    ----------
    labels, unit
        A row that names each spatial function, and the unit of its coefficient.
    precision
        The prior, with its structure: one block, a band in time, or a block for each site.
    transform, centre
        The solvers see working coefficients c, chosen to be well conditioned. Users see the
        natural ones, ``centre + transform @ c``.
    strength
        The parameter that scales the whole precision, if there is one.
    working_degrees
        The degree of each working function, for a basis that can be a process in time.

    With Student-t tails (``tail_parameters``), each inflation divides the weight of one block.
    """

    has_basis = True
    labels: pd.DataFrame
    unit: str
    precision: CoefficientPrior
    transform: Array | None = None
    centre: Array | None = None
    strength = ""
    working_degrees: Array

    def natural_design(self, probes: Probes) -> Array:
        """What each probe reads of each spatial function, leaving time aside."""
        raise NotImplementedError

    def weights(self, values: Values) -> Array:
        """The q for these hyperparameters."""
        raise NotImplementedError

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        """A derivative by each hyperparameter, from that by each log q."""
        raise NotImplementedError

    def symbolic_weights(self, pt: Any, values: Values) -> Any:
        """``weights`` as an expression of the tensor library ``pt``, or None.

        It only makes ``marginalize=False`` several times faster.
        """
        return None

    def gauss(self, degree: int | None) -> Array | None:
        """The matrix from natural to Gauss coefficients, if this is a global field."""
        return None

    def diagonal_precision(self) -> Array:
        """For a basis that can be a process: what each q adds to each function's precision."""
        raise NotImplementedError

    @property
    def structure(self) -> Structure:
        return self.precision.structure

    @property
    def count(self) -> int:
        """The number of working coefficients."""
        return self.structure.count * self.structure.size

    def design(self, probes: Probes) -> Design:
        """What each probe reads of the working coefficients."""
        return self._in_time(self.working_design(probes), probes)

    def lasting_design(self, probes: Probes) -> Design:
        """The same, leaving any drift aside."""
        return self.design(probes)

    def working_design(self, probes: Probes) -> Array:
        """The same, leaving time aside."""
        if isinstance(probes, CoefficientProbes):
            return probes.mixtures[self.name].copy()
        space = self.natural_design(probes)
        return space if self.transform is None else space @ self.transform

    def spans(self, probes: Probes) -> Spans:
        """The blocks that ``design`` may read, found without building it."""
        if self.splines is None:
            return Spans(np.zeros(len(probes), dtype=int), np.ones(len(probes), dtype=int))
        first = self.splines.interval(probes.year - probes.span / 2)
        last = self.splines.interval(probes.year + probes.span / 2, "left")
        return Spans(first, self.splines.order + np.maximum(last - first, 0))

    def block_years(self) -> Array:
        """The last date at which each block is read. Solvers eliminate blocks in that order."""
        if self.splines is None:
            return np.full(self.structure.count, np.inf)
        return self.splines.knots[self.splines.order :]

    def _in_time(self, space: Array, probes: Probes) -> Design:
        if self.splines is None:
            space[probes.derivative > 0] = 0.0
            return Design.plain(space)
        first, weights = self.splines.weights(probes.year, probes.derivative, probes.span)
        return Design(space, weights, first, self.splines.count)

    def at_times(
        self, values: Values, working: Array, times: Times, rng: np.random.Generator | None
    ) -> Array:
        """Each row of coefficients at these times, as (row, time, function).

        What the coefficients leave open is drawn, or without ``rng`` set to its mean.
        """
        if self.splines is None:
            return working[:, None] * (times.derivative == 0)[:, None]
        first, weights = self.splines.weights(*times)
        time = Design(weights[:, :0], weights, first, self.splines.count).block_weights()
        return time @ working.reshape(len(working), self.splines.count, -1)

    def natural(self, working: Array) -> Array:
        """Natural coefficients, of shape (…, block, function)."""
        parts = working.reshape(*working.shape[:-1], -1, self.structure.size)
        parts = parts if self.transform is None else parts @ self.transform.T
        return parts if self.centre is None else parts + self.centre

    def evaluate(self, probes: Probes, natural: Array) -> Array:
        """What the probes read of natural coefficients, one column for each row of them."""
        design = self._in_time(self.natural_design(probes), probes)
        return design.dot(natural.reshape(len(natural), -1))

    def cross_covariance(self, values: Values, a: Design, b: Design) -> Array:
        """A P⁻¹ Bᵀ."""
        if len(b) < len(a):
            return a.dot(self.precision.solve(self.weights(values), b.dense()))
        return b.dot(self.precision.solve(self.weights(values), a.dense())).T

    def design_covariances(self, values: Values, design: Design, group: int) -> Array:
        """The diagonal blocks of A P⁻¹ Aᵀ, for each ``group`` rows in turn."""
        rows, shape = design.dense(), (-1, group, self.count)
        spread = self.precision.solve(self.weights(values), rows)
        return spread.reshape(shape) @ rows.reshape(shape).swapaxes(1, 2)

    # The interface of every term follows from those.

    def design_of(self, pairing: Pairing) -> Design:
        return pairing.prepared((self, "a"), lambda: self.design(pairing.a))

    def reading_design(self, values: Values, pairing: Pairing) -> Design:
        """What the rows ``a`` are expected to read, given the coefficients."""
        return self.design_of(pairing)

    def unexplained(self, values: Values, pairing: Pairing, group: int) -> Array | float:
        """The covariance that the coefficients leave, within each ``group`` of those rows."""
        return 0.0

    def _data_covariance(self, pairing: Pairing) -> DataCovariance:
        return pairing.prepared(
            self, lambda: self.precision.data_covariance(self.design_of(pairing))
        )

    def add_covariance(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        if pairing.symmetric:
            self._data_covariance(pairing).add_to(total, self.weights(values))
        else:
            other = pairing.prepared((self, "b"), lambda: self.design(pairing.b))
            total.add(self.cross_covariance(values, self.design_of(pairing), other))

    def covariance_gradient(
        self, values: Values, pairing: Pairing, slope: CovarianceSlope
    ) -> Values:
        by_log_weight = self._data_covariance(pairing).gradient(self.weights(values), slope)
        return self.gradient(values, by_log_weight)

    def covariance_times(self, values: Values, pairing: Pairing, vector: Array) -> Array:
        design = self.design_of(pairing)
        return design.dot(self.precision.solve(self.weights(values), design.transposed_dot(vector)))

    def covariance_operations(self) -> float:
        return self.precision.covariance_operations()

    def block_covariances(self, values: Values, probes: Probes, group: int) -> Array:
        return self.design_covariances(values, self.design(probes), group)

    def prior_mean(self, probes: Probes) -> Array:
        out = np.zeros(len(probes))
        if self.centre is not None:
            for rows in chunks(len(probes), 2**24 // len(self.centre)):
                out[rows] = self.natural_design(probes.take(rows)) @ self.centre
        return out * (probes.derivative == 0)

    def prior_draws(
        self, values: Values, probes: Probes, count: int, rng: np.random.Generator
    ) -> Array:
        normals = rng.standard_normal((count, self.count))
        coefficients = self.precision.draw(self.weights(values), normals)
        out = np.empty((count, len(probes)))
        for rows in chunks(len(probes), 2**22 // self.structure.size):
            out[:, rows] = self.design(probes.take(rows)).dot(coefficients).T
        return out

    def age_error(self, probes: Probes, year_sd: Array) -> AgeError:
        return _AgeErrorOnSplines(self, probes, year_sd)

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        if self.splines is None:
            return []
        first, last = self.splines.breaks[[0, -1]]
        inside = (points.year >= first) & (points.year <= last)
        return [(~inside, f"outside the time span of {self.name} ({first:g} to {last:g})")]


class _AgeErrorOnSplines(AgeError):
    def __init__(self, term: BasisTerm, probes: Probes, year_sd: Array) -> None:
        splines = cast(SplineBasis, term.splines)
        self.term, self.precision = term, cast(Precision, term.precision)
        self.space, modes = term.working_design(probes), self.precision.modes

        def modes_at(year: Array) -> Array:
            first, weights = splines.weights(year, probes.derivative, probes.span)
            return Design(self.space, weights, first, splines.count).block_weights() @ modes

        stated = modes_at(probes.year)
        shifts = shifted_years(probes, year_sd, *splines.breaks[[0, -1]])
        self.squares = np.sum([w * (modes_at(year) - stated) ** 2 for w, year in shifts], axis=0)

    def variances(self, values: Values) -> Array:
        return self.precision.row_variances(self.term.weights(values), self.space, self.squares)

    def gradient(self, values: Values, by_variance: Array) -> Values:
        weights = self.term.weights(values)
        by_log_weight = self.precision.row_gradient(weights, self.space, self.squares, by_variance)
        return self.term.gradient(values, by_log_weight)
