"""Finding the mode of the likelihood or the posterior."""

import time
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from bayesgeo.inference.density import Density, Shear
from bayesgeo.inference.progress import say_expected, tracked
from bayesgeo.maths import Array
from bayesgeo.maths.threads import threaded_map
from bayesgeo.solvers.guarded import PrecisionError

_USUAL_STEPS = 60
# If so many climbs end at one height, there is no sign of another mode, and the rest are spared.
_FIRST_STARTS, _SAME_HEIGHT = 6, 0.3


class Mode(NamedTuple):
    height: float
    u: Array


def objective(density: Density, u: Array, with_prior: bool = True) -> tuple[float, Array]:
    """The density, with what makes its maximum over the Student-t scales stand for their integral."""
    problem, theta = density.problem, density.theta(u)
    value, slope = density.likelihood(theta)
    for tails in density.tails if value > -np.inf else ():
        gain, by_nu = tails.integral_over_peak(tails.nu(problem.settings(theta)))
        value += gain
        if tails.nu_name in problem.free:
            slope[problem.free[tails.nu_name].index] += by_nu
    return density.given_likelihood(u, value, slope, with_prior)


def climb(density: Density, start: Array, with_prior: bool = True) -> Mode:
    """The nearest maximum."""
    shear, scales = Shear(density), density.size - density.scalars
    # A scalar is felt by all the Student-t scales at once, so its curvature is that much larger.
    unit = np.ones(len(start))
    unit[: density.scalars] = (1 + scales / 10) ** -0.5
    height, best = -np.inf, shear.forward(start) / unit

    def downhill(point: Array) -> tuple[float, Array]:
        nonlocal height, best
        value, gradient = objective(density, shear.backward(point * unit), with_prior)
        if value > height:
            height, best = value, point.copy()
        if value == -np.inf:  # a finite wall, which the line search can back away from
            apart = (point - best) * unit
            return -height + 10 * (1 + float(apart @ apart)), 20 * apart * unit
        return -value, -shear.gradient(gradient) * unit

    downhill(best)
    # Such a change in log density is far below any posterior's width, however many the data.
    precision = 0.2 if scales else 0.01
    for _ in range(8 if height > -np.inf else 0):
        before = height
        tolerance = precision / 100 / max(1.0, abs(before))
        options = {"maxcor": 30, "maxiter": 300, "ftol": tolerance, "gtol": 1e-3}
        minimize(downhill, best, jac=True, method="L-BFGS-B", options=options)
        if height - before < precision:
            break
    return Mode(height, shear.backward(best * unit))


def _say_expected_time(density: Density, start: Array) -> None:
    """A costly model climbs once, so there is no rate of finished climbs to go by."""
    density.log_density(start)  # this may compile
    began = time.monotonic()
    density(start)
    say_expected("Optimising", _USUAL_STEPS * (time.monotonic() - began))


def maximise(
    density: Density,
    starts: int,
    rng: np.random.Generator,
    *,
    first: Array | None = None,
    with_prior: bool = True,
    progress: bool = False,
) -> Mode:
    """The best of several climbs: from ``first`` or the priors' centre, then from points about that."""
    priors, shear = density.priors, Shear(density)

    def at(scalars: Array) -> Array:
        return shear.backward(np.append(scalars, np.zeros(density.size - len(priors))))

    def scattered() -> Array:
        return at(priors.centre + np.minimum(priors.width, 3.0) * rng.standard_normal(len(priors)))

    points = [at(priors.centre) if first is None else first]
    points += [scattered() for _ in range(starts - 1 if len(priors) else 0)]
    _ = density.likelihood.solver  # built once, before the threads need it
    if progress and not density.likelihood.is_cheap:
        _say_expected_time(density, points[0])
    modes: list[Mode] = []
    for batch in (points[:_FIRST_STARTS], points[_FIRST_STARTS:]):
        climbs = threaded_map(lambda u: climb(density, u, with_prior), batch)
        modes += tracked(climbs, len(batch), "Optimising", progress)
        heights = [mode.height for mode in modes]
        if min(heights) > max(heights) - _SAME_HEIGHT:
            break
    found = max(modes, key=lambda mode: mode.height)
    for _attempt in range(30):
        if found.height > -np.inf:
            return found
        found = climb(density, scattered(), with_prior)
    raise PrecisionError


def covariance_from(curvature: Array, width: Array) -> Array:
    """The inverse of minus a Hessian, no wider than about three times the priors."""
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature) * np.outer(width, width))
    # The cap keeps the result positive definite in floating point.
    return vectors / np.clip(values, 0.1, 1e11) @ vectors.T * np.outer(width, width)


def laplace_covariance(density: Density, mode: Array) -> Array:
    """Of the scalars at the mode, for fixed Student-t scales, by differences of the gradient."""
    count, width = density.scalars, density.priors.width
    size = np.minimum(width, 0.3) / 20
    steps = np.eye(count, density.size) * size[:, None]
    slopes = threaded_map(lambda step: density(mode + step)[1][:count], [*steps, *-steps])
    above, below = np.reshape(list(slopes), (2, count, count))
    curvature = (below - above) / (2 * size[:, None])
    return covariance_from((curvature + curvature.T) / 2, width)
