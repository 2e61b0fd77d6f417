"""Design matrices whose rows are a spatial row times a few consecutive splines."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bayesgeo.maths import Array, lapack
from bayesgeo.maths.banded import Band, BandCholesky


@dataclass(frozen=True, eq=False)
class Design:
    """Row i is ``time[i, k] * space[i]`` on spline ``first[i] + k``, of ``count`` splines."""

    space: Array
    time: Array
    first: Array
    count: int

    @classmethod
    def plain(cls, matrix: Array) -> "Design":
        rows = len(matrix)
        return cls(matrix, np.ones((rows, 1)), np.zeros(rows, dtype=int), 1)

    @classmethod
    def joined(cls, designs: Sequence["Design"]) -> "Design":
        """Side by side, as one plain matrix."""
        parts = [design.dense() for design in designs]
        return cls.plain(parts[0] if len(parts) == 1 else np.hstack(parts))

    @property
    def columns(self) -> int:
        return self.count * self.space.shape[1]

    def take(self, rows: Array | slice) -> "Design":
        return Design(self.space[rows], self.time[rows], self.first[rows], self.count)

    @cached_property
    def _groups(self) -> list[tuple[int, int, Array | slice]]:
        """Rows that start on the same spline, and how many splines they reach."""
        if self.count == 1:
            return [(0, 1, slice(None))]
        order = np.argsort(self.first, kind="stable")
        firsts, starts = np.unique(self.first[order], return_index=True)
        groups: list[tuple[int, int, Array | slice]] = []
        for first, rows in zip(firsts, np.split(order, starts[1:]), strict=False):
            reach = np.flatnonzero(self.time[rows].any(axis=0)).max(initial=0) + 1
            groups.append((int(first), int(reach), rows))
        return groups

    def _pieces(self) -> Iterator[tuple[int, int, Array | slice, slice, Array]]:
        size = self.space.shape[1]
        for first, reach, rows in self._groups:
            piece = self.space[rows]
            if self.count > 1:
                piece = (self.time[rows, :reach, None] * piece[:, None]).reshape(len(piece), -1)
            yield first, reach, rows, slice(first * size, (first + reach) * size), piece

    def time_matrix(self) -> Array:
        out = np.zeros((len(self.time), self.count + self.time.shape[1]))
        np.put_along_axis(out, self.first[:, None] + np.arange(self.time.shape[1]), self.time, 1)
        return out[:, : self.count]

    def dense(self) -> Array:
        if self.count == 1:
            return self.space
        return (self.time_matrix()[:, :, None] * self.space[:, None]).reshape(-1, self.columns)

    def dot(self, coefficients: Array) -> Array:
        """A c for a vector; for one vector a row, a column of results for each."""
        out = np.empty((len(self.space), *coefficients.shape[:-1]))
        if self.count > 1 and coefficients.size == self.columns:  # one vector needs no wide pieces
            parts, flat = coefficients.reshape(self.count, -1), out.reshape(-1)
            for first, reach, rows in self._groups:
                flat[rows] = np.sum(
                    self.space[rows] @ parts[first : first + reach].T * self.time[rows, :reach],
                    axis=1,
                )
            return out
        for _, _, rows, columns, piece in self._pieces():
            out[rows] = piece @ coefficients[..., columns].T
        return out

    def transposed_dot(self, vector: Array) -> Array:
        out = np.zeros((self.count, self.space.shape[1]))
        for first, reach, rows in self._groups:
            out[first : first + reach] += (vector[rows] * self.time[rows, :reach].T) @ self.space[
                rows
            ]
        return out.ravel()

    def add_gram(self, weights: Array, band: Band) -> None:
        """Add Aᵀ diag(weights) A."""
        size, root = self.space.shape[1], np.sqrt(weights)
        for first, reach, rows, _, piece in self._pieces():
            scaled = piece * root[rows, None]
            if self.count == 1:
                band.blocks[0, 0] += scaled.T @ scaled
                continue
            scaled = np.ascontiguousarray(scaled.T)
            for j in range(reach):
                panel, rest = band.blocks[first + j].reshape(-1, size), scaled[j * size :]
                lapack.add_product(panel[: len(rest)], rest, rest[:size])

    def variances(self, covariance: Band) -> Array:
        """The diagonal of A Σ Aᵀ."""
        out = np.empty(len(self.space))
        for first, reach, rows, _, piece in self._pieces():
            out[rows] = np.einsum("ij,ij->i", piece @ covariance.window(first, reach), piece)
        return out

    def add_grouped(self, weights: Array, group: Array, out: Array) -> None:
        """Add each row, times each of its weights, to its group in ``out`` (group, weight, column)."""
        count = weights.shape[1]
        for _, _, rows, columns, piece in self._pieces():
            used, own = np.unique(np.maximum(group[rows], 0), return_inverse=True)
            places = (count * own[:, None] + np.arange(count)).ravel()
            spread = sparse.csc_array(
                (weights[rows].ravel(), places, count * np.arange(len(own) + 1))
            )
            out[used, :, columns] += (spread @ piece).reshape(len(used), count, -1)

    def grouped_dot(self, vectors: Array, group: Array) -> Array:
        """Each row times the vectors (group, vector, column) of its own group."""
        out = np.empty((len(self.space), vectors.shape[1]))
        for _, _, rows, columns, piece in self._pieces():
            out[rows] = (vectors[group[rows], :, columns] @ piece[..., None])[..., 0]
        return out

    def covariances(
        self, factor: BandCholesky, covariance: Callable[[], Band], group: int
    ) -> Array:
        """The diagonal blocks of A Σ Aᵀ for each ``group`` rows in turn; Σ = (L Lᵀ)⁻¹."""
        first = self.first.reshape(-1, group)
        if self.count == 1 or (first != first[:, :1]).any():  # these may reach past the band
            spread = factor.forward(self.dense()).reshape(len(first), group, -1)
            return spread @ spread.swapaxes(1, 2)
        out = np.empty((len(first), group, group))
        for start, reach, rows, _, piece in self._pieces():
            spread = (piece @ covariance().window(start, reach)).reshape(-1, group, piece.shape[1])
            place = np.arange(len(self.first))[rows][::group] // group
            out[place] = spread @ piece.reshape(spread.shape).swapaxes(1, 2)
        return out
