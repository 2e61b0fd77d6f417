"""The posterior of the field: a mixture, over the hyperparameters' draws, of Gaussians."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import xarray as xr

from bayesgeo import limits
from bayesgeo.field.probes import Probes
from bayesgeo.inference.dense import DenseConditional
from bayesgeo.inference.kernel_priors import KernelPriors
from bayesgeo.inference.problem import Problem, Settings
from bayesgeo.inference.solver import Conditional
from bayesgeo.inference.trace import restore_theta
from bayesgeo.maths import Array, harmonics, lapack
from bayesgeo.maths.banded import Band
from bayesgeo.maths.threads import chunks, threaded_map
from bayesgeo.sources.base import Term
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.kernel_term import KernelTerm

Result = TypeVar("Result")
Expansion = tuple[tuple[KernelTerm, int], ...]

COMPONENTS = 200  # hyperparameter draws that a mixture is thinned to
DRAWS = 2000
_MOST_DEGREE = 45  # beyond this, a kernel is quicker to use as it is than through harmonics
_FEW_POINTS = 300


@dataclass
class Sampled:
    """What some probes read. Draws are joint at least among the probes of one point."""

    mean: Array
    variance: Array
    draws: Array


class Moments:
    """The mean and the covariance (or the variances) of an equally weighted mixture."""

    def __init__(self) -> None:
        self.means: list[Array] = []
        self.within: Array | float = 0.0

    def add(self, mean: Array, spread: Array) -> None:
        self.means.append(mean)
        self.within = self.within + spread

    def result(self) -> tuple[Array, Array]:
        mean = np.mean(self.means, axis=0)
        apart, within = np.array(self.means) - mean, np.asarray(self.within)
        between = apart.T @ apart if within.ndim > mean.ndim else np.sum(apart**2, axis=0)
        return mean, (within + between) / len(apart)


def _matched(mean: Array, variance: Array, draws: Array) -> Sampled:
    """Draws moved and stretched to the exact moments, which removes most Monte Carlo error."""
    variance = np.maximum(variance, 0.0)
    draws -= draws.mean(axis=1, keepdims=True)
    own = np.einsum("ij,ij->i", draws, draws) / draws.shape[1]
    draws *= np.sqrt(variance / np.where(own > 0, own, 1.0))[:, None]
    draws += mean[:, None]
    return Sampled(mean, variance, draws)


class Posterior:
    def __init__(self, problem: Problem, tree: xr.DataTree, seed: int) -> None:
        self.problem, self.tree, self.seed = problem, tree, seed
        self.theta = restore_theta(problem, tree)
        # Sampled coefficients need not be Gaussian, so only their draws describe them.
        self.explicit = not json.loads(tree.attrs["options"]).get("marginalize", True)
        self.single = bool((self.theta == self.theta[0]).all()) and not self.explicit
        self.components = self.thinned(COMPONENTS)
        self._expansions: dict[tuple, tuple[Array, Array, Array]] = {}

    def thinned(self, count: int) -> list[Settings]:
        count = 1 if self.single else min(count, len(self.theta))
        rows = ((np.arange(count) + 0.5) * len(self.theta) / count).astype(int)
        return [self.problem.settings(theta) for theta in self.theta[rows]]

    def each(
        self,
        work: Callable[[Conditional, np.random.Generator], Result],
        components: Sequence[Settings] | None = None,
        seed: int | None = None,
    ) -> Iterator[Result]:
        """Run work on each component's Gaussian, with random numbers that are its own."""
        solver, chosen = self.problem.solver, components or self.components
        if self.single and len(chosen) == 1:
            return iter(
                [work(self._only, np.random.default_rng([self.seed if seed is None else seed]))]
            )
        return threaded_map(
            lambda k: work(
                solver.condition(chosen[k]),
                np.random.default_rng([self.seed if seed is None else seed, k, 1]),
            ),
            range(len(chosen)),
        )

    @cached_property
    def _only(self) -> Conditional:
        return self.problem.solver.condition(self.components[0])

    @property
    def _draws_each(self) -> int:
        return DRAWS // len(self.components)

    def stored(self, term: BasisTerm) -> tuple[Array, Array]:
        """The mean and the draws of natural coefficients, as (…, spline, function)."""
        name, shape = f"{term.name}.coefficients", (term.precision.count, len(term.labels))
        mean = self.tree["constant_data"][f"{name}_mean"].to_numpy().reshape(shape)
        return mean, self.tree["posterior"][name].to_numpy().reshape(-1, *shape)

    def reader(
        self, terms: Sequence[Term], positions: Array
    ) -> tuple[Callable[[Probes], Sampled], list[Settings]]:
        """The quickest way to read these terms at such points, and each draw's hyperparameters."""
        bases = [term for term in terms if isinstance(term, BasisTerm)]
        kernels = [term for term in terms if isinstance(term, KernelTerm)]
        if bases and not kernels:
            owners = [self.problem.settings(theta) for theta in self.theta]
            return lambda probes: self._read_bases(bases, probes), owners
        owners = [settings for settings in self.components for _ in range(self._draws_each)]
        if not terms:
            return lambda p: Sampled(
                np.zeros(len(p)), np.zeros(len(p)), np.zeros((len(p), len(owners)))
            ), owners
        radii = np.linalg.norm(positions, axis=1)
        if len(positions) > _FEW_POINTS and (expanded := self._expansion(terms, radii)):
            return lambda probes: self._read_harmonics(expanded, probes), owners
        return lambda probes: self._read_directly(terms, probes), owners

    def _expansion(self, terms: Sequence[Term], radii: Array) -> Expansion:
        """Degrees that leave out under a hundredth of the smallest noise; empty if too high."""
        noise = self.problem.noise.variances(
            self.components[0]["noise"], self.problem.linear.stated
        )
        expanded = []
        for term in terms:
            if not isinstance(term, KernelTerm):
                return ()
            draws = [settings[term.name] for settings in self.components]
            degree = term.degree_for(draws, radii, np.sqrt(noise.min()) / 100, _MOST_DEGREE)
            if degree is None:
                return ()
            expanded.append((term, degree))
        return tuple(expanded)

    def draws_cheaply(self, source: str | None, radius: float) -> bool:
        """Whether joint draws at this radius cost little, however many the points."""
        terms = [
            t for t in (*self.problem.kernels, *self.problem.bases) if source in (None, t.name)
        ]
        only_bases = all(isinstance(term, BasisTerm) for term in terms)
        return only_bases or bool(self._expansion(terms, np.array([radius])))

    def _read_bases(self, terms: Sequence[BasisTerm], probes: Probes) -> Sampled:
        values = np.zeros((len(probes), 1 + len(self.theta)))
        for term in terms:
            mean, draws = self.stored(term)
            values += term.evaluate(probes, np.concatenate([mean[None], draws]))
        mean, draws = values[:, 0], values[:, 1:]
        if not self.single:
            return _matched(mean, draws.var(axis=1), draws)
        if len(self.problem.bases) == 1 and len(self._covariance.blocks) > 1:
            return _matched(mean, terms[0].design(probes).variances(self._covariance), draws)
        design = np.hstack([term.design(probes).dense() for term in terms])
        places = np.r_[tuple(self.problem.solver.places[term] for term in terms)]
        covariance = self._covariance.dense()[np.ix_(places, places)]
        return _matched(mean, np.einsum("ij,ij->i", design @ covariance, design), draws)

    @cached_property
    def _covariance(self) -> Band:
        return self._only.coefficient_covariance()

    def gauss_conditionals(
        self, expanded: Sequence[tuple[KernelTerm, int]], full: bool = True
    ) -> Callable[[Conditional], tuple[Array, Array]]:
        """A function that gives the mean and covariance of kernels' Gauss coefficients."""
        count = sum(harmonics.coefficient_count(degree) for _, degree in expanded)
        rows = len(self.problem.residual)
        limits.check_memory(
            4 * count * max(rows, count * full), "That degree", "Ask for a lower one"
        )
        seen = np.vstack([t.harmonics(self.problem.linear.probes, d).T for t, d in expanded])

        def moments(conditional: Conditional) -> tuple[Array, Array]:
            assert isinstance(conditional, DenseConditional)
            prior = np.concatenate(
                [t.variances(conditional.settings[t.name], d) for t, d in expanded]
            )
            mean, learnt = conditional.project(prior[:, None] * seen)
            if not full:
                return mean, prior - np.sum(learnt**2, axis=1)
            covariance = -(learnt @ learnt.T)
            covariance[np.diag_indices(count)] += prior
            return mean, covariance

        return moments

    def _read_harmonics(self, expanded: Expansion, probes: Probes) -> Sampled:
        if expanded not in self._expansions:
            conditional_moments = self.gauss_conditionals(expanded)

            def work(conditional: Conditional, rng: np.random.Generator) -> tuple[Array, ...]:
                mean, covariance = conditional_moments(conditional)
                root = lapack.covariance_root(covariance)
                normals = rng.standard_normal((len(mean), self._draws_each))
                return mean, mean[:, None] + root @ normals, root if self.single else mean[:0]

            means, draws, roots = zip(*self.each(work), strict=True)
            self._expansions = {expanded: (np.mean(means, axis=0), np.hstack(draws), roots[0])}
        mean, stacked, root = self._expansions[expanded]
        design = np.hstack([term.harmonics(probes, degree) for term, degree in expanded])
        read = design @ stacked
        variance = np.sum((design @ root) ** 2, axis=1) if self.single else read.var(axis=1)
        return _matched(design @ mean, variance, read)

    def _projector(
        self, terms: Sequence[Term], probes: Probes, joint: bool
    ) -> Callable[[Conditional], tuple[Array, Array]]:
        """A function that gives the mean, and the covariance at each point or (joint) of all."""
        kernels = [term for term in terms if isinstance(term, KernelTerm)]
        bases = [term for term in terms if isinstance(term, BasisTerm)]
        designs = {term: term.design(probes).dense() for term in bases}
        known = sum((term.known(probes) for term in bases), np.zeros(len(probes)))
        group = len(probes) if joint else len(probes) // len(probes.positions)
        priors = KernelPriors(kernels, probes, self.problem.linear.probes, joint)

        def project(conditional: Conditional) -> tuple[Array, Array]:
            assert isinstance(conditional, DenseConditional)
            cross, prior = priors.with_data(conditional.settings), priors.own(conditional.settings)
            for term, design in designs.items():
                spread = term.precision.solve(conditional.weights[term], design)
                cross += conditional.solver.designs[term].dot(spread).T
                shape = (-1, group, term.count)
                prior += spread.reshape(shape) @ design.reshape(shape).swapaxes(1, 2)
            mean, learnt = conditional.project(cross)
            learnt = learnt.reshape(len(prior), group, -1)
            return known + mean, prior - learnt @ learnt.swapaxes(1, 2)

        return project

    def _read_directly(self, terms: Sequence[Term], probes: Probes) -> Sampled:
        project = self._projector(terms, probes, joint=False)

        def work(conditional: Conditional, rng: np.random.Generator) -> tuple[Array, ...]:
            mean, covariance = project(conditional)
            # The same normals serve every point, so that maps of sampled quantities are smooth.
            normals = rng.standard_normal((covariance.shape[1], self._draws_each))
            draws = (lapack.covariance_root(covariance) @ normals).reshape(len(mean), -1)
            return mean, np.einsum("pii->pi", covariance).ravel(), mean[:, None] + draws

        moments, draws = Moments(), []
        for mean, variance, drawn in self.each(work):
            moments.add(mean, variance)
            draws.append(drawn)
        return _matched(*moments.result(), np.hstack(draws))

    def joint_draws(
        self, terms: Sequence[Term], probes: Probes, count: int, seed: int | None
    ) -> Array:
        """Draws that are joint over all the probes, one column for each."""
        bases = [term for term in terms if isinstance(term, BasisTerm)]
        if self.explicit and bases:
            rng = np.random.default_rng(self.seed if seed is None else seed)
            chosen = rng.choice(len(self.theta), count, replace=count > len(self.theta))
            return np.sum([t.evaluate(probes, self.stored(t)[1][chosen]) for t in bases], axis=0)
        components = self.thinned(min(count, COMPONENTS))
        each = -(-count // len(components))
        project = None
        expanded: Expansion = ()
        if len(probes.positions) > _FEW_POINTS:
            expanded = self._expansion(terms, np.linalg.norm(probes.positions, axis=1))
        if expanded:
            project = self.gauss_conditionals(expanded)
        elif len(bases) < len(terms):
            limits.check_memory(8 * len(probes) ** 2, "Joint draws of a kernel", "Use fewer points")
            project = self._projector(terms, probes, joint=True)

        def work(conditional: Conditional, rng: np.random.Generator) -> Array:
            if project is None:
                return conditional.coefficient_draws(each, rng).T if bases else np.zeros((1, each))
            mean, covariance = project(conditional)
            root = lapack.covariance_root(covariance.reshape(len(mean), -1))
            return mean[:, None] + root @ rng.standard_normal((len(mean), each))

        drawn = np.stack(list(self.each(work, components, seed)), axis=-1)
        drawn = drawn.reshape(len(drawn), -1)[:, :count]
        if project is not None and not expanded:
            return drawn
        out = np.zeros((len(probes), count))
        for rows in chunks(len(probes), 2**22 // len(drawn)):
            part = probes.take(rows)
            if expanded:
                out[rows] = np.hstack([t.harmonics(part, degree) for t, degree in expanded]) @ drawn
            for term in bases:
                out[rows] += term.evaluate(
                    part, term.natural(drawn[self.problem.solver.places[term]].T)
                )
        return out

    def basis_moments(self, term: BasisTerm, year: float | None) -> tuple[Array, Array]:
        """The mean and covariance of natural coefficients at one date."""
        time = np.ones(1) if term.splines is None else term.splines.matrix(np.array([year]))[0]
        if self.explicit:
            return time @ self.stored(term)[0], np.atleast_2d(
                np.cov((time @ self.stored(term)[1]).T)
            )
        alive = np.flatnonzero(time)
        first, count, size = alive[0], alive[-1] - alive[0] + 1, term.precision.size
        time_part, solver = time[first : first + count], self.problem.solver

        def work(conditional: Conditional, _: np.random.Generator) -> tuple[Array, Array]:
            band = solver.own_band(conditional.coefficient_covariance(), term)
            window = band.window(first, count).reshape(count, size, count, size)
            mean = time @ conditional.coefficient_mean()[solver.places[term]].reshape(-1, size)
            return mean, np.einsum("i,iajb,j->ab", time_part, window, time_part)

        moments = Moments()
        for part in self.each(work, self.thinned(COMPONENTS // 2)):
            moments.add(*part)
        covariance = moments.result()[1]
        if term.transform is not None:
            covariance = term.transform @ covariance @ term.transform.T
        return time @ self.stored(term)[0], covariance
