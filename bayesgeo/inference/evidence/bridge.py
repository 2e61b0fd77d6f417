"""The evidence from chains, by bridge sampling (Meng & Wong 1996)."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit
from scipy.stats import multivariate_normal, t as student_t

from bayesgeo.inference.diagnostics import r_hat_and_ess
from bayesgeo.inference.evidence.estimate import Evidence
from bayesgeo.inference.model.density import Density
from bayesgeo.maths import Array
from bayesgeo.maths.priors.log_inverse_gamma import LogInverseGamma
from bayesgeo.maths.runtime.threads import threaded_map

# The log ratios' variance is about twice the nats between proposal and posterior. Past this spread,
# a thousand draws of each have none in common.
_MOST_SPREAD = 7.0
_TAIL = 8  # degrees of freedom


class _ScaleMixture:
    """Log scales about zero: each as if its numbers were known, or else broad and symmetric."""

    def __init__(self, logs: Array) -> None:
        variance = logs.var(axis=0) + 1e-12
        self.skewed = LogInverseGamma.matching(np.zeros(len(variance)), variance)
        self.width = np.sqrt(variance * (_TAIL - 2) / _TAIL)
        self.share = np.full(len(variance), 0.5)
        for _ in range(20):  # by expectation and maximisation
            skewed, broad = self._parts(logs)
            self.share = expit(broad - skewed).mean(axis=0).clip(0.05, 0.95)

    def _parts(self, logs: Array) -> tuple[Array, Array]:
        skewed = np.log1p(-self.share) + self.skewed.log_density(logs)
        return skewed, np.log(self.share) + student_t.logpdf(logs, _TAIL, scale=self.width)

    def log_density(self, logs: Array) -> Array:
        return np.logaddexp(*self._parts(logs)).sum(axis=-1)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        broad = self.width * rng.standard_t(_TAIL, (count, len(self.width)))
        is_broad = rng.uniform(size=broad.shape) < self.share
        return np.where(is_broad, broad, self.skewed.draw(rng, count))


class _Proposal:
    """Gaussian scalars; and log scales that are independent, about a regression on the scalars."""

    def __init__(self, u: Array, scalars: int) -> None:
        self.scalars, self.mean = scalars, u.mean(axis=0)
        centred, logs = np.split(u - self.mean, [scalars], axis=1)
        self.covariance = centred.T @ centred / len(u) + 1e-12 * np.eye(scalars)
        self.regression = np.linalg.solve(self.covariance, centred.T @ logs / len(u))
        self.scales = _ScaleMixture(logs - centred @ self.regression)

    def log_density(self, u: Array) -> Array:
        centred, logs = np.split(u - self.mean, [self.scalars], axis=-1)
        total = self.scales.log_density(logs - centred @ self.regression)
        if not self.scalars:
            return total
        gaussian = multivariate_normal(cov=self.covariance, allow_singular=True)
        return total + gaussian.logpdf(centred).reshape(total.shape)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        step = rng.standard_normal((count, self.scalars)) @ np.linalg.cholesky(self.covariance).T
        return self.mean + np.hstack([step, step @ self.regression + self.scales.draw(count, rng)])


def by_bridge(density: Density, u: Array, heights: Array, rng: np.random.Generator) -> Evidence:
    """From draws u (chain, draw, coordinate) and the log density at each.

    The first half of each chain shapes a proposal, which is bridged to the second half. The error
    is that of Frühwirth-Schnatter (2004).
    """
    half, hopeless = u.shape[1] // 2, Evidence.estimated(np.nan, np.inf)
    if len(u) * half < 10 + 2 * density.scalars:
        return hopeless
    proposal = _Proposal(np.concatenate(u[:, :half]), density.scalars)
    at_draws = heights[:, half:] - proposal.log_density(u[:, half:])
    low, high = np.quantile(at_draws, [0.16, 0.84])
    if not (np.isfinite(at_draws).all() and (high - low) / 2 < _MOST_SPREAD):
        return hopeless
    points = proposal.draw(at_draws.size, rng)
    _ = density.likelihood.solver  # built once, before the threads need it
    at_points = np.array(list(threaded_map(density.log_density, points)))
    at_points -= proposal.log_density(points)
    if not np.isfinite(at_points).any():
        return hopeless

    def imbalance(log_integral: float) -> float:
        return float(expit(at_points - log_integral).mean() - expit(log_integral - at_draws).mean())

    finite = np.append(at_draws, at_points[np.isfinite(at_points)])
    log_evidence = brentq(imbalance, finite.min() - 50, finite.max() + 50)
    forward, backward = expit(at_points - log_evidence), expit(log_evidence - at_draws)
    effective = np.nan_to_num(r_hat_and_ess(backward)[1], nan=backward.size)
    with np.errstate(all="ignore"):
        variance = forward.var() / forward.mean() ** 2 / forward.size
        variance += backward.var() / backward.mean() ** 2 / effective
    return Evidence.estimated(log_evidence, np.sqrt(variance))
