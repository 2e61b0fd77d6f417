"""What follows from a posterior of the coefficients, whichever solver found it."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import chunks, lazy, threaded_map
from bayesgeo.solvers.joint_design import JointDesign
from bayesgeo.solvers.layout import Layout
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.reading import Reading
from bayesgeo.solvers.solver import Conditional, Draws
from bayesgeo.sources.parts import Expansion

_KEPT_DESIGN = 2**26  # numbers, with those of the normal equations


def summable_groups(problem: Problem, fewest: float) -> Array:
    """Each datum's group, of over ``fewest`` whose variances keep their ratios; or −1."""
    groups = problem.noise_groups
    return np.where(np.bincount(groups + 1)[groups + 1] > fewest, groups, -1)


class DataDesign:
    """The matrix A from the coefficients to the data; kept in memory only if it is small."""

    def __init__(self, problem: Problem, layout: Layout, whole: JointDesign | None = None) -> None:
        self.probes, self.layout, self._given = problem.linear.probes, layout, whole

    @lazy
    def whole(self) -> JointDesign | None:
        numbers = len(self.probes) * self.layout.row_size + self.layout.sparsity.stored
        if self._given is not None or numbers > _KEPT_DESIGN:
            return self._given
        return JointDesign.at(self.layout, self.probes)

    def take(self, rows: Array) -> JointDesign:
        """Any of its rows, in any order."""
        if self.whole is not None:
            return self.whole.take(rows)
        ordered, back = np.unique(rows, return_inverse=True)
        return JointDesign.at(self.layout, self.probes.take(ordered)).take(back)

    def _part(self, rows: slice) -> JointDesign:
        return self.whole or JointDesign.at(self.layout, self.probes.take(rows))

    @property
    def _chunks(self) -> list[slice]:
        return [slice(None)] if self.whole else chunks(len(self.probes), self.layout.chunk_rows)

    def parts(self) -> Iterator[tuple[slice, JointDesign]]:
        """All of it, some rows at a time."""
        return ((rows, self._part(rows)) for rows in self._chunks)

    def dot(self, vectors: Array) -> Array:
        """A c, for a vector or for each row."""
        parts = threaded_map(lambda rows: self._part(rows).dot(vectors), self._chunks)
        return np.concatenate(list(parts)).T


class CoefficientPosterior(Conditional):
    """``solution`` is the coefficients' mean, as the layout's vector; Σ is their covariance."""

    problem: Problem
    layout: Layout
    design: DataDesign
    solution: Array

    @abstractmethod
    def covariances(self, design: JointDesign, group: int) -> Array:
        """The diagonal blocks of A Σ Aᵀ, for each ``group`` rows of this design in turn."""

    @abstractmethod
    def steps(self, count: int, rng: np.random.Generator) -> Array:
        """Draws of N(0, Σ), one a row."""

    def alpha(self, rows: Array | None = None) -> Array:
        design = self.design if rows is None else self.design.take(rows)
        chosen = slice(None) if rows is None else rows
        misfits = self.residual[chosen] - design.dot(self.solution)
        return misfits / self.problem.noise_variances(self.settings, chosen)

    def inverse_blocks(self, stacks: Sequence[Array]) -> list[Array]:
        asked = np.concatenate([rows.ravel() for rows in stacks])
        data_weights = np.empty(len(self.problem))
        data_weights[asked] = 1 / self.problem.noise_variances(self.settings, asked)

        def blocks(rows: Array) -> Array:
            weights = data_weights[rows][:, :, None]
            fitted = self.covariances(self.design.take(rows.ravel()), rows.shape[1])
            return weights * (np.eye(rows.shape[1]) - fitted * weights.swapaxes(1, 2))

        def in_parts(rows: Array) -> Array:
            parts = chunks(len(rows), self.layout.chunk_rows // rows.shape[1])
            return np.concatenate([blocks(rows[part]) for part in parts])

        return [in_parts(rows) for rows in stacks]

    def mean(self, reading: Reading) -> Array:
        return JointDesign.of(self.layout, reading.designs(self.settings)).dot(self.solution)

    def moments(self, reading: Reading) -> tuple[Array, Array]:
        design = JointDesign.of(self.layout, reading.designs(self.settings))
        covariances = self.covariances(design, reading.group) + reading.unexplained(self.settings)
        return design.dot(self.solution), covariances

    def coefficient_means(self) -> dict[Expansion, Array]:
        return self.layout.split(self.solution)

    def draw(self, count: int, rng: np.random.Generator, with_noise: bool = False) -> Draws:
        drawn = self.solution + self.steps(count, rng)
        noise = self.residual - self.design.dot(drawn) if with_noise else None
        return Draws(self.layout.split(drawn), noise)

    def term_errors(self, rows: Array, count: int, rng: np.random.Generator) -> Array:
        probes = self.problem.linear.probes.take(rows)
        steps = self.layout.split(self.steps(count, rng))
        return np.array([term.design(probes).dot(step).T for term, step in steps.items()])
