"""Student-t tails: scales w ~ InverseGamma(ν/2, ν/2) on variances that are otherwise Gaussian."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import digamma, gammaln

from bayesgeo.maths import Array
from bayesgeo.maths.linalg.design import Design
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.solver import Conditional, Draws
from bayesgeo.sources.parameters import Scales, Settings
from bayesgeo.sources.parts import Expansion
from bayesgeo.sources.tails import scales_name, scales_of, unscaled


def draw_scales(nu: float, count: int, rng: np.random.Generator) -> Array:
    return nu / 2 / rng.gamma(nu / 2, size=count)


class TailScales(ABC):
    """The scales of one term, or of the noise. Each is shared by ``shared`` numbers.

    ``is_step`` marks those whose numbers are a step of a walk.
    """

    def __init__(self, problem: Problem, owner: str, scales: Scales) -> None:
        self.problem, self.owner = problem, owner
        self.dim, self.labels = scales.dim, scales.labels
        self.shared, self.multiplies = scales.shared, scales.multiplies
        self.name, self.nu_name = scales_name(owner), f"{owner}.nu"
        self.is_step = np.zeros(len(self), dtype=bool)

    def __len__(self) -> int:
        return len(self.labels)

    def nu(self, settings: Settings) -> float:
        return settings[self.owner]["nu"]

    def scales(self, settings: Settings) -> Array:
        return scales_of(settings[self.owner])

    @abstractmethod
    def variances(self, settings: Settings) -> Array:
        """The variance that each scale multiplies."""

    @abstractmethod
    def squares(self, draws: Draws) -> Array:
        """In one draw, the sum of the squares of the numbers that share each scale."""

    @property
    @abstractmethod
    def design(self) -> Design:
        """What each datum reads of those numbers; its block is its scale."""

    def draw_prior(self, settings: Settings, rng: np.random.Generator) -> Array:
        return draw_scales(self.nu(settings), len(self), rng)

    def draw_given(self, squares: Array, settings: Settings, rng: np.random.Generator) -> Array:
        """The scales' posterior given the numbers, which is conjugate."""
        nu = self.nu(settings)
        rate = (nu + squares / self.variances(settings)) / 2
        return rate / rng.gamma((nu + self.shared) / 2, size=len(self))

    def integral_over_peak(self, nu: float) -> tuple[float, float]:
        """The log ratio of the integral over the log scales to its peak, and its derivative by ν.

        That is exact if the numbers are known, and otherwise gives the variational bound.
        """
        shape = (nu + self.shared) / 2
        ratio = gammaln(shape) - shape * np.log(shape) + shape
        return len(self) * ratio, len(self) * (digamma(shape) - np.log(shape)) / 2

    def widening(self, nu: float) -> float:
        """Variational scales claim more information than a Student-t has, by this factor.

        They give a number a precision of 1 on average, and Fisher's information is less.
        """
        return (nu + self.shared + 2) / (nu + self.shared)

    def log_marginal(self, squares: Array, settings: Settings) -> float:
        """The log density of the numbers with their scales integrated out: a Student-t."""
        nu = self.nu(settings)
        shared = self.shared
        variances = self.variances(settings)
        each = gammaln((nu + shared) / 2) - gammaln(nu / 2) - shared / 2 * np.log(nu * np.pi)
        spread = (nu + shared) * np.log1p(squares / (nu * variances)).sum()
        return float(len(self) * each - (shared * np.log(variances).sum() + spread) / 2)


class _NoiseScales(TailScales):
    def variances(self, settings: Settings) -> Array:
        return self.problem.measurement.variances({self.owner: unscaled(settings[self.owner])})

    def squares(self, draws: Draws) -> Array:
        assert draws.noise is not None
        return draws.noise[0] ** 2

    @cached_property
    def design(self) -> Design:
        ones = np.ones((len(self), 1))
        return Design(ones, ones, np.arange(len(self)), len(self))


class BlockScales(TailScales):
    def __init__(self, problem: Problem, term: Expansion) -> None:
        super().__init__(problem, term.name, term.prior.tails.scales)
        self.term = term
        if term.structure.follows is not None:
            self.is_step = term.structure.follows

    def variances(self, settings: Settings) -> Array:
        return 1 / self.term.weights(unscaled(settings[self.owner]))

    def squares(self, draws: Draws) -> Array:
        steps = self.term.precision.steps(draws.coefficients[self.term])
        return np.sum(steps.reshape(len(self), -1) ** 2, axis=1)

    @cached_property
    def design(self) -> Design:
        return lasting_design(self.term, self.problem)


def lasting_design(basis: Expansion, problem: Problem) -> Design:
    """What the data read of a basis of small blocks, with each walk taken at its first block."""
    design, follows = basis.design(problem.linear.probes), basis.structure.follows
    if follows is None:
        return design
    first_of_walk = np.maximum.accumulate(np.arange(len(follows)) * ~follows)
    return replace(design, first=first_of_walk[design.first])


def block_tails(problem: Problem) -> list[BlockScales]:
    return [BlockScales(problem, basis) for basis in problem.bases if basis.prior.tails.are_heavy]


def tails_of(problem: Problem) -> list[TailScales]:
    """Those that have a conjugate draw: the noise's first. Scales that the problem fixes are listed too."""
    tails = problem.noise.tails
    of_noise = [_NoiseScales(problem, "noise", tails.scales)] if tails.are_heavy else []
    return [*of_noise, *block_tails(problem)]


def blended_scales(problem: Problem) -> list[str]:
    """The names of the other scales that are inferred. No sweep can draw them."""
    conjugate = [tails.name for tails in tails_of(problem)]
    return [name for name in problem.latents if name not in conjugate]


def draw_for_tails(
    problem: Problem, conditional: Conditional, rng: np.random.Generator, with_noise: bool = True
) -> Draws:
    """One draw, whose noise is that of the measurements alone: tails do not scale any scatter."""
    draws = conditional.draw(1, rng, with_noise)
    if draws.noise is None:
        return draws
    return replace(draws, noise=problem.measurement_errors(conditional.settings, draws.noise, rng))
