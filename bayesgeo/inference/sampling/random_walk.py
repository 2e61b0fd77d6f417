"""Metropolis steps for the scalars that Student-t tails own, given the field."""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np

from bayesgeo.inference.optimise.optimise import covariance_from
from bayesgeo.maths import Array


class RandomWalk:
    """Many short steps in the coordinates ``moved``, for a density that is cheap."""

    def __init__(
        self, density: Callable[[Array], float], u: Array, moved: Array, width: Array
    ) -> None:
        self.moved, size = moved, np.minimum(width[moved], 0.3) / 10
        steps = np.eye(len(u))[moved] * size[:, None]
        curvature = np.empty((len(size),) * 2)
        for j, k in combinations_with_replacement(range(len(size)), 2):
            along, across = steps[j] + steps[k], steps[j] - steps[k]
            bend = (
                density(u + across) + density(u - across) - density(u + along) - density(u - along)
            )
            curvature[j, k] = curvature[k, j] = bend / (4 * size[j] * size[k])
        self.covariance = covariance_from(
            np.where(np.isfinite(curvature), curvature, 0), width[moved]
        )
        # Roberts, Gelman & Gilks (1997): such steps forget their start in about three a dimension.
        self._root = np.linalg.cholesky(self.covariance) * 2.38 / np.sqrt(len(size))
        self._steps = 3 * len(size) + 1

    def run(self, density: Callable[[Array], float], u: Array, rng: np.random.Generator) -> Array:
        height = density(u)
        steps = rng.standard_normal((self._steps, len(self._root))) @ self._root.T
        for step, margin in zip(steps, rng.exponential(size=self._steps), strict=True):
            proposed = u.copy()
            proposed[self.moved] += step
            if (new_height := density(proposed)) > height - margin:
                u, height = proposed, new_height
        return u
