"""Schmidt semi-normalised solid harmonics and their fields.

Coefficients are ordered g₁⁰, g₁¹, h₁¹, g₂⁰, …; a negative order stands for h. The recurrence runs
on P_n^m / sin θ, so that the poles are ordinary points, and carries the radial power with it.
"""

from functools import lru_cache

import numpy as np
from numba import njit

from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.threads import for_each_chunk

_BLOCK = 128
_compiled = njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")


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


def power_by_degree(squares: Array, radius: float, external: bool) -> Array:
    """The Lowes spectrum, the mean of B² in each degree, from squared coefficients."""
    n = np.arange(1, degree_of(squares.shape[-1]) + 1)
    sums = np.add.reduceat(squares, n * n - 1, axis=-1)
    if external:
        return n * (radius / REFERENCE_RADIUS) ** (2 * n - 2) * sums
    return (n + 1) * (REFERENCE_RADIUS / radius) ** (2 * n + 4) * sums


@lru_cache(maxsize=4)
def _recurrence(degree: int) -> Array:
    """For each (m, n): the two factors that step to n + 1, and √(n² − m²)."""
    m, n = np.ogrid[: degree + 1, : degree + 1]
    root = np.sqrt(np.maximum(n * n - m * m, 0))
    ahead = np.sqrt(np.maximum((n + 1) ** 2 - m * m, 1))
    return np.stack([(2 * n + 1) / ahead, root / ahead, root], axis=-1)


@_compiled
def _begin(positions: Array, external: bool) -> tuple[Array, ...]:
    """Angles of a block of points, the radial step, and the radial factor of degree 0."""
    x, y, z = positions[:, 0], positions[:, 1], positions[:, 2]
    axial = np.sqrt(x * x + y * y)
    radius = np.sqrt(axial * axial + z * z)
    cos_phi, sin_phi = np.where(axial > 0, x / axial, 1.0), np.where(axial > 0, y / axial, 0.0)
    step = radius / REFERENCE_RADIUS if external else REFERENCE_RADIUS / radius
    first = 1 / step if external else step * step
    return z / radius, axial / radius, cos_phi, sin_phi, radius, step, first


@_compiled
def _next_order(m: int, angles: tuple[Array, ...], sectoral: Array, turn: Array) -> None:
    """Step P_m^m / sin θ, cos mφ and sin mφ from m − 1 to m."""
    _, sin, cos_phi, sin_phi, _, step, _ = angles
    factor = np.sqrt((2 * m - 1) / (2 * m))
    for i in range(len(sin)):
        sectoral[i] *= step[i] * (factor * sin[i] if m > 1 else 1.0)
        c, s = turn[0, i], turn[1, i]
        turn[0, i], turn[1, i] = c * cos_phi[i] - s * sin_phi[i], s * cos_phi[i] + c * sin_phi[i]


@_compiled
def _design(
    positions: Array, direction: Array, potential: bool, external: bool, table: Array, out: Array
) -> None:
    """Fill ``out`` (coefficients by rows) for one block of rows."""
    angles = _begin(positions, external)
    cos, sin, cos_phi, sin_phi, radius, step, sectoral = angles
    count, degree = len(cos), len(table) - 1
    outward = direction[:, 0] * cos_phi + direction[:, 1] * sin_phi
    up, north = outward * sin + direction[:, 2] * cos, direction[:, 2] * sin - outward * cos
    east = direction[:, 1] * cos_phi - direction[:, 0] * sin_phi
    if potential:
        up = radius
    turn = np.zeros((2, count))
    turn[0] = 1.0
    for m in range(degree + 1):
        if m:
            _next_order(m, angles, sectoral, turn)
        q, last = sectoral.copy(), np.zeros(count)
        for n in range(m, degree + 1):
            a, b, root = table[m, n]
            lift = 1.0 if potential else -float(n) if external else n + 1.0
            if m:
                g, h = out[n * n + 2 * m - 2], out[n * n + 2 * m - 1]
                for i in range(count):
                    slope = n * cos[i] * q[i] - root * step[i] * last[i]
                    even, odd = lift * up[i] * sin[i] * q[i] + north[i] * slope, m * east[i] * q[i]
                    g[i] = even * turn[0, i] + odd * turn[1, i]
                    h[i] = even * turn[1, i] - odd * turn[0, i]
            if m == 0 and n:
                out[n * n - 1, :count] = lift * up * q
            if m == 1:  # the zonal slope is a multiple of P_n^1
                out[n * n - 1, :count] -= np.sqrt(n * (n + 1) / 2) * north * sin * q
            for i in range(count):
                q[i], last[i] = step[i] * (a * cos[i] * q[i] - b * step[i] * last[i]), q[i]


@_compiled
def _design_rows(
    positions: Array, direction: Array, potential: bool, external: bool, table: Array, out: Array
) -> None:
    block = np.empty((len(out), _BLOCK))
    for start in range(0, len(positions), _BLOCK):
        rows = slice(start, start + _BLOCK)
        _design(positions[rows], direction[rows], potential, external, table, block)
        for k in range(len(out)):
            target = out[k, rows]
            for i in range(len(target)):
                target[i] = block[k, i]


def design_matrix(
    positions: Array, direction: Array | None, degree: int, external: bool = False
) -> Array:
    """The field along ``direction`` (or, for None, the potential) of each unit coefficient.

    Positions (km) and directions are Cartesian and Earth-fixed, one of each for each row.
    """
    out = np.empty((coefficient_count(degree), len(positions)))
    positions = np.ascontiguousarray(positions, dtype=float)
    along = np.zeros_like(positions) if direction is None else np.ascontiguousarray(direction)
    _design_rows(positions, along, direction is None, external, _recurrence(degree), out)
    return out.T


@_compiled
def _synthesise(
    positions: Array, coefficients: Array, external: bool, table: Array, out: Array
) -> None:
    angles = _begin(positions, external)
    cos, sin, cos_phi, sin_phi, radius, step, sectoral = angles
    count, degree = len(cos), len(table) - 1
    turn, total, sums = np.zeros((2, count)), np.zeros((4, count)), np.zeros((7, count))
    turn[0] = 1.0
    step_cos, step_squared = step * cos, step * step
    # Sums over n of g q, n g q and (root g of the next degree) q; the same for h; the zonal slope.
    g0, g1, g2, h0, h1, h2, zonal = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6]
    for m in range(degree + 1):
        if m:
            _next_order(m, angles, sectoral, turn)
        q, last = sectoral.copy(), np.zeros(count)
        sums[:] = 0.0
        for n in range(m, degree + 1):
            a, b, root = table[m, n]
            place = n * n - 1 + max(2 * m - 1, 0)
            g, h = coefficients[place] if n else 0.0, coefficients[place + 1] if m else 0.0
            if m == 1:
                tilt = np.sqrt(n * (n + 1) / 2) * coefficients[n * n - 1]
                for i in range(count):
                    zonal[i] += tilt * q[i]
            gn, hn, gr, hr = g * n, h * n, g * root, h * root
            for i in range(count):
                now, then = q[i], last[i]
                g0[i] += g * now
                h0[i] += h * now
                g1[i] += gn * now
                h1[i] += hn * now
                g2[i] += gr * then
                h2[i] += hr * then
                q[i], last[i] = a * step_cos[i] * now - b * step_squared[i] * then, now
        for i in range(count):
            c, s = turn[0, i], turn[1, i]
            plain, raised = c * g0[i] + s * h0[i], c * g1[i] + s * h1[i]
            lift = sin[i] if m else 1.0
            total[0, i] += lift * (-raised if external else raised + plain)
            total[3, i] += lift * plain
            if m:
                slope = cos[i] * raised - step[i] * (c * g2[i] + s * h2[i])
                total[1, i] += slope - sin[i] * zonal[i]
                total[2, i] += m * (s * g0[i] - c * h0[i])
    for i in range(count):
        up, north, east = total[0, i], total[1, i], total[2, i]
        outward = up * sin[i] - north * cos[i]
        out[i, 0] = outward * cos_phi[i] - east * sin_phi[i]
        out[i, 1] = outward * sin_phi[i] + east * cos_phi[i]
        out[i, 2] = up * cos[i] + north * sin[i]
        out[i, 3] = radius[i] * total[3, i]


@_compiled
def _synthesise_rows(
    positions: Array, coefficients: Array, external: bool, table: Array, out: Array
) -> None:
    for start in range(0, len(positions), _BLOCK):
        rows = slice(start, start + _BLOCK)
        _synthesise(positions[rows], coefficients, external, table, out[rows])


def synthesise(positions: Array, coefficients: Array, external: bool = False) -> Array:
    """Columns B_x, B_y, B_z (nT, Earth-fixed) and the potential (nT km) at each position."""
    positions = np.ascontiguousarray(positions, dtype=float)
    coefficients = np.ascontiguousarray(coefficients, dtype=float)
    out, table = np.empty((len(positions), 4)), _recurrence(degree_of(len(coefficients)))
    for_each_chunk(
        lambda rows: _synthesise_rows(positions[rows], coefficients, external, table, out[rows]),
        len(positions),
        max(_BLOCK, 2**23 // len(coefficients)),
    )
    return out
