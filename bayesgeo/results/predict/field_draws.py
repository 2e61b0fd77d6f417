"""The posterior of the field at new points.

There is one route. Some numbers carry the posterior, and the probes read the field linearly from those.
They are the bases' coefficients, a few harmonics of the kernels, or else the probes' own readings.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil

import numpy as np

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.linalg.design import Design
from bayesgeo.maths.process.samples import distinct_rows
from bayesgeo.maths.runtime.threads import chunks, lazy
from bayesgeo.results.dated import dated_draws
from bayesgeo.results.posterior import COMPONENTS, Moments, Posterior
from bayesgeo.results.predict.drawn_elements import takes_tangents
from bayesgeo.results.predict.unresolved import smooth_normals, unresolved, variances_of
from bayesgeo.solvers.reading import CoefficientReading, FieldReading, GaussReading, Reading
from bayesgeo.solvers.solver import Conditional
from bayesgeo.sources.parts import Term, Times

DRAWS = 2000
_MOST_DEGREE = 45  # beyond this, a kernel is quicker to use as it is than through harmonics
_FEW_POINTS = 300
_FEWER_COMPONENTS = 40  # where a remainder or a process keeps stored draws from serving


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
        sampled = np.einsum("ij,ij->i", apart, apart) / apart.shape[1]
        apart *= np.sqrt(self.variance / np.where(sampled > 0, sampled, 1.0))[:, None]
        return apart + self.mean[:, None]


@dataclass
class _Carrier:
    """``read`` gives what probes read of some numbers' mean, and then of each draw, less the prior's mean.

    ``variances`` gives the probes' exact variances, where those are to be had cheaply.
    """

    read: Callable[[Functional], Array]
    variances: Callable[[Functional], Array] | None = None


class FieldSampler:
    """Reads the sum of some terms, and its derivatives in time, at any of the ``wanted`` probes.

    Given ``joint``, a count and a seed, its draws are whole fields. Otherwise they serve each point
    alone, there are about ``count`` of them, and ``hyperparameters`` holds the scalars that go with each.
    """

    def __init__(
        self,
        posterior: Posterior,
        terms: Sequence[Term],
        wanted: Functional,
        joint: tuple[int, int] | None = None,
        count: int = DRAWS,
    ) -> None:
        self.posterior, self.problem = posterior, posterior.problem
        self.terms, self._wanted, self._is_joint = terms, wanted, joint is not None
        self._bases = [
            basis for basis in self.problem.bases if basis in (t.expansion for t in terms)
        ]
        self._are_bases = bool(terms) and len(self._bases) == len(terms)
        # Tangents need each point's covariance, which one Gaussian gives better than its draws do.
        is_direct = posterior.is_gaussian and takes_tangents(posterior)
        self._are_stored = self._are_bases and not (joint or is_direct)
        self._are_stored &= set(self._bases) <= set(posterior.stored_bases)
        is_costly = self.problem.parts.remainders or not self.problem.parts.are_finite
        self._rows = posterior.spread_rows(_FEWER_COMPONENTS if is_costly else COMPONENTS)
        self.count, self._seed = count // len(self._rows) * len(self._rows), posterior.seed
        if joint:
            (self.count, self._seed), self._rows = joint, posterior.mixture_rows(*joint)
        rows = np.resize(self._rows, self.count)
        self.hyperparameters = posterior.scalar_draws(None if self._are_stored else rows)
        if self._are_stored:
            self.count = posterior.chains * posterior.length

    def read(self, probes: Functional) -> Sampled:
        """With what the terms leave out."""
        carrier = self._shared or self._of_own_readings(probes)
        values = carrier.read(probes)
        values += sum((term.prior_mean(probes) for term in self.terms), np.zeros(1))[:, None]
        mean, draws = values[:, 0], values[:, 1:]
        variance = carrier.variances(probes) if carrier.variances else draws.var(axis=1)
        variances, rng = (
            variances_of(self.problem, self.terms),
            np.random.default_rng([self._seed, 7]),
        )
        # For single points one draw serves them all, so that maps of sampled quantities are smooth.
        for group in [[each] for each in variances] if self._is_joint else filter(len, [variances]):
            added = unresolved(self.posterior, group, probes)
            length = group[0].length(self.posterior.typical) if self._is_joint else np.inf
            sd = np.sqrt(added)[:, np.arange(self.count) % added.shape[1]]
            draws += sd * smooth_normals(probes, length, self.count, rng)
            variance = variance + added.mean(axis=1)
        if not self._is_joint:
            draws += (mean - draws.mean(axis=1))[:, None]
        return Sampled(mean, np.maximum(variance, 0.0), draws)

    @lazy
    def _shared(self) -> _Carrier | None:
        """Numbers that give the field at all the wanted probes, if those are the quicker way."""
        wanted = self._wanted
        if self._are_stored or (self._is_joint and self._are_bases):
            return self._of_coefficients()
        if len(wanted.positions) <= _FEW_POINTS or wanted.revisits:
            return None
        is_one_date = not (any(term.time.varies for term in self.terms) and np.ptp(wanted.year))
        if self._are_bases and is_one_date and not self.problem.parts.are_finite:
            derivatives = range(wanted.derivative.max() + 1)
            return self._of_few(
                CoefficientReading(self.problem, self._bases, wanted.year[0], derivatives)
            )
        harmonics = self._harmonics()
        return None if harmonics is None else self._of_few(harmonics)

    def _harmonics(self) -> GaussReading | None:
        """To degrees that leave out under a hundredth of the smallest noise, if there are such."""
        draws, radii = self.posterior.components, np.linalg.norm(self._wanted.positions, axis=1)
        error, cuts = np.sqrt(self.problem.noise_variances(draws[0]).min()) / 100, []
        if not error:
            return None
        for term in self.terms:
            values, spectrum = [settings[term.name] for settings in draws], term.space.spectrum
            if not (degree := spectrum and spectrum.degree_for(values, radii, error, _MOST_DEGREE)):
                return None
            cuts.append((term, degree))
        return GaussReading(self.problem, tuple(cuts)) if cuts else None

    def _drawn(self, reading: Reading) -> tuple[Array, Array, Array]:
        """A reading's mean and draws, as columns; its variances; and the last covariance's root."""
        each = ceil(self.count / len(self._rows))

        def work(conditional: Conditional, rng: np.random.Generator) -> tuple[Array, ...]:
            mean, covariance = conditional.moments(reading)
            root = lapack.covariance_root(covariance)
            drawn = (root @ rng.standard_normal((reading.group, each))).reshape(len(mean), -1)
            return mean, np.einsum("gii->gi", covariance).ravel(), mean[:, None] + drawn, root

        moments, draws = Moments(), []
        components = self.posterior.settings_of(self._rows)
        for part in self.posterior.each(work, components, self._seed):
            moments.add(*part[:2])
            draws.append(part[2])
        mean, variance = moments.result()
        columns = np.c_[mean, np.stack(draws, axis=2).reshape(len(mean), -1)[:, : self.count]]
        return columns, variance, part[3]

    def _whole_fields(self, probes: Functional) -> Array:
        reading, each = (
            FieldReading(self.problem, self.terms, probes, len(probes)),
            ceil(self.count / len(self._rows)),
        )
        components = self.posterior.settings_of(self._rows)
        parts = self.posterior.each(
            lambda c, rng: c.joint_draws(reading, each, rng), components, self._seed
        )
        means, draws = zip(*parts, strict=True)
        return np.c_[
            np.mean(means, axis=0), np.stack(draws, axis=1).reshape(-1, len(probes))[: self.count].T
        ]

    def _of_own_readings(self, probes: Functional) -> _Carrier:
        if not self.terms:
            return _Carrier(lambda _: np.zeros((len(probes), 1 + self.count)))
        if self._is_joint:
            return _Carrier(self._whole_fields)
        group = len(probes) // len(probes.positions)
        columns, variance, _ = self._drawn(FieldReading(self.problem, self.terms, probes, group))
        return _Carrier(lambda _: columns, lambda _: variance)

    def _of_few(self, reading: CoefficientReading | GaussReading) -> _Carrier:
        def read(probes: Functional, columns: Array) -> Array:
            parts = chunks(len(probes), 2**22 // reading.group)
            return np.concatenate([reading.design(probes.take(rows)) @ columns for rows in parts])

        columns, _, (root,) = self._drawn(reading)
        if self._is_joint or not self.posterior.is_gaussian:
            return _Carrier(partial(read, columns=columns))
        return _Carrier(
            partial(read, columns=columns), lambda at: np.sum(read(at, root) ** 2, axis=1)
        )

    def _of_coefficients(self) -> _Carrier:
        """Those of a process give the field only at their own dates, so it is drawn at the wanted ones."""
        posterior, bases, times = self.posterior, self._bases, None
        if not all(basis.time.is_finite for basis in bases):
            first, date = distinct_rows(*Times.of(self._wanted))
            times = Times(*(column[first] for column in Times.of(self._wanted)))
        if self._are_stored:
            drawn = [
                np.concatenate([mean[None], draws]) for mean, draws in map(posterior.stored, bases)
            ]
        else:
            drawn = dated_draws(posterior, bases, times, self.count, self._seed)
            drawn = [np.concatenate([draws.mean(axis=0)[None], draws]) for draws in drawn]

        def read(probes: Functional) -> Array:
            out = np.zeros((len(probes), 1 + self.count))
            for basis, natural in zip(bases, drawn, strict=True):
                for rows in chunks(len(probes), 2**22 // len(basis.basis.labels)):
                    some = probes.take(rows)
                    if times is None:
                        out[rows] += basis.evaluate(some, natural)
                        continue
                    design = Design(
                        basis.basis.read(some), np.ones((len(some), 1)), date[rows], len(first)
                    )
                    out[rows] += design.dot(natural.reshape(len(natural), -1))
                    out[rows] -= basis.prior_mean(some)[:, None]
            return out

        is_exact = posterior.is_gaussian and not self._is_joint
        return _Carrier(
            read, partial(_exact_variances, posterior, self.terms) if is_exact else None
        )


def _exact_variances(posterior: Posterior, terms: Sequence[Term], probes: Functional) -> Array:
    parts = chunks(len(probes), posterior.likelihood.solver.reading_rows)
    readings = (FieldReading(posterior.problem, terms, probes.take(rows)) for rows in parts)
    return np.concatenate([posterior.gaussian.moments(reading)[1].ravel() for reading in readings])
