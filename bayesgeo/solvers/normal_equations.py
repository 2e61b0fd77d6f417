"""Normal equations, summed once and in chunks."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.linalg.block_matrix import BlockCholesky, BlockMatrix
from bayesgeo.maths.runtime import cluster
from bayesgeo.maths.runtime.thinning import fair_sample
from bayesgeo.maths.runtime.threads import chunks, threaded_map
from bayesgeo.solvers.joint_design import JointDesign
from bayesgeo.solvers.layout import Layout

_TASK_ROWS = 60_000  # a few megabytes, which is as much as Dask likes a task to carry
_LARGE_MATRIX = 2**24  # numbers; one for each chunk would take more time and memory than it saves


@dataclass(frozen=True, eq=False)
class Rows:
    """Some data with their weights."""

    probes: Functional
    values: Array
    weights: Array

    def take(self, rows: Array | slice) -> "Rows":
        return Rows(self.probes.take(rows), self.values[rows], self.weights[rows])


@dataclass(eq=False)
class NormalEquations:
    """AᵀWA as the numbers of a ``BlockMatrix``, AᵀWr, and rᵀWr."""

    gram: Array
    right: Array
    square: float

    @classmethod
    def zeros(cls, layout: Layout) -> "NormalEquations":
        return cls(np.zeros(layout.sparsity.stored), np.zeros(layout.size), 0.0)

    def add(self, other: "NormalEquations") -> None:
        self.gram += other.gram
        self.right += other.right
        self.square += other.square


class Prepared:
    """Rows with their design, and their residuals from the pilot solution."""

    def __init__(self, layout: Layout, rows: Rows, pilot: Array) -> None:
        self.layout, self.design = layout, JointDesign.at(layout, rows.probes)
        self.residual = rows.values - self.design.dot(pilot)

    def moved(self, change: Array) -> "Prepared":
        """With this added to the values."""
        other = copy(self)
        other.residual = self.residual + change
        return other

    def add_to(self, sums: NormalEquations, weights: Array) -> NormalEquations:
        self.design.add_gram(weights, BlockMatrix(self.layout.sparsity, sums.gram))
        sums.right += self.design.transposed_dot(weights * self.residual)
        sums.square += float(weights @ self.residual**2)
        return sums


def sum_chunk(layout: Layout, rows: Rows, pilot: Array) -> NormalEquations:
    return Prepared(layout, rows, pilot).add_to(NormalEquations.zeros(layout), rows.weights)


def _total(parts: Iterator[NormalEquations]) -> NormalEquations:
    total = next(parts)
    for part in parts:
        total.add(part)
    return total


def _sum_here(layout: Layout, pilot: Array, rows: Rows) -> NormalEquations:
    parts = chunks(len(rows.values), layout.chunk_rows)
    if layout.sparsity.stored < _LARGE_MATRIX:
        return _total(threaded_map(lambda part: sum_chunk(layout, rows.take(part), pilot), parts))
    total = NormalEquations.zeros(layout)
    for chunk in map(rows.take, parts):
        Prepared(layout, chunk, pilot).add_to(total, chunk.weights)
    return total


def sum_rows(layout: Layout, rows: Rows, pilot: Array) -> NormalEquations:
    """The normal equations for the step from ``pilot``, in memory that the rows do not set."""
    batches = chunks(len(rows.values), max(_TASK_ROWS, layout.chunk_rows))
    if len(batches) < 2 or cluster.client() is None:
        return _sum_here(layout, pilot, rows)
    return _total(cluster.spread(partial(_sum_here, layout, pilot), map(rows.take, batches)))


def pilot_solution(layout: Layout, rows: Rows) -> Array:
    """A rough fit of the field to some of the rows.

    Summing about it keeps yᵀWy, which can reach 10¹⁵, from drowning the misfit in rounding.
    """
    chosen = fair_sample(len(rows.values), 6 * layout.size)
    some = sum_rows(layout, rows.take(chosen), np.zeros(layout.size))
    diagonal = some.gram[layout.diagonal]
    # The ridge keeps the pilot small in directions that the rows hardly see, and in small blocks.
    floor = max(np.median(diagonal), 1e-8 * diagonal.max(), 1e-100)
    for term, part in layout.parts.items():
        by_block = diagonal[part.columns].reshape(part.count, -1)
        ridge = np.maximum(by_block.max(axis=0), floor)
        ridge *= 1e6 if term.structure.has_small_blocks else 1e-6
        some.gram[layout.diagonal[part.columns]] += np.tile(ridge, part.count)
    return BlockCholesky(BlockMatrix(layout.sparsity, some.gram)).solve(some.right)
