"""The two kinds of move that the Gibbs sampler makes in the scalars."""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import ndtr

from bayesgeo.inference.optimise.optimise import covariance_from
from bayesgeo.maths import Array

_TAIL = 5  # degrees of freedom of the fitted proposal
_SCORES = np.array([-2.2, -1.1, 0.0, 1.1, 2.2])
_DRAWS_FOR_A_SHAPE = 40


class _Warp:
    """Makes skewed numbers more nearly normal: each is bent in straight pieces, through ``quantiles``.

    Those are (coordinate, score). Scales that the data bound on one side have a long tail on the other.
    """

    def __init__(self, quantiles: Array) -> None:
        self.quantiles = quantiles
        self.slopes = np.diff(_SCORES) / np.diff(quantiles)
        self._every = np.arange(len(quantiles))

    def to_scores(self, values: Array) -> tuple[Array, float]:
        """With the log of the map's determinant."""
        piece = self._every, np.sum(values[:, None] > self.quantiles[:, 1:-1], axis=1)
        scores = _SCORES[piece[1]] + self.slopes[piece] * (values - self.quantiles[piece])
        return scores, np.log(self.slopes[piece]).sum()

    def from_scores(self, scores: Array) -> Array:
        piece = self._every, np.searchsorted(_SCORES[1:-1], scores)
        return self.quantiles[piece] + (scores - _SCORES[piece[1]]) / self.slopes[piece]


class FittedProposal:
    """A warped Student-t fitted to the posterior of the coordinates ``moved``, given the others.

    A move keeps that distribution invariant (Kamatani 2017). With a ``reach`` of 1 it is a fresh
    draw from it; with a small one, a short step that a poor fit cannot spoil.
    """

    def __init__(self, mean: Array, covariance: Array, moved: Array) -> None:
        self.mean, self.covariance, self.moved = mean, covariance, moved
        precision = np.linalg.inv(covariance)
        conditional = np.linalg.inv(precision[np.ix_(moved, moved)])
        self._regression = -conditional @ precision[np.ix_(moved, ~moved)]
        self._root = np.linalg.cholesky((conditional + conditional.T) / 2)
        self._whiten = np.linalg.inv(self._root)
        self._warp = _Warp(np.tile(_SCORES, (len(conditional), 1)))

    def _centre(self, u: Array) -> Array:
        return self.mean[self.moved] + (u - self.mean)[..., ~self.moved] @ self._regression.T

    def _whitened(self, u: Array) -> Array:
        return (u[..., self.moved] - self._centre(u)) @ self._whiten.T

    def refitted(self, draws: Array, effective: float) -> "FittedProposal":
        """Moved towards these draws, as far as their effective number warrants.

        A mean needs few draws, and the mode's is biased by its variational scales.
        """
        trust = effective / (effective + 3 * len(self.mean))
        mean = self.mean + effective / (effective + 1) * (draws.mean(axis=0) - self.mean)
        covariance = trust * np.atleast_2d(np.cov(draws.T)) + (1 - trust) * self.covariance
        fitted = FittedProposal(mean, covariance, self.moved)
        # Whitened numbers are warped, so that a straight ridge stays straight.
        quantiles = np.quantile(fitted._whitened(draws), ndtr(_SCORES), axis=0).T
        trust = effective / (effective + _DRAWS_FOR_A_SHAPE)
        fitted._warp = _Warp(trust * quantiles + (1 - trust) * _SCORES)
        return fitted

    def move(self, u: Array, reach: float, rng: np.random.Generator) -> tuple[Array, float]:
        """A new u, and the log ratio of the proposal's density at the old one to that there."""
        old, old_stretch = self._warp.to_scores(self._whitened(u))
        count = len(old)
        variance = (_TAIL + old @ old) / rng.chisquare(_TAIL + count)
        new = np.sqrt(1 - reach**2) * old + reach * np.sqrt(variance) * rng.standard_normal(count)
        whitened, proposed = self._warp.from_scores(new), u.copy()
        proposed[self.moved] = self._centre(u) + self._root @ whitened
        log_ratio = (_TAIL + count) / 2 * np.log((_TAIL + new @ new) / (_TAIL + old @ old))
        return proposed, log_ratio + old_stretch - self._warp.to_scores(whitened)[1]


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
