"""Converging the Student-t scales of a costly model's small blocks, for the price of one factorisation.

The field can take in a lone station's offset, and gives it up in very many small steps, each of which
hardly raises the density. The offsets' joint posterior holds all that those steps need.
"""

import numpy as np

from bayesgeo.inference.model.density import Density
from bayesgeo.maths import Array
from bayesgeo.solvers.reading import BlockReading
from bayesgeo.solvers.tail_scales import block_tails

_MOST_NUMBERS = 2000
_MOST_STEPS, _SETTLED = 200, 0.003  # in the log of a scale


def _fixed_point(
    mean: Array, covariance: Array, unscaled: Array, scales: Array, nu: float
) -> Array:
    """Of the variational update. ``unscaled`` is the variance that each of ``scales`` multiplies."""
    shared, precision = len(mean) // len(scales), np.linalg.inv(covariance)
    pull = precision @ mean
    of_data = precision - np.diag(np.repeat(1 / (unscaled * scales), shared))
    for _ in range(_MOST_STEPS):
        covariance = np.linalg.inv(of_data + np.diag(np.repeat(1 / (unscaled * scales), shared)))
        squares = ((covariance @ pull) ** 2 + np.diag(covariance)).reshape(-1, shared).sum(axis=1)
        before, scales = scales, (nu + squares / unscaled) / (nu + shared)
        if np.abs(np.log(scales / before)).max() < _SETTLED:
            break
    return scales


def with_settled_scales(density: Density, u: Array) -> Array | None:
    """u with better scales for the blocks that last; None if it has none, or too many."""
    free = [tails for tails in block_tails(density.problem) if tails.name in density.scales]
    if not free:
        return None
    tails, term = free[0], free[0].term
    blocks = np.unique(tails.design.first)
    if len(blocks) * term.structure.size > _MOST_NUMBERS:
        return None
    if (conditional := density.likelihood.condition(density.theta(u))) is None:
        return None
    settings, moved = conditional.settings, u.copy()
    mean, (covariance,) = conditional.moments(BlockReading(density.problem, term, blocks))
    unscaled = tails.variances(settings)[blocks]
    scales = tails.scales(settings)[blocks]
    scales = _fixed_point(mean, covariance, unscaled, scales, tails.nu(settings))
    moved[density.scales[tails.name].start + blocks] = np.log(np.abs(scales))
    return moved
