"""Schmidt semi-normalised solid harmonics and their fields.

Coefficients are ordered g₁⁰, g₁¹, h₁¹, g₂⁰, …; a negative order stands for h. The recurrence runs
on P_n^m / sin θ, so that the poles are ordinary points, and carries the radial power with it.
"""

from functools import lru_cache

import numpy as np

from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.runtime.compiling import compiled, use_wide_vectors

_BLOCK = 512


def coefficient_count(degree: int) -> int:
    return degree * (degree + 2)


def degree_of(count: int) -> int:
    """The degree whose set has this many coefficients."""
    return round((count + 1) ** 0.5) - 1


def degrees_and_orders(degree: int) -> tuple[Array, Array]:
    """n and signed m of each coefficient.

    >>> [part.tolist() for part in degrees_and_orders(1)]
    [[1, 1, 1], [0, 1, -1]]
    """
    n = np.repeat(np.arange(1, degree + 1), 2 * np.arange(1, degree + 1) + 1)
    place = np.arange(len(n)) + 1 - n * n
    return n, np.where(place % 2, (place + 1) // 2, -(place // 2))


def index_of(n: Array, m: Array) -> Array:
    """The place of each (n, signed m) in the coefficient vector."""
    return n * n - 1 + np.where(m > 0, 2 * m - 1, -2 * m)


def sums_by_degree(values: Array) -> Array:
    """Over the orders of each degree, along the last axis."""
    n = np.arange(1, degree_of(values.shape[-1]) + 1)
    return np.add.reduceat(values, n * n - 1, axis=-1)


def power_by_degree(squares: Array, radius: float, external: bool) -> Array:
    """The Lowes spectrum, the mean of B² in each degree, from squared coefficients."""
    n = np.arange(1, degree_of(squares.shape[-1]) + 1)
    sums = sums_by_degree(squares)
    if external:
        return n * (radius / REFERENCE_RADIUS) ** (2 * n - 2) * sums
    return (n + 1) * (REFERENCE_RADIUS / radius) ** (2 * n + 4) * sums


@lru_cache(maxsize=4)
def recurrence(degree: int) -> Array:
    """For each (m, n): the two factors that step to n + 1, and √(n² − m²)."""
    m, n = np.ogrid[: degree + 1, : degree + 1]
    root = np.sqrt(np.maximum(n * n - m * m, 0))
    ahead = np.sqrt(np.maximum((n + 1) ** 2 - m * m, 1))
    return np.stack([(2 * n + 1) / ahead, root / ahead, root], axis=-1)


@compiled
def block_angles(positions: Array, external: bool) -> tuple[Array, ...]:
    """cos θ, sin θ, cos φ, sin φ, r, the radial step between degrees, and the factor of degree 0."""
    rows = np.empty((7, len(positions)))
    for i in range(len(positions)):
        x, y, z = positions[i, 0], positions[i, 1], positions[i, 2]
        axial = np.sqrt(x * x + y * y)
        radius = np.sqrt(x * x + y * y + z * z)
        inverse = 1 / radius
        across = 1 / axial if axial > 0 else 0.0
        step = radius / REFERENCE_RADIUS if external else REFERENCE_RADIUS * inverse
        rows[0, i] = z * inverse
        rows[1, i] = axial * inverse
        rows[2, i] = x * across if axial > 0 else 1.0  # on the axis, φ is taken as 0
        rows[3, i] = y * across
        rows[4, i] = radius
        rows[5, i] = step
        rows[6, i] = REFERENCE_RADIUS * inverse * (1.0 if external else step)
    return rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6]


@compiled
def _next_order(m: int, angles: tuple[Array, ...], sectoral: Array, turn: Array) -> None:
    """Step P_m^m / sin θ, cos mφ and sin mφ from m − 1 to m."""
    use_wide_vectors()
    _, sin, cos_phi, sin_phi, _, step, _ = angles
    factor = np.sqrt((2 * m - 1) / (2 * m))
    for i in range(len(sin)):
        sectoral[i] *= step[i] * (factor * sin[i] if m > 1 else 1.0)
        c, s = turn[0, i], turn[1, i]
        turn[0, i] = c * cos_phi[i] - s * sin_phi[i]
        turn[1, i] = s * cos_phi[i] + c * sin_phi[i]


@compiled
def _design(
    positions: Array,
    direction: Array,
    potential: bool,
    external: bool,
    table: Array,
    out: Array,
    start: int,
) -> None:
    """Fill ``out`` (coefficients by rows) for one block of rows, from ``start``."""
    use_wide_vectors()
    angles = block_angles(positions, external)
    cos, sin, cos_phi, sin_phi, radius, step, sectoral = angles
    count = len(cos)
    degree = len(table) - 1
    outward = direction[:, 0] * cos_phi + direction[:, 1] * sin_phi
    up = outward * sin + direction[:, 2] * cos
    north = direction[:, 2] * sin - outward * cos
    east = direction[:, 1] * cos_phi - direction[:, 0] * sin_phi
    if potential:
        up = radius
    turn = np.zeros((2, count))
    turn[0] = 1.0
    for m in range(degree + 1):
        if m:
            _next_order(m, angles, sectoral, turn)
        q = sectoral.copy()  # P_n^m, over sin θ if m > 0, times the radial factor
        last = np.zeros(count)
        for n in range(m, degree + 1):
            a, b, root = table[m, n]
            if potential:
                radial = 1.0
            elif external:
                radial = -float(n)
            else:
                radial = n + 1.0
            zonal = out[n * n - 1][start:]
            if m:
                g, h = out[n * n + 2 * m - 2][start:], out[n * n + 2 * m - 1][start:]
                for i in range(count):
                    slope = n * cos[i] * q[i] - root * step[i] * last[i]
                    even = radial * up[i] * sin[i] * q[i] + north[i] * slope
                    odd = m * east[i] * q[i]
                    g[i] = even * turn[0, i] + odd * turn[1, i]
                    h[i] = even * turn[1, i] - odd * turn[0, i]
            if m == 0 and n > 0:
                for i in range(count):
                    zonal[i] = radial * up[i] * q[i]
            if m == 1:
                tilt = np.sqrt(n * (n + 1) / 2)  # the zonal slope is a multiple of P_n^1
                for i in range(count):
                    zonal[i] -= tilt * north[i] * sin[i] * q[i]
            for i in range(count):
                q[i], last[i] = step[i] * (a * cos[i] * q[i] - b * step[i] * last[i]), q[i]


@compiled
def _design_rows(
    positions: Array, direction: Array, potential: bool, external: bool, table: Array, out: Array
) -> None:
    for start in range(0, len(positions), _BLOCK):
        rows = slice(start, start + _BLOCK)
        _design(positions[rows], direction[rows], potential, external, table, out, start)


def design_matrix(
    positions: Array, direction: Array | None, degree: int, external: bool = False
) -> Array:
    """The field along ``direction`` (or, for None, the potential) of each unit coefficient.

    Positions (km) and directions are Cartesian and Earth-fixed, one of each for each row.
    """
    out = np.empty((coefficient_count(degree), len(positions)))
    positions = np.ascontiguousarray(positions, dtype=float)
    along = np.zeros_like(positions) if direction is None else np.ascontiguousarray(direction)
    _design_rows(positions, along, direction is None, external, recurrence(degree), out)
    return out.T
