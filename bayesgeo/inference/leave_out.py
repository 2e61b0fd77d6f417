"""Leave-out densities given the hyperparameters, from one factorisation and without refitting.

With P the group's diagonal block of K⁻¹, its data miss their prediction from the others by
P⁻¹α, with covariance P⁻¹. A Student-t scale that belongs to the group alone was fitted to the very
data being predicted, so it is integrated over its prior instead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, log_ndtr, logsumexp

from bayesgeo.field.groups import Groups
from bayesgeo.inference.problem import Problem
from bayesgeo.inference.solver import LOG_TWO_PI, Conditional
from bayesgeo.maths import Array
from bayesgeo.maths.threads import chunks


@dataclass
class LeftOut:
    """Each group's log density; each datum's error, and the log probabilities below and above it."""

    density: Array
    error: Array
    tails: Array


@dataclass
class _Scales:
    """Student-t scales w of one kind in a stack of groups; each adds w · L Lᵀ to the covariance.

    A scale is listed at its ``leader``, the first of its rows. ``loading`` is zero at other rows.
    """

    nu: float
    current: Array  # (group, row)
    loading: Array  # (group, row, column of L)
    leader: Array  # (group, row)

    @property
    def active(self) -> Array:
        return (self.leader == np.arange(self.leader.shape[1])) & self.loading.any(axis=2)

    def covariance(self, change: Array) -> Array:
        """What changes of w, given at the leaders, add."""
        shared = (
            self.loading
            @ self.loading.swapaxes(1, 2)
            * (self.leader[:, :, None] == self.leader[:, None])
        )
        return np.take_along_axis(change, self.leader, axis=1)[:, :, None] * shared

    def conditionals(self, inverse: Array, alpha: Array) -> tuple[Array, Array, Array]:
        """A grid of w, its log prior weights, and for each scale the log density's change on it."""
        group, row = np.nonzero(self.active)
        if self.loading.shape[2] == 1:
            size = (inverse[group, row, row] * self.loading[group, row, 0] ** 2)[:, None]
            pull = (alpha[group, row] * self.loading[group, row, 0])[:, None]
        else:
            own = self.loading[group] * (self.leader[group] == row[:, None])[..., None]
            size, axes = np.linalg.eigh(own.swapaxes(1, 2) @ inverse[group] @ own)
            pull = np.einsum("sn,sni,sij->sj", alpha[group], own, axes)
        half, current = self.nu / 2, self.current[group, row]
        top = max(min(24.0, 25 / half + 6 / half**0.5), np.log(current.max()) + 5)
        log_w = np.arange(-np.log1p(25 / half + 7 / half**0.5), top, min(0.4, 0.8 / half**0.5))
        prior = -half * (log_w + np.exp(-log_w))
        change = (np.exp(log_w) - current[:, None])[..., None]
        stretch = np.maximum(1 + change * size[:, None], 1e-12)
        gain = np.sum(change * pull[:, None] ** 2 / stretch - np.log(stretch), axis=2) / 2
        return np.exp(log_w), prior - logsumexp(prior), gain


def _log_normal(error: Array, covariance: Array) -> Array:
    solved = np.linalg.solve(covariance, error[..., None])[..., 0]
    return (
        -(
            np.sum(error * solved, axis=1)
            + np.linalg.slogdet(covariance)[1]
            + error.shape[1] * LOG_TWO_PI
        )
        / 2
    )


def _redraw(
    kind: _Scales,
    starts: Sequence[Array | None],
    error: Array,
    rng: np.random.Generator,
    count: int,
) -> Iterator[tuple[Array, Array]]:
    """Changes of the covariance for fresh scales, with their log ratios of prior to proposal.

    The proposal is an equal mixture, over ``starts``, of each scale's conditional given that
    covariance; None stands for the prior. With one scale and one start it is exact.
    """
    active, logs = kind.active, []
    group = np.nonzero(active)[0]
    for start in starts:
        if start is not None:
            inverse = np.linalg.inv(start)
            grid, prior, gain = kind.conditionals(inverse, (inverse @ error[..., None])[..., 0])
        tilted = prior + gain * (start is not None)
        tilted -= tilted.max(axis=1, keepdims=True)
        logs.append(tilted - np.log(np.exp(tilted).sum(axis=1, keepdims=True)))
    shares, rows = np.cumsum(np.exp(logs), axis=2), np.arange(len(group))
    for draw in range(count):
        pick = np.sum(shares[draw % len(starts)] < rng.uniform(size=(len(rows), 1)), axis=1)
        pick, change = np.minimum(pick, len(grid) - 1), np.zeros(error.shape)
        change[active] = grid[pick] - kind.current[active]
        proposal = np.logaddexp.reduce(
            [np.bincount(group, each[rows, pick], len(error)) for each in logs]
        )
        yield (
            kind.covariance(change),
            np.bincount(group, prior[pick], len(error)) - proposal + np.log(len(starts)),
        )


def _integrate(
    scales: list[_Scales], covariance: Array, error: Array, joint: int, rng: np.random.Generator
) -> Array:
    """The log density with the scales integrated out.

    A single scale is integrated by quadrature. Several are drawn from the quadrature's nodes and
    weighted by importance.
    """
    if not scales:
        return _log_normal(error, covariance)
    first, *sites = scales
    starts: list[Array | None] = [covariance]
    if sites:  # a large error may be the noise's or the offset's: the proposal must allow both
        starts += [covariance + sites[0].covariance(1 - sites[0].current), None]
    count = joint if sites or first.active.sum(axis=1).max() > 1 else 1
    ratios = []
    for change, ratio in _redraw(first, starts, error, rng, count):
        moved = covariance + change
        for kind in sites:
            ((more, factor),) = _redraw(kind, [moved], error, rng, 1)
            moved, ratio = moved + more, ratio + factor
        ratios.append(ratio + _log_normal(error, moved))
    return np.logaddexp.reduce(ratios) - np.log(count)


def _tails(
    scales: list[_Scales], error: Array, variance: Array, nodes: int, rng: np.random.Generator
) -> Array:
    spread = variance[..., None]
    for kind in scales:
        quantiles = (rng.permutation(nodes) + rng.uniform()) / nodes
        fresh = kind.nu / 2 / gammaincinv(kind.nu / 2, quantiles)
        spread = spread + np.sum(kind.loading**2, axis=2)[..., None] * (
            fresh - kind.current[..., None]
        )
    z = error[..., None] / np.sqrt(np.maximum(spread, 1e-12 * variance[..., None]))
    smaller = logsumexp(log_ndtr(-np.abs(z)), axis=-1) - np.log(z.shape[-1])
    larger = np.log1p(-np.exp(smaller))
    return np.where(error < 0, [smaller, larger], [larger, smaller])


class LeaveOut:
    """The fewer the hyperparameter ``draws`` that will be averaged, the more scales each one takes."""

    def __init__(self, problem: Problem, groups: Groups, draws: int) -> None:
        self.problem, self.groups = problem, groups
        self.nodes, self.joint = max(4, 1024 // draws), 3 * max(2, 100 // draws)
        self.jacobian = np.bincount(groups.number, np.log(problem.linear.scale))
        offsets = problem.offsets
        self.site_loading = None
        if offsets is not None and "nu" in offsets.parameters:
            pairs = np.unique(np.c_[offsets.site, groups.number][offsets.site >= 0], axis=0)
            whole = np.bincount(pairs[:, 0]) == 1
            self.site_loading = (
                offsets.design(problem.linear.probes, offsets.site) * whole[offsets.site, None]
            )

    def _scales(self, conditional: Conditional, rows: Array) -> list[_Scales]:
        problem, settings, found = self.problem, conditional.settings, []
        if "nu" in (own := settings["noise"]):
            current = own["inflation"][rows]
            variances = problem.noise.variances(own, problem.linear.stated, rows.ravel()).reshape(
                rows.shape
            )
            leader = np.broadcast_to(np.arange(rows.shape[1]), rows.shape)
            found.append(
                _Scales(own["nu"], current, np.sqrt(variances / current)[..., None], leader)
            )
        if self.site_loading is not None and problem.offsets is not None:
            own, site = settings[problem.offsets.name], problem.offsets.site[rows]
            leader = np.argmax(site[:, :, None] == site[:, None], axis=2)
            found.append(
                _Scales(
                    own["nu"],
                    own["inflation"][site],
                    own["scale"] * self.site_loading[rows],
                    leader,
                )
            )
        return [kind for kind in found if kind.active.any()]

    def __call__(self, conditional: Conditional, rng: np.random.Generator) -> LeftOut:
        alpha, groups = conditional.alpha(), self.groups
        out = LeftOut(self.jacobian.copy(), np.empty(len(alpha)), np.empty((2, len(alpha))))
        for stack, inverses in zip(
            groups.stacks, conditional.inverse_blocks(groups.stacks), strict=True
        ):
            for part in chunks(len(stack), 2**15 // stack.shape[1]):
                rows, inverse = stack[part], inverses[part]
                covariance = np.linalg.inv(inverse)
                error = (covariance @ alpha[rows][..., None])[..., 0]
                scales = self._scales(conditional, rows)
                out.density[groups.number[rows[:, 0]]] += _integrate(
                    scales, covariance, error, self.joint, rng
                )
                out.error[rows] = error
                out.tails[:, rows] = _tails(
                    scales, error, np.einsum("gii->gi", covariance), self.nodes, rng
                )
        return out
