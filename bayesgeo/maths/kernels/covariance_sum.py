"""A covariance matrix that several terms add to, and the likelihood's derivative by it.

Isotropic kernels meet in a table of four numbers for each pair of points, so that the geometry of
the components is paid for once. Everything else is added as entries.
"""

from collections.abc import Callable

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.kernels.pairs import Pairs
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.runtime.compiling import compiled
from bayesgeo.maths.runtime.threads import lazy


@compiled
def _add_scaled(out: Array, matrix: Array, scale: float, upper: bool) -> None:
    if matrix.shape != out.shape:
        raise ValueError("a covariance has the wrong shape")
    for i in range(len(out)):
        target, source = out[i, i * upper :], matrix[i, i * upper :]
        for j in range(len(target)):
            target[j] += scale * source[j]


class CovarianceSum:
    """Of a matrix between some rows and themselves, only the upper triangle counts."""

    def __init__(self, shape: tuple[int, int], is_symmetric: bool) -> None:
        self.shape, self._is_symmetric = shape, is_symmetric
        self._tabled: tuple[Pairs, Array] | None = None
        self._matrices: list[tuple[Array, float]] = []
        self._entries: list[tuple[Array | slice, Array]] = []
        self._adders: list[Callable[[Array], None]] = []

    def table(self, pairs: Pairs) -> Array:
        """The table that isotropic kernels add to."""
        if self._tabled is None:
            self._tabled = pairs, pairs.new_table()
        return self._tabled[1]

    def add(self, matrix: Array, scale: float = 1.0) -> None:
        """The matrix is left as it is."""
        self._matrices.append((matrix, float(scale)))

    def add_entries(self, places: Array | slice, values: Array) -> None:
        """Add at distinct places in the flattened matrix."""
        self._entries.append((places, values))

    def add_in_place(self, add: Callable[[Array], None]) -> None:
        """For large matrices: a function that adds to the sum where it lies."""
        self._adders.append(add)

    def matrix(self) -> Array:
        if self._tabled is not None:
            pairs, table = self._tabled
            out = pairs.matrix(table)
        else:
            out = np.zeros(self.shape)
        for matrix, scale in self._matrices:
            _add_scaled(out, np.ascontiguousarray(matrix, dtype=float), scale, self._is_symmetric)
        for places, values in self._entries:
            out.reshape(-1)[places] += values
        for add in self._adders:
            add(out)
        return out


class CovarianceSlope:
    """S = ααᵀ − K⁻¹. A change dK of the covariance changes the log-likelihood by ½ Σ S dK."""

    def __init__(self, alpha: Array, upper_inverse: Array) -> None:
        self.alpha, self.upper_inverse = alpha, upper_inverse
        self._by_table: Array | None = None

    def by_table(self, pairs: Pairs) -> Array:
        """The log-likelihood's derivative by the isotropic kernels' table."""
        if self._by_table is None:
            self._by_table = pairs.table_gradient(self.alpha, self.upper_inverse)
        return self._by_table

    @lazy
    def matrix(self) -> Array:
        return np.outer(self.alpha, self.alpha) - lapack.symmetric(self.upper_inverse.T)

    def times(self, columns: Array) -> Array:
        """S times a matrix, without making S."""
        out = np.outer(self.alpha, np.einsum("i,ij->j", self.alpha, columns))
        lapack.add_symmetric_product(out, self.upper_inverse, columns, -1.0)
        return out

    def entries(self, rows: Array, columns: Array) -> Array:
        """S on or above its diagonal."""
        return self.alpha[rows] * self.alpha[columns] - self.upper_inverse[rows, columns]

    def diagonal(self) -> Array:
        return self.alpha**2 - np.diagonal(self.upper_inverse)
