"""Importance sampling from a heavy-tailed proposal fitted at the mode."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp
from scipy.stats import multivariate_t

from bayesgeo.inference.diagnostics import MAX_PARETO_K, smooth_weights
from bayesgeo.inference.evidence.estimate import Evidence
from bayesgeo.inference.model.density import Density
from bayesgeo.inference.optimise.optimise import laplace_covariance
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import tracked
from bayesgeo.maths.runtime.threads import threaded_map

_TAIL = 5  # degrees of freedom of the proposal


@dataclass(frozen=True)
class Weighted:
    """Proposals u with the logs of their ratios of posterior to proposal density."""

    u: Array
    log_ratios: Array

    def evidence(self) -> Evidence:
        if not self.smoothed()[1] <= MAX_PARETO_K:
            return Evidence(reason="the importance weights are unreliable")
        count = len(self.log_ratios)
        log_mean = float(logsumexp(self.log_ratios) - np.log(count))
        error = np.std(np.exp(self.log_ratios - log_mean)) / np.sqrt(count)
        return Evidence.estimated(log_mean, error)

    def smoothed(self) -> tuple[Array, float, float]:
        """Pareto-smoothed weights, k̂, and the effective sample size."""
        log_weights, shape = smooth_weights(self.log_ratios)
        weights = np.exp(log_weights)
        return weights, float(shape), float(1 / np.sum(weights**2))


def _propose(
    density: Density, centre: Array, shape: Array, count: int, rng: np.random.Generator, shown: bool
) -> Weighted:
    proposal = multivariate_t(centre, shape, df=_TAIL)
    u = proposal.rvs(count, random_state=rng).reshape(count, -1)
    densities = threaded_map(density.log_density, u)
    return Weighted(
        u, np.array(list(tracked(densities, count, "Weighting", shown))) - proposal.logpdf(u)
    )


def sample(
    density: Density, mode: Array, count: int, rng: np.random.Generator, progress: bool = False
) -> Weighted:
    shape = laplace_covariance(density, mode)
    # Scales that the data bound on one side only are skewed: a pilot run recentres the proposal.
    for _ in range(3):
        pilot = _propose(density, mode, shape, max(count // 5, 30 * len(mode)), rng, progress)
        weights, _shape, effective = pilot.smoothed()
        trust = effective / (effective + 3 * len(mode))
        shift = weights @ pilot.u - mode
        spread = (pilot.u - mode - shift).T * weights @ (pilot.u - mode - shift)
        mode, shape = mode + trust * shift, trust * spread + (1 - trust) * shape
        if effective > 0.4 * len(weights):
            break
    return _propose(density, mode, shape, count, rng, progress)


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic resampling. Repeats stay side by side, where ArviZ counts them as correlated."""
    places = (rng.uniform() + np.arange(count)) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), places), len(weights) - 1)
