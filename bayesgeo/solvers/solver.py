"""What every solver offers: the Gaussian posterior for given hyperparameters."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesgeo import limits
from bayesgeo.maths import Array
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.runtime.thinning import fair_sample
from bayesgeo.maths.runtime.threads import lazy
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.reading import Reading
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.parts import Expansion
from bayesgeo.sources.parts.independent import Strengths

LOG_TWO_PI = float(np.log(2 * np.pi))


@dataclass(frozen=True)
class Draws:
    """Joint posterior draws, one a row: each basis' working coefficients, and each datum's noise."""

    coefficients: dict[Expansion, Array]
    noise: Array | None


class Evaluation(NamedTuple):
    """The log-likelihood, its gradient, and about how far rounding may have moved the first."""

    value: float
    gradient: Settings
    rounding: float


class Felt(NamedTuple):
    """By each variance of one owner's ``strengths``: the log-likelihood's ``slope``.

    ``explained`` is what the determinant takes from that. Times the variance, it is half the data explained.
    """

    owner: str
    strengths: Strengths
    slope: Array
    explained: Array


class Conditional(ABC):
    """The posterior given ``settings``. y is the data less their prior mean and bias, and K its covariance.

    Attributes
    ----------
    log_likelihood, rounding
        The log density of y, in nT, with every term integrated out; and its likely rounding error.
    misfit
        The sum of squares that the posterior mean leaves, in units of the noise.
    error
        For a solver that iterates: the rms by which its mean misses the exact one, in the same units.
    reusable
        Work that its solver may use again for other settings.
    """

    problem: Problem
    settings: Settings
    log_likelihood: float
    rounding: float
    misfit: float
    error = 0.0
    reusable: Any = None

    @lazy
    def residual(self) -> Array:
        """y."""
        return self.problem.residual_at(self.settings)

    @abstractmethod
    def gradient(self) -> Settings:
        """The derivative of ``log_likelihood`` by each free hyperparameter."""

    def information(self, changes: Sequence[tuple[Settings, Settings]]) -> Array | None:
        """The log-likelihood's curvature over these small changes, roughly; None if that is costly."""
        return None

    def felt(self) -> tuple[list[Felt], Settings] | None:
        """In place of that, for very many variances; with what the other parameters explain, likewise."""
        return None

    def worth_keeping(self) -> Array | None:
        """What took long to find, and would let a loaded fit ``start_from`` there."""
        return None

    def start_from(self, kept: Array) -> None:  # noqa: B027
        """Take what an earlier one found worth keeping."""

    @abstractmethod
    def alpha(self, rows: Array | None = None) -> Array:
        """K⁻¹ y, which is each datum's expected noise over the noise's variance; or some rows of it."""

    @abstractmethod
    def inverse_blocks(self, stacks: Sequence[Array]) -> list[Array]:
        """Diagonal blocks of K⁻¹: for each stack of row numbers (g, n), an array (g, n, n)."""

    def left_out(self, stacks: Sequence[Array]) -> Iterator[tuple[Array, Array, Array]]:
        """Each group predicted from all other data: stacks of rows, errors, and their covariances.

        With P the group's block of K⁻¹, these are P⁻¹α and P⁻¹. A solver may give a group in pieces.
        """
        rows = np.sort(np.concatenate([stack.ravel() for stack in stacks]))
        alpha = self.alpha(rows if len(rows) < len(self.problem) else None)
        for stack, inverses in zip(stacks, self.inverse_blocks(stacks), strict=True):
            covariance = np.linalg.inv(inverses)
            yield (
                stack,
                (covariance @ alpha[np.searchsorted(rows, stack), None])[..., 0],
                covariance,
            )

    def joint_draws(
        self, reading: Reading, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The mean of a reading that is one group, and draws of it in rows."""
        limits.check_memory(8 * reading.group**2, "Joint draws of a kernel", "Use fewer points")
        mean, (covariance,) = self.moments(reading)
        return mean, mean + (
            lapack.covariance_root(covariance) @ rng.standard_normal((len(mean), count))
        ).T

    @abstractmethod
    def mean(self, reading: Reading) -> Array:
        """The posterior mean of a reading."""

    @abstractmethod
    def moments(self, reading: Reading) -> tuple[Array, Array]:
        """That mean, and the posterior covariance within each of the reading's groups."""

    @abstractmethod
    def coefficient_means(self) -> dict[Expansion, Array]:
        """The posterior mean of each basis' working coefficients."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator, with_noise: bool = False) -> Draws:
        """Exact draws of those coefficients and, if asked, of what all the terms leave as noise."""

    @abstractmethod
    def term_errors(self, rows: Array, count: int, rng: np.random.Generator) -> Array:
        """Joint draws of each term at these data, less its posterior mean: (term, draw, row)."""


class Solver(ABC):
    """What can be worked out for a problem before its hyperparameters are known.

    ``reading_rows`` is how many rows of a reading are best asked for at a time.
    """

    problem: Problem
    reading_rows: int

    @abstractmethod
    def condition(self, settings: Settings, previous: Conditional | None = None) -> Conditional:
        """Factorise, with any of the work in ``previous`` that still holds."""

    def in_order(self, positions: Array) -> Array:
        """The order in which these places are best asked for."""
        return np.arange(len(positions))

    def sample(self, most: int) -> Array:
        """At most so many data, in rising order, which stand for them all and are cheap to work on."""
        return fair_sample(len(self.problem), most)

    def evaluate(self, settings: Settings, with_gradient: bool) -> Evaluation:
        """The log-likelihood and its gradient alone, which a solver may find more cheaply."""
        conditional = self.condition(settings)
        gradient = conditional.gradient() if with_gradient else {}
        return Evaluation(conditional.log_likelihood, gradient, conditional.rounding)
