"""The likelihood of kernels, as if the data of each region were independent.

That keeps every fine scale and costs a small share of the whole, so a climb takes most steps on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import threaded_map
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.solver import Conditional
from bayesgeo.sources.parameters import Settings

_MOST_IN_A_TILE = 700


def _halved(positions: Array, rows: Array) -> list[Array]:
    if len(rows) <= _MOST_IN_A_TILE:
        return [rows]
    centred = positions[rows] - positions[rows].mean(axis=0)
    longest = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    ordered = rows[np.argsort(centred @ longest, kind="stable")]
    return [tile for half in np.array_split(ordered, 2) for tile in _halved(positions, half)]


def can_be_parted(likelihood: Likelihood) -> bool:
    """The tiles must have the same parameters as the whole."""
    problem = likelihood.problem
    is_whole = problem.kept is None and problem.measured is None and not problem.fixed_at
    is_large = len(problem) > 1.5 * _MOST_IN_A_TILE
    return (
        bool(likelihood.plan.reading)
        and is_large
        and is_whole
        and not problem.noise.tails.are_heavy
    )


@dataclass(frozen=True)
class _Conditionals:
    parts: list[Conditional]

    def information(self, changes: Sequence[tuple[Settings, Settings]]) -> Array:
        matrices = threaded_map(lambda part: part.information(changes), self.parts)
        return np.sum([matrix for matrix in matrices if matrix is not None], axis=0)


class RegionalLikelihood(Likelihood):
    """It offers a climb what that needs: a value, a gradient and a curvature."""

    @cached_property
    def _tiles(self) -> list[Likelihood]:
        probes, every = self.problem.linear.probes, np.arange(len(self.problem))
        tiles = _halved(probes.positions[probes.point], every)
        return [Likelihood(self.problem.without(~np.isin(every, tile))) for tile in tiles]

    def __call__(self, theta: Array, with_gradient: bool = True) -> tuple[float, Array]:
        results = list(threaded_map(lambda tile: tile(theta, with_gradient), self._tiles))
        return sum(value for value, _ in results), np.sum([slope for _, slope in results], axis=0)

    def condition(self, theta: Array, previous: Conditional | None = None) -> Any:
        parts = [tile.condition(theta) for tile in self._tiles]
        return _Conditionals(list(filter(None, parts))) if all(parts) else None
