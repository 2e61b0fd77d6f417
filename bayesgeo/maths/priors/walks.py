"""The prior of independent random walks, laid end to end."""

from typing import Any

import numpy as np
from scipy import sparse

from bayesgeo.maths import Array
from bayesgeo.maths.kernels.covariance_sum import CovarianceSlope, CovarianceSum
from bayesgeo.maths.linalg.design import Design
from bayesgeo.maths.priors.coefficient_prior import (
    DataCovariance,
    IndependentBlocks,
    SharedBlocks,
    Structure,
)


class Walks(IndependentBlocks):
    """A block that ``follows`` is the last one plus a step; any other is a step from zero.

    q holds the precision of each step.
    """

    def __init__(self, follows: Array, size: int) -> None:
        count, block = len(follows), np.arange(len(follows))
        self.structure = Structure(count, 2, size, diagonal=True, follows=follows)
        self.follows = follows
        self.first = np.maximum.accumulate(block * ~follows)
        lengths = block - self.first + 1
        earlier = np.concatenate([block[start : end + 1] for end, start in enumerate(self.first)])
        self.sums = sparse.csr_array((np.ones(len(earlier)), (np.repeat(block, lengths), earlier)))
        self._differences = sparse.diags_array(
            [np.ones(count), -follows[1:].astype(float)], offsets=[0, -1], format="csr"
        )

    def _by_block(self, matrix: Any, rows: Array) -> Array:
        blocks = rows.reshape(-1, self.structure.count, self.structure.size).swapaxes(0, 1)
        product = matrix @ blocks.reshape(len(blocks), -1)
        return product.reshape(blocks.shape).swapaxes(0, 1).reshape(rows.shape)

    def steps(self, rows: Array) -> Array:
        return self._by_block(self._differences, rows)

    def entries(self, q: Array) -> Array:
        of_next = np.append((q * self.follows)[1:], 0.0)
        return np.repeat(np.c_[q + of_next, -of_next][..., None], self.structure.size, axis=2)

    def dot(self, q: Array, vector: Array) -> Array:
        return self._by_block(self._differences.T, super().dot(q, self.steps(vector)))

    def solve(self, q: Array, rows: Array) -> Array:
        return self._by_block(self.sums, super().solve(q, self._by_block(self.sums.T, rows)))

    def draw(self, q: Array, normals: Array) -> Array:
        return self._by_block(self.sums, super().draw(q, normals))

    def symbolic_draw(self, pt: Any, q: Any, normals: Any) -> Any:
        steps = super().symbolic_draw(pt, q, normals)
        total = pt.cumsum(steps, axis=0)
        return total - (total - steps)[self.first]

    def gradient(self, q: Array, mean: Array, covariance: Array) -> Array:
        variance, with_next = covariance[:, 0], covariance[:, 1]
        of_steps = variance + np.roll(variance - 2 * with_next, 1, axis=0) * self.follows[:, None]
        return super().gradient(q, self.steps(mean), of_steps)

    def data_covariance(self, design: Design) -> DataCovariance:
        return _SharedSteps(self, design)


class _SharedSteps(SharedBlocks):
    """Two data on one walk share its steps up to the earlier of their blocks."""

    def __init__(self, walks: Walks, design: Design) -> None:
        super().__init__(design, walks.first[design.first])
        self.sums = walks.sums

    def add_to(self, total: CovarianceSum, q: Array) -> None:
        total.add_entries(self.places, self.overlap * (self.sums @ (1 / q))[self.block])

    def gradient(self, q: Array, slope: CovarianceSlope) -> Array:
        return -(self.sums.T @ self.by_block_variance(slope, len(q))) / q
