"""Symmetric block-banded matrices. A dense matrix is the case of a single block."""

from dataclasses import dataclass

import numpy as np

from bayesgeo.maths import Array, lapack


@dataclass(eq=False)
class Band:
    """``blocks[j, k]`` is block (j + k, j); the diagonal blocks are stored whole."""

    blocks: Array

    @classmethod
    def zeros(cls, count: int, width: int, size: int) -> "Band":
        return cls(np.zeros((count, width, size, size)))

    @classmethod
    def from_dense(cls, matrix: Array, count: int, width: int) -> "Band":
        if count == 1:
            return cls(matrix[None, None])
        size = len(matrix) // count
        band, square = cls.zeros(count, width, size), matrix.reshape(count, size, count, size)
        for k in range(min(width, count)):
            band.blocks[: count - k, k] = square[np.arange(k, count), :, np.arange(count - k)]
        return band

    def window(self, first: int, count: int) -> Array:
        """The dense diagonal part that starts at block ``first``; outside the band it is zero."""
        _, width, size, _ = self.blocks.shape
        if count == 1:
            return self.blocks[first, 0]
        square = np.zeros((count, size, count, size))
        for j in range(count):
            for k in range(min(width, count - j)):
                square[j, :, j + k] = self.blocks[first + j, k].T
                square[j + k, :, j] = self.blocks[first + j, k]
        return square.reshape(count * size, -1)

    def dense(self) -> Array:
        return self.window(0, len(self.blocks))

    def dot(self, vector: Array) -> Array:
        count, width, size, _ = self.blocks.shape
        parts = vector.reshape(count, size)
        out = (self.blocks[:, 0] @ parts[:, :, None])[..., 0]
        for k in range(1, min(width, count)):
            out[k:] += (self.blocks[:-k, k] @ parts[:-k, :, None])[..., 0]
            out[:-k] += (parts[k:, None] @ self.blocks[:-k, k])[:, 0]
        return out.ravel()

    def trace_with(self, other: "Band") -> float:
        """The trace of the product with a band of the same shape."""
        diagonal = np.einsum("jab,jab->", self.blocks[:, 0], other.blocks[:, 0])
        return float(2 * np.vdot(self.blocks, other.blocks) - diagonal)


class BandCholesky:
    """The factor L of a band, which it overwrites. Its cost is linear in the number of blocks."""

    def __init__(self, band: Band) -> None:
        self.count, self.width, self.size, _ = band.blocks.shape
        size, panels = self.size, band.blocks.reshape(self.count, -1, self.size)
        self.diagonal: list[Array] = []
        self.below: list[Array] = []
        for j in range(self.count):
            reach = min(self.width, self.count - j) - 1
            factor = lapack.cholesky(panels[j, :size].T)
            below = panels[j, size : (reach + 1) * size]
            below[:] = lapack.solve_rows(factor, below)
            for k in range(reach):
                rest = below[k * size :]
                lapack.add_product(panels[j + 1 + k, : len(rest)], rest, rest[:size], -1.0)
            self.diagonal.append(factor)
            self.below.append(below)
        self.log_determinant = 2 * float(np.log([np.diagonal(f) for f in self.diagonal]).sum())

    def forward(self, rows: Array) -> Array:
        """L⁻¹ v for a vector, or for each row."""
        out, size = np.array(rows, dtype=float), self.size
        for j, (factor, below) in enumerate(zip(self.diagonal, self.below, strict=True)):
            own, end = slice(j * size, (j + 1) * size), (j + 1) * size
            out[..., own] = lapack.solve_rows(factor, out[..., own])
            out[..., end : end + len(below)] -= out[..., own] @ below.T
        return out

    def backward(self, rows: Array) -> Array:
        """L⁻ᵀ v for a vector, or for each row."""
        out, size = np.array(rows, dtype=float), self.size
        for j in reversed(range(self.count)):
            own, end, below = slice(j * size, (j + 1) * size), (j + 1) * size, self.below[j]
            reduced = out[..., own] - out[..., end : end + len(below)] @ below
            out[..., own] = lapack.solve_rows(self.diagonal[j], reduced, transposed=True)
        return out

    def solve(self, rows: Array) -> Array:
        return self.backward(self.forward(rows))

    def inverse(self) -> Band:
        """The part of the inverse that lies within the band (Takahashi's recurrence)."""
        out, size = Band.zeros(self.count, self.width, self.size), self.size
        panels = out.blocks.reshape(self.count, -1, size)
        for j in reversed(range(self.count)):
            factor, below = self.diagonal[j], self.below[j]
            own = lapack.symmetric(lapack.inverse_from_factor(factor.copy(order="F")))
            if len(below):
                gain = lapack.solve_rows(factor, below, transposed=True)
                column = -out.window(j + 1, len(below) // size) @ gain
                panels[j, size : size + len(below)] = column
                own = own - gain.T @ column
                own = (own + own.T) / 2
            panels[j, :size] = own
        return out
