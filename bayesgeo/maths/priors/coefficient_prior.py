"""What the solvers ask of a Gaussian prior on coefficients, and the simplest such prior."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.kernels.covariance_sum import CovarianceSlope, CovarianceSum
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.linalg.design import Design


@dataclass(frozen=True, eq=False)
class Structure:
    """A precision of ``count`` blocks of ``size``, each linked to the next ``width`` − 1.

    One block is a constant field; a band is a field in time; unlinked blocks are sites, and
    so are short chains, in which each block that ``follows`` is linked to the one before.
    ``diagonal`` says that every block, and every link, is a diagonal matrix. Where blocks come in
    sets of ``stride``, those of a set are linked no further than its first one is.
    """

    count: int
    width: int
    size: int
    diagonal: bool
    stride: int = 1
    follows: Array | None = None

    @property
    def has_small_blocks(self) -> bool:
        """Whether these are many small blocks, of which each datum reads one."""
        return (self.width == 1 and self.count > 1) or self.follows is not None

    def links(self) -> Array:
        """Which of each block's ``width`` links exist; the first is to itself."""
        if self.follows is not None:
            return np.c_[np.ones(self.count, dtype=bool), np.append(self.follows[1:], False)]
        block, step = np.arange(self.count)[:, None], np.arange(self.width)
        return (block + step < self.count) & (block % self.stride + step < self.width)

    def entries(self) -> tuple[Array, Array]:
        """The rows and columns of every link: (block, link, size) or (…, size, size)."""
        column = self.size * np.arange(self.count)[:, None, None] + np.arange(self.size)
        row = column + self.size * np.arange(self.width)[:, None]
        if not self.diagonal:
            row, column = row[..., :, None], column[..., None, :]
        row, column = np.broadcast_arrays(row, column)
        return row, column


class DataCovariance(ABC):
    """A P⁻¹ Aᵀ for one design A, prepared for many values of q."""

    @abstractmethod
    def add_to(self, total: CovarianceSum, q: Array) -> None: ...

    @abstractmethod
    def gradient(self, q: Array, slope: CovarianceSlope) -> Array:
        """The log-likelihood's derivative by log q."""


class CoefficientPrior(ABC):
    """Coefficients c ~ N(0, P⁻¹), whose precision P depends on some positive numbers q."""

    structure: Structure
    is_stiff = False  # P would lose its digits to rounding, so only its inverse is of use

    def steps(self, rows: Array) -> Array:
        """The parts of c that each q scales, for a prior that can have Student-t tails."""
        return rows

    @abstractmethod
    def entries(self, q: Array) -> Array:
        """P at the structure's entries."""

    @abstractmethod
    def log_determinant(self, q: Array) -> float:
        """log |P|."""

    @abstractmethod
    def dot(self, q: Array, vector: Array) -> Array:
        """P v."""

    @abstractmethod
    def solve(self, q: Array, rows: Array) -> Array:
        """P⁻¹ v for a vector, or for each row."""

    @abstractmethod
    def draw(self, q: Array, normals: Array) -> Array:
        """Draws of c, one for each row of standard normals."""

    @abstractmethod
    def symbolic_draw(self, pt: Any, q: Any, normals: Any) -> Any:
        """The same for one draw (block, size), as an expression of the tensor library ``pt``."""

    @abstractmethod
    def gradient(self, q: Array, mean: Array, covariance: Array) -> Array:
        """The log-likelihood's derivative by log q: that of log p(c), averaged over the posterior.

        ``covariance`` is the posterior's at the structure's entries, and zero where there is no link.
        """

    @abstractmethod
    def gradient_from_normals(self, q: Array, second_moment: Array) -> Array:
        """The same, from the posterior mean of w wᵀ for the normals w that ``draw`` takes."""

    @abstractmethod
    def data_covariance(self, design: Design) -> DataCovariance:
        """The covariance of the data that this design reads."""

    @abstractmethod
    def covariance_operations(self) -> float:
        """What one entry of that covariance costs, with its gradient."""


class IndependentBlocks(CoefficientPrior):
    """``count`` independent vectors of ``size``; q holds the precision of each."""

    def __init__(self, count: int, size: int) -> None:
        self.structure = Structure(count, 1, size, diagonal=True)

    def _diagonal(self, q: Array) -> Array:
        return np.repeat(q, self.structure.size)

    def entries(self, q: Array) -> Array:
        return self._diagonal(q).reshape(len(q), 1, -1)

    def log_determinant(self, q: Array) -> float:
        return float(self.structure.size * np.log(q).sum())

    def dot(self, q: Array, vector: Array) -> Array:
        return self._diagonal(q) * vector

    def solve(self, q: Array, rows: Array) -> Array:
        return rows / self._diagonal(q)

    def draw(self, q: Array, normals: Array) -> Array:
        return normals / np.sqrt(self._diagonal(q))

    def symbolic_draw(self, pt: Any, q: Any, normals: Any) -> Any:
        return normals / pt.sqrt(q)[:, None]

    def gradient(self, q: Array, mean: Array, covariance: Array) -> Array:
        squares = (mean**2 + covariance.ravel()).reshape(len(q), -1).sum(axis=1)
        return (self.structure.size - q * squares) / 2

    def gradient_from_normals(self, q: Array, second_moment: Array) -> Array:
        return (1 - np.diagonal(second_moment)).reshape(len(q), -1).sum(axis=1) / 2

    def data_covariance(self, design: Design) -> DataCovariance:
        return SharedBlocks(design, design.first)

    def covariance_operations(self) -> float:
        return 0.0


class SharedBlocks(DataCovariance):
    """Only data of one ``family`` covary, through the earlier of their blocks."""

    def __init__(self, design: Design, family: Array) -> None:
        seen = design.space * design.weights
        self.rows, self.columns = np.nonzero(np.triu(family[:, None] == family) & seen.any(axis=1))
        self.places = self.rows * len(family) + self.columns
        self.block = np.minimum(design.first[self.rows], design.first[self.columns])
        self.overlap = np.sum(seen[self.rows] * seen[self.columns], axis=1)
        self.half_trace = self.overlap * np.where(self.rows == self.columns, 0.5, 1.0)

    def by_block_variance(self, slope: CovarianceSlope, count: int) -> Array:
        by_pair = slope.entries(self.rows, self.columns) * self.half_trace
        return np.bincount(self.block, by_pair, count)

    def add_to(self, total: CovarianceSum, q: Array) -> None:
        total.add_entries(self.places, self.overlap / q[self.block])

    def gradient(self, q: Array, slope: CovarianceSlope) -> Array:
        return -self.by_block_variance(slope, len(q)) / q


class IndependentCoefficients(IndependentBlocks):
    """One block, of which any row may read all; q holds the precision of each coefficient."""

    def __init__(self, size: int) -> None:
        self.structure = Structure(1, 1, size, diagonal=True)

    def _diagonal(self, q: Array) -> Array:
        return q

    def entries(self, q: Array) -> Array:
        return q.reshape(1, 1, -1)

    def log_determinant(self, q: Array) -> float:
        return float(np.log(q).sum())

    def symbolic_draw(self, pt: Any, q: Any, normals: Any) -> Any:
        return normals / pt.sqrt(q)

    def gradient(self, q: Array, mean: Array, covariance: Array) -> Array:
        return (1 - q * (mean**2 + covariance.ravel())) / 2

    def data_covariance(self, design: Design) -> DataCovariance:
        return _ScaledSquare(design.space)

    def covariance_operations(self) -> float:
        return 3.0 * self.structure.size


class _ScaledSquare(DataCovariance):
    def __init__(self, design: Array) -> None:
        self.design = design

    def add_to(self, total: CovarianceSum, q: Array) -> None:
        total.add_in_place(lambda out: lapack.add_square(out.T, self.design / np.sqrt(q)))

    def gradient(self, q: Array, slope: CovarianceSlope) -> Array:
        return -np.einsum("ij,ij->j", slope.times(self.design), self.design) / q / 2
