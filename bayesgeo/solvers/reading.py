"""Linear functions of the field whose posterior is wanted, in the form that each solver needs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesgeo import limits
from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.linalg.design import Design
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.parts import BasisRows, Expansion, Pairing, Term, covariance_of

# Terms that have a spectrum, each with the degree at which it is cut off.
Cuts = tuple[tuple[Term, int], ...]


class Reading(ABC):
    """Rows that read some terms, less their prior mean. Each ``group`` rows are wanted jointly."""

    group: int

    @abstractmethod
    def with_data(self, settings: Settings) -> Array:
        """The prior covariance of each row with each datum."""

    @abstractmethod
    def among(self, settings: Settings) -> Array:
        """The prior covariance within each group, as (group, row, row)."""

    @abstractmethod
    def designs(self, settings: Settings) -> dict[Expansion, Design]:
        """What the rows read of each term's coefficients. Terms without a basis are left out."""

    def field(self) -> tuple[Sequence[Term], Functional]:
        """The terms that it reads at some probes, and those probes."""
        return [], Functional.nowhere(np.zeros(self.group, dtype=int), None)

    def unexplained(self, settings: Settings) -> Array | float:
        """The covariance within each group that is left once the coefficients are known."""
        return 0.0


class FieldReading(Reading):
    """The sum of some terms at some probes. A group stands at one point, or holds every probe."""

    def __init__(
        self, problem: Problem, terms: Sequence[Term], probes: Functional, group: int = 1
    ) -> None:
        self.terms, self.probes, self.group = terms, probes, group
        self._to_data = Pairing(probes, problem.linear.probes)
        self._among = Pairing(probes)

    def with_data(self, settings: Settings) -> Array:
        return covariance_of(self.terms, settings, self._to_data)

    def among(self, settings: Settings) -> Array:
        if self.group == len(self.probes):
            return lapack.symmetric(covariance_of(self.terms, settings, self._among).T)[None]
        blocks = np.zeros((len(self.probes) // self.group, self.group, self.group))
        for term in self.terms:
            blocks += term.covariance.blocks(settings[term.name], self.probes, self.group)
        return blocks

    def field(self) -> tuple[Sequence[Term], Functional]:
        return self.terms, self.probes

    def _rows(self, settings: Settings) -> list[tuple[Expansion, BasisRows, Array]]:
        bases = filter(None, (term.expansion for term in self.terms))
        return [(b, b.rows(self._to_data), b.weights(settings[b.name])) for b in bases]

    def designs(self, settings: Settings) -> dict[Expansion, Design]:
        return {basis: rows.expected(q) for basis, rows, q in self._rows(settings)}

    def unexplained(self, settings: Settings) -> Array | float:
        return sum(rows.unexplained(q, self.group) for _, rows, q in self._rows(settings))


class CoefficientReading(FieldReading):
    """The working coefficients of some bases at one date, jointly: each derivative of each basis.

    With a ``span``, they are means over so many years around that date.
    """

    def __init__(
        self,
        problem: Problem,
        bases: Sequence[Expansion],
        year: float | None,
        derivatives: Sequence[int] = (0,),
        span: float = 0.0,
    ) -> None:
        self._parts = [
            (basis, k) for basis in bases for k in derivatives if basis.time.varies or not k
        ]
        sizes = [basis.structure.size for basis, _ in self._parts]
        count = sum(sizes)
        nowhere = Functional.nowhere(np.repeat([k for _, k in self._parts], sizes), year)
        nowhere = replace(nowhere, span=np.full(count, span))
        super().__init__(
            problem, [t for t in problem.terms if t.expansion in bases], nowhere, count
        )
        for basis in bases:
            units = [
                np.eye(size, basis.structure.size) * (b is basis)
                for (b, _), size in zip(self._parts, sizes, strict=True)
            ]
            for pairing in (self._to_data, self._among):
                basis.rows(pairing, space=np.vstack(units))

    def design(self, probes: Functional) -> Array:
        """What probes of that date read of these coefficients."""
        spaces = {basis: basis.in_space(probes) for basis in dict(self._parts)}
        return np.hstack([spaces[b] * (probes.derivative == k)[:, None] for b, k in self._parts])


class BlockReading(Reading):
    """Some blocks of one basis' coefficients, jointly."""

    def __init__(self, problem: Problem, basis: Expansion, blocks: Array) -> None:
        size = basis.structure.size
        self.problem, self.basis, self.group = problem, basis, len(blocks) * size
        space, first = np.tile(np.eye(size), (len(blocks), 1)), np.repeat(blocks, size)
        design = Design(space, np.ones((len(space), 1)), first, basis.structure.count)
        self._rows = BasisRows(design, basis.precision)

    def with_data(self, settings: Settings) -> Array:
        of_data = self.basis.rows(Pairing(self.problem.linear.probes))
        return self._rows.cross(self.basis.weights(settings[self.basis.name]), of_data)

    def among(self, settings: Settings) -> Array:
        return self._rows.blocks(self.basis.weights(settings[self.basis.name]), self.group)

    def designs(self, settings: Settings) -> dict[Expansion, Design]:
        return {self.basis: self._rows.design}


class GaussReading(Reading):
    """The Gauss coefficients of kernels, end to end: jointly, or each alone."""

    def __init__(self, problem: Problem, cuts: Cuts, joint: bool = True) -> None:
        count = sum(harmonics.coefficient_count(degree) for _, degree in cuts)
        self.cuts, self.group = cuts, count if joint else 1
        limits.check_memory(
            4 * count * max(len(problem), self.group), "That degree", "Ask for a lower one"
        )
        self._seen = self.design(problem.linear.probes).T

    def design(self, probes: Functional) -> Array:
        """What the probes read of these coefficients."""
        parts = probes.parts
        design = probes.summed(
            np.hstack([parts.of_harmonics(n, t.space.external) for t, n in self.cuts])
        )
        design[probes.derivative > 0] = 0.0
        return design

    def _variances(self, settings: Settings) -> Array:
        spectra = ((term.space.spectrum, settings[term.name], n) for term, n in self.cuts)
        return np.concatenate([s.variances(values, n) for s, values, n in spectra if s])

    def with_data(self, settings: Settings) -> Array:
        return self._variances(settings)[:, None] * self._seen

    def among(self, settings: Settings) -> Array:
        return self._variances(settings).reshape(-1, self.group, 1) * np.eye(self.group)

    def designs(self, settings: Settings) -> dict[Expansion, Design]:
        raise NotImplementedError("a kernel has no basis")
