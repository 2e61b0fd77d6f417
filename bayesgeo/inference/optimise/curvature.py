"""Directions along which a costly density has a curvature near 1, so that few steps climb it."""

from dataclasses import dataclass

import numpy as np

from bayesgeo.inference.model.density import Density, Shear
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Settings

_OF_NU = 1.0  # for each Student-t scale: twice the curvature by log ν, since the scales move too
_LONGEST_STEP = 0.8
_STEP_OF_ONE = 1.5
_LEAST_IF_BLENDED = 0.3  # of a scale's prior curvature at 1, which fades as the scale grows


@dataclass(frozen=True, eq=False)
class Axes:
    """Steps move u by ``columns`` for the scalars, and then each Student-t scale by its ``unit``.

    A scalar that scales multiply has two columns. It can move with their variances, which only the
    data feel; or against the scales, which only their prior feels. That covers their moving all
    together, so the mean step of each such ``family`` is left out.
    """

    columns: Array
    units: Array
    families: list[Array]

    def _apart(self, of_scales: Array) -> Array:
        for family in self.families:
            of_scales[family] -= of_scales[family].mean()
        return of_scales

    def move(self, steps: Array) -> Array:
        of_columns, of_scales = np.split(steps, [self.columns.shape[1]])
        return self.columns @ of_columns + self._apart(self.units * of_scales)

    def slopes(self, gradient: Array) -> Array:
        return np.append(gradient @ self.columns, self.units * self._apart(gradient.copy()))


def _joint_coordinates(density: Density, u: Array) -> tuple[Array, Array]:
    """The places in u of the scalars and of any blended scales, and their priors' curvature."""
    problem, priors = density.problem, density.priors
    places, of_priors = [np.arange(density.scalars)], [priors.width**-2.0]
    for tails in density.tails:
        of_priors[0] += _OF_NU * len(tails) * (np.array(priors.names) == tails.nu_name)
    for name in density.blended:
        places.append(np.arange(density.size)[density.scales[name]])
        if spread := problem.parameters[name].setting.spread:
            of_priors.append(np.full(len(places[-1]), spread**-2))
            continue
        nu = problem.fixed[problem.free[name].term]["nu"]
        of_priors.append(nu / 2 * np.maximum(np.exp(-u[places[-1]]), _LEAST_IF_BLENDED))
    return np.concatenate(places), np.concatenate(of_priors)


def _joint_columns(density: Density, u: Array, slope: Array) -> Array | None:
    problem = density.problem
    places, of_priors = _joint_coordinates(density, u)
    if (conditional := density.likelihood.condition(density.theta(u))) is None:
        return None
    step = np.full(len(places), 1e-3)
    units = np.zeros((len(places), density.size))
    step[: density.scalars] *= np.minimum(density.priors.width, 1.0)
    units[np.arange(len(places)), places] = 1

    def moved(change: Array) -> Settings:
        return problem.settings(density.theta(u + change))

    halves = units * step[:, None] / 2
    information = conditional.information([(moved(half), moved(-half)) for half in halves])
    if information is None or not np.isfinite(information).all():
        return None
    curvature = information / np.outer(step, step) + np.diag(of_priors)
    if density.blended:  # each of so many coordinates is held back by its own slope
        curvature += np.diag(np.abs(slope[places]) / _STEP_OF_ONE)
    values, vectors = np.linalg.eigh(curvature)
    values = np.maximum(values, of_priors.min())
    along = slope[places] @ vectors
    damping = 0.0
    # Levenberg's damping shortens a step along the valleys, and still goes down to their floors.
    of_scalars = vectors[: density.scalars]
    while np.abs(of_scalars @ (along / (values + damping))).max() > _LONGEST_STEP:
        damping = 1.5 * damping + 0.1
    return units.T @ (vectors / np.sqrt(values + damping))


def axes_at(density: Density, u: Array, slope: Array) -> Axes | None:
    """None if there is no scalar, or the solver cannot give them."""
    if not density.scalars or (of_scalars := _joint_columns(density, u, slope)) is None:
        return None
    settings = density.problem.settings(density.theta(u))
    shear = Shear(density)
    columns, units, families = [of_scalars], np.zeros(density.size), []
    moves = shear.backward(np.eye(density.scalars, density.size)) - shear.backward(np.zeros_like(u))
    for tails in density.tails:
        place = density.scales[tails.name]
        of_prior = np.zeros(density.size)
        of_prior[place] = tails.nu(settings) / 2 * np.exp(-u[place])
        least = tails.nu(settings) / 4
        units[place] = (np.maximum(of_prior[place], least) + tails.shared / 4) ** -0.5
        for move in moves[moves[:, place].any(axis=1)]:
            columns.append(move[:, None] / np.sqrt(move**2 @ of_prior))
            families.append(np.flatnonzero(move * of_prior))
    return Axes(np.hstack(columns), units, families)
