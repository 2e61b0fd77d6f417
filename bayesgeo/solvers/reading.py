"""Linear functions of the field whose posterior is wanted, in the form that each solver needs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import cast

import numpy as np

from bayesgeo import limits
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array, harmonics, lapack
from bayesgeo.maths.design import Design
from bayesgeo.maths.threads import lazy
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.basis import BasisTerm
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
    def designs(self) -> dict[BasisTerm, Design]:
        """What the rows read of each term's coefficients. Asked only if every term has a basis."""


class FieldReading(Reading):
    """The sum of some terms at some probes. A group stands at one point, or holds every probe."""

    def __init__(
        self, problem: Problem, terms: Sequence[Term], probes: Probes, group: int = 1
    ) -> None:
        self.terms, self.probes, self.group = terms, probes, group
        self._to_data, self._among = Pairing(probes, problem.linear.probes), Pairing(probes)

    def with_data(self, settings: Settings) -> Array:
        return covariance_of(self.terms, settings, self._to_data)

    def own(self, settings: Settings) -> Array:
        if self.group == len(self.probes):
            return lapack.symmetric(covariance_of(self.terms, settings, self._among).T)[None]
        blocks = np.zeros((len(self.probes) // self.group, self.group, self.group))
        for term in self.terms:
            blocks += term.block_covariances(settings[term.name], self.probes, self.group)
        return blocks

    def designs(self) -> dict[BasisTerm, Design]:
        return {term: term.design_of(self._to_data) for term in cast(list[BasisTerm], self.terms)}


class CoefficientReading(Reading):
    """A basis' working coefficients at one date, jointly."""

    def __init__(self, problem: Problem, term: BasisTerm, year: float | None) -> None:
        self.problem, self.term, self.design = problem, term, term.at_year(year)
        self.group = len(self.design)

    @lazy
    def _at_data(self) -> Design:
        return self.term.design(self.problem.linear.probes)

    def with_data(self, settings: Settings) -> Array:
        return self.term.cross_covariance(settings[self.term.name], self.design, self._at_data)

    def own(self, settings: Settings) -> Array:
        return self.term.design_covariances(settings[self.term.name], self.design, self.group)

    def designs(self) -> dict[BasisTerm, Design]:
        return {self.term: self.design}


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

    def designs(self) -> dict[BasisTerm, Design]:
        raise NotImplementedError("a kernel has no basis")
