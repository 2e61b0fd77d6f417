"""The covariance of the data about one tile, from the dipoles under them.

Each layer has a window of dipoles, which reaches a little past its own ring of data. To the rings further
out it is noise, since their data lie too far apart to resolve it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayesgeo.maths import Array
from bayesgeo.maths.kernels.dipole_fields import Readers
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.runtime.compiling import compiled
from bayesgeo.solvers.tiled.parts import Parts
from bayesgeo.solvers.tiled.tiling import Rings, Tile

_PAST_THE_DATA = (
    3  # steps; a layer's dipoles further out give under 1% of its variance, and smoothly
)
_INNER_LAYERS = 2  # that only the inner rings read


class Compact(NamedTuple):
    """Some rows of a sparse matrix, without the ``columns`` that they leave empty."""

    columns: Array
    matrix: sparse.csc_array

    @classmethod
    def of(cls, whole: sparse.csr_array, rows: Array) -> "Compact":
        part = whole[rows]
        columns, index = np.unique(part.indices, return_inverse=True)
        return cls(
            columns,
            sparse.csr_array((part.data, index, part.indptr), (len(rows), len(columns))).tocsc(),
        )


class Variances(NamedTuple):
    """The dipoles' sd; the near columns' variances; and each datum's noise in a ring of each level."""

    sd: Array
    near: Array
    noise: Array


class Neighbourhood:
    """All that needs no hyperparameters. Each of ``windows`` is its first row, and the dipoles' numbers."""

    def __init__(
        self, parts: Parts, tile: Tile, rings: Rings, margin: float, ring_count: int
    ) -> None:
        self.parts, (self.rows, self.levels) = parts, rings
        self.near, self.far = (
            Compact.of(each, self.rows) for each in (parts.near_design, parts.far_design)
        )
        windows = []
        for layer in range(tile.level, parts.layers.count):
            reach = 2**layer * (_PAST_THE_DATA + margin * (layer <= tile.level + ring_count))
            windows.append(parts.layers.window(layer, tile.low - reach, tile.high + reach))
        inner = enumerate(windows[:_INNER_LAYERS], tile.level)
        self.windows = [(int(np.sum(self.levels > layer)), each) for layer, each in inner]
        if len(windows) > _INNER_LAYERS:
            self.windows.append((0, np.concatenate(windows[_INNER_LAYERS:])))

    def places_of(self, rows: Array) -> Array:
        order = np.argsort(self.rows)
        return order[np.searchsorted(self.rows, rows, sorter=order)]

    def scaled(self, dipoles: Array, sd: Array) -> list[Array]:
        """Each window's dipoles, with the moments of one sd."""
        return [_scaled(dipoles, sd, numbers) for _, numbers in self.windows]

    def given(self, variances: Variances) -> "Local":
        return Local(
            self.parts.readers.take(self.rows),
            [first for first, _ in self.windows],
            self.scaled(self.parts.dipoles, variances.sd),
            self.near.matrix,
            variances.near[self.near.columns],
            variances.noise[self.levels, self.rows],
        )


@compiled
def _scaled(dipoles: Array, sd: Array, numbers: Array) -> Array:
    out = np.empty((6, len(numbers)))
    for row in range(6):
        for k, number in enumerate(numbers):
            out[row, k] = dipoles[row, number] * (sd[number] if row >= 3 else 1.0)
    return out


@compiled
def _add_columns(out: Array, starts: Array, rows: Array, entries: Array, variances: Array) -> None:
    for column, variance in enumerate(variances):
        for a in range(starts[column], starts[column + 1]):
            for b in range(starts[column], starts[column + 1]):
                out[rows[a], rows[b]] += variance * entries[a] * entries[b]


class Local(NamedTuple):
    """A neighbourhood under some settings: only its own numbers, so that another machine can take it."""

    readers: Readers
    firsts: list[int]
    dipoles: list[Array]
    near: sparse.csc_array
    near_variances: Array
    noise: Array

    def designs(self) -> list[Array]:
        """Of each window, from its first row on."""
        windows = zip(self.firsts, self.dipoles, strict=True)
        return [self.readers.take(slice(first, None)).design(dipoles) for first, dipoles in windows]

    def factor(self, designs: list[Array]) -> Array:
        """The Cholesky factor of the data's covariance."""
        covariance = np.zeros((len(self.noise),) * 2, order="F")
        np.fill_diagonal(covariance, self.noise)
        _add_columns(
            covariance, self.near.indptr, self.near.indices, self.near.data, self.near_variances
        )
        for first, design in zip(self.firsts, designs, strict=True):
            if design.size:
                lapack.add_square(covariance[first:, first:], design)
        return lapack.cholesky(covariance) if len(covariance) else covariance
