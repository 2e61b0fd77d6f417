"""Normal equations, summed once and in chunks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array
from bayesgeo.maths.banded import Band, BandCholesky
from bayesgeo.maths.design import Design
from bayesgeo.maths.threads import chunks, threaded_map
from bayesgeo.sources.basis import BasisTerm

_CHUNK_NUMBERS = 2**22


@dataclass(frozen=True, eq=False)
class Layout:
    """How the coefficients of some bases are stored: ``count`` blocks of ``size`` in a band."""

    terms: Sequence[BasisTerm]
    count: int
    width: int
    size: int

    @classmethod
    def of(cls, terms: Sequence[BasisTerm], probes: Probes, banded: bool) -> "Layout":
        splines = terms[0].splines
        if not banded or len(terms) > 1 or splines is None:
            return cls(terms, 1, 1, sum(term.count for term in terms))
        first = splines.interval(probes.year - probes.span / 2)
        reach = (splines.interval(probes.year + probes.span / 2, "left") - first).max(initial=0)
        return cls(terms, splines.count, splines.order + int(reach), terms[0].precision.size)

    def zeros(self) -> Band:
        return Band.zeros(self.count, self.width, self.size)

    def design(self, probes: Probes) -> Design:
        designs = [term.design(probes) for term in self.terms]
        return designs[0] if self.count > 1 else Design.joined(designs)

    @property
    def chunk_rows(self) -> int:
        # Enough rows that adding up the chunks' matrices costs little beside making them.
        return max(_CHUNK_NUMBERS // self.size, 4 * self.size, 200 * self.count)


@dataclass(eq=False)
class NormalEquations:
    """AᵀWA, AᵀWr and rᵀWr."""

    gram: Band
    right: Array
    square: float

    def add(self, other: "NormalEquations") -> None:
        self.gram.blocks += other.gram.blocks
        self.right += other.right
        self.square += other.square

    def misfit(self, step: Array) -> float:
        return float(self.square - step @ (2 * self.right - self.gram.dot(step)))


@dataclass(frozen=True, eq=False)
class Rows:
    """Some data with their weights."""

    probes: Probes
    values: Array
    weights: Array

    def take(self, rows: Array | slice) -> "Rows":
        return Rows(self.probes.take(rows), self.values[rows], self.weights[rows])


def sum_chunk(layout: Layout, rows: Rows, pilot: Array) -> NormalEquations:
    design, gram = layout.design(rows.probes), layout.zeros()
    residual = rows.values - design.dot(pilot)
    design.add_gram(rows.weights, gram)
    weighted = rows.weights * residual
    return NormalEquations(gram, design.transposed_dot(weighted), float(weighted @ residual))


def sum_rows(layout: Layout, rows: Rows, pilot: Array) -> NormalEquations:
    """The normal equations for the step from ``pilot``, in memory that the rows do not set."""
    parts = threaded_map(
        lambda chunk: sum_chunk(layout, rows.take(chunk), pilot),
        chunks(len(rows.values), layout.chunk_rows),
    )
    total = next(parts)
    for part in parts:
        total.add(part)
    return total


def pilot_solution(layout: Layout, rows: Rows) -> Array:
    """A rough fit to some of the rows.

    Summing about it keeps yᵀWy, which can reach 10¹⁵, from drowning the misfit in rounding.
    """
    count, columns = len(rows.values), layout.count * layout.size
    chosen = np.random.default_rng(0).choice(count, min(count, 6 * columns), replace=False)
    some = sum_rows(layout, rows.take(np.sort(chosen)), np.zeros(columns))
    diagonal = np.einsum("jii->ji", some.gram.blocks[:, 0])
    diagonal += 1e-6 * diagonal.max(axis=0) + np.finfo(float).tiny ** 0.5
    return BandCholesky(some.gram).solve(some.right)
