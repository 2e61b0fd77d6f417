"""The field of Gauss coefficients at scattered points, by the recurrence of ``harmonics``."""

from typing import Any

import numpy as np
from numba import njit
from numba.np.unsafe.ndarray import to_fixed_tuple

from bayesgeo.maths import Array
from bayesgeo.maths.harmonics.harmonics import block_angles, degree_of, recurrence
from bayesgeo.maths.runtime.compiling import compiled, use_wide_vectors
from bayesgeo.maths.runtime.threads import for_each_chunk

_BLOCK = 64  # points
_STRIDE = 4  # degrees
# A block of points works in the rows of one array, so that the compiler sees that none overlap.
# Rows 0 to 5 are one order's sums: of g and h, times 1, n and √(n² − m²).
_NOW, _THEN, _COS, _SIN, _COS_PHI, _SIN_PHI, _RADIUS, _STEP, _SECTORAL = range(6, 15)
_COS_M, _SIN_M, _UP, _NORTH, _EAST, _POTENTIAL, _ROWS = range(15, 22)


@compiled
def _pack(coefficients: Array, table: Array) -> Array:
    """For each order, from n = m: the two recurrence factors, then g and h times 1, n and √(n² − m²).

    Zeros pad each order to a whole number of strides.
    """
    degree = len(table) - 1
    packed = np.zeros((degree + 1, degree + _STRIDE, 8))
    for m in range(degree + 1):
        for n in range(m, degree + 1):
            a, b, root = table[m, n]
            place = n * n - 1 + max(2 * m - 1, 0)
            g = coefficients[place] if n else 0.0
            h = coefficients[place + 1] if m else 0.0
            packed[m, n - m] = a, b, g, h, g * n, h * n, g * root, h * root
    # Order 0 has no h, so that place holds the factor of P_n^1 in the slope.
    for n in range(1, degree + 1):
        packed[0, n - 1, 3] = np.sqrt(n * (n + 1) / 2) * coefficients[n * n - 1]
    return packed


@njit(inline="always", fastmath={"contract"})
def _add_degree(state: Any, term: Any, step_cos: float, step_squared: float) -> Any:
    g0, h0, g1, h1, g2, h2, now, then = state
    a, b, g, h, gn, hn, gr, hr = term
    return (
        g0 + g * now, h0 + h * now, g1 + gn * now, h1 + hn * now, g2 + gr * then, h2 + hr * then,
        a * step_cos * now - b * step_squared * then, now,
    )  # fmt: skip


@compiled
def _synthesise(positions: Array, packed: Array, external: bool, out: Array) -> None:
    use_wide_vectors()
    w = np.zeros((_ROWS, _BLOCK))
    degree = len(packed) - 1
    for start in range(0, len(positions), _BLOCK):
        w[:] = 0.0
        for k, angle in enumerate(block_angles(positions[start : start + _BLOCK], external)):
            for i in range(len(angle)):
                w[_COS + k, i] = angle[i]
        for i in range(_BLOCK):  # the zonal slope is a sum over P_n^1
            w[_NOW, i] = w[_SECTORAL, i] * w[_STEP, i] * w[_SIN, i]
        for k in range(degree):
            a, b, tilt = packed[1, k, 0], packed[1, k, 1], packed[0, k, 3]
            for i in range(_BLOCK):
                now, step = w[_NOW, i], w[_STEP, i]
                w[_NORTH, i] -= tilt * now
                w[_NOW, i] = step * (a * w[_COS, i] * now - b * step * w[_THEN, i])
                w[_THEN, i] = now
        for i in range(_BLOCK):
            w[_NOW, i], w[_THEN, i], w[_COS_M, i] = w[_SECTORAL, i], 0.0, 1.0
        for m in range(degree + 1):
            for k in range(0, degree + 1 - m, _STRIDE):  # the sums stay in registers for a stride
                first = to_fixed_tuple(packed[m, k], 8)
                second = to_fixed_tuple(packed[m, k + 1], 8)
                third = to_fixed_tuple(packed[m, k + 2], 8)
                last = to_fixed_tuple(packed[m, k + 3], 8)
                for i in range(_BLOCK):
                    x, y = w[_STEP, i] * w[_COS, i], w[_STEP, i] ** 2
                    state = w[0, i], w[1, i], w[2, i], w[3, i], w[4, i], w[5, i], w[6, i], w[7, i]
                    state = _add_degree(_add_degree(state, first, x, y), second, x, y)
                    state = _add_degree(_add_degree(state, third, x, y), last, x, y)
                    w[0, i], w[1, i], w[2, i], w[3, i], w[4, i], w[5, i], w[6, i], w[7, i] = state
            factor = np.sqrt((2 * m + 1) / (2 * m + 2)) if m else 1.0
            for i in range(_BLOCK):  # add this order, and step to the next
                c, s = w[_COS_M, i], w[_SIN_M, i]
                step = w[_STEP, i]
                sine = w[_SIN, i] if m else 1.0  # past order 0, the sums are over P / sin θ
                plain = c * w[0, i] + s * w[1, i]
                raised = c * w[2, i] + s * w[3, i]
                slope = w[_COS, i] * raised - step * (c * w[4, i] + s * w[5, i])
                w[_UP, i] += sine * (-raised if external else raised + plain)
                w[_NORTH, i] += min(m, 1) * slope  # the zonal slope was added above
                w[_EAST, i] += m * (s * w[0, i] - c * w[1, i])
                w[_POTENTIAL, i] += sine * plain
                w[_NOW, i] = w[_SECTORAL, i] = w[_SECTORAL, i] * step * factor * sine
                w[_COS_M, i] = c * w[_COS_PHI, i] - s * w[_SIN_PHI, i]
                w[_SIN_M, i] = s * w[_COS_PHI, i] + c * w[_SIN_PHI, i]
                w[0, i] = w[1, i] = w[2, i] = w[3, i] = w[4, i] = w[5, i] = w[_THEN, i] = 0.0
        block = out[start : start + _BLOCK]
        for i in range(len(block)):
            outward = w[_UP, i] * w[_SIN, i] - w[_NORTH, i] * w[_COS, i]
            block[i, 0] = outward * w[_COS_PHI, i] - w[_EAST, i] * w[_SIN_PHI, i]
            block[i, 1] = outward * w[_SIN_PHI, i] + w[_EAST, i] * w[_COS_PHI, i]
            block[i, 2] = w[_UP, i] * w[_COS, i] + w[_NORTH, i] * w[_SIN, i]
            block[i, 3] = w[_RADIUS, i] * w[_POTENTIAL, i]


def synthesise(positions: Array, coefficients: Array, external: bool = False) -> Array:
    """Columns B_x, B_y, B_z (nT, Earth-fixed) and the potential (nT km) at each position."""
    positions = np.ascontiguousarray(positions, dtype=float)
    coefficients = np.ascontiguousarray(coefficients, dtype=float)
    packed = _pack(coefficients, recurrence(degree_of(len(coefficients))))
    out = np.empty((len(positions), 4))
    for_each_chunk(
        lambda rows: _synthesise(positions[rows], packed, external, out[rows]),
        len(positions),
        _BLOCK * (1 + 2**15 // len(coefficients)),
    )
    return out
