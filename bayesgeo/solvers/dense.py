"""The solver in data space: one Cholesky of the data's covariance. It takes any term."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.kernels.covariance_sum import CovarianceSlope
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.linalg.rounding import EPSILON, determinant_error
from bayesgeo.maths.runtime.threads import lazy
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.reading import Reading
from bayesgeo.solvers.solver import LOG_TWO_PI, Conditional, Draws, Evaluation, Solver
from bayesgeo.sources.parameters import Settings, same_settings, same_values
from bayesgeo.sources.parts import Expansion, Pairing, Term, covariance_of

_NEGLIGIBLE = 1e-4  # in the log-likelihood


class DenseSolver(Solver):
    """If it ``keeps_latest`` factor, a curvature that is asked for next costs no second one."""

    def __init__(self, problem: Problem, keeps_latest: bool = False) -> None:
        self.problem, self.pairing = problem, Pairing(problem.linear.probes)
        self._keeps_latest = keeps_latest
        widths = [basis.width for basis in problem.bases]
        self.reading_rows = 2**22 // max([len(problem), *widths])
        self._latest: DenseConditional | None = None

    def condition(
        self, settings: Settings, previous: Conditional | None = None
    ) -> "DenseConditional":
        latest = self._latest
        if latest is not None and same_settings(settings, latest.settings):
            return latest
        if previous is None:
            return DenseConditional(self, settings)
        return DenseConditional(self, settings, previous.reusable or self.parts_at(settings))

    def parts_at(self, settings: Settings) -> list["_CostlyCovariance"]:
        """Of the kernels, if there are any, and then of the bases whose entries cost any work."""
        costly = [t for t in self.problem.terms if t.expansion and t.covariance.operations]
        groups = filter(None, [self.problem.kernels, costly])
        return [_CostlyCovariance(terms, settings, self.pairing) for terms in groups]

    def evaluate(self, settings: Settings, with_gradient: bool) -> Evaluation:
        self._latest = None
        conditional, gradient = self.condition(settings), {}
        if with_gradient and self._keeps_latest:
            self._latest, gradient = conditional, conditional.gradient()
        elif with_gradient:  # nothing else will need the factor, so invert it where it lies
            gradient = conditional.gradient_from(lapack.inverse_from_factor(conditional.factor).T)
        return Evaluation(conditional.log_likelihood, gradient, conditional.rounding)


def _check_rank(factor: Array, diagonal: Array) -> None:
    """With no noise to hold it up, a pivot that should be zero may be rounded to just above it."""
    if np.any(np.diagonal(factor) ** 2 <= len(diagonal) * EPSILON * diagonal):
        raise np.linalg.LinAlgError("The covariance is singular.")


class _CostlyCovariance:
    """Of some terms, worked out when first asked for. A chain often changes only the others."""

    def __init__(self, terms: list[Term], settings: Settings, pairing: Pairing) -> None:
        self.terms, self._settings, self._pairing = terms, settings, pairing

    def at(self, settings: Settings) -> "_CostlyCovariance":
        if all(same_values(settings[t.name], self._settings[t.name]) for t in self.terms):
            return self
        return _CostlyCovariance(self.terms, settings, self._pairing)

    @lazy
    def upper(self) -> Array:
        return covariance_of(self.terms, self._settings, self._pairing)

    @lazy
    def root(self) -> lapack.PivotedCholesky:
        if "upper" in vars(self):
            return lapack.PivotedCholesky(self.upper.copy().T)
        return lapack.PivotedCholesky(covariance_of(self.terms, self._settings, self._pairing).T)


class DenseConditional(Conditional):
    """Given ``earlier`` parts of the covariance, it uses those that still hold, and keeps its own."""

    def __init__(
        self, solver: DenseSolver, settings: Settings, earlier: Sequence[_CostlyCovariance] = ()
    ) -> None:
        self.solver, self.problem, self.pairing = solver, solver.problem, solver.pairing
        self.settings = settings
        self.noise = self.problem.noise_variances(settings)
        total, kept = self.pairing.new_sum(), [part.at(settings) for part in earlier]
        for part in kept:
            total.add(part.upper)
        for term in self.problem.terms:
            if not any(term in part.terms for part in kept):
                term.covariance.add(settings[term.name], self.pairing, total)
        self.reusable = kept or solver.parts_at(settings)
        upper = total.matrix()
        upper.reshape(-1)[:: len(upper) + 1] += self.noise
        diagonal = np.diagonal(upper).copy()
        self.factor = lapack.cholesky(upper.T)
        if self.problem.has_exact_data:
            _check_rank(self.factor, diagonal)
        self.whitened = lapack.solve_rows(self.factor, self.residual)
        square = self.whitened @ self.whitened
        log_determinant = 2 * np.log(np.diagonal(self.factor)).sum()
        self.log_likelihood = float(-(square + log_determinant + len(upper) * LOG_TWO_PI) / 2)
        self._alpha = lapack.solve_rows(self.factor, self.whitened, transposed=True)
        self.misfit = float(self.noise @ self._alpha**2)
        self.rounding = self._rounding(diagonal)

    def _rounding(self, diagonal: Array) -> float:
        of_square = EPSILON * float(diagonal @ self._alpha**2)
        # K is no smaller than the noise, which bounds the error for nothing.
        of_determinant = EPSILON * np.sum(diagonal / self.noise) if self.noise.all() else np.inf
        if of_determinant > _NEGLIGIBLE:
            of_determinant = determinant_error(diagonal, partial(lapack.solve_rows, self.factor))
        return float(of_square + of_determinant)

    def alpha(self, rows: Array | None = None) -> Array:
        return self._alpha if rows is None else self._alpha[rows]

    def _solve(self, rows: Array) -> Array:
        return lapack.solve_rows(self.factor, lapack.solve_rows(self.factor, rows), transposed=True)

    @lazy
    def _upper_inverse(self) -> Array:
        return lapack.inverse_from_factor(self.factor.copy(order="F")).T

    def gradient(self) -> Settings:
        return self.gradient_from(self._upper_inverse)

    def gradient_from(self, upper_inverse: Array) -> Settings:
        problem, settings = self.problem, self.settings
        slope = CovarianceSlope(self._alpha, upper_inverse)
        gradient = {
            term.name: term.covariance.gradient(settings[term.name], self.pairing, slope)
            for term in problem.terms
            if problem.free_parameters[term.name]
        }
        if problem.free_variances:
            problem.add_noise_gradient(gradient, settings, slice(None), slope.diagonal() / 2)
        return gradient | problem.bias_gradient(self.alpha)

    def information(self, changes: Sequence[tuple[Settings, Settings]]) -> Array | None:
        problem = self.problem
        of_noise = [problem.noise_variances(a) - problem.noise_variances(b) for a, b in changes]
        rows = np.array(of_noise) * self._alpha
        for term in problem.terms:
            pairs = [(above[term.name], below[term.name]) for above, below in changes]
            if changed := [k for k, pair in enumerate(pairs) if not same_values(*pair)]:
                moved = [pairs[k] for k in changed]
                rows[changed] += term.covariance.changes(moved, self.pairing, self._alpha)
        whitened = lapack.solve_rows(self.factor, rows)
        return lapack.product(whitened, whitened) / 2

    def inverse_blocks(self, stacks: Sequence[Array]) -> list[Array]:
        pairs = ((rows[:, :, None], rows[:, None]) for rows in stacks)
        return [self._upper_inverse[np.minimum(i, j), np.maximum(i, j)] for i, j in pairs]

    def mean(self, reading: Reading) -> Array:
        return reading.with_data(self.settings) @ self._alpha

    def moments(self, reading: Reading) -> tuple[Array, Array]:
        learnt = lapack.solve_rows(self.factor, reading.with_data(self.settings))
        grouped = learnt.reshape(-1, reading.group, len(self.factor))
        covariance = reading.among(self.settings) - grouped @ grouped.swapaxes(1, 2)
        return learnt @ self.whitened, covariance

    def _spread(self, term: Expansion, alphas: Array) -> Array:
        """P⁻¹ Aᵀ α for each row."""
        design = term.rows(self.pairing).design
        pulls = np.array([design.transposed_dot(alpha) for alpha in alphas])
        return term.precision.solve(term.weights(self.settings[term.name]), pulls)

    def coefficient_means(self) -> dict[Expansion, Array]:
        return {term: self._spread(term, self._alpha[None])[0] for term in self.problem.bases}

    def draw(self, count: int, rng: np.random.Generator, with_noise: bool = False) -> Draws:
        # Matheron's rule: correct a draw from the prior by the data that it would have made.
        problem, shape = self.problem, (count, len(self.factor))
        noise = np.sqrt(self.noise) * rng.standard_normal(shape)
        made, prior = noise.copy(), {}
        if problem.kernels:
            made += self.reusable[0].root.correlate(rng.standard_normal(shape))
        for term in problem.bases:
            weights = term.weights(self.settings[term.name])
            prior[term] = term.precision.draw(weights, rng.standard_normal((count, term.count)))
            made += term.rows(self.pairing).design.dot(prior[term]).T
        alphas = self._solve(self.residual - made)
        coefficients = {term: drawn + self._spread(term, alphas) for term, drawn in prior.items()}
        return Draws(coefficients, noise + self.noise * alphas if with_noise else None)

    def term_errors(self, rows: Array, count: int, rng: np.random.Generator) -> Array:
        terms, settings = self.problem.terms, self.settings
        errors = np.array(
            [t.covariance.draws(settings[t.name], self.pairing.a, count, rng) for t in terms]
        )
        noise = np.sqrt(self.noise) * rng.standard_normal(errors.shape[1:])
        alphas = self._solve(errors.sum(axis=0) + noise)
        for error, term in zip(errors, terms, strict=True):
            error -= alphas @ term.covariance.matrix(settings[term.name], self.pairing)
        return errors[..., rows]
