"""The solver in coefficient space. It takes terms that have a basis.

Data whose variances keep their ratios are summed once. The others (those with a free Student-t
scale, or a stated error plus an inferred one) are reweighted at each evaluation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.linalg.block_matrix import BlockCholesky, BlockMatrix, SparseMatrix
from bayesgeo.maths.linalg.rounding import EPSILON, determinant_error
from bayesgeo.maths.runtime.threads import lazy
from bayesgeo.solvers.coefficient_space import CoefficientPosterior, DataDesign, summable_groups
from bayesgeo.solvers.information import covariance_changes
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
from bayesgeo.solvers.solver import LOG_TWO_PI, Conditional, Evaluation, Solver
from bayesgeo.sources.parameters import Settings

# With more data, reading them all for the curvature costs more than the steps that it saves.
_MOST_INFORMED = 300_000


def summed_groups(problem: Problem, layout: Layout) -> Array:
    """Added variances make many groups. Small ones would take more memory as sums than as rows."""
    fewest = layout.sparsity.stored / layout.row_size / 4 if problem.added else 0
    return summable_groups(problem, fewest)


@dataclass(eq=False)
class SummedGroup:
    """Summed data whose weights are stated relative to that of datum ``first``."""

    first: int
    count: int
    log_weights: float
    gram: BlockMatrix | SparseMatrix
    right: Array
    square: float

    def misfit(self, step: Array) -> float:
        """The weighted sum of squares that this step from the pilot leaves."""
        return float(self.square - 2 * step @ self.right + self.gram.quadratic_form(step))

    def add_to(self, sums: NormalEquations, weight: float) -> None:
        self.gram.add_to(sums.gram, weight)
        sums.right += weight * self.right
        sums.square += weight * self.square


class CoefficientSolver(Solver):
    def __init__(self, problem: Problem, layout: Layout) -> None:
        self.problem, self.layout, self.reading_rows = problem, layout, layout.chunk_rows
        groups = summed_groups(problem, layout)
        variances = problem.reference_variances
        rows = Rows(problem.linear.probes, problem.residual, 1 / variances)
        self.pilot = np.zeros(layout.size)
        if not problem.free and len(problem) <= layout.size:
            groups[:] = -1  # a few data, used once, are not worth storing as sums
        else:
            self.pilot = pilot_solution(layout, rows)
        self.groups = []
        for number in np.unique(groups[groups >= 0]):
            data = np.flatnonzero(groups == number)
            part = rows if len(data) == len(groups) else rows.take(data)
            part = replace(part, weights=part.weights * variances[data[0]])
            sums = sum_rows(layout, part, self.pilot)
            gram = BlockMatrix(layout.sparsity, sums.gram).compact()
            logs = np.log(part.weights).sum()
            self.groups.append(SummedGroup(data[0], len(data), logs, gram, sums.right, sums.square))
            del sums  # before the next group's take as much memory again
        others = np.flatnonzero(groups < 0)
        self.noise_rows = np.append([group.first for group in self.groups], others).astype(int)
        self.reweighted = Prepared(layout, rows.take(others), self.pilot) if len(others) else None
        whole = self.reweighted.design if self.reweighted and not self.groups else None
        self.design = DataDesign(problem, layout, whole)

    def condition(
        self, settings: Settings, previous: Conditional | None = None
    ) -> "CoefficientConditional":
        return CoefficientConditional(self, settings)

    def evaluate(self, settings: Settings, with_gradient: bool) -> Evaluation:
        conditional = CoefficientConditional(self, settings, keeps_factor=False)
        gradient = conditional.gradient() if with_gradient else {}
        return Evaluation(conditional.log_likelihood, gradient, conditional.rounding)


class CoefficientConditional(CoefficientPosterior):
    def __init__(
        self, solver: CoefficientSolver, settings: Settings, keeps_factor: bool = True
    ) -> None:
        self._keeps_factor = keeps_factor
        self.solver, self.problem, self.settings = solver, solver.problem, settings
        self.layout, self.design, groups = solver.layout, solver.design, solver.groups
        self.priors = {term: term.weights(settings[term.name]) for term in self.problem.bases}
        weights = 1 / self.problem.noise_variances(settings, solver.noise_rows)
        self.group_weights = weights[: len(groups)]
        self.row_weights = weights[len(groups) :]

        sums = NormalEquations.zeros(self.layout)
        for group, weight in zip(groups, self.group_weights, strict=True):
            group.add_to(sums, weight)
        reweighted = solver.reweighted
        if reweighted is not None:
            if self.problem.infers_bias:  # every datum is then reweighted
                reweighted = reweighted.moved(self.residual - self.problem.residual)
            reweighted.add_to(sums, self.row_weights)
        matrix = BlockMatrix(self.layout.sparsity, sums.gram)
        of_data = matrix.diagonal()
        self.layout.add_priors(matrix, self.priors)
        diagonal = matrix.diagonal()
        self.factor = BlockCholesky(matrix)
        step = self.factor.solve(sums.right - self._prior_dot(solver.pilot))
        self.solution = solver.pilot + step

        self.misfits = np.array([group.misfit(step) for group in groups])
        self.errors = np.empty(0)
        if reweighted is not None:
            self.errors = reweighted.residual - reweighted.design.dot(step)
        self.misfit = float(self.group_weights @ self.misfits + self.row_weights @ self.errors**2)
        square = self.solution @ self._prior_dot(self.solution) + self.misfit
        constant = len(self.problem) * LOG_TWO_PI
        self.log_likelihood = float(-(square + self._log_determinant() + constant) / 2)

        # The square is least at the solution, so it feels that one's error to second order only.
        of_factor = determinant_error(diagonal, self.factor.forward)
        of_solution = EPSILON * diagonal @ (of_factor * step**2 + EPSILON * self.solution**2)
        of_sums = EPSILON * (sums.square + of_data @ step**2) if groups else 0.0
        self.rounding = float(of_factor + of_solution + of_sums)

    def _log_determinant(self) -> float:
        """Of K: that of the posterior's precision, less the prior's and the noise's."""
        total = self.factor.log_determinant - np.log(self.row_weights).sum()
        for group, weight in zip(self.solver.groups, self.group_weights, strict=True):
            total -= group.count * np.log(weight) + group.log_weights
        return total - sum(term.precision.log_determinant(q) for term, q in self.priors.items())

    def _prior_dot(self, vector: Array) -> Array:
        by_term = self.layout.split(vector)
        return self.layout.join({t: t.precision.dot(q, by_term[t]) for t, q in self.priors.items()})

    @lazy
    def _covariance(self) -> BlockMatrix:
        return self.factor.inverse(overwrite=not self._keeps_factor)

    def covariances(self, design: JointDesign, group: int) -> Array:
        # The factor loses fewer digits, but for many groups along a band the inverse is far cheaper.
        is_many = self.layout.is_banded and group < len(design)
        crossings = design.held_crossings(group) if is_many else None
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
            gradient[term.name] = term.prior.gradient(self.settings[term.name], by_log_weight)
        if problem.free_variances:
            rows = self.solver.noise_rows
            by_variance = self._noise_slopes() * np.append(self.group_weights, self.row_weights)
            problem.add_noise_gradient(gradient, self.settings, rows, by_variance)
        return gradient | problem.bias_gradient(lambda: self.row_weights * self.errors)

    def information(self, changes: Sequence[tuple[Settings, Settings]]) -> Array | None:
        if len(self.problem) > _MOST_INFORMED:
            return None
        rows = covariance_changes(self.problem, self, self.design, changes)
        weights = 1 / self.problem.noise_variances(self.settings)
        pulls = np.zeros((len(rows), self.layout.size))
        for chunk, part in self.design.parts():
            pulls += [part.transposed_dot(weights[chunk] * row[chunk]) for row in rows]
        fitted = self.factor.solve(pulls)
        left = rows - self.design.dot(fitted)
        # Both parts are squares, so nothing cancels.
        of_prior = fitted @ np.transpose([self._prior_dot(each) for each in fitted])
        return (left * weights @ left.T + of_prior) / 2

    def steps(self, count: int, rng: np.random.Generator) -> Array:
        return self.factor.backward(rng.standard_normal((count, self.layout.size)))
