"""The solver in data space: one Cholesky of the data's covariance. It takes any model."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from bayesgeo.inference.problem import Problem, Settings
from bayesgeo.inference.solver import LOG_TWO_PI, Conditional, Solver
from bayesgeo.maths import Array, lapack
from bayesgeo.maths.banded import Band
from bayesgeo.maths.pairs import Pairs
from bayesgeo.maths.precision import DataCovariance
from bayesgeo.sources.kernel_term import KernelTerm


def kernel_matrix(terms: Sequence[KernelTerm], settings: Settings, pairs: Pairs) -> Array:
    table = pairs.new_table()
    for term in terms:
        term.add(settings[term.name], pairs, table)
    return pairs.matrix(table)


class _SitePairs:
    """The pairs of data that share an offset, as places in the upper half of a flat matrix."""

    def __init__(self, site: Array, design: Array) -> None:
        self.rows, self.columns = np.nonzero(np.triu(site[:, None] == site) & (site >= 0))
        self.place, self.site = self.rows * len(site) + self.columns, site[self.rows]
        self.design = design
        self.overlap = np.sum(design[self.rows] * design[self.columns], axis=1)
        self.half_trace = self.overlap * np.where(self.rows == self.columns, 0.5, 1.0)


class DenseSolver(Solver):
    name = "Cholesky in data space"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        probes, offsets = problem.linear.probes, problem.offsets
        self.pairs = Pairs(probes.components) if problem.kernels else None
        self.designs = {term: term.design(probes) for term in problem.bases}
        self.bases = {t: DataCovariance(t.precision, d) for t, d in self.designs.items()}
        self.sites = None
        if offsets is not None:
            self.sites = _SitePairs(offsets.site, offsets.design(probes, offsets.site))

    def without_bases(self, settings: Settings) -> Array:
        """The upper half of the covariance of the kernels, offsets and noise."""
        problem, count = self.problem, len(self.problem.residual)
        if self.pairs is None:
            upper = np.zeros((count, count))
        else:
            upper = kernel_matrix(problem.kernels, settings, self.pairs)
        flat = upper.reshape(-1)
        flat[:: count + 1] += problem.noise.variances(settings["noise"], problem.linear.stated)
        if self.sites is not None and (offsets := problem.offsets) is not None:
            variances = offsets.variances(settings[offsets.name])
            flat[self.sites.place] += variances[self.sites.site] * self.sites.overlap
        return upper

    def condition(self, settings: Settings) -> "DenseConditional":
        return DenseConditional(self, settings)

    def evaluate(self, settings: Settings, with_gradient: bool) -> tuple[float, Settings]:
        conditional = self.condition(settings)
        if with_gradient:  # nothing else will need the factor, so invert it where it lies
            conditional.inverse = lapack.inverse_from_factor(conditional.factor).T
        return conditional.log_likelihood, conditional.gradient() if with_gradient else {}


class DenseConditional(Conditional):
    def __init__(self, solver: DenseSolver, settings: Settings) -> None:
        self.solver, self.problem, self.settings = solver, solver.problem, settings
        self.weights = {term: term.weights(settings[term.name]) for term in solver.bases}
        upper = solver.without_bases(settings)
        for term, covariance in solver.bases.items():
            upper += covariance.matrix(self.weights[term])
        self.factor = lapack.cholesky(upper.T)
        self.whitened = lapack.solve_rows(self.factor, self.problem.residual)
        self._alpha = lapack.solve_rows(self.factor, self.whitened, transposed=True)
        self.log_likelihood = float(
            -(self.whitened @ self.whitened + len(upper) * LOG_TWO_PI) / 2
            - np.log(np.diagonal(self.factor)).sum()
        )

    def alpha(self) -> Array:
        return self._alpha

    @cached_property
    def inverse(self) -> Array:
        """The upper half of K⁻¹."""
        return lapack.inverse_from_factor(self.factor.copy(order="F")).T

    def gradient(self) -> Settings:
        # Every derivative is ½ tr((ααᵀ − K⁻¹) dK).
        problem, solver, settings = self.problem, self.solver, self.settings
        alpha, inverse, stated = self._alpha, self.inverse, problem.linear.stated
        gradient: Settings = {"noise": {}}
        if problem.free_in(problem.noise):
            variances = problem.noise.variances(settings["noise"], stated)
            by_log = variances * (alpha * alpha - np.diagonal(inverse)) / 2
            gradient["noise"] = problem.noise.gradient(
                settings["noise"], stated, slice(None), by_log
            )
        if solver.pairs is not None:
            by_table = solver.pairs.table_gradient(alpha, inverse)
            for kernel in problem.kernels:
                gradient[kernel.name] = kernel.gradient(
                    settings[kernel.name], solver.pairs, by_table
                )
        if (sites := solver.sites) is not None and (offsets := problem.offsets) is not None:
            excess = alpha[sites.rows] * alpha[sites.columns] - inverse.reshape(-1)[sites.place]
            by_log = np.bincount(sites.site, excess * sites.half_trace)
            by_log *= offsets.variances(settings[offsets.name])
            gradient[offsets.name] = offsets.gradient(settings[offsets.name], by_log)
        if solver.bases:
            excess = np.outer(alpha, alpha) - lapack.symmetric(inverse.T)
            for term, covariance in solver.bases.items():
                by_log = covariance.gradient(self.weights[term], excess)
                gradient[term.name] = term.gradient(settings[term.name], by_log)
        return gradient

    def project(self, cross: Array) -> tuple[Array, Array]:
        """From prior covariances with the data: the mean, and V, where V Vᵀ is what was learnt."""
        learnt = lapack.solve_rows(self.factor, cross)
        return learnt @ self.whitened, learnt

    def inverse_blocks(self, groups: Sequence[Array]) -> list[Array]:
        pairs = ((rows[:, :, None], rows[:, None]) for rows in groups)
        return [self.inverse[np.minimum(i, j), np.maximum(i, j)] for i, j in pairs]

    def offsets(self) -> tuple[Array, Array]:
        offsets, sites = self.problem.offsets, self.solver.sites
        assert offsets is not None and sites is not None
        variances, rows = (
            offsets.variances(self.settings[offsets.name]),
            np.arange(len(self._alpha)),
        )
        cross = np.zeros((len(variances), 3, len(rows)))
        cross[offsets.site, :, rows] = sites.design * variances[offsets.site, None]
        mean, learnt = self.project(cross)
        return mean, variances[:, None, None] * np.eye(3) - learnt @ learnt.swapaxes(1, 2)

    def _spread(self, vector: Array) -> Array:
        """P⁻¹ Aᵀ v."""
        return np.concatenate(
            [
                term.precision.solve(self.weights[term], design.transposed_dot(vector))
                for term, design in self.solver.designs.items()
            ]
        )

    def coefficient_mean(self) -> Array:
        return self._spread(self._alpha)

    def coefficient_covariance(self) -> Band:
        terms = self.solver.designs.items()
        prior = block_diag(*(t.precision.solve(self.weights[t], np.eye(t.count)) for t, _ in terms))
        cross = np.hstack([t.precision.solve(self.weights[t], d.dense()) for t, d in terms])
        learnt = self.project(cross.T)[1]
        return Band.from_dense(prior - learnt @ learnt.T, 1, 1)

    def coefficient_draws(self, count: int, rng: np.random.Generator) -> Array:
        # Matheron's rule: correct a draw from the prior by the data that it would have made.
        rest = np.tril(lapack.cholesky(self.solver.without_bases(self.settings).T))
        made, prior = rng.standard_normal((count, len(rest))) @ rest.T, []
        for term, design in self.solver.designs.items():
            normals = rng.standard_normal((count, term.count))
            prior.append(term.precision.draw(self.weights[term], normals))
            made += design.dot(prior[-1]).T
        whitened = lapack.solve_rows(self.factor, self.problem.residual - made)
        alphas = lapack.solve_rows(self.factor, whitened, transposed=True)
        return np.hstack(prior) + np.array([self._spread(alpha) for alpha in alphas])
