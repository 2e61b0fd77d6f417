"""The designs of several bases, side by side in a layout."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.linalg.block_matrix import BlockCholesky, BlockMatrix
from bayesgeo.maths.linalg.design import Design, Spans, group_rows
from bayesgeo.maths.linalg.sparsity import Blocks
from bayesgeo.maths.runtime.threads import chunks, lazy
from bayesgeo.solvers.layout import Layout, Part
from bayesgeo.sources.parts import Expansion


class _Side(NamedTuple):
    """One term's design, and the blocks that some rows read of it."""

    design: Design
    blocks: Blocks

    def piece(self, rows: Array | slice) -> Array:
        return self.design.piece(rows, len(self.blocks))


class _Crossing(NamedTuple):
    """Groups of rows that read the same blocks of one term and the same of another, or of itself."""

    groups: Array | slice
    a: _Side
    b: _Side

    @property
    def of_one_term(self) -> bool:
        return self.a.design is self.b.design


class JointDesign:
    """The matrix A from the layout's vector to some rows."""

    def __init__(self, layout: Layout, parts: list[tuple[Part, Design]]) -> None:
        self.layout, self.parts = layout, parts

    @classmethod
    def of(cls, layout: Layout, designs: dict[Expansion, Design]) -> "JointDesign":
        parts = [(layout.parts[term], design) for term, design in designs.items()]
        return cls(layout, [(part, part.merge(design)) for part, design in parts])

    @classmethod
    def at(cls, layout: Layout, probes: Functional) -> "JointDesign":
        return cls.of(layout, {term: term.design(probes) for term in layout.parts})

    def __len__(self) -> int:
        return len(self.parts[0][1])

    def take(self, rows: Array | slice) -> "JointDesign":
        return JointDesign(self.layout, [(part, design.take(rows)) for part, design in self.parts])

    def dot(self, vectors: Array) -> Array:
        """A c for a vector; for one vector a row, a column of results for each."""
        return np.sum([design.dot(vectors[..., part.columns]) for part, design in self.parts], 0)

    def transposed_dot(self, vector: Array) -> Array:
        out = np.zeros(self.layout.size)
        for part, design in self.parts:
            out[part.columns] = design.transposed_dot(vector)
        return out

    def dense(self) -> Array:
        out = np.zeros((len(self), self.layout.size))
        for part, design in self.parts:
            out[:, part.columns] = design.dense()
        return out

    def _crossings_by(self, spans: list[Spans]) -> Iterator[_Crossing]:
        for pair in combinations_with_replacement(range(len(spans)), 2):
            for groups, ranges in group_rows(*(spans[k] for k in pair)):
                sides = (
                    _Side(self.parts[k][1], self.parts[k][0].blocks(span))
                    for k, span in zip(pair, ranges, strict=True)
                )
                yield _Crossing(groups, *sides)

    @lazy
    def crossings(self) -> list[_Crossing]:
        return list(self._crossings_by([design.spans for _, design in self.parts]))

    def add_gram(self, weights: Array, matrix: BlockMatrix) -> None:
        """Add Aᵀ diag(weights) A."""
        for crossing in self.crossings:
            rows, a, b = crossing
            if crossing.of_one_term:
                matrix.add_square(a.blocks, (a.piece(rows) * np.sqrt(weights[rows, None])).T)
            else:
                weighted = b.piece(rows) * weights[rows, None]
                matrix.add_cross(a.blocks, a.piece(rows).T, b.blocks, weighted.T)

    def held_crossings(self, group: int) -> list[_Crossing] | None:
        """How to find the covariances of groups from a selected inverse; None if it lacks some."""
        crossings = self.crossings
        if group > 1:
            spans = []
            for _, design in self.parts:
                first, reach = (array.reshape(-1, group) for array in design.spans)
                common = np.max(first * (reach > 0), axis=1)
                if ((first != common[:, None]) & (reach > 0)).any():
                    return None
                spans.append(Spans(common, reach.max(axis=1)))
            crossings = list(self._crossings_by(spans))
        holds = self.layout.sparsity.holds
        return crossings if all(holds(a.blocks, b.blocks) for _, a, b in crossings) else None

    def covariances(self, inverse: BlockMatrix, crossings: list[_Crossing], group: int) -> Array:
        """The diagonal blocks of A Σ Aᵀ, for each ``group`` rows in turn."""
        members = np.arange(len(self)).reshape(-1, group)
        out = np.zeros((len(members), group, group))
        for crossing in crossings:
            groups, a, b = crossing
            rows = groups if isinstance(groups, slice) else members[groups].ravel()
            left = a.piece(rows)
            right = left if crossing.of_one_term else b.piece(rows)
            spread = left @ inverse.window(a.blocks, b.blocks)
            shape = (-1, group, right.shape[1])
            block = spread.reshape(shape) @ right.reshape(shape).swapaxes(1, 2)
            out[groups] += block if crossing.of_one_term else block + block.swapaxes(1, 2)
        return out

    def solved_covariances(self, factor: BlockCholesky, group: int) -> Array:
        """The same from the factor, for any rows."""
        blocks, size = [], self.layout.size
        forward = factor.forward_sparse if self.layout.is_banded else factor.forward
        for rows in chunks(len(self), group * max(1, 2**24 // (size * group))):
            spread = forward(self.take(rows).dense()).reshape(-1, group, size)
            blocks.append(spread @ spread.swapaxes(1, 2))
        return np.concatenate(blocks)
