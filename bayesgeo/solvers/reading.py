"""Linear functions of the field whose posterior is wanted, in the form that each solver needs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import cast

import numpy as np

from bayesgeo import limits
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array, harmonics, lapack
from bayesgeo.maths.design import Design
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.basis import BasisTerm, CoefficientProbes
from bayesgeo.sources.pairing import Pairing
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.term import Term, covariance_of

# Terms that have a spectrum, each with the degree at which it is cut off.
Expansion = tuple[tuple[Term, int], ...]


class Reading(ABC):
    """Rows that read some terms, less their prior mean. Each ``group`` rows are wanted jointly."""

    group: int

    @abstractmethod
    def with_data(self, settings: Settings) -> Array:
        """The prior covariance of each row with each datum."""

    @abstractmethod
    def own(self, settings: Settings) -> Array:
        """The prior covariance within each group, as (group, row, row)."""

    @abstractmethod
    def designs(self, settings: Settings) -> dict[BasisTerm, Design]:
        """What the rows read of each term's coefficients. Asked only if every term has a basis."""

    def unexplained(self, settings: Settings) -> Array | float:
        """The covariance within each group that is left once the coefficients are known."""
        return 0.0


class FieldReading(Reading):
    """The sum of some terms at some probes. A group stands at one point, or holds every probe."""

    def __init__(
        self, problem: Problem, terms: Sequence[Term], probes: Probes, group: int = 1
    ) -> None:
        self.terms, self.probes, self.group = terms, probes, group
        self._to_data = Pairing(probes, problem.linear.probes)
        self._among = Pairing(probes)

    def with_data(self, settings: Settings) -> Array:
        return covariance_of(self.terms, settings, self._to_data)

    def own(self, settings: Settings) -> Array:
        if self.group == len(self.probes):
            return lapack.symmetric(covariance_of(self.terms, settings, self._among).T)[None]
        blocks = np.zeros((len(self.probes) // self.group, self.group, self.group))
        for term in self.terms:
            blocks += term.block_covariances(settings[term.name], self.probes, self.group)
        return blocks

    def designs(self, settings: Settings) -> dict[BasisTerm, Design]:
        bases = cast(list[BasisTerm], self.terms)
        return {term: term.reading_design(settings[term.name], self._to_data) for term in bases}

    def unexplained(self, settings: Settings) -> Array | float:
        bases = cast(list[BasisTerm], self.terms)
        return sum(t.unexplained(settings[t.name], self._to_data, self.group) for t in bases)


class CoefficientReading(FieldReading):
    """The working coefficients of some bases at one date, jointly: each derivative of each basis."""

    def __init__(
        self,
        problem: Problem,
        bases: Sequence[BasisTerm],
        year: float | None,
        derivatives: Sequence[int] = (0,),
    ) -> None:
        self._parts = [(term, k) for term in bases for k in derivatives if term.varies or not k]
        sizes = [term.structure.size for term, _ in self._parts]
        count = sum(sizes)
        mixtures = {term.name: np.zeros((count, term.structure.size)) for term in bases}
        for (term, _), end, size in zip(self._parts, np.cumsum(sizes), sizes, strict=True):
            mixtures[term.name][end - size : end] = np.eye(size)
        probes = CoefficientProbes(
            positions=np.zeros((1, 3)),
            point=np.zeros(count, dtype=int),
            direction=np.zeros((count, 3)),
            year=np.full(count, np.nan if year is None else year),
            derivative=np.repeat([derivative for _, derivative in self._parts], sizes),
            span=np.zeros(count),
            mixtures=mixtures,
        )
        super().__init__(problem, bases, probes, count)

    def design(self, probes: Probes) -> Array:
        """What probes of that date read of these coefficients."""
        spaces = {term: term.working_design(probes) for term in cast(list[BasisTerm], self.terms)}
        return np.hstack(
            [spaces[term] * (probes.derivative == k)[:, None] for term, k in self._parts]
        )


class BlockReading(Reading):
    """Some blocks of one basis' coefficients, jointly."""

    def __init__(self, problem: Problem, term: BasisTerm, blocks: Array) -> None:
        size = term.structure.size
        self.problem, self.term, self.group = problem, term, len(blocks) * size
        space = np.tile(np.eye(size), (len(blocks), 1))
        first = np.repeat(blocks, size)
        self._design = Design(space, np.ones((len(space), 1)), first, term.structure.count)

    def with_data(self, settings: Settings) -> Array:
        of_data = self.term.design(self.problem.linear.probes)
        return self.term.cross_covariance(settings[self.term.name], self._design, of_data)

    def own(self, settings: Settings) -> Array:
        return self.term.design_covariances(settings[self.term.name], self._design, self.group)

    def designs(self, settings: Settings) -> dict[BasisTerm, Design]:
        return {self.term: self._design}


class GaussReading(Reading):
    """The Gauss coefficients of kernels, end to end: jointly, or each alone."""

    def __init__(self, problem: Problem, expansion: Expansion, joint: bool = True) -> None:
        count = sum(harmonics.coefficient_count(degree) for _, degree in expansion)
        self.expansion, self.group = expansion, count if joint else 1
        limits.check_memory(
            4 * count * max(len(problem), self.group), "That degree", "Ask for a lower one"
        )
        self._seen = self.design(problem.linear.probes).T

    def design(self, probes: Probes) -> Array:
        """What the probes read of these coefficients."""
        return np.hstack([term.gauss_design(probes, degree) for term, degree in self.expansion])

    def _variances(self, settings: Settings) -> Array:
        return np.concatenate(
            [term.gauss_variances(settings[term.name], degree) for term, degree in self.expansion]
        )

    def with_data(self, settings: Settings) -> Array:
        return self._variances(settings)[:, None] * self._seen

    def own(self, settings: Settings) -> Array:
        return self._variances(settings).reshape(-1, self.group, 1) * np.eye(self.group)

    def designs(self, settings: Settings) -> dict[BasisTerm, Design]:
        raise NotImplementedError("a kernel has no basis")
