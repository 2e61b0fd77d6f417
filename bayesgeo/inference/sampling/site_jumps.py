"""Jumps between the explanations of a large error at a site.

With Student-t noise it may be a blunder, or the site's offset; and visits that disagree may each
be the one that is right. Small steps never cross from one explanation to another. Given the field,
with every scale integrated out, this proposes to carry an offset from near one anchor to near
another. An anchor is zero, or the offset that one record implies.
"""

from dataclasses import dataclass

import numpy as np

from bayesgeo.field.elements import LINEAR
from bayesgeo.maths import Array
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.solver import Draws
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.parts import Expansion
from bayesgeo.sources.tails import scales_name, unscaled

_ATTEMPTS = 8


@dataclass(frozen=True)
class Jumped:
    """The draws afterwards, and each site's highest log ratio of acceptance."""

    draws: Draws
    best_gain: Array


class SiteJumps:
    def __init__(self, problem: Problem, term: Expansion) -> None:
        self.problem, self.term, self.sites = problem, term, term.structure.count
        design = term.design(problem.linear.probes)
        self.rows = np.flatnonzero(design.spans.reach)
        self.site, self.seen = design.first[self.rows], design.space[self.rows]
        _, first, self.record = np.unique(
            problem.linear.probes.point[self.rows], return_index=True, return_inverse=True
        )
        gram = self._by_record(self.seen[:, :, None] * self.seen[:, None])
        self.gains = np.einsum("nij,nj->ni", np.linalg.pinv(gram, 1e-6)[self.record], self.seen)
        self.by_site = np.argsort(self.site[first], kind="stable")
        self.visits = np.bincount(self.site[first], minlength=self.sites)

    @classmethod
    def of(cls, problem: Problem) -> "SiteJumps | None":
        """None unless the model has Student-t noise, and independent blocks that one record can fix."""
        terms = [
            basis
            for basis in problem.bases
            if basis.structure.has_small_blocks and basis.structure.width == 1
            if basis.structure.size <= len(LINEAR)
        ]
        if not terms or scales_name("noise") not in problem.free:
            return None
        jumps = cls(problem, terms[0])
        return jumps if len(jumps.rows) else None

    def _by_record(self, values: Array) -> Array:
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.record, prepend=-1)))

    def _random_records(self, rng: np.random.Generator) -> Array:
        """One of each site's; any, for a site that has none."""
        place = np.cumsum(self.visits) - self.visits + rng.integers(np.maximum(self.visits, 1))
        return self.by_site[np.minimum(place, len(self.by_site) - 1)]

    def __call__(self, draws: Draws, settings: Settings, rng: np.random.Generator) -> Jumped:
        assert draws.noise is not None
        gaussian = {owner: unscaled(values) for owner, values in settings.items()}
        variances = self.problem.measurement.variances(gaussian, self.rows)
        precision = self.term.weights(gaussian[self.term.name])[:, None]
        noise_nu = settings["noise"]["nu"]
        site_nu = settings[self.term.name].get("nu")
        vectors = draws.coefficients[self.term].reshape(self.sites, -1)
        left = draws.noise[0, self.rows] + np.sum(self.seen * vectors[self.site], axis=1)

        def errors(block: Array) -> Array:
            return left - np.sum(self.seen * block[self.site], axis=1)

        def log_density(block: Array) -> Array:
            cost = np.sum(precision * block**2, axis=1)
            if site_nu is not None:
                cost = (site_nu + block.shape[1]) * np.log1p(cost / site_nu)
            of_data = (noise_nu + 1) * np.log1p(errors(block) ** 2 / (noise_nu * variances))
            return -(cost + np.bincount(self.site, of_data, self.sites)) / 2

        centres = self._by_record(self.gains * left[:, None])
        sharpness = self._by_record(self.seen**2 / variances[:, None])
        height, best = log_density(vectors), np.full(self.sites, -np.inf)
        for _ in range(_ATTEMPTS):
            # Both ends are picked alike, so a jump is proposed as often as the way back.
            records = np.array([self._random_records(rng), self._random_records(rng)])
            is_record = (rng.uniform(size=records.shape) < 0.6)[..., None]
            start, end = centres[records] * is_record
            before, after = (precision + sharpness[records] * is_record) ** -0.5
            axes = rng.uniform(size=vectors.shape) < 0.6
            proposed = np.where(axes, end + (vectors - start) * after / before, vectors)
            new_height = log_density(proposed)
            gain = new_height - height + np.sum(axes * np.log(after / before), axis=1)
            accepted = gain > -rng.exponential(size=self.sites)
            vectors = np.where(accepted[:, None], proposed, vectors)
            height, best = np.where(accepted, new_height, height), np.maximum(best, gain)
        noise = draws.noise.copy()
        noise[0, self.rows] = errors(vectors)
        return Jumped(Draws(draws.coefficients | {self.term: vectors.reshape(1, -1)}, noise), best)
