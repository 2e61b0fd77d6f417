"""The method 'gibbs': chains that run side by side, and learn their moves together."""

from functools import partial
from math import ceil

import numpy as np

from bayesgeo.inference.diagnostics import effective_size, r_hat_and_ess
from bayesgeo.inference.model.density import Density
from bayesgeo.inference.optimise.optimise import laplace_covariance
from bayesgeo.inference.options import Options
from bayesgeo.inference.sampling.chain import Chain, Kept
from bayesgeo.inference.sampling.fitted_proposal import FittedProposal
from bayesgeo.inference.sampling.moves import Moves
from bayesgeo.inference.sampling.scale_transport import ScaleTransport
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import tracked
from bayesgeo.maths.runtime.threads import chunks, threaded_map
from bayesgeo.sources.parts import Expansion

_WARM_UP_STAGES = 4
# The transport takes two gradients a scalar, so it is fitted again only when the sweeps have grown so.
_GROWTH_FOR_TRANSPORT = 4


def _evenly_chosen(kept: list[Kept], count: int, stride: int) -> list[Kept]:
    """In runs of ``stride``, each of which starts with a draw that has its scales."""
    runs, wanted = chunks(len(kept), stride), ceil(count / stride)
    chosen = (runs[k * len(runs) // wanted] for k in range(wanted))
    return [draw for run in chosen for draw in kept[run]][:count]


class Sampler:
    """Chains that start at the mode, and share their fitted moves.

    However long they run, each gives ``draws``, of which every ``stride``th has its scales.
    """

    def __init__(self, density: Density, mode: Array, options: Options, stride: int) -> None:
        self.density, self.progress = density, options.progress
        self.draws, self.stride, self.thin = options.draws, stride, 1
        self._rng = np.random.default_rng([options.seed, 6])
        self._visited = np.empty((options.chains, 0, density.scalars))
        self._sweeps_of_transport = 0
        self.moves = None
        if density.scalars:
            scalars, log_scales = np.split(mode, [density.scalars])
            covariance = laplace_covariance(density, mode)
            self._at_mode = FittedProposal.normal(scalars, covariance)
            transport = ScaleTransport(density, self._at_mode, log_scales)
            self.moves = Moves(density, scalars, covariance, transport)
        self.chains = [
            Chain(density, mode, self.moves, np.random.default_rng([options.seed, k, 3]))
            for k in range(options.chains)
        ]

    def _refit_moves(self, draws: Array) -> None:
        """To draws (chain, draw, scalar) that only grow, so that each refit changes less than the last."""
        if self.moves is None or draws.shape[1] < 8:
            return
        sizes = np.array([effective_size(trace) for trace in np.moveaxis(draws, -1, 0)])
        pooled, sweeps = np.concatenate(draws), self.chains[0].sweeps
        self.moves.refit(pooled, sizes, self._rng)
        if self.density.tails and sweeps >= _GROWTH_FOR_TRANSPORT * self._sweeps_of_transport:
            log_scales = np.mean([chain.log_scale_sums for chain in self.chains], axis=0) / sweeps
            scalars = self._at_mode.refitted(pooled, sizes, self._rng)
            self.moves.transport = ScaleTransport(self.density, scalars, log_scales)
            self.moves.transport.learn_changes()
            self._sweeps_of_transport = sweeps

    def warm_up(self, sweeps: int) -> None:
        run = partial(Chain.warm_up, sweeps=max(1, sweeps // _WARM_UP_STAGES))
        for stage in tracked(range(_WARM_UP_STAGES), _WARM_UP_STAGES, "Warming up", self.progress):
            visited = np.concatenate([self._visited, list(threaded_map(run, self.chains))], axis=1)
            self._refit_moves(visited)
            if stage:  # in the first the chains were still on their way from the mode
                self._visited = visited

    @property
    def length(self) -> float:
        """The sweeps since the warm-up, over ``draws``."""
        return self.thin * len(self.chains[0].kept) / self.draws

    def run_to(self, length: float) -> None:
        """The moves are refitted afterwards."""
        # A proposal that has been fitted to where a chain stands would bias its next moves.
        earlier = self._visited
        while length >= 2 * self.thin:
            self._run_to(2 * self.thin)
            for chain in self.chains:  # so that no chain holds over twice the draws that it gives
                chain.kept = chain.kept[::2]
            self.thin *= 2
        self._run_to(length)
        self._refit_moves(self._visited[:, : (earlier.shape[1] + 3 * self._visited.shape[1]) // 4])

    def _run_to(self, length: float) -> None:
        if count := round((length - self.length) * self.draws / self.thin):
            run = partial(Chain.sample, count=count, thin=self.thin, stride=self.stride)
            visited = list(threaded_map(run, self.chains))
            self._visited = np.concatenate([self._visited, visited], axis=1)

    @property
    def kept(self) -> list[list[Kept]]:
        """The draws of each chain; all that it has, while those are fewer."""
        count = min(self.draws, len(self.chains[0].kept))
        return [_evenly_chosen(chain.kept, count, self.stride) for chain in self.chains]

    @property
    def u(self) -> Array:
        """The scalars' coordinates, as (chain, draw, variable)."""
        return np.array([[draw.u for draw in chain] for chain in self.kept])

    def r_hats_and_sizes(self) -> tuple[Array, Array]:
        """R-hat and the effective sample size of each scalar; without any, of the density."""
        heights = np.array([[[draw.log_density] for draw in chain] for chain in self.kept])
        draws = self.u if self.density.scalars else heights
        r_hats, sizes = np.transpose([r_hat_and_ess(trace) for trace in np.moveaxis(draws, -1, 0)])
        return np.nan_to_num(r_hats, nan=np.inf), np.nan_to_num(sizes, nan=1)

    def coefficient_means(self) -> dict[Expansion, Array]:
        """The average of the conditional means, which has less error than that of the draws."""
        count = sum(chain.summed for chain in self.chains)
        terms = self.density.problem.parts.stored
        return {t: np.sum([chain.mean_sums[t] for chain in self.chains], 0) / count for t in terms}
