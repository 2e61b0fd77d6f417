"""The solver in coefficient space. It takes terms that have a basis.

Data whose variances keep their ratios are summed once. The others (those with a free Student-t
scale, or a stated error plus an inferred one) are reweighted at each evaluation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.block_matrix import BlockCholesky, BlockMatrix
from bayesgeo.maths.threads import chunks, lazy
from bayesgeo.solvers.joint_design import JointDesign
from bayesgeo.solvers.layout import Layout
from bayesgeo.solvers.normal_equations import (
    NormalEquations,
    Prepared,
    Rows,
    pilot_solution,
    sum_rows,
)
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.reading import Reading
from bayesgeo.solvers.solver import LOG_TWO_PI, Conditional, Draws, Solver
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.parameters import Settings

_KEPT_DESIGN = 2**26  # numbers


def summable_groups(problem: Problem) -> Array:
    """Each datum's group among those that are summed once, or −1."""
    return problem.noise.proportional_groups(problem.free_in("noise"), problem.fixed["noise"])


@dataclass(eq=False)
class SummedGroup:
    """Summed data whose weights are stated relative to that of datum ``first``."""

    first: int
    count: int
    log_weights: float
    sums: NormalEquations
    gram: BlockMatrix

    def misfit(self, step: Array) -> float:
        """The weighted sum of squares that this step from the pilot leaves."""
        return float(self.sums.square - 2 * step @ self.sums.right + self.gram.quadratic_form(step))


class CoefficientSolver(Solver):
    def __init__(self, problem: Problem, layout: Layout) -> None:
        self.problem, self.layout, self.reading_rows = problem, layout, layout.chunk_rows
        groups = summable_groups(problem)
        variances = problem.noise_variances(problem.settings(np.ones(problem.size)))
        rows = Rows(problem.linear.probes, problem.residual, 1 / variances)
        self.pilot = np.zeros(layout.size)
        if not problem.free and len(problem) <= layout.size:
            groups[:] = -1  # a few data, used once, are not worth storing as sums
        else:
            self.pilot = pilot_solution(layout, rows)
        self.groups = []
        for number in np.unique(groups[groups >= 0]):
            own = np.flatnonzero(groups == number)
            part = rows if len(own) == len(groups) else rows.take(own)
            part = replace(part, weights=part.weights * variances[own[0]])
            sums = sum_rows(layout, part, self.pilot)
            gram = BlockMatrix(layout.sparsity, sums.gram)
            self.groups.append(
                SummedGroup(own[0], len(own), np.log(part.weights).sum(), sums, gram)
            )
        others = np.flatnonzero(groups < 0)
        self.noise_rows = np.append([group.first for group in self.groups], others).astype(int)
        self.reweighted = Prepared(layout, rows.take(others), self.pilot) if len(others) else None

    def condition(self, settings: Settings) -> "CoefficientConditional":
        return CoefficientConditional(self, settings)

    @lazy
    def _whole_design(self) -> JointDesign | None:
        if self.reweighted is not None and not self.groups:
            return self.reweighted.design
        if len(self.problem) * self.layout.row_size > _KEPT_DESIGN:
            return None
        return JointDesign.at(self.layout, self.problem.linear.probes)

    def design_of(self, rows: Array) -> JointDesign:
        """The design of any data, in any order; kept in memory only if the whole is small."""
        if self._whole_design is not None:
            return self._whole_design.take(rows)
        ordered, back = np.unique(rows, return_inverse=True)
        return JointDesign.at(self.layout, self.problem.linear.probes.take(ordered)).take(back)

    def at_data(self, vectors: Array) -> Array:
        """A c, for a vector or for each row."""
        if self._whole_design is not None:
            return self._whole_design.dot(vectors).T
        every = np.arange(len(self.problem))
        parts = chunks(len(every), self.layout.chunk_rows)
        return np.concatenate([self.design_of(every[rows]).dot(vectors) for rows in parts]).T


class CoefficientConditional(Conditional):
    def __init__(self, solver: CoefficientSolver, settings: Settings) -> None:
        self.solver, self.problem, self.settings = solver, solver.problem, settings
        self.layout, groups = solver.layout, solver.groups
        self.priors = {term: term.weights(settings[term.name]) for term in self.problem.bases}
        weights = 1 / self.problem.noise_variances(settings, solver.noise_rows)
        self.group_weights, self.row_weights = weights[: len(groups)], weights[len(groups) :]

        sums = NormalEquations.zeros(self.layout)
        for group, weight in zip(groups, self.group_weights, strict=True):
            sums.add(group.sums, weight)
        if solver.reweighted is not None:
            solver.reweighted.add_to(sums, self.row_weights)
        matrix = BlockMatrix(self.layout.sparsity, sums.gram)
        self.layout.add_priors(matrix, self.priors)
        self.factor = BlockCholesky(matrix)
        step = self.factor.solve(sums.right - self._prior_dot(solver.pilot))
        self.solution = solver.pilot + step

        self.misfits = np.array([group.misfit(step) for group in groups])
        self.errors = np.empty(0)
        if solver.reweighted is not None:
            self.errors = solver.reweighted.residual - solver.reweighted.design.dot(step)
        square = self.solution @ self._prior_dot(self.solution)
        square += self.group_weights @ self.misfits + self.row_weights @ self.errors**2
        constant = len(self.problem) * LOG_TWO_PI
        self.log_likelihood = float(-(square + self._log_determinant() + constant) / 2)

    def moved_to(self, settings: Settings) -> "CoefficientConditional":
        return CoefficientConditional(self.solver, settings)

    def _log_determinant(self) -> float:
        """Of K: that of the posterior's precision, less the prior's and the noise's."""
        total = self.factor.log_determinant - np.log(self.row_weights).sum()
        for group, weight in zip(self.solver.groups, self.group_weights, strict=True):
            total -= group.count * np.log(weight) + group.log_weights
        return total - sum(term.precision.log_determinant(q) for term, q in self.priors.items())

    def _prior_dot(self, vector: Array) -> Array:
        own = self.layout.split(vector)
        return self.layout.join({t: t.precision.dot(q, own[t]) for t, q in self.priors.items()})

    @lazy
    def _covariance(self) -> BlockMatrix:
        return self.factor.inverse()

    def _covariances(self, design: JointDesign, group: int) -> Array:
        # The factor loses fewer digits, but along a band the inverse is far cheaper.
        crossings = design.held_crossings(group) if self.layout.is_banded else None
        if crossings is None:
            return design.solved_covariances(self.factor, group)
        return design.covariances(self._covariance, crossings, group)

    def _noise_slopes(self) -> Array:
        """The derivative by the log variance of each group and of each reweighted datum."""
        solver = self.solver
        slopes: list[Array | list[float]] = []
        for group, weight, misfit in zip(
            solver.groups, self.group_weights, self.misfits, strict=True
        ):
            slopes.append(
                [weight * (misfit + group.gram.trace_with(self._covariance)) - group.count]
            )
        if solver.reweighted is not None:
            design = solver.reweighted.design
            spreads = design.covariances(self._covariance, design.crossings, 1).ravel()
            slopes.append(self.row_weights * (self.errors**2 + spreads) - 1)
        return np.concatenate(slopes) / 2

    def gradient(self) -> Settings:
        problem, means, gradient = self.problem, self.coefficient_means(), {}
        for term, q in self.priors.items():
            covariance = self.layout.prior_entries(self._covariance, term)
            by_log_weight = term.precision.gradient(q, means[term], covariance)
            gradient[term.name] = term.gradient(self.settings[term.name], by_log_weight)
        if problem.free_in("noise"):
            gradient["noise"] = problem.noise.gradient(
                self.settings["noise"],
                problem.linear.stated,
                self.solver.noise_rows,
                self._noise_slopes(),
            )
        return gradient

    @lazy
    def _data_weights(self) -> Array:
        return 1 / self.problem.noise_variances(self.settings)

    def alpha(self) -> Array:
        return self._data_weights * (self.problem.residual - self.solver.at_data(self.solution))

    def inverse_blocks(self, stacks: Sequence[Array]) -> list[Array]:
        def blocks(rows: Array) -> Array:
            weights = self._data_weights[rows][:, :, None]
            fitted = self._covariances(self.solver.design_of(rows.ravel()), rows.shape[1])
            return weights * (np.eye(rows.shape[1]) - fitted * weights.swapaxes(1, 2))

        def in_parts(rows: Array) -> Array:
            parts = chunks(len(rows), self.layout.chunk_rows // rows.shape[1])
            return np.concatenate([blocks(rows[part]) for part in parts])

        return [in_parts(rows) for rows in stacks]

    def mean(self, reading: Reading) -> Array:
        return JointDesign.of(self.layout, reading.designs()).dot(self.solution)

    def moments(self, reading: Reading) -> tuple[Array, Array]:
        design = JointDesign.of(self.layout, reading.designs())
        return design.dot(self.solution), self._covariances(design, reading.group)

    def coefficient_means(self) -> dict[BasisTerm, Array]:
        return self.layout.split(self.solution)

    def _steps(self, count: int, rng: np.random.Generator) -> Array:
        return self.factor.backward(rng.standard_normal((count, self.layout.size)))

    def draw(self, count: int, rng: np.random.Generator, with_noise: bool = False) -> Draws:
        drawn = self.solution + self._steps(count, rng)
        noise = self.problem.residual - self.solver.at_data(drawn) if with_noise else None
        return Draws(self.layout.split(drawn), noise)

    def term_errors(self, rows: Array, count: int, rng: np.random.Generator) -> Array:
        probes = self.problem.linear.probes.take(rows)
        steps = self.layout.split(self._steps(count, rng))
        return np.array([term.design(probes).dot(own).T for term, own in steps.items()])
