"""Metropolis within Gibbs: for Student-t tails, and for strengths that the data confuse.

A sweep has four steps, each of which keeps the PyMC model's posterior:

1. the scalars given the scales, with the field integrated out, by Metropolis moves;
2. the field given both, exactly; then jumps of the offsets between the explanations of an outlier;
3. the scalars that the tails own, ν among them, given the field, with the scales integrated out;
4. the scales given the field, which is conjugate.

Step 1 leaves alone the scalars that step 3 moves well enough. Any others that the tails own have
a move of their own, in some sweeps: in one move with the rest they would slow those down.
With a correlated remainder, or without tails, step 1 also passes variance between the parts of the model.
"""

from dataclasses import dataclass
from functools import partial
from math import ceil

import numpy as np

from bayesgeo.inference.diagnostics import r_hat_and_ess
from bayesgeo.inference.model.density import Density
from bayesgeo.inference.optimise.optimise import laplace_covariance
from bayesgeo.inference.options import Options
from bayesgeo.inference.sampling.metropolis import FittedProposal, RandomWalk
from bayesgeo.inference.sampling.site_jumps import SiteJumps
from bayesgeo.inference.sampling.transfer import Transfers, wander
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import Estimate, is_watched, tracked
from bayesgeo.maths.runtime.threads import chunks, threaded_map
from bayesgeo.solvers.guarded import precision_error
from bayesgeo.solvers.solver import Conditional
from bayesgeo.solvers.tail_scales import TailScales, draw_for_tails
from bayesgeo.sources.parts import Expansion

_WANTED_ACCEPTANCE = 0.3
_FEW_DATA_SD = 0.2  # that of a log sd which some 25 heavy-tailed data set
_WARM_UP_STAGES = 4
_STAGES = 10  # how often the chains meet, to refit their proposals and to show progress


@dataclass(frozen=True)
class Kept:
    """One draw. Where the scales are very many, only some draws keep them."""

    u: Array  # of the scalars
    scales: Array | None
    log_density: float
    accepted: bool
    coefficients: dict[Expansion, Array]


def _not_of_nu(density: Density) -> Array:
    """Step 1 takes the scales' prior as constant, so it must not move ν, or a bound of ν."""
    of_nu = tuple(f"{tails.nu_name}." for tails in density.tails)
    return np.array([not f"{name}.".startswith(of_nu) for name in density.priors.names], dtype=bool)


class _Chain:
    def __init__(self, density: Density, mode: Array, rng: np.random.Generator) -> None:
        self.density, self.problem, self.rng = density, density.problem, rng
        self.u = mode[: density.scalars].copy()
        self.scales = np.exp(mode[density.scalars :])
        self.walks: dict[TailScales, RandomWalk] = {}
        self.squares: dict[TailScales, Array] = {}
        self.jumps = SiteJumps.of(self.problem)
        has_remainder = bool(self.problem.parts.remainders)
        has_rival = has_remainder or any(variance.parameters for variance in self.problem.added)
        # Under a larger remainder the data say little of the scales, and step 3 hardly moves ν.
        self.poorly_known = [
            tails for tails in density.tails if has_rival and tails.nu_name in density.priors.names
        ]
        self.transfers = None
        if (has_remainder or not density.tails) and _not_of_nu(density).any():
            self.transfers = Transfers(self.problem, density.priors)
        self.reaches = np.ones(2)
        self.tried = np.zeros(2)
        self.accepted = np.zeros(2)
        self.sweeps = self.singular = 0
        self.kept: list[Kept] = []
        self.mean_sums = {term: np.zeros(term.count) for term in self.problem.parts.stored}
        self.summed = 0
        conditional = density.likelihood.condition(self._theta(self.u)[0])
        if conditional is None:
            raise precision_error(self.problem)
        self.conditional: Conditional = conditional

    def _theta(self, u: Array) -> tuple[Array, float]:
        """θ with the current scales, and the log prior of the scalars."""
        values, densities = self.density.priors.at(u)
        return np.concatenate([values[self.density.in_theta], self.scales]), densities.sum()

    def _given_field(self, tails: TailScales, u: Array) -> float:
        theta, log_prior = self._theta(u)
        if not (np.isfinite(log_prior) and self.problem.allows(theta)):
            return -np.inf
        with np.errstate(all="ignore"):
            return log_prior + tails.log_marginal(self.squares[tails], self.problem.settings(theta))

    def tune_walks(self) -> None:
        names, width = self.density.priors.names, self.density.priors.width
        for tails in self.density.tails:
            owned = np.array([name.split(".")[0] == tails.owner for name in names], dtype=bool)
            if owned.any():
                self.walks[tails] = RandomWalk(
                    partial(self._given_field, tails), self.u, owned, width
                )

    def _metropolis(
        self, proposed: Array, log_ratio: float, carried: TailScales | None = None
    ) -> bool:
        """The scales of ``carried`` keep their quantiles, so that their prior cancels."""
        theta, log_prior = self._theta(proposed)
        if not np.isfinite(log_prior):
            return False
        if carried is not None:
            with np.errstate(all="ignore"):
                scales = carried.at_same_quantiles(
                    self.conditional.settings, self.problem.settings(theta)
                )
            theta[self.problem.free[carried.name].index] = scales
        if (conditional := self.density.likelihood.condition(theta, self.conditional)) is None:
            return False
        log_ratio += log_prior + conditional.log_likelihood
        log_ratio -= self._theta(self.u)[1] + self.conditional.log_likelihood
        if log_ratio < -self.rng.exponential():
            return False
        self.u = proposed
        self.scales = theta[len(self.density.in_theta) :]
        self.conditional = conditional
        return True

    def move_scalars(self, proposals: list[FittedProposal]) -> list[bool]:
        """Whether each move that was made was accepted."""
        self.sweeps += 1
        period = 2 if self.density.likelihood.is_cheap else 4
        due = proposals if self.sweeps % period == 1 else proposals[:1]
        accepted = [
            self._metropolis(*one.move(self.u, reach, self.rng))
            for one, reach in zip(due, self.reaches, strict=False)
        ]
        self.tried[: len(due)] += 1
        self.accepted[: len(due)] += accepted
        if self.transfers is not None:
            self._follow_ridges(self.transfers)
        if self.sweeps % 2 == 0:
            self._move_poorly_known_nu()
        return accepted

    def _move_poorly_known_nu(self) -> None:
        priors = self.density.priors
        for tails in self.poorly_known:
            is_nu = np.array(priors.names) == tails.nu_name
            self._metropolis(*wander(self.u, is_nu, 2 * priors.width, self.rng), carried=tails)

    def _follow_ridges(self, transfers: Transfers) -> None:
        density, movable = self.density, _not_of_nu(self.density)
        if transfers.pairs and (
            move := transfers.propose(self.u, self.conditional.settings, self.rng)
        ):
            self._metropolis(*move)
        self._metropolis(*wander(self.u, movable, density.priors.width, self.rng))

    def retune(self, gain: float) -> None:
        """Reach further where many moves were accepted since the last time, and less far elsewhere."""
        surplus = (self.accepted - _WANTED_ACCEPTANCE * self.tried) / np.maximum(self.tried, 1)
        self.reaches = np.minimum(1.0, self.reaches * np.exp(gain * surplus))
        self.tried[:] = self.accepted[:] = 0

    def draw_field(self, is_kept: bool = False) -> dict[Expansion, Array]:
        if not (self.density.tails or (is_kept and self.mean_sums)):
            return {}
        with_noise = any(tails.owner == "noise" for tails in self.density.tails)
        draws = draw_for_tails(self.problem, self.conditional, self.rng, with_noise)
        if self.jumps is not None:
            draws = self.jumps(draws, self.conditional.settings, self.rng).draws
        self.squares = {tails: tails.squares(draws) for tails in self.density.tails}
        return {term: draws.coefficients[term][0] for term in self.mean_sums}

    def move_tails(self) -> None:
        if not self.density.tails:
            return
        u = self.u
        for tails, walk in self.walks.items():
            u = walk.run(partial(self._given_field, tails), u, self.rng)
        theta = self._theta(u)[0]
        settings = self.problem.settings(theta)
        for tails in self.density.tails:
            place = self.problem.free[tails.name].index
            theta[place] = tails.draw_given(self.squares[tails], settings, self.rng)
        conditional = self.density.likelihood.condition(theta, self.conditional)
        if conditional is None:
            self.singular += 1
        else:
            self.u = u
            self.scales = theta[len(self.density.in_theta) :]
            self.conditional = conditional

    def warm_up(self, sweeps: int, proposals: list[FittedProposal]) -> Array:
        visited = []
        self.reaches = np.minimum(1.0, 2 * self.reaches)  # the proposals have just got better
        for sweep in range(sweeps):
            self.move_scalars(proposals)
            self.retune(1 / np.sqrt(sweep + 4))
            self.draw_field()
            self.move_tails()
            visited.append(self.u)
        self.draw_field()
        self.tune_walks()
        return np.array(visited)

    def sample(self, count: int, thin: int, stride: int, proposals: list[FittedProposal]) -> Array:
        """Keep ``count`` more draws, ``thin`` sweeps apart; every ``stride``th keeps its scales."""
        for sweep in range(count * thin):
            accepted = all(self.move_scalars(proposals)[:1])
            is_kept = sweep % thin == thin - 1
            coefficients = self.draw_field(is_kept)
            if is_kept:
                self._keep(accepted, coefficients, len(self.kept) % stride == 0)
            self.move_tails()
        self.retune(1 / np.sqrt(1 + len(self.kept) * thin / count))
        return np.array([draw.u for draw in self.kept[-count:]])

    def _keep(self, accepted: bool, coefficients: dict[Expansion, Array], whole: bool) -> None:
        value = self.conditional.log_likelihood + self.problem.log_jacobian
        log_density = self.density.value_given(np.append(self.u, np.log(self.scales)), value)
        self.kept.append(
            Kept(self.u, self.scales if whole else None, log_density, accepted, coefficients)
        )
        if self.mean_sums:
            means = self.conditional.coefficient_means()
            self.summed = self.summed + 1
            for term, total in self.mean_sums.items():
                total += means[term]


def _effective_sizes(draws: Array) -> Array:
    """Of draws (chain, draw, variable); too few or constant ones count as one."""
    sizes = [r_hat_and_ess(draws[..., k])[1] for k in range(draws.shape[-1])]
    return np.nan_to_num(sizes, nan=1.0)


def _evenly_chosen(kept: list[Kept], count: int, stride: int) -> list[Kept]:
    """In runs of ``stride``, each of which starts with a draw that has its scales."""
    runs, wanted = chunks(len(kept), stride), ceil(count / stride)
    chosen = (runs[k * len(runs) // wanted] for k in range(wanted))
    return [draw for run in chosen for draw in kept[run]][:count]


class Sampler:
    """Chains that start about the mode, and share their fitted proposals.

    However long they run, each gives ``draws``, of which every ``stride``th has its scales.
    """

    def __init__(self, density: Density, mode: Array, options: Options, stride: int) -> None:
        self.density, self.progress = density, options.progress
        self.draws, self.stride, self.thin = options.draws, stride, 1
        self.chains = [
            _Chain(density, mode, np.random.default_rng([options.seed, k, 3]))
            for k in range(options.chains)
        ]
        for chain in self.chains:
            chain.draw_field()
            chain.tune_walks()
        self.proposals = self._at_mode = self._first_proposals(mode)
        self._visited = np.empty((options.chains, 0, density.scalars))

    def _first_proposals(self, mode: Array) -> list[FittedProposal]:
        density = self.density
        if not density.scalars:
            return []
        covariance = laplace_covariance(density, mode)
        moved = _not_of_nu(density)
        owned = np.zeros(len(moved), dtype=bool)
        for walk in self.chains[0].walks.values():
            owned |= walk.moved
            marginal = np.diag(covariance)[walk.moved]
            given_field = np.diag(walk.covariance)
            # What few data set can wander to where the field absorbs them, and is loose there.
            moved[walk.moved] &= (marginal > 2 * given_field) | (given_field > _FEW_DATA_SD**2)
        blocks = filter(np.any, (moved & ~owned, moved & owned))
        return [FittedProposal(mode[: density.scalars], covariance, block) for block in blocks]

    def _refit_proposals(self, visited: list[Array], is_warming_up: bool = False) -> None:
        """To all that the chains have visited, so that each refit changes less than the last."""
        earlier, self._visited = self._visited, np.concatenate([self._visited, visited], axis=1)
        # A proposal that has been fitted to where a chain stands would bias its next moves.
        draws = self._visited if is_warming_up else earlier
        if self.proposals and draws.shape[1] >= 8:
            pooled = np.concatenate(draws)
            effective = float(np.median(_effective_sizes(draws)))
            self.proposals = [proposal.refitted(pooled, effective) for proposal in self._at_mode]

    def warm_up(self, sweeps: int) -> None:
        each = max(1, sweeps // _WARM_UP_STAGES)
        estimate = Estimate("Warming up and sampling", self.progress)
        for stage in tracked(
            range(_WARM_UP_STAGES), _WARM_UP_STAGES, "Warming up", self.progress and is_watched()
        ):
            visited = threaded_map(lambda chain: chain.warm_up(each, self.proposals), self.chains)
            self._refit_proposals(list(visited), is_warming_up=True)
            estimate.update(each * (stage + 1) / (sweeps + self.draws))
            if stage == 0:  # the chains were still on their way from the mode
                self._visited = self._visited[:, :0]

    @property
    def length(self) -> float:
        """The sweeps since the warm-up, over ``draws``."""
        return self.thin * len(self.chains[0].kept) / self.draws

    def run_to(self, length: float) -> None:
        while length >= 2 * self.thin and self.length >= self.thin:
            self._run_to(2 * self.thin)
            for chain in self.chains:  # so that no chain holds over twice the draws that it gives
                chain.kept = chain.kept[::2]
            self.thin *= 2
        self._run_to(length)

    def _run_to(self, length: float) -> None:
        missing = round((length - self.length) * self.draws / self.thin)
        stages = chunks(missing, max(self.draws // _STAGES, 10))
        for stage in tracked(stages, len(stages), "Sampling", self.progress):
            run = partial(
                _Chain.sample,
                count=stage.stop - stage.start,
                thin=self.thin,
                stride=self.stride,
                proposals=self.proposals,
            )
            self._refit_proposals(list(threaded_map(run, self.chains)))

    @property
    def kept(self) -> list[list[Kept]]:
        """The draws of each chain."""
        return [_evenly_chosen(chain.kept, self.draws, self.stride) for chain in self.chains]

    @property
    def u(self) -> Array:
        """The scalars' coordinates, as (chain, draw, variable)."""
        return np.array([[draw.u for draw in chain] for chain in self.kept])

    def worst_r_hat_and_ess(self) -> tuple[float, float]:
        heights = np.array([[[draw.log_density] for draw in chain] for chain in self.kept])
        draws = self.u if self.density.scalars else heights
        r_hats, sizes = np.transpose([r_hat_and_ess(trace) for trace in np.moveaxis(draws, -1, 0)])
        return float(np.nan_to_num(r_hats, nan=np.inf).max()), float(
            np.nan_to_num(sizes, nan=1).min()
        )

    def coefficient_means(self) -> dict[Expansion, Array]:
        """The average of the conditional means, which has less error than that of the draws."""
        count = sum(chain.summed for chain in self.chains)
        terms = self.density.problem.parts.stored
        return {t: np.sum([chain.mean_sums[t] for chain in self.chains], 0) / count for t in terms}
