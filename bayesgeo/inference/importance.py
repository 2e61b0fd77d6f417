"""Importance sampling from a heavy-tailed proposal fitted at the mode."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp
from scipy.stats import multivariate_t

from bayesgeo.inference.diagnostics import smooth_weights
from bayesgeo.inference.optimise import curvature
from bayesgeo.inference.progress import tracked
from bayesgeo.inference.target import Target
from bayesgeo.maths import Array
from bayesgeo.maths.threads import threaded_map

_TAIL = 5  # degrees of freedom of the proposal


@dataclass(frozen=True)
class Weighted:
    """Proposals u with the logs of their ratios of posterior to proposal density."""

    u: Array
    log_ratios: Array

    def evidence(self) -> tuple[float, float]:
        """The log of the posterior's integral, and its Monte Carlo error."""
        count = len(self.log_ratios)
        log_mean = float(logsumexp(self.log_ratios) - np.log(count))
        return log_mean, float(np.std(np.exp(self.log_ratios - log_mean)) / np.sqrt(count))

    def smoothed(self) -> tuple[Array, float, float]:
        """Pareto-smoothed weights, k̂, and the effective sample size."""
        log_weights, shape = smooth_weights(self.log_ratios)
        weights = np.exp(log_weights)
        return weights, float(shape), float(1 / np.sum(weights**2))


def _propose(
    target: Target, centre: Array, shape: Array, count: int, rng: np.random.Generator, shown: bool
) -> Weighted:
    proposal = multivariate_t(centre, shape, df=_TAIL)
    u = proposal.rvs(count, random_state=rng).reshape(count, -1)
    densities = threaded_map(lambda point: target(point, with_gradient=False)[0], u)
    return Weighted(
        u, np.array(list(tracked(densities, count, "Weighting", shown))) - proposal.logpdf(u)
    )


def sample(
    target: Target, mode: Array, count: int, rng: np.random.Generator, progress: bool = False
) -> Weighted:
    width = target.priors.centre[1]
    values, vectors = np.linalg.eigh(curvature(target, mode, np.minimum(width, 0.3)))
    shape = vectors / np.maximum(values, 0.1 / width.max() ** 2) @ vectors.T
    # Scales that the data bound on one side only are skewed: a pilot run recentres the proposal.
    for _ in range(3):
        pilot = _propose(target, mode, shape, max(count // 5, 30 * len(mode)), rng, progress)
        weights, _shape, effective = pilot.smoothed()
        trust = effective / (effective + 3 * len(mode))
        shift = weights @ pilot.u - mode
        spread = (pilot.u - mode - shift).T * weights @ (pilot.u - mode - shift)
        mode, shape = mode + trust * shift, trust * spread + (1 - trust) * shape
        if effective > 0.4 * len(weights):
            break
    return _propose(target, mode, shape, count, rng, progress)


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic resampling. Repeats stay side by side, where ArviZ counts them as correlated."""
    places = (rng.uniform() + np.arange(count)) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), places), len(weights) - 1)
