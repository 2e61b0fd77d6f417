"""Finding the maximum of the likelihood or the posterior."""

import numpy as np
from scipy.optimize import minimize

from bayesgeo.inference.diagnostics import singular_error
from bayesgeo.inference.progress import tracked
from bayesgeo.inference.target import Target
from bayesgeo.maths import Array
from bayesgeo.maths.threads import threaded_map


def climb(target: Target, start: Array, prior: bool = True) -> tuple[float, Array]:
    """The nearest maximum, and where it lies."""
    best_value, best = -np.inf, start

    # A scalar is felt by all the inflations at once, so its curvature is that much larger.
    unit = np.ones(len(start))
    unit[: target.scalars] = (1 + (len(start) - target.scalars) / 10) ** -0.5

    def downhill(scaled: Array) -> tuple[float, Array]:
        nonlocal best_value, best
        u = scaled * unit
        value, gradient = target(u, prior=prior, profiled=True)
        if value > best_value:
            best_value, best = value, u.copy()
        if value == -np.inf:  # a finite wall, which the line search can back away from
            return -best_value + 10 * (1 + np.sum((u - best) ** 2)), 20 * (u - best) * unit
        return -value, -gradient * unit

    downhill(start / unit)
    if best_value == -np.inf or not len(start):
        return best_value, best
    # Such a change in log density is far below any posterior's width, however many the data.
    precision = 0.01 if target.scalars == len(start) else 0.2
    for _ in range(8):
        before = best_value
        options = {
            "maxcor": 30,
            "maxiter": 300,
            "ftol": precision / 100 / max(1.0, abs(before)),
            "gtol": 1e-3,
        }
        minimize(downhill, best / unit, jac=True, method="L-BFGS-B", options=options)
        if best_value - before < precision:
            break
    return best_value, best


def maximise(
    target: Target,
    starts: int,
    rng: np.random.Generator,
    prior: bool = True,
    progress: bool = False,
) -> tuple[float, Array]:
    """The best of several climbs: from the priors' centre, then from points spread about it."""
    centre, width = target.priors.centre
    latents = np.zeros(target.problem.size - len(centre))

    def scattered() -> Array:
        return np.append(centre + width * rng.standard_normal(len(centre)), latents)

    points = [np.append(centre, latents), *(scattered() for _ in range(starts - 1))]
    _ = target.problem.solver  # built once, before the threads need it
    climbs = threaded_map(lambda u: climb(target, u, prior), points)
    found = max(tracked(climbs, starts, "Optimising", progress), key=lambda pair: pair[0])
    for _attempt in range(30):
        if found[0] > -np.inf:
            return found
        found = climb(target, scattered(), prior)
    raise singular_error()


def curvature(target: Target, mode: Array, width: Array) -> Array:
    """Minus the Hessian at the mode, by differences of the gradient over a fraction of ``width``."""
    steps = np.concatenate([np.diag(width), -np.diag(width)]) / 20
    slopes = np.array(list(threaded_map(lambda step: target(mode + step)[1], steps)))
    hessian = (slopes[len(mode) :] - slopes[: len(mode)]) * 10 / width[:, None]
    return (hessian + hessian.T) / 2
