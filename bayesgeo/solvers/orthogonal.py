"""The stable solver in coefficient space, for settings at which the others lose their digits.

It works in the standard normals w of the prior, c = T w, so no timescale or strength makes the
prior ill conditioned. And it takes the QR factorisation of [√W A T; I] in place of normal
equations, which would square the ratio of signal to noise. It is dense, and several times slower.
"""

import numpy as np
from scipy.linalg import qr, solve_triangular

from bayesgeo.maths import Array
from bayesgeo.maths.linalg.rounding import EPSILON
from bayesgeo.maths.runtime.threads import chunks, lazy
from bayesgeo.solvers.coefficient_space import CoefficientPosterior, DataDesign, summable_groups
from bayesgeo.solvers.joint_design import JointDesign
from bayesgeo.solvers.layout import Layout
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.solver import LOG_TWO_PI, Conditional, Solver
from bayesgeo.sources.parameters import Settings


def _triangle(matrix: Array) -> Array:
    """R, for which RᵀR = MᵀM."""
    return qr(matrix, mode="r", check_finite=False)[0][: matrix.shape[1]]


class OrthogonalSolver(Solver):
    """``rows`` is [A, y], with each group of data reduced to its triangle.

    Row i takes the weight of the datum ``noise_rows[owner[i]]``, which stands for ``counts`` data.
    """

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self.problem = problem
        self.layout = layout
        self.reading_rows = 2**22 // layout.size
        self.design = DataDesign(problem, layout)
        groups = summable_groups(problem, layout.size + 1)
        variances = problem.reference_variances
        members = [np.flatnonzero(groups == number) for number in np.unique(groups[groups >= 0])]
        others = np.flatnonzero(groups < 0)
        blocks, self.log_ratios = [], 0.0
        for rows in members:
            ratios = variances[rows] / variances[rows[0]]
            reduced = np.empty((0, layout.size + 1))
            for part in chunks(len(rows), max(self.reading_rows, 2 * layout.size)):
                weighted = self._with_values(rows[part]) / np.sqrt(ratios[part, None])
                reduced = _triangle(np.vstack([reduced, weighted]))
            blocks.append(reduced)
            self.log_ratios += np.log(ratios).sum()
        self.rows = np.vstack([*blocks, self._with_values(others)] if len(others) else blocks)
        alone = np.ones(len(others), dtype=int)
        self.noise_rows = np.append([rows[0] for rows in members], others).astype(int)
        self.counts = np.append([len(rows) for rows in members], alone)
        heights = np.append([len(block) for block in blocks], alone).astype(int)
        self.owner = np.repeat(np.arange(len(heights)), heights)

    def _with_values(self, rows: Array) -> Array:
        return np.column_stack([self.design.take(rows).dense(), self.problem.residual[rows]])

    def condition(
        self, settings: Settings, previous: Conditional | None = None
    ) -> "OrthogonalConditional":
        return OrthogonalConditional(self, settings)


class OrthogonalConditional(CoefficientPosterior):
    def __init__(self, solver: OrthogonalSolver, settings: Settings) -> None:
        self.solver, self.problem, self.settings = solver, solver.problem, settings
        self.layout, self.design, size = solver.layout, solver.design, solver.layout.size
        self.priors = {term: term.weights(settings[term.name]) for term in self.problem.bases}
        self.root = np.zeros((size, size))
        for term, q in self.priors.items():
            index = self.layout.parts[term].index
            self.root[np.ix_(index, index)] = term.precision.draw(q, np.eye(term.count)).T

        self.variances = variances = self.problem.noise_variances(settings, solver.noise_rows)
        weighted = solver.rows / np.sqrt(variances[solver.owner, None])
        self.seen, values = weighted[:, :-1] @ self.root, weighted[:, -1]
        if self.problem.infers_bias:  # each row is then one datum
            values = self.residual / np.sqrt(variances)
        whole = _triangle(np.vstack([np.column_stack([self.seen, values]), np.eye(size, size + 1)]))
        if not np.isfinite(whole).all():
            raise np.linalg.LinAlgError("the weighted design overflows")
        self.upper = whole[:-1, :-1]
        self.normals = solve_triangular(self.upper, whole[:-1, -1])
        self.solution = self.root @ self.normals
        self.errors = values - self.seen @ self.normals
        self.misfit = float(self.errors @ self.errors)
        square = whole[-1, -1] ** 2

        log_determinant = 2 * np.log(np.abs(np.diagonal(self.upper))).sum()
        log_determinant += solver.counts @ np.log(variances) + solver.log_ratios
        self.log_likelihood = float(
            -(square + log_determinant + len(self.problem) * LOG_TWO_PI) / 2
        )
        # Each column is off by ε of its length, against a prior of 1 and the residual's length.
        lengths = np.linalg.norm(self.seen, axis=0)
        of_residual = np.linalg.norm(values) + np.linalg.norm(lengths * self.normals)
        self.rounding = float(EPSILON * (np.linalg.norm(lengths) + of_residual * square**0.5))

    @lazy
    def _inverse(self) -> Array:
        return solve_triangular(self.upper, np.eye(len(self.upper)))

    def _spread(self, rows: Array) -> Array:
        return solve_triangular(self.upper, rows.T, trans="T").T

    def gradient(self) -> Settings:
        problem, solver, gradient = self.problem, self.solver, {}
        for term, q in self.priors.items():
            index = self.layout.parts[term].index
            root = np.column_stack([self._inverse[index], self.normals[index]])
            by_log_weight = term.precision.gradient_from_normals(q, root @ root.T)
            gradient[term.name] = term.prior.gradient(self.settings[term.name], by_log_weight)
        if problem.free_variances:
            expected = self.errors**2 + np.sum(self._spread(self.seen) ** 2, axis=1)
            slopes = (np.bincount(solver.owner, expected) - solver.counts) / 2 / self.variances
            problem.add_noise_gradient(gradient, self.settings, solver.noise_rows, slopes)
        return gradient | problem.bias_gradient(self.alpha)

    def covariances(self, design: JointDesign, group: int) -> Array:
        blocks = []
        for rows in chunks(len(design), group * max(1, self.solver.reading_rows // group)):
            spread = self._spread(design.take(rows).dense() @ self.root)
            spread = spread.reshape(-1, group, self.layout.size)
            blocks.append(spread @ spread.swapaxes(1, 2))
        return np.concatenate(blocks)

    def steps(self, count: int, rng: np.random.Generator) -> Array:
        normals = rng.standard_normal((count, self.layout.size))
        return (self.root @ solve_triangular(self.upper, normals.T)).T
