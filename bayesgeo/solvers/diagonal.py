"""The solver for one basis, one norm and one noise scale: diagonalised once, then linear."""

import numpy as np
from scipy.linalg import eigh

from bayesgeo.maths.block_matrix import BlockMatrix
from bayesgeo.solvers.coefficient import CoefficientSolver
from bayesgeo.solvers.layout import Layout
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.solver import LOG_TWO_PI
from bayesgeo.sources.parameters import Settings


class DiagonalSolver(CoefficientSolver):
    def __init__(self, problem: Problem, layout: Layout) -> None:
        super().__init__(problem, layout)
        (self.term,), (self.group,) = problem.bases, self.groups
        self.shape = self.term.weights(problem.settings(np.ones(problem.size))[self.term.name])
        precision = BlockMatrix(layout.sparsity)
        layout.add_priors(precision, {self.term: self.shape})
        prior = precision.dense()
        eigenvalues, vectors = eigh(self.group.gram.dense(), prior)
        self.eigenvalues = np.maximum(eigenvalues, 0.0)
        self.right = vectors.T @ self.group.sums.right
        self.start = vectors.T @ (prior @ self.pilot)

    def evaluate(self, settings: Settings, with_gradient: bool) -> tuple[float, Settings]:
        problem, term, group = self.problem, self.term, self.group
        stated, values = problem.linear.stated, settings[term.name]
        damping = term.weights(values)[0] / self.shape[0]
        scale = 1 / problem.noise_variances(settings, self.noise_rows)[0]
        seen = scale * self.eigenvalues
        step = (scale * self.right - damping * self.start) / (seen + damping)
        misfit = scale * (group.sums.square - step @ (2 * self.right - self.eigenvalues * step))
        roughness = damping * np.sum((self.start + step) ** 2)
        log_determinant = np.log1p(seen / damping).sum() - group.log_weights
        value = -(misfit + roughness + log_determinant + group.count * (LOG_TWO_PI - np.log(scale)))
        resolved = np.sum(seen / (seen + damping))
        # Only the strength is free, and it scales every weight alike: any one can carry the sum.
        by_log = np.eye(len(self.shape))[0] * (resolved - roughness) / 2
        by_noise = np.array([misfit + resolved - group.count]) / 2
        return float(value / 2), {
            term.name: term.gradient(values, by_log),
            "noise": problem.noise.gradient(settings["noise"], stated, self.noise_rows, by_noise),
        }
