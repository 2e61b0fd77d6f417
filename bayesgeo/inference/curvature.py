"""Directions along which a costly density has a curvature near 1, so that few steps climb it."""

from dataclasses import dataclass

import numpy as np

from bayesgeo.inference.density import Density, Shear
from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Settings

_OF_NU = 1.0  # for each Student-t scale: twice the curvature by log ν, since the scales move too
_LONGEST_STEP = 0.8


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


def _scalar_columns(density: Density, u: Array, slope: Array) -> Array | None:
    problem = density.problem
    if (conditional := density.likelihood.condition(density.theta(u))) is None:
        return None
    step = 1e-3 * np.minimum(density.priors.width, 1.0)

    def moved(change: Array) -> Settings:
        return problem.settings(density.theta(u + change))

    halves = np.eye(density.scalars, density.size) * step[:, None] / 2
    information = conditional.information([(moved(half), moved(-half)) for half in halves])
    if information is None or not np.isfinite(information).all():
        return None
    of_priors = density.priors.width**-2.0
    for tails in density.tails:
        of_priors += _OF_NU * len(tails) * (np.array(density.priors.names) == tails.nu_name)
    values, vectors = np.linalg.eigh(information / np.outer(step, step) + np.diag(of_priors))
    values, along, damping = np.maximum(values, of_priors.min()), slope @ vectors, 0.0
    # Levenberg's damping shortens a step along the valleys, and still goes down to their floors.
    while np.abs(vectors @ (along / (values + damping))).max() > _LONGEST_STEP:
        damping = 1.5 * damping + 0.1
    columns = vectors / np.sqrt(values + damping)
    return np.eye(density.size, density.scalars) @ columns


def axes_at(density: Density, u: Array, slope: Array) -> Axes | None:
    """None if the model is cheap enough to climb without them, or its solver cannot give them."""
    if density.likelihood.is_cheap or not density.scalars or not density.problem.has_process:
        return None
    if (of_scalars := _scalar_columns(density, u, slope[: density.scalars])) is None:
        return None
    settings, shear = density.problem.settings(density.theta(u)), Shear(density)
    columns, units, families = [of_scalars], np.zeros(density.size), []
    moves = shear.backward(np.eye(density.scalars, density.size)) - shear.backward(0 * u)
    for tails in density.tails:
        own = density.scales[tails.name]
        of_prior = np.zeros(density.size)
        of_prior[own] = tails.nu(settings) / 2 * np.exp(-u[own])
        least = tails.nu(settings) / 4
        units[own] = (np.maximum(of_prior[own], least) + tails.inflation.shared / 4) ** -0.5
        for move in moves[moves[:, own].any(axis=1)]:
            columns.append(move[:, None] / np.sqrt(move**2 @ of_prior))
            families.append(np.flatnonzero(move * of_prior))
    return Axes(np.hstack(columns), units, families)
