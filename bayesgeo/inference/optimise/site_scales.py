"""One Gaussian that stands for the average over the sites' Student-t scales.

A lone station's offset may be small, or far out in the tail: no other station says which, and more years
of its own do not. The scale's most likely value takes the first for certain. So each scale is integrated
out by quadrature, given what the other sites say, and replaced by the one that gives its offset the same
mean square. That is expectation propagation (Minka 2001), and all its steps need only the offsets' joint
posterior.
"""

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.reading import BlockReading
from bayesgeo.solvers.tail_scales import BlockScales
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.tails import with_scales

_MOST_NUMBERS = 2400  # whose joint posterior is taken at once
_MOST_STEPS, _SETTLED, _DAMPING = 40, 0.02, 0.7  # the last two are in the log of a scale
_LOG_SCALES = np.linspace(-6.0, 18.0, 161)


def matched_scales(precision: Array, pull: Array, nu: float) -> Array:
    """For offsets (site, axis) of which all else gives this precision, and this mean times it.

    Their variance is the scale itself. An axis counts as far as the data see it.
    """
    scales = np.exp(_LOG_SCALES)[:, None, None]
    variance = 1 / (precision + 1 / scales)
    of_data = np.sum(pull**2 * variance - np.log1p(scales * precision), axis=2) / 2
    log_weights = of_data - nu / 2 * (_LOG_SCALES + np.exp(-_LOG_SCALES))[:, None]
    weights = np.exp(log_weights - log_weights.max(axis=0))
    squares = np.sum(((pull * variance) ** 2 + variance) * precision / (1 + precision), axis=2)
    averages = np.sum(weights * squares, axis=0) / weights.sum(axis=0)
    matched = [np.interp(a, of, _LOG_SCALES) for a, of in zip(averages, squares.T, strict=True)]
    return np.where(averages > 0, np.exp(matched), 1.0)


def widening(precision: Array, scales: Array, nu: float) -> Array:
    """A matched scale claims too much information only as far as its offset is known.

    For a known offset it is the variational scale, and this is `TailScales.widening`. For an unknown one
    it is the prior's mean, and this is 1.
    """
    known = 1 - 1 / (1 + scales[:, None] * precision)
    return 1 + 2 * known.max(axis=1) / (nu + known.sum(axis=1))


def propagated(mean: Array, covariance: Array, scales: Array, nu: float) -> tuple[Array, Array]:
    """The matched scales and their widening.

    They come from the offsets' posterior under these ``scales``, in units of what those multiply.
    """
    rows = np.arange(len(mean)).reshape(len(scales), -1)
    size, precision = rows.shape[1], np.linalg.inv(covariance)
    pull, of_data = precision @ mean, precision - np.diag(np.repeat(1 / scales, size))
    for _ in range(_MOST_STEPS):
        covariance = np.linalg.inv(of_data + np.diag(np.repeat(1 / scales, size)))
        variances, axes = np.linalg.eigh(covariance[rows[:, :, None], rows[:, None]])
        along = np.einsum("sij,si->sj", axes, (covariance @ pull)[rows])
        of_others = np.maximum(1 / variances - 1 / scales[:, None], 0.0)
        change = np.log(matched_scales(of_others, along / variances, nu) / scales)
        scales = scales * np.exp(_DAMPING * change)
        if np.abs(change).max() < _SETTLED:
            break
    return scales, widening(of_others, scales, nu)


def averaged_scales(likelihood: Likelihood, tails: BlockScales, settings: Settings) -> Array:
    """All of these scales, widened, with those of the blocks that last averaged over."""
    size, scales, nu = tails.term.structure.size, tails.scales(settings).copy(), tails.nu(settings)
    factors = np.full(len(scales), tails.widening(nu))
    lasting = np.unique(tails.design.first[tails.design.spans.reach > 0])
    for part in chunks(len(lasting), _MOST_NUMBERS // size):
        blocks = lasting[part]
        settings = settings | {tails.owner: with_scales(settings[tails.owner], scales.copy())}
        reading = BlockReading(likelihood.problem, tails.term, blocks)
        mean, (covariance,) = likelihood.solver.condition(settings).moments(reading)
        sd = np.repeat(np.sqrt(tails.variances(settings)[blocks]), size)
        standard = mean / sd, covariance / np.outer(sd, sd)
        scales[blocks], factors[blocks] = propagated(*standard, scales[blocks], nu)
    return scales * factors
