"""A proposal for some scalars that is fitted to where the chains have been.

Each scalar is bent so that its draws look normal, and a mixture of Student-t's follows what is left:
the corners where one strength takes over from another.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from bayesgeo.maths import Array

_TAIL = 8  # degrees of freedom of each component
_SCORES = np.array([-2.2, -1.1, 0.0, 1.1, 2.2])
# The effective draws that weigh as much as the first guess. A mode is a poor guess at a mean.
_FOR_A_MEAN, _FOR_A_WIDTH, _FOR_A_SHAPE = 0.3, 5.0, 40.0
_FOR_A_COMPONENT, _MOST_COMPONENTS = 8, 3  # the first is for each scalar
_EM_STEPS, _EM_STARTS, _EM_DRAWS = 15, 3, 1000


class Proposed(NamedTuple):
    """New coordinates, and what they add to the log ratio of the densities in those coordinates."""

    u: Array
    log_ratio: float


def drawn_place(weights: Array, rng: np.random.Generator) -> int:
    """As ``rng.choice`` would give it, in a fifth of the time."""
    sums = weights.cumsum()
    return int(sums.searchsorted(rng.random() * sums[-1]))


def _blended(fitted: Array, guess: Array, draws: float | Array, worth: float) -> Array:
    return guess + draws / (draws + worth) * (fitted - guess)


class _Warp:
    """Bends each scalar in straight pieces, so that its ``quantiles`` come to lie at ``_SCORES``."""

    def __init__(self, quantiles: Array) -> None:
        self.quantiles = quantiles
        self.slopes = np.diff(_SCORES) / np.diff(quantiles)
        self._every = np.arange(len(quantiles))

    def _pieces(self, values: Array) -> tuple[Array, Array]:
        return self._every, (values[..., None] > self.quantiles[:, 1:-1]).sum(axis=-1)

    def to_scores(self, values: Array) -> Array:
        piece = self._pieces(values)
        return _SCORES[piece[1]] + self.slopes[piece] * (values - self.quantiles[piece])

    def log_stretch(self, values: Array) -> float:
        """The log of that map's determinant."""
        return float(np.log(self.slopes[self._pieces(values)]).sum())

    def from_scores(self, scores: Array) -> Array:
        piece = self._every, _SCORES[1:-1].searchsorted(scores)
        return self.quantiles[piece] + (scores - _SCORES[piece[1]]) / self.slopes[piece]


class _Mixture:
    def __init__(self, weights: Array, means: Array, covariances: Array) -> None:
        self.weights, self.means, self.covariances = weights, means, covariances
        self.roots = np.linalg.cholesky(covariances)
        self._whiten = np.linalg.inv(self.roots)
        self._heights = np.log(weights) - np.log(np.einsum("kii->ki", self.roots)).sum(axis=1)

    def seen(self, scores: Array) -> tuple[Array, Array]:
        """By each component: these scores whitened, and the log density that it gives them."""
        white = (self._whiten @ (scores[..., None, :] - self.means)[..., None])[..., 0]
        power = (_TAIL + white.shape[-1]) / 2
        return white, self._heights - power * np.log1p((white**2).sum(axis=-1) / _TAIL)

    @classmethod
    def of_shares(cls, scores: Array, shares: Array, effective: float, guess: Array) -> "_Mixture":
        """For draws that belong to the components by these shares. Few draws leave the ``guess``."""
        weights, count = shares.mean(axis=0), len(guess)
        shares = (shares / shares.sum(axis=0)).T
        means = shares @ scores
        apart = scores - means[:, None]
        own = (apart.mT * shares[:, None]) @ apart
        pooled = _blended(np.tensordot(weights, own, 1), guess, effective, 2 * count)
        return cls(weights, means, _blended(own, pooled, effective * weights[:, None, None], count))

    @classmethod
    def fitted(
        cls, scores: Array, sizes: Array, guess: Array, rng: np.random.Generator
    ) -> "_Mixture":
        """By the best of a few runs of EM, with as many components as the effective ``sizes`` bear."""
        effective = float(np.exp(np.log(sizes).mean()))
        best, highest = cls.of_shares(scores, np.ones((len(scores), 1)), effective, guess), -np.inf
        count = min(1 + int(sizes.min() / _FOR_A_COMPONENT / len(sizes)), _MOST_COMPONENTS)
        scores = scores[:: 1 + len(scores) // _EM_DRAWS]
        white = best.seen(scores)[0]
        for _ in range(_EM_STARTS if count > 1 else 0):
            logs = -np.sum((white - rng.choice(white[:, 0], count)) ** 2, axis=-1) / 2
            for _ in range(_EM_STEPS):
                mixture = cls.of_shares(scores, softmax(logs, axis=1) + 1e-9, effective, guess)
                logs = mixture.seen(scores)[1]
            if (height := np.logaddexp.reduce(logs, axis=1).sum()) > highest:
                best, highest = mixture, height
        return best


@dataclass(frozen=True, eq=False)
class FittedProposal:
    """Its moves keep the fitted distribution invariant (Kamatani 2017)."""

    warp: _Warp
    mixture: _Mixture

    @classmethod
    def normal(cls, mean: Array, covariance: Array) -> "FittedProposal":
        sd = np.sqrt(np.diag(covariance))
        correlation = covariance / np.outer(sd, sd)
        mixture = _Mixture(np.ones(1), np.zeros((1, len(sd))), correlation[None])
        return cls(_Warp(mean[:, None] + sd[:, None] * _SCORES), mixture)

    @property
    def axes(self) -> Array:
        """Steps of one sd in the scores, as columns, along which the draws are uncorrelated."""
        weights, means = self.mixture.weights, self.mixture.means
        apart = means - weights @ means
        within = np.tensordot(weights, self.mixture.covariances, 1)
        return np.linalg.cholesky(within + apart.T * weights @ apart)

    def refitted(self, draws: Array, sizes: Array, rng: np.random.Generator) -> "FittedProposal":
        """A ``normal`` one, moved towards these draws as far as each scalar's effective size warrants.

        Few draws make it wider, since a chain sticks where a proposal is too narrow.
        """
        guess, middle = self.mixture.covariances[0], len(_SCORES) // 2
        mean = _blended(draws.mean(axis=0), self.warp.quantiles[:, middle], sizes, _FOR_A_MEAN)
        doubt = 2 * _FOR_A_WIDTH / (sizes + _FOR_A_WIDTH) / self.warp.slopes[:, middle] ** 2
        straight = mean[:, None] + np.sqrt(draws.var(axis=0) + doubt)[:, None] * _SCORES
        bent = np.quantile(draws, ndtr(_SCORES), axis=0).T
        warp = _Warp(_blended(bent, straight, sizes[:, None], _FOR_A_SHAPE))
        best = _Mixture.fitted(warp.to_scores(draws), sizes, guess, rng)
        wider = np.sqrt(1 + sizes**-0.5)
        covariances = best.covariances * np.outer(wider, wider)
        return FittedProposal(warp, _Mixture(best.weights, best.means, covariances))

    def move(self, u: Array, moved: Array, reach: float, rng: np.random.Generator) -> Proposed:
        """A fresh draw of the scalars at the places ``moved``, which the others follow.

        A ``reach`` below 1 makes it a short step, which a poor fit cannot spoil.
        """
        mixture, warp = self.mixture, self.warp
        whites, logs = mixture.seen(warp.to_scores(u))
        old = np.logaddexp.reduce(logs)
        component = drawn_place(np.exp(logs - old), rng)
        white = whites[component]
        variance = (_TAIL + white @ white) / rng.chisquare(_TAIL + len(u))
        fresh = np.sqrt(variance) * rng.standard_normal(len(u))
        step = (np.sqrt(1 - reach**2) - 1) * white + reach * fresh
        if len(moved) < len(u):
            rows = mixture.roots[component][moved]
            step = np.linalg.solve(rows @ rows.T, rows @ step) @ rows
        elif reach == 1:
            component = drawn_place(mixture.weights, rng)
        scores = mixture.means[component] + mixture.roots[component] @ (white + step)
        proposed, new = warp.from_scores(scores), np.logaddexp.reduce(mixture.seen(scores)[1])
        return Proposed(proposed, old + warp.log_stretch(u) - new - warp.log_stretch(proposed))
