"""The solver for one basis, one norm and one noise scale: diagonalised once, then linear."""

import numpy as np
from scipy.linalg import eigh

from bayesgeo.maths.linalg.block_matrix import BlockMatrix
from bayesgeo.maths.linalg.rounding import EPSILON
from bayesgeo.solvers.coefficient import CoefficientSolver
from bayesgeo.solvers.layout import Layout
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.solver import LOG_TWO_PI, Evaluation
from bayesgeo.sources.parameters import Settings

_MOST_ROUNDING = 1e-4  # past this the normal equations, whose rows keep their own scales, do better


class DiagonalSolver(CoefficientSolver):
    def __init__(self, problem: Problem, layout: Layout) -> None:
        super().__init__(problem, layout)
        (self.term,), (self.group,) = problem.bases, self.groups
        self.shape = self.term.weights(problem.settings(np.ones(problem.size))[self.term.name])
        precision = BlockMatrix(layout.sparsity)
        layout.add_priors(precision, {self.term: self.shape})
        prior = precision.dense()
        try:
            eigenvalues, vectors = eigh(self.group.gram.dense(), prior)
        except np.linalg.LinAlgError:  # the prior itself is singular to rounding
            self.prior_rounding = np.inf
            return
        self.prior_rounding = EPSILON * np.diagonal(prior) @ np.sum(vectors**2, axis=1)
        self.pilot_rounding = EPSILON * np.diagonal(prior) @ self.pilot**2
        self.eigenvalues = np.maximum(eigenvalues, 0.0)
        self.right = vectors.T @ self.group.right
        self.start = vectors.T @ (prior @ self.pilot)

    def evaluate(self, settings: Settings, with_gradient: bool) -> Evaluation:
        if self.prior_rounding > _MOST_ROUNDING:
            return super().evaluate(settings, with_gradient)
        problem, term, group = self.problem, self.term, self.group
        values = settings[term.name]
        damping = term.weights(values)[0] / self.shape[0]
        scale = 1 / problem.noise_variances(settings, self.noise_rows)[0]
        seen = scale * self.eigenvalues
        step = (scale * self.right - damping * self.start) / (seen + damping)
        rounding = EPSILON * seen.max() * (np.sum(1 / (seen + damping)) + step @ step)
        rounding += EPSILON * scale * group.square + damping * self.pilot_rounding
        if not rounding <= _MOST_ROUNDING:
            return super().evaluate(settings, with_gradient)
        misfit = scale * (group.square - step @ (2 * self.right - self.eigenvalues * step))
        roughness = damping * np.sum((self.start + step) ** 2)
        log_determinant = np.log1p(seen / damping).sum() - group.log_weights
        value = -(misfit + roughness + log_determinant + group.count * (LOG_TWO_PI - np.log(scale)))
        resolved = np.sum(seen / (seen + damping))
        # Only the strength is free, and it scales every weight alike: any one can carry the sum.
        by_log = np.eye(len(self.shape))[0] * (resolved - roughness) / 2
        by_noise = np.array([misfit + resolved - group.count]) / 2 * scale
        gradient = {term.name: term.prior.gradient(values, by_log)}
        problem.add_noise_gradient(gradient, settings, self.noise_rows, by_noise)
        return Evaluation(float(value / 2), gradient, rounding + self.prior_rounding)
