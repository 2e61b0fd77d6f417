"""The moves of the scalars with the field integrated out.

The scalars fall in two groups: those that Student-t tails own, and the rest, which lead. Each group has
a proposal of its own, since a few scalars are fitted well from few draws. When the leading ones move,
the others follow by a regression on them. When those move, the sources' covariance is used again.

A group is drawn afresh as a whole if its proposal is good. Otherwise a few of its scalars at a time go
further, so a move takes as many as it can while still being accepted often.
"""

import numpy as np

from bayesgeo.inference.model.density import Density
from bayesgeo.inference.sampling.fitted_proposal import FittedProposal, Proposed, drawn_place
from bayesgeo.inference.sampling.scale_transport import ScaleTransport
from bayesgeo.inference.sampling.transfer import Transfers
from bayesgeo.maths import Array
from bayesgeo.solvers.tail_scales import TailScales
from bayesgeo.sources.parameters import Settings

# A chain would stick where a proposal is too thin, so this share of the moves take short steps.
_SHORT_SHARE, _SHORT_REACH = 1 / 3, 0.6
_LEAST_NEED = 0.05  # of a scalar that mixes well, beside that of the slowest


def owned_by(tails: TailScales, density: Density) -> Array:
    """Which of the scalars belong to the same term as these tails, or to the noise."""
    return np.array([name.split(".")[0] == tails.owner for name in density.priors.names], bool)


def _shrunk_regression(scores: Array, values: Array, effective: float) -> Array:
    """The slopes of each column of values, less somewhat more than chance would give."""
    scores, values = scores - scores.mean(axis=0), values - values.mean(axis=0)
    slopes = np.linalg.lstsq(scores, values, rcond=1e-3)[0]
    explained = (scores @ slopes).var(axis=0)
    by_chance = (values.var(axis=0) - explained) * scores.shape[1] / effective
    return slopes * np.maximum(explained - 1.5 * by_chance, 0) / np.maximum(explained, 1e-300)


class Moves:
    """They start from a normal distribution of this ``mean`` and ``covariance``."""

    def __init__(
        self, density: Density, mean: Array, covariance: Array, transport: ScaleTransport
    ) -> None:
        self.transport = transport
        self._transfers = Transfers(density.problem, density.priors)
        self._prior_width = density.priors.width
        self._needs = np.ones(len(mean))
        of_tails = np.zeros(len(mean), dtype=bool)
        for tails in density.tails:
            of_tails |= owned_by(tails, density)
        self.groups = [np.flatnonzero(group) for group in (~of_tails, of_tails) if group.any()]
        self._first = [
            FittedProposal.normal(mean[g], covariance[np.ix_(g, g)]) for g in self.groups
        ]
        self._proposals = list(self._first)
        self._regression = np.zeros((len(self.groups[0]), len(mean)))

    def _leading_scores(self, u: Array) -> Array:
        return self._proposals[0].warp.to_scores(u[..., self.groups[0]])

    def refit(self, draws: Array, effective: Array, rng: np.random.Generator) -> None:
        """To these draws, with each scalar's effective number of them. No chain may be running."""
        self._needs = np.maximum((effective.min() / effective) ** 2, _LEAST_NEED)
        leading, *following = self.groups
        self._proposals[0] = self._first[0].refitted(draws[:, leading], effective[leading], rng)
        for group in following:
            scores = self._leading_scores(draws)
            self._regression[:, group] = _shrunk_regression(
                scores, draws[:, group], effective.mean()
            )
            left = (draws - scores @ self._regression)[:, group]
            self._proposals[1] = self._first[1].refitted(left, effective[group], rng)

    def due(self, rng: np.random.Generator) -> tuple[int, int]:
        """The groups that a sweep moves: the leading one, and then mostly that which mixes worse."""
        return 0, drawn_place(np.array([self._needs[group].max() for group in self.groups]), rng)

    def fitted(self, u: Array, group: int, size: float, rng: np.random.Generator) -> Proposed:
        """A fresh draw of about ``size`` scalars of a group; below 1, that share of a step in one."""
        members = self.groups[group]
        if (
            group
        ):  # the field's draws move most of these well enough, and each one more costs acceptance
            size = min(size, self._needs[members].sum() / self._needs[members].max())
        count = max(int(size + rng.random()), 1)
        turns = np.argsort(rng.exponential(size=len(members)) / self._needs[members])
        reach = min(size, 1.0) * (_SHORT_REACH if rng.random() < _SHORT_SHARE else 1.0)
        moved = u - self._leading_scores(u) @ self._regression
        moved[members], log_ratio = self._proposals[group].move(
            moved[members], turns[:count], reach, rng
        )
        return Proposed(moved + self._leading_scores(moved) @ self._regression, log_ratio)

    def exploring(self, u: Array, settings: Settings, rng: np.random.Generator) -> Proposed | None:
        """To where the fit knows of nothing: round a corner, or by any step up to a prior's width."""
        if self._transfers.pairs and rng.random() < 0.5:
            return self._transfers.propose(u, settings, rng)
        moved, place = u.copy(), drawn_place(self._needs, rng)
        size = self._prior_width[place] * np.exp(rng.uniform(-2, 0.7))
        moved[place] += size * rng.standard_normal()
        return Proposed(moved, 0.0)
