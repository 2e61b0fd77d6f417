"""Finding the mode of the likelihood or the posterior."""

import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from bayesgeo import budgets
from bayesgeo.inference.model.density import Density, Shear
from bayesgeo.inference.optimise import scoring
from bayesgeo.inference.optimise.curvature import Axes, axes_at
from bayesgeo.inference.optimise.settling import with_settled_scales
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import log, say_expected, tracked
from bayesgeo.maths.runtime.threads import threaded_map
from bayesgeo.solvers.guarded import precision_error
from bayesgeo.solvers.regions import RegionalLikelihood, can_be_parted

_USUAL_GRADIENTS = 35  # that a climb by the curvature takes, with the shorter ones that follow it
# If so many climbs end at one height, there is no sign of another mode, and the rest are spared.
_FIRST_STARTS, _SAME_HEIGHT = 6, 0.3
_NEWTON_STEPS, _NEWTON_GAIN, _LONGEST_STEP = 40, 2.0, 1.5
_JUMP_STEPS, _JUMP_GROWTH = 3, 3.0
_MOST_RESTARTS = 8
_NEAR_THE_MODE = 0.2
# In log density. The draws of 200 blended scales would lie 100 below the mode.
_NEAR_ENOUGH = 10.0
# A posterior's draws lie 0.5 below its mode for each Student-t scale; a climb may stop this far below.
_GAIN_PER_SCALE = 0.005


class Mode(NamedTuple):
    """With the ``slope`` there."""

    height: float
    u: Array
    slope: Array


def objective(density: Density, u: Array, with_prior: bool = True) -> tuple[float, Array]:
    """The density, with what makes its maximum over the Student-t scales stand for their integral."""
    problem, theta = density.problem, density.theta(u)
    value, slope = density.likelihood(theta)
    if value == -np.inf:
        return value, np.zeros(len(u))
    for tails in density.tails:
        gain, by_nu = tails.integral_over_peak(tails.nu(problem.settings(theta)))
        value += gain
        if tails.nu_name in problem.free:
            slope[problem.free[tails.nu_name].index] += by_nu
    return density.given_likelihood(u, value, slope, with_prior)


class _Climb:
    """The highest point so far, and the ways to get higher. Steps are taken along ``axes``."""

    def __init__(self, density: Density, start: Array, with_prior: bool) -> None:
        self.density = density
        self.with_prior = with_prior
        self.shear = Shear(density)
        self.height = -np.inf
        self.best = start
        self.slope = np.zeros_like(start)
        self.axes: Axes | None = None
        # A scalar is felt by all the Student-t scales at once, so its curvature is that much larger.
        self._units = np.ones(density.size)
        scales = density.size - density.scalars
        self._units[: density.scalars] = (1 + scales / 10) ** -0.5
        self._visit(start)

    @property
    def mode(self) -> Mode:
        return Mode(self.height, self.best, self.slope)

    def _visit(self, point: Array) -> tuple[float, Array]:
        value, gradient = objective(self.density, point, self.with_prior)
        if value > self.height:
            self.height, self.best, self.slope = value, point, gradient
        return value, gradient

    def _moved(self, start: Array, steps: Array) -> Array:
        if self.axes is None:
            return self.shear.backward(self.shear.forward(start) + self._units * steps)
        return start + self.axes.move(steps)

    def _by_steps(self, gradient: Array) -> Array:
        if self.axes is None:
            return self._units * self.shear.gradient(gradient)
        return self.axes.slopes(gradient)

    def by_finding_jumps(self) -> None:
        """EM steps for the scales of a walk's steps alone, before anything else can bend to a jump.

        That holds for its start too: as the field turns, a huge offset across it could mimic jumps in H or F.
        """
        density = self.density
        for tails in [tails for tails in density.tails if tails.is_step.any()] * _JUMP_STEPS:
            place, point = density.scales[tails.name], self.best.copy()
            nu = tails.nu(density.problem.settings(density.theta(point)))
            growth = 1 + 2 * self.slope[place] * tails.is_step / (nu + tails.shared)
            if growth.max() < _JUMP_GROWTH:
                return
            point[place] += np.log(np.maximum(growth, 1.0))
            self._visit(point)

    def by_newton(self) -> bool:
        """Steps by the likelihood's curvature, while they gain much; whether they then met the mode."""
        for _ in range(_NEWTON_STEPS):
            if (axes := axes_at(self.density, self.best, self.slope)) is None:
                return False
            self.axes, before, start = axes, self.height, self.best
            step = np.clip(axes.move(axes.slopes(self.slope)), -_LONGEST_STEP, _LONGEST_STEP)
            for share in (1.0, 0.3):
                if self._visit(start + share * step)[0] > before:
                    break
            if self.height - before < _NEWTON_GAIN + _GAIN_PER_SCALE * self.density.size:
                return bool(np.sum(axes.slopes(self.slope) ** 2) < 2 * _NEAR_ENOUGH)
        return False

    def by_settling(self) -> None:
        if (moved := with_settled_scales(self.density, self.best)) is not None:
            self._visit(moved)

    def by_bfgs(self, precision: float) -> None:
        start, height, slope = self.best, self.height, self.slope
        heights = [height]

        def downhill(steps: Array) -> tuple[float, Array]:
            point = self._moved(start, steps)
            value, gradient = self._visit(point) if steps.any() else (height, slope)
            if value == -np.inf:  # a finite wall, which the line search can back away from
                apart = point - self.best
                value = self.height - 10 * (1 + float(apart @ apart))
                gradient = -20 * apart
            return -value, -self._by_steps(gradient)

        def stop_if_level(_: Array) -> None:
            heights.append(self.height)
            if self.axes is not None and len(heights) > 3 and np.ptp(heights[-4:]) < precision:
                raise StopIteration

        tolerance = precision / 100 / max(1.0, abs(height))
        options = {"maxcor": 30, "maxiter": 300, "ftol": tolerance, "gtol": 1e-3}
        if self.axes is not None:  # slopes are then in posterior sd; finer ones are rounding
            options |= {"gtol": _NEAR_THE_MODE, "maxls": 4}
        first = np.zeros(len(self._by_steps(slope)))
        minimize(
            downhill, first, jac=True, method="L-BFGS-B", options=options, callback=stop_if_level
        )


def climb(density: Density, start: Array, with_prior: bool = True) -> Mode:
    """The nearest maximum."""
    state = _Climb(density, start, with_prior)
    # Such a change in log density is far below any posterior's width, however many the data.
    precision = 0.2 if density.size > density.scalars else 0.01
    if state.height == -np.inf:
        return state.mode
    state.by_finding_jumps()
    is_worth_curvature = bool(density.blended) or not density.likelihood.is_cheap
    if is_worth_curvature and state.by_newton() and density.blended:
        return state.mode
    if state.axes is not None:  # the model is costly, and one run will do
        state.by_settling()
        state.by_bfgs(precision + _GAIN_PER_SCALE * (density.size - density.scalars))
        state.by_settling()
        return state.mode
    for _ in range(_MOST_RESTARTS):
        before = state.height
        state.by_bfgs(precision)
        if state.height - before < precision:
            break
    return state.mode


def _say_expected_time(density: Density, start: Array) -> None:
    """A costly model climbs once, so there is no rate of finished climbs to go by."""
    if density.likelihood.plan.operations < budgets.CHECK:
        density.log_density(start)  # this may compile, which would then take most of the time
    began = time.monotonic()
    density.log_density(start)
    # A gradient costs as much as three values.
    say_expected("Optimising", 3 * _USUAL_GRADIENTS * (time.monotonic() - began))


def _start_of(density: Density) -> Array:
    """The priors' centre, but for the parameters that have a start of their own within their range."""
    priors, start = density.priors, density.priors.centre.copy()
    for k, name in enumerate(priors.names):
        if (value := getattr(density.problem.parameters.get(name), "start", None)) is not None:
            with np.errstate(all="ignore"):
                own = priors.coordinates(priors.values(priors.centre) | {name: np.array(value)})[k]
            start[k] += np.clip(
                np.nan_to_num(own - start[k]), -3 * priors.width[k], 3 * priors.width[k]
            )
    return start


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

    points = [at(_start_of(density)) if first is None else first]
    if len(priors):
        points += [scattered() for _ in range(starts - 1)]
    _ = density.likelihood.solver  # built once, before the threads need it
    if density.likelihood.plan.is_tiled:
        height = partial(objective, density, with_prior=with_prior)
        mode = Mode(*scoring.climb(height, density, points[0], progress, is_warm=first is not None))
        if mode.height == -np.inf:
            raise precision_error(density.likelihood.problem)
        return mode
    if can_be_parted(density.likelihood):
        log.info("Optimising on parts of the data, then on them all: minutes for 5,000 data.")
        rough = _Climb(Density(RegionalLikelihood(density.problem)), points[0], with_prior)
        rough.by_newton()
        points[0] = rough.best
    elif progress and density.likelihood.is_cheap:
        objective(density, points[0])  # this may compile, which must not count in the climbs' rate
    elif progress and first is None:
        _say_expected_time(density, points[0])
    modes: list[Mode] = []
    for batch in (points[:_FIRST_STARTS], points[_FIRST_STARTS:]):
        climbs = threaded_map(lambda u: climb(density, u, with_prior), batch)
        modes += tracked(climbs, len(batch), "Optimising", progress)
        heights = [mode.height for mode in modes]
        if min(heights) > max(heights) - _SAME_HEIGHT:
            break
    best = max(modes, key=lambda mode: mode.height)
    for _attempt in range(30):
        if best.height > -np.inf:
            return best
        best = climb(density, scattered(), with_prior)
    raise precision_error(density.likelihood.problem)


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


def distance_from_mode(density: Density, mode: Mode) -> dict[str, Any]:
    """In sd of the posterior, with the number of directions that it is over, as a fit's attributes."""
    distance, count = _distance(density, mode)
    return {"mode_distance": distance, "mode_dimensions": count}


def _distance(density: Density, mode: Mode) -> tuple[float, int]:
    """By the slope and the curvature there, whatever the optimiser made of them."""
    height, u, slope = mode
    if height == -np.inf:
        return (np.inf, density.size)
    if density.likelihood.plan.is_tiled and (curvature := scoring.curvature_at(density, u)):
        return (float(np.sqrt(slope @ curvature.solve(slope))), density.size)
    if (axes := axes_at(density, u, slope)) is not None:
        along = axes.slopes(slope)[: axes.columns.shape[1]]
        return (float(np.linalg.norm(along)), len(along))
    if not (count := density.scalars):  # a log scale's curvature is of the order of 1
        return (float(np.linalg.norm(slope)), len(slope))
    square = slope[:count] @ laplace_covariance(density, u) @ slope[:count]
    return (float(np.sqrt(square)), count)
