"""Integrating out the Student-t scales that belong to a left-out group alone.

Such a scale was drawn given the very data that are being predicted. One scale in a group is
integrated by quadrature; any others by importance sampling.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, logsumexp

from bayesgeo.field.observed.groups import Groups
from bayesgeo.maths import Array
from bayesgeo.maths.priors.log_inverse_gamma import LogInverseGamma
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.solvers.solver import LOG_TWO_PI
from bayesgeo.solvers.tail_scales import TailScales
from bayesgeo.sources.parameters import Settings

BATCH_NUMBERS = 2**21  # in the covariances that are held at once
_PRIOR_SHARE = 0.05  # of each scale's proposal, in case its fit missed a mode
_TAIL_POWER = 8


def own_loadings(tails: TailScales, groups: Groups) -> Array:
    """What each datum reads of its scale's numbers; zero if other groups share that scale."""
    design = tails.design
    reads = design.spans.reach > 0
    pairs = np.unique(np.c_[design.first, groups.number][reads], axis=0)
    unshared = np.bincount(pairs[:, 0], minlength=len(tails)) == 1
    return design.space * (reads & unshared[design.first])[:, None]


@dataclass
class StackScales:
    """Scales w of one kind in a stack of groups; each adds w · L Lᵀ to its group's covariance.

    A scale is listed at its ``leader``, the first of its rows. Arrays are (group, row, …).
    """

    nu: float
    number: Array
    current: Array
    loading: Array
    leader: Array

    @classmethod
    def of(
        cls, tails: TailScales, loadings: Array, settings: Settings, rows: Array
    ) -> "StackScales":
        number, loading = tails.design.first[rows], loadings[rows]
        key = np.where(loading.any(axis=2), number, -1)
        return cls(
            nu=tails.nu(settings),
            number=number,
            current=tails.scales(settings)[number],
            loading=loading * np.sqrt(tails.variances(settings)[number])[..., None],
            leader=np.argmax(key[:, :, None] == key[:, None], axis=2),
        )

    @property
    def listed(self) -> Array:
        return (self.leader == np.arange(self.leader.shape[1])) & self.loading.any(axis=2)

    def covariance(self, changes: Array) -> Array:
        """What changes of w (sample, group, row), given at the leaders, add."""
        same = self.leader[:, :, None] == self.leader[:, None]
        by_row = np.take_along_axis(changes, self.leader[None], axis=2)
        return by_row[..., None] * (self.loading @ self.loading.swapaxes(1, 2) * same)

    def grid(self) -> tuple[Array, Array]:
        """Even steps in log w, and their log weights under the prior."""
        half = self.nu / 2
        top = max(min(24.0, 25 / half + 6 / half**0.5), np.log(self.current.max()) + 5)
        log_w = np.arange(-np.log1p(25 / half + 7 / half**0.5), top, min(0.4, 0.8 / half**0.5))
        prior = -half * (log_w + np.exp(-log_w))
        return log_w, prior - logsumexp(prior)

    def log_moments(self, covariance: Array, error: Array) -> Array:
        """The mean of log w and of its square, for each listed scale given all the others."""
        group, row = np.nonzero(self.listed)
        inverse = np.linalg.inv(covariance)
        alpha = (inverse @ error[..., None])[..., 0]
        if self.loading.shape[2] == 1:
            loading = self.loading[group, row]
            square = (inverse[group, row, row, None] * loading**2)[..., None]
            pull = alpha[group, row, None] * loading
        else:
            loading = self.loading[group] * (self.leader[group] == row[:, None])[..., None]
            square = loading.swapaxes(1, 2) @ inverse[group] @ loading
            pull = np.einsum("sn,sni->si", alpha[group], loading)
        log_w, prior = self.grid()
        weights = prior + _gain(square, pull, np.exp(log_w) - self.current[group, row, None])
        weights = np.exp(weights - logsumexp(weights, axis=1, keepdims=True))
        return np.array([weights @ log_w, weights @ log_w**2])

    def nodes(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Values of w that stand for its prior, in any order, and their log weights.

        Half are spread evenly over the prior. The others reach far into its tail, which alone
        explains a blunder.
        """
        even = (np.arange(count // 2) + 1 - rng.uniform()) / (count // 2)
        above = rng.permutation(np.append(even, even**_TAIL_POWER)).clip(1e-100, 1 - 1e-12)
        density = (1 + above ** (1 / _TAIL_POWER - 1) / _TAIL_POWER) / 2
        inverse = gammaincinv(self.nu / 2, above) / (self.nu / 2)
        return 1 / np.maximum(inverse, 1e-100), -np.log(density)


def _gain(square: Array, pull: Array, changes: Array) -> Array:
    """What adding ``changes`` × L Lᵀ to C does to a Gaussian's log density at e.

    ``square`` is Lᵀ C⁻¹ L, and ``pull`` is Lᵀ C⁻¹ e.
    """
    sizes, axes = np.linalg.eigh(square)
    along = np.einsum("...i,...ij->...j", pull, axes)[..., None]
    stretch = np.maximum(1 + changes[..., None, :] * sizes[..., None], 1e-12)
    return np.sum(changes[..., None, :] * along**2 / stretch - np.log(stretch), axis=-2) / 2


def _log_density(covariance: Array, error: Array, exact: StackScales | None) -> Array:
    """Of errors (group, row) under covariances (…, group, row, row), over the scale ``exact``."""
    sides = error[..., None] if exact is None else np.dstack([error, exact.loading])
    products = sides.swapaxes(1, 2) @ np.linalg.solve(covariance, sides)
    log_determinant = np.linalg.slogdet(covariance)[1]
    density = -(products[..., 0, 0] + log_determinant + error.shape[1] * LOG_TWO_PI) / 2
    if exact is None:
        return density
    log_w, prior = exact.grid()
    changes = np.exp(log_w) - np.sum(exact.current * exact.listed, axis=1)[:, None]
    gain = prior + _gain(products[..., 1:, 1:], products[..., 0, 1:], changes)
    top = gain.max(axis=-1)
    return density + top + np.log(np.exp(gain - top[..., None]).sum(axis=-1))


def _split_kinds(kinds: Sequence[StackScales | None]) -> tuple[list[int], StackScales | None]:
    """The places of the kinds that must be sampled, and the one that quadrature takes."""
    present = [k for k, kind in enumerate(kinds) if kind is not None]
    last = kinds[present[-1]] if present else None
    if last is not None and last.listed.sum(axis=1).max() == 1:
        return present[:-1], last
    return present, None


def _resample(
    kind: StackScales,
    fits: Sequence[LogInverseGamma],
    count: int,
    with_current: bool,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Changes of w to fresh values, and their log ratios of prior to proposal.

    The proposal is an equal mixture of the ``fits``.
    """
    listed, prior = kind.listed, LogInverseGamma.student(kind.nu)
    fits = [fit.take(kind.number[listed]) for fit in fits]
    current = kind.current[listed]
    log_w = np.concatenate([fit.draw(rng, count // len(fits)) for fit in fits])
    from_prior = rng.uniform(size=log_w.shape) < _PRIOR_SHARE
    log_w[from_prior] = prior.draw(rng, int(from_prior.sum()))
    log_w = np.minimum(log_w, 50.0)
    if with_current:
        log_w[0] = np.log(current)
    changes = np.zeros((count, *listed.shape))
    over_prior = np.zeros((len(fits), count, *listed.shape))
    changes[:, listed] = np.exp(log_w) - current
    for ratios, fit in zip(over_prior, fits, strict=True):
        fitted = np.log1p(-_PRIOR_SHARE) + fit.log_density(log_w) - prior.log_density(log_w)
        ratios[:, listed] = np.logaddexp(fitted, np.log(_PRIOR_SHARE))
    return changes, np.log(len(fits)) - np.logaddexp.reduce(over_prior.sum(axis=3))


def integrate(
    kinds: Sequence[StackScales | None],
    proposals: Sequence[Sequence[LogInverseGamma]],
    covariance: Array,
    error: Array,
    *,
    samples: int,
    with_current: bool,
    rng: np.random.Generator,
) -> Array:
    """Each group's log density, with its own scales integrated out.

    The estimate of the density is unbiased. If the current scales are a posterior draw, counting
    them among the samples (``with_current``) makes its reciprocal unbiased instead, and that is
    what leaving out averages.
    """
    sampled, exact = _split_kinds(kinds)
    if not sampled:
        return _log_density(covariance, error, exact)
    ratios, changes = np.zeros((samples, len(error))), []
    for place in sampled:
        kind = kinds[place]
        assert kind is not None
        change, ratio = _resample(kind, proposals[place], samples, with_current, rng)
        ratios += ratio
        changes.append((kind, change))
    for batch in chunks(samples, BATCH_NUMBERS // covariance.size):
        changed = sum((kind.covariance(change[batch]) for kind, change in changes), covariance)
        ratios[batch] += _log_density(changed, error, exact)
    return np.logaddexp.reduce(ratios) - np.log(samples)
