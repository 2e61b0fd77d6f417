"""The Legendre kernel of a sphere that lies just under a survey, for thousands of readings.

With x and y counted from its centre, the potentials' covariance is in proportion to Q^(−1/2), where

    Q = (|x|² − R²)(|y|² − R²) + R² |x − y|².

No term of that cancels, however shallow the sphere. Each loop makes its entries as it goes.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.compiling import cached_jit

_summing = cached_jit(nogil=True, fastmath={"contract", "arcp", "reassoc"}, error_model="numpy")


class Sights(NamedTuple):
    """Field components: ``place`` and ``direction`` are (axis, row), with places in units of R."""

    place: Array
    direction: Array
    outward: Array  # direction · place
    lift: Array  # |place|² − 1

    @classmethod
    def of(cls, from_centre: Array, direction: Array, radius: float) -> "Sights":
        place = from_centre / radius
        outward = np.sum(place * direction, axis=1)
        lift = np.sum(place**2, axis=1) - 1
        return cls(place.T.copy(), direction.T.copy(), outward, lift)


@register_jitable(inline="always")
def _fill_row(a: Sights, i: int, b: Sights, first: int, row: Array) -> None:
    """The covariance of row ``i`` of ``a`` with the rows of ``b`` from ``first`` on."""
    x, y, z = a.place[0, i], a.place[1, i], a.place[2, i]
    ex, ey, ez = a.direction[0, i], a.direction[1, i], a.direction[2, i]
    outward, lift = a.outward[i], a.lift[i]
    xs, ys, zs = b.place[0, first:], b.place[1, first:], b.place[2, first:]
    fx, fy, fz = b.direction[0, first:], b.direction[1, first:], b.direction[2, first:]
    outwards, lifts = b.outward[first:], b.lift[first:]
    for j in range(len(row)):
        dx, dy, dz = x - xs[j], y - ys[j], z - zs[j]
        inverse = 1 / (lift * lifts[j] + dx * dx + dy * dy + dz * dz)
        by_a = lifts[j] * outward + ex * dx + ey * dy + ez * dz
        by_b = lift * outwards[j] - fx[j] * dx - fy[j] * dy - fz[j] * dz
        by_both = 2 * outward * outwards[j] - ex * fx[j] - ey * fy[j] - ez * fz[j]
        row[j] = (3 * by_a * by_b * inverse - by_both) * inverse * np.sqrt(inverse)


@_summing
def add_covariance(a: Sights, b: Sights, is_upper: bool, scale: float, out: Array) -> None:
    """Add ``scale`` times the covariance to ``out``, or to its upper triangle alone."""
    scratch = np.empty(len(b.lift))
    for i in range(len(a.lift)):
        first = i if is_upper else 0
        row, target = scratch[first:], out[i, first:]
        _fill_row(a, i, b, first, row)
        for j in range(len(row)):
            target[j] += scale * row[j]


@_summing
def times(a: Sights, vector: Array) -> Array:
    """The covariance among these rows, times a vector."""
    out = np.zeros(len(vector))
    scratch = np.empty(len(vector))
    for i in range(len(vector)):
        row, others, target = scratch[i:], vector[i:], out[i:]
        total = 0.0
        _fill_row(a, i, a, i, row)
        row[0] /= 2  # the diagonal is counted from both sides
        for j in range(len(row)):
            total += row[j] * others[j]
            target[j] += row[j] * vector[i]
        out[i] += total
    return out


@_summing
def contract(a: Sights, alpha: Array, upper_inverse: Array) -> float:
    """Half the sum of that covariance times ααᵀ − K⁻¹."""
    total = 0.0
    scratch = np.empty(len(alpha))
    for i in range(len(alpha)):
        row, others, inverse = scratch[i:], alpha[i:], upper_inverse[i, i:]
        _fill_row(a, i, a, i, row)
        row[0] /= 2
        for j in range(len(row)):
            total += row[j] * (alpha[i] * others[j] - inverse[j])
    return total


def at_one_place(sights: Sights, group: int) -> Array:
    """The covariance within each ``group`` rows in turn, which share their place."""
    direction = sights.direction.T.reshape(-1, group, 3)
    outward = sights.outward.reshape(-1, group, 1)
    lift = sights.lift[::group, None, None]
    return (outward @ outward.mT + direction @ direction.mT) / lift**3


def mean_square(lift: float) -> float:
    """The mean of B² at a place with this ``lift``."""
    return (4 + lift) / lift**3


def with_potential(a: Sights, b: Sights, both: bool) -> Array:
    """The covariance of the potential over R, at ``a``, with the field components of ``b``.

    With ``both``, it is with the potential at ``b``.
    """
    apart = a.place[:, :, None] - b.place[:, None]
    inverse = 1 / (np.outer(a.lift, b.lift) + np.sum(apart**2, axis=0))
    if both:
        return np.sqrt(inverse)
    by_b = np.outer(a.lift, b.outward) - np.einsum("kij,kj->ij", apart, b.direction)
    return by_b * inverse**1.5
