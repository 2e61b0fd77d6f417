"""Design matrices whose columns come in blocks, of which each row reads a few in a row."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import lazy

_GROUP_NUMBERS = 5000


class Spans(NamedTuple):
    """Each row's first block, and how many it reads from there on."""

    first: Array
    reach: Array


class RowGroup(NamedTuple):
    """Rows that start on the same block in each of some designs, and the blocks that they read."""

    rows: Array | slice
    blocks: tuple[range, ...]


def group_rows(*spans: Spans) -> list[RowGroup]:
    """The rows that read something in every one of these designs."""
    used = np.logical_and.reduce([span.reach > 0 for span in spans])
    key = np.zeros(len(used), dtype=np.int64)
    for span in spans:
        key = key * (span.first.max(initial=0) + 1) + span.first
    if not used.any():
        return []
    groups: list[Array | slice] = [slice(None)]
    if not used.all() or np.ptp(key):
        order = np.flatnonzero(used)[np.argsort(key[used], kind="stable")]
        groups = list(np.split(order, np.flatnonzero(np.diff(key[order])) + 1))

    def blocks(span: Spans, rows: Array | slice) -> range:
        first = int(span.first[rows][0])
        return range(first, first + int(span.reach[rows].max()))

    return [RowGroup(rows, tuple(blocks(span, rows) for span in spans)) for rows in groups]


@dataclass(frozen=True, eq=False)
class Design:
    """Row i is ``weights[i, k] * space[i]`` on block ``first[i] + k``, of ``count`` blocks.

    A block is one spline in time, say, or one site. With a single block the weights are 1.
    """

    space: Array
    weights: Array
    first: Array
    count: int

    @classmethod
    def plain(cls, matrix: Array) -> "Design":
        rows = len(matrix)
        return cls(matrix, np.ones((rows, 1)), np.zeros(rows, dtype=int), 1)

    def __len__(self) -> int:
        return len(self.space)

    @property
    def columns(self) -> int:
        return self.count * self.space.shape[1]

    def take(self, rows: Array | slice) -> "Design":
        return Design(self.space[rows], self.weights[rows], self.first[rows], self.count)

    @lazy
    def spans(self) -> Spans:
        steps = np.arange(1, self.weights.shape[1] + 1, dtype=np.int32)
        return Spans(self.first, np.max((self.weights != 0) * steps, axis=1))

    @lazy
    def _groups(self) -> list[RowGroup]:
        return group_rows(self.spans)

    def piece(self, rows: Array | slice, reach: int) -> Array:
        """These rows on their first ``reach`` blocks, as a dense matrix."""
        space = self.space[rows]
        if self.count == 1:
            return space
        return (self.weights[rows, :reach, None] * space[:, None]).reshape(len(space), -1)

    def block_weights(self) -> Array:
        """Each row's weight on every block."""
        reach = self.weights.shape[1]
        out = np.zeros((len(self), self.count + reach))
        np.put_along_axis(out, self.first[:, None] + np.arange(reach), self.weights, 1)
        return out[:, : self.count]

    def dense(self) -> Array:
        if self.count == 1:
            return self.space
        return (self.block_weights()[:, :, None] * self.space[:, None]).reshape(-1, self.columns)

    @lazy
    def _on_blocks(self) -> sparse.csr_array | None:
        """The weights, if groups hold so few numbers that a product for each would be slow."""
        if self.space.size > _GROUP_NUMBERS * len(np.unique(self.first)):
            return None
        row, step = np.nonzero(self.weights)
        where = row, self.first[row] + step
        return sparse.csr_array((self.weights[row, step], where), (len(self), self.count))

    def _dot_by_groups(self, parts: Array) -> Array:
        out = np.zeros((len(self), len(parts)))
        for rows, (blocks,) in self._groups:
            window = parts[:, blocks.start : blocks.stop]
            out[rows] = self.piece(rows, len(blocks)) @ window.reshape(len(window), -1).T
        return out

    def _dot_one(self, parts: Array) -> Array:
        """One vector needs no wide pieces."""
        if self._on_blocks is not None:
            return np.einsum("ij,ij->i", self.space, self._on_blocks @ parts)
        out = np.zeros(len(self))
        for rows, (blocks,) in self._groups:
            read = self.space[rows] @ parts[blocks.start : blocks.stop].T
            out[rows] = np.sum(read * self.weights[rows, : len(blocks)], axis=1)
        return out

    def dot(self, coefficients: Array) -> Array:
        """A c for a vector; for one vector a row, a column of results for each."""
        if self.count == 1:
            return self.space @ coefficients.T
        parts = coefficients.reshape(-1, self.count, self.space.shape[1])
        out = self._dot_one(parts[0]) if len(parts) == 1 else self._dot_by_groups(parts)
        return out.reshape(len(self), *coefficients.shape[:-1])

    def transposed_dot(self, vector: Array) -> Array:
        if self.count == 1:
            return vector @ self.space
        if self._on_blocks is not None:
            return (self._on_blocks.T @ (vector[:, None] * self.space)).ravel()
        out = np.zeros((self.count, self.space.shape[1]))
        for rows, (blocks,) in self._groups:
            weighted = vector[rows] * self.weights[rows, : len(blocks)].T
            out[blocks.start : blocks.stop] += weighted @ self.space[rows]
        return out.ravel()


@dataclass(frozen=True, eq=False)
class UnevenDesign(Design):
    """Row i has the weights ``by_function[sample[i]]``, which differ from function to function.

    ``weights`` only marks the blocks that a row reads.
    """

    by_function: Array
    sample: Array

    def take(self, rows: Array | slice) -> "UnevenDesign":
        taken = self.space[rows], self.weights[rows], self.first[rows]
        return UnevenDesign(*taken, self.count, self.by_function, self.sample[rows])

    def piece(self, rows: Array | slice, reach: int) -> Array:
        space = self.space[rows]
        return (self.by_function[self.sample[rows], :reach] * space[:, None]).reshape(
            len(space), -1
        )

    def dense(self) -> Array:
        out, size = np.zeros((len(self), self.columns)), self.space.shape[1]
        for rows, (blocks,) in self._groups:
            out[rows, size * blocks.start : size * blocks.stop] = self.piece(rows, len(blocks))
        return out

    def _dot_one(self, parts: Array) -> Array:
        return self._dot_by_groups(parts[None])[:, 0]

    def transposed_dot(self, vector: Array) -> Array:
        return vector @ self.dense()
