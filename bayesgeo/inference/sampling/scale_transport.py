"""Carrying the Student-t scales along with a move of the scalars.

Given its scales, a posterior holds the scalars far more tightly than the data do, so moves that leave
the scales behind are short. Here each scale keeps its quantile in a guess at its posterior:

    guess(log w) ∝ InverseGamma(w; ν/2, ν/2) · w · Normal(miss; 0, spread + variance · w)

``miss`` and ``spread`` are the error and the variance with which all else predicts the numbers that
w scales. They are interpolated in the scalars. The map's Jacobian enters the acceptance ratio, so
a poor guess costs time and nothing else.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesgeo.inference.model.density import Density
from bayesgeo.inference.sampling.fitted_proposal import FittedProposal
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.compiling import compiled
from bayesgeo.maths.runtime.threads import threaded_map
from bayesgeo.solvers.solver import Draws
from bayesgeo.sources.tails import scales_of

_NODES = 40
_LOWEST, _HIGHEST = -8.0, 24.0  # of log w; a scale beyond them stays where it is
_FLOOR = 1e-5  # of a guess's peak, so that a scale which the guess rules out hardly moves
_LEAST_SHARE = 1e-6
_STEP, _FURTHEST = (
    1.5,
    2.5,
)  # in sd of a scalar: where predictions are made, and how far they are followed


class _Guess(NamedTuple):
    """For one kind of tails, whose scales are each ``shared`` by so many numbers."""

    nu: float
    shared: int
    variances: Array
    spreads: Array
    misses: Array


@compiled
def _grid(nu: float) -> tuple[Array, Array, Array]:
    """Values of log w, which lie closest where the prior has its bulk; w there; and the prior."""
    width = min(1.0, 1.5 / np.sqrt(nu))
    even = np.linspace(np.arcsinh(_LOWEST / width), np.arcsinh(_HIGHEST / width), _NODES)
    nodes = width * np.sinh(even)
    nodes[0], nodes[-1] = _LOWEST, _HIGHEST
    return nodes, np.exp(nodes), np.exp(nu / 2 * (1 - nodes - np.exp(-nodes)))


@compiled
def _tabulate(guess: _Guess, grid: tuple, j: int, density: Array, below: Array) -> None:
    """Scale j's density at the nodes, between which it is linear, and its mass below each."""
    nodes, w, prior = grid
    variance, spread, square = guess.variances[j], guess.spreads[j], guess.misses[j] ** 2
    for k in range(_NODES):
        precision = 1 / (spread + variance * w[k])
        # Near enough to exp(−square · precision / 2); and unlike that, it is worked out in vectors.
        step = square * precision / 32
        density[k] = prior[k] / (1 + step + step * step / 2) ** 16
        below[k] = np.sqrt(precision * (spread + variance))
    for _ in range(guess.shared):
        for k in range(_NODES):
            density[k] *= below[k]
    floor = _FLOOR * density.max() + 1e-300
    below[0] = 0.0
    for k in range(1, _NODES):
        mean = (density[k] + density[k - 1]) / 2 + floor
        below[k] = below[k - 1] + (nodes[k] - nodes[k - 1]) * mean
    total = below[-1]
    for k in range(_NODES):
        density[k], below[k] = (density[k] + floor) / total, below[k] / total


@compiled
def _cell(edges: Array, value: float) -> int:
    k = 0
    while k < len(edges) - 2 and edges[k + 1] <= value:
        k += 1
    return k


@compiled
def _keep_quantiles(before: _Guess, after: _Guess, logs: Array) -> float:
    """Moves ``logs`` in place, and returns the log of the Jacobian."""
    density, below = np.empty(_NODES), np.empty(_NODES)
    old_grid, new_grid = _grid(before.nu), _grid(after.nu)
    old_nodes, new_nodes, log_jacobian = old_grid[0], new_grid[0], 0.0
    for j in range(len(logs)):
        if not _LOWEST < logs[j] < _HIGHEST:
            continue
        _tabulate(before, old_grid, j, density, below)
        k = _cell(old_nodes, logs[j])
        along = logs[j] - old_nodes[k]
        old = density[k] + (density[k + 1] - density[k]) * along / (old_nodes[k + 1] - old_nodes[k])
        quantile = below[k] + along * (density[k] + old) / 2
        _tabulate(after, new_grid, j, density, below)
        k = _cell(below, quantile)
        slope = (density[k + 1] - density[k]) / (new_nodes[k + 1] - new_nodes[k])
        new = np.sqrt(density[k] ** 2 + 2 * slope * (quantile - below[k]))
        logs[j] = new_nodes[k] + 2 * (quantile - below[k]) / (density[k] + new)
        log_jacobian += np.log(old / new)
    return log_jacobian


def _predictions(density: Density, point: Array) -> Array | None:
    """The log spread and the miss of each of u's scales, in two rows. Any solver's gradient has them."""
    if (conditional := density.likelihood.condition(density.theta(point))) is None:
        return None
    settings, gradient = conditional.settings, conditional.gradient()
    noise = density.problem.measurement.variances(settings) * conditional.alpha()
    coefficients = {term: mean[None] for term, mean in conditional.coefficient_means().items()}
    out = np.zeros((2, density.size))
    for tails in density.tails:
        scales, squares = tails.scales(settings), tails.squares(Draws(coefficients, noise[None]))
        variances = scales * tails.variances(settings)
        slopes = scales * scales_of(gradient[tails.owner])
        # The share of each prior variance that the data take away.
        learnt = (squares / variances - 2 * slopes) / tails.shared
        learnt = np.clip(learnt, _LEAST_SHARE, 1 - _LEAST_SHARE)
        spread, miss = variances * (1 - learnt) / learnt, np.sqrt(squares) / learnt
        out[:, density.scales[tails.name]] = np.log(spread), miss
    return out if np.isfinite(out).all() else None


class ScaleTransport:
    """Fitted at the middle of the ``scalars``, with typical ``log_scales``."""

    def __init__(self, density: Density, scalars: FittedProposal, log_scales: Array) -> None:
        self.density, self._warp, self._axes = density, scalars.warp, scalars.axes
        self._whiten = np.linalg.inv(self._axes)
        self._middle = np.append(self._warp.from_scores(np.zeros(density.scalars)), log_scales)
        predictions = _predictions(density, self._middle) if density.tails else None
        self._at_middle = np.zeros((2, density.size)) if predictions is None else predictions
        self._changes = np.zeros((2, density.size, 2 * density.scalars))

    def learn_changes(self) -> None:
        """Predict again on both sides along each axis of the scalars."""

        def change(scores: Array) -> Array:
            point = self.carried(self._middle, self._warp.from_scores(scores))[0]
            there = _predictions(self.density, point)
            return np.zeros_like(self._at_middle) if there is None else there - self._at_middle

        sides = _STEP * np.vstack([self._axes.T, -self._axes.T])
        self._changes = np.stack(list(threaded_map(change, sides)), axis=-1)

    def _guesses(self, scalars: Array) -> Iterator[_Guess]:
        density, settings = self.density, self.density.scalar_settings(scalars)[0]
        scores = self._whiten @ self._warp.to_scores(scalars)
        shares = np.concatenate([scores, -scores]).clip(0, _FURTHEST) / _STEP
        predictions = self._at_middle + self._changes @ shares
        for tails in density.tails:
            log_spreads, misses = predictions[:, density.scales[tails.name]]
            variances = tails.variances(settings) * np.ones(len(tails))
            yield _Guess(
                float(tails.nu(settings)), tails.shared, variances, np.exp(log_spreads), misses
            )

    @np.errstate(all="ignore")  # scalars without a density give NaN, which is refused
    def carried(self, point: Array, scalars: Array) -> tuple[Array, float]:
        """The point u with other scalars, and the log Jacobian of what that does to its scales."""
        moved, log_jacobian = np.concatenate([scalars, point[len(scalars) :]]), 0.0
        guesses = self._guesses(point[: len(scalars)]), self._guesses(scalars)
        for tails, before, after in zip(self.density.tails, *guesses, strict=False):
            log_jacobian += _keep_quantiles(before, after, moved[self.density.scales[tails.name]])
        return moved, log_jacobian
