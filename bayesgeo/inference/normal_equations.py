"""Normal equations, summed once and in chunks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array, cluster
from bayesgeo.maths.banded import Band, BandCholesky
from bayesgeo.maths.design import Design
from bayesgeo.maths.threads import chunks, threaded_map
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.offsets import OffsetTerm

_CHUNK_NUMBERS = 2**22
_TASK_ROWS = 60_000  # a few megabytes, which is as much as Dask likes a task to carry


@dataclass(frozen=True, eq=False)
class Layout:
    """How the coefficients of some bases are stored: ``count`` blocks of ``size`` in a band."""

    terms: Sequence[BasisTerm]
    offsets: OffsetTerm | None
    count: int
    width: int
    size: int

    @classmethod
    def of(cls, terms: Sequence[BasisTerm], offsets: OffsetTerm | None, probes: Probes) -> "Layout":
        splines = terms[0].splines
        if len(terms) > 1 or splines is None:
            return cls(terms, offsets, 1, 1, sum(term.count for term in terms))
        first = splines.interval(probes.year - probes.span / 2)
        reach = (splines.interval(probes.year + probes.span / 2, "left") - first).max(initial=0)
        return cls(
            terms, offsets, splines.count, splines.order + int(reach), terms[0].precision.size
        )

    @property
    def columns(self) -> int:
        return self.count * self.size

    def zeros(self) -> Band:
        return Band.zeros(self.count, self.width, self.size)

    def design(self, probes: Probes) -> Design:
        designs = [term.design(probes) for term in self.terms]
        return designs[0] if self.count > 1 else Design.joined(designs)

    @property
    def chunk_rows(self) -> int:
        # Enough rows that adding up the chunks' matrices costs little beside making them.
        return max(_CHUNK_NUMBERS // self.size, 4 * self.size, 200 * self.count)


@dataclass(frozen=True, eq=False)
class Rows:
    """Some data with their weights; ``site`` numbers their offsets, or is −1."""

    probes: Probes
    values: Array
    weights: Array
    site: Array

    def take(self, rows: Array | slice) -> "Rows":
        return Rows(self.probes.take(rows), self.values[rows], self.weights[rows], self.site[rows])


@dataclass(eq=False)
class NormalEquations:
    """AᵀWA, AᵀWr and rᵀWr; and for each site's offset E, EᵀWA, EᵀWE and EᵀWr."""

    gram: Array
    right: Array
    square: Array
    coupling: Array
    site_gram: Array
    site_right: Array

    @classmethod
    def zeros(cls, layout: Layout) -> "NormalEquations":
        sites = 0 if layout.offsets is None else len(layout.offsets.names)
        shapes = (layout.columns, (), (sites, 3, layout.columns), (sites, 3, 3), (sites, 3))
        return cls(layout.zeros().blocks, *(np.zeros(shape) for shape in shapes))

    def add(self, other: "NormalEquations", scale: float = 1.0) -> None:
        for name, part in vars(self).items():
            own, theirs = part.reshape(-1), vars(other)[name].reshape(-1)
            for piece in chunks(len(own), 2**15):  # a temporary of the whole would double the time
                own[piece] += scale * theirs[piece]

    def misfit(self, step: Array, offsets: Array) -> float:
        """The weighted sum of squares left by these coefficients and offsets."""
        own = self.square - step @ (2 * self.right - Band(self.gram).dot(step))
        pull = (
            2 * (self.coupling @ step - self.site_right)
            + (self.site_gram @ offsets[..., None])[..., 0]
        )
        return float(own + np.sum(offsets * pull))


class Prepared:
    """Rows with their design, and their residuals from the pilot solution."""

    def __init__(self, layout: Layout, rows: Rows, pilot: Array) -> None:
        self.design, self.site = layout.design(rows.probes), rows.site
        self.residual = rows.values - self.design.dot(pilot)
        self.site_design = (
            None if layout.offsets is None else layout.offsets.design(rows.probes, rows.site)
        )

    def add_to(self, sums: NormalEquations, weights: Array) -> NormalEquations:
        self.design.add_gram(weights, Band(sums.gram))
        sums.right += self.design.transposed_dot(weights * self.residual)
        sums.square += weights @ self.residual**2
        if self.site_design is not None:
            weighted, site = weights[:, None] * self.site_design, np.maximum(self.site, 0)
            np.add.at(sums.site_gram, site, weighted[:, :, None] * self.site_design[:, None])
            np.add.at(sums.site_right, site, weighted * self.residual[:, None])
            self.design.add_grouped(weighted, self.site, sums.coupling)
        return sums


def sum_chunk(layout: Layout, rows: Rows, pilot: Array) -> NormalEquations:
    return Prepared(layout, rows, pilot).add_to(NormalEquations.zeros(layout), rows.weights)


def _total(parts: Iterator[NormalEquations]) -> NormalEquations:
    total = next(parts)
    for part in parts:
        total.add(part)
    return total


def _sum_here(layout: Layout, pilot: Array, rows: Rows) -> NormalEquations:
    return _total(
        threaded_map(
            lambda chunk: sum_chunk(layout, rows.take(chunk), pilot),
            chunks(len(rows.values), layout.chunk_rows),
        )
    )


def sum_rows(layout: Layout, rows: Rows, pilot: Array) -> NormalEquations:
    """The normal equations for the step from ``pilot``, in memory that the rows do not set."""
    batches = chunks(len(rows.values), max(_TASK_ROWS, layout.chunk_rows))
    if len(batches) < 2 or cluster.client() is None:
        return _sum_here(layout, pilot, rows)
    return _total(cluster.spread(partial(_sum_here, layout, pilot), map(rows.take, batches)))


def pilot_solution(layout: Layout, rows: Rows) -> Array:
    """A rough fit to some of the rows.

    Summing about it keeps yᵀWy, which can reach 10¹⁵, from drowning the misfit in rounding.
    """
    count = len(rows.values)
    chosen = np.random.default_rng(0).choice(count, min(count, 6 * layout.columns), replace=False)
    some = sum_rows(layout, rows.take(np.sort(chosen)), np.zeros(layout.columns))
    diagonal = np.einsum("jii->ji", some.gram[:, 0])
    # The ridge keeps the pilot small in directions that the rows hardly see.
    diagonal += 1e-6 * np.maximum(diagonal.max(axis=0), np.median(diagonal)) + 1e-100
    return BandCholesky(Band(some.gram)).solve(some.right)
