"""One chain of Metropolis within Gibbs.

A sweep has four steps, each of which keeps the PyMC model's posterior:

1. the scalars, with the field integrated out and the Student-t scales carried along, by Metropolis moves;
2. the field given both, exactly; then jumps of the offsets between the explanations of an outlier;
3. the scalars that the tails own, ν among them, given the field, with the scales integrated out;
4. the scales given the field, which is conjugate.

Step 1 proposes from a fit to the draws so far. Now and then it also explores, for parts of the
posterior that the fit does not know: it passes variance between two parts of the model, or lets
one scalar wander.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesgeo.inference.model.density import Density
from bayesgeo.inference.sampling.fitted_proposal import Proposed
from bayesgeo.inference.sampling.moves import Moves, owned_by
from bayesgeo.inference.sampling.random_walk import RandomWalk
from bayesgeo.inference.sampling.site_jumps import SiteJumps
from bayesgeo.maths import Array
from bayesgeo.solvers.guarded import precision_error
from bayesgeo.solvers.solver import Conditional
from bayesgeo.solvers.tail_scales import TailScales, draw_for_tails
from bayesgeo.sources.parts import Expansion

_WANTED_ACCEPTANCE = 0.3
_SWEEPS_BETWEEN_EXPLORING = 4


@dataclass(frozen=True)
class Kept:
    """One draw. Where the scales are very many, only some draws keep them."""

    u: Array  # of the scalars
    scales: Array | None
    log_density: float
    accepted: bool
    coefficients: dict[Expansion, Array]


class Chain:
    """It stands at ``point``: the scalars' coordinates, and then the logs of the scales."""

    def __init__(
        self, density: Density, start: Array, moves: Moves | None, rng: np.random.Generator
    ) -> None:
        self.moves = moves
        self.density, self.problem, self.rng = density, density.problem, rng
        self.walks: dict[TailScales, RandomWalk] = {}
        self.squares: dict[TailScales, Array] = {}
        self.jumps = SiteJumps.of(self.problem)
        self.sizes = np.full(2, 3.0)
        self.sweeps = self.singular = self.summed = 0
        self.kept: list[Kept] = []
        self.mean_sums = {term: np.zeros(term.count) for term in self.problem.parts.stored}
        self.log_scale_sums = np.zeros(density.size - density.scalars)
        if (conditional := density.likelihood.condition(density.theta(start))) is None:
            raise precision_error(self.problem)
        self.point, self.conditional = start, conditional
        self.height = self._height(start, conditional)
        self._draw_field()
        self._tune_walks()

    @property
    def u(self) -> Array:
        return self.point[: self.density.scalars]

    def _height(self, point: Array, conditional: Conditional) -> float:
        return self.density.value_given(
            point, conditional.log_likelihood + self.problem.log_jacobian
        )

    def _metropolis(self, moves: Moves, proposed: Proposed | None) -> bool:
        density = self.density
        if proposed is None:
            return False
        point, log_jacobian = moves.transport.carried(self.point, proposed.u)
        conditional = density.likelihood.condition(density.theta(point), self.conditional)
        if conditional is None:
            return False
        height = self._height(point, conditional)
        if not height - self.height + proposed.log_ratio + log_jacobian > -self.rng.exponential():
            return False
        self.point, self.conditional, self.height = point, conditional, height
        return True

    def _move_scalars(self, gain: float) -> bool:
        """Whether any fitted move was accepted. Their sizes change by ``gain``, towards those that suit."""
        self.sweeps += 1
        if (moves := self.moves) is None:
            return True
        accepted = []
        for group in moves.due(self.rng):
            proposed = moves.fitted(self.u, group, self.sizes[group], self.rng)
            accepted.append(self._metropolis(moves, proposed))
            change = np.exp(gain * (accepted[-1] - _WANTED_ACCEPTANCE))
            self.sizes[group] = min(change * self.sizes[group], len(moves.groups[group]) + 1)
        if self.sweeps % _SWEEPS_BETWEEN_EXPLORING == 0:
            self._metropolis(moves, moves.exploring(self.u, self.conditional.settings, self.rng))
        return any(accepted)

    def _draw_field(self, is_kept: bool = False) -> dict[Expansion, Array]:
        if not (self.density.tails or (is_kept and self.mean_sums)):
            return {}
        with_noise = any(tails.owner == "noise" for tails in self.density.tails)
        draws = draw_for_tails(self.problem, self.conditional, self.rng, with_noise)
        if self.jumps is not None:
            draws = self.jumps(draws, self.conditional.settings, self.rng).draws
        self.squares = {tails: tails.squares(draws) for tails in self.density.tails}
        return {term: draws.coefficients[term][0] for term in self.mean_sums}

    def _given_field(self, tails: TailScales, u: Array) -> float:
        settings, log_prior = self.density.scalar_settings(u)
        if not np.isfinite(log_prior):
            return -np.inf
        with np.errstate(all="ignore"):
            return log_prior + tails.log_marginal(self.squares[tails], settings)

    def _tune_walks(self) -> None:
        for tails in self.density.tails:
            if (owned := owned_by(tails, self.density)).any():
                given_field = partial(self._given_field, tails)
                self.walks[tails] = RandomWalk(
                    given_field, self.u, owned, self.density.priors.width
                )

    def _move_tails(self) -> None:
        density, u = self.density, self.u
        if not density.tails:
            return
        for tails, walk in self.walks.items():
            u = walk.run(partial(self._given_field, tails), u, self.rng)
        point = np.append(u, self.point[len(u) :])
        settings = density.scalar_settings(u)[0]
        for tails in density.tails:
            scales = tails.draw_given(self.squares[tails], settings, self.rng)
            point[density.scales[tails.name]] = np.log(scales)
        conditional = density.likelihood.condition(density.theta(point), self.conditional)
        if conditional is None:
            self.singular += 1
        else:
            self.point, self.conditional = point, conditional
            self.height = self._height(point, conditional)
        self.log_scale_sums += self.point[len(u) :]

    def warm_up(self, sweeps: int) -> Array:
        """The scalars after each sweep."""
        visited = []
        for sweep in range(sweeps):
            self._move_scalars(1 / np.sqrt(sweep + 4))
            self._draw_field()
            self._move_tails()
            visited.append(self.u.copy())
        self._draw_field()
        self._tune_walks()
        return np.array(visited)

    def sample(self, count: int, thin: int, stride: int) -> Array:
        """Keep ``count`` more draws, ``thin`` sweeps apart; every ``stride``th keeps its scales."""
        for sweep in range(count * thin):
            accepted = self._move_scalars(10 / (self.sweeps + 100))
            is_kept = sweep % thin == thin - 1
            coefficients = self._draw_field(is_kept)
            if is_kept:
                self._keep(accepted, coefficients, len(self.kept) % stride == 0)
            self._move_tails()
        return np.array([draw.u for draw in self.kept[-count:]])

    def _keep(self, accepted: bool, coefficients: dict[Expansion, Array], whole: bool) -> None:
        scales = np.exp(self.point[len(self.u) :]) if whole else None
        self.kept.append(Kept(self.u.copy(), scales, self.height, accepted, coefficients))
        if self.mean_sums:
            means = self.conditional.coefficient_means()
            self.summed += 1
            for term, total in self.mean_sums.items():
                total += means[term]
