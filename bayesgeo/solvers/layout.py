"""The coefficients of several bases as one vector, ordered so that their matrix factors cheaply.

Blocks are eliminated by the last date at which they are read. Splines then form a band, and what
lasts for the whole span (a constant source, an observatory's offset) forms its border. With many
sites and a short span it is cheaper to eliminate the sites first, so that order is tried too.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from math import ceil

import numpy as np

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.linalg.block_matrix import BlockMatrix
from bayesgeo.maths.linalg.design import Design, Spans, group_rows
from bayesgeo.maths.linalg.sparsity import Blocks, Sparsity
from bayesgeo.maths.runtime.threads import lazy
from bayesgeo.sources.parts import Expansion

_CHUNK_NUMBERS = 2**21  # 16 MB; the allocator would take arrays of twice that anew from the system
_MERGED_SIZE = 48  # smaller blocks would spend their time in Python


class Part:
    """One term's share of the layout. Small local blocks are merged, those of like dates together."""

    numbers: Array  # each merged block's place in the order of elimination
    starts: Array  # and where it starts in the vector

    def __init__(self, term: Expansion) -> None:
        self.term, structure, years = term, term.structure, term.time.block_years()
        self.merged = 1
        self._slot = np.arange(structure.count)
        if structure.has_small_blocks:
            self.merged = min(structure.count, max(1, _MERGED_SIZE // structure.size))
            self._slot = np.argsort(np.argsort(years, kind="stable"))
        self.count = ceil(structure.count / self.merged)
        self.size = self.merged * structure.size
        self.years = np.full(self.count, -np.inf)
        np.maximum.at(self.years, self._slot // self.merged, years)

    def spans(self, probes: Functional) -> Spans:
        first, reach = self.term.time.spans(probes)
        return Spans(self._slot[first] // self.merged, reach)

    def prior_links(self) -> Array:
        """The pairs of merged blocks that the prior ties together."""
        block, step = np.nonzero(self.term.structure.links())
        return self._slot[np.c_[block, block + step]] // self.merged

    def merge(self, design: Design) -> Design:
        """The term's design, on the merged blocks."""
        if not self.term.structure.has_small_blocks:
            return design
        block, within = np.divmod(self._slot[design.first], self.merged)
        space = np.zeros((len(design), self.merged, design.space.shape[1]))
        space[np.arange(len(design)), within] = design.space * design.weights
        is_read = (design.weights != 0).astype(float)
        return Design(space.reshape(len(design), -1), is_read, block, self.count)

    def blocks(self, span: range) -> Blocks:
        return tuple(self.numbers[span.start : span.stop].tolist())

    @lazy
    def columns(self) -> Array:
        """Where the columns of a merged design lie in the vector."""
        return (self.starts[:, None] + np.arange(self.size)).ravel()

    @lazy
    def index(self) -> Array:
        """Where the term's own coefficients lie in the vector."""
        return self.columns.reshape(-1, self.term.structure.size)[self._slot].ravel()


def _links(parts: Sequence[Part], probes: Functional) -> set[tuple[int, int]]:
    """The pairs of blocks, numbered term by term, that a prior or a datum ties together."""
    starts = np.cumsum([0, *(part.count for part in parts)]).tolist()
    links: set[tuple[int, int]] = set()
    for start, part in zip(starts, parts, strict=False):
        if part.term.structure.width > 1:
            links |= {(start + j, start + k) for j, k in part.prior_links().tolist()}
    if starts[-1] == 1:
        return links
    spans = [part.spans(probes) for part in parts]
    for a, b in combinations_with_replacement(range(len(parts)), 2):
        for _, (blocks, other) in group_rows(spans[a], spans[b]):
            links |= {(starts[a] + j, starts[b] + k) for j, k in product(blocks, other)}
    return links


class Layout:
    """For these terms, read by these probes."""

    def __init__(self, terms: Sequence[Expansion], probes: Functional) -> None:
        self.parts = {term: Part(term) for term in terms}
        parts = list(self.parts.values())
        links = _links(parts, probes)
        counts = [part.count for part in parts]
        sizes = np.repeat([part.size for part in parts], counts)
        years = np.concatenate([part.years for part in parts])
        is_small = np.repeat([term.structure.has_small_blocks for term in terms], counts)

        def arranged(order: Array) -> tuple[Sparsity, Array]:
            number = np.argsort(order).tolist()
            linked = ((number[a], number[b]) for a, b in links)
            return Sparsity(sizes[order].tolist(), linked), np.array(number)

        orders = [np.argsort(years, kind="stable")]
        if is_small.any():
            orders.append(np.lexsort((years, ~is_small)))
        self.sparsity, numbers = min(map(arranged, orders), key=lambda pair: pair[0].operations)
        for part, indices in zip(parts, np.split(numbers, np.cumsum(counts)[:-1]), strict=True):
            part.numbers, part.starts = indices, np.array(self.sparsity.starts)[indices]
        self.is_banded = any(
            part.term.structure.width > 1 and part.numbers[0] < self.sparsity.tail for part in parts
        )

    @property
    def size(self) -> int:
        return self.sparsity.size

    @property
    def row_size(self) -> int:
        """The numbers that one row's designs hold."""
        return sum(part.size for part in self.parts.values())

    @property
    def chunk_rows(self) -> int:
        # Enough rows that adding up the chunks' matrices costs little beside making them.
        rows_stored = 50 * self.sparsity.stored // self.row_size**2
        return max(_CHUNK_NUMBERS // self.row_size, 4 * self.row_size, rows_stored)

    def split(self, vectors: Array) -> dict[Expansion, Array]:
        """Each term's coefficients, from vectors along the last axis."""
        return {term: vectors[..., part.index] for term, part in self.parts.items()}

    def join(self, coefficients: dict[Expansion, Array]) -> Array:
        vector = np.zeros(self.size)
        for term, values in coefficients.items():
            vector[self.parts[term].index] = values
        return vector

    @lazy
    def _entries(self) -> dict[Expansion, tuple[Array, Array]]:
        """Which of each prior's entries exist, and where they are stored."""
        entries = {}
        for term, part in self.parts.items():
            rows, columns = term.structure.entries()
            real = np.broadcast_to(term.structure.links().T, rows.T.shape).T
            places = self.sparsity.places(part.index[rows[real]], part.index[columns[real]])
            entries[term] = real, places
        return entries

    @lazy
    def diagonal(self) -> Array:
        """Where the diagonal is stored."""
        return self.sparsity.places(np.arange(self.size), np.arange(self.size))

    @lazy
    def _padding(self) -> Array:
        used = np.concatenate([part.index for part in self.parts.values()])
        return np.delete(self.diagonal, used)

    def add_priors(self, matrix: BlockMatrix, weights: dict[Expansion, Array]) -> None:
        for term, q in weights.items():
            real, places = self._entries[term]
            matrix.numbers[places] += term.precision.entries(q)[real]
        matrix.numbers[self._padding] = 1.0  # which leaves the determinant as it is

    def prior_entries(self, matrix: BlockMatrix, term: Expansion) -> Array:
        """The matrix at the entries of a term's structure."""
        real, places = self._entries[term]
        out = np.zeros(real.shape)
        out[real] = matrix.numbers[places]
        return out
