"""The tiled solver.

Its likelihood is Vecchia's. Its mean is the model's own: GMRES finds it, with that density
as its preconditioner. So the mean is a sum of dipoles, and has no seams. Variances are those of each
tile's neighbourhood.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.linalg.least_residual import least_residual
from bayesgeo.maths.runtime.threads import chunks, lazy
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.reading import Reading
from bayesgeo.solvers.solver import Conditional, Draws, Felt, Solver
from bayesgeo.solvers.tiled.neighbourhood import Variances
from bayesgeo.solvers.tiled.parts import Parts, prior_covariance
from bayesgeo.solvers.tiled.spread import Spread
from bayesgeo.solvers.tiled.tiling import Tiling, tiles_of
from bayesgeo.solvers.tiled.vecchia import Block, Vecchia, blocks_of
from bayesgeo.sources.parameters import Settings, central_differences, same_settings
from bayesgeo.sources.parts import Expansion
from bayesgeo.sources.parts.independent import Sums

_TOLERANCE = 0.1  # the rms by which the mean may miss its equations, in units of the noise
_NUMBERS = (
    2**22
)  # of the dipoles' coefficients in one batch of draws; GMRES keeps that for each step


class TiledSolver(Solver):
    def __init__(self, problem: Problem) -> None:
        self.problem, self.parts, self.reading_rows = problem, Parts(problem), 2**14
        probes, layers = problem.linear.probes, self.parts.layers
        self.tiling = Tiling(layers.cells(probes.positions).plan[probes.point], layers.count)
        # In a ring of each level, the layers above that one are noise: each as the dipole under the datum.
        self.under = [
            (layers.nearest(k, self.tiling.plan), layers.gains(k, probes))
            for k in range(self.tiling.top)
        ]
        self._latest: TiledConditional | None = None

    @lazy
    def blocks(self) -> list[Block]:
        return blocks_of(self.parts, self.tiling)

    @lazy
    def sums(self) -> Sums:
        return self.parts.layers.sums(self.problem.linear.probes)

    def condition(
        self, settings: Settings, previous: Conditional | None = None
    ) -> "TiledConditional":
        latest = self._latest
        if latest is None or not same_settings(settings, latest.settings):
            latest = self._latest = None  # its factors make room for the next
            latest = self._latest = TiledConditional(self, settings)
        return latest

    def in_order(self, positions: Array) -> Array:
        plan = self.parts.layers.cells(positions).plan
        return np.concatenate([tile.rows for tile in tiles_of(plan, 0, np.arange(len(plan)))])

    def sample(self, most: int) -> Array:
        tiles = tiles_of(self.tiling.plan, 0, np.arange(len(self.problem)))
        shuffled = [tiles[k].rows for k in np.random.default_rng(0).permutation(len(tiles))]
        return np.sort(np.concatenate(shuffled)[:most])


class TiledConditional(Conditional):
    def __init__(self, solver: TiledSolver, settings: Settings) -> None:
        self.solver, self.problem, self.parts = solver, solver.problem, solver.parts
        self.settings = settings
        self._of_dipoles = self.parts.layers.strengths.variances(settings[self.parts.layered.name])
        self.noise, self.far_prior = (
            self.problem.noise_variances(settings),
            self.parts.far.covariance(settings),
        )
        self.unresolved = np.array(
            [self.noise, *(gains * self._of_dipoles[k] for k, gains in solver.under)]
        )
        near = self.parts.near.variances(settings)
        self.variances = Variances(
            np.sqrt(self._of_dipoles), near, np.cumsum(self.unresolved, axis=0)
        )
        self.vecchia = Vecchia(solver.blocks, self.variances, self.far_prior, self.residual)
        self.log_likelihood, self.rounding = self.vecchia.log_likelihood, self.vecchia.rounding
        self._ends = np.cumsum(
            [len(self.problem), len(self._of_dipoles), len(near), len(self.far_prior)]
        )
        self._start = np.zeros((1, self._ends[-1]))

    # The likelihood's gradient.

    @lazy
    def _by_variance(self) -> tuple[list[Felt], Array, Array]:
        """Of each set of strengths; of the noise likewise; and of the far columns' covariance."""
        slopes, parts, vecchia = self.vecchia.slopes(), self.parts, self.vecchia
        by_dipole = slopes.dipoles / self._of_dipoles
        by_noise = np.cumsum(slopes.noise[:, ::-1], axis=1)[:, ::-1]
        for level, (numbers, gains) in enumerate(self.solver.under, 1):
            by_dipole += [
                np.bincount(numbers, gains * row, len(self._of_dipoles))
                for row in by_noise[:, level]
            ]
        pull = vecchia.pull - vecchia.gram @ vecchia.mean
        explained = vecchia.gram - vecchia.gram @ vecchia.covariance @ vecchia.gram
        by_covariance = np.array([np.outer(pull, pull) - explained, explained])
        by_far = np.einsum("kii->ki", by_covariance)
        felt = [Felt(parts.layered.name, parts.layers.strengths, *by_dipole / 2)]
        for stack, rows in ((parts.near, slopes.near), (parts.far, by_far)):
            for term, place in stack.places.items():
                if term.space.columns:
                    felt.append(Felt(term.name, term.space.columns.strengths, *rows[:, place] / 2))
        return felt, by_noise[:, 0] / 2, by_covariance / 2

    def _of_bases(self, by_covariance: Array) -> Settings:
        gradient = {}
        for term, place in self.parts.far.places.items():
            if basis := term.expansion:
                free, values = self.problem.free_parameters[term.name], self.settings[term.name]
                changes = central_differences(partial(prior_covariance, basis), values, free)
                gradient[term.name] = {
                    n: np.vdot(by_covariance[place, place], c) for n, c in changes.items()
                }
        return gradient

    def gradient(self) -> Settings:
        (felt, by_noise, by_covariance), settings = self._by_variance, self.settings
        gradient = {
            each.owner: each.strengths.gradient(settings[each.owner], each.slope) for each in felt
        }
        gradient |= self._of_bases(by_covariance[0])
        self.problem.add_noise_gradient(gradient, settings, slice(None), by_noise[0])
        return gradient | self.problem.bias_gradient(
            lambda: self._roughly_solve(self.residual[None])[0]
        )

    def felt(self) -> tuple[list[Felt], Settings]:
        felt, by_noise, by_covariance = self._by_variance
        others = self._of_bases(by_covariance[1])
        for variance in self.problem.free_variances:
            if variance.strengths is not None:
                felt = [*felt, Felt(variance.owners[0], variance.strengths, *by_noise)]
            else:
                others |= variance.gradient(
                    self.settings, self.problem.free_parameters, slice(None), by_noise[1]
                )
        return felt, others

    # The mean. A solution holds α, and the coefficients of the dipoles, the near and the far columns. These
    # follow from α, but only by sums that cancel so far that their rounding would show in the field.

    def _parted(self, solutions: Array) -> list[Array]:
        return np.split(solutions, self._ends[:-1], axis=1)

    def _rough_solution(self, rows: Array) -> Array:
        alphas = self._roughly_solve(rows)
        dipoles = self._of_dipoles * self.solver.sums.transposed(alphas)
        near = self.variances.near * (alphas @ self.parts.near_design)
        return np.hstack([alphas, dipoles, near, alphas @ self.parts.far_design @ self.far_prior])

    def _at_data(self, dipoles: Array, near: Array, far: Array) -> Array:
        return (
            self.solver.sums.read(dipoles)
            + near @ self.parts.near_design.T
            + far @ self.parts.far_design.T
        )

    def _roughly_solve(self, rows: Array) -> Array:
        solved, far = self.vecchia.solve(rows), self.parts.far_design
        return solved - self.vecchia.solve(solved @ far @ self.vecchia.covariance @ far.T)

    def _solve(self, rows: Array, start: Array) -> tuple[Array, float]:
        def product(solutions: Array) -> Array:
            alphas, *coefficients = self._parted(solutions)
            return self._at_data(*coefficients) + self.noise * alphas

        return least_residual(
            product, self._rough_solution, rows, start, np.sqrt(self.noise), _TOLERANCE
        )

    @lazy
    def _solution(self) -> tuple[Array, float]:
        return self._solve(self.residual[None], self._start)

    @lazy
    def _means(self) -> list[Array]:
        return self._parted(self._solution[0])[1:]

    @property
    def misfit(self) -> float:  # type: ignore[override]
        return float(self.noise @ self.alpha() ** 2)

    @property
    def error(self) -> float:  # type: ignore[override]
        return self._solution[1]

    def worth_keeping(self) -> Array:
        return self._solution[0][0]

    def start_from(self, kept: Array) -> None:
        self._start = kept[None]

    def alpha(self, rows: Array | None = None) -> Array:
        return self._parted(self._solution[0])[0][0, slice(None) if rows is None else rows]

    def _read(self, reading: Reading, dipoles: Array, near: Array, far: Array) -> Array:
        terms, probes = reading.field()
        bases = reading.designs(self.settings)
        stacks = zip((near, far), (self.parts.near, self.parts.far), strict=True)
        of_near, of_far = (
            values @ stack.design(probes, terms, bases).T for values, stack in stacks
        )
        return (
            of_near
            + of_far
            + (self.parts.layers.sums(probes).read(dipoles) if self.parts.layered in terms else 0.0)
        )

    def mean(self, reading: Reading) -> Array:
        return self._read(reading, *self._means)[0]

    def coefficient_means(self) -> dict[Expansion, Array]:
        places = self.parts.far.places.items()
        return {
            term.expansion: self._means[2][0, place] for term, place in places if term.expansion
        }

    def joint_draws(
        self, reading: Reading, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        # Matheron's rule: correct a draw from the prior by the data that it would have made.
        mean, errors, root = self.mean(reading), [], lapack.covariance_root(self.far_prior)
        for part in chunks(count, _NUMBERS // len(self._of_dipoles)):
            sds = (
                self.variances.sd,
                np.sqrt(self.variances.near),
                np.ones(len(root)),
                np.sqrt(self.noise),
            )
            dipoles, near, far, noise = (
                sd * rng.standard_normal((part.stop - part.start, len(sd))) for sd in sds
            )
            prior = dipoles, near, far @ root.T
            start = np.zeros((len(noise), self._ends[-1]))
            _, *learnt = self._parted(self._solve(self._at_data(*prior) + noise, start)[0])
            errors.append(self._read(reading, *map(np.subtract, prior, learnt)))
        return mean, mean + np.vstack(errors)

    # What is left unknown.

    @lazy
    def _spread(self) -> Spread:
        return Spread(self.parts, self.solver.tiling, self.variances, self.unresolved, self.vecchia)

    def moments(self, reading: Reading) -> tuple[Array, Array]:
        terms, probes = reading.field()
        bases = reading.designs(self.settings)
        near, far = (
            stack.design(probes, terms, bases) for stack in (self.parts.near, self.parts.far)
        )
        with_layers = self.parts.layered in terms
        return self.mean(reading), self._spread.covariances(
            probes, reading.group, with_layers, near, far
        )

    def left_out(self, stacks: Sequence[Array]) -> Iterator[tuple[Array, Array, Array]]:
        return self._spread.left_out(stacks, self.residual, self.far_prior)

    def inverse_blocks(self, stacks: Sequence[Array]) -> list[Array]:
        def block(rows: Array) -> Array:
            return self._roughly_solve(1.0 * (rows[:, None] == np.arange(len(self.problem))))[
                :, rows
            ]

        return [np.array([block(rows) for rows in stack]) for stack in stacks]

    def draw(self, count: int, rng: np.random.Generator, with_noise: bool = False) -> Draws:
        """The noise is drawn tile by tile, and apart from the coefficients."""
        far = self._spread.far_errors(count, rng)
        means = self.coefficient_means()
        places = {term.expansion: place for term, place in self.parts.far.places.items()}
        coefficients = {basis: mean + far[:, places[basis]] for basis, mean in means.items()}
        noise = (
            self.noise * self.alpha() + self._spread.noise_errors(count, rng)
            if with_noise
            else None
        )
        return Draws(coefficients, noise)

    def term_errors(self, rows: Array, count: int, rng: np.random.Generator) -> Array:
        errors = self._spread.term_errors(rows, count, rng)
        return np.array([errors[term] for term in self.problem.terms])
