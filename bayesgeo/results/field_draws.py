"""Draws of the field at new points, by the quickest route that the terms allow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesgeo import limits
from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array, lapack
from bayesgeo.maths.process.samples import distinct_rows
from bayesgeo.maths.threads import chunks, lazy
from bayesgeo.results.dated import dated_draws
from bayesgeo.results.elements import takes_tangents
from bayesgeo.results.posterior import COMPONENTS, Moments, Posterior
from bayesgeo.results.survey_edge import edge_variances
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.reading import CoefficientReading, Expansion, FieldReading, GaussReading
from bayesgeo.solvers.solver import Conditional
from bayesgeo.sources.basis import BasisTerm, Times
from bayesgeo.sources.scatter import Scatter
from bayesgeo.sources.term import Term

_DRAWS = 2000
_MOST_DEGREE = 45  # beyond this, a kernel is quicker to use as it is than through harmonics
_FEW_POINTS = 300
FEWER_COMPONENTS = 40  # where a remainder or a process keeps stored draws from serving


@dataclass
class Sampled:
    """What some probes read. Draws are joint at least among the probes of one point."""

    mean: Array
    variance: Array
    draws: Array

    @property
    def stretched(self) -> Array:
        """Each probe's draws with its exact variance, which removes most Monte Carlo error.

        That blurs a combination of probes which is far better known than they are.
        """
        apart = self.draws - self.mean[:, None]
        own = np.einsum("ij,ij->i", apart, apart) / apart.shape[1]
        apart *= np.sqrt(self.variance / np.where(own > 0, own, 1.0))[:, None]
        return apart + self.mean[:, None]


def _matched(mean: Array, variance: Array, draws: Array) -> Sampled:
    """With the draws moved to the exact mean."""
    draws += (mean - draws.mean(axis=1))[:, None]
    return Sampled(mean, np.maximum(variance, 0.0), draws)


def scatter_of(problem: Problem, terms: Sequence[Term]) -> list[Scatter]:
    return [own for own in problem.scatter if any(own.part_of == term.name for term in terms)]


def unresolved_variances(
    posterior: Posterior, terms: Sequence[Term], probes: Probes, is_measured: bool = False
) -> Array | None:
    """Of the remainders of these terms that are no terms themselves, as (probe, component)."""
    scatter = scatter_of(posterior.problem, terms)
    unsplit = [own for own in posterior.problem.unsplit if own.basis in terms]
    offsets = [term for term in terms if term.at_sites]
    is_survey = posterior.problem.is_local and set(terms) >= set(posterior.problem.fields)
    if not (scatter or unsplit or offsets or is_survey):
        return None
    is_measured = is_measured or probes.revisits
    columns = []
    counted = {own: ~(own.is_held(probes) & is_measured) for own in unsplit}
    of_edge = edge_variances(posterior.problem, probes) if is_survey else np.zeros(len(probes))
    # A site's offset holds a kernel's higher degrees too.
    beside_offset = (probes.derivative > 0) | (not offsets)
    for settings in posterior.thinned(FEWER_COMPONENTS):
        parts = [term.since_last_visit(settings[term.name], probes) for term in offsets]
        for one in scatter:
            is_counted = beside_offset | bool(one.parameters)
            parts.append(one.variances(settings[one.name], probes) * is_counted)
        parts += [own.variances(settings, probes) * counted[own] for own in unsplit]
        columns.append(np.sum([of_edge, *parts], axis=0))
    return np.transpose(columns)


def expansion_for(posterior: Posterior, terms: Sequence[Term], radii: Array) -> Expansion:
    """Degrees that leave out under a hundredth of the smallest noise; empty if there are none."""
    error = np.sqrt(posterior.problem.noise_variances(posterior.components[0]).min()) / 100
    expansion = []
    for term in terms:
        draws = [settings[term.name] for settings in posterior.components]
        if (degree := term.degree_for(draws, radii, error, _MOST_DEGREE)) is None:
            return ()
        expansion.append((term, degree))
    return tuple(expansion)


def _harmonics_for(
    posterior: Posterior, terms: Sequence[Term], positions: Array
) -> GaussReading | None:
    if len(positions) <= _FEW_POINTS:
        return None
    expansion = expansion_for(posterior, terms, np.linalg.norm(positions, axis=1))
    return GaussReading(posterior.problem, expansion) if expansion else None


def draws_cheaply(posterior: Posterior, source: str | None, radius: float) -> bool:
    """Whether joint draws at this radius cost little, however many the points."""
    terms = [term for term in posterior.problem.fields if source in (None, term.name)]
    if all(term.has_basis for term in terms):
        return True
    return bool(expansion_for(posterior, terms, np.array([radius])))


class PointSampler:
    """Reads the sum of some terms, and its first derivatives, at any of these points.

    ``hyperparameters`` holds the scalars that go with each draw. For a new measurement, whose noise
    and offset will be added, what those hold of a remainder is left out.
    """

    def __init__(
        self,
        posterior: Posterior,
        terms: Sequence[Term],
        points: Points,
        derivative_count: int,
        is_measured: bool = False,
    ) -> None:
        self.posterior, self.problem, self.terms = posterior, posterior.problem, terms
        self._bases = [term for term in self.problem.bases if term in terms]
        self._is_measured = is_measured
        has_remainder = any(term.part_of for term in self.problem.terms)
        is_costly = has_remainder or self.problem.has_process
        rows = posterior.spread_rows(FEWER_COMPONENTS if is_costly else COMPONENTS)
        self._components = posterior.settings_of(rows)
        self._each = _DRAWS // len(rows)
        self._read: Callable[[Probes], Sampled]
        # Tangents need each point's covariance, which one Gaussian gives better than its draws do.
        is_direct = posterior.is_gaussian and takes_tangents(posterior)
        if terms and set(terms) <= set(self.problem.stored_bases) and not is_direct:
            self._read = self._from_stored
            self.count = posterior.chains * posterior.length
            self.hyperparameters = posterior.scalar_draws()
            return
        rows = np.repeat(rows, self._each)
        self.count = len(rows)
        self.hyperparameters = posterior.scalar_draws(rows)
        self._coefficients = self._coefficients_for(points, derivative_count)
        self._read = self._from_coefficients if self._coefficients else self._directly

    def _coefficients_for(
        self, points: Points, derivative_count: int
    ) -> GaussReading | CoefficientReading | None:
        """Coefficients that give the field at all these points, if they are the quicker way."""
        if any(term.at_sites for term in self.terms):
            return None
        if not self._bases:
            return _harmonics_for(self.posterior, self.terms, points.positions)
        if not self.problem.has_process or len(self._bases) < len(self.terms):
            return None
        varies = any(term.varies for term in self._bases)
        if len(points) <= _FEW_POINTS or (varies and np.ptp(points.year)):
            return None
        return CoefficientReading(
            self.problem, self._bases, points.year[0], range(derivative_count)
        )

    def read(self, probes: Probes) -> Sampled:
        found = self._read(probes)
        variances = unresolved_variances(self.posterior, self.terms, probes, self._is_measured)
        if variances is None:
            return found
        group = len(probes) // len(probes.positions)
        rng = np.random.default_rng(self.posterior.seed)
        normals = np.tile(rng.standard_normal((group, self.count)), (len(probes.positions), 1))
        normals *= np.sqrt(variances)[:, np.arange(self.count) % variances.shape[1]]
        return _matched(found.mean, found.variance + variances.mean(axis=1), found.draws + normals)

    def _from_stored(self, probes: Probes) -> Sampled:
        values = np.zeros((len(probes), 1 + self.count))
        for term in self._bases:
            mean, draws = self.posterior.stored(term)
            values += term.evaluate(probes, np.concatenate([mean[None], draws]))
        mean, draws = values[:, 0], values[:, 1:]
        if not self.posterior.is_gaussian:
            return _matched(mean, draws.var(axis=1), draws)
        variance = np.empty(len(probes))
        for rows in chunks(len(probes), self.posterior.likelihood.solver.reading_rows):
            reading = FieldReading(self.problem, self.terms, probes.take(rows))
            variance[rows] = self.posterior.gaussian.moments(reading)[1].ravel()
        return _matched(mean, variance, draws)

    @lazy
    def _coefficient_draws(self) -> tuple[Array, Array, Array]:
        """The coefficients' mean, their draws, and the root of a single Gaussian's covariance."""
        reading, single = self._coefficients, self.posterior.is_gaussian
        assert reading is not None

        def work(conditional: Conditional, rng: np.random.Generator) -> tuple[Array, ...]:
            mean, (covariance,) = conditional.moments(reading)
            root = lapack.covariance_root(covariance)
            drawn = mean[:, None] + root @ rng.standard_normal((len(mean), self._each))
            return mean, drawn, root if single else np.empty(0)

        means, draws, roots = zip(*self.posterior.each(work, self._components), strict=True)
        return np.mean(means, axis=0), np.hstack(draws), roots[0]

    def _from_coefficients(self, probes: Probes) -> Sampled:
        assert self._coefficients is not None
        mean, draws, root = self._coefficient_draws
        design = self._coefficients.design(probes)
        read = design @ draws
        variance = (
            np.sum((design @ root) ** 2, 1) if self.posterior.is_gaussian else read.var(axis=1)
        )
        known = sum(term.prior_mean(probes) for term in self.terms)
        return _matched(design @ mean + known, variance, read)

    def _directly(self, probes: Probes) -> Sampled:
        if not self.terms:
            nothing = np.zeros((len(probes), 2 + self.count))
            return Sampled(nothing[:, 0], nothing[:, 1], nothing[:, 2:])
        group = len(probes) // len(probes.positions)
        reading = FieldReading(self.problem, self.terms, probes, group)
        known = sum(term.prior_mean(probes) for term in self.terms)

        def work(conditional: Conditional, rng: np.random.Generator) -> tuple[Array, ...]:
            mean, covariance = conditional.moments(reading)
            mean = mean + known
            # The same normals serve every point, so that maps of sampled quantities are smooth.
            normals = rng.standard_normal((group, self._each))
            draws = (lapack.covariance_root(covariance) @ normals).reshape(len(mean), -1)
            return mean, np.einsum("pii->pi", covariance).ravel(), mean[:, None] + draws

        moments, draws = Moments(), []
        for mean, variance, drawn in self.posterior.each(work, self._components):
            moments.add(mean, variance)
            draws.append(drawn)
        return _matched(*moments.result(), np.hstack(draws))


def _natural_draws(
    posterior: Posterior, terms: Sequence[Term], count: int, seed: int
) -> list[Array]:
    bases = [term for term in posterior.problem.bases if term in terms]
    if posterior.has_sampled_coefficients:
        return posterior.sampled_coefficients(bases, count, seed)

    def draw(conditional: Conditional, each: int, rng: np.random.Generator) -> Array:
        drawn = conditional.draw(each, rng).coefficients
        return np.hstack([drawn[term] for term in bases])

    ends = np.cumsum([term.count for term in bases])[:-1]
    parts = np.split(posterior.mixture_draws(count, seed, draw), ends, axis=1)
    return [term.natural(part) for term, part in zip(bases, parts, strict=True)]


def joint_draws(
    posterior: Posterior, terms: Sequence[Term], probes: Probes, count: int, seed: int | None
) -> Array:
    """Draws that are joint over all the probes, one column for each."""
    seed = posterior.seed if seed is None else seed
    drawn = _term_draws(posterior, terms, probes, count, seed)
    if (variances := unresolved_variances(posterior, terms, probes)) is not None:
        rng, sd = np.random.default_rng([seed, 7]), np.sqrt(variances)
        # One place has the same small scales at every date.
        place = np.unique(probes.positions, axis=0, return_inverse=True)[1].ravel()
        shape = (len(place), len(probes) // len(place), count)
        normals = rng.standard_normal(shape)[place].reshape(drawn.shape)
        drawn += normals * sd[:, rng.integers(sd.shape[1], size=count)]
    return drawn


def _draws_in_time(
    posterior: Posterior, bases: Sequence[BasisTerm], probes: Probes, count: int, seed: int
) -> Array:
    first, time = distinct_rows(*Times.of(probes))
    times = Times(*(column[first] for column in Times.of(probes)))
    out = np.zeros((len(probes), count))
    for term, drawn in zip(bases, dated_draws(posterior, bases, times, count, seed), strict=True):
        for rows in chunks(len(probes), 2**22 // len(term.labels)):
            design = term.natural_design(probes.take(rows))
            for k in np.unique(time[rows]):
                own = np.flatnonzero(time[rows] == k)
                out[rows.start + own] += design[own] @ drawn[:, k].T
    return out


def _term_draws(
    posterior: Posterior, terms: Sequence[Term], probes: Probes, count: int, seed: int
) -> Array:
    problem, out = posterior.problem, np.zeros((len(probes), count))
    if not terms:
        return out
    if all(term.has_basis for term in terms):
        bases = [term for term in problem.bases if term in terms]
        if any(term.process_order for term in bases):
            return _draws_in_time(posterior, bases, probes, count, seed)
        for term, natural in zip(bases, _natural_draws(posterior, terms, count, seed), strict=True):
            for rows in chunks(len(probes), 2**22 // natural[0].size):
                out[rows] += term.evaluate(probes.take(rows), natural)
        return out
    if harmonics := _harmonics_for(posterior, terms, probes.positions):
        drawn = posterior.reading_draws(harmonics, count, seed)
        for rows in chunks(len(probes), 2**22 // harmonics.group):
            out[rows] = harmonics.design(probes.take(rows)) @ drawn.T
        return out
    limits.check_memory(8 * len(probes) ** 2, "Joint draws of a kernel", "Use fewer points")
    drawn = posterior.reading_draws(FieldReading(problem, terms, probes, len(probes)), count, seed)
    return (drawn + sum(term.prior_mean(probes) for term in terms)).T
