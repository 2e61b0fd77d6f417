"""The log evidence: the likelihood averaged over the prior."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit
from scipy.stats import multivariate_normal

from bayesgeo.inference import importance, optimise
from bayesgeo.inference.diagnostics import r_hat_and_ess
from bayesgeo.inference.problem import Problem
from bayesgeo.inference.target import Target
from bayesgeo.maths import Array
from bayesgeo.maths.threads import threaded_map


def by_bridge(
    target: Target, u: Array, density: Array, rng: np.random.Generator
) -> tuple[float, float]:
    """The log of the posterior's integral and its error, from chains (Meng & Wong 1996).

    The first half of each chain shapes a Gaussian, which is bridged to the second half. The error
    is that of Frühwirth-Schnatter (2004).
    """
    half, size = u.shape[1] // 2, u.shape[2]
    shaping, kept = np.concatenate(u[:, :half]), u[:, half:]
    covariance = np.atleast_2d(np.cov(shaping.T))
    # With many inflations, most of their sample correlations are noise.
    trust = len(shaping) / (len(shaping) + size**2 / 10)
    covariance = trust * covariance + (1 - trust + 1e-9) * np.diag(np.diag(covariance) + 1e-12)
    proposal = multivariate_normal(shaping.mean(axis=0), covariance, allow_singular=True)
    at_draws = density[:, half:] - proposal.logpdf(kept).reshape(len(u), -1)
    points = proposal.rvs(at_draws.size, random_state=rng).reshape(-1, size)
    at_points = np.array(list(threaded_map(lambda p: target(p, with_gradient=False)[0], points)))
    at_points -= proposal.logpdf(points)

    def imbalance(log_integral: float) -> float:
        return float(expit(at_points - log_integral).mean() - expit(log_integral - at_draws).mean())

    if not (np.isfinite(at_draws).all() and np.isfinite(at_points).any()):
        return np.nan, np.nan
    finite = np.append(at_draws, at_points[np.isfinite(at_points)])
    found = brentq(imbalance, finite.min() - 50, finite.max() + 50)
    forward, backward = expit(at_points - found), expit(found - at_draws)
    effective = np.nan_to_num(r_hat_and_ess(backward)[1], nan=backward.size)
    with np.errstate(all="ignore"):
        error = (
            forward.var() / forward.mean() ** 2 / forward.size
            + backward.var() / backward.mean() ** 2 / effective
        )
    return float(found), float(np.sqrt(error))


def by_importance(problem: Problem, seed: int) -> tuple[float, float]:
    """The same, for a problem with no draws to start from. Free Student-t scales are held."""
    rng, target, tails = np.random.default_rng(seed), Target(problem), 0.0
    mode = optimise.maximise(target, 4, rng)[1]
    if problem.latents:
        tails = target.tails(target.theta(mode), profiled=True)[0]
        target, mode = hold_tails(target, mode)
    if not len(mode):
        return tails + target(mode)[0], 0.0
    value, error = importance.sample(target, mode, 1000, rng).evidence()
    return value + tails, error


def hold_tails(target: Target, mode: Array) -> tuple[Target, Array]:
    """Fix the Student-t scales and their ν where they are, which leaves a Gaussian model."""
    problem, theta = target.problem, target.theta(mode)
    held = {name: theta[problem.free[name]] for name in problem.latents}
    held |= {
        name: theta[problem.free[name].start] for name in problem.scalars if name.endswith(".nu")
    }
    gaussian = replace(problem, held=held)
    return Target(gaussian), mode[[problem.free[name].start for name in gaussian.scalars]]
