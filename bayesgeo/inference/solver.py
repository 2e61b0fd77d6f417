"""What every solver offers: the Gaussian posterior for given hyperparameters."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from bayesgeo.inference.problem import Problem, Settings
from bayesgeo.maths import Array
from bayesgeo.maths.banded import Band
from bayesgeo.sources.basis import BasisTerm

LOG_TWO_PI = float(np.log(2 * np.pi))


class Conditional:
    """The posterior given ``settings``. K is the data's prior covariance, and α is K⁻¹ y.

    Coefficients are the working ones of all the bases, end to end.
    """

    settings: Settings
    log_likelihood: float

    def gradient(self) -> Settings:
        raise NotImplementedError

    def alpha(self) -> Array:
        raise NotImplementedError

    def inverse_blocks(self, groups: Sequence[Array]) -> list[Array]:
        """Diagonal blocks of K⁻¹: for each stack of row numbers (g, n), an array (g, n, n)."""
        raise NotImplementedError

    def offsets(self) -> tuple[Array, Array]:
        """Mean (site, 3) and covariance (site, 3, 3) of the offsets' working coefficients."""
        raise NotImplementedError

    def coefficient_mean(self) -> Array:
        raise NotImplementedError

    def coefficient_covariance(self) -> Band:
        """As much of it as lies in the solver's band."""
        raise NotImplementedError

    def coefficient_draws(self, count: int, rng: np.random.Generator) -> Array:
        raise NotImplementedError


class Solver:
    name: ClassVar[str]

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        ends = np.cumsum([term.count for term in problem.bases], dtype=int)
        self.places: dict[BasisTerm, slice] = {
            term: slice(end - term.count, end)
            for term, end in zip(problem.bases, ends, strict=True)
        }

    def condition(self, settings: Settings) -> Conditional:
        raise NotImplementedError

    def evaluate(self, settings: Settings, with_gradient: bool) -> tuple[float, Settings]:
        conditional = self.condition(settings)
        return conditional.log_likelihood, conditional.gradient() if with_gradient else {}

    def own_band(self, covariance: Band, term: BasisTerm) -> Band:
        """One term's part of the coefficients' covariance."""
        if len(covariance.blocks) > 1:
            return covariance
        place, precision = self.places[term], term.precision
        return Band.from_dense(covariance.dense()[place, place], precision.count, precision.width)
